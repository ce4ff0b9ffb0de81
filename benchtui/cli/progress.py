"""A progress bar with the time left, for long work. It shows only where stderr is a terminal."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import TYPE_CHECKING, Any

from benchtui.cli import common
from benchtui.procedures.runner import Procedure

if TYPE_CHECKING:
    from rich.progress import Progress


class ProgressBar:
    """A progress bar on stderr. While it is open, print only through it, because it would overwrite other output."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._bar: Progress | None = None
        self.is_open = False
        self.procedure: Procedure | None = None
        """Set this before opening the bar."""

    def __enter__(self) -> "ProgressBar":
        if sys.stderr is not None and sys.stderr.isatty():
            self._bar = _rich_bar(self._title, self.procedure)
        self.is_open = True
        self._show()
        return self

    def __exit__(self, *error: object) -> None:
        self._hide()
        self._bar, self.is_open = None, False

    def _show(self) -> None:
        if self._bar:
            with suppress(OSError):  # the terminal may have hung up, and the board must still be restored
                self._bar.start()

    def _hide(self) -> None:
        if self._bar:
            with suppress(OSError):
                self._bar.stop()

    @contextmanager
    def hidden(self) -> Iterator[None]:
        self._hide()
        bar, self._bar = self._bar, None  # so that a later message does not redraw the bar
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


def _rich_bar(title: str, procedure: Procedure | None) -> "Progress":
    """The bar's own thread asks the procedure how far it is, since a step may take hours."""
    from rich.console import Console, RenderableType
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    class Following(Progress):
        """Reads the procedure's progress each time that the bar is drawn."""

        def get_renderables(self) -> Iterable[RenderableType]:
            for task in self.task_ids if procedure else ():
                self.update(
                    task, completed=procedure.progress if procedure else 0, status=procedure and procedure.status()
                )
            return super().get_renderables()

    has_status = procedure is not None and bool(procedure.status())
    left = (
        [TextColumn("{task.fields[status]}", markup=False)]
        if has_status
        else [TimeRemainingColumn(compact=True), "left"]
    )
    columns: list[Any] = [title, BarColumn(16 if has_status else 40), TaskProgressColumn(), *left]
    console = Console(stderr=True)
    bar = Following(
        *columns, console=console, transient=True, redirect_stdout=False, redirect_stderr=False, refresh_per_second=4
    )
    bar.add_task(title, total=1.0, status="")
    return bar
