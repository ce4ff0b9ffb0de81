"""While a person has their hands on the board, the board is dark."""

import signal
from contextlib import suppress

import pytest

from benchtui.errors import HardwareError
from benchtui.procedures.confirm import Confirm
from benchtui.procedures.runner import ProcedureRun
from benchtui.verdict import Grade
from support.benches import apply, lit, tail
from support.processes import COMMAND, Terminal, cli, records, spawned, until
from support.rig import Rig, one, write_profile

TAIL = tail("leds: {strings: 2}", "d", "current: 10mA, ch3-16.enabled: off, power: on")
LOGO = "logo: {chip: MP3309C, parts: {r_fb: 10R}, settings: {current: 5mA, power: on}}"


def tied_high(pins):
    return one("MPQ3369", f"parts: {{r_iset: 24.9k}}, pins: {{{pins}pwm: high}}")


def confirm(rig, at_the_prompt, stop=lambda: ""):
    """`at_the_prompt(meanwhile)` is called at each prompt that says that the board is dark."""

    def hands(task, meanwhile):
        if "dark" in task:
            at_the_prompt(meanwhile)
        return True

    return list(ProcedureRun(rig.bench, Confirm(rig.board, hands), print, stop))


@pytest.mark.parametrize("devices", [tied_high("en: AD4, "), f"{TAIL}, {LOGO}"], ids=["tied high", "two chips"])
def test_the_whole_board_is_dark_at_each_prompt_and_is_restored_afterwards(devices):
    rig, seen = apply(Rig(devices)), []
    before = rig.backend.controls.leds()
    confirm(rig, lambda meanwhile: seen.append(lit(rig)))
    assert seen == [[]] * 2 * len(rig.board.devices)
    assert rig.backend.controls.leds() == before


def test_a_chip_that_cannot_be_darkened_is_not_handed_to_a_person():
    rig, seen = Rig(tied_high("")), []
    outcomes = confirm(rig, lambda meanwhile: seen.append(lit(rig)))
    assert seen == []
    assert any("could not be proven dark" in each.message for each in outcomes if each.grade is Grade.UNTESTED)


@pytest.mark.parametrize("restore", [False, True])
def test_a_chip_that_wakes_lit_at_the_prompt_is_darkened_at_once(restore):
    rig, seen = apply(Rig(TAIL, restore=restore)), []

    def cycle_the_supply(meanwhile):
        for _ in range(2):
            rig.inject("d", "brown_out")
            rig.wait(1)
            rig.mend("d", "brown_out")
            rig.wait(0.3)
            meanwhile()
            seen.append(lit(rig))

    confirm(rig, cycle_the_supply)
    assert seen == [[]] * 4


def test_nobody_else_can_light_the_board_at_the_prompt():
    rig, seen = apply(Rig(TAIL)), []

    def switch_on(meanwhile):
        with suppress(HardwareError):
            rig.set("d.power=on")
        seen.append(lit(rig))

    confirm(rig, switch_on)
    assert seen == [[], []]
    rig.set("d.power=off")
    rig.set("d.power=on")
    assert lit(rig) == ["d"]


@pytest.mark.parametrize("prompt", [1, 2])
def test_a_stop_at_a_prompt_leaves_the_board_dark_with_its_levels(prompt):
    rig, prompts = apply(Rig(f"{TAIL}, {LOGO}")), []

    def wait(meanwhile):
        prompts.append(1)
        meanwhile()

    confirm(rig, wait, stop=lambda: "SIGINT" if len(prompts) == prompt else "")
    assert lit(rig) == []
    rig.set("d.power=on")
    assert rig.milliamps() == [10.32, 10.32]


@pytest.mark.parametrize("end", ["Ctrl-C", "hang-up", "ignored hang-up", "end of input"])
def test_at_a_terminal_any_end_at_the_prompt_leaves_the_board_dark(end):
    cli("apply", write_profile(LOGO.replace("parts:", "pins: {en: AD4}, parts:")))
    ignoring = ["env", "--ignore-signal=HUP"] if end == "ignored hang-up" else ["env", "--default-signal=HUP"]
    with Terminal([*ignoring, *COMMAND, "confirm", "b.yaml"]) as terminal:
        terminal.expect("The board is dark")
        if end == "Ctrl-C":
            terminal.process.send_signal(signal.SIGINT)
        elif end == "end of input":
            terminal.send(b"\x04")
        else:
            terminal.hang_up()
        assert terminal.process.wait(60) == 130
    assert cli("get", "b.yaml", "logo.power").stdout == "logo.power = off\n"


@pytest.mark.parametrize("trouble", [("bench", "unplugged"), ("bench", "dead_bus"), ("d", "no_answer")])
def test_the_prompt_is_taken_back_while_the_board_is_not_proven_dark(trouble):
    rig, told, heard = apply(Rig(TAIL)), [], []

    def hands(task, meanwhile):
        if "Disconnect" in task:
            for change in (rig.inject, rig.mend):
                told.clear()
                change(*trouble)
                for _ in range(2):
                    rig.wait(1)
                    meanwhile()
                heard.extend(told)
        return False

    list(ProcedureRun(rig.bench, Confirm(rig.board, hands), told.append))
    warning, all_clear = heard
    assert warning.startswith("STOP. The board MAY BE LIT")
    assert all_clear == "The board is dark again. You can continue."


def test_confirm_darkens_the_board_itself_if_the_owner_ends_at_the_prompt():
    write_profile(LOGO.replace("parts:", "pins: {en: AD4}, parts:"))
    with spawned("log", "b.yaml", "-o", "f.jsonl", "--apply") as owner:
        until(lambda: records("f.jsonl", "write"))
        with Terminal([*COMMAND, "confirm", "b.yaml"]) as terminal:
            terminal.expect("The board is dark")
            owner.kill()
            terminal.expect("STOP. The board MAY BE LIT")
            assert terminal.process.wait(60) == 3
    assert cli("get", "b.yaml", "logo.power").stdout == "logo.power = off\n"
