import random
import re
import threading
from pathlib import Path

import pytest
from textual import events

from benchtui.clock import Clock
from support.rig import Rig, limited_demo
from support.screen import showing


def dark(rig):
    return not any(any(rig.milliamps(name)) for name in rig.board.devices)


@pytest.mark.parametrize(
    "keys", ["x", "r x", "r enter x", "a x", "ctrl+s x", "question_mark x", "i x", "colon t ctrl+x", "ctrl+p ctrl+x"]
)
async def test_all_off_from_anywhere(demo, keys):
    async with showing(demo) as screen:
        await screen.press(keys)
        assert demo.writes(0x30) == [(0x01, 0x90)]
        assert demo.writes(0x17) == [(0x00, 0x74)]
        assert dark(demo) is True
        assert "All off." in screen.text


async def test_undo_takes_back_a_whole_gesture_then_the_change_before(demo, monkeypatch):
    monkeypatch.setattr("benchtui.tui.model.writes.GESTURE_S", 600)
    before = {name: demo.milliamps(name) for name in demo.board.devices}
    async with showing(demo) as screen:
        await screen.press("down p up right right shift+right x u u")
        assert demo.model("tail").duties == [2048] * 16
        assert demo.milliamps("panel") == [0] * 6
        await screen.press("u u")
        assert "nothing to undo" in screen.text
    assert {name: demo.milliamps(name) for name in demo.board.devices} == before


async def test_the_command_box_completes_writes_and_reads(demo):
    async with showing(demo) as screen:
        await screen.press("colon t a tab c h 3 full_stop d tab")
        assert screen.lines[-2].startswith(" : tail.ch3.duty= ")
        await screen.type("25% logo.SYNC = off")
        assert demo.writes() == [(0x30, 0x11, 0x00), (0x30, 0x12, 0x40), (0x17, 0x01, 0x08)]
        await screen.type(":panel.MODE")
        assert "panel.MODE = pwm" in screen.lines[-2]


async def test_the_palette(demo):
    async with showing(demo) as screen:
        await screen.press("ctrl+p l o g o")
        await screen.until(lambda: "MP3309C" in screen.text and "Overview" not in "".join(screen.lines[2:]))
        await screen.press("enter")
        await screen.until(lambda: "╭ logo  MP3309C 0x17" in screen.text)
    assert demo.writes() == []


async def test_diff_and_apply_show_a_preview_first(demo):
    demo.set("logo.current=5mA")
    async with showing(demo.forget()) as screen:
        for key in ("equals_sign", "a"):
            await screen.press(key)
            assert re.search("logo.current +5 mA +10.4 mA", screen.text)
        assert "write 0x30" in screen.text
        assert demo.writes() == []
        await screen.press("enter")
        assert demo.writes(0x17) == [(0x00, 0xF4)]


async def test_a_design_with_errors_must_be_forced():
    rig = Rig("d: {chip: MPQ3326B, parts: {r_iset: 10k}, settings: {SLEW: 5us}}")
    async with showing(rig) as screen:
        await screen.press("a enter")
        assert "120 mA" in screen.text
        assert rig.writes() == []
        await screen.press("F")
        assert rig.writes(0x30) == [(0x01, 0x95)]


async def test_save_shows_a_preview_and_the_saved_file_becomes_the_profile(demo):
    demo.set("logo.current=5mA")
    async with showing(demo, (100, 60)) as screen:
        await screen.press("ctrl+s")
        assert "+      current: 5mA" in screen.text
        assert list(Path().iterdir()) == []
        await screen.press("enter equals_sign")
        assert "matches the profile" in screen.text
        assert "current: 5mA" in Path("demo.yaml").read_text()


async def test_read_only_writes_nothing():
    rig = Rig("demo", read_only=True)
    rig.wait()
    async with showing(rig) as screen:
        for keys in ("left", "p", "x", "u", "a", "ctrl+s", "d space", "1 percent_sign enter", "r enter down enter"):
            await screen.press(keys)
            assert "READ-ONLY" in screen.lines[0], keys
            assert "read-only" in screen.lines[-2], keys
    assert rig.writes() == []
    assert list(Path().iterdir()) == []


async def test_keys_answer_while_the_bus_hangs_and_all_off_goes_first():
    rig, gate, inside = Rig("demo", clock=Clock(), threaded=True).apply(), threading.Event(), threading.Event()
    run = rig.backend.run
    rig.backend.run = lambda transfers: (inside.set(), gate.wait(), run(transfers))[2]
    inside.wait()
    try:
        async with showing(rig) as screen:
            await screen.press("enter down right right right")
            assert "52.99 % …" in screen.line("▸")
            await screen.press("f")
            assert "Polled every" in screen.text
            await screen.press("x")
            gate.set()
            await screen.until(lambda: "All off." in screen.text)
    finally:
        gate.set()
        rig.bench.close()
    assert rig.writes(0x30) == [(0x01, 0x90)]


@pytest.mark.parametrize("seed", [0])
async def test_random_keys_never_crash_it_or_pass_a_limit(seed):
    chance, rig = random.Random(seed), Rig(limited_demo()).apply()
    keys = (
        "up down down down left right shift+right pageup pagedown home end enter enter escape space tab tab shift+tab"
    )
    keys += " o d r b f t p u c s l k i a x 5 percent_sign colon equals_sign plus minus shift+down question_mark"
    async with showing(rig, chance.choice([(80, 24), (160, 50)])) as screen:
        for _ in range(40):
            for key in chance.choices(keys.split(), k=8):
                screen.app.post_message(events.Key(key, {"percent_sign": "%"}.get(key, key if len(key) == 1 else None)))
            await screen.wait(0.1)
        assert "EMULATOR" in screen.lines[0]
    assert (
        max(byte for register, byte in [(0x0A, 0), *rig.writes(0x30)] if register >= 0x0A and register % 3 == 1) <= 0x32
    )
    assert rig.model("tail").violations == []
