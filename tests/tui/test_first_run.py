"""A new user's whole path for each chip: one process, a real pseudo-terminal, and a character at a time."""

import sys
from pathlib import Path

import pytest

from benchtui.profile.load import load
from support.processes import ROOT, Terminal, until

ON_A_VIRTUAL_BUS = """
import sys, pytest
from benchtui.cli import main
from benchtui.clock import Clock
from support.i2c_dev import I2cDev
from support.rig import board_of
bus = I2cDev(pytest.MonkeyPatch(), board_of(sys.argv.pop()), Clock())
sys.argv[1:] = ["run", "--backend", bus.path]
main()
"""
DOWN, ENTER, SAVE = "\x1b[B", "\r", "\x13"


class User:
    def __init__(self, terminal):
        self.terminal = terminal

    def press(self, key, expect=""):
        """Waits until the screen has answered."""
        self.terminal.output.clear()
        self.terminal.send(key.encode())
        until(lambda: self.terminal.output)
        self.terminal.expect(expect)

    def type(self, text, then, expect=""):
        for character in text:
            self.press(character)
        self.press(then, expect)


@pytest.mark.parametrize(
    ("chip", "resistor", "limit_a"),
    [
        ("MPQ3369", "24.9k", 0.0505),
        ("MPQ3326B", "24k", 0.01),
        ("MP3309C", "10", 0.005),
        ("MP3399", "61k", 0.0202),
        ("MP3388S", "60.5k", 0.0202),
    ],
)
@pytest.mark.soak
def test_from_nothing_to_a_saved_profile(chip, resistor, limit_a):
    command = [sys.executable, "-c", ON_A_VIRTUAL_BUS, f"d: {{chip: {chip}}}"]
    with Terminal(command, PYTHONPATH=str(ROOT / "tests")) as terminal:
        user, by_hand = User(terminal), {"MP3399": 2, "MP3388S": 3}.get(chip, 0)
        terminal.expect("Add an MP3388S")
        for _ in range(by_hand):
            user.press(DOWN)
        if not by_hand:
            user.press(ENTER, f"It is an {chip}")
        user.press(ENTER, "its parts")
        user.type(resistor, ENTER)
        user.press(DOWN)
        user.type("5" if chip in ("MPQ3326B", "MP3309C") else "12", "\x1b[A")
        user.press(ENTER)
        if by_hand:
            user.press(ENTER, "Open the bench")
        user.press(ENTER, "Overview")
        if chip == "MPQ3326B":
            terminal.expect("Press L")
        user.press(SAVE, "first profile")
        user.press(ENTER, "Saved board.yaml")
        terminal.send(b"q")
        assert terminal.process.wait(60) == 0
    (device,) = load("board.yaml").devices.values()
    assert (device.chip.name, device.circuit.current_limit) == (chip, pytest.approx(limit_a))
    assert "vin" in device.circuit.parts
    assert '"' not in Path("board.yaml").read_text()


def test_a_form_typed_in_one_burst_keeps_every_character():
    command = [sys.executable, "-c", ON_A_VIRTUAL_BUS, "d: {chip: MP3309C}"]
    with Terminal(command, PYTHONPATH=str(ROOT / "tests")) as terminal:
        user = User(terminal)
        terminal.expect("Add an MP3388S")
        user.press(ENTER, "It is an MP3309C")
        user.press(ENTER, "its parts")
        user.press(f"20{ENTER * 3}", "Overview")
        user.press(SAVE, "r_fb: 20R")
