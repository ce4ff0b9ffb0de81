"""Parses one line of a log, in any format, into an event."""

import csv
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import get_args

import msgspec

from benchtui.events import LOG_VERSION, Event, EventKind
from benchtui.faultlog.files.formats import CSV_REST, TEXT_REST, csv_columns
from benchtui.faultlog.files.released_words import MARK_KEYS

Parser = Callable[[str], Event | None]
"""Returns None for an empty line. Raises ValueError or a similar error for an invalid line."""
_TYPES = {field.encode_name: get_args(field.type) or (field.type,) for field in msgspec.structs.fields(Event)}
_FALSE = ("false", "0", "no", "falsch", "faux", "falso", "onwaar")


def _cell(key: str, value: object) -> object:
    """Convert a cell to the type of its key. A spreadsheet or an editor may have changed its form."""
    if key == "event":
        return str(value).lower()
    if key == "time":
        return datetime.fromisoformat(str(value))
    if str in _TYPES[key]:
        return str(value)
    if bool in _TYPES[key]:
        return str(value).lower() not in _FALSE
    if not isinstance(value, str):
        return value
    return json.loads(value) if value.startswith(("[", "{")) else float(value.replace(",", "."))


def loosely(fields: dict[str, object]) -> Event:
    version = msgspec.convert(_cell("v", fields.get("v") or LOG_VERSION), int, strict=False)
    if version > LOG_VERSION:
        return Event(EventKind.START, v=version)  # the other keys of an unknown version may mean anything
    cells = {key: _cell(key, value) for key, value in fields.items() if key in _TYPES and value is not None}
    return msgspec.convert(cells, Event, strict=False)


def parse_json(line: str) -> Event:
    return loosely(json.loads(line))


def _cells(line: str, names: Sequence[str], delimiter: str) -> dict[str, str]:
    """Return the cells that are not empty, by column name."""
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, strict=True))]
    return {name: cell.removeprefix("'") for name, cell in zip(names, cells, strict=True) if cell} if any(cells) else {}


def csv_rows(lines: Iterable[str]) -> Iterator[dict[str, str]]:
    """Yield each valid row after the header."""
    columns = None
    for line in filter(None, lines):
        if columns is None:
            columns = csv_columns(line)
            continue
        with suppress(ValueError, csv.Error):
            yield _cells(line, *columns)


def csv_parser(header: str, names: Sequence[str], delimiter: str, repair: Callable[[dict[str, str]], None]) -> Parser:
    """Return a function that turns a CSV line into an event, or into None for a header or an empty row."""

    def parse(line: str) -> Event | None:
        cells = {} if line == header else _cells(line, names, delimiter)
        if not cells:
            return None
        repair(cells)
        fields: dict[str, object] = dict(cells)
        detail, mark, rest = f" {fields.get('detail', '')}".rpartition(CSV_REST)
        if mark and rest.endswith("}"):
            fields |= {"detail": detail.strip() or None, **json.loads('{"' + rest)}
        return loosely(fields)

    return parse


TEXT_LINE = re.compile(r"(\d{4}-\d\d-\d\dT[\d:.]+Z) +([a-z_]+) *(.*)")
_DURATION = r"(?:[\d.]+ (?:ms|s|min|h|d)\b ?)+"
_SUMMARY = re.compile(
    r"(?:(?!for \d)(?P<device>[\w-]+)(?: ch(?P<channel>\d+))?"
    r"(?: (?!for \d|after \d)(?P<fault>[a-z_]+))?(?: \((?P<label>.*?)\))?)?"
    rf" ?(?:(?:for|after) (?P<duration>{_DURATION}))?"
    rf"(?P<marks>(?: ?(?:{'|'.join(map(re.escape, MARK_KEYS))}))*)(?:: (?P<detail>.*))?"
)
_UNIT_S = {"ms": 0.001, "s": 1, "min": 60, "h": 3600, "d": 86400}


def parse_text(line: str) -> Event:
    """Parse a text line from the JSON record at its end.

    A line from a terminal has no record, so its words are parsed.
    """
    words, mark, rest = line.partition(TEXT_REST)
    if mark:
        return parse_json(rest)
    if not (found := TEXT_LINE.fullmatch(words)):
        raise ValueError(line)
    time, kind, summary = found.groups()
    fields: dict[str, object] = {"time": time, "event": kind, "detail": summary or None}
    if kind == "write" and (by := re.fullmatch(r"(.*) \[([^\[\]]*)\]", summary)):
        summary, fields["source"] = by.groups()
    parts = None if kind in ("start", "stop", "heartbeat", "notice", "note") else _SUMMARY.fullmatch(summary)
    if parts:
        fields |= parts.groupdict() | {key: True for mark, key in MARK_KEYS.items() if mark in parts["marks"]}
        if pieces := re.findall(r"([\d.]+) ([a-z]+)", parts["duration"] or ""):
            fields["duration_s"] = sum(float(number) * _UNIT_S[unit] for number, unit in pieces)
    if kind in ("fault", "clear") and not fields.get("fault"):
        raise ValueError(line)
    return loosely(fields)
