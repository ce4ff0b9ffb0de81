"""What a sequence finds, and how it leaves the board. A report of its log must always give the same verdict."""

import pytest

from benchtui.bench.requests import BeginSequence, Leave
from benchtui.errors import UsageError
from benchtui.procedures.sequence.cycle import cycle_text
from benchtui.results import procedure_formats
from benchtui.slots import Slots
from benchtui.verdict import Grade
from support import sequences
from support.benches import PCA, apply, bench, lit, tail, tv
from support.light import LightMeter
from support.logs import report, write_log
from support.rig import Rig
from support.sequences import at_place, cycles, in_turn, once

PANEL = (
    f"tail: {{chip: MPQ3369, supply: psu, parts: {{vin: 12V, r_iset: 24.9k}}, pins: {{en: AD4, pwm: {PCA}}}, "
    "limits: {current: 20mA}, settings: {MODE: analog, brightness: 30%, power: on}}"
)
LOGO = "tail: {chip: MP3309C, supply: psu, parts: {vin: 5V, r_fb: 10R}, settings: {current: 5mA, power: on}}"
DIPS = """\
steps:
  - ramp: {set: psu.voltage, from: 4.4V, to: 0V, points: 6}
    allow: [under_voltage]
    do:
      - hold: 1s
      - set: {psu.voltage: 5V}
      - hold: 1s
"""
RAMPS = """\
steps:
  - {ramp: {set: psu.voltage, from: 5V, to: 0V, over: 2s}, allow: under_voltage}
  - {ramp: {set: psu.voltage, from: 0V, to: 5V, over: 2s}, allow: under_voltage}
  - hold: 2s
"""


def ran(rig, text, *at, **options):
    run = sequences.Ran(rig, text, in_turn(*at), **options)
    assert run.report().verdict.grade == run.grade, run.reason
    assert lit(rig) == []
    return run


def metered():
    shunt = "shunt: {model: INA228, address: 0x41, r_shunt: 0.5R}, psu: {model: supply, at: z}"
    device = tv(
        f"pins: {{en: AD4, pwm: {PCA}}}, supply: psu, measure: {{led_current: shunt}}",
        "tail",
        "brightness: 90%, power: on",
        "100%",
    )
    return Rig(f"instruments: {{{shunt}}}\ndevices: {{{device}}}")


BOARDS = {
    "MPQ3326B": lambda: bench(tail("supply: psu")),
    "MPQ3326B with EN": lambda: bench(tail("supply: psu, pins: {en: AD4}")),
    "MPQ3369": lambda: bench(PANEL),
    "MP3309C": lambda: bench(LOGO),
    "MP3399": metered,
    "with --restore": lambda: bench(tail("supply: psu"), restore=True),
}
TESTS = {"power": cycles(3), "supply": cycles(3, switch="psu.output"), "dips": DIPS, "ramps": RAMPS}


@pytest.mark.parametrize("text", TESTS)
@pytest.mark.parametrize("board", BOARDS)
def test_a_sound_board_passes_and_the_supply_that_the_run_switched_on_is_off(board, text):
    rig = BOARDS[board]()
    run = ran(rig, TESTS[text])
    assert run.grade == "pass", run.reason
    assert not rig.world.supplies["psu"].on


@pytest.mark.parametrize("text", TESTS)
@pytest.mark.parametrize("board", ["MPQ3326B", "MPQ3369", "MP3309C", "MP3399"])
def test_a_board_with_an_open_string_does_not_pass(board, text):
    rig = BOARDS[board]()
    rig.inject("tail.ch1", "open")
    assert ran(rig, TESTS[text]).grade in ("fail", "not proven")


def test_a_fault_is_counted_in_each_cycle_and_the_run_goes_on():
    rig = bench(tail())
    breaks = once(at_place(4, 7), lambda: rig.inject("tail.ch3", "open"))
    run = ran(rig, cycles(9), breaks, once(at_place(7, 7), lambda: rig.mend("tail.ch3", "open")))
    assert run.reason.startswith("tail ch3 open: At line 5 in cycle 5, and in 2 later cycles")
    assert run.test.tally.cycles_completed == 9
    fault = next(event for event in run.events if event.kind == "fault")
    assert (fault.cycle, fault.step) == (5, 5)


def test_stop_on_fail():
    rig = bench(tail())
    run = ran(rig, cycles(9), once(at_place(3, 5), lambda: rig.inject("tail.ch3", "open")), stop_on_fail=True)
    assert run.test.tally.cycles_completed == 2
    assert run.result.exit_status() == 1


@pytest.mark.parametrize("switch", ["tail.power", "psu.output"])
@pytest.mark.parametrize("board", ["MPQ3326B", "MPQ3369", "MP3309C"])
def test_a_board_that_fails_to_restart_once_fails_with_that_cycle(board, switch):
    rig = BOARDS[board]()
    dies = once(at_place(3, 7), lambda: rig.inject("tail", "no_answer"))
    revives = once(at_place(4, 7), lambda: rig.mend("tail", "no_answer"))
    was_lit = []
    run = ran(rig, cycles(6, switch=switch), dies, revives, once(at_place(6, 5), lambda: was_lit.extend(lit(rig))))
    assert run.grade == "fail"
    assert run.test.tally.first_failing_cycle == 4
    assert "tail restart" in run.reason
    assert was_lit == ["tail"]


@pytest.mark.parametrize("trouble", ["unplugged", "dead_bus", "silent_instruments"])
def test_trouble_with_the_bench_is_not_blamed_on_the_board(trouble):
    rig = BOARDS["MPQ3369"]()
    begins = once(at_place(2, 7), lambda: rig.inject("bench", trouble))
    run = ran(rig, cycles(6), begins, once(at_place(4, 7), lambda: rig.mend("bench", trouble)))
    assert run.grade == "not proven", run.reason
    assert run.test.tally.cycles_completed == 6


def test_an_unplanned_reset_fails_and_the_settings_are_put_back_at_once():
    rig, currents = bench(tail()), []
    resets = once(at_place(2, 5), lambda: rig.blip("tail", "brown_out"))
    later = once(
        lambda test: test.schedule and test.schedule.elapsed_s() > 2.3, lambda: currents.extend(rig.milliamps("tail"))
    )
    run = ran(rig, cycles(3), resets, later)
    assert run.reason.startswith("tail reset")
    assert currents == [10.32] * 16


def test_a_chip_that_is_lit_above_its_limits_is_darkened_and_fails():
    rig, was_lit = bench(tail()), []
    rises = once(at_place(None, 2), lambda: rig.world.transfer(0x30, 0x0A, 0x3E))
    run = ran(
        rig, "steps:\n  - hold: 3s\n  - hold: 1s\n", rises, once(at_place(None, 3), lambda: was_lit.extend(lit(rig)))
    )
    assert run.reason.startswith("tail limits")
    assert was_lit == []


@pytest.mark.parametrize(("board", "on"), [("MPQ3326B", "5ms"), ("MPQ3369", "10ms"), ("MP3399", "100ms")])
def test_an_on_time_too_short_to_show_a_fault_is_no_pass(board, on):
    run = ran(BOARDS[board](), cycles(20, on))
    assert run.grade == "not proven"
    assert "too briefly" in run.reason


def test_a_string_that_the_sequence_never_lights_is_not_tested():
    run = ran(bench(tail()), "steps: [{set: {tail.ch2.enabled: off}}, {hold: 1s}]")
    assert run.grade == "passed in part"
    assert "never keeps it lit" in run.reason


@pytest.mark.parametrize(("last", "grade"), [("{set: {tail.power: off}}", "pass"), ("{hold: 1s}", "fail")])
def test_an_allowed_fault_is_recorded_and_fails_only_if_it_outlasts_its_step(last, grade):
    rig = bench(tail())
    text = f"steps:\n  - hold: 1s\n  - {{hold: 1s, allow: [open]}}\n  - {last}\n"
    run = ran(rig, text, once(at_place(None, 3), lambda: rig.inject("tail.ch3", "open")))
    assert run.grade == grade
    assert [event.planned for event in run.events if event.kind == "fault"] == [True]


@pytest.mark.parametrize(
    ("line", "grade"),
    [
        ("tail.measured.led_current: 200mA..230mA", "pass"),
        ("tail.measured.led_current: ..200mA", "fail"),
        ("tail.brightness: 90%", "pass"),
        ("tail.brightness: 89%", "fail"),
        ("tail.power: on, psu.output: on, psu.voltage: 5V", "pass"),
        ("psu.output: off", "fail"),
    ],
)
def test_expect(line, grade):
    assert ran(metered(), f"steps: [{{hold: 2s}}, {{expect: {{{line}}}}}]").grade == grade


def test_an_expect_that_cannot_be_read_is_not_proven():
    rig = metered()
    silent = once(at_place(None, 3), lambda: rig.inject("bench", "silent_instruments"))
    run = sequences.Ran(
        rig, "steps:\n  - hold: 2s\n  - hold: 0s\n  - expect: {tail.measured.led_current: 0A..1A}\n", silent
    )
    assert run.grade == "not proven"


@pytest.mark.parametrize(("answer", "grade"), [(True, "pass"), (False, "fail"), (None, "passed in part")])
def test_ask(answer, grade):
    run = ran(bench(tail()), "steps: [{hold: 1s}, {ask: 'Are all [b]16 lit?'}]", person=lambda question, wait: answer)
    assert run.grade == grade


@pytest.mark.parametrize("end", ["all-off", "switch-off", "signal"])
@pytest.mark.parametrize("text", ["power", "dips"])
def test_a_stop_leaves_the_board_dark_and_proves_nothing(end, text):
    rig = BOARDS["MPQ3326B"]()

    def is_time(test):
        return test.schedule and test.schedule.elapsed_s() > 4.5

    acts = {"all-off": rig.off, "switch-off": lambda: rig.set("psu.output=off")}
    run = ran(rig, TESTS[text], once(is_time, acts[end]) if end in acts else lambda test: is_time(test) and "SIGINT")
    assert run.grade == "not proven"
    assert run.result.exit_status() == 130
    assert not rig.world.supplies["psu"].on


def test_a_supply_that_was_on_stays_on_unless_the_run_ends_in_a_dip():
    rig = apply(bench(tail("supply: psu")))
    ran(rig, cycles(2))
    supply = rig.world.supplies["psu"]
    assert supply.on
    ran(rig, "steps: [{hold: 1s}, {set: {psu.voltage: 2V}, allow: [under_voltage]}]")
    assert supply.on is False
    assert supply.volts == 5


def test_no_light_passes_a_limit_in_dips_of_a_chip_with_a_dimming_pin():
    rig = BOARDS["MPQ3369"]()
    meter = LightMeter(rig.world)
    ran(rig, DIPS + RAMPS.removeprefix("steps:\n"))
    assert meter.surprises == []


def test_the_steps_keep_to_an_absolute_schedule():
    rig = BOARDS["MPQ3369"]()
    run = ran(rig, cycles(50, "200ms", "200ms"))
    offs = [event.uptime_s for event in run.events if event.kind == "write" and event.step == 6]
    assert offs[-1] - offs[0] == pytest.approx(49 * 0.4, abs=0.002)


def test_a_slow_bus_is_reported_and_leaves_points_out_of_a_ramp():
    rig = Rig(tail(), "emulator?delay=2ms")
    run = ran(rig, "steps: [{ramp: {set: tail.brightness, from: 0%, to: 100%, over: 2s}}, {hold: 1s}]")
    (timing,) = run.result.graded(None)
    assert "the longest delay of a write" in timing.message
    assert "of their 100 points" in timing.message
    assert run.grade == "pass"


def test_a_fade_from_zero_passes_over_levels_below_the_chips_least_duty():
    device = PANEL.replace("MODE: analog", "MODE: pwm, pwm_frequency: 1500Hz").replace("limits: {current: 20mA}, ", "")
    assert ran(bench(device), "steps: [{ramp: {set: tail.brightness, from: 0%, to: 1%, over: 20s}}]").grade == "pass"


@pytest.mark.parametrize("form", ["csv", "text"])
def test_every_log_format_gives_the_same_verdict(form):
    rig = BOARDS["MPQ3326B"]()
    assert ran(rig, DIPS).report(form).verdict.grade == "pass"
    rig.inject("tail.ch2", "short")
    assert "tail ch2 short" in ran(rig, DIPS).report(form).verdict.reason


def test_a_log_that_was_cut_off_is_not_proven_and_keeps_its_failures():
    rig = BOARDS["MPQ3369"]()
    run = ran(rig, cycles(6), once(at_place(3, 7), lambda: rig.inject("tail", "no_answer")))
    everything = run.events
    for cycle, grade in ((2, "not proven"), (5, "fail")):
        run.events = everything[: next(at for at, event in enumerate(everything) if event.cycle == cycle)]
        assert run.report().verdict.grade == grade


def test_a_bench_runs_one_sequence_and_darkens_the_board_if_that_process_is_killed():
    rig = apply(bench(tail()))
    rig.bench.call(BeginSequence("first", ["tail"], 1, 10.0, client=3))
    with pytest.raises(UsageError, match="'first' is running"):
        sequences.Ran(rig, cycles(1))
    assert lit(rig) == ["tail"]
    rig.bench.call(Leave(client=3))
    assert lit(rig) == []


def test_each_board_of_a_rack_has_its_own_verdict():
    rig = Rig("burn-in")
    rig.inject("slot7", "no_answer")
    rig.inject("slot6", "no_answer")
    switches = ", ".join(f"slot{n}.power: WORD" for n in range(8))
    text = (
        cycles(4)
        .replace("tail.power: on", switches.replace("WORD", "on"))
        .replace("tail.power: off", switches.replace("WORD", "off"))
    )
    dies = once(at_place(2, 7), lambda: rig.inject("slot1", "no_answer"))
    run = ran(rig, text, dies, slots=Slots({"slot0": "A0", "slot1": "A1"}, ("slot7",)))
    expected = ["pass", "fail", *["pass"] * 4, "not proven", "skipped"]
    assert [each.word for each in run.result.units] == expected
    assert [each.word for each in run.report().benches[0].units] == expected


def test_the_page_stays_small_for_100000_cycles():
    rig = metered()
    run = ran(rig, "steps: [{repeat: 2, do: [{hold: 1s}, {expect: {tail.measured.led_current: 0.2A..0.23A}}]}]")
    tally = run.test.tally
    (readings,) = tally.readings.values()
    for cycle in range(100_000):
        tally.failures_by_cycle.add(cycle)
        readings.over_time.add(cycle * 60, 0.21 + cycle % 7 / 1000)
    tally.cycles_completed, run.test.elapsed_s = 100_000, 6e6
    page = procedure_formats.as_html(run.result).decode()
    assert len(page) < 50_000
    assert "Each bar counts the failures in 512 cycles." in page


@pytest.mark.soak
def test_an_endurance_test_of_1000_cycles():
    rig = BOARDS["MPQ3369"]()
    dies = once(at_place(411, 7), lambda: rig.inject("tail", "no_answer"))
    run = ran(rig, cycles(1000, "3s", "3s"), dies, once(at_place(412, 7), lambda: rig.mend("tail", "no_answer")))
    assert run.test.tally.cycles_completed == 1000
    assert run.test.tally.first_failing_cycle == 412
    assert run.test.tally.failures == 1
    assert run.test.elapsed_s == pytest.approx(6000, abs=0.2)


@pytest.mark.parametrize("last", ["", ", {set: {tail.power: off}}", ", {set: {tail.power: off}}, {hold: 1s}"])
@pytest.mark.parametrize("board", ["MPQ3326B", "MPQ3369", "MP3309C"])
def test_a_board_that_stops_answering_just_before_it_goes_dark_does_not_pass(board, last):
    rig = BOARDS[board]()
    dies = once(lambda test: test.schedule and test.schedule.elapsed_s() > 3.5, lambda: rig.inject("tail", "no_answer"))
    run = sequences.Ran(rig, f"steps: [{{hold: 4s}}{last}]", dies)
    assert run.grade in ("not proven", "fail")
    assert run.report().verdict.grade == run.grade


def test_a_brief_drop_out_passes_and_is_named_in_the_verdict():
    rig = BOARDS["MPQ3326B"]()
    drops = once(lambda test: test.schedule and test.schedule.elapsed_s() > 1, lambda: rig.inject("tail", "no_answer"))
    returns = once(
        lambda test: test.schedule and test.schedule.elapsed_s() > 1.5, lambda: rig.mend("tail", "no_answer")
    )
    run = ran(rig, "steps: [{hold: 6s}]", drops, returns)
    assert run.grade == "pass"
    assert "except for" in run.reason
    assert "except for" in run.report().verdict.reason


def test_trouble_with_the_bench_is_not_shown_as_a_failure():
    rig = BOARDS["MPQ3369"]()
    begins = once(at_place(2, 5), lambda: rig.inject("bench", "unplugged"))
    run = ran(rig, cycles(4), begins, once(at_place(3, 7), lambda: rig.mend("bench", "unplugged")))
    lines = procedure_formats.as_text(run.result, with_outcomes=True)
    assert [line for line in lines if line.startswith("FAIL")] == []
    assert " 0 failed, " in lines[-1]


@pytest.mark.parametrize("off", ["10ms", "200ms", "1s"])
@pytest.mark.parametrize("board", ["MPQ3326B", "MPQ3369", "MP3309C"])
def test_every_cycle_of_the_supply_is_checked_however_short_the_off_time(board, off):
    run = ran(BOARDS[board](), cycles(8, "1s", off, "psu.output"))
    assert run.grade == "pass"
    assert "It had its intended settings after 8 switch-ons." in [each.message for each in run.result.outcomes]


def test_an_open_string_is_found_in_every_short_cycle_of_the_supply():
    rig = BOARDS["MPQ3326B"]()
    rig.inject("tail.ch3", "open")
    run = ran(rig, cycles(8, "500ms", "10ms", "psu.output"))
    assert set(range(8)) <= set(run.test.tally.failures_by_cycle.bins)


def test_the_announced_flashes_include_the_first_switch_on():
    run = ran(BOARDS["MPQ3326B"](), cycles(4, switch="psu.output"))
    assert run.test.announcement()[-1].endswith("This happens up to 4 times.")
    assert sum("will flash" in (event.detail or "") for event in run.events) == 4


def test_a_supply_that_goes_silent_in_a_dip_is_not_blamed_on_the_board():
    rig = BOARDS["MPQ3326B"]()
    dip = "{set: {psu.voltage: 3V}, allow: [under_voltage]}, {hold: 2s, allow: [under_voltage]}"
    text = f"steps: [{{hold: 1s}}, {dip}, {{set: {{psu.voltage: 5V}}, allow: [under_voltage]}}, {{hold: 1s}}]"
    fails = once(
        lambda test: test.schedule and test.schedule.elapsed_s() > 2, lambda: rig.inject("bench", "silent_instruments")
    )
    assert sequences.Ran(rig, text, fails).grade == "not proven"


@pytest.mark.parametrize("change", ["psu.voltage=4.6V", "tail.ch1.duty=1%", "tail.ch1-16.current=2mA"])
@pytest.mark.parametrize("last", ["", ", {expect: {tail.ch1.duty: 20%..100%, psu.voltage: 4.9V..5.1V}}"])
def test_a_test_that_someone_else_changes_is_neither_passed_nor_failed(change, last):
    rig = BOARDS["MPQ3326B"]()
    meddles = once(lambda test: test.schedule and test.schedule.elapsed_s() > 1, lambda: rig.set(change))
    run = ran(rig, f"steps: [{{hold: 3s}}{last}]", meddles)
    assert run.grade == "not proven"
    assert "outside the sequence" in run.reason


def test_a_chip_that_is_restored_during_a_smooth_ramp_is_checked_when_the_dip_ends():
    run = ran(BOARDS["MPQ3326B"](), RAMPS)
    (restart,) = [outcome for outcome in run.result.outcomes if outcome.name == "restart"]
    assert restart.message == "It had its intended settings after 1 switch-on."


def test_allowed_faults_are_named_and_their_strings_are_not_proven_by_that_time():
    rig = bench(tail())
    breaks = once(lambda test: test.place.line == 3, lambda: rig.inject("tail.ch3", "open"))
    text = "steps:\n- set: {tail.power: off}\n- {set: {tail.power: on}, allow: open}\n- {hold: 1s, allow: open}\n"
    run = ran(rig, text + "- {set: {tail.power: off}, allow: open}", breaks)
    lines = procedure_formats.as_text(run.result, with_outcomes=True)
    assert any(line.startswith("NOTE  tail ch3 open: Allowed") for line in lines)
    assert run.grade == "passed in part"
    assert "allowed fault" in run.reason


def test_a_pass_does_not_say_no_fault_if_a_fault_was_allowed():
    rig = bench(tail())
    blips = once(lambda test: test.place.line == 3, lambda: rig.blip("tail.ch3", "open"))
    run = ran(rig, "steps:\n- hold: 1s\n- {hold: 1s, allow: open}\n- hold: 1s", blips)
    assert run.grade == "pass"
    assert run.reason.startswith("no fault other than those allowed")
    assert run.report().verdict.reason.startswith("no fault other than those allowed")


def test_a_chip_that_stops_answering_while_lit_is_not_proven():
    rig = bench(tail())
    dies = once(lambda test: test.schedule and test.schedule.elapsed_s() > 0.5, lambda: rig.inject("tail", "no_answer"))
    assert sequences.Ran(rig, cycles(1), dies).grade == "not proven"


@pytest.mark.parametrize("line", [6, 7, 8, 9])
def test_a_dead_board_of_a_rack_is_not_told_to_be_lit_longer(line):
    rig = Rig("burn-in")
    text = cycle_text(rig.board, "1s", "300ms", "3")
    run = sequences.Ran(rig, text, once(at_place(2, line), lambda: rig.inject("slot2", "no_answer")))
    assert [each.message for each in run.result.outcomes if "too briefly" in each.message] == []


def test_a_verdict_line_stays_short_when_every_board_of_a_rack_is_in_doubt():
    rig = Rig("burn-in")
    text = cycle_text(rig.board, "1s", "300ms", "3")
    run = sequences.Ran(rig, text, once(at_place(2, 7), lambda: rig.inject("slot2", "dead_branch")))
    assert len(run.result.verdict.reasons) <= 5
    assert "reset the multiplexer" in run.reason.lower()


def test_all_off_in_a_dip_leaves_the_supply_set_to_the_boards_voltage():
    rig = BOARDS["MPQ3326B"]()
    text = "steps:\n- {set: {psu.voltage: 3V}, allow: under_voltage}\n- {hold: 5s, allow: under_voltage}"
    ran(rig, text, once(at_place(None, 3), rig.off))
    assert rig.world.supplies["psu"].volts == 5


@pytest.mark.parametrize("board", ["MPQ3369", "MPQ3326B with EN"])
def test_a_chip_whose_en_wire_is_off_has_not_been_cycled(board):
    rig = BOARDS[board]()
    rig.inject("tail", "en_wire_off")
    run = ran(rig, cycles(3))
    if board == "MPQ3369":
        assert run.grade == "not proven"
        assert "EN" in run.reason
    else:  # this chip is switched by its EN bit
        assert run.grade == "pass"


DIP_AND_EXPECT = """\
steps:
  - repeat: 3
    do:
      - {set: {psu.voltage: 2V}, allow: under_voltage}
      - {hold: 2s, allow: under_voltage}
      - {set: {psu.voltage: 5V}, allow: under_voltage}
      - hold: 3s
      - expect: {tail.power: on, psu.output: on}
"""


@pytest.mark.parametrize("trouble", ["unplugged", "dead_bus", "silent_instruments"])
@pytest.mark.parametrize("board", ["MPQ3326B", "MPQ3369"])
def test_a_dip_that_bench_trouble_cuts_short_is_not_a_failure_and_the_later_dips_happen(board, trouble):
    rig, was_lit = BOARDS[board](), []
    begins = once(at_place(1, 5), lambda: rig.inject("bench", trouble))
    ends = once(at_place(1, 7), lambda: rig.mend("bench", trouble))
    run = ran(rig, DIP_AND_EXPECT, begins, ends, once(at_place(2, 7), lambda: was_lit.extend(lit(rig))))
    assert run.grade == "not proven", run.reason
    assert was_lit == ["tail"]


@pytest.mark.parametrize("trouble", ["constant_current", "ovp_trip"])
@pytest.mark.parametrize("step", ["psu.output: on", "psu.voltage: 5.2V"])
def test_a_supply_that_is_off_for_its_own_trouble_is_not_switched_on_by_a_later_step(trouble, step):
    rig = BOARDS["MPQ3326B"]()
    first = "psu.output: off" if "output" in step else "psu.voltage: 5V"
    text = f"steps:\n- set: {{{first}}}\n- hold: 1s\n- set: {{{step}}}\n- hold: 1s\n- set: {{psu.current_limit: 1A}}\n"
    run = ran(rig, text, once(at_place(None, 4), lambda: rig.inject("bench", trouble)))
    assert run.grade != "pass"
    writes = [each.detail for each in run.events if each.kind == "write" and each.step == 6]
    assert "psu.current_limit = 1 A" in writes
    assert "psu.output = on" not in writes


@pytest.mark.parametrize("is_repaired", [True, False])
@pytest.mark.parametrize("board", ["MPQ3326B", "MPQ3369", "MP3309C"])
def test_a_fault_from_before_the_test_counts_only_if_it_is_still_there(board, is_repaired):
    rig = apply(BOARDS[board]())
    rig.inject("tail.ch1", "open")
    rig.wait(1)
    rig.off()
    rig.inject("tail.ch1", "open", not is_repaired)
    run = ran(rig, cycles(2))
    assert run.grade == ("pass" if is_repaired else "fail"), run.reason
    write_log("owner.jsonl", rig.all_events)
    assert report("sequence.jsonl", "owner.jsonl")["verdict"] == "fail"


def test_a_supply_that_benchtui_wound_back_is_not_a_failure_of_its_own():
    rig = BOARDS["MPQ3326B"]()
    run = ran(rig, DIP_AND_EXPECT, once(at_place(1, 5), lambda: rig.inject("tail", "no_answer")))
    assert run.grade == "fail"
    assert {each.device for each in run.result.graded(Grade.FAIL)} == {"tail"}
