"""Sends every write that the user makes on the screen, and keeps the undo history."""

import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple, TypeVar

from benchtui.bench.requests import AllOff, Darkened, Request, Set, Written, may_still_be_lit
from benchtui.device.settings.assignment import Assignment, parse_request
from benchtui.errors import BenchtuiError, Cancelled, FlashAhead, UsageError
from benchtui.tui.model.link import BenchLink

Outcome = TypeVar("Outcome", Written, Darkened)
GESTURE_S = 1.5
MOST_UNDO = 100
ALL_OFF_S = 20.0
READ_ONLY = "This bench is open read-only, so nothing is written."


class _AllOffSent(NamedTuple):
    """The user's last all-off."""

    number: int
    reply: Future[Darkened]
    all_offs_before: int
    """The bench's count of all-offs when this all-off was sent."""


def _with_its_flash(request: Set) -> Request[Any]:
    """Return a new request for the same write, now that the user has agreed to the flash."""
    return Set(request.assignments, request.source, allow_flash=True, skips_absent=request.skips_absent)


class Writes:
    """Sends the screen's writes, and keeps their undo history."""

    def __init__(self, ui: BenchLink) -> None:
        self.ui = ui
        self._pending: dict[str, tuple[int, int]] = {}
        """For each setting name: the code that a slider has requested, and the number of that request."""
        self._undo: deque[tuple[int, list[Assignment]]] = deque(maxlen=MOST_UNDO)
        self._number = self._gesture = self._outstanding = self._undos_waiting = 0
        self._all_off_gesture = -1
        self._last_move: tuple[str | None, float] = (None, 0.0)
        self._last_all_off: _AllOffSent | None = None
        self._was_in_doubt = False
        self._all_off_message: tuple[str, str] | None = None
        self._waiting: list[Callable[[], object]] = []

    @property
    def busy(self) -> bool:
        return self._outstanding > 0

    def allowed(self) -> bool:
        if self.ui.snapshot.read_only:
            self.ui.complain(READ_ONLY)
        return not self.ui.snapshot.read_only

    def pending(self, name: str) -> int | None:
        return self._pending[name][0] if name in self._pending else None

    def slide(self, codes: Mapping[str, int], assignments: Sequence[Assignment]) -> None:
        """Send a slider's move. Queued moves of one slider are merged, and a run of moves is undone as one change."""
        if not self.allowed():
            return
        key, now = " ".join(codes), time.monotonic()
        same = self._last_move[0] == key and now - self._last_move[1] < GESTURE_S
        self._send(Set(assignments, "screen"), None, key, same)
        self._last_move = (key, now)
        self._pending |= {name: (code, self._number) for name, code in codes.items()}

    def set(
        self,
        assignments: Sequence[Assignment],
        source: str = "screen",
        allow_flash: bool = False,
        then: Callable[[], object] | None = None,
        skips_absent: bool = False,
    ) -> None:
        """Write `assignments` as one request, and call `then` once they have been read back.

        With `skips_absent`, a rack's boards that do not answer are left out.
        """

        def done(result: Written) -> None:
            found = [f"{name} = {value.text}" for name, value in result.values.items()]
            summary = ", ".join(found) if len(found) <= 3 else f"{len(found)} settings written and read back."
            self.ui.say(" ".join([*result.notes, summary]), "warn" if result.notes else "ok")
            if result.absent:
                self.ui.complain(f"No answer from {', '.join(result.absent)}. The other boards have their settings.")
            if then:
                then()

        if self.allowed():
            self._send(Set(assignments, source, allow_flash=allow_flash, skips_absent=skips_absent), done)

    def set_by_name(self, name: str, text: str) -> None:
        """Write one setting, given as the command box would take it."""
        try:
            self.set(parse_request(self.ui.board, [(name, text)]))
        except UsageError as error:
            self.ui.complain(error)

    def all_off(self) -> None:
        """Drop the waiting writes, send an all-off, and report any chip that may still be lit."""

        def done(result: Darkened) -> None:
            self._was_in_doubt = bool(result.doubts)
            if result.doubts:
                retry = " benchtui keeps trying." if result.failed else ""
                self.ui.complain(" ".join(may_still_be_lit(result.doubts).split("\n")) + retry)
            else:
                can_undo = self._undo and self._undo[-1][0] == self._all_off_gesture
                self._say_all_off("All off. Press u to undo that." if can_undo else "All off.")

        if self.allowed():
            self._undos_waiting, self.ui.question, self._was_in_doubt = 0, None, False
            self._pending.clear()
            count = self.ui.bench.snapshot.all_offs
            # A second all-off changes nothing, so one undo takes back both.
            is_repeat = self._gesture == self._all_off_gesture and (self.busy or self._is_all_dark())
            reply = self._send(AllOff("off, screen"), done, same_gesture=is_repeat)
            self._all_off_gesture = self._gesture
            self._last_all_off = _AllOffSent(self._number, reply, count)
            self.ui.say("Switching everything off…")

    def may_still_be_lit(self) -> dict[str, str]:
        """Return the devices that the last all-off has not proven dark, and why. This waits for its reply."""
        if (sent := self._last_all_off) is None:
            return {}
        try:
            doubts = sent.reply.result(ALL_OFF_S).doubts
        except (BenchtuiError, TimeoutError) as error:
            doubts = dict.fromkeys(self.ui.board.devices, str(error) or "all-off has not finished.")
        now = self.ui.bench.snapshot
        if now.all_offs == sent.all_offs_before:  # the bench's own thread never got the request
            return doubts
        return {
            name: why for name, why in doubts.items() if name in self.ui.board.devices and now.devices[name].off_failed
        }

    def follow_all_off(self) -> None:
        """Say so when the bench has completed an all-off that failed at first, or when the light has come back."""
        if self._was_in_doubt and not self.may_still_be_lit():
            self._was_in_doubt = False
            if self._is_all_dark():
                self._say_all_off("All off: the board answers again, and is now dark.")
        sent = self._last_all_off
        is_in_snapshot = sent and self.ui.bench.snapshot.all_offs != sent.all_offs_before
        if self.ui.message is self._all_off_message and is_in_snapshot and (lit := self._lit_devices()):
            self.ui.complain(f"{lit[0]} is lit again. Press x for all-off.")

    def _say_all_off(self, text: str) -> None:
        self.ui.say(text, "ok")
        self._all_off_message = self.ui.message

    def begin_procedure(self) -> None:
        """Make any undo wait until `end_procedure`, because the procedure's clean-up would overwrite it."""
        self._outstanding += 1

    def when_idle(self, call: Callable[[], object]) -> None:
        """Call `call` once every write has finished, and any procedure has restored the board."""
        if self.busy:
            self._waiting.append(call)
        else:
            call()

    def end_procedure(self) -> None:
        self._finish(0)

    def _lit_devices(self) -> list[str]:
        bench = self.ui.bench
        return [name for name in bench.board.devices if bench.chip_state(name).lit_channels()]

    def _is_all_dark(self) -> bool:
        return not self._lit_devices()

    def undo(self) -> None:
        """Undo the latest change. If a write is in progress, the undo waits for that write."""
        if not self.allowed():
            return
        if self.busy:  # the change to undo has not been written yet
            self._undos_waiting += 1
        elif not self._undo:
            self.ui.say("There is nothing to undo.")
        else:
            entry = self._undo.pop()

            def failed(error: BenchtuiError) -> None:
                if error.exit_status == 3:
                    self._undo.append(entry)
                if isinstance(error, FlashAhead):
                    self.ui.confirm(str(error), lambda: self.set(entry[1], "undo", allow_flash=True))
                else:
                    self.ui.complain(f"Cannot undo: {error}")
                self._finish(0)

            def done(result: object) -> None:
                self.ui.say("Undone.", "ok")
                self._finish(0)

            self._outstanding += 1
            self._last_move = (None, 0.0)
            self.ui.ask(Set(entry[1], "undo", force=True), done, failed)

    def _send(
        self,
        request: Request[Outcome],
        then: Callable[[Outcome], None] | None,
        merge: str | None = None,
        same_gesture: bool = False,
    ) -> Future[Outcome]:
        self._number += 1
        self._outstanding += 1
        self._gesture += not same_gesture
        self._last_move = (None, 0.0)
        number, gesture = self._number, self._gesture

        def done(result: Outcome) -> None:
            back: list[Assignment] = list(result.undo)
            if self._undo and self._undo[-1][0] == gesture:
                back = list({each.full_name: each for each in (*back, *self._undo.pop()[1])}.values())
            if back:
                self._undo.append((gesture, back))
            if then:
                then(result)
            self._finish(number)

        def failed(error: BenchtuiError) -> None:
            if self._last_all_off and number < self._last_all_off.number:
                pass  # all-off came after this request, so neither its error nor its flash is shown
            elif isinstance(error, FlashAhead) and isinstance(request, Set):
                self.ui.confirm(str(error), lambda: self._send(_with_its_flash(request), then))
            elif not isinstance(error, Cancelled):
                self.ui.complain(error)
            self._undos_waiting = 0
            self._finish(number)

        return self.ui.ask(request, done, failed, merge)

    def _finish(self, number: int) -> None:
        self._outstanding -= 1
        self._pending = {name: entry for name, entry in self._pending.items() if entry[1] != number}
        if self._undos_waiting and not self.busy:
            self._undos_waiting -= 1
            self.undo()
        while self._waiting and not self.busy:
            self._waiting.pop(0)()
