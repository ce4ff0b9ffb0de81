"""Sends requests to the bench without blocking the screen, and reports the results to the user."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Reply, Request
from benchtui.errors import BenchtuiError


class BenchLink:
    """The screen's connection to the bench. Replies are queued, and their callbacks run on the screen's thread."""

    def __init__(self, bench: BenchHandle, wake: Callable[[], object]) -> None:
        """`wake` may be called from any thread. It must cause the queued calls to run on the screen's thread."""
        self.bench, self._wake = bench, wake
        self.board, self.snapshot = bench.board, bench.snapshot
        self.question: tuple[str, Callable[[], object]] | None = None
        self.message = ("", "")
        """The text and style of the message line. A message stays until the next key."""
        self._calls: deque[Callable[[], object]] = deque()
        self._awake = False

    def later(self, call: Callable[[], object]) -> None:
        """Queue `call` to run on the screen's thread. This may be called from any thread."""
        self._calls.append(call)
        self.refresh()

    def refresh(self) -> None:
        """Wake the screen, unless a wake-up is already pending."""
        if not self._awake:
            self._awake = True
            self._wake()

    def sleep(self) -> None:
        """Mark the pending wake-up as handled, so that the next `refresh` wakes the screen again."""
        self._awake = False

    def ask(
        self,
        request: Request[Reply],
        then: Callable[[Reply], object] | None = None,
        otherwise: Callable[[BenchtuiError], object] | None = None,
        merge: str | None = None,
    ) -> Future[Reply]:
        """Submit `request`, and later call `then` with its reply or `otherwise` with its error.

        By default, an error is shown as a message.
        """

        def answer(future: Future[Reply]) -> None:
            try:
                result = future.result()
                if then:
                    then(result)
            except BenchtuiError as error:
                (otherwise or self.complain)(error)

        future = self.bench.submit(request, merge)
        future.add_done_callback(lambda done: self.later(partial(answer, done)))
        return future

    def say(self, text: str, ink: str = "accent") -> None:
        """Show `text` in the message line."""
        self.message = (text, ink)

    def confirm(self, question: str, act: Callable[[], object]) -> None:
        """Ask the user `question` in a dialog, and call `act` if the user agrees."""
        self.question = (question, act)

    def complain(self, problem: object) -> None:
        """Show `problem` as a warning in the message line."""
        self.say(str(problem), "warn")
