import pytest
from textual import events

from support.rig import Rig, limited_demo, one
from support.screen import showing


async def test_only_a_users_act_writes():
    rig = Rig("demo")
    async with showing(rig) as screen:
        for _ in range(8):
            await screen.press("tab down down c up")
            await screen.wait()
        await screen.press("r down b d l s f t o question_mark escape equals_sign escape a escape ctrl+t")
        await screen.pilot.resize_terminal(160, 50)
        await screen.press("d")
    assert rig.writes() == []
    assert rig.world.lines == {}


@pytest.mark.parametrize(
    ("keys", "code"),
    [("ctrl+right", 0x801), ("right", 0x828), ("left left", 0x7AE), ("shift+right", 0x8CC)],
)
async def test_keys_move_a_slider(demo, keys, code):
    async with showing(demo) as screen:
        await screen.press(f"enter down down down {keys}")
        assert demo.writes(0x30)[-2:] == [(0x11, code & 0xF), (0x12, code >> 4)]
        assert f"code 0x{code:03X}" in screen.lines[-2]


async def test_typing_a_value(demo):
    async with showing(demo) as screen:
        await screen.press("enter down c")
        await screen.press("1")
        assert screen.lines[-2].strip() == ": tail.ch1.current=1 mA"
        assert demo.writes() == []
        await screen.type("2")
        assert demo.writes(0x30) == [(0x0A, 0x0F)]
        assert demo.milliamps("tail")[0] == 5.95
        assert "11.9 mA" in screen.line("▸")


async def test_it_stops_at_the_limit():
    demo = Rig(limited_demo()).apply()
    async with showing(demo) as screen:
        await screen.press("enter down c " + "shift+right " * 9 + "right")
        assert max(byte for _, byte in demo.writes(0x30)) == 0x32
        assert "limits this value to 39.68 mA" in screen.text


async def test_a_level_above_the_limit_is_marked_and_can_only_fall():
    rig = Rig(limited_demo())
    rig.wait()
    async with showing(rig) as screen:
        await screen.press("down c right")  # it has opened on that chip
        assert "50 mA !" in screen.line("▸")
        assert rig.writes() == []
        await screen.press("left")
        assert rig.writes(0x30) == [(0x0A, 0x32)]


async def test_the_log_scale_reaches_the_deep_end(demo):
    async with showing(demo) as screen:
        await screen.press("enter down l " + "shift+left " * 14)
        assert demo.model("tail").duties[0] == 3
        await screen.press("ctrl+left ctrl+left")
        assert demo.model("tail").duties[0] == 1


async def test_a_pin_slider_skips_the_duties_that_the_chip_cannot_make():
    rig = Rig(one("MP3388S", "pins: {pwm: 'pwmchip0:0'}"))
    rig.set("d.pwm_frequency=5kHz", "d.brightness=0%")
    async with showing(rig) as screen:
        await screen.press("right")
        assert rig.world.pwms["pwmchip0:0"] == [0.04, 5000]
        await screen.press("left")
        assert rig.world.pwms["pwmchip0:0"] == [0, 5000]


async def test_an_inverted_dac_still_gets_brighter_to_the_right(demo):
    async with showing(demo) as screen:
        await screen.press("end ctrl+right")
        assert demo.writes(0x60) == [(0x03, 0xE0)]


async def test_drag_and_wheel(demo):
    async with showing(demo) as screen:
        await screen.press("enter")
        x, y = screen.where("  2 ✓", "━")
        await screen.pilot.mouse_down(offset=(x + 3, y))
        screen.app.screen._forward_event(events.MouseMove(None, 79, y + 5, 1, 1, 1, False, False, False))
        await screen.settle()
        await screen.pilot.mouse_up(offset=(79, y + 5))
        assert demo.writes(0x30) == [(0x0E, 0x00), (0x0F, 0x30), (0x0E, 0x0F), (0x0F, 0xFF)]  # 3/16
        screen.app.screen._forward_event(events.MouseScrollDown(None, x, y, 0, 0, 0, False, False, False))
        await screen.settle()
        assert demo.model("tail").duties[:3] == [2048, 4054, 2048]


async def test_a_selection_moves_together_and_the_master_keeps_ratios(demo):
    async with showing(demo) as screen:
        await screen.press("enter down s down down s")
        await screen.type("10%")
        await screen.press("space")
        assert demo.model("tail").duties[:4] == [410, 2048, 410, 2048]
        assert demo.writes(0x30)[-1] == (0x05, 0xFA)
        await screen.press("escape home right")
        assert demo.model("tail").duties[:4] == [418, 2088, 418, 2088]


async def test_an_unwired_chip_says_what_to_wire_and_shows_no_slider():
    rig = Rig(one("MP3399"))
    rig.wait()
    async with showing(rig) as screen:
        await screen.press("right")
        assert "Wire DBRT to" in screen.text
        assert "━" not in screen.text
        assert "no fault reporting" in screen.lines[0]
