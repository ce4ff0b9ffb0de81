"""Formats one event as one line of JSONL, CSV or text."""

import csv
import io
import json
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import msgspec

from benchtui.events import Event, printable, timestamp

_RELEASED_COLUMNS = (
    *("v", "time", "seq", "event", "device", "chip", "fault", "channel", "label", "duration_s", "at_start", "latched"),
    *("source", "lost", "uptime_s", "id", "doubtful", "before_setup", "inferred", "standing", "since", "configured"),
    *("quantity", "value", "unit", "computed", "bench", "backend", "host", "version", "profile_hash", "emulated"),
    *("devices", "joined_s", "watched", "settings", "detail"),
)
COLUMNS = tuple(dict.fromkeys([*_RELEASED_COLUMNS, *Event.__struct_encode_fields__]))
"""A released column never moves, so a new key's column comes last."""
FORMULA_STARTS = ("=", "+", "-", "@", "'")
CSV_REST = ' #{"'
"""In an older CSV that has no column for a key, the key follows the detail as JSON after this mark."""
TEXT_REST = "\t#"
"""In a text log, the whole record follows the readable text, as JSON after this mark."""


class LogFormat(NamedTuple):
    """One log format: its name, how it formats a line, and its header."""

    name: str
    line: Callable[[Event, int], str]
    header: str = ""
    file_prefix: str = ""


def record(event: Event, seq: int) -> dict[str, object]:
    fields = msgspec.structs.asdict(event) | {"event": event.kind.value, "time": timestamp(event.wall_s), "seq": seq}
    return {name: fields[name] for name in COLUMNS if fields[name] is not None}


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


def _jsonl(event: Event, seq: int) -> str:
    return _json(record(event, seq)) + "\n"


def spreadsheet_cell(value: object) -> object:
    if isinstance(value, str):
        # A spreadsheet would run "=..." as a formula. The apostrophe marks it as text.
        value = printable(value)
        return f"'{value}" if value.lstrip().startswith(FORMULA_STARTS) else value
    if isinstance(value, list | Mapping):
        return _json(value)
    return "true" if value is True else value


def _csv(columns: Sequence[str], delimiter: str, event: Event, seq: int) -> str:
    fields, line = record(event, seq), io.StringIO()
    rest = {key: value for key, value in fields.items() if key not in columns}
    if rest or CSV_REST in (event.detail or ""):
        fields["detail"] = f"{event.detail or ''} #{_json(rest or {'v': event.v})}"
    csv.writer(line, delimiter=delimiter).writerow(spreadsheet_cell(fields.get(name, "")) for name in columns)
    return line.getvalue()


def csv_columns(header: str) -> tuple[list[str], str] | None:
    """Return the columns and the delimiter if this line is a log's header, as written by benchtui or a spreadsheet."""
    delimiter = max(",;\t", key=header.count)
    names = [name.strip('" \0\r\n\ufeff').lower().replace(" ", "_") for name in header.split(delimiter)]
    return (names, delimiter) if {"time", "event"} <= set(names) else None


def csv_format(columns: Sequence[str] = COLUMNS, delimiter: str = ",") -> LogFormat:
    # Without a byte-order mark, Excel reads UTF-8 as the local code page.
    return LogFormat("csv", partial(_csv, columns, delimiter), delimiter.join(columns) + "\r\n", "\ufeff")


def _words(event: Event, seq: int) -> str:
    return f"{timestamp(event.wall_s)}  {event.kind:<9} {event.summary()}".rstrip() + "\n"


def _text(event: Event, seq: int) -> str:
    return _words(event, seq)[:-1] + TEXT_REST + _jsonl(event, seq)


WORDS = LogFormat("text", _words)
"""The text format for a terminal, without the JSON records."""
FORMATS = {"jsonl": LogFormat("jsonl", _jsonl), "csv": csv_format(), "text": LogFormat("text", _text)}


def format_for(path: Path) -> LogFormat:
    return FORMATS[{".csv": "csv", ".txt": "text", ".log": "text"}.get(path.suffix.lower(), "jsonl")]
