"""A technician's ordinary jobs on the screen: presets, unsaved edits, undo, pins, the bell and the sweep."""

import asyncio
from pathlib import Path

import pytest

from benchtui.bench.requests import GetTrace
from benchtui.clock import Clock
from benchtui.errors import HardwareError, UsageError
from benchtui.profile.load import load
from support.benches import bench, lit, tv
from support.i2c_dev import I2cDev
from support.rig import Rig, board_of, write_profile
from support.screen import showing, starting

LOGO = "d: {chip: MP3309C, parts: {r_fb: 10R}, settings: {OVP: 35.5V, current: 5mA, power: on}}"
LABEL = "e end enter ctrl+u r e a r enter"


def currents(rig):
    return {name: rig.milliamps(name) for name in rig.board.devices}


async def test_a_preset_is_applied_from_its_list_and_named_in_the_status_bar(demo):
    async with showing(demo) as screen:
        assert "preset" not in screen.lines[0]
        await screen.press("P")
        assert "tail.ch5-12.duty" in screen.line("brake")
        await screen.press("enter")
        assert demo.model("tail").duties == [205] * 16
        assert "preset night" in screen.lines[0]
        await screen.press("right")
        assert "preset" not in screen.lines[0]


async def test_the_present_state_is_saved_as_a_new_preset(demo):
    demo.set("logo.current=5mA")
    async with showing(demo, (160, 50)) as screen:
        await screen.press("P end enter")
        await screen.type("dusk")
        assert "+    logo.current: 5mA" in screen.text
        await screen.press("enter")
        assert "preset dusk" in screen.lines[0]
    assert load("demo.yaml").devices["logo"].settings[0].text == "10.4mA"


async def test_quitting_with_unsaved_edits_asks_first(demo):
    async with showing(demo) as screen:
        await screen.press(LABEL)
        assert "UNSAVED" in screen.lines[0]
        await screen.press("q")
        assert "Quit without saving" in screen.text
        await screen.press("escape")
        assert screen.app.is_running
        demo.set("logo.current=5mA")
        await screen.pilot.press("q", "enter")
        await screen.until(lambda: screen.app.return_code == 0)
    assert load("demo.yaml").devices["tail"].labels[16] == "rear"
    assert load("demo.yaml").devices["logo"].settings[0].text == "10.4mA"


@pytest.mark.parametrize("keys", ["q end up enter", "ctrl+c ctrl+c"])
async def test_unsaved_edits_can_be_discarded(demo, keys):
    async with showing(demo) as screen:
        await screen.press(LABEL)
        await screen.pilot.press(*keys.split())
        assert screen.app.return_code == 0
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize("offs", ["x", "x x"])
@pytest.mark.parametrize("kind", ["burn-in", "generator", "supply"])
async def test_undo_brings_back_what_all_off_darkened(kind, offs):
    by_generator = tv("pins: {en: AD4, pwm: gen}", settings="brightness: 10%, power: on")
    by_supply = tv("supply: psu", settings="", limit="100%")
    rig = Rig(kind) if kind == "burn-in" else bench(by_generator if kind == "generator" else by_supply)
    if kind == "supply":
        rig.set("psu.voltage=5V", "psu.output=on", allow_flash=True)
    before, were_lit = currents(rig.apply()), lit(rig)
    async with showing(rig) as screen:
        await screen.press(offs)
        assert lit(rig) == []
        await screen.press("u")
        if "Go ahead" in screen.text:
            await screen.press("down enter")
    assert lit(rig) == were_lit == list(rig.board.devices)
    assert currents(rig) == before


async def test_the_dimming_view_shows_and_changes_the_mode_and_the_transfer_point(demo):
    async with showing(demo) as screen:
        await screen.press("tab tab")
        assert "pwm" in screen.line("Dimming mode")
        await screen.press("down enter up enter down enter down enter")
        assert "12.5 %" in screen.line("Transfer point")
    assert demo.writes(0x38) == [(0x00, 0x86), (0x00, 0x96)]


async def test_the_bell_rings_for_a_new_fault_at_most_once_a_second_until_it_is_muted(demo, monkeypatch):
    rings = []
    async with showing(demo) as screen:
        monkeypatch.setattr(screen.app, "bell", lambda: rings.append(1))
        for channel, pause, expected in ((1, 0.2, 1), (2, 0.5, 1), (3, 0.6, 2)):
            demo.inject(f"tail.ch{channel}", "open")
            await screen.wait(pause)
            assert len(rings) == expected
        await screen.press("m")
        assert "muted" in screen.lines[0]
        demo.inject("tail.ch4", "open")
        await screen.wait(2)
    assert len(rings) == 2


async def test_the_mixer_marks_a_channel_that_had_a_fault(demo):
    demo.blip("tail.ch7", "open")
    demo.wait(1)
    async with showing(demo) as screen:
        await screen.press("d")
        assert [line[2:5] for line in screen.lines if "△" in line] == ["  7"]


@pytest.mark.parametrize(
    ("typed", "pin"), [("AD3", ("AD3", False)), ("AD3 inverted", ("AD3", True)), ("", None)], ids=str
)
async def test_the_editor_changes_a_pin(demo, typed, pin):
    async with showing(demo, (160, 50)) as screen:
        await screen.press("tab tab e down down")
        assert "AD4" in screen.line("▸ EN wired to")
        await screen.press("enter ctrl+u")
        await screen.pilot.press(*("space" if letter == " " else letter for letter in typed), "enter")
    found = screen.app.return_value.devices["panel"].pins.get("en")
    assert (found and (str(found), found.invert)) == pin


async def test_the_sweep_offers_to_switch_the_chip_on(demo):
    demo.set("tv.power=off")
    async with showing(demo.forget()) as screen:
        await screen.press("down down down S enter")
        assert "tv is switched off" in screen.text
        assert demo.writes() == []
        await screen.press("enter")
        await asyncio.to_thread(screen.app.ui.procedure.join)
        await screen.settle()
        assert "switched off" not in screen.text
    assert "tv" in lit(demo)


async def test_a_saved_protective_setting_protects_at_once():
    rig = Rig(write_profile(LOGO, backend="emulator")).apply()
    rig.set("d.OVP=24V")
    async with showing(rig) as screen:
        await screen.press("ctrl+s")
        await screen.press("enter")
    with pytest.raises(UsageError, match="above the profile's 24 V"):
        rig.set("d.OVP=35.5V")


async def test_the_trace_is_asked_for_again_after_a_failure(demo):
    handlers = demo.engine.handlers.of
    working = handlers[GetTrace]

    def fail_once(request):
        handlers[GetTrace] = working
        raise HardwareError("The owner did not answer.")

    handlers[GetTrace] = fail_once
    async with showing(demo) as screen:
        await screen.press("t")
        await screen.until(lambda: "No transfers yet" not in screen.text)


async def test_the_trace_names_devices_and_explains_sources_and_monitors(demo):
    demo.set("panel.brightness=50%", "note.brightness=50%")
    async with showing(demo, (160, 50)) as screen:
        await screen.press("t")
        assert " panel " in screen.line("PCA9685 output 0")
        assert " note " in screen.line("MCP4725")


async def test_the_registers_view_gives_meanings_where_there_is_room(demo):
    async with showing(demo, (120, 40)) as screen:
        await screen.press("r")
        assert "A fault pulls the RFSH/FLT pin low." in screen.line(" FLTEN  ")


async def test_the_command_box_gives_a_few_names_and_knows_off_and_help(demo):
    async with showing(demo) as screen:
        await screen.type(":tail.lumens")
        assert screen.app.ui.box.problem.count(",") == 3
        await screen.press("ctrl+u")
        await screen.type("help")
        assert "Anywhere" in screen.text
        await screen.press("escape")
        await screen.type(":off")
    assert lit(demo) == []


async def test_a_scanned_code_changes_nothing(demo):
    async with showing(demo) as screen:
        await screen.press("d")
        await screen.type("A0042")
        assert demo.writes() == []


async def test_sixteen_channels_are_labelled_in_one_walk_and_the_settings_come_back():
    rig = Rig("demo", clock=Clock(), threaded=True).apply()
    before = currents(rig)
    try:
        async with showing(rig) as screen:
            await screen.press("d W enter l e f t")
            assert "left▏" in screen.line("▸")
            await screen.until(lambda: sum(bool(led.amps) for led in rig.bench.snapshot.leds["tail"]) == 1)
            await screen.press("enter enter " + "x enter " * 14)
            await screen.press("ctrl+s")
            await screen.until(lambda: "shipped profile" in screen.text)
            await screen.press("enter")
            assert currents(rig) == before
    finally:
        rig.bench.close()
    tail = load("demo.yaml").devices["tail"]
    assert [tail.labels[n] for n in (1, 2, 3, 16)] == ["left", "left turn", "x", "x"]
    assert ("ch1-16.enabled", "on") in [entry[:2] for entry in tail.settings]


async def on_the_form(screen, chip):
    await screen.press("enter")
    await screen.until(lambda: f"It is an {chip}" in screen.text)
    await screen.press("enter")


async def test_the_first_form_offers_the_pca9685_and_goes_on_without_the_resistor(monkeypatch):
    bus = I2cDev(monkeypatch, board_of("d: {chip: MPQ3369, pins: {pwm: 'pca9685@0x41:3'}}"), Clock())
    async with starting(bus.path) as screen:
        await on_the_form(screen, "MPQ3369")
        assert "found pca9685@0x41" in screen.line("DIM wired to")
        await screen.press("down " * 7 + "3 enter enter")
        assert "no current limit" in screen.text
        await screen.pilot.press("enter")
    assert str(screen.app.return_value.board.devices["mpq3369"].pins["pwm"]) == "pca9685@0x41:3"


async def test_all_off_works_on_the_first_form(monkeypatch):
    bus = I2cDev(monkeypatch, board_of("d: {chip: MPQ3326B}"), Clock())
    async with starting(bus.path) as screen:
        await screen.press("x")
        assert "No chip is known yet" in screen.text
        await on_the_form(screen, "MPQ3326B")
        assert bus.writes == []
        await screen.press("ctrl+x")
        await screen.until(lambda: "All off: mpq3326b." in screen.text)
    assert bus.writes == [(0x30, 0x01, 0x90)]


async def test_letters_that_are_typed_during_a_walk_go_into_the_label():
    rig = Rig("demo", clock=Clock(), threaded=True).apply()
    try:
        async with showing(rig) as screen:
            await screen.press("d W s t o p")
            assert "stop▏" in screen.line("▸")
    finally:
        rig.bench.close()
