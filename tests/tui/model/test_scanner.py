"""Telling a barcode scanner from a person."""

import json
from types import SimpleNamespace

import pytest

from benchtui.tui.model.scanner import ScanGuard
from benchtui.tui.widgets.keymap import CAPITALS
from support.processes import COMMAND, LAB, Terminal, cli

ARROW = "→"


def handled(text, gap_s):
    """Return the keys that reach the screen, when `text` arrives with `gap_s` between its keys."""
    guard, passed = ScanGuard(CAPITALS, holds_every_key=True), []
    for number, letter in enumerate(text):
        key = SimpleNamespace(key=letter, character=None if letter == ARROW else letter, time=number * gap_s)
        if guard.is_over(key):
            passed += guard.release()
        if not guard.holds(key):
            passed.append(key)
    return "".join(key.key for key in [*passed, *guard.release()])


@pytest.mark.parametrize("gap_s", [0, 0.01, 0.04])
@pytest.mark.parametrize("code", ["A0042\r", "0042\r", "42\r", "1111\r", "pu-17", "T1\r\n", "SN:9 a\t", "L5\x1d77\r"])
def test_no_key_of_a_code_is_handled(code, gap_s):
    assert handled(code, gap_s) == ""


def test_a_slow_scanner_is_known_by_its_first_letter():
    assert handled("A0042\r", 0.1) == ""


@pytest.mark.parametrize(("code", "keys"), [("X0042u\r", "X"), ("pxu1\r", "x"), ("px", "x")])
def test_all_off_is_never_held_or_undone(code, keys):
    assert handled(code, 0.001) == keys


@pytest.mark.parametrize(
    ("text", "gap_s"), [("d42\rpu", 0.08), ("dp", 0.02), ("25%\r", 0), ("e\r4mA\r", 0), (ARROW * 9, 0.001)]
)
def test_the_keys_of_a_person_are_handled_in_order(text, gap_s):
    assert handled(text, gap_s) == text


def test_an_arrow_is_not_held():
    assert not ScanGuard(CAPITALS, True).holds(SimpleNamespace(key="right", character=None, time=0))


def test_a_code_changes_nothing_at_a_real_terminal():
    cli("apply", "demo", *LAB)
    with Terminal([*COMMAND, "run", "demo", *LAB], (120, 40)) as terminal:
        terminal.expect("MP3388S")
        terminal.send(b"d")
        terminal.expect("Duty")
        terminal.send(b"0042\r")
        terminal.expect("Ignored '0042'")
        terminal.send(b"q")
        assert terminal.process.wait(60) == 0
    assert json.loads(cli("get", "demo", "tail.ch1.duty", "--json", *LAB).stdout)["tail.ch1.duty"]["raw"] == 2048
