import shutil
import tempfile

import pytest
from hypothesis import HealthCheck, settings

from support.rig import Rig

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def own_directories(tmp_path, monkeypatch):
    """No test sees the user's journal or locks. The runtime directory is short, for the sake of socket paths."""
    runtime = tempfile.mkdtemp(prefix="bt")
    monkeypatch.setenv("BENCHTUI_RUNTIME_DIR", runtime)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.chdir(tmp_path)
    yield
    shutil.rmtree(runtime)


@pytest.fixture
def demo():
    """The demo board, applied, with its events and writes so far forgotten."""
    return Rig("demo").apply()
