"""Reads the JSON results of `station` and `selftest` back, with only the facts that a batch needs."""

import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import msgspec

from benchtui.errors import UsageError
from benchtui.events import place
from benchtui.verdict import Grade

FIRST_BYTES = 4096
_RELEASED_FAULT = r"(?:^|[.:,] ){device}(?: ch(\d+))? (\w+)(?=[.,]| \(|$)"
"""How a message of release 1.2 names a fault, as in "tail ch3 open."."""
FAULT_PIN = "flag"
"""The fault pin is a cause only if no other failure of the chip explains it."""
_CAUSES = {"answers": "does not answer"}


class Failure(NamedTuple):
    """One cause for which a board failed."""

    device: str
    channel: int | None
    cause: str

    def __str__(self) -> str:
        return f"{place(self.device, self.channel)} {self.cause}".strip()


class Measured(NamedTuple):
    """One measured value, with the limits that applied to it."""

    device: str
    name: str
    quantity: str
    unit: str
    least: float | None
    most: float | None
    value: float


class Record(NamedTuple):
    """One filed test of one board."""

    path: Path
    serial: str
    """Empty if the test was run without a serial."""
    time: float
    grade: Grade
    reason: str
    number: int | None = None
    """The station's count of this serial's tests. It gives their order even if the clock was set back."""
    failures: Sequence[Failure] = ()
    measured: Sequence[Measured] = ()
    bench: str = ""
    profile_hash: str = ""
    emulated: bool = False
    slot: str = ""
    """The board's devices, if the result is about a rack of boards."""
    sequence: str = ""
    """The name of the sequence that the test included. Empty for a selftest alone."""

    @property
    def board(self) -> object:
        """Identifies the board. Each test without a serial is taken to be of another board."""
        return self.serial or (self.path, self.slot)


class _Measurement(msgspec.Struct):
    """The `measurement` of a test in a JSON result."""

    quantity: str = ""
    value: float | None = None
    unit: str | None = None
    least: float | None = None
    most: float | None = None


class _Fault(msgspec.Struct):
    """One entry of a test's `faults` in a JSON result."""

    fault: str
    channel: int | None = None


class _Test(msgspec.Struct):
    """One entry of `tests` in a JSON result."""

    name: str
    status: str
    result: str = "fail"
    """Tells "not proven" from "fail". Results of release 1.2 do not have this key."""
    device: str = ""
    message: str | None = None
    faults: list[_Fault] | None = None
    """Results of release 1.2 do not have this key."""
    channels: list[int] = []
    measurement: _Measurement | None = None


class _Board(msgspec.Struct):
    """One board of a rack. The verdict of an empty slot is not a grade."""

    verdict: str
    serial: str | None = None
    devices: list[str] = []
    reason: str = ""


class _Sequence(msgspec.Struct):
    """The `sequence` of a JSON result."""

    name: str = ""


class _Result(msgspec.Struct):
    """The keys that are read. Any other key is ignored."""

    verdict: Grade
    time: datetime
    tests: list[_Test]
    reason: str = ""
    boards: list[_Board] = []
    serial: str | None = None
    test_number: int | None = None
    bench: str | None = None
    profile_hash: str | None = None
    emulated: bool = False
    sequence: _Sequence | None = None


def _text_of(data: bytes) -> str:
    """A shell's redirection on Windows adds a byte-order mark, or writes UTF-16."""
    return data.decode(json.detect_encoding(data), "replace")


def holds_results(path: Path) -> bool:
    """Return whether `path` is a folder or a JSON result, as opposed to a log."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                start = _text_of(file.read(FIRST_BYTES))
            is_one_object = re.match(r'\s*\{\s*"verdict"|\s*\{\s*\n', start) is not None
            return is_one_object or ('"tests"' in start and '"event"' not in start and path.suffix == ".json")
        return path.is_dir()
    return False


def result_files(paths: Iterable[Path]) -> list[Path]:
    """Return the named files and the JSON files in the named folders. A file that is named twice is returned once."""
    found: dict[Path, Path] = {}
    for path in paths:
        try:
            real = path.resolve()
            if not path.is_dir():
                found[real] = path
                continue
            for name in sorted(each.name for each in path.iterdir()):
                if name.lower().endswith(".json") and not name.startswith("."):
                    found[real / name] = path / name
        except OSError as error:
            raise UsageError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None
    return list(found.values())


def read_results(files: Iterable[Path], warn: Callable[[str], object]) -> list[Record]:
    """Return the records in `files`. A file that holds no result is left out with a warning, and so is a copy."""
    found: dict[object, Record] = {}
    for path in files:
        try:
            for record in parse_result(path, path.read_bytes()):
                key = (record.serial, record.time, record.number, record.reason) if record.serial else record.board
                found.setdefault(key, record)
        except OSError as error:
            warn(f"{path} is left out, because it cannot be read: {error.strerror}.")
        except (ValueError, RecursionError, msgspec.MsgspecError) as error:
            warn(f"{path} is left out, because it is not a complete result of a test: {error}.")
    return list(found.values())


def parse_result(path: Path, data: bytes) -> list[Record]:
    """Return a record for each board in one result. Raises ValueError or a msgspec error if `data` is no result."""
    result = msgspec.json.decode(_text_of(data), type=_Result)
    whole = Record(
        path,
        result.serial or "",
        result.time.timestamp(),
        result.verdict,
        result.reason,
        result.test_number,
        bench=result.bench or "",
        profile_hash=result.profile_hash or "",
        emulated=result.emulated,
        sequence=result.sequence.name if result.sequence else "",
    )
    if not result.boards:
        return [_with_findings(whole, result.tests)]
    records = []
    for board in (board for board in result.boards if board.verdict in set(Grade)):
        own = whole._replace(serial=board.serial or "", grade=Grade(board.verdict), reason=board.reason)
        tests = [test for test in result.tests if test.device in board.devices]
        records.append(_with_findings(own._replace(slot=", ".join(board.devices)), tests))
    return records


def _with_findings(record: Record, tests: Sequence[_Test]) -> Record:
    failed = [test for test in tests if test.status == test.result == "fail" and record.grade is Grade.FAIL]
    failures = dict.fromkeys(failure for test in failed for failure in _failures(test))
    explained = {failure.device for failure in failures if failure.cause != FAULT_PIN}
    causes = [failure for failure in failures if failure.cause != FAULT_PIN or failure.device not in explained]
    measured = [
        Measured(test.device, test.name, found.quantity, found.unit or "", found.least, found.most, found.value)
        for test in tests
        if (found := test.measurement) and found.value is not None and math.isfinite(found.value)
    ]
    return record._replace(failures=tuple(causes), measured=tuple(measured))


def _failures(test: _Test) -> list[Failure]:
    """Return the faults that failed the test, or else the test itself as the cause."""
    faults = _released_faults(test) if test.faults is None else test.faults
    if faults:
        return [Failure(test.device, each.channel, each.fault) for each in faults]
    channel = test.channels[0] if len(test.channels) == 1 else None
    return [Failure(test.device, channel, _CAUSES.get(test.name, test.name))]


def _released_faults(test: _Test) -> list[_Fault]:
    """Return the faults of a test from release 1.2, which named them only in the message."""
    pattern = _RELEASED_FAULT.format(device=re.escape(test.device))
    found = [] if test.measurement else re.findall(pattern, test.message or "")
    return [_Fault(fault, int(channel) if channel else None) for channel, fault in found]
