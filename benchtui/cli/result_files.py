"""Prepares and writes the result files of a run."""

import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from benchtui.atomic import write_atomically
from benchtui.errors import HardwareError, UsageError
from benchtui.faultlog.files.formats import csv_columns

INSPECTED_BYTES = 100_000


def make_way(results: Iterable[Path | None], inputs: Iterable[Path], what: str = "the profile") -> None:
    """Remove earlier result files.

    Call this first, so that the previous board's pass cannot be mistaken for the result of a run that never ends.
    """
    paths, kept = [path for path in results if path], [path for path in inputs if path.exists()]
    problems = [problem for path in paths if (problem := _remove(path, kept, what))]
    if len({path.resolve() for path in paths}) < len(paths):
        problems.append(f"Two results would go to {paths[0]}. Give each its own file.")
    if problems:
        raise UsageError("\n".join(problems))


def _remove(path: Path, kept: list[Path], what: str) -> str:
    """Remove an earlier result. Return the problem that would prevent writing the file, if any."""
    if path.exists() and any(map(path.samefile, kept)):
        return f"{path} is {what}, and would be overwritten. Choose another file."
    if contents := _valuable_contents(path):
        return f"{path} is {contents}, and would be overwritten. Choose another file."
    if not path.parent.is_dir():
        return f"There is no directory {path.parent}. Create it, or choose another file."
    try:
        require_writable(path)
        if path.is_file() and not path.is_relative_to("/dev"):  # /dev/stdout may stand for a file
            path.resolve().unlink()  # a link stays, and gets the new result
    except UsageError as error:
        return str(error)
    except OSError as error:
        return f"{path} cannot be replaced: {error.strerror}. It holds an earlier result; remove it."
    return ""


def _valuable_contents(path: Path) -> str:
    """Return "a log", "a profile" or "a sequence" if the file is one of these. Otherwise return ""."""
    text = ""
    with suppress(OSError):
        if path.is_file() and not path.is_relative_to("/dev"):
            with path.open("rb") as file:
                start = file.read(INSPECTED_BYTES)
            text = start.decode(json.detect_encoding(start), "replace")
    if text.startswith("<"):  # a page may quote a sequence
        return ""
    if csv_columns(text.partition("\n")[0]) or re.search(r'(?m)(^|\t#)\{"v": ?\d+, ?"time"', text):
        return "a log"
    found = re.search(r"(?im)^(devices|steps) *:", text)
    return {"devices": "a profile", "steps": "a sequence"}[found[1].lower()] if found else ""


def require_writable(path: Path) -> None:
    """Check before a run that a file can be written, so that the result is not lost at the end."""
    is_read_only = path.exists() and not path.stat().st_mode & 0o222
    if is_read_only or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise UsageError(f"{path} cannot be written. Check its folder and its permissions.")


def write_result(path: Path, data: bytes) -> None:
    """Write a result after a run.

    A failure is hardware trouble, because exit status 2 would claim that the board was not changed.
    """
    try:
        write_atomically(path, data)
    except UsageError as error:
        raise HardwareError(str(error)) from None
