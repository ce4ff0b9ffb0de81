"""The journal is the log that every command keeps for an adapter. Later commands read latched faults from it."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from benchtui.errors import UsageError
from benchtui.events import Event, EventKind, Standing
from benchtui.faultlog.files.parts import find_log
from benchtui.faultlog.files.reader import LogReader
from benchtui.runtime import slug

MOST_BYTES = 5_000_000
OLDER_FILES = 10


def journal_dir() -> Path:
    from platformdirs import user_state_path

    return user_state_path("benchtui", appauthor=False)


def journal_path(adapter: str) -> Path:
    return journal_dir() / f"journal-{slug(adapter)}.jsonl"


def is_journal(path: Path) -> bool:
    return path.match("journal-*.jsonl")


def latched_faults(path: Path, chips: Mapping[str, str]) -> list[Event]:
    """Return the faults that latched off and have had no `clear` since. `chips` gives each device's chip."""
    standing = Standing()

    def may_matter(batch: bytes) -> bool:
        """Whether a line needs parsing. Every command searches the journal, so most lines are skipped unparsed."""
        return b"latched" in batch or (any(standing) and b"clear" in batch)

    for part in find_log(path).files:
        with suppress(UsageError):  # a missing or damaged part is skipped
            for _, events in LogReader(part, wanted=may_matter):
                for event in events:
                    if (event.latched or event.kind is EventKind.CLEAR) and chips.get(event.device or "") == event.chip:
                        standing.hear(event)
    return list(standing)
