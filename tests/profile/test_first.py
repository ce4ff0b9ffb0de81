"""A board's first profile, as the start screen makes it."""

import pytest

from benchtui.chips import CHIPS
from benchtui.profile.edit import Described, edited, new_board
from benchtui.profile.save import draft
from benchtui.session import open_session
from support.processes import cli

PWM = {"pins.pwm": "pca9685@0x40:0"}
EN = {"pins.en": "pca9685@0x40:1"}
FORMS = [
    ("MPQ3326B", {"parts.r_iset": "24k", "limits.current": "10mA", "leds.strings": "4"}, [{}, EN, {"pins.en": "AD4"}]),
    ("MP3309C", {"parts.r_fb": "10", "limits.current": "5mA"}, [{}, EN, PWM]),
    ("MPQ3369", {"parts.r_iset": "24.9k", "limits.current": "50.5mA"}, [{}, EN, PWM, EN | PWM, {"pins.pwm": "high"}]),
    ("MPQ3369", {"parts.r_iset": "24.9k", "limits.current": "10mA"}, [{}, EN, PWM, EN | PWM]),
    ("MP3399", {"parts.r_iset": "60.4k", "limits.current": "20.4mA"}, [{}, EN, PWM, EN | PWM]),
    ("MP3388S", {"parts.r_iset": "60.4k", "limits.current": "20.4mA"}, [EN | PWM, EN | {"pins.dc": "mcp4725@0x60"}]),
]


def board_from(chip, values):
    return new_board("emulator:lab", [Described("d", CHIPS[chip], next(iter(CHIPS[chip].addresses), None), values)])


@pytest.mark.parametrize(
    ("chip", "values"), [(chip, form | pins) for chip, form, each in FORMS for pins in each], ids=str
)
def test_it_applies_as_the_board_is_and_from_off(chip, values):
    board = board_from(chip, values)
    with open_session(board, watch=False) as session:
        draft(board, session.bench.known_for_saving()).write()
    for command in ("apply", "off", "apply", "diff"):
        done = cli(command, "board.yaml", status=None if command == "off" else 0)
        assert "ALARM" not in done.stderr and "fault:" not in done.stderr


def test_values_are_saved_as_a_person_would_type_them():
    values = {"parts.r_fb": "10", "parts.vin": "3,6", "parts.r_freq": "200000", "leds.series": "8", "leds.vf": "3.1"}
    board = board_from("MP3309C", values | {"limits.current": " 5mA", **PWM})
    words = ["r_fb: 10R", "vin: 3.6V", "r_freq: 200k", "series: 8", "vf: 3.1V", "current: 5mA", "pwm: pca9685@0x40:0"]
    assert [line.strip() for line in board.unsaved.splitlines() if line.startswith("      ")] == words
    assert "r_fb: 8.2R\n" in edited(board, "d", "parts.r_fb", "8.2").unsaved


@pytest.mark.parametrize("label", ["left: outer", "#1", "it's", "a, b"])
def test_a_label_stays_text(label):
    board = edited(board_from("MPQ3326B", {}), "d", "labels.ch1", "first")
    for key in ("labels.ch1", "labels.ch2"):
        board = edited(board, "d", key, label)
    assert board.devices["d"].labels == {1: label, 2: label}
