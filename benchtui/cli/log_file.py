"""Opens the log file that a command's `-o` names."""

from contextlib import ExitStack
from pathlib import Path

from benchtui.cli.common import tell
from benchtui.faultlog.files.formats import FORMATS, format_for
from benchtui.faultlog.files.sinks import LogFile

DEFAULT_MOST_BYTES = 50_000_000


def open_log_file(
    stack: ExitStack, path: Path, form: str | None = None, most_bytes: int = DEFAULT_MOST_BYTES, keep: int | None = None
) -> LogFile:
    """Open `path` for appending. When `stack` closes, a file that was new and is still empty is removed."""
    is_new = not path.exists()
    file = LogFile(path, FORMATS[form] if form else format_for(path), most_bytes, keep)
    if file.lock_refusal:
        tell(f"{path} cannot be locked: {file.lock_refusal}. Logging goes on; let no other logger write to this file.")
    if file.torn:
        tell(
            f"{path} ends in a half-written line, left by a kill or a power cut. It stays; new records start below it."
        )

    def remove_if_empty() -> None:
        if is_new and path.is_file() and not path.stat().st_size:
            path.unlink()

    stack.callback(remove_if_empty)
    return file
