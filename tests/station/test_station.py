"""One board after another: what the operator is told, and what must not carry over."""

import json
from pathlib import Path

import pytest

from benchtui.bench.requests import ApplySoon, ForgetBoard, Pace, Play
from benchtui.cli.station import _sequence_maker
from benchtui.errors import NothingWritten
from benchtui.procedures.sequence.load import loads_sequence
from benchtui.procedures.sequence.run import SequenceTest
from benchtui.results import batch_formats
from benchtui.station.fixture import Swap
from benchtui.verdict import Grade
from support.benches import PCA, bench, lit, tail
from support.rig import Rig, one
from support.station import connect_board, remove_board, station_on, swap

BARE = one("MPQ3326B", "parts: {r_iset: 24k}, leds: {strings: 16}")
METERED = (
    "instruments: {shunt: {model: INA228, address: 0x41, r_shunt: 0.5R}}\n"
    "devices: {d: {chip: MP3399, parts: {vin: 12V, r_iset: 60.4k}, leds: {strings: 12, series: 14, vf: 3.1V}, "
    f"measure: {{led_current: shunt}}, dimming: pwm, pins: {{en: AD6, pwm: {PCA}}}, "
    "settings: {pwm_frequency: 200Hz, brightness: 100%, power: on}}}"
)


def test_a_fault_of_one_board_is_not_a_fault_of_the_next():
    rig = Rig(BARE)
    station = station_on(rig)
    swap(rig, ("d.ch3", "open"))
    assert [str(each) for each in station.test("A1").failures] == ["d ch3 open"]
    swap(rig)
    assert station.test("A2").grade is Grade.PASS
    assert rig.states() == []
    assert station.exit_status() == 1


def test_a_meters_baseline_is_not_carried_to_the_next_board():
    rig = Rig(METERED)
    station = with_sequence(rig, "{hold: 1s}")
    rig.inject("d", "r_iset=58.9k")
    assert station.test("high").grade is Grade.PASS
    rig.inject("d", "r_iset=62k")
    assert station.test("low").grade is Grade.PASS
    assert rig.told("fault") == []


@pytest.mark.parametrize(("since", "left"), [(float("-inf"), 1), (float("inf"), 0)])
def test_a_chip_that_cannot_be_restarted_keeps_only_a_recent_latch(since, left):
    rig = Rig(one("MPQ3369", f"parts: {{r_iset: 24.9k}}, pins: {{pwm: {PCA}}}"))
    rig.set("d.brightness=50%")
    rig.blip("d", "over_current")
    rig.wait(0.5)
    rig.bench.call(ForgetBoard(since))
    assert rig.states() == [("over_current", None, "latched")] * left


def test_restore_does_not_give_the_next_board_the_last_boards_settings():
    rig = Rig(BARE)
    rig.bench.call(ApplySoon(restore=True))
    rig.set("d.ch1.duty=0x123")
    rig.wait(0.2)
    remove_board(rig)
    rig.wait(0.5)
    rig.bench.call(ForgetBoard(0))
    connect_board(rig)
    rig.wait(1)
    assert rig.model().duties[0] == 0xFFF


def test_a_board_that_is_swapped_under_restore_keeps_its_own_settings():
    rig = Rig(BARE, restore=True)
    rig.set("d.ch1.duty=0x123")
    station = station_on(rig)
    rig.wait(0.2)
    swap(rig)
    rig.wait(1)
    assert lit(rig) == []
    assert station.test("A2").grade is Grade.PASS
    assert rig.model().duties[0] == 0xFFF


def test_a_board_that_wakes_lit_is_darkened_and_only_then_called_safe():
    rig = Rig(BARE)
    station = station_on(rig)
    assert lit(rig) == []
    remove_board(rig)
    rig.wait(0.5)
    assert station.fixture.advice().swap is Swap.NO_ANSWER
    connect_board(rig)
    assert lit(rig) == ["d"]
    rig.wait(0.35)
    assert lit(rig) == []
    assert station.fixture.advice().swap is Swap.SAFE
    with pytest.raises(NothingWritten):
        rig.set("d.power=on")


def test_the_supply_is_off_between_boards_even_if_somebody_switches_it_on():
    rig = bench(tail("supply: psu"))
    station, supply = station_on(rig), rig.world.supplies["psu"]
    assert station.test("A1").grade is Grade.PASS
    assert not supply.on
    assert station.fixture.advice().text == "The board is dark and its supply is off. It is safe to swap."
    supply.on = True
    rig.world.rewire()
    rig.wait(2.1)
    assert station.fixture.advice().swap is Swap.UNSAFE
    station.fixture.attend()
    assert not supply.on


@pytest.mark.parametrize("trouble", ["unplugged", "paused", "unwired"])
def test_a_board_that_is_not_proven_dark_is_not_called_safe(trouble):
    rig = Rig(one("MPQ3369") if trouble == "unwired" else BARE)
    station = station_on(rig)
    if trouble == "unplugged":
        rig.inject("bench", "unplugged")
    rig.bench.call(Pace(paused=trouble == "paused"))
    rig.wait(0.5)
    assert station.fixture.advice().swap is Swap.UNSAFE


@pytest.mark.parametrize("trouble", [("bench", "unplugged"), ("d", "no_answer")])
def test_a_lost_adapter_or_a_missing_board_is_not_an_attempt(trouble):
    rig = Rig(BARE)
    station = station_on(rig)
    rig.inject(*trouble)
    assert station.test("A1").grade is Grade.NOT_PROVEN
    assert station.exit_status() == 3
    assert station.folder.batch.boards == []
    rig.mend(*trouble)
    assert station.test("A1").grade is Grade.PASS
    assert station.folder.batch.first_pass == 1
    assert json.loads(Path("out/A1-2.json").read_text())["attempt"] == 1
    assert station.exit_status() == 0


def test_no_current_from_a_missing_board_is_not_a_failure():
    rig = Rig("demo")
    station = station_on(rig)
    for name in rig.board.devices:
        rig.inject(name, "brown_out")
    record = station.test("A1")
    assert record.grade is Grade.NOT_PROVEN
    assert record.reason.startswith("No chip answers")


def test_a_station_that_is_stopped_in_a_test_leaves_the_board_dark():
    rig = Rig(BARE)
    station = station_on(rig, stop=lambda: "a key" if lit(rig) else "")
    assert station.test("A1").grade is Grade.NOT_PROVEN
    assert lit(rig) == []


def with_sequence(rig, steps):
    sequence = loads_sequence(f"steps: [{steps}]", rig.board, "s.yaml")
    return station_on(rig, make_sequence=lambda person: SequenceTest(rig.board, sequence, person=person))


def test_the_sequence_runs_only_on_a_board_that_passed_the_selftest():
    rig = bench(tail("supply: psu, leds: {strings: 16}", "d"))
    station = with_sequence(rig, "{hold: 1s}")
    rig.inject("d.ch2", "open")
    assert station.test("A1").grade is Grade.FAIL
    swap(rig)
    assert station.test("A2").grade is Grade.PASS
    assert "sequence" not in json.loads(Path("out/A1-1.json").read_text())
    assert "sequence" in json.loads(Path("out/A2-1.json").read_text())
    assert station.fixture.advice().swap is Swap.SAFE


def test_a_fault_in_the_sequence_has_the_same_cause_as_in_the_selftest():
    rig = Rig(one("MPQ3326B", "parts: {r_iset: 24k}, leds: {strings: 16}, labels: {ch2: brake}"))
    station = with_sequence(rig, "{set: {d.power: on}}, {ask: 'Is it red?'}, {hold: 1s}")

    def person(question, meanwhile):
        rig.inject("d.ch2", "open")
        return True

    station.person = person
    assert [str(each) for each in station.test("A1").failures] == ["d ch2 open"]


@pytest.mark.parametrize("at", ["50ms", "200ms", "350ms", "500ms", "1.5s"])
@pytest.mark.parametrize("name", ["demo", "bare"])
def test_an_adapter_that_is_lost_during_a_test_fails_no_board(name, at):
    rig = Rig("demo" if name == "demo" else BARE)
    station = with_sequence(rig, "{hold: 3s}")
    rig.bench.call(Play(f"- {{at: {at}, target: bench, fault: unplugged}}", "test"))
    assert station.test("A1").grade is Grade.NOT_PROVEN


def test_a_retest_without_the_sequence_is_pointed_out():
    rig, told = bench(tail("supply: psu, leds: {strings: 16}", "d")), []
    assert with_sequence(rig, "{expect: {d.ch1.duty: 1%}}").test("A1").grade is Grade.FAIL
    station = station_on(rig, told)
    station.test("A1")
    assert "The boards did not all have the same test: the selftest and sequence; the selftest alone." in told
    assert any("did not all have the same test" in line for line in batch_formats.as_text(station.folder.batch))


def test_a_serial_that_differs_from_an_earlier_serial_only_in_case_gets_a_warning():
    rig, told = bench(tail("supply: psu, leds: {strings: 16}", "d")), []
    station = station_on(rig, told)
    station.test("b3")
    station.test("B3")
    assert any("B3 differs from the earlier serial b3 only in upper and lower case" in text for text in told)


@pytest.mark.parametrize("trouble", [("bench", "unplugged"), ("d", "no_answer")])
def test_a_selftest_that_was_cut_short_leaves_nothing_for_the_retests_sequence(trouble):
    rig = Rig(one("MPQ3326B", "parts: {r_iset: 24k}, settings: {power: on}"))
    Path("s.yaml").write_text("steps: [{hold: 1s}]")

    def cut_short():
        if rig.milliamps().count(0) == 15 and station.last is None:
            rig.inject(*trouble)
        return ""

    station = station_on(rig, make_sequence=_sequence_maker(rig.board, "s.yaml", False), stop=cut_short)
    assert station.test("A1").grade is Grade.NOT_PROVEN
    rig.mend(*trouble)
    rig.wait(1)
    assert station.test("A1").grade is Grade.PASS


def test_a_slow_poll_does_not_leave_a_new_board_lit():
    Path("slow.yaml").write_text(f"poll: 10s\ndevices: {{{BARE}}}")
    rig = Rig("slow.yaml")
    station_on(rig)
    swap(rig)
    rig.wait(0.5)
    assert lit(rig) == []


def test_a_retest_starts_without_the_settings_that_the_last_sequence_made():
    rig = Rig("mpq3369")
    steps = "{hold: 1s}, {expect: {TH_S: 5V}}, {repeat: 2, do: [{set: {TH_S: 10V}}]}, {hold: 1s}"
    Path("s.yaml").write_text(f"steps: [{steps}]")
    station = station_on(rig, make_sequence=_sequence_maker(rig.board, "s.yaml", False))
    assert [station.test("A1").grade for _ in range(2)] == [Grade.PASS] * 2
