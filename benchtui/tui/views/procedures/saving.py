"""Lets a result's dialog take the board's serial and save its page."""

import dataclasses
import json
from collections.abc import Callable, Mapping
from pathlib import Path

from benchtui.atomic import free_name, write_new
from benchtui.errors import UsageError
from benchtui.results.procedure import ProcedureResult
from benchtui.results.procedure_formats import as_html, as_json
from benchtui.results.stamp import file_stem, parse_serial
from benchtui.tui.kit.text import Line, paragraph
from benchtui.tui.model.state import ScreenState
from benchtui.tui.widgets.command import Prompt

SERIAL_HINT, SAVE_HINT = ("n", "serial"), ("s", "save")
Files = Callable[[str], Mapping[str, bytes]]
"""Given the serial, returns the contents of each file by its suffix."""


def result_files(result: ProcedureResult, serial: str) -> dict[str, bytes]:
    """Return a procedure's page and its JSON file, which lets `benchtui report` count the board in a batch."""
    result = dataclasses.replace(result, stamp=result.stamp._replace(serial=serial))
    return {".html": as_html(result), ".json": json.dumps(as_json(result), indent=2).encode() + b"\n"}


class PageSaver:
    """The `n` and `s` keys of a dialog. An existing file is never replaced."""

    def __init__(self, ui: ScreenState, kind: str) -> None:
        self._ui, self._kind = ui, kind
        self.serial = self._saved = ""

    def press(self, key: str, files: Files | None) -> bool:
        """Handle a key, and return whether it was used. `files` is None while there is nothing to save."""
        if key == SERIAL_HINT[0]:
            self._ui.box = Prompt(self._ui, "Scan or type the board's serial.", self._take_serial)
        elif key == SAVE_HINT[0] and files:
            name = free_name(
                Path(f"{file_stem(self.serial)}-{self._kind}.html" if self.serial else f"{self._kind}.html")
            )
            self._ui.box = Prompt(self._ui, "Save the page as:", lambda text: self._save(text, files), str(name))
        else:
            return False
        return True

    def lines(self, width: int) -> list[Line]:
        """Return the serial and the saved files, for the dialog's heading."""
        texts = [f"Serial {self.serial}" if self.serial else "", self._saved]
        return paragraph("   ".join(filter(None, texts)), width, "title", most=2)

    def _take_serial(self, text: str) -> None:
        self.serial, self._saved = parse_serial(text) if text.strip() else "", ""

    def _save(self, text: str, files: Files) -> None:
        if not (name := text.strip()):
            raise UsageError("Give a file name, or press Escape.")
        stem = name.removesuffix(".html")
        try:
            contents = {Path(stem + suffix).expanduser(): data for suffix, data in files(self.serial).items()}
            if taken := next((path for path in contents if path.exists()), None):
                raise UsageError(f"{taken} exists already. Choose another name.")
            for path, data in contents.items():
                write_new(path, data)
        except (OSError, RuntimeError) as error:
            why = error.strerror if isinstance(error, OSError) else "there is no such home directory"
            raise UsageError(f"Cannot write {name}: {why}. Choose another file.") from None
        self._saved = f"Saved {' and '.join(map(str, contents))}."
