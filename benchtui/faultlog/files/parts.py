"""Which files are the earlier parts of a log. A name proves nothing: people archive logs under names like ours."""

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
    number: int
    path: Path
    is_proven: bool = True
    """False for one that very likely belongs. It is read, but never deleted."""


class Log(NamedTuple):
    """A file, and the parts that it was rotated into."""

    path: Path
    parts: list[LogPart]
    """Oldest first."""
    missing: int
    """How many parts are gone."""
    strangers: list[Path]
    """Named like parts, but not shown to be."""
    last_number: int

    @property
    def files(self) -> list[Path]:
        return [*(part.path for part in self.parts), *([self.path] if self.path.exists() or not self.parts else [])]


def fingerprint(first: Event) -> str:
    return f"{timestamp(first.wall_s)} {first.seq}"


def part_path(path: Path, number: int) -> Path:
    """faults.0001.jsonl for faults.jsonl."""
    return path.with_name(f"{path.stem}.{number:04}{path.suffix}")


def _named_like_parts(path: Path) -> dict[int, Path]:
    plain = path.with_suffix("") if path.suffix == ".gz" else path
    pattern = re.compile(rf"{re.escape(plain.stem)}\.(\d{{4}}|[1-9]\d{{4,13}}){re.escape(plain.suffix)}(\.gz)?")
    with suppress(OSError):
        names = sorted(path.parent.iterdir(), reverse=True)  # so that a plain file wins over its .gz
        return {int(found[1]): each for each in names if (found := pattern.fullmatch(each.name))}
    return {}


def find_log(path: Path) -> Log:
    """Walks back from `path`, for as long as each file's first record leads to the one before."""
    candidates, parts = _named_like_parts(path), list[LogPart]()
    first, has_hole = first_record(path), False
    last_number = first.follows["part"] if first and first.follows else 0
    unused = dict(candidates)
    if first is None and (early := [number for number in candidates if number < LEAST_DATE]):
        parts.append(LogPart(max(early), unused.pop(max(early)), is_proven=False))  # it was cut off as it rotated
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
        candidates = {each: path for each, path in candidates.items() if each < number}
    elif (first.id or "").endswith(".reopened") or (first.seq == 1 and not _is_of_release_1_1(first)):
        return None  # it began as a new file
    # With no `follows` to go by, the records must carry on from one file into the next.
    likely: LogPart | None = None
    for number, path in sorted(candidates.items(), key=lambda each: (each[0] >= LEAST_DATE, -each[0])):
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
    """Or of an earlier one, or a record that does not say. Those releases wrote no `follows`."""
    return record.version is None or record.version.startswith(("1.0.", "1.1."))


def find_logs(paths: Iterable[Path]) -> list[Log]:
    """No file is in two of them."""
    logs: list[Log] = []
    for path in dict.fromkeys(path.resolve() for path in paths):
        if not any(path in log.files for log in logs):
            log = find_log(path)
            logs = [*(each for each in logs if each.path not in log.files), log]
    return logs
