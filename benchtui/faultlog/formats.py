"""One event as one line: JSONL, CSV or text."""

import csv
import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from benchtui.events import Event, printable, timestamp

VERSION = 1
# `detail` is last, so that a torn CSV line either lacks a column or loses only words.
COLUMNS = (
    *("v", "time", "seq", "event", "device", "chip", "fault", "channel", "label", "duration_s"),
    *("at_start", "latched", "source", "lost", "uptime_s", "id", "detail"),
)
FORMULA_STARTS = ("=", "+", "-", "@", "'")


class Format(NamedTuple):
    name: str
    line: Callable[[Event, int], str]
    header: str = ""
    file_prefix: str = ""


def record(event: Event, seq: int) -> dict[str, Any]:
    fields = event._asdict() | {"v": VERSION, "time": timestamp(event.time), "seq": seq}
    return {name: fields[name] for name in COLUMNS if fields[name] is not None}


def _jsonl(event: Event, seq: int) -> str:
    return json.dumps(record(event, seq), separators=(",", ":")) + "\n"


def spreadsheet_cell(value: object) -> object:
    if isinstance(value, str):
        # A spreadsheet would run "=..." as a formula. The apostrophe marks it as text.
        value = printable(value)
        return f"'{value}" if value.lstrip().startswith(FORMULA_STARTS) else value
    return "true" if value is True else value


def _csv(event: Event, seq: int) -> str:
    fields, line = record(event, seq), io.StringIO()
    csv.writer(line).writerow(spreadsheet_cell(fields.get(name, "")) for name in COLUMNS)
    return line.getvalue()


def _text(event: Event, seq: int) -> str:
    return f"{timestamp(event.time)}  {event.event:<9} {event.summary()}".rstrip() + "\n"


FORMATS = {
    "jsonl": Format("jsonl", _jsonl),
    # Without a byte-order mark, Excel reads UTF-8 as the local code page.
    "csv": Format("csv", _csv, ",".join(COLUMNS) + "\r\n", "\ufeff"),
    "text": Format("text", _text),
}


def format_for(path: Path) -> Format:
    return FORMATS[{".csv": "csv", ".txt": "text", ".log": "text"}.get(path.suffix.lower(), "jsonl")]
