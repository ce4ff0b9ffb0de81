"""The Prometheus gauge, the screen and the verdict agree on which strings are watched."""

from types import SimpleNamespace

import pytest

from benchtui.bench.requests import Heartbeat
from benchtui.cli.metrics import BenchCollector
from benchtui.faultlog.summary.report import Report
from benchtui.results.judge_log import judge_log
from benchtui.tui.model.state import ScreenState
from benchtui.verdict import Grade
from support.logs import device, ended, lamp, report
from support.processes import cli
from support.rig import Rig, one

PANEL = one("MPQ3369", "leds: {strings: 4}, pins: {pwm: high, fault: AD5}")


def metric(rig, name, allowance_s=None):
    collector = BenchCollector(allowance_s)
    collector.logger = SimpleNamespace(bench=rig.bench, watching=True)
    return next(family.samples for family in collector.collect() if family.name == name)


def gauge(rig, allowance_s=None):
    (sample,) = metric(rig, "benchtui_chip_watched", allowance_s)
    return sample.value


def strings_on_screen(rig):
    screen = ScreenState(rig.bench, lambda: None)
    screen.pump()
    return screen.watched_strings(rig.board.devices["d"])


def judge_the_next_minute(rig, allowance_s=None):
    """Return the verdict on each string for a log that covers only the next 60 s."""
    joined_s = rig.bench.call(Heartbeat())
    rig.wait(60)
    rig.bench.close()
    summary = Report()
    for event in rig.all_events:
        summary.hear(event.having(joined_s=joined_s) if event.kind == "start" else event)
    (bench,) = judge_log(summary.finish(), allowance_s).benches
    return [string for group in bench.strings for string in group.members]


@pytest.mark.parametrize(
    ("settings", "watched"),
    [
        ([], 4),
        (["d.ch1-4.duty=0x001"], 0),
        (["d.ch2.duty=0x001"], 3),
        (["d.ch1-4.duty=0x00F"], 0),  # a fault needs 2.18 s
        (["d.ch1-4.duty=0x010"], 4),  # 2.05 s, which a log records as 2.0 s
        (["d.ch2-4.enabled=off"], 1),
        (["d.power=off"], 0),
    ],
)
def test_all_three_count_the_same_strings(settings, watched):
    rig = lamp()
    if settings:
        rig.set(*settings)
    rig.wait(3)
    assert gauge(rig) == (watched == 4)
    assert strings_on_screen(rig) == watched
    assert sum(string.grade is Grade.PASS for string in judge_the_next_minute(rig)) == watched


def test_a_chip_whose_fault_pin_cannot_be_read_is_not_watched():
    rig = Rig(PANEL, poll_s=1).apply()
    assert gauge(rig) == 1
    assert strings_on_screen(rig) == 4
    rig.engine.devices["d"].pin_failed("fault", "its line is busy")
    rig.engine.publisher.publish()
    assert gauge(rig) == 0
    assert strings_on_screen(rig) == 0


def test_a_string_that_the_profile_leaves_dark_raises_no_alert():
    rig = lamp(profile=one("MPQ3326B", "settings: {brightness: 50%, ch3.enabled: off}"))
    assert gauge(rig) == 1
    assert {string.grade for string in judge_the_next_minute(rig)} == {Grade.PASS, Grade.IN_PART}


def test_the_gauge_uses_the_loggers_allowance():
    rig = lamp()
    rig.set("d.ch1-4.duty=0x001")  # a fault needs 33 s
    rig.wait(3)
    assert gauge(rig, allowance_s=40) == 1
    assert {string.grade for string in judge_the_next_minute(rig, allowance_s=40)} == {Grade.PASS}


def test_a_report_shows_no_watched_time_for_a_chip_that_was_never_watched():
    rig = Rig(one("MPQ3326B", "settings: {ch1-16.duty: 0x001}"), poll_s=1).apply()
    rig.restart().wait(60)
    del rig.all_events[: max(at for at, event in enumerate(rig.all_events) if event.kind == "start")]
    result = report(ended(rig))
    assert "d was never watched" in result["reason"]
    assert device(result)["watched_s"] == 0
    assert "\nd  ------" in cli("report", "f.jsonl").stdout


def test_each_fault_that_a_device_can_report_has_a_series_from_the_start():
    samples = metric(Rig("demo"), "benchtui_fault_active")
    faults = {name: {s.labels["fault"] for s in samples if s.labels["device"] == name} for name in ("tail", "tv")}
    assert faults["tail"] >= {"open", "short"}
    assert faults["tv"] == {"string_lost"}
