"""Saves the traceback of an internal error where the user can find it."""

import os
import tempfile
import traceback
from contextlib import suppress
from pathlib import Path

from benchtui.errors import InternalError
from benchtui.faultlog.files.journal import journal_dir
from benchtui.version import __version__


def report_bug(error: Exception) -> InternalError:
    """Save the traceback, and return an error that names the file.

    If no file can be written, the message includes the traceback.
    """
    text = f"benchtui {__version__}\n{''.join(traceback.format_exception(error))}"
    headline = f"benchtui had an internal error: {error!r}. All-off still works."
    for folder in (journal_dir(), Path(tempfile.gettempdir())):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            file, path = tempfile.mkstemp(".txt", "benchtui-error-", folder)
            with os.fdopen(file, "w", encoding="utf-8", errors="replace") as opened:
                opened.write(text)
            return InternalError(f"{headline} The traceback is in {path} for a bug report.")
    return InternalError(f"{headline} Please report this:\n{text}")
