"""The destinations for log lines: a rotating file, or a stream."""

import errno
import os
import re
import select
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

from benchtui.errors import UsageError
from benchtui.events import Event, Follows
from benchtui.faultlog.files.formats import LogFormat, csv_columns, csv_format
from benchtui.faultlog.files.parts import find_log, fingerprint, part_path
from benchtui.faultlog.files.reader import first_record
from benchtui.file_locks import lock_for_writing

_STARTS = {"jsonl": rb"(\xef\xbb\xbf)?\{", "csv": rb"(\xef\xbb\xbf)?v(,|\Z)", "text": rb"\d"}
HEAD_BYTES = 4096
NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Sink(Protocol):
    """A destination for log lines."""

    name: str

    def write(self, event: Event, seq: int) -> None:
        """Write the whole line or nothing. Raises OSError."""

    def tampering(self) -> str:
        """Return how another program has changed the file since the last write, if it has.

        Writing then continues in a new file.
        """

    def sync(self) -> None: ...

    def close(self) -> None: ...


class LogFile:
    """Appends to a file, and renames a full file to the next free number.

    Nothing is deleted unless `keep` is set. After an error other than a full disk, the file is opened again, because an
    NFS handle can go stale while the name still works.
    """

    def __init__(self, path: Path, format: LogFormat, most_bytes: int, keep: int | None = None) -> None:
        self.path, self.name, self.format, self._new_format = path, str(path), format, format
        self._size = 0
        self.most_bytes, self.keep = most_bytes, keep
        self.torn = False
        """Whether the file ended in the middle of a line when it was opened."""
        self.lock_refusal = ""
        """Why the file system would not lock the file. Logging works without the lock."""
        self._file: int | None = None
        self._must_reopen = False
        self._follows: Follows | None = None
        """The `follows` value for the first record after a rotation."""
        try:
            self._open()
        except BlockingIOError:
            raise UsageError(f"Another process is logging to {path}. Choose another file.") from None
        except OSError as error:
            raise UsageError(f"Cannot write {path}: {error.strerror}. Choose another file or --format.") from None

    def _open(self) -> int:
        file = os.open(self.path, os.O_RDWR | os.O_APPEND | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o666)
        try:
            self._regular = stat.S_ISREG(os.fstat(file).st_mode)
            if self._regular:
                self.lock_refusal = lock_for_writing(file)
        except OSError:
            os.close(file)
            raise
        self._file, self._fresh = file, True
        with suppress(OSError):  # a new file's name must survive a power cut too
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        self._check_contents(file)
        return file

    def _check_contents(self, file: int) -> None:
        """Check that an existing file has this format. An existing CSV keeps its own columns and delimiter."""
        self.format, self._size = self._new_format, os.fstat(file).st_size
        if not self._regular or not (head := os.read(file, HEAD_BYTES).strip(b"\0")):
            self.torn = self._regular and self._size > 0
            return
        headers = map(csv_columns, head.decode(errors="replace").splitlines()[:5] if b"\0" not in head[:8] else ())
        if self.format.name == "csv" and (found := next(filter(None, headers), None)) and "detail" in found[0]:
            self.format = csv_format(*found)
        elif not re.match(_STARTS[self.format.name], head):
            self.close()
            raise OSError(errno.EEXIST, f"it exists, and is not a {self.format.name} log in UTF-8")
        os.lseek(file, -1, os.SEEK_END)
        self.torn = os.read(file, 1) != b"\n"

    @contextmanager
    def _dropping_a_bad_handle(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if self._regular and self._file is not None and error.errno not in NO_SPACE:
                self._must_reopen = True
                self.close()
            raise

    def tampering(self) -> str:
        with self._dropping_a_bad_handle():
            return self._reopen() if self._must_reopen else self._compare_with_path()

    def _reopen(self) -> str:
        written = self._size
        self._open()
        self._must_reopen = False
        return "removed or cut short on its server" if self._size < written else ""

    def _compare_with_path(self) -> str:
        if self._file is None or not self._regular:
            return ""
        held = os.fstat(self._file)
        try:
            what = "" if os.path.samestat(held, self.path.stat()) else "replaced"
        except FileNotFoundError:
            what = "moved" if held.st_nlink else "removed"
        what = what or ("truncated" if held.st_size < self._size else "")
        if what:
            self.close()
        return what

    def write(self, event: Event, seq: int) -> None:
        with self._dropping_a_bad_handle():
            self._append(event, seq)

    def _append(self, event: Event, seq: int) -> None:
        file = self._open() if self._file is None else self._file
        size, line = os.fstat(file).st_size if self._regular else int(not self._fresh), self.format.line(event, seq)
        if self._regular and size and size + len(line) > self.most_bytes and not self.torn:
            file = self._rotate()
            size = os.fstat(file).st_size
        if self._follows:
            line = self.format.line(event.having(follows=self._follows), seq)
        if size == 0:
            line = self.format.file_prefix + self.format.header + line
        elif self.torn:
            line = "\n" + line
        data = line.encode(errors="replace")
        end = size + len(data)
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
        self._follows = None
        self._size = end

    def _rotate(self) -> int:
        self.sync()
        self.close()
        log, first = find_log(self.path), first_record(self.path)
        number = log.last_number + 1
        while (new := part_path(self.path, number)).exists() or new.with_name(f"{new.name}.gz").exists():
            number += 1
        with suppress(FileNotFoundError):
            self.path.rename(new)
        self._follows = Follows(part=number, first=fingerprint(first) if first else "")
        if self.keep is not None:
            own = [*(part.path for part in log.parts if part.is_proven and part.path.suffix != ".gz"), new]
            for old in own[: max(0, len(own) - self.keep)]:
                old.unlink(missing_ok=True)
        return self._open()

    def sync(self) -> None:
        if self._file is not None and self._regular:
            with self._dropping_a_bad_handle():
                try:
                    os.fsync(self._file)
                except OSError as error:
                    if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some shares cannot sync
                        raise

    def close(self) -> None:
        if self._file is not None:
            file, self._file = self._file, None
            with suppress(OSError):  # a stale handle fails here too, but is released
                os.close(file)


class Stream:
    """A sink that writes to an open file descriptor, such as stdout."""

    def __init__(self, file: int, format: LogFormat) -> None:
        self.name, self.format, self._file = "standard output", format, file
        self._header = format.header

    def tampering(self) -> str:
        return ""

    def write(self, event: Event, seq: int) -> None:
        data = (self._header + self.format.line(event, seq)).encode(errors="replace")
        while data:
            try:
                data = data[os.write(self._file, data) :]
            except BlockingIOError:
                select.select([], [self._file], [])
        self._header = ""

    def sync(self) -> None:
        with suppress(OSError):  # only a redirection to a file can be synced
            os.fsync(self._file)

    def close(self) -> None:
        pass
