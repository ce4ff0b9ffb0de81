"""Logs back into records, as a stream of batches."""

import codecs
import csv
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import msgspec

from benchtui.errors import UsageError
from benchtui.events import LOG_VERSION, Event
from benchtui.faultlog.files import rotated
from benchtui.faultlog.formats import csv_columns
from benchtui.faultlog.parse import TEXT_LINE, Parser, csv_parser, parse_json, parse_text

BATCH_BYTES = 200_000
MOST_PREAMBLE = 20
Skip = Callable[[Path, int, str], None]
_NONSENSE = (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError, csv.Error)
_DECODER = msgspec.json.Decoder(Event)


def with_rotated(paths: Iterable[Path]) -> list[list[Path]]:
    """Each log as the list of its parts, oldest first. No file is listed twice."""
    paths = list(dict.fromkeys(path.resolve() for path in paths))
    earlier = {path: [part for _, part in rotated(path)] for path in paths}
    parts = {part for found in earlier.values() for part in found}
    return [[*earlier[p], *([p] if p.exists() or not earlier[p] else [])] for p in paths if p not in parts]


def _batches(file: BinaryIO) -> Iterator[bytes]:
    """Whole lines, in UTF-8 or else the Windows code page."""
    data = file.read(BATCH_BYTES)
    head, wide = data[:2], None
    if head in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) or head.count(0) == 1:
        encoding = "utf-16" if 0 not in head else "utf-16-le" if head[0] else "utf-16-be"
        wide = codecs.getincrementaldecoder(encoding)("replace")
    rest = b""
    while data:
        data = rest + (wide.decode(data).encode() if wide else data)
        end = data.rfind(b"\n") + 1 or data.rfind(b"\r") + 1 or (len(data) if len(data) > 2 * BATCH_BYTES else 0)
        rest = data[end:]
        yield data[:end]
        data = file.read(BATCH_BYTES)
    yield rest


def _decoded(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")  # saved again by a spreadsheet


class LogReader:
    """Reads one file, whichever format it is in."""

    def __init__(self, path: Path, skip: Skip, wanted: Callable[[bytes], bool] = lambda batch: True) -> None:
        """`skip` is told of each line that is torn or makes no sense. A batch that is not `wanted` is not parsed."""
        self.path, self._skip, self._wanted = path, skip, wanted
        self._parse: Parser | None = None
        self._preamble: list[int] = []
        self._nuls = 0

    def __iter__(self) -> Iterator[tuple[list[int] | range, list[Event]]]:
        """Line numbers, and their records."""
        number = 1
        try:
            with self.path.open("rb") as file:
                for batch in filter(self._wanted, _batches(file)):
                    lines = batch.splitlines()
                    yield self._quickly(lines, number) or self._carefully(lines, number)
                    number += len(lines)
        except OSError as error:
            raise UsageError(f"Cannot read {self.path}: {error.strerror}. Check the path.") from None
        if self._parse is None and self._preamble:
            raise self._not_a_log()
        if self._parse is None and self._nuls:
            raise UsageError(
                f"{self.path} holds nothing but {self._nuls} NUL bytes: power was cut before its records reached the "
                "disk. That time is unwatched; 'benchtui report --journal' may have some of it."
            )

    def _not_a_log(self) -> UsageError:
        return UsageError(
            f"{self.path} is not a JSONL or CSV fault log, nor a text one. "
            "Event one with 'benchtui log PROFILE -o FILE.jsonl'."
        )

    def _quickly(self, lines: list[bytes], first: int) -> tuple[range, list[Event]] | None:
        if self._parse is None and lines and lines[0].startswith(b"{") and not self._preamble:
            self._parse = parse_json
        if self._parse is not parse_json:
            return None
        try:
            return range(first, first + len(lines)), list(map(_DECODER.decode, lines))
        except _NONSENSE:
            return None

    def _carefully(self, lines: list[bytes], first: int) -> tuple[list[int], list[Event]]:
        numbers, records = [], []
        for number, raw in enumerate(lines, first):
            if nuls := raw.count(0):
                self._nuls += nuls
                self._skip(self.path, number, f"{nuls} NUL bytes stand where a power cut lost records")
            if not (line := _decoded(raw).rpartition("\0")[2].strip("\r\n\ufeff ")):
                continue
            try:
                parse = self._parse or self._recognise(number, line)
                if parse and (record := parse(line)):
                    numbers.append(number)
                    records.append(record)
            except _NONSENSE:
                self._skip(self.path, number, "the line is torn, or is not a record")
        return numbers, records

    def _recognise(self, number: int, line: str) -> Parser | None:
        """A message from nohup, or a spreadsheet's title, may come before the first record or the header."""
        if line.lstrip().startswith("{"):
            self._parse = parse_json
        elif TEXT_LINE.match(line):
            self._parse = parse_text
        elif columns := csv_columns(line):
            self._parse = csv_parser(line, *columns)
        elif len(self._preamble) < MOST_PREAMBLE:
            self._preamble.append(number)
            return None
        else:
            raise self._not_a_log()
        for each in self._preamble:
            self._skip(self.path, each, "the line is not a record")
        return self._parse

    def refuse_newer(self, number: int, record: Event) -> UsageError:
        problem = f"this is a version {record.v} log, and this benchtui reads version {LOG_VERSION}"
        return UsageError(f"{self.path}:{number}: {problem}. Upgrade benchtui.")
