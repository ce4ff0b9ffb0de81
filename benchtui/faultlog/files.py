"""Where lines go: a rotated file, or a stream."""

import os
import re
import select
import stat
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from benchtui.errors import UsageError
from benchtui.faultlog.formats import Format

_STARTS = {"jsonl": rb"\{", "csv": rb"(\xef\xbb\xbf)?v(,|\Z)", "text": rb"\d"}


class Sink(Protocol):
    name: str
    format: Format

    def write(self, line: str) -> None:
        """All of the line or none of it. Raises OSError."""

    def sync(self) -> None: ...

    def close(self) -> None: ...


def rotated(path: Path) -> list[tuple[int, Path]]:
    """The earlier parts of a log, oldest first: faults.0001.jsonl, faults.0002.jsonl..."""
    pattern = re.compile(rf"{re.escape(path.stem)}\.(\d{{4,9}}){re.escape(path.suffix)}")
    with suppress(OSError):
        return sorted((int(m[1]), each) for each in path.parent.iterdir() if (m := pattern.fullmatch(each.name)))
    return []


class LogFile:
    """Appends, and renames a full file to the next free number. With `keep` unset, nothing is deleted."""

    def __init__(self, path: Path, format: Format, most_bytes: int, keep: int | None = None) -> None:
        self.path, self.name, self.format = path, str(path), format
        self.most_bytes, self.keep = most_bytes, keep
        self.torn = False
        """The file ended in the middle of a line."""
        self._file: int | None = None
        try:
            self._check_contents(self._open())
        except BlockingIOError:
            raise UsageError(f"Another process is logging to {path}. Choose another file.") from None
        except OSError as error:
            raise UsageError(f"Cannot write {path}: {error.strerror}. Choose another file.") from None

    def _open(self) -> int:
        file = os.open(self.path, os.O_RDWR | os.O_APPEND | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o666)
        try:
            self._regular = stat.S_ISREG(os.fstat(file).st_mode)
            if self._regular:
                with suppress(ImportError):  # Windows has no flock
                    import fcntl

                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(file)
            raise
        self._file, self._fresh = file, True
        with suppress(OSError):  # a new file's name must survive a power cut too
            folder = os.open(self.path.parent, os.O_RDONLY)
            os.fsync(folder)
            os.close(folder)
        return file

    def _check_contents(self, file: int) -> None:
        if not self._regular or not (head := os.read(file, 8).strip(b"\0")):
            self.torn = self._regular and os.fstat(file).st_size > 0
            return
        if not re.match(_STARTS[self.format.name], head):
            self.close()
            raise UsageError(
                f"{self.path} exists, and is not a {self.format.name} log. Choose another file or --format."
            )
        os.lseek(file, -1, os.SEEK_END)
        self.torn = os.read(file, 1) != b"\n"

    def write(self, line: str) -> None:
        file = self._open() if self._file is None else self._file
        found = os.fstat(file)
        size = found.st_size if self._regular else int(not self._fresh)
        if self._regular and (not found.st_nlink or (size and size + len(line) > self.most_bytes and not self.torn)):
            file = self._rotate(deleted=not found.st_nlink)
            size = os.fstat(file).st_size
        lead = self.format.file_prefix + self.format.header if size == 0 else "\n" if self.torn else ""
        data = (lead + line).encode(errors="replace")
        try:
            while data:
                data = data[os.write(file, data) :]
        except OSError:
            try:
                os.ftruncate(file, size)
            except OSError:
                self.torn = self._regular
            raise
        self.torn = self._fresh = False

    def _rotate(self, deleted: bool) -> int:
        self.sync()
        self.close()
        earlier = rotated(self.path)
        if not deleted:
            number = earlier[-1][0] + 1 if earlier else 1
            earlier.append((number, self.path.with_name(f"{self.path.stem}.{number:04}{self.path.suffix}")))
            with suppress(FileNotFoundError):
                self.path.rename(earlier[-1][1])
        if self.keep is not None:
            for _, old in earlier[: max(0, len(earlier) - self.keep)]:
                old.unlink(missing_ok=True)
        return self._open()

    def sync(self) -> None:
        if self._file is not None and self._regular:
            os.fsync(self._file)

    def close(self) -> None:
        if self._file is not None:
            file, self._file = self._file, None
            os.close(file)


class Stream:
    def __init__(self, file: int, format: Format) -> None:
        self.name, self.format, self._file = "standard output", format, file
        self._lead = format.header

    def write(self, line: str) -> None:
        data = (self._lead + line).encode(errors="replace")
        while data:
            try:
                data = data[os.write(self._file, data) :]
            except BlockingIOError:
                select.select([], [self._file], [])
        self._lead = ""

    def sync(self) -> None:
        with suppress(OSError):  # only a redirection to a file can be synced
            os.fsync(self._file)

    def close(self) -> None:
        pass
