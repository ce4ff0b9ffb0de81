"""A progress bar with the time left, for long work. It shows only where stderr is a terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import TYPE_CHECKING

from benchtui.cli import common

if TYPE_CHECKING:
    from rich.progress import Progress


class ProgressBar:
    """While it is open, print only through it: anything else would be drawn over."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._bar: Progress | None = None
        self.is_open = False

    def __enter__(self) -> "ProgressBar":
        if sys.stderr is not None and sys.stderr.isatty():
            self._bar = _rich_bar(self._title)
        self.is_open = True
        self._show()
        return self

    def __exit__(self, *error: object) -> None:
        self._hide()
        self._bar, self.is_open = None, False

    def _show(self) -> None:
        if self._bar:
            with suppress(OSError):  # the terminal may have hung up, and the board must still be put back
                self._bar.start()

    def _hide(self) -> None:
        if self._bar:
            with suppress(OSError):
                self._bar.stop()

    def update(self, share: float) -> None:
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=share)

    @contextmanager
    def hidden(self) -> Iterator[None]:
        self._hide()
        bar, self._bar = self._bar, None  # so that what is told meanwhile does not bring it back
        try:
            yield
        finally:
            self._bar = bar
            self._show()

    def tell(self, text: str) -> None:
        with self.hidden():
            common.tell(text)

    def echo(self, text: str, fit: bool = True) -> None:
        with self.hidden() if sys.stdout.isatty() else nullcontext():
            common.echo(text, fit)


def _rich_bar(title: str) -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    columns = (title, BarColumn(), TaskProgressColumn(), TimeRemainingColumn(compact=True), "left")
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False)
    bar.add_task(title, total=1.0)
    return bar
