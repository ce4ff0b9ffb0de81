"""The station's screen, and the serial and page of the main screen's selftest and report."""

import json
from pathlib import Path

import pytest

from benchtui.procedures.sequence.load import loads_sequence
from benchtui.procedures.sequence.run import SequenceTest
from benchtui.tui.kit.looks import Looks
from benchtui.tui.kit.text import width_of
from benchtui.tui.views.station.app import StationApp
from benchtui.tui.views.station.layout import OperatorInput, screen_lines
from support.rig import Rig, one
from support.screen import Screen, showing
from support.station import sheet, station_on

BARE = one("MPQ3326B", "parts: {r_iset: 24k}, leds: {strings: 4}, labels: {ch3: left turn}")


async def test_the_selftest_and_the_report_take_a_serial_and_save_their_pages():
    async with showing(Rig(BARE), (120, 40)) as screen:
        await screen.press("T n A 7 enter enter")
        await screen.until(lambda: "✓ PASS" in screen.text)
        await screen.press("s enter")
        assert json.loads(Path("A7-selftest.json").read_text())["serial"] == "A7"
        await screen.press("s ctrl+u")
        await screen.type("A7-selftest")
        assert "exists already" in screen.text
        await screen.press("escape escape R")
        await screen.press("n B 8 enter s enter")
    assert "<dd>A7</dd>" in Path("A7-selftest.html").read_text()
    assert "<dd>B8</dd>" in Path("B8-report.html").read_text()


@pytest.mark.parametrize("size", [(40, 12), (80, 24), (120, 30), (200, 60)])
def test_the_station_shows_the_verdict_and_the_prompt_at_any_size(size):
    rig = Rig(BARE)
    station = station_on(rig)
    rig.inject("d.ch3", "open")
    station.test("A42")
    lines = screen_lines(station, OperatorInput("", "", "", ""), *size)
    text = "\n".join("".join(span.text for span in line) for line in lines)
    assert (max(map(width_of, lines)), len(lines)) == size
    assert "✗ FAIL   A42" in text
    assert "d ch3 open (left turn)" in text
    assert "Scan the next serial" in text


async def test_a_scan_that_begins_during_a_test_is_ignored():
    station = station_on(Rig(BARE))
    async with StationApp(station, Looks(), []).run_test() as pilot:
        screen = Screen(pilot, None)
        for key in ("A", "enter", "B", "enter", "C"):
            pilot.app._press(key, key if len(key) == 1 else None)
        await screen.until(lambda: "✓ PASS" in screen.text)
        await screen.press("9 enter")
        await screen.until(lambda: "A scan during a test is ignored" in screen.text)
    assert [row["serial"] for row in sheet()] == ["A"]


async def test_a_scanned_answer_reaches_the_sequence():
    rig = Rig(one("MP3309C", "parts: {r_fb: 10R}"))
    sequence = loads_sequence("steps: [{ask: 'Is it white?'}]", rig.board, "s.yaml")
    station = station_on(rig, make_sequence=lambda person: SequenceTest(rig.board, sequence, person=person))
    async with StationApp(station, Looks(), []).run_test() as pilot:
        screen = Screen(pilot, None)
        await screen.type("A1")
        await screen.until(lambda: "Is it white?" in screen.text)
        await screen.type("NO")
        await screen.until(lambda: "✗ FAIL" in screen.text)
    assert "The answer was no" in sheet()[0]["reason"]
