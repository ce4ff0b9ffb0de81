"""A command that uses the emulator says so, because "tail is dark" would otherwise be taken for a real board."""

import pytest

from benchtui.clock import Clock
from support.i2c_dev import I2cDev
from support.processes import COMMAND, Terminal, cli
from support.rig import board_of

NOTICE = "emulator, not a real board"


@pytest.mark.parametrize(
    "command",
    [
        *("off MPQ3326B", "set mpq3326b power=off", "get mpq3326b power", "dump mpq3326b", "apply mpq3326b"),
        *("diff mpq3326b", "save mpq3326b -o new.yaml", "selftest mp3309c", "confirm mp3309c", "doctor mp3309c"),
        *("scan emulator", "log mp3309c --duration 10ms", "sweep mp3309c current 1mA 2mA --steps 2"),
    ],
)
def test_each_command_says_so_once_on_stderr(command):
    done = cli(*command.split(), status=None)
    assert done.stderr.count(NOTICE) == 1
    assert NOTICE not in done.stdout


@pytest.mark.parametrize("making", ["init MPQ3326B", "design MPQ3326B --vin 5V --series 1 --current 20mA"])
def test_a_new_profile_names_the_emulator_and_its_commands_say_so(making):
    cli(*making.split(), "-o", "new.yaml")
    assert NOTICE in cli("off", "new.yaml").stderr


def test_the_screen_says_so_too():
    with Terminal([*COMMAND, "run", "mp3309c"]) as terminal:
        terminal.expect(NOTICE)


def test_a_real_adapter_gets_no_such_notice(monkeypatch):
    bus = I2cDev(monkeypatch, board_of("mpq3326b"), Clock())
    assert NOTICE not in cli("off", "mpq3326b", "--backend", bus.path).stderr
