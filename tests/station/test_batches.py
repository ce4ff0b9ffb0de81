"""Seeded batches of 20 boards, with faults, swaps, retests and kills. Each verdict must match the emulated board."""

import json
import random
from pathlib import Path

import pytest

from benchtui.faultlog.files.formats import FORMATS
from benchtui.faultlog.files.journal import latched_faults
from benchtui.station import folder
from benchtui.station.fixture import Swap
from support.benches import PCA, lit, profile, tail
from support.processes import cli
from support.rig import Rig, one
from support.seeds import seeds
from support.station import connect_board, remove_board, sheet, station_on

PANEL = "parts: {vin: 12V, r_iset: 24.9k}, leds: {strings: 4, series: 12, vf: 3.1V}"
BENCHES = {
    "bare": one("MPQ3326B", "parts: {r_iset: 24k}, leds: {strings: 4}"),
    "fed": profile(tail("supply: psu, leds: {strings: 4}", "d")),
    "latching": one("MPQ3369", f"{PANEL}, pins: {{en: AD4, fault: AD5, pwm: {PCA}}}"),
}


class Killed(BaseException):
    pass


class Line:
    """A production line. `truth` lists (serial, verdict, failures) for each test that must be on file."""

    def __init__(self, bench, seed, monkeypatch):
        self.rig, self.random, self.monkeypatch = Rig(BENCHES[bench]), random.Random(seed), monkeypatch
        self.station, self.truth = station_on(self.rig), []

    def connect(self, channel):
        rig, pick = self.rig, self.random.choice
        remove_board(rig)
        rig.wait(pick([0, 0.02, 0.6]))
        connect_board(rig, *([(f"d.ch{channel}", "open")] if channel else []))
        rig.wait(pick([0, 0.4]))

    def test(self, serial, verdict, failures=""):
        if self.random.random() < 0.2:
            self.kill(serial, verdict, failures)
        self.station.test(serial)
        self.truth.append((serial, verdict, failures))
        if self.station.fixture.advice().swap is Swap.SAFE:
            assert lit(self.rig) == []
        else:
            assert verdict == "NOT PROVEN"

    def kill(self, *test):
        """After the kill, the dead process reaches neither the board nor the folder."""
        rig, moment = self.rig, self.random.choice(["testing", "page", "record"])
        requests_left, write_new, handle = self.random.randint(1, 12), folder.write_new, rig.engine.handle

        def handle_until_killed(request):
            nonlocal requests_left
            requests_left -= 1
            if moment == "testing" and requests_left < 0:
                raise Killed
            return handle(request)

        def write_until_killed(path, data):
            write_new(path, data)
            if path.suffix == ".json" or moment != "record":
                raise Killed

        with self.monkeypatch.context() as patch, pytest.raises(Killed):
            patch.setattr(rig.engine, "handle", handle_until_killed)
            patch.setattr(folder, "write_new", write_until_killed)
            self.station.test(test[0])
        self.truth += [test] if moment == "record" else []
        journal = Path("journal.jsonl")
        journal.write_text("".join(FORMATS["jsonl"].line(each, n) for n, each in enumerate(rig.all_events)))
        rig.restart()
        for record in latched_faults(journal, {"d": rig.board.devices["d"].chip.name}):
            rig.engine.devices["d"].faults.remember(record)
        self.station = station_on(rig)

    def play(self, serial):
        if self.random.random() < 0.15:
            remove_board(self.rig)
            self.test(serial, "NOT PROVEN")
        channel = self.random.choice([0, 0, 0, 0, 1, 2, 3, 4])
        self.connect(channel)
        while True:
            self.test(serial, *(("FAIL", f"d ch{channel} open") if channel else ("PASS",)))
            if self.random.random() > (0.6 if channel else 0.1):
                return
            if self.random.random() < 0.6:  # the board is repaired; otherwise it is retested in place
                self.connect(channel := 0)


@pytest.mark.parametrize("seed", seeds(1, 8))
@pytest.mark.parametrize("bench", BENCHES)
def test_every_filed_verdict_matches_the_board_that_was_in_place(bench, seed, monkeypatch):
    line = Line(bench, f"{bench}{seed}", monkeypatch)
    for number in range(20):
        line.play(f"B{number}")
    rows = sheet()
    assert [(row["serial"], row["verdict"], row["failures"]) for row in rows] == line.truth
    filed = [json.loads(Path("out", row["file"]).read_text()) for row in rows]
    assert [(each["serial"], each["verdict"].upper()) for each in filed] == [each[:2] for each in line.truth]
    attempts = [each[:2] for each in line.truth if each[1] != "NOT PROVEN"]
    report = json.loads(cli("report", "out", "--json").stdout)
    assert report["boards"] == 20
    assert report["first_pass"] == list(dict(reversed(attempts)).values()).count("PASS")
    assert report["passed"] == list(dict(attempts).values()).count("PASS")
