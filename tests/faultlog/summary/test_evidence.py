"""A report claims only what its log proves."""

import csv
import io
import random
import shutil
import socket
from itertools import pairwise
from pathlib import Path

import pytest

import benchtui
from benchtui.bench.requests import Leave, Pace, Refresh
from benchtui.events import Event, EventKind
from benchtui.faultlog.files.formats import WORDS
from support.logs import LAMP, counts, device, ended, lamp, report, verdict, write_log
from support.processes import ROOT, cli, run
from support.rig import one
from support.seeds import seeds

HOUR = 3600
THROUGHOUT = "Every device was watched throughout"


def test_a_lit_board_that_was_polled_throughout_passes_and_the_report_says_whose_it_is():
    rig = lamp()
    rig.wait(600)
    found = report(ended(rig))
    assert verdict("f.jsonl") == "pass: no fault, with every string lit and watched for at least 10 min 0 s"
    assert (device(found)["watched_s"], device(found)["lit_s"]) == (600, dict.fromkeys("1234", 600))
    text = cli("report", "f.jsonl", "--html", "f.html", "--note", "S/N <42>").stdout
    page = Path("f.html").read_text()
    for fact in (THROUGHOUT, "EMULATED", socket.gethostname(), benchtui.__version__, rig.board.digest, "MPQ3326B 0x30"):
        assert fact in text, fact
        assert fact in page, fact
    assert found["emulated"] is True
    assert "S/N &lt;42&gt;" in page
    assert "ch1-16.duty = 50.01 %" in page


@pytest.mark.parametrize(
    ("profile", "setting", "words"),
    [
        (LAMP, "d.power=off", "d was never watched: it was dark; light the board first, or log with --apply"),
        (LAMP, "d.ch2-3.duty=0%", "d ch2-3 was never watched: it was dark"),
        (
            one("MP3399", "pins: {en: AD4, pwm: 'pwmchip0:0'}"),
            "d.brightness=50%",
            "no string could be judged; d was not tested: the MP3399 has no fault reporting",
        ),
        (one("MPQ3369"), "d.PSE=on", "no string could be judged; d was not tested: its dimming pin is unknown"),
    ],
)
def test_what_could_not_have_shown_a_fault_is_not_watched(profile, setting, words):
    rig = lamp(profile=profile)
    rig.set(setting)
    rig.wait(60)
    assert verdict(ended(rig)).startswith(f"not proven: {words}")


def test_a_channel_is_lit_only_for_as_long_as_it_was_between_two_sweeps_too():
    rig = lamp(poll_s=10)
    rig.wait(25)
    rig.set("d.ch2.duty=0%")
    rig.wait(3)
    rig.set("d.ch2.duty=50%")
    rig.wait(32)
    assert device(report(ended(rig)))["lit_s"] == {"1": 60, "2": 57, "3": 60, "4": 60}


def test_a_pause_still_in_force_when_the_log_ends_is_unwatched():
    rig = lamp(heartbeat_s=5)
    rig.wait(10)
    rig.bench.call(Pace(paused=True))
    rig.wait(20)
    found = report(ended(rig))
    assert (device(found)["watched_s"], found["verdict"], found["unwatched"][-1]["duration_s"]) == (
        10,
        "not proven",
        20,
    )


@pytest.mark.parametrize("order", [(1, 2), (2, 1)])
def test_what_clients_change_ends_with_them_in_either_order(order):
    rig = lamp()
    for client in (1, 2):
        rig.bench.call(Pace(5 * client, paused=True, client=client))
    rig.bench.call(Leave(client=order[0]))
    assert rig.bench.snapshot.paused is True
    assert rig.bench.snapshot.poll_s == 5 * order[1]
    rig.bench.call(Leave(client=order[1]))
    assert rig.bench.snapshot.paused is False
    assert rig.bench.snapshot.poll_s == 1


def test_a_killed_logger_proves_nothing_after_its_last_heartbeat():
    rig = lamp()
    rig.wait(100)
    rig.set("d.ch1.duty=10%")
    found = report(write_log("f.jsonl", rig.all_events))
    assert (device(found)["watched_s"], found["unwatched"][0]["duration_s"]) == (60, 40)
    assert verdict("f.jsonl").startswith("not proven: the log has no stop record")


@pytest.mark.parametrize("ending", ["jsonl", "csv", "log"])
@pytest.mark.parametrize("lines", [slice(0, 3), slice(3, 5)])
def test_records_that_are_gone_are_missed_and_so_is_their_time(ending, lines):
    rig = lamp()
    rig.wait(70)
    rig.blip("d.ch1", "open")
    rig.wait(200)
    rig.bench.close()
    events = [event for event in rig.all_events if not event.before_setup]
    gone = events[lines]
    found = report(write_log(f"f.{ending}", [event for event in rig.all_events if event not in gone]))
    assert found["missing"] == len(gone)
    assert found["verdict"] != "pass"
    assert device(found)["watched_s"] <= 270 - 60


def test_keep_owns_up_to_what_it_deleted():
    run(
        "log",
        "mpq3326b",
        "-o",
        "f.jsonl",
        "--heartbeat",
        "50ms",
        "--max-size",
        "2kB",
        "--keep",
        "1",
        "--duration",
        "1s",
    )
    assert "rotated parts of the log are missing" in verdict("f.jsonl")


def power_cut(put_right):
    """Power fails at 11:00 and returns at 14:00, with the clock at 10:17."""
    rig = lamp("emulator:pi", poll_s=10)
    rig.wait(HOUR + 46 * 60)
    write_log("f.jsonl", rig.all_events)
    rig.clock.epoch -= 43 * 60
    rig.all_events.clear()
    rig._start()
    rig.wait(120)
    rig.clock.epoch += (3 * HOUR + 43 * 60) if put_right else 0
    rig.wait(600)
    return report(ended(rig))


def test_a_power_cut_on_a_host_with_no_clock_is_as_long_as_it_was():
    found = power_cut(put_right=True)
    assert [(s["start"][11:16], s["duration_s"]) for s in found["unwatched"]] == [("11:00", 3 * HOUR)]


def test_if_the_clock_is_never_put_right_the_cut_is_of_unknown_length():
    found = power_cut(put_right=False)
    assert [(s["start"][11:16], s["duration_s"]) for s in found["unwatched"]] == [("11:00", None)]
    assert "cut for an unknown time" in found["reason"]


@pytest.mark.parametrize("step", [HOUR, -HOUR])
def test_a_clock_step_within_a_run_is_no_unwatched_time(step):
    rig = lamp()
    rig.wait(100)
    rig.clock.epoch += step
    rig.wait(100)
    found = report(ended(rig))
    assert (found["verdict"], found["unwatched"], device(found)["watched_s"]) == ("pass", [], 200)


def test_two_benches_are_kept_apart():
    for name, seconds in (("a", 100), ("b", 300)):
        rig = lamp(f"emulator:{name}")
        rig.inject("d.ch3", "open")
        rig.wait(seconds)
        ended(rig, f"{name}.jsonl")
    Path("both.jsonl").write_text(Path("a.jsonl").read_text() + Path("b.jsonl").read_text())
    for found in (report("a.jsonl", "b.jsonl"), report("both.jsonl")):
        assert counts(found) == [("d", 3, "open", 1, True)] * 2
        assert [bench["devices"][0]["watched_s"] for bench in found["benches"]] == [100, 300]


@pytest.mark.parametrize(
    ("mended", "dark", "present"), [(False, False, True), (True, False, False), (True, True, True)]
)
def test_a_fault_that_stands_through_other_runs_counts_once_and_ends_only_on_evidence(mended, dark, present):
    rig = lamp("emulator:lab", LAMP + ", e: {chip: MP3309C}")
    rig.inject("d.ch3", "open")
    rig.wait(5)
    rig.restart().get("e.VREF")
    rig.inject("bench", "unplugged")
    rig.restart().wait(5)
    rig.mend("bench", "unplugged")
    rig.restart().bench.call(Refresh())
    rig.inject("d.ch3", "open", not mended)
    rig.set(f"d.ch3.enabled={'off' if dark else 'on'}")
    rig.clock.sleep(1)
    rig.model().registers[0x07] &= 0x04 if not mended else 0
    rig.restart().wait(5)
    assert counts(report(ended(rig))) == [("d", 3, "open", 1, present)]


def busy_log(path):
    rig = lamp(profile=LAMP.replace("leds:", "labels: {ch1: '=größe; \"a\"'}, leds:"))
    for target, fault in (("d.ch1", "open"), ("d", "no_answer"), ("d.ch1", "open"), ("d.ch2", "short")):
        rig.wait(47.5)
        rig.inject(target, fault)
        rig.wait(12)
        rig.inject(target, fault, fault == "short")
    rig.restart().wait(30)
    return ended(rig, path)


@pytest.mark.parametrize("change", ["reversed", "by event", "shuffled", "semicolons"])
def test_a_csv_that_went_through_a_spreadsheet_reports_the_same_and_can_be_logged_to(change):
    original = report(busy_log("f.csv"))
    assert counts(original) == [("d", 1, "open", 2, False), ("d", 2, "short", 1, True)]
    head, *rows = csv.reader(Path("f.csv").read_text("utf-8-sig").splitlines())
    rows = {"reversed": rows[::-1], "by event": sorted(rows, key=lambda row: row[3])}.get(change, rows)
    if change == "shuffled":
        random.Random(1).shuffle(rows)
    if change == "semicolons":
        rows = [
            [c.replace(".", ",") if c.replace(".", "", 1).isdigit() else {"true": "TRUE"}.get(c, c) for c in r]
            for r in rows
        ]
    text = io.StringIO()
    csv.writer(text, delimiter=";" if change == "semicolons" else ",", quoting=csv.QUOTE_ALL).writerows([head, *rows])
    Path("g.csv").write_text(text.getvalue(), "utf-8-sig", newline="")
    assert report("g.csv") == original
    cli("log", "mpq3326b", "-o", "g.csv", "--duration", "10ms")
    assert (report("g.csv")["skipped"], len(report("g.csv")["benches"])) == (0, 2)


def test_a_new_logger_appends_to_an_old_csv_and_loses_none_of_its_keys():
    shutil.copy(ROOT / "tests/fixtures/log-v1.csv", "old.csv")
    rig = lamp()
    rig.wait(70)
    found = report(ended(rig, "old.csv"))
    assert {len(row) for row in csv.reader(Path("old.csv").read_text("utf-8-sig").splitlines())} == {17}
    assert (found["skipped"], device(found)["watched_s"], len(found["faults"])) == (0, 70, 2)


def test_a_text_log_reports_the_same():
    assert report(busy_log("f.log")) == report(busy_log("f.jsonl"))


def test_the_words_alone_give_the_faults_but_prove_nothing():
    rig = lamp()
    for target, fault in (("d.ch1", "open"), ("d", "no_answer"), ("d", "over_temperature")):
        rig.inject(target, fault)
        rig.wait(75)
        rig.mend(target, fault)
        rig.wait(3)
    rig.bench.close()
    Path("f.log").write_text("".join(WORDS.line(event, 0) for event in rig.all_events if not event.before_setup))
    found = report("f.log")
    assert [(row["fault"], row["total_s"]) for row in found["faults"]] == [("over_temperature", 75), ("open", 75)]
    assert (found["skipped"], [(s["device"], s["duration_s"]) for s in found["unwatched"]]) == (0, [("d", 75)])


def test_a_log_that_is_all_nuls_says_so_and_one_that_ends_in_them_is_not_proven():
    Path("f.jsonl").write_bytes(bytes(4096))
    assert "nothing but 4096 NUL bytes" in cli("report", "f.jsonl", status=2).stderr
    rig = lamp()
    rig.wait(10)
    assert verdict(ended(rig)) == "not proven: 1 line of the log could not be read"


def test_an_alarm_after_a_reset_fails_and_a_doubtful_bit_is_counted_apart():
    rig = lamp(profile=LAMP.replace("leds:", "limits: {brightness: 60%}, leds:"))
    rig.blip("d", "brown_out")
    rig.wait(5)
    assert verdict(ended(rig)) == "fail: d reset and came on above its limits (100 % is above limits.brightness, 60 %)"
    rig = lamp()
    rig.wait(5)
    rig.engine.emitter.emit(Event(EventKind.FAULT, device="d", fault="open", doubtful=True))
    found = report(ended(rig, "g.jsonl"))
    assert (found["faults"], found["doubtful"][0]["count"], found["verdict"]) == ([], 1, "not proven")


@pytest.mark.parametrize("seed", seeds(6, 15))
def test_watched_time_never_exceeds_the_time_for_which_the_emulator_was_polled(seed):
    chance, poll_s = random.Random(seed), 0.5
    rig = lamp("emulator:lab", poll_s=poll_s, heartbeat_s=chance.choice([3, 60]))
    polls, transfer, kept = [], rig.world.transfer, []

    def spy(address, register, value, length=1):
        reply = transfer(address, register, value, length)
        polls.extend([rig.clock.now()] if register == 0x07 and reply is not None else [])
        return reply

    rig.world.transfer = spy
    for _ in range(60):
        act = chance.choice(
            ["wait"] * 4 + ["kill", "stop", "freeze", "step", "pause", "leave", "lose", "silent", "bus"]
        )
        seconds = chance.choice([0.2, 3, 40])
        if act in ("kill", "stop"):
            rig.bench.close() if act == "stop" else None
            rig.clock.sleep(seconds)
            rig._start()
        elif act == "freeze":
            rig.clock.sleep(seconds + 2)
        elif act == "step":
            rig.clock.epoch += chance.choice([-HOUR, 90])
        elif act in ("pause", "leave"):
            rig.bench.call(Pace(paused=True, client=1) if act == "pause" else Leave(client=1))
        elif act == "lose":
            kept += rig.all_events[: -chance.randint(1, 4)]
            rig.all_events.clear()
        elif act in ("silent", "bus"):
            rig.inject(
                *(("d", "no_answer") if act == "silent" else ("bench", "stuck_sda")), present=chance.random() < 0.3
            )
        rig.wait(seconds)
    rig.bench.close()
    really = sum(later - earlier for earlier, later in pairwise(polls) if later - earlier < 1.5)
    claimed = device(report(write_log("f.jsonl", kept + rig.all_events)))["watched_s"]
    assert 0 < claimed <= really + 1e-6
