"""`save` says what else it changes, and loses no other board's profile."""

from pathlib import Path

import pytest

from support.processes import cli

LAMP = "name: {name}\nbackend: emulator:{name}\ndevices: {{d: {{chip: MP3309C, parts: {{r_fb: 10R}}}}}}\n"


def lamp(name):
    Path(f"{name}.yaml").write_text(LAMP.format(name=name))
    return f"{name}.yaml"


def test_another_boards_profile_is_kept_as_a_copy():
    assert "b.yaml.bak" in cli("save", lamp("a"), "-o", lamp("b")).stderr
    assert Path("b.yaml.bak").read_text() == LAMP.format(name="b")


def test_an_earlier_save_of_the_same_board_is_replaced_without_a_copy():
    for _ in range(2):
        cli("save", lamp("a"), "-o", "day.yaml")
    assert list(Path().glob("*.bak")) == []


def test_saving_from_another_backend_says_that_the_profile_keeps_its_own():
    assert "still names the backend emulator:a" in cli("save", lamp("a"), "--backend", "emulator:other").stderr


def test_saving_the_settings_names_the_presets_that_change_with_them():
    profile = lamp("a")
    cli("save", profile)
    cli("set", profile, "current=5mA")
    cli("save", profile, "--preset", "dim")
    cli("set", profile, "current=10mA")
    assert "dim" not in cli("save", profile).stderr
    cli("set", profile, "SYNC=off", "--force")
    assert "This also changes the preset dim" in cli("save", profile).stderr


@pytest.mark.parametrize("victim", ["other.yaml", "steps.yaml", "n.jsonl", "n.csv", "n.log"])
@pytest.mark.parametrize("command", ["report f.jsonl --html", "selftest a.yaml --junit"])
def test_a_result_never_replaces_a_profile_a_sequence_or_a_log(command, victim):
    for log in {"f.jsonl", victim} - {"other.yaml", "steps.yaml"}:
        cli("log", lamp("a"), "-o", log, "--duration", "10ms")
    lamp("other")
    Path("steps.yaml").write_text("steps: [{hold: 1s}]")
    before = Path(victim).read_bytes()
    assert "would be overwritten" in cli(*command.split(), victim, status=2).stderr
    assert Path(victim).read_bytes() == before


def test_an_earlier_page_of_a_sequence_is_still_replaced():
    for serial in ("A1", "A2"):
        cli("cycle", "mp3309c", "--on", "100ms", "--off", "1ms", "--count", 1, "--serial", serial, "--html", "r.html")
    assert "A2" in Path("r.html").read_text()


def test_saving_a_chip_that_is_switched_off_says_so():
    Path("b.yaml").write_text(LAMP.format(name="b").replace("}}}", "}, settings: {power: on}}}"))
    assert "d is switched off" in cli("save", "b.yaml").stderr
