"""The profiles that the start screen offers: recently opened profiles, and those in the current directory."""

from contextlib import suppress
from pathlib import Path

from platformdirs import user_state_path

from benchtui.atomic import write_atomically
from benchtui.errors import BenchtuiError
from benchtui.profile.source import read_text

KEPT = 5
MOST_NEARBY = 20


def _list_path() -> Path:
    return user_state_path("benchtui") / "recent.txt"


def recent_profiles() -> list[Path]:
    with suppress(OSError, ValueError):
        return [path for path in map(Path, _list_path().read_text("utf-8").splitlines()) if path.is_file()]
    return []


def remember(profile: Path) -> None:
    """Add a profile to the recent list. A failure is ignored, because it must not stop the board from opening."""
    paths = list(dict.fromkeys([profile.resolve(), *recent_profiles()]))[:KEPT]
    with suppress(OSError, ValueError, BenchtuiError):
        _list_path().parent.mkdir(parents=True, exist_ok=True)
        write_atomically(_list_path(), "".join(f"{path}\n" for path in paths).encode())


def nearby_profiles() -> list[Path]:
    found = []
    for path in sorted([*Path().glob("*.yaml"), *Path().glob("*.yml")]):
        with suppress(BenchtuiError):
            if path.is_file() and "chip" in read_text(path).text:
                found.append(path)
    return found[:MOST_NEARBY]
