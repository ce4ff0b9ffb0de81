import asyncio
import gc
import importlib.metadata
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from ruamel.yaml import YAML

from support.rig import Rig

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
IN_MEMORY = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
"""Where a real runtime directory is, too. On a disk, each write to a pin-only chip waits for a rename."""


def pytest_xdist_auto_num_workers():
    """Many tests wait for another process, which leaves a core free for a second worker."""
    return min(16, 2 * (os.cpu_count() or 1))


def pytest_collection_finish():
    """What is imported by now lives to the end, so the garbage collector need not walk it again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_sessionfinish():
    """pytest collects garbage five times as it ends."""
    gc.freeze()


@pytest.fixture
def tmp_path(tmp_path_factory):
    """pytest's own lists all the earlier tests' directories, to number the next."""
    return Path(tempfile.mkdtemp(dir=tmp_path_factory.getbasetemp()))


@pytest.fixture(autouse=True, scope="session")
def plug_ins_are_looked_for_once():
    """Each search reads the metadata of every installed package."""
    search = importlib.metadata.entry_points
    found = cache(lambda path, **which: search(**which))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(importlib.metadata, "entry_points", lambda **which: found(tuple(sys.path), **which))
        yield


@pytest.fixture(autouse=True, scope="session")
def a_text_is_scanned_once():
    """Hundreds of tests load the same profiles, and most of that time is the YAML library's."""
    scan = YAML.parse
    events = lru_cache(256)(lambda text: list(scan(YAML(typ="base", pure=True), text)))

    def parse(yaml, text):
        with suppress(Exception):
            return events(text)
        return scan(yaml, text)  # its error must come in its turn, after the events before it

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(YAML, "parse", parse)
        yield


async def until_nothing_is_ready(*times):
    loop = asyncio.get_running_loop()
    await asyncio.sleep(0)
    while loop._ready:
        await asyncio.sleep(0)


@pytest.fixture(autouse=True)
def a_pilot_that_does_not_sleep(request, monkeypatch):
    """Textual's pilot sleeps 40 ms or more for each key, to guess when the app is idle. The event loop knows."""
    if "tui" in request.path.parts or "asyncio" in request.keywords:
        monkeypatch.setattr("textual.app.wait_for_idle", until_nothing_is_ready)
        monkeypatch.setattr("textual.pilot.wait_for_idle", until_nothing_is_ready)


@pytest.fixture(autouse=True)
def own_directories(tmp_path, monkeypatch):
    """No test sees the user's journal or locks. The runtime directory is short, for the sake of socket paths."""
    runtime = tempfile.mkdtemp(prefix="bt", dir=IN_MEMORY)
    monkeypatch.setenv("BENCHTUI_RUNTIME_DIR", runtime)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.delenv("COLUMNS", raising=False)
    monkeypatch.chdir(tmp_path)
    yield
    shutil.rmtree(runtime)


@pytest.fixture
def demo():
    """The demo board, applied, with its events and writes so far forgotten."""
    return Rig("demo").apply()
