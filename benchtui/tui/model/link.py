"""Asking the bench without waiting for it, and telling the user what came of that."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Reply, Request
from benchtui.errors import BenchtuiError


class BenchLink:
    def __init__(self, bench: BenchHandle, wake: Callable[[], object]) -> None:
        """`wake` may be called from any thread, and must lead to the waiting calls being made on the screen's."""
        self.bench, self._wake = bench, wake
        self.board, self.snapshot = bench.board, bench.snapshot
        self.question: tuple[str, Callable[[], object]] | None = None
        self.message = ("", "")
        """Text and ink. It stays until the next key."""
        self._calls: deque[Callable[[], object]] = deque()
        self._awake = False

    def later(self, call: Callable[[], object]) -> None:
        self._calls.append(call)
        self.refresh()

    def refresh(self) -> None:
        if not self._awake:
            self._awake = True
            self._wake()

    def sleep(self) -> None:
        """Let the next news wake the screen again."""
        self._awake = False

    def ask(
        self,
        request: Request[Reply],
        then: Callable[[Reply], object] | None = None,
        otherwise: Callable[[BenchtuiError], object] | None = None,
        merge: str | None = None,
    ) -> None:
        def answer(future: Future[Reply]) -> None:
            try:
                result = future.result()
                if then:
                    then(result)
            except BenchtuiError as error:
                (otherwise or self.complain)(error)

        self.bench.submit(request, merge).add_done_callback(lambda done: self.later(partial(answer, done)))

    def say(self, text: str, ink: str = "accent") -> None:
        self.message = (text, ink)

    def confirm(self, question: str, act: Callable[[], object]) -> None:
        self.question = (question, act)

    def complain(self, problem: object) -> None:
        self.say(str(problem), "warn")
