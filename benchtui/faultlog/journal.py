"""The journal: the log that every command keeps of an adapter, and what a later command needs from it."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from benchtui.events import Event
from benchtui.faultlog.files import rotated
from benchtui.runtime import slug

MOST_BYTES = 5_000_000
OLDER_FILES = 10
_LATCHED = b'"latched":true'


def journal_dir() -> Path:
    from platformdirs import user_state_path

    return user_state_path("benchtui", appauthor=False)


def journal_path(adapter: str) -> Path:
    return journal_dir() / f"journal-{slug(adapter)}.jsonl"


def latched_faults(path: Path, chips: Mapping[str, str]) -> list[Event]:
    """The faults that latched off and have had no `clear` since. `chips` gives each device's chip.

    Every command pays for this, so the files are searched as bytes and only the lines that matter are parsed.
    """
    standing: dict[bytes, Event] = {}
    for part in (*(older for _, older in rotated(path)), path):
        try:
            data = part.read_bytes()
        except OSError:
            continue
        since, at = dict.fromkeys(standing, 0), 0
        while (at := data.find(_LATCHED, at) + 1) > 0:
            line = data[data.rfind(b"\n", 0, at) + 1 : data.find(b"\n", at)]
            with suppress(ValueError, KeyError, TypeError):
                place, event = _fault(line)
                standing[place], since[place] = event, at
        for place, start in since.items():
            if re.compile(b'"event":"clear",' + re.escape(place) + b"[,}]").search(data, start):
                del standing[place]
    return [event for event in standing.values() if chips.get(event.device or "") == event.chip]


def _fault(line: bytes) -> tuple[bytes, Event]:
    """A record, and the text by which its `clear` names the same place."""
    fields = json.loads(line)
    place = {key: fields[key] for key in ("device", "chip", "fault", "channel") if key in fields}
    time, since = datetime.fromisoformat(fields["time"]).timestamp(), fields.get("since")
    datetime.fromisoformat(since or fields["time"])
    event = Event("fault", time, fields["device"], fields["chip"], fields["fault"], fields.get("channel"))
    text = json.dumps(place, separators=(",", ":"))[1:-1]
    return text.encode(), event._replace(since=since, configured=fields.get("configured"))
