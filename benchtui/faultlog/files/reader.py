"""Reads logs as a stream of batches of records."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

from benchtui.errors import UsageError
from benchtui.events import LOG_VERSION, Event
from benchtui.faultlog.files.formats import csv_columns
from benchtui.faultlog.files.parse import TEXT_LINE, Parser, csv_parser, csv_rows, parse_json, parse_text
from benchtui.faultlog.files.spreadsheet import Thousands

BATCH_BYTES = 200_000
EDGE_BYTES = 64_000
MOST_PREAMBLE = 20
GZIP_MAGIC = b"\x1f\x8b"
TORN = "the line is incomplete, or is not a record"
_NONSENSE = (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError, csv.Error)
_DECODER = msgspec.json.Decoder(Event)
_OWN_MESSAGE = re.compile(r"(?!\d+[,;\t]|\d{4}-|.*\":)(?=.* )(.*\.|  .*|Verdict: .*)")
"""Matches benchtui's stderr messages, which `2>&1` puts between the records: a sentence, or a line of the summary."""
Batch = tuple[Sequence[int], list[Event]]
"""Line numbers, and their records."""


class Skip(NamedTuple):
    """A line that could not be read as a record."""

    path: Path
    line: int
    why: str
    may_be_a_record: bool = True


@contextmanager
def _opened(path: Path) -> Iterator[io.BufferedIOBase]:
    with path.open("rb") as file:
        yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(GZIP_MAGIC) else file


def _batches(read: Callable[[], bytes]) -> Iterator[bytes]:
    """Yield batches of whole lines, decoded as UTF-8 or else as the Windows code page."""
    data = read()
    head, wide = data[:2], None
    if head in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        wide = codecs.getincrementaldecoder("utf-16")("replace")
    elif head.count(0) == 1:  # UTF-16 without a byte-order mark: the first character's zero byte shows the order
        wide = codecs.getincrementaldecoder("utf-16-le" if head[0] else "utf-16-be")("replace")
    rest = b""
    while data:
        data = rest + (wide.decode(data).encode() if wide else data)
        end = data.rfind(b"\n") + 1 or data.rfind(b"\r") + 1 or (len(data) if len(data) > 2 * BATCH_BYTES else 0)
        rest = data[end:]
        yield data[:end]
        data = read()
    yield rest


def _file_batches(path: Path, size: int = BATCH_BYTES) -> Iterator[bytes]:
    with _opened(path) as file:
        # `read` would discard the data that it had unpacked if a compressed file were cut short.
        read = file.read1 if isinstance(file, gzip.GzipFile) else file.read
        yield from _batches(lambda: read(size))


def _text(line: bytes) -> str:
    try:
        text = line.decode()
    except UnicodeDecodeError:
        text = line.decode("cp1252", "replace")  # saved again by a spreadsheet
    return text.rpartition("\0")[2].strip("\r\n\ufeff").rstrip(" ")


class LogReader:
    """Reads one log file in any format."""

    def __init__(
        self,
        path: Path,
        skip: Callable[[Skip], None] = lambda skip: None,
        wanted: Callable[[bytes], bool] = lambda batch: True,
    ) -> None:
        """`skip` is called for a bad line after the records before that line have been yielded.

        A batch that is not `wanted` is not parsed.
        """
        self.path, self._skip, self._wanted = path, skip, wanted
        self.thousands = Thousands(path, self._csv_rows)
        self._parse: Parser | None = None
        self._preamble: list[Skip] = []
        self._has_messages = False
        self._nuls = 0

    def __iter__(self) -> Iterator[Batch]:
        yield from self.parse(filter(self._wanted, _file_batches(self.path)))
        if self._parse is None and (self._preamble or self._has_messages):
            raise self._not_a_log()
        if self._parse is None and self._nuls:
            raise UsageError(
                f"{self.path} holds nothing but {self._nuls} NUL bytes: power was cut before its records reached the "
                "disk. That time is unwatched; 'benchtui report --journal' may have some of it."
            )

    def parse(self, batches: Iterable[bytes]) -> Iterator[Batch]:
        """Yield the events in batches of lines. Damaged lines are reported and skipped."""
        number = 1
        try:
            for batch in batches:
                lines = batch.splitlines()
                if whole := self._quickly(lines, number):
                    yield whole
                else:
                    yield from self._carefully(lines, number)
                number += len(lines)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            self._skip(Skip(self.path, number, "the compressed file is cut short or damaged from here"))
        except OSError as error:
            raise UsageError(f"Cannot read {self.path}: {error.strerror}. Check the path.") from None

    def _csv_rows(self) -> Iterator[dict[str, str]]:
        """Read the whole file again, as rows of text cells."""
        if self.path.is_file():  # a pipe cannot be read twice
            with suppress(EOFError, zlib.error, OSError):
                yield from csv_rows(_text(line) for batch in _file_batches(self.path) for line in batch.splitlines())

    def _not_a_log(self) -> UsageError:
        return UsageError(
            f"{self.path} is not a JSONL or CSV fault log, nor a text one. "
            "Make one with 'benchtui log PROFILE -o FILE.jsonl'."
        )

    def _quickly(self, lines: list[bytes], first: int) -> Batch | None:
        if self._parse is None and lines and lines[0].startswith(b"{") and not self._preamble:
            self._parse = parse_json
        if self._parse is not parse_json:
            return None
        try:
            return range(first, first + len(lines)), list(map(_DECODER.decode, lines))
        except _NONSENSE:
            return None

    def _carefully(self, lines: list[bytes], first: int) -> Iterator[Batch]:
        for number, raw in enumerate(lines, first):
            if nuls := raw.count(0):
                self._nuls += nuls
                self._skip(Skip(self.path, number, f"{nuls} NUL bytes: a power cut lost the records here"))
            if not (line := _text(raw)):
                continue
            try:
                parse = self._parse or self._recognise(number, line)
                record = parse(line.lstrip(" ")) if parse else None
            except _NONSENSE:
                if not _OWN_MESSAGE.fullmatch(line):
                    self._skip(self._no_record(number, line))
                continue
            if record:
                yield [number], [record]

    def _no_record(self, number: int, line: str) -> Skip:
        if line.startswith("nohup: "):
            return Skip(self.path, number, "the line is nohup's", may_be_a_record=False)
        return Skip(self.path, number, TORN)

    def _recognise(self, number: int, line: str) -> Parser | None:
        """Detect the file's format.

        A message or a spreadsheet's title may come before the first record or the header.
        """
        if line.lstrip().startswith("{"):
            self._parse = parse_json
        elif TEXT_LINE.match(line.lstrip()):
            self._parse = parse_text
        elif columns := csv_columns(line):
            self._parse = csv_parser(line.lstrip(" "), *columns, self.thousands.repair)
            self._preamble = [each._replace(may_be_a_record=False) for each in self._preamble]
        elif _OWN_MESSAGE.fullmatch(line):
            self._has_messages = True
            return None
        elif len(self._preamble) < MOST_PREAMBLE:
            self._preamble.append(self._no_record(number, line))
            return None
        else:
            raise self._not_a_log()
        for each in self._preamble:
            self._skip(each)
        return self._parse

    def refuse_newer(self, number: int, record: Event) -> UsageError:
        problem = f"this is a version {record.v} log, and this benchtui reads version {LOG_VERSION}"
        return UsageError(f"{self.path}:{number}: {problem}. Upgrade benchtui.")


def first_record(path: Path) -> Event | None:
    """Return the file's first record, or None if the file has no record or is not a log."""
    if path.is_file():
        with suppress(UsageError):
            for _, records in LogReader(path).parse(_file_batches(path, 4096)):
                if records:
                    return records[0]
    return None


def last_record(path: Path) -> Event | None:
    with suppress(UsageError, OSError, EOFError, zlib.error), _opened(path) as file:
        head = file.readline(EDGE_BYTES)  # this detects the format, and a CSV's columns
        file.seek(max(len(head), file.seek(0, io.SEEK_END) - EDGE_BYTES))
        found = [record for _, records in LogReader(path).parse([head, file.read()]) for record in records]
        return found[-1] if found else None
    return None
