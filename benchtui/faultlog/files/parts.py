"""Finds the rotated parts of a log. A file's name is no proof, because users archive logs under similar names."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from benchtui.events import Event, EventKind, split_id, timestamp
from benchtui.faultlog.files.reader import first_record, last_record

LEAST_DATE = 1000
"""A smaller number in a name is not taken for a date."""


class LogPart(NamedTuple):
    """One rotated file of a log."""

    number: int
    path: Path
    is_proven: bool = True
    """False for a file that probably belongs to the log. Such a file is read, but never deleted."""


class Log(NamedTuple):
    """A log file, and its rotated parts."""

    path: Path
    parts: list[LogPart]
    """The rotated parts, oldest first."""
    missing: int
    """The number of parts that are missing."""
    strangers: list[Path]
    """Files that are named like parts, but are not proven to be parts."""
    last_number: int

    @property
    def files(self) -> list[Path]:
        return [*(part.path for part in self.parts), *([self.path] if self.path.exists() or not self.parts else [])]


def fingerprint(first: Event) -> str:
    return f"{timestamp(first.wall_s)} {first.seq}"


def part_path(path: Path, number: int) -> Path:
    """Return the path of a numbered part, such as faults.0001.jsonl for faults.jsonl."""
    return path.with_name(f"{path.stem}.{number:04}{path.suffix}")


def _named_like_parts(path: Path) -> dict[int, Path]:
    plain = path.with_suffix("") if path.suffix == ".gz" else path
    pattern = re.compile(rf"{re.escape(plain.stem)}\.(\d{{4}}|[1-9]\d{{4,13}}){re.escape(plain.suffix)}(\.gz)?")
    with suppress(OSError):
        names = sorted(path.parent.iterdir(), reverse=True)  # so that a plain file wins over its .gz
        return {int(found[1]): each for each in names if (found := pattern.fullmatch(each.name))}
    return {}


def find_log(path: Path) -> Log:
    """Find a log's parts by walking back from `path`, while each file's first record refers to the previous file."""
    candidates, parts = _named_like_parts(path), list[LogPart]()
    first, has_hole = first_record(path), False
    last_number = first.follows["part"] if first and first.follows else 0
    unused = dict(candidates)
    if first is None and (early := [number for number in candidates if number < LEAST_DATE]):
        # The logger was cut off while it rotated the file.
        parts.append(LogPart(max(early), unused.pop(max(early)), is_proven=False))
        first = first_record(parts[0].path)
    while first:
        older = {number: each for number, each in unused.items() if not parts or number < parts[-1].number}
        part = _part_before(first, older)
        if first.follows:
            has_hole |= part is None or part.number != first.follows["part"]
        elif parts and _is_of_release_1_1(first):
            has_hole |= parts[-1].number - (part.number if part else 0) > 1
        if part is None:
            break
        parts.append(part)
        first = first_record(unused.pop(part.number))
    last_number = max([last_number, *(part.number for part in parts)])
    missing = max(1, last_number - len(parts)) if has_hole else 0
    return Log(path, parts[::-1], missing, sorted(unused.values()), last_number)


def _part_before(first: Event, candidates: dict[int, Path]) -> LogPart | None:
    if first.follows:
        number = first.follows["part"]
        its_first = first_record(candidates[number]) if number in candidates else None
        if its_first and fingerprint(its_first) == first.follows["first"]:
            return LogPart(number, candidates[number])
        candidates = {earlier: path for earlier, path in candidates.items() if earlier < number}
    elif (first.id or "").endswith(".reopened") or (first.seq == 1 and not _is_of_release_1_1(first)):
        return None  # the log began with this file
    return _part_continued_by(first, candidates)


def _part_continued_by(first: Event, candidates: dict[int, Path]) -> LogPart | None:
    """Return the part whose last record leads up to `first`. This is the test when no `follows` key names the part."""
    likely: LogPart | None = None
    for number, path in sorted(candidates.items(), key=lambda item: (item[0] >= LEAST_DATE, -item[0])):
        last = last_record(path)
        if last is None or last.seq is None or first.seq is None:
            continue
        is_same_run = split_id(last.id)[0] == split_id(first.id)[0]
        changes_run = first.kind is EventKind.START and last.wall_s <= first.wall_s and number < LEAST_DATE
        if (is_same_run or changes_run) and last.seq + 1 == first.seq:
            return LogPart(number, path, is_proven=number < LEAST_DATE)
        if likely is None and ((is_same_run and last.seq < first.seq) or (changes_run and first.seq == 1)):
            likely = LogPart(number, path, is_proven=False)
    return likely


def _is_of_release_1_1(record: Event) -> bool:
    """Whether the record is from release 1.1 or earlier, or has no release. Those releases wrote no `follows` key."""
    return record.version is None or record.version.startswith(("1.0.", "1.1."))


def find_logs(paths: Iterable[Path]) -> list[Log]:
    """Return the logs that the paths belong to. No file appears in two logs."""
    logs: list[Log] = []
    for path in dict.fromkeys(path.resolve() for path in paths):
        if not any(path in log.files for log in logs):
            log = find_log(path)
            logs = [*(each for each in logs if each.path not in log.files), log]
    return logs
