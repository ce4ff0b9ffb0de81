"""Power cycling and sequence files on the screen, and the screen's apply on a rack."""

import json
from pathlib import Path

from support.benches import lit
from support.rig import Rig, one
from support.screen import showing

LAMP = one("MP3309C", "parts: {r_fb: 10R}, settings: {current: 10mA, power: on}")


async def test_the_form_cycles_the_power_and_the_result_is_saved_under_a_serial():
    rig = Rig(LAMP)
    async with showing(rig, (100, 30)) as screen:
        await screen.press("C up up 2 enter up 1 0 0 m s enter up 1 0 0 m s enter down down down down enter")
        assert "leaves the board dark" in screen.text
        await screen.press("enter")
        await screen.until(lambda: "✓ PASS" in screen.text)
        assert "2 cycles" in screen.text
        await screen.press("n A 7 enter s enter")
    assert json.loads(Path("A7-sequence.json").read_text())["verdict"] == "pass"
    assert lit(rig) == []


async def test_a_sequence_file_asks_its_question_and_a_no_fails_it():
    Path("look.yaml").write_text("steps:\n  - hold: 100ms\n  - ask: Is it white?\n")
    async with showing(Rig(LAMP), (100, 30)) as screen:
        await screen.press("C down enter enter enter")
        await screen.until(lambda: "Press y or n" in screen.text)
        await screen.press("n")
        await screen.until(lambda: "✗ FAIL" in screen.text)
        assert "The answer was no" in screen.text


async def test_a_mistake_in_a_sequence_file_is_shown_with_its_line_and_nothing_is_lit():
    Path("bad.yaml").write_text("steps:\n  - set: {d.curent: 5mA}\n")
    rig = Rig(LAMP)
    async with showing(rig, (100, 30)) as screen:
        await screen.press("C down enter enter")
        assert "bad.yaml:2" in screen.text
    assert lit(rig) == []


async def test_all_off_ends_a_running_sequence():
    Path("long.yaml").write_text("steps:\n  - repeat: 1000000\n    do: [{set: {d.power: on}}, {hold: 100ms}]\n")
    rig = Rig(LAMP)
    async with showing(rig, (100, 30)) as screen:
        await screen.press("C down enter enter enter")
        await screen.until(lambda: lit(rig))
        await screen.press("x")
        await screen.until(lambda: not screen.pilot.app.ui.procedure.is_alive())
    assert lit(rig) == []


async def test_apply_lights_the_other_boards_of_a_rack_with_an_empty_slot():
    rig = Rig("burn-in")
    rig.inject("slot7", "no_answer")
    async with showing(rig, (120, 40)) as screen:
        await screen.press("a")
        await screen.until(lambda: "Transfers" in screen.text or "enter apply" in screen.text)
        await screen.press("enter")
        await screen.until(lambda: "No answer from slot7" in screen.text)
    assert lit(rig) == [f"slot{number}" for number in range(7)]


async def test_escape_stops_the_test_and_shows_its_verdict_with_any_chip_that_may_be_lit():
    Path("long.yaml").write_text("steps:\n  - repeat: 1000000\n    do: [{hold: 100ms}]\n")
    rig = Rig(LAMP)
    async with showing(rig, (100, 40)) as screen:
        await screen.press("C down enter enter enter")
        await screen.until(lambda: "cycle " in screen.text and lit(rig))
        rig.inject("bench", "unplugged")
        await screen.press("escape")
        await screen.until(lambda: "? NOT PROVEN" in screen.text)
        assert "MAY STILL BE LIT" in screen.text
        await screen.press("escape")
        assert "? NOT PROVEN" not in screen.text
