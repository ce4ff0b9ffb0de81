"""The screen, while its profile's file is changed by an editor or by another command."""

import signal
from pathlib import Path

import pytest

from benchtui.profile.load import load
from support.processes import COMMAND, Terminal, records, spawned, until
from support.rig import Rig, write_profile
from support.screen import showing

LOGO = "d: {chip: MP3309C, parts: {r_fb: 10R}, limits: {current: 9mA}, settings: {current: 5mA, power: on}}"
LABEL = "e end enter ctrl+u r e a r enter"
PRESET = "presets: {night: {d.current: 1mA}}\n"


@pytest.fixture
def rig():
    return Rig(Path(write_profile(LOGO, backend="emulator"))).apply()


def change_the_file(old="", new="", more=""):
    Path("b.yaml").write_text(Path("b.yaml").read_text().replace(old, new) + more)


async def test_saving_the_edits_keeps_later_changes_of_the_file(rig):
    async with showing(rig) as screen:
        await screen.press(LABEL)
        change_the_file("9mA", "7mA", PRESET)
        await screen.pilot.press("q", "enter")
        await screen.until(lambda: screen.app.return_code == 0)
    saved = load("b.yaml")
    assert saved.devices["d"].labels == {1: "rear"}
    assert list(saved.presets) == ["night"]
    assert saved.devices["d"].circuit.current_limit == 0.007


async def test_saving_the_settings_does_not_raise_a_limit_that_was_lowered_in_the_file(rig):
    async with showing(rig) as screen:
        await screen.press(LABEL)
        change_the_file("9mA", "7mA")
        await screen.press("ctrl+s enter")
        assert "have changed" in screen.text
    assert load("b.yaml").devices["d"].circuit.current_limit == 0.007


async def test_compare_and_presets_use_the_file_as_it_is_now(rig):
    async with showing(rig) as screen:
        change_the_file("5mA", "3mA", PRESET)
        await screen.press("=")
        assert "matches" not in screen.text
        await screen.press("escape P")
        assert "night" in screen.text


async def test_a_changed_limit_is_named_as_not_in_force(rig):
    async with showing(rig, (120, 40)) as screen:
        change_the_file("9mA", "7mA")
        await screen.press("=")
        assert "still uses the old" in screen.text


@pytest.mark.parametrize("end", ["the owner ends", "hang-up"])
def test_edits_are_kept_in_a_file_if_the_screen_ends_without_asking(end):
    with spawned("log", write_profile(LOGO), "-o", "f.jsonl") as logger:
        until(lambda: records("f.jsonl", "heartbeat"))
        with Terminal([*COMMAND, "run", "b.yaml"]) as screen:
            screen.expect("MP3309C")
            screen.send(b"e\x1b[F\rrear\r")
            screen.expect("UNSAVED")
            screen.process.send_signal(signal.SIGHUP) if end == "hang-up" else logger.terminate()
            screen.expect("The unsaved edits are in b.unsaved.yaml")
    assert load("b.unsaved.yaml").devices["d"].labels == {1: "rear"}
    assert load("b.yaml").devices["d"].labels == {}


async def test_a_label_that_reads_as_a_channel_is_refused(demo):
    async with showing(demo) as screen:
        await screen.press("e end enter ctrl+u c h 9 enter")
        assert "Choose another label" in screen.text
