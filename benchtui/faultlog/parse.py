"""One line of a log as it is read back, and how each format's line becomes one."""

import csv
import json
import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Annotated

import msgspec

from benchtui.events import MARKS, DeviceInfo, Watch
from benchtui.faultlog.formats import CSV_REST, TEXT_REST

Seconds = Annotated[float, msgspec.Meta(ge=0, lt=1e10)]


class Record(msgspec.Struct, gc=False):
    """An Event as stored. Its time stays text, since a report needs to parse very few of them."""

    event: str
    time: str
    v: int = 1
    seq: int | None = None
    id: str | None = None
    uptime_s: Seconds | None = None
    device: str | None = None
    chip: str | None = None
    fault: str | None = None
    channel: int | None = None
    label: str | None = None
    duration_s: Seconds | None = None
    at_start: bool | None = None
    latched: bool | None = None
    source: str | None = None
    lost: int | None = None
    detail: str | None = None
    doubtful: bool | None = None
    before_setup: bool | None = None
    inferred: bool | None = None
    standing: bool | None = None
    quantity: str | None = None
    value: float | None = None
    unit: str | None = None
    computed: float | None = None
    bench: str | None = None
    backend: str | None = None
    host: str | None = None
    version: str | None = None
    profile_hash: str | None = None
    emulated: bool | None = None
    devices: list[DeviceInfo] | None = None
    joined_s: Seconds | None = None
    watched: list[Watch] | None = None
    settings: dict[str, str] | None = None


Parser = Callable[[str], Record | None]
"""Gives None for a line with nothing on it. Raises ValueError, or one of its like, for one that makes no sense."""
_NUMBERS = ("v", "seq", "uptime_s", "channel", "duration_s", "lost", "value", "computed", "joined_s")
_FLAGS = ("at_start", "latched", "doubtful", "before_setup", "inferred", "standing", "emulated")
_NESTED = ("devices", "watched", "settings")
_FALSE = ("false", "0", "no", "falsch", "faux", "falso", "onwaar")


def seconds_since_1970(time: str) -> float:
    moment = datetime.fromisoformat(time)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def loosely(fields: dict[str, object]) -> Record:
    """From values as a spreadsheet or an editor may have left them."""
    tidy: dict[str, object] = {}
    for key, value in fields.items():
        if value is None or key not in Record.__struct_fields__:
            continue
        if key in _NUMBERS:
            tidy[key] = float(value.replace(",", ".")) if isinstance(value, str) else value
        elif key in _FLAGS:
            tidy[key] = str(value).lower() not in _FALSE
        elif key in _NESTED:
            tidy[key] = json.loads(value) if isinstance(value, str) else value
        else:
            tidy[key] = str(value).lower() if key == "event" else str(value)
    record = msgspec.convert({"event": "", "time": ""} | tidy, Record, strict=False)
    if record.v <= 1:
        seconds_since_1970(record.time)
    return record


def parse_json(line: str) -> Record:
    return loosely(json.loads(line))


def csv_parser(header: str, names: Sequence[str], delimiter: str) -> Parser:
    def parse(line: str) -> Record | None:
        cells = [] if line == header else next(csv.reader([line], delimiter=delimiter, strict=True))
        if not any(cell.strip() for cell in cells):
            return None
        fields: dict[str, object] = {
            name: cell.removeprefix("'") for name, cell in zip(names, map(str.strip, cells), strict=True) if cell
        }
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
    rf"(?P<marks>(?: ?(?:{'|'.join(MARKS.values())}))*)(?:: (?P<detail>.*))?"
)
_UNIT_S = {"ms": 0.001, "s": 1, "min": 60, "h": 3600, "d": 86400}


def parse_text(line: str) -> Record:
    """From the record at the end of the line; or where there is none, as on a terminal, from its words."""
    words, mark, rest = line.partition(TEXT_REST)
    if mark:
        return parse_json(rest)
    if not (found := TEXT_LINE.fullmatch(words)):
        raise ValueError(line)
    time, kind, summary = found.groups()
    fields: dict[str, object] = {"time": time, "event": kind, "detail": summary or None}
    if kind == "write" and (by := re.fullmatch(r"(.*) \[([^\[\]]*)\]", summary)):
        summary, fields["source"] = by.groups()
    parts = None if kind in ("start", "stop", "heartbeat", "notice") else _SUMMARY.fullmatch(summary)
    if parts:
        fields |= parts.groupdict() | {key: text in parts["marks"] or None for key, text in MARKS.items()}
        if pieces := re.findall(r"([\d.]+) ([a-z]+)", parts["duration"] or ""):
            fields["duration_s"] = sum(float(number) * _UNIT_S[unit] for number, unit in pieces)
    if kind in ("fault", "clear") and not fields.get("fault"):
        raise ValueError(line)
    return loosely(fields)
