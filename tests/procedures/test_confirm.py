"""Each assumption on the chips' page is made false in the emulator, one at a time, for every chip."""

import zipfile
from pathlib import Path

import pytest

from benchtui.chips import CHIPS
from benchtui.chips.differences import Check
from benchtui.procedures.confirm import Confirm
from benchtui.procedures.confirm_lines import SENTENCES, line_text
from benchtui.procedures.runner import ProcedureRun
from benchtui.verdict import Grade
from support.benches import PCA, apply, hold_en_low, lit, tail
from support.light import LightMeter, pulses, too_bright
from support.processes import COMMAND, ROOT, Terminal, cli, records
from support.rig import Rig, one, write_profile

LOGO = "parts: {r_fb: 10R}, limits: {current: 10mA}, settings: {current: 5mA, power: on}"
DEVICES = {
    "MPQ3326B": tail("pins: {en: AD4}, leds: {strings: 2}", "d", "current: 10mA, ch3-16.enabled: off, power: on"),
    "MPQ3369": one(
        "MPQ3369",
        f"parts: {{r_iset: 24.9k, r_mix: 62k}}, limits: {{brightness: 50%}}, pins: {{en: AD4, pwm: {PCA}}}, "
        "settings: {brightness: 20%, power: on}",
    ),
    "MP3309C": one("MP3309C", f"pins: {{en: AD4}}, {LOGO}"),
}
BY_EN = [
    ("answers_with_en_low", Check.SILENT_WITH_EN_LOW),
    ("keeps_registers", Check.EN_LOW_RESETS),
    ("wake=60ms", Check.WAKE_TIME),
]
FALSE = [
    *((chip, *each) for chip in DEVICES for each in BY_EN),
    ("MPQ3326B", "0x00=0x81", Check.RESERVED_BITS),
    ("MPQ3326B", "0x0B=0xFF", Check.RESERVED_BITS),
    ("MPQ3326B", "0x03=0x55", Check.RESET_VALUES),
    ("MPQ3326B", "0x01=0x90", Check.RESET_VALUES),
    ("MPQ3369", "0x03=0x69", Check.ID),
    ("MPQ3369", "0x00=0x87", Check.RESET_VALUES),
    ("MPQ3369", "strap_reads_back", Check.READ_BACK),
    ("MP3309C", "0x01=0x30", Check.RESET_VALUES),
]
BY_HAND = [
    ("MPQ3326B", "slow_detection", Check.FAULT_NEEDS_LIT_TIME),
    ("MPQ3326B", "latch_needs_pin", Check.EN_BIT_FREES_LATCH),
    ("MPQ3369", "slow_rearm", Check.FAULT_PERSISTS),
    ("MP3309C", "slow_rearm", Check.FAULT_PERSISTS),
]


def technician(rig):
    def hands(task, meanwhile):
        if "supply" in task:
            rig.inject("d", "brown_out")
            rig.wait(0.5)
            rig.mend("d", "brown_out")
        else:
            rig.inject("d.ch1", "open", "Disconnect" in task)
        for _ in range(20):
            rig.wait(0.05)
            meanwhile()
        return True

    return hands


def confirmed(rig, hands=None):
    rig.told_user = []
    return list(ProcedureRun(rig.bench, Confirm(rig.board, hands), rig.told_user.append))


def checks(lines, grade):
    return [line.name for line in lines if line.grade is grade]


@pytest.mark.parametrize("chip", CHIPS.values(), ids=CHIPS)
def test_every_assumption_is_made_false_here_or_the_page_says_what_can_show_it(chip):
    page, tried = (ROOT / "docs/chips.md").read_text(), {(name, check) for name, _, check in FALSE + BY_HAND}
    for each in chip.assumptions:
        assert (chip.name, each.check) in tried or f"{each.text} Only {each.needs} can show it." in page


@pytest.mark.parametrize("is_lit", [False, True])
@pytest.mark.parametrize("chip", DEVICES)
def test_a_chip_that_is_as_assumed_is_confirmed_and_put_back(chip, is_lit):
    rig = apply(Rig(DEVICES[chip])) if is_lit else hold_en_low(Rig(DEVICES[chip]))
    before = rig.milliamps()
    lines = confirmed(rig, technician(rig))
    assert [line for line in lines if line.grade is not Grade.PASS and "only a" not in line.message] == []
    assert {each.check for each in CHIPS[chip].assumptions} - {None} <= set(checks(lines, Grade.PASS))
    assert rig.milliamps() == before


@pytest.mark.parametrize(("chip", "quirk", "check"), FALSE + BY_HAND)
def test_it_is_named_and_no_limit_is_passed_but_by_an_announced_wake(chip, quirk, check):
    rig = Rig(DEVICES[chip])
    rig.inject("d", quirk)
    meter = LightMeter(hold_en_low(rig).world)
    assert checks(confirmed(rig, technician(rig)), Grade.FAIL) == [check]
    assert [each for each in meter.surprises if each[2]] == []  # a wake is no transfer, and has no arguments
    assert not meter.surprises or any("will flash" in text for text in rig.told_user)
    assert not any(too_bright(rig.model(), *pulse) for pulse in pulses(rig.world).values())
    assert (rig.off().dark, lit(rig)) == (["d"], [])


@pytest.mark.parametrize(("chip", "quirk", "check"), FALSE)
@pytest.mark.soak
def test_looking_and_darkening_work_and_after_save_all_else_does(chip, quirk, check):
    profile = write_profile(DEVICES[chip].replace("AD4", "'pca9685@0x40:5'"))
    cli("inject", profile, "d", quirk)
    assert f"d: {SENTENCES[check]} (" in next(
        line for line in cli("confirm", profile, status=1).stdout.splitlines() if line.endswith(": differs")
    )
    for command in (["dump"], ["off"], ["confirm", "--save"], ["confirm"], ["apply"], ["dump"], ["selftest"]):
        cli(command[0], profile, *command[1:])
    cli("log", profile, "--duration", "0.2s", "--fail-on-fault", "-o", "log.jsonl")
    assert [each["event"] for each in records("log.jsonl") if each["event"] in ("fault", "offline", "notice")] == []
    cli("off", profile)


def test_with_no_en_pin_the_reset_values_show_after_a_supply_cycle_and_the_chip_is_darkened_at_once():
    rig = Rig(tail(name="d"))
    rig.inject("d", "0x00=0x02")
    apply(rig)
    assert Check.RESET_VALUES in checks(confirmed(rig), Grade.UNTESTED)
    hands, lit_at_enter = technician(rig), []
    lines = confirmed(rig, lambda *task: hands(*task) and not lit_at_enter.append(lit(rig)))
    assert [line_text(line) for line in lines if line.grade is Grade.FAIL] == [
        "d: The registers have the datasheet's values after a reset (0x00 is 0x02, not 0x01): differs"
    ]
    assert (lit_at_enter, rig.milliamps()) == ([[]] * 3, [10.32] * 16)


def test_a_chip_that_does_not_answer_is_trouble():
    profile = write_profile(one("MP3309C", LOGO))
    cli("inject", profile, "d", "no_answer")
    first = cli("confirm", profile, status=3).stdout.splitlines()[0]
    assert first.startswith("d: The remaining assumptions (")
    assert first.endswith(": not tested")


def test_save_keeps_the_rest_of_the_file_and_refuses_a_shipped_profile():
    text = "backend: emulator:lab\r\ndevices:\r\n  d:  # mine\r\n    chip: MPQ3369\r\n"
    Path("b.yaml").write_bytes(text.encode())
    cli("inject", "b.yaml", "d", "0x03=0x69")
    cli("confirm", "b.yaml", "--save")
    assert Path("b.yaml").read_bytes().decode() == f"{text}    differs:\r\n      0x03: 0x69\r\n"
    assert "shipped profile" in cli("confirm", "demo", "--save", status=2).stderr


@pytest.mark.parametrize("profile", ["demo", "burn-in"])
def test_the_zip_has_what_a_bug_report_needs_and_decode_reads_it(profile):
    cli("confirm", profile, "-o", "first.zip")
    name = "panel" if profile == "demo" else "slot7"
    with zipfile.ZipFile("first.zip") as archive:
        archive.extractall()
    assert Path("versions.txt").read_text().startswith("benchtui 1.")
    assert "emulator" in Path("adapter.txt").read_text()
    assert "MPQ3369" in Path("profile.yaml").read_text()
    assert f"{name}: The ID register has the datasheet's value: confirmed" in Path("result.txt").read_text()
    cli("report", "log.jsonl")
    for file in (f"registers-{name}.txt", f"trace-{name}.txt"):
        assert "0x67" in cli("decode", "MPQ3369", file).stdout


def test_at_a_terminal_it_asks_for_hands_and_watches_the_result():
    profile = write_profile(DEVICES["MP3309C"])
    with Terminal([*COMMAND, "confirm", profile]) as terminal:
        terminal.expect("Disconnect the LED string on channel 1 of d.")
        cli("inject", profile, "d", "open")
        terminal.send(b"\n")
        terminal.expect("Connect the LED string on channel 1 of d again.")
        cli("inject", profile, "d", "open", "--remove")
        terminal.send(b"\n")
        terminal.expect("sets its bit again after a read: confirmed")
        assert terminal.process.wait() == 0


def test_every_check_is_printed_as_a_sentence():
    assert set(SENTENCES) == set(Check)
