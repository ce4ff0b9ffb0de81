"""A station's results folder. Each test is one JSON file and one page, and no file is ever replaced."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path

from benchtui.atomic import write_new
from benchtui.errors import UsageError
from benchtui.results import procedure_formats as formats
from benchtui.results.batch import Batch
from benchtui.results.batch_files import Record, parse_result, read_results, result_files
from benchtui.results.procedure import ProcedureResult
from benchtui.results.stamp import file_stem
from benchtui.station.markers import cut_off_warnings
from benchtui.station.sheet import update_sheet
from benchtui.verdict import Grade

SHEET = "results.csv"


class ResultsFolder:
    """Files results, and keeps the batch that the folder holds. Several stations may share a folder."""

    def __init__(self, path: Path, tell: Callable[[str], None]) -> None:
        """Create the folder if necessary, and read the results in it. Raises UsageError."""
        self.path, self._tell = path, tell
        self.batch = Batch()
        self._read_names: set[str] = set()
        self._sheet_is_behind = False
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UsageError(f"Cannot create the folder {path}: {error.strerror}. Choose another folder.") from None
        if not os.access(path, os.W_OK | os.X_OK):
            raise UsageError(f"{path} cannot be written. Check its permissions, or choose another folder.")
        self._read_new_files()
        self.update_sheet()
        for warning in cut_off_warnings(path):
            tell(warning)

    def _read_new_files(self) -> None:
        if self._read_names.issuperset(name for name in os.listdir(self.path) if name.endswith(".json")):
            return
        new = [path for path in result_files([self.path]) if path.name not in self._read_names]
        self._read_names.update(path.name for path in new)
        self.batch = Batch([*self.batch.records, *read_results(new, self._tell)])

    def file(self, result: ProcedureResult) -> Record:
        """Write the result's files, and add the result to the batch. Raises OSError or UsageError.

        The JSON file is the record. It is written after the page, so that every record has its page.
        """
        self.path.mkdir(parents=True, exist_ok=True)
        self._read_new_files()
        serial = result.stamp.serial
        history = self.batch.history(serial)
        number, path = self._write_page(
            serial, 1 + max((each.number or 0 for each in history.records), default=0), formats.as_html(result)
        )
        attempt = None if result.verdict.grade is Grade.NOT_PROVEN else len(history.attempts) + 1
        data = json.dumps(formats.as_json(result) | {"test_number": number, "attempt": attempt}, indent=2).encode()
        write_new(path, data + b"\n")
        record = parse_result(path, data)[0]
        self._read_names.add(path.name)
        self.batch = Batch([*self.batch.records, record])
        self.update_sheet()
        return record

    def _write_page(self, serial: str, first_number: int, page: bytes) -> tuple[int, Path]:
        """Write the page under the first free number. Return that number, and the path for the JSON file."""
        for number in count(first_number):
            path = self.path / f"{file_stem(serial)}-{number}.json"
            if not os.path.lexists(path):
                with suppress(FileExistsError):
                    write_new(path.with_suffix(".html"), page)
                    break
        return number, path

    def update_sheet(self) -> None:
        """Add the rows that results.csv lacks. If the file is locked, a later call adds them."""
        try:
            update_sheet(self.path / SHEET, self.batch, self._tell)
        except OSError as error:
            if not self._sheet_is_behind:
                later = "No result is lost. Close the file in the spreadsheet, and its rows will be added later."
                self._tell(f"{SHEET} cannot be written: {error.strerror}. {later}")
            self._sheet_is_behind = True
        else:
            self._sheet_is_behind = False
