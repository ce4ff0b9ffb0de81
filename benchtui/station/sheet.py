"""Keeps `results.csv` up to date. The file is only a view of the JSON results, and a spreadsheet may have saved it."""

import codecs
import csv
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from benchtui.atomic import free_name
from benchtui.events import timestamp
from benchtui.faultlog.files.formats import spreadsheet_cell
from benchtui.results.batch import Batch
from benchtui.results.batch_files import Record

COLUMNS = ("time", "serial", "attempt", "verdict", "failures", "reason", "emulated", "file")
"""`file` identifies a row. It comes last, so a row that was cut short counts as missing."""
_PLAIN = re.compile(r"[\w.-]+")
"""Matches each file name that a station makes."""


class _Layout(NamedTuple):
    """How an existing file is written."""

    encoding: str
    delimiter: str
    columns: list[str]


def update_sheet(path: Path, batch: Batch, tell: Callable[[str], None]) -> None:
    """Append a row for each record that has none, in the file's own layout. Raises OSError.

    Existing rows are never changed, so a person's own columns and remarks are kept.
    """
    data = path.read_bytes() if path.exists() else b""
    encoding = _encoding(data)
    text = data.decode(encoding, "replace").lstrip("\ufeff")
    layout = _layout(text, encoding)
    if layout is None:
        if text.strip():
            kept = path.rename(free_name(path))
            tell(f"{path.name} has no 'file' column, so it was renamed to {kept.name} and a new file was begun.")
        elif data:
            path.unlink()
        layout, text = _Layout("utf-8", ",", list(COLUMNS)), ""
    lines = io.StringIO()
    if not text:
        lines.write("\ufeff" + ",".join(COLUMNS) + "\r\n")  # without the mark, Excel assumes the local code page
    elif not text.endswith(("\n", "\r")):
        lines.write('"\r\n' if text.count('"') % 2 else "\r\n")
    listed = set(_PLAIN.findall(text))
    writer = csv.writer(lines, delimiter=layout.delimiter)
    for record in batch.records:
        if (name := _file_cell(record, layout)) not in listed and (_PLAIN.fullmatch(name) or name not in text):
            cells = _cells(record, batch)
            writer.writerow(spreadsheet_cell(cells.get(column, "")) for column in layout.columns)
    if added := lines.getvalue():
        with path.open("ab") as file:
            file.write(added.encode(layout.encoding, "replace"))


def _file_cell(record: Record, layout: _Layout) -> str:
    """Return the record's file name as it reads back from the file."""
    return str(spreadsheet_cell(record.path.name)).encode(layout.encoding, "replace").decode(layout.encoding)


def _cells(record: Record, batch: Batch) -> dict[str, object]:
    failures = ", ".join(map(str, record.failures))
    found = (record.serial, batch.attempt_of(record) or "", record.grade.upper(), failures, record.reason)
    return dict(zip(COLUMNS, (timestamp(record.time), *found, record.emulated or "", record.path.name), strict=True))


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16-le" if data.startswith(codecs.BOM_UTF16_LE) else "utf-16-be"
    is_utf8 = data.startswith(codecs.BOM_UTF8) or "\ufffd" not in data.decode(errors="replace")
    return "utf-8" if is_utf8 else "cp1252"


def _layout(text: str, encoding: str) -> _Layout | None:
    """Return None if no line near the top is a header with a `file` column."""
    for line in text[:10_000].replace("\0", "").splitlines()[:10]:
        delimiter = max(",;\t", key=line.count)
        columns = [name.strip().lower() for name in next(csv.reader([line], delimiter=delimiter), [])]
        if "file" in columns:
            return _Layout(encoding, delimiter, columns)
    return None
