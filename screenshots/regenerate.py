"""Draws the screenshots from the real app, on the emulator and a fixed clock. Run it with `make screenshots`."""

import asyncio
import os
import re
import socket
import subprocess
import tempfile
import time
from pathlib import Path

from benchtui.backend import make_backend
from benchtui.bench.handle import InlineBench
from benchtui.bench.requests import Inject, Play, Policy, Set
from benchtui.clock import ManualClock
from benchtui.device.settings.assignment import parse_request
from benchtui.device.settings.profile_diff import profile_assignments
from benchtui.faultlog.live.follower import Follower
from benchtui.faultlog.summary.report import Report
from benchtui.profile.load import load
from benchtui.results.judge_log import judge_log
from benchtui.results.log_page import as_html
from benchtui.station.folder import ResultsFolder
from benchtui.station.station import Station
from benchtui.tui.app import BenchApp
from benchtui.tui.kit.looks import Looks
from benchtui.tui.model.history import History
from benchtui.tui.views.station.app import StationApp

EPOCH = 1797758040.0
SCENARIOS = {
    "demo": """
        - {at: 4s, target: panel.ch2, fault: short, for: 2s, every: 9s, times: 3}
        - {at: 12s, target: tv.ch5, fault: open}
        - {at: 31s, target: tail.ch3, fault: open}
    """,
    "rack": """
        - {at: 20s, target: row4.ch11, fault: short}
        - {at: 30s, target: row7, fault: no_answer}
    """,
}
TUNING = {
    "demo": [
        *(("tail.PS_EN", "on"), ("tail.ch1-4.duty", "85%"), ("tail.ch5-12.duty", "21%")),
        *(("tail.ch5-12.current", "35mA"), ("tail.ch16.enabled", "off")),
    ],
    "rack": [("row1.brightness", "10%"), ("row2.ch9-16.duty", "100%"), ("row9.power", "off")],
}
# Name -> profile, size, keys, light theme.
SCENES = {
    "overview": ("demo", (160, 50), [], False),
    "rack": ("rack", (80, 24), [], False),
    "mixer": ("demo", (160, 50), ["enter", "down", "down"], False),
    "dimming": ("demo", (100, 30), ["tab", "tab"], False),
    "registers": ("demo", (120, 30), ["r", "down", "down", "down"], False),
    "board": ("demo", (100, 36), ["tab", "tab", "b"], True),
    "faults": ("demo", (100, 30), ["f"], False),
    "trace": ("demo", (100, 30), ["t"], False),
    "selftest": ("demo", (100, 30), ["T", "enter"], False),
    "sweep": ("demo", (100, 30), ["down", "down", "down", "S", "enter"], False),
    "timed-test": ("demo", (100, 30), ["C"], False),
}


class Still:
    def export_screenshot(self, *, title=None, simplify=False):
        """Without web fonts, so that showing it fetches nothing."""
        svg = re.sub(r"@font-face \{.*?\}", "", super().export_screenshot(title=title, simplify=simplify), flags=re.S)
        return svg.replace("Fira Code, monospace", "Fira Code, DejaVu Sans Mono, Menlo, Consolas, monospace")


class StillApp(Still, BenchApp):
    CSS_PATH = Path(__file__).parents[1] / "benchtui" / "tui" / "app.tcss"


class StillStation(Still, StationApp):
    pass


async def draw_station():
    """A batch of 12 boards, with one repair. The last board has failed."""
    board = load("mpq3326b")
    bench = InlineBench(board, make_backend("emulator", board, ManualClock(EPOCH)))
    bench.start()
    with tempfile.TemporaryDirectory() as scratch:
        station = Station(bench, ResultsFolder(Path(scratch), print), lambda text: None)
        for step, number in enumerate([*range(31, 37), *range(36, 43)]):
            bench.call(Inject("tail.ch3", "open", present=step in (5, 12)))
            station.test(f"A00{number}")
        app = StillStation(station, Looks(), [])
        async with app.run_test(size=(120, 24)) as pilot:
            await pilot.pause(0.3)
            Path(__file__).with_name("station.svg").write_text(app.export_screenshot(simplify=True), encoding="utf-8")


def played(profile):
    """A bench after 48 s of its scenario, with its snapshot and the time at each second."""
    board = load(profile)
    bench = InlineBench(board, make_backend("emulator", board, ManualClock(EPOCH)))
    bench.start()
    bench.call(Set(assignments=profile_assignments(board), source="apply"))
    bench.call(Play(scenario=SCENARIOS[profile], origin="scene"))
    moments = []
    for second in range(48):
        if second == 8:
            bench.call(Set(parse_request(board, TUNING[profile]), source="screen"))
        bench.wait(1)
        moments.append((bench.snapshot, bench.clock.wall()))
    return bench, moments


def staged(bench, moments, light=False):
    """The app as if it had been open all that time."""
    os.environ["TZ"] = "UTC"
    time.tzset()
    app = StillApp(bench, Looks(light=light))
    app.ui.history = History(moments[0][1] - 1)
    for snapshot, wall in moments:
        app.ui.history.sample(bench.board, snapshot, wall)
    return app


async def draw(name, profile, size, keys, light):
    app = staged(*played(profile), light)
    async with app.run_test(size=size) as pilot:
        await pilot.pause(0.1)
        await pilot.press(*keys)
        if app.ui.procedure:
            await asyncio.to_thread(app.ui.procedure.join)
        await pilot.pause(0.3)
        Path(__file__).with_name(f"{name}.svg").write_text(app.export_screenshot(simplify=True), encoding="utf-8")


def photograph_report():
    """Draw the report of a one-minute run of the demo. This needs chromium."""
    board = load("demo")
    bench = InlineBench(board, make_backend("emulator", board, ManualClock(EPOCH)), Policy(logging=True))
    report = Report()
    bench.feed.subscribe(Follower(report.hear, bench.clock, "A0042").hear)
    bench.start()
    bench.call(Set(assignments=profile_assignments(board), source="apply"))
    bench.wait(60)
    bench.close()
    with tempfile.TemporaryDirectory() as scratch:
        page = Path(scratch, "report.html")
        page.write_bytes(as_html(judge_log(report.finish())).replace(f">{socket.gethostname()}<".encode(), b">bench1<"))
        flags = ["--headless", "--hide-scrollbars", "--window-size=1000,900", *["--no-sandbox"] * (os.geteuid() == 0)]
        picture = f"--screenshot={Path(__file__).with_name('report.png')}"
        subprocess.run(
            ["chromium", *flags, f"--user-data-dir={scratch}", picture, page.as_uri()], check=True, capture_output=True
        )


if __name__ == "__main__":
    for name, scene in SCENES.items():
        asyncio.run(draw(name, *scene))
    asyncio.run(draw_station())
    photograph_report()
