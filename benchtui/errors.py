"""Expected failures. Each message names its cause and its remedy."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path


class BenchtuiError(Exception):
    """Any expected failure."""

    exit_status = 3


class UsageError(BenchtuiError):
    """A bad name, value or argument. Nothing was written."""

    exit_status = 2


class ProfileError(UsageError):
    """A profile or scenario file has mistakes; the message has a line for each."""


class HardwareError(BenchtuiError):
    """The adapter, the bus or a chip failed."""


class InternalError(HardwareError):
    """A bug in benchtui or in a plug-in. The message names the file that holds its traceback."""


class Cancelled(BenchtuiError):
    """A queued write was dropped, because of all-off or because the bench closed."""


class NothingWritten(HardwareError):
    """Hardware trouble that was found before the first write."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause}\nNothing was written.")
        self.cause = cause


class FlashAhead(UsageError):
    """A request would flash the LEDs, and no order avoids it. Tell the user, and ask again with `allow_flash`."""


class Interrupted(HardwareError):
    """The board was reset, or all-off was asked for, in the middle of a procedure."""


def suggest(word: str, known: Iterable[str], lead: str = "Use one of", most: int | None = None) -> str:
    """Return the remedy for an unknown word: a close match, or else the whole list or its `most` nearest words."""
    from difflib import get_close_matches

    spellings = {name.lower(): name for name in known}
    close = get_close_matches(word.lower()[:60], spellings, n=1)
    if close:
        return f"Did you mean {spellings[close[0]]}?"
    if most and len(spellings) > most:
        nearest = get_close_matches(word.lower()[:60], spellings, n=most, cutoff=0)
        return f"The nearest are {', '.join(spellings[each] for each in nearest)}."
    return f"{lead}: {', '.join(spellings.values())}." if spellings else "Remove it."


def suggest_file(name: str, shipped: Iterable[str]) -> str:
    """Return the remedy for a YAML file that does not exist: a similar file in its folder, or a shipped name."""
    from difflib import get_close_matches

    path = Path(name)
    nearby: dict[str, str] = {}
    with suppress(OSError, ValueError):
        nearby = {each.stem.lower(): str(each) for each in path.parent.iterdir() if each.suffix in (".yaml", ".yml")}
    if close := get_close_matches(path.stem.lower()[:60], nearby, n=1):
        return f"Did you mean {nearby[close[0]]}?"
    return suggest(name, shipped, lead="Give a path, or one of")
