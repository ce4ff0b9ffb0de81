from pathlib import Path
from types import SimpleNamespace

import pytest

from benchtui.bench.requests import BeginProcedure
from benchtui.clock import Clock
from benchtui.profile.load import load
from benchtui.session import open_session
from benchtui.tui.kit.looks import locale_is_ascii
from benchtui.tui.kit.terminal import InputFilter
from support.i2c_dev import I2cDev
from support.processes import cli
from support.rig import Rig, board_of, one
from support.screen import showing, starting


async def test_an_mpq3326b_above_its_limit_is_opened_on_and_one_key_lowers_it(monkeypatch):
    both = one("MPQ3326B", "parts: {r_iset: 24k}") + ", e: {chip: MP3309C}"
    bus = I2cDev(monkeypatch, board_of(both), Clock())
    monkeypatch.setattr("benchtui.tui.views.start.app.adapters", lambda: [(bus.path, "virtual", True)])
    async with starting() as screen:
        await screen.press("enter")
        assert "SMBus" in screen.text
        assert bus.addresses == []
        await screen.press("enter")
        await screen.until(lambda: "It is an MP3309C" in screen.text)
        await screen.press("enter")
        await screen.type("10")
        await screen.press("enter enter")
        await screen.until(lambda: "It is an MPQ3326B" in screen.text)
        await screen.press("enter")
        await screen.type("24k")
        assert screen.app.screen.query_one("Digits").value == "50.0"
        assert "10mA" in screen.text
        await screen.pilot.press("enter", "enter")
    with open_session(screen.app.return_value.board, watch=True) as session:
        async with showing(SimpleNamespace(bench=session.bench)) as screen:
            await screen.until(lambda: "Press L to lower" in screen.text)
            assert "OVER LIMIT" in screen.lines[0]
            assert screen.lines[2][:10] == "╭ mpq3326b"
            assert bus.writes == []
            await screen.press("L")
            await screen.until(lambda: "OVER LIMIT" not in screen.text)
            await screen.press("ctrl+s")
            await screen.until(lambda: "first profile" in screen.text)
            await screen.press("enter")
    assert load("board.yaml").devices["mpq3326b"].circuit.current_limit == 0.01
    assert [words for words in ("r_fb: 10R", "current: 9.5mA") if words not in Path("board.yaml").read_text()] == []
    for command in ("diff", "off", "apply"):
        cli(command, "board.yaml")


@pytest.mark.parametrize(
    ("device", "milliamps"),
    [
        ("MPQ3326B, parts: {r_iset: 24k}, limits: {brightness: 10%}", 4.99),
        ("MPQ3369, parts: {r_iset: 24.9k}, limits: {brightness: 20%}, pins: {pwm: 'pwmchip0:0'}", 10.0),
        ("MPQ3369, parts: {r_iset: 24.9k}, limits: {current: 20mA}, pins: {pwm: 'pwmchip0:0'}", 5.0 * 4),
        ("MP3399, parts: {r_iset: 61k}, limits: {brightness: 50%}, pins: {en: AD4, pwm: high}", 0),
    ],
)
async def test_l_brings_any_chip_within_its_limits(device, milliamps):
    rig = Rig(f"d: {{chip: {device}}}")
    rig.world.pwms["pwmchip0:0"], rig.world.lines["AD4"] = [1.0, 200.0], True
    rig.world.rewire()
    rig.wait()
    async with showing(rig) as screen:
        assert "OVER LIMIT" in screen.lines[0]
        await screen.press("L")
        assert "OVER LIMIT" not in screen.lines[0]
        assert rig.milliamps()[0] == pytest.approx(milliamps, abs=0.02)


async def test_the_form_tells_of_a_design_error_before_it_keeps_one():
    async with starting("emulator") as screen:
        await screen.press("down down enter 6 0 k down down 4 0 V up enter enter")
        assert "above the maximum allowed, 28 V" in screen.text
        assert "--force" in screen.text
        await screen.press("enter")
        assert "Open the bench" in screen.text


async def test_the_form_puts_the_cursor_on_the_field_with_the_mistake():
    async with starting("emulator") as screen:
        await screen.press("down down enter 6 0 k enter 3 0 enter enter")
        assert "has no unit" in screen.text
        assert screen.app.focused.value == "30"


async def test_the_screen_does_not_end_another_process_s_test_unasked(demo):
    demo.bench.call(BeginProcedure(["tail"], "sequence", client=7))
    async with showing(demo) as screen:
        await screen.press("b e enter ctrl+u")
        await screen.type("45mA")
        assert "A sequence is using tail" in screen.text
        await screen.press("escape escape q")
        assert "A test is running" in screen.text
        await screen.press("enter")
        assert screen.app.is_running
        await screen.pilot.press("q", "down", "enter")
        assert screen.app.return_code == 0


async def test_the_start_screen_finds_a_chip_behind_a_multiplexer(monkeypatch):
    bus = I2cDev(monkeypatch, board_of(one("MP3309C", "behind: 'pca9548a@0x72:5'")), Clock())
    monkeypatch.setattr("benchtui.tui.views.start.app.adapters", lambda: [(bus.path, "virtual", True)])
    async with starting() as screen:
        await screen.press("enter")
        await screen.press("enter")
        await screen.until(lambda: "0x17 behind tca9548a@0x72:5" in screen.text)
        await screen.press("enter")
        await screen.type("10R")
        await screen.pilot.press("enter", "enter")
    assert screen.app.return_value.board.devices["mp3309c"].behind == (0x72, 5)


async def test_a_limit_is_edited_from_the_board_view_and_a_bad_one_is_refused(demo):
    async with showing(demo) as screen:
        await screen.press("b e enter")
        await screen.type("lots")
        assert screen.app.return_value is None
        assert "lots" in screen.lines[-2]
        await screen.press("ctrl+u")
        await screen.pilot.press(*"45mA", "enter")
    assert screen.app.return_value.devices["tail"].circuit.current_limit == 0.045
    assert demo.writes() == []


async def test_selftest_sweep_and_report_run_from_the_screen():
    rig = Rig(one("MPQ3326B", "parts: {r_iset: 24k}, leds: {strings: 16}"))
    rig.inject("d.ch3", "open")
    async with showing(rig, (120, 50)) as screen:
        await screen.press("T enter")
        await screen.until(lambda: "✗ FAIL" in screen.text)
        assert "✓  ✓  ✓  ✗  ✓" in screen.line("│ d ")
        rig.mend("d.ch3", "open")
        await screen.press("escape R")
        assert "ch3" in screen.line("│ d ch3  ")
        assert "no stop record" not in screen.text
        await screen.press("escape S enter")
        await screen.until(lambda: "The sweep is done" in screen.text)
    assert rig.model().duties[0] == 2048


async def test_the_master_keeps_the_ratios_even_through_dark():
    rig = Rig(one("MPQ3326B"))
    rig.set("d.ch1-16.duty=0x000", "d.ch1.duty=0x333", "d.ch2.duty=0x0CD")
    async with showing(rig) as screen:
        await screen.press("shift+left shift+left")
        assert rig.model().duties[:3] in ([410, 103, 0], [409, 102, 0])
        await screen.press("shift+left shift+left " + "shift+right " * 4)
        assert rig.model().duties[:3] == [0x333, 0x0CD, 0]


async def test_a_bare_number_takes_the_sliders_unit_and_paging_writes_nothing(demo):
    async with showing(demo) as screen:
        await screen.press("d pagedown pageup end home")
        assert demo.writes() == []
        await screen.type("50")
    assert demo.model("tail").duties == [2048] * 16


async def test_a_register_is_found_and_one_bit_toggled_with_the_view_in_sight(demo):
    async with showing(demo) as screen:
        await screen.press("r slash")
        await screen.type("CH9EN")
        assert "ch9-16" in screen.text
        await screen.press("space")
        assert "Toggle a bit" in screen.text
        assert "ch9-16" in screen.text
        assert "all off" in screen.text
        await screen.press("enter")
    assert demo.writes(0x30) == [(0x04, 0x7F)]


@pytest.mark.parametrize("reply", [b"\x1b]11;rgb:1a1a/2b2b/3c3c\x1b\\", b"\x1b]10;rgb:ffff/ffff/ffff\x07"])
def test_a_colour_reply_is_no_key_wherever_it_is_split(reply):
    for at in range(len(reply)):
        keys = InputFilter()
        assert keys.feed(reply[:at]) + (keys.give_up() if at > 1 else b"") + keys.feed(reply[at:] + b"x") == b"x"


@pytest.mark.parametrize(("lang", "plain"), [("C", True), ("de_DE.ISO-8859-1", True), ("en_GB.UTF-8", False)])
def test_the_locale_decides_on_ascii(monkeypatch, lang, plain):
    monkeypatch.setenv("LC_ALL", lang)
    assert locale_is_ascii() is plain


async def test_a_screen_that_opens_late_misses_no_record_of_its_own_bench(demo):
    demo.wait(70)
    async with showing(demo) as screen:
        await screen.press("R")
        assert "PASSED IN PART" in screen.text
        assert "missing" not in screen.text
