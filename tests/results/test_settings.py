"""A verdict is about the settings that were asked for: resets, alarms, and the settings at each fault."""

import json
from pathlib import Path

import pytest

from support.logs import Attached, device, ended, lamp, report, verdict
from support.processes import cli
from support.rig import Rig

LAMP = "d: {chip: MPQ3326B, parts: {r_iset: 24k}, settings: {current: 15mA, brightness: 60%}}"
LIMITED = LAMP.replace("settings:", "limits: {current: 20mA}, settings:")


def browned_out(**policy):
    rig = lamp("emulator:lab", LAMP, **{"poll_s": 0.1} | policy)
    rig.wait(10)
    rig.blip("d", "brown_out")
    return rig


def test_a_chip_that_runs_on_without_its_settings_is_not_proven():
    rig = browned_out()
    rig.wait(60)
    assert verdict(ended(rig)) == "not proven: d ran without its settings for 59.9 s after a reset (1 reset of d)"


@pytest.mark.parametrize("poll_s", [0.1, 1])
def test_a_reset_that_is_restored_passes_and_is_named(poll_s):
    rig = browned_out(restore=True, poll_s=poll_s)
    rig.wait(60)
    assert verdict(ended(rig)).startswith("pass: ")
    assert "(1 reset of d)" in cli("report", "f.jsonl").stdout.splitlines()[0]


@pytest.mark.parametrize(
    ("settings", "word"),
    [
        (["d.current=15mA", "d.brightness=60%"], "pass"),
        (["d.current=10mA", "d.brightness=100%"], "pass"),
        (["d.brightness=60%"], "not proven"),
    ],
)
def test_a_lost_setting_is_back_once_the_user_has_set_it(settings, word):
    rig = browned_out()
    rig.wait(0.5)
    rig.set(*settings)
    rig.wait(60)
    assert report(ended(rig))["verdict"] == word


def test_a_second_reset_does_not_make_the_power_on_values_right():
    rig = browned_out()
    rig.wait(0.3)
    rig.set("d.brightness=60%")
    rig.blip("d", "brown_out")
    rig.wait(0.3)
    rig.set("d.brightness=60%")
    rig.wait(60)
    assert report(ended(rig))["verdict"] == "not proven"


def test_settings_that_were_lost_before_a_logger_or_a_period_began_are_still_lost():
    rig = browned_out()
    rig.wait(100)
    logger = Attached(rig)
    rig.wait(30)
    assert verdict(logger.leave()).startswith("not proven: d ran without its settings for 30.0 s")
    assert report(ended(rig), "--since", "2026-12-20T09:15")["verdict"] == "not proven"


@pytest.mark.parametrize(("applied", "word"), [(False, "not proven"), (True, "pass")])
def test_settings_stay_lost_through_a_restart_of_the_logger(applied, word):
    rig = browned_out()
    rig.wait(0.3)
    rig.restart().wait(0.2)
    if applied:
        rig.apply()
    rig.wait(60)
    assert report(ended(rig))["verdict"] == word


@pytest.mark.parametrize(("restore", "word"), [(False, "not proven"), (True, "pass")])
def test_in_an_older_log_settings_are_lost_from_a_reset_to_the_next_write(restore, word):
    rig = browned_out(restore=restore)
    rig.wait(60)
    records = [json.loads(line) for line in Path(ended(rig)).read_text().splitlines()]
    for record in records:
        for each in (*record.get("watched", ()), *record.get("devices", ())):
            each.pop("settings_lost", None)
            each.pop("marks_lost_settings", None)
    Path("f.jsonl").write_text("".join(json.dumps(record) + "\n" for record in records))
    assert report("f.jsonl")["verdict"] == word


def alarm_of(seconds):
    rig = lamp(profile=LIMITED, poll_s=0.5)
    rig.wait(10)
    rig.blip("d", "brown_out")
    rig.wait(seconds)
    rig.apply().wait(10)
    return ended(rig)


def test_the_allowance_does_not_excuse_a_long_alarm():
    assert verdict(alarm_of(19 * 60), "--max-unwatched", "20min") == (
        "fail: d reset and came on above its limits (50 mA is above limits.current, 20 mA)"
    )


def test_each_alarm_is_shown_with_its_length():
    assert [alarm["duration_s"] for alarm in report(alarm_of(30))["benches"][0]["alarms"]] == [
        pytest.approx(29.5, abs=0.1)
    ]
    text = cli("report", "f.jsonl", "--html", "f.html").stdout
    assert "29.5 s" in text.partition("Alarms")[2].partition("\n\n")[0]
    assert '<table id="alarms">' in Path("f.html").read_text()


def test_a_brief_alarm_is_within_the_allowance():
    assert verdict(alarm_of(1.5), "--max-unwatched", "1min").startswith("pass: ")


@pytest.mark.parametrize("ending", ["jsonl", "csv"])
def test_a_fault_is_filed_under_the_settings_in_force_at_that_time(ending):
    rig = lamp(profile=LAMP.replace("15mA", "2.4mA"))
    rig.wait(5)
    for current in ("9.5mA", "20mA"):
        rig.set(f"d.current={current}")
        rig.wait(5)
        rig.blip("d.ch3", "open", 0.5)
        rig.wait(5)
    rig.set("d.current=5mA")
    found = report(ended(rig, f"f.{ending}"))
    first, second = found["faults"][0]["settings"]
    assert "ch3.current = 9.524 mA" in first["settings"]
    assert "ch3.current = 19.84 mA" in second["settings"]
    assert "ch1-16.current = 2.381 mA" in device(found)["settings"]
    assert "9.524 mA" in cli("report", f"f.{ending}", "--html", "f.html").stdout
    assert "9.524 mA" in Path("f.html").read_text()


def test_a_later_period_starts_with_its_own_settings():
    rig = lamp(profile=LAMP)
    rig.wait(100)
    rig.set("d.current=9.5mA")
    rig.wait(500)
    assert "9.524 mA" in device(report(ended(rig), "--since", "2026-12-20T09:20"))["settings"]


def test_a_power_cycle_is_logged_as_a_cycle():
    rig = lamp(profile=LAMP)
    rig.set("d.power=cycle")
    assert [event.detail for event in rig.events if event.kind == "write"] == ["power = cycle"]


def return_the_previous_byte_once(rig, stale_register):
    transfer, state = rig.world.transfer, {"previous": 0, "armed": False}

    def flaky(address, register, value, length=1):
        if state["armed"] and register == stale_register and value is None:
            state["armed"] = False
        else:
            state["previous"] = transfer(address, register, value, length)
        return state["previous"]

    rig.world.transfer = flaky
    rig.wait(3)
    state["armed"] = True
    rig.wait(3)


@pytest.mark.parametrize("profile", [LAMP, "d: {chip: MPQ3326B}"])
@pytest.mark.parametrize("register", [0x02, 0x06, 0x07, 0x08, 0x09])
def test_a_read_that_returns_the_previous_register_does_not_fail_a_good_board(profile, register):
    rig = lamp(profile=profile)
    return_the_previous_byte_once(rig, register)
    assert report(ended(rig))["faults"] == []


def test_such_a_read_is_on_record_as_doubtful():
    rig = lamp(profile=LAMP)
    return_the_previous_byte_once(rig, 0x06)
    assert report(ended(rig))["doubtful"] != []


@pytest.mark.parametrize("profile", [LAMP, "d: {chip: MPQ3326B}", "d: {chip: MPQ3326B, settings: {FPWM: 280Hz}}"])
@pytest.mark.parametrize("channel", [9, 10, 16])
def test_a_real_brief_fault_still_fails(profile, channel):
    rig = Rig(profile, poll_s=1).apply()
    rig.wait(3)
    rig.blip(f"d.ch{channel}", "open", 0.1)
    rig.wait(3)
    assert verdict(ended(rig)) == f"fail: 1 fault: d ch{channel} open"
