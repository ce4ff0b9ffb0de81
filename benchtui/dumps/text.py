"""Helpers for all dump readers: decoding a file, removing terminal codes and timestamps, and reporting bad lines."""

import codecs
import io
import re
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import BinaryIO

from benchtui.errors import UsageError

MOST_BYTES = 1_000_000_000
LONGEST_LINE = 2000
MOST_NAMED = 20
Bytes = dict[int, int | None]
"""Register -> byte. None stands for a read that failed."""
Line = tuple[int, str]
_ESCAPES = re.compile(r"\x1b(\[[0-9;?]*[ -/]*[@-~]|\][^\x07\x1b]*(\x07|\x1b\\)|[()][A-Z0-9]|[=>])")
_DATE = r"\d{4}[-/]\d\d[-/]\d\d[ T_]|[A-Z][a-z]{2} (?:[A-Z][a-z]{2} )?[ \d]\d "
_CLOCK = f"(?:{_DATE})?" + r"\d{1,2}:\d\d:\d\d(?:[.,:]\d+)*Z?(?: \d{4}(?=\]))?"
_STAMP = re.compile(rf"\[(?:{_CLOCK}| *\d+\.\d+(?: +\d+\.\d+)?)\]:? ?|{_CLOCK}(?: ?-?>|:)? |(?:> ?)+(?=[0-9a-fA-F ])")
_PROMPT = re.compile(r"(\S*[$#>]|\[[^\]]*\][$#]|\S+ \S*[$#])( +[A-Za-z./].*| *)|.*<(inf|dbg|wrn|err)>.*")
_HEX_RUN = re.compile(r"(?<!\w)([0-9a-f]{2}|xx|[0-9a-f]{4})( +([0-9a-f]{2}|xx|[0-9a-f]{4})){2}(?!\w)", re.I)
_WORD = re.compile(r"[A-Za-z]*[g-wyzG-WYZ][A-Za-z]{2,}|[A-Za-z]{2,}[g-wyzG-WYZ]")


class DumpFile:
    """A dump or capture file that can be read repeatedly. Its text encoding is detected from its first bytes."""

    def __init__(self, file: BinaryIO, name: str, progress: Callable[[float], None] = lambda share: None) -> None:
        self.file, self.name, self.progress = file, name, progress
        self.size = file.seek(0, io.SEEK_END)
        if self.size > MOST_BYTES:
            raise UsageError(f"{name} is over 1 GB. Export a shorter part of the capture.")
        file.seek(0)
        head = file.read(4)
        self._encoding = "utf-8-sig"
        if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            self._encoding = "utf-32"
        elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            self._encoding = "utf-16"
        elif head[:2].count(0) == 1:
            self._encoding = "utf-16-le" if head[0] else "utf-16-be"

    def lines(self, with_progress: bool = False) -> Generator[Line, None, None]:
        """Yield each line that is not blank, with its line number counted from 1."""
        self.file.seek(0)
        text = io.TextIOWrapper(self.file, self._encoding, "replace")
        try:
            for number, raw in enumerate(iter(lambda: text.readline(LONGEST_LINE), ""), 1):
                if with_progress and number % 20_000 == 0:
                    self.progress(self.file.tell() / self.size)
                if (line := _cleaned(raw)).strip():
                    yield number, line
        finally:
            text.detach()


def _cleaned(raw: str) -> str:
    """Remove terminal escape codes, encoding debris and any leading timestamp from a line."""
    line = raw.rstrip("\n")
    if not (line.isascii() and line.isprintable()):
        line = _ESCAPES.sub("", line).replace("\xa0", " ").replace("\ufeff", "")
        line = re.sub(r"^\ufffd+(?=[0-9a-f ])|(?<=[\s:])\ufffd|(?<=[0-9a-f]{2})\ufffd(?=[0-9a-f]{2})", " ", line)
    stamp = _STAMP.match(line)
    return line[stamp.end() :] if stamp else line


def is_prompt(line: str) -> bool:
    """Return whether the line is a shell prompt or a Zephyr log message, with no run of hex bytes in it."""
    return bool(_PROMPT.fullmatch(line.strip())) and not _HEX_RUN.search(line)


def looks_like_data(line: str) -> bool:
    """Return whether an unrecognised line may be damaged data. Only obvious prompts and prose return False."""
    if is_prompt(line):
        return False
    return bool(_HEX_RUN.search(line) or re.match(r"\s*[0-9a-f]{1,8}:", line, re.I)) or not _WORD.search(line)


@dataclass
class Findings:
    """The register bytes that a reader found in the file `name`, and its complaints about damaged lines."""

    name: str
    devices: dict[int | None, Bytes] = field(default_factory=dict)
    """I2C address -> register bytes. The address is None if the file does not give it."""
    reads: dict[int | None, dict[int, int]] = field(default_factory=dict)
    """For a capture: I2C address -> the last byte that was read from each register."""
    complaints: list[str] = field(default_factory=list)
    unread: int = 0

    def complain(self, number: int, why: str = "it looks like data, but cannot be read") -> None:
        """Count line `number` as damaged. Only the first MOST_NAMED such lines get a message."""
        self.unread += 1
        if self.unread <= MOST_NAMED:
            self.complaints.append(f"{self.name}:{number}: {why}.")

    def check_text_column(self, number: int, cells: list[int | None], shown: str) -> None:
        """Complain if a row's bytes disagree with its text column.

        Most tools also print each byte as a character, which reveals a corrupted digit.
        """
        for byte, letter in zip(cells, shown, strict=False):
            printable = byte is not None and 0x21 <= byte <= 0x7E
            if (letter != chr(byte or 0)) if printable else (letter.isascii() and letter not in ".? X"):
                self.complain(number, "its bytes and its text column disagree, so one of them is damaged")
                return
