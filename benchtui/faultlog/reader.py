"""Logs back into records, as a stream."""

import codecs
import csv
import json
import math
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from itertools import chain, islice
from pathlib import Path
from typing import Any

from benchtui.errors import UsageError
from benchtui.events import KINDS, Event
from benchtui.faultlog.files import rotated
from benchtui.faultlog.formats import VERSION

LONGEST_LINE = 100_000
MOST_PREAMBLE = 20
Lines = Iterator[tuple[int, str]]
Record = tuple[int | None, Event]
"""An event with its `seq`."""
Skip = Callable[[Path, int, str], None]


class NewerLog(UsageError):
    pass


def with_rotated(paths: Iterable[Path]) -> list[list[Path]]:
    """Each log as the list of its parts, oldest first. No file is listed twice."""
    paths = list(dict.fromkeys(path.resolve() for path in paths))
    earlier = {path: [part for _, part in rotated(path)] for path in paths}
    parts = {part for found in earlier.values() for part in found}
    return [[*earlier[p], *([p] if p.exists() or not earlier[p] else [])] for p in paths if p not in parts]


def _lines(path: Path) -> Iterator[str]:
    with path.open("rb") as file:
        head = file.peek(2)[:2]
        if head in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) or head.count(0) == 1:
            encoding = "utf-16" if 0 not in head else "utf-16-le" if head[0] else "utf-16-be"
            with path.open(encoding=encoding, errors="replace") as text:
                yield from iter(lambda: text.readline(LONGEST_LINE), "")
            return
        while line := file.readline(LONGEST_LINE):
            try:
                decoded = line.decode()
            except UnicodeDecodeError:
                decoded = line.decode("cp1252", "replace")  # saved again by a spreadsheet
            yield from decoded.split("\r") if "\r" in decoded[:-2] else (decoded,)


def read_log(path: Path, skip: Skip) -> Iterator[Record]:
    """`skip` is told of each line that is torn or makes no sense."""
    try:
        lines: Lines = ((n, text) for n, line in enumerate(_lines(path), 1) if (text := line.strip("\r\n\ufeff ")))
        parse, lines = _find_start(path, lines, skip)
        for number, line in lines:
            try:
                if fields := parse(line):
                    yield _record(fields)
            except NewerLog as error:
                raise UsageError(f"{path}:{number}: {error}") from None
            except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError, csv.Error):
                skip(path, number, "the line is torn, or is not a record")
    except OSError as error:
        raise UsageError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def _find_start(path: Path, lines: Lines, skip: Skip) -> tuple[Callable[[str], Any], Lines]:
    """A message from nohup, or a spreadsheet's title, may come before the first record or the header."""
    before: list[int] = []
    for number, line in islice(lines, MOST_PREAMBLE):
        is_json = line.lstrip("\0\t")[:1] in ("{", "")
        if parse := json.loads if is_json else _csv_parser(line):
            for each in before:
                skip(path, each, "the line is not a record")
            return parse, chain([(number, line)], lines)
        before.append(number)
    if before:
        remedy = "Record one with 'benchtui log PROFILE -o FILE.jsonl'."
        raise UsageError(f"{path} is not a JSONL or CSV fault log. {remedy}")
    return json.loads, lines


def _csv_parser(header: str) -> Callable[[str], dict[str, Any]] | None:
    delimiter = max(",;\t", key=header.count)
    names = [name.strip('" \0').lower() for name in header.split(delimiter)]
    if not {"time", "event"} <= set(names):
        return None

    def parse(line: str) -> dict[str, Any]:
        if line == header:
            return {}
        cells = next(csv.reader([line], delimiter=delimiter, strict=True))
        if not any(cell.strip() for cell in cells):
            return {}
        return {name: cell.strip().removeprefix("'") for name, cell in zip(names, cells, strict=True) if cell.strip()}

    return parse


def _number(value: Any) -> float | None:
    if value is None:
        return None
    number = float(value.replace(",", ".") if isinstance(value, str) else value)
    if not math.isfinite(number) or not 0 <= number < 1e10:
        raise ValueError(value)
    return number


def _whole(value: Any) -> int | None:
    return value if value is None or type(value) is int else int(_number(value) or 0)


def _words(value: Any) -> str | None:
    return None if value is None else str(value)


def _flag(value: Any) -> bool | None:
    return None if value is None else str(value).lower() in ("true", "1")


def _record(fields: dict[str, Any]) -> Record:
    get = fields.get
    if (version := _whole(get("v")) or VERSION) > VERSION:
        raise NewerLog(f"this is a version {version} log, and this benchtui reads version {VERSION}. Upgrade benchtui.")
    if fields["event"].lower() not in KINDS:
        raise ValueError(fields["event"])
    moment = datetime.fromisoformat(fields["time"])
    event = Event(
        fields["event"].lower(),
        (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp(),
        device=_words(get("device")),
        chip=_words(get("chip")),
        fault=_words(get("fault")),
        channel=_whole(get("channel")),
        label=_words(get("label")),
        duration_s=_number(get("duration_s")),
        at_start=_flag(get("at_start")),
        latched=_flag(get("latched")),
        source=_words(get("source")),
        lost=_whole(get("lost")),
        detail=_words(get("detail")),
        uptime_s=_number(get("uptime_s")),
        id=_words(get("id")),
    )
    return _whole(get("seq")), event
