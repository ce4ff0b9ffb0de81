"""A typing mistake gets one useful suggestion."""

from pathlib import Path

import pytest

from support.processes import cli


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["selftst"], "Did you mean one of: 'selftest'"),
        (["get", "dmeo"], "Did you mean demo?"),
        (["get", "bord.yaml"], "Did you mean board.yaml?"),
        (["get", "board"], "Did you mean board.yaml?"),
        (["get", "lab/lmap.yml"], "Did you mean lab/lamp.yml?"),
        (["sequence", "mpq3326b", "bord.yaml"], "Did you mean board.yaml?"),
        (["log", "demo", "--duration", "8"], "Write 8s, 8min or 8h."),
        (["log", "demo", "--poll", "50"], "Write 50ms, 50s or 50min."),
        (["set", "mpq3326b", "ch7=off"], "Did you mean ch7.enabled?"),
        (["set", "demo", "tail.ch1-4=on"], "Did you mean ch1-4.enabled?"),
        (["set", "mpq3326b", "ch7=50%"], "Did you mean ch7.duty?"),
        (["set", "mpq3326b", "ch7=20mA"], "Did you mean ch7.current?"),
        (["get", "mpq3326b", "ch7"], "Use one of: ch7.duty, ch7.current, ch7.enabled."),
    ],
)
def test_a_mistake_gets_a_suggestion(arguments, advice):
    Path("lab").mkdir()
    Path("board.yaml").touch()
    Path("lab/lamp.yml").touch()
    assert advice in cli(*arguments, status=2).stderr


def test_a_misspelt_label_gets_the_label():
    Path("b.yaml").write_text("backend: emulator\ndevices: {tail: {chip: MPQ3326B, labels: {ch3: left turn}}}")
    assert "Did you mean left_turn?" in cli("set", "b.yaml", "left_trun.duty=5%", status=2).stderr
