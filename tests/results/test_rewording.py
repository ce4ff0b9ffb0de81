"""No verdict depends on the wording of a sentence in a log."""

import json
from pathlib import Path

import pytest

from benchtui import events
from benchtui.bench.watch import string_watch
from benchtui.events import Event, EventKind, utc
from benchtui.faultlog.files.formats import COLUMNS, WORDS
from benchtui.faultlog.files.parse import parse_text
from support.logs import ended, lamp, report, write_log
from support.processes import ROOT
from support.rig import EPOCH, Rig

FIXTURES = ROOT / "tests/fixtures"
RELEASE_1_2_LOG = FIXTURES / "log-v1-release-1.2-blind.jsonl"
TOO_NOISY = "the reading is too noisy at this brightness to show a lost string"
FAINT_BACKLIGHT = """\
instruments: {shunt: {model: INA228, address: 0x41, r_shunt: 0.3R}}
devices:
  tail: {chip: MPQ3326B, settings: {brightness: 50%}}
  faint:
    chip: MP3399
    parts: {vin: 12V, r_iset: 60.4k}
    leds: {series: 10, vf: 3.1V}
    measure: {led_current: shunt}
    pins: {en: AD6, pwm: 'pca9685@0x40:1'}
    settings: {brightness: 1%, power: on}
"""


def faint_run():
    """Return the events of a run in which the meter is too noisy to show a lost string of `faint`."""
    rig = Rig(FAINT_BACKLIGHT).apply()
    rig.wait(10)
    rig.bench.close()
    return rig.all_events


def with_blind_spans_changed(log_events, change):
    def changed(event):
        return event.having(watched=[change(span) if "blind" in span else span for span in event.watched])

    return [changed(event) if event.watched else event for event in log_events]


def string_verdicts(result):
    devices = [device for bench in result["benches"] for device in bench["devices"]]
    return {device["name"]: device["strings"] for device in devices}


def reword_every_blind_sentence(monkeypatch):
    for number, code in enumerate(string_watch.BLIND_TEXTS):
        monkeypatch.setitem(string_watch.BLIND_TEXTS, code, f"sentence {number}")


@pytest.mark.parametrize("ending", ["jsonl", "csv", "txt"])
def test_rewording_the_stored_sentences_changes_no_verdict(ending):
    run = faint_run()
    reworded = with_blind_spans_changed(run, lambda span: span | {"blind": "other words"})
    reworded = [event.having(detail="other words", source="somebody") for event in reworded]
    before, after = report(write_log(f"a.{ending}", run)), report(write_log(f"b.{ending}", reworded))
    assert before["verdict"] == "passed in part"
    assert after["verdict"] == "passed in part"
    assert string_verdicts(after) == string_verdicts(before)
    assert after["reason"] == "faint was not tested: other words. Raise the brightness, or use a larger shunt"


def test_a_release_with_other_sentences_gives_a_new_log_the_same_verdict(monkeypatch):
    before = report(write_log("a.jsonl", faint_run()))
    reword_every_blind_sentence(monkeypatch)
    after = report(write_log("b.jsonl", faint_run()))
    assert TOO_NOISY not in Path("b.jsonl").read_text()
    assert after["verdict"] == "passed in part"
    assert string_verdicts(after) == string_verdicts(before)


def test_a_release_with_other_sentences_gives_a_log_of_release_1_2_the_same_verdict(monkeypatch):
    reword_every_blind_sentence(monkeypatch)
    released = json.loads((FIXTURES / "report-release-1.2-blind.json").read_text())
    result = report(RELEASE_1_2_LOG)
    assert result["verdict"] == released["verdict"]
    assert string_verdicts(result) == string_verdicts(released)


def test_blind_is_still_a_sentence_and_the_code_is_the_last_key():
    span = next(span for span in faint_run()[-1].watched[::-1] if span["device"] == "faint")
    assert span["blind"] == TOO_NOISY
    assert list(span.items())[-1] == ("blind_code", "too_noisy")


def test_the_time_under_two_wordings_of_one_code_is_added_up():
    def reword_the_second_half(span):
        middle = (span["from_s"] + span["to_s"]) / 2
        return [span | {"to_s": middle}, span | {"from_s": middle, "blind": "other words"}]

    *run, stop = faint_run()
    spans = [half for span in stop.watched for half in (reword_the_second_half(span) if "blind" in span else [span])]
    assert report(write_log("f.jsonl", [*run, stop.having(watched=spans)]))["verdict"] == "passed in part"


def test_the_manual_lists_every_code_that_can_be_written():
    manual = (ROOT / "docs/logging.md").read_text()
    assert [code for code in events.BlindCode if f"`{code}`" not in manual] == [events.BlindCode.OTHER]


def test_a_code_from_a_later_release_is_read_and_excuses_nothing():
    run = with_blind_spans_changed(faint_run(), lambda span: span | {"blind_code": "not_invented_yet"})
    result = report(write_log("f.jsonl", run))
    assert result["skipped"] == 0
    assert result["verdict"] == "not proven"


def test_the_code_survives_in_a_csv_that_has_no_column_for_it():
    old_header = (FIXTURES / "log-v1.csv").read_text(encoding="utf-8-sig").splitlines()[0]
    assert old_header != ",".join(COLUMNS)
    Path("old.csv").write_text(old_header + "\n")
    run = with_blind_spans_changed(faint_run(), lambda span: span | {"blind": "other words"})
    assert report(write_log("old.csv", run))["verdict"] == "passed in part"


def test_a_start_record_without_devices_is_identified_by_its_keys():
    start = Event(EventKind.START, utc(EPOCH), id="run-1", bench="Cluster", backend="/dev/i2c-1", detail="began")
    (bench,) = report(write_log("f.jsonl", [start]))["benches"]
    assert (bench["name"], bench["backend"]) == ("Cluster", "/dev/i2c-1")


def test_a_gap_is_not_taken_for_an_offline_period_because_of_its_words():
    rig = lamp()
    rig.wait(5)
    rig.engine.emitter.gap("offline: ", duration_s=1.0)
    assert [span["reason"] for span in report(ended(rig))["unwatched"]] == ["offline: "]


def test_a_released_mark_is_still_read_after_it_is_reworded(monkeypatch):
    monkeypatch.setitem(events.MARKS, "before_setup", "other words")
    assert parse_text("2026-12-20T09:00:00.000Z  fault     panel open before set-up").before_setup


@pytest.mark.parametrize("key", events.MARKS)
def test_each_mark_that_a_terminal_shows_can_be_read_back(key):
    """If this fails after a rewording, add the new words to `released_words.MARK_KEYS` and keep the old ones."""
    fault = Event(EventKind.FAULT, utc(EPOCH), device="d", fault="open").having(**{key: True})
    assert parse_text(WORDS.line(fault, 1).rstrip()) == fault
