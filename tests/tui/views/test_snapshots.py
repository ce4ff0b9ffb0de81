"""Screen snapshots. After an intended change, review the report, then run this file with `--snapshot-update`."""

import runpy
from functools import cache

import pytest

from support.processes import ROOT

SCREENSHOTS = runpy.run_path(str(ROOT / "screenshots/regenerate.py"))
staged = SCREENSHOTS["staged"]
played = cache(SCREENSHOTS["played"])  # the views change nothing, so they can share a bench
VIEWS = {
    "overview": ("demo", ""),
    "rack": ("rack", ""),
    "mixer": ("demo", "enter down"),
    "dimming": ("demo", "tab tab"),
    "registers": ("demo", "tab tab r"),
    "board": ("demo", "shift+tab shift+tab shift+tab b"),
    "faults": ("demo", "f"),
    "trace": ("demo", "t"),
}


@pytest.mark.parametrize("size", [(80, 24), (160, 50)], ids=["80x24", "160x50"])
@pytest.mark.parametrize("view", VIEWS)
def test_view(snap_compare, view, size):
    profile, keys = VIEWS[view]

    async def go(pilot):
        await pilot.press(*keys.split())
        for _ in range(2):
            pilot.app.take_news()
            await pilot.pause(0.05)

    assert snap_compare(staged(*played(profile)), terminal_size=size, run_before=go)
