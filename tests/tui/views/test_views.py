import csv
import time
from pathlib import Path

import pytest

from support.rig import Rig, limited_demo, one
from support.screen import showing

EVERY_VIEW = ["o", "d", "r", "b", "f", "t", "question_mark", "a", "i", "escape colon", "escape ctrl+p"]


async def test_all_eleven_chips_of_the_rack_fit():
    async with showing(Rig("rack").apply()) as screen:
        assert screen.text.count("online, no faults") == 11


async def test_a_fault_and_the_emulator_badge_show_in_every_view(demo):
    demo.inject("logo", "open")
    demo.wait()
    async with showing(demo) as screen:
        for keys in EVERY_VIEW:
            await screen.press(keys)
            assert "EMULATOR" in screen.lines[0], keys
            assert "1 FAULT" in screen.lines[0], keys


async def test_the_demos_menu_breaks_and_mends_a_string(demo):
    async with showing(demo, (120, 40)) as screen:
        await screen.press("enter i enter down down enter")
        await screen.wait()
        assert "▲ OPEN" in screen.line("  3 ✓")
        assert "tail ch3 open (left turn)" in screen.line("fault   ")
        await screen.press("i enter")
        await screen.wait()
        assert "OPEN" not in screen.text
        assert "1 past fault" in screen.lines[0]
        assert "tail ch3 open" in screen.line("clear   ")


async def test_editing_a_field_and_a_raw_byte(demo, monkeypatch):
    monkeypatch.setattr("benchtui.tui.model.history.HIGHLIGHT_S", 600)
    async with showing(demo) as screen:
        await screen.press("r")
        assert "FPWM: PWM dimming frequency" in screen.lines[-2]
        await screen.press("enter down down enter")
        assert demo.writes(0x30) == [(0x01, 0x90), (0x00, 0x03), (0x01, 0x91)]
        assert "0x03 *  ······11  FPWM     330 Hz  ≠ profile 250 Hz" in screen.line("ILED_FRE")
        await screen.press("down left")
        await screen.type("0x93")
        assert demo.writes(0x30)[3:] == [(0x01, 0x93)]


async def test_straps_and_stale_values_are_marked(demo):
    async with showing(demo) as screen:
        await screen.press("tab tab r")
        assert "497.7 kHz  set by strap r_freq" in screen.line("FSW")
        demo.inject("panel", "no_answer")
        await screen.wait()
        assert "stale" in screen.line("MODE ".rjust(7))
        assert "1 OFFLINE" in screen.lines[0]
        assert "No answer from 0x38" in screen.text


async def test_the_board_view():
    async with showing(Rig(limited_demo()).apply(), (120, 80)) as screen:
        await screen.press("b")
        assert "powers up lit at 50 mA" in screen.line("Warning")
        await screen.press("tab")
        starts = [screen.line(f"  ch{n} ").index("_▆") for n in (2, 3, 4)]
        assert [later - starts[0] for later in starts] == [0, 9, 18]
        assert [
            words for words in ("44 V", "pca9685@0x40:0", "24.9 kΩ", "50 mA for 30 %") if words not in screen.text
        ] == []


async def test_faults_are_counted_acknowledged_and_kept(demo):
    for _ in range(3):
        demo.blip("tail.ch3", "open")
        demo.wait(1)
    demo.blip("panel", "over_current")
    demo.wait()
    async with showing(demo) as screen:
        await screen.press("f")
        assert "latched" in screen.line("panel over current")
        assert "the inductor and the diode" in screen.text
        assert "1 past fault" in screen.lines[0]
        await screen.press("down enter")
        assert "past fault" not in screen.lines[0]
        assert "✓     3" in screen.line("▸")


async def test_the_poll_rate_and_a_pause(demo):
    async with showing(demo) as screen:
        await screen.press("f minus")
        assert "polling 100 ms" in screen.lines[0]
        await screen.press("space")
        assert "PAUSED" in screen.lines[0]
        await screen.wait(5)
        await screen.press("space")
    assert [event.duration_s for event in demo.events if event.kind == "gap"] == [None, 5]


async def test_the_overview_tells_boards_behind_a_multiplexer_apart_and_marks_one_that_differs():
    rig = Rig("burn-in").apply()
    rig.inject("slot5", "0x03=0x69")
    rig.inject("slot6", "other_master")
    rig.bench.read_all()
    async with showing(rig) as screen:
        await screen.wait(3)
        assert screen.line("slot5  MPQ3369 71:5  ON").rstrip(" │").endswith("differs; no faults")
        assert screen.line("slot6  MPQ3369 71:6  ON").rstrip(" │").endswith("another master")


async def test_the_trace_hides_polls_is_bounded_and_exports(demo):
    for code in range(400):
        demo.set(f"tail.ch1.duty={code:#x}")
    demo.set("logo.VREF=62mV")
    demo.wait(1)
    async with showing(demo) as screen:
        await screen.press("t")
        await screen.press("e")
        assert "0x17  0x00  0x84  LEVEL: EN=on, VREF=62 mV" in screen.line("write  logo")
        assert "FAU_" not in screen.text
        await screen.press("space")
        assert "FAU_OP2" in screen.text
    rows = list(csv.reader(Path("benchtui-trace.csv").read_text("utf-8-sig").splitlines()))
    assert len(rows) <= 2001
    assert rows[-2][1:5] == ["write", "0x17", "0x00", "0x84"]


async def test_the_mouse_opens_tabs(demo):
    async with showing(demo) as screen:
        for words, result in (("logo", "╭ logo  MP3309C 0x17"), ("Registers", "CONTROL"), ("Faults", "Polled every")):
            await screen.pilot.click(offset=screen.where(words))
            await screen.settle()
            assert result in screen.text


async def test_users_text_stays_text():
    text = "[red]x[/b] \\e[2J"
    Path("b.yaml").write_text(f'name: "{text}"\ndevices: {{d: {{chip: MPQ3326B, labels: {{ch1: "{text}"}}}}}}')
    rig = Rig("b.yaml")
    rig.inject("d.ch1", "open")
    rig.wait()
    async with showing(rig, (160, 50)) as screen:
        for keys in ("d", "f", "colon left_square_bracket slash right_square_bracket enter"):
            await screen.press(keys)
            assert screen.text.count("[red]x[/b]  [2J") >= 3
            assert "\x1b" not in screen.text


async def test_ascii(demo):
    demo.inject("tail.ch3", "open")
    demo.wait()
    async with showing(demo, ascii_only=True) as screen:
        for keys in EVERY_VIEW:
            await screen.press(keys)
            assert screen.text.isascii(), keys
            assert "??" not in screen.text


async def test_red_is_only_for_faults(demo):
    def red(screen):
        inked = [(s.text, s.style.color.get_truecolor()) for strip in screen.strips for s in strip if s.style.color]
        return [text for text, ink in inked if ink.red > 2 * max(ink.green, ink.blue)]

    demo.inject("logo", "no_answer")
    demo.wait()
    async with showing(demo) as screen:
        for keys in EVERY_VIEW[:-1]:
            await screen.press(keys)
            assert red(screen) == []
        demo.inject("tail.ch3", "open")
        await screen.wait()
        assert " ▲ 1 FAULT " in red(screen)


@pytest.mark.parametrize(
    ("profile", "size"),
    [
        ("demo", (20, 6)),
        ("demo", (250, 70)),
        (one("MP3309C"), (60, 15)),
        (one("MPQ3326B", "leds: {strings: 2}"), (20, 6)),
    ],
)
async def test_any_size_with_no_adapter(profile, size):
    rig = Rig(profile, str(Path("i2c-9").absolute()))
    rig.wait()
    async with showing(rig, size) as screen:
        for keys in ("right", "d right", "r enter", "escape b", "f", "t", "a", "escape p", "x"):
            await screen.press(keys)
            assert "NO ADAPTER" in screen.lines[0]


async def test_a_fault_from_days_ago_shows_its_day(demo, monkeypatch):
    monkeypatch.setenv("TZ", "UTC")
    time.tzset()
    demo.blip("tail.ch3", "open")
    demo.wait()
    demo.clock.sleep(3 * 86400)
    async with showing(demo) as screen:
        await screen.press("f")
        assert "Sun 09:14  Sun 09:14" in screen.line("▸")


async def test_the_status_bar_says_no_faults_only_while_every_string_is_watched():
    rig = Rig(one("MPQ3326B") + ", e: {chip: MP3309C}")
    async with showing(rig) as screen:
        for setting, words in (
            ("e.power=off", "1 chip not watched"),
            ("e.power=on", "no faults"),
            ("d.ch3.duty=0%", "1 chip not fully watched"),
            ("d.ch3.duty=0x001", "1 chip not fully watched"),
        ):
            rig.set(setting)
            await screen.wait()
            assert screen.lines[0].endswith(f" {words} ")
