"""What the runner does for every procedure: the clean-up, the result, the exit status and the log."""

import json

import pytest

from benchtui.procedures.outcome import Outcome
from benchtui.procedures.runner import Procedure, ProcedureRun
from benchtui.procedures.watch import Cause, Stopped, WatchRules
from benchtui.results.procedure import result_of
from benchtui.verdict import Grade
from support.benches import bench, lit, tail
from support.processes import cli, records
from support.rig import write_profile


class Brighten(Procedure):
    """Switches the supply on and lights the tail lamp. Then it yields `grades`, and raises `ending`."""

    title, rules = "Brighten", WatchRules("brighten", ["tail"])

    def __init__(self, ending=None, grades=(Grade.PASS,)):
        self.ending, self.grades = ending, grades

    def steps(self, watch, clean_up):
        device = watch.bench.board.devices["tail"]
        clean_up.switch_supplies_on()
        clean_up.remember(device)
        watch.set_by_name(device, {"current": "7mA", "power": "on"})
        yield from (Outcome("lit", grade, "Why.", "tail") for grade in self.grades)
        if self.ending:
            raise self.ending


@pytest.mark.parametrize("ending", [None, Stopped(Cause.ASKED, "Stopped"), KeyboardInterrupt(), ZeroDivisionError()])
def test_the_board_is_restored_however_the_steps_end(demo, ending):
    before, during = demo.milliamps("tail"), []
    try:
        for _ in ProcedureRun(demo.bench, Brighten(ending), print):
            during = demo.milliamps("tail")
    except (KeyboardInterrupt, ZeroDivisionError) as error:
        assert error is ending
    assert during != before
    assert demo.milliamps("tail") == before


def test_a_run_that_is_abandoned_switches_its_supply_off():
    rig = bench(tail("supply: psu"))
    outcomes = iter(ProcedureRun(rig.bench, Brighten(), print))
    next(outcomes)
    assert lit(rig) == ["tail"]
    outcomes.close()
    assert lit(rig) == []
    assert rig.get("psu.output").value is False


@pytest.mark.parametrize(
    ("grades", "cause", "grade", "status"),
    [
        ([Grade.PASS, None], None, "pass", 0),
        ([Grade.PASS, Grade.UNTESTED], None, "passed in part", 0),
        ([Grade.PASS, Grade.NOT_PROVEN], None, "not proven", 3),
        ([Grade.FAIL, Grade.NOT_PROVEN], None, "fail", 1),
        ([Grade.FAIL], Cause.TROUBLE, "fail", 1),
        ([Grade.PASS], Cause.TROUBLE, "not proven", 3),
        ([Grade.PASS], Cause.FAULT, "fail", 1),
        ([Grade.PASS], Cause.ASKED, "not proven", 130),
    ],
)
def test_the_exit_status_is_the_verdicts(demo, grades, cause, grade, status):
    run = ProcedureRun(demo.bench, Brighten(cause and Stopped(cause, "Stopped"), grades), print)
    list(run)
    assert result_of(run).verdict.grade == grade
    assert result_of(run).exit_status() == status


def test_a_fault_that_was_found_exits_with_1_although_another_chip_is_absent():
    profile = write_profile("a: {chip: MPQ3326B, leds: {strings: 2}}, b: {chip: MP3309C}")
    cli("inject", profile, "a.ch2", "open")
    cli("inject", profile, "b", "no_answer")
    assert cli("selftest", profile, status=1).stdout.splitlines()[-1].startswith("FAIL")


def test_a_difference_that_confirm_found_exits_with_1_although_another_chip_is_absent():
    profile = write_profile("a: {chip: MPQ3369}, b: {chip: MP3309C}")
    cli("inject", profile, "a", "0x03=0x69")
    cli("inject", profile, "b", "no_answer")
    cli("confirm", profile, status=1)
    cli("confirm", profile, "--save", status=3)


def test_a_run_keeps_a_log_that_report_reads():
    profile = write_profile("a: {chip: MPQ3326B, leds: {strings: 2}}")
    cli("inject", profile, "a.ch2", "open")
    cli("selftest", profile, "-o", "test.jsonl", "--serial", "A1", status=1)
    kinds = [record["event"] for record in records("test.jsonl")]
    assert (kinds[0], kinds[-1]) == ("start", "stop")
    assert {record["source"] for record in records("test.jsonl", "write")} == {"selftest"}
    report = json.loads(cli("report", "test.jsonl", "--json").stdout)
    assert (report["serial"], report["verdict"], report["lost"]) == ("A1", "fail", 0)
    assert "a file of its own" in cli("selftest", profile, "-o", profile, status=2).stderr
