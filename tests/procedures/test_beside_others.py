"""A procedure while a second process uses the same board."""

from pathlib import Path

import pytest

from benchtui.bench.requests import Leave
from benchtui.errors import UsageError
from benchtui.procedures.watch import Cause
from support.logs import LAMP
from support.procedures import blink, selftest, sweep
from support.processes import cli, records, spawned, until
from support.rig import write_profile

PROCEDURES = {
    "walk": lambda rig: blink(rig, "tail", 1, walk=True),
    "blink": lambda rig: blink(rig, "tail", 1),
    "selftest": selftest,
}


def begun(run):
    """Return the run's iterator, after the run has lit tail's first channel."""
    outcomes = iter(run)
    next(each for each in outcomes if each.device == "tail" and each.channels)
    return outcomes


@pytest.mark.parametrize("name", PROCEDURES)
def test_a_users_write_stops_a_procedure_and_outlasts_its_clean_up(demo, name):
    run = PROCEDURES[name](demo)
    outcomes = begun(run)
    demo.set("tail.ch1-16.current=5mA")
    list(outcomes)
    assert "tail was changed by another request" in str(run.stopped)
    assert run.stopped.cause is Cause.TROUBLE
    assert demo.milliamps("tail") == [2.38] * 16  # 4.762 mA at 50 %


def test_a_write_to_another_chip_does_not_stop_a_walk(demo):
    run = blink(demo, "tail", 15, walk=True)
    outcomes = begun(run)
    demo.set("logo.current=5mA")
    list(outcomes)
    assert run.stopped is None


def test_a_sweep_goes_on_after_a_users_write(demo):
    run = sweep(demo, "tail.brightness", ["5%", "10%"])
    outcomes = iter(run)
    next(outcomes)
    demo.set("tail.ch1.current=5mA")
    list(outcomes)
    assert run.stopped is None


def test_the_passing_settings_of_a_procedure_cannot_be_saved(demo):
    outcomes = begun(PROCEDURES["walk"](demo))
    with pytest.raises(UsageError, match="A walk is using tail"):
        demo.bench.known_for_saving()
    outcomes.close()
    assert "tail" in demo.bench.known_for_saving()


def test_a_walk_restores_the_settings_when_the_adapter_is_back(demo):
    run = PROCEDURES["walk"](demo)
    outcomes = begun(run)
    demo.inject("bench", "unplugged")
    assert "restored when the adapter is back" in list(outcomes)[-1].message
    demo.mend("bench", "unplugged")
    demo.wait(3)
    assert demo.milliamps("tail") == [9.92] * 16


def test_all_off_cancels_that_restore(demo):
    outcomes = begun(PROCEDURES["walk"](demo))
    demo.inject("bench", "unplugged")
    list(outcomes)
    demo.off()
    demo.mend("bench", "unplugged")
    demo.wait(3)
    assert demo.milliamps("tail") == [0] * 16


def test_a_second_test_is_refused_and_the_first_test_passes():
    profile = write_profile(LAMP)
    Path("s.yaml").write_text("steps: [{hold: 1h}]")
    with spawned("sequence", profile, "s.yaml", "-o", "f.jsonl"):
        until(lambda: records("f.jsonl", "write"))
        for command in (["selftest"], ["station", "--results", "out"], ["sequence", "s.yaml"]):
            result = cli(command[0], profile, *command[1:], status=2, input="A1\n")
            assert "A sequence is using d" in result.stderr
        assert "PASS: the sequence has had no failure" in cli("status").stdout


def test_an_idle_station_keeps_its_board():
    with spawned("station", write_profile(LAMP), "--results", "out", stdin=-1):
        until(lambda: "waiting for a serial" in cli("status").stdout)
        assert "A station is using d" in cli("selftest", "b.yaml", status=2).stderr


@pytest.mark.parametrize("trouble", [("bench", "unplugged"), ("bench", "dead_bus"), ("tail", "brown_out")])
def test_a_walks_waiting_restore_outlasts_another_process(demo, trouble):
    outcomes = begun(PROCEDURES["walk"](demo))
    demo.inject(*trouble)
    list(outcomes)
    demo.bench.call(Leave(client=7))
    demo.mend(*trouble)
    demo.wait(3)
    assert demo.milliamps("tail") == [9.92] * 16
