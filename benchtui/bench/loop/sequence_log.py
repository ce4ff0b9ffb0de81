"""Puts a client's sequence on record, so that every log of the bench knows what was planned."""

from collections.abc import Callable
from typing import NamedTuple

from benchtui.bench.feed import EventEmitter
from benchtui.bench.requests import AllOff, AtStep, BeginSequence, EndSequence, RecordFinding
from benchtui.bench.step_marks import StepMarks
from benchtui.errors import UsageError
from benchtui.events import Event, EventKind, Judged, counted, duration_text


class _Running(NamedTuple):
    """The sequence that is running on the bench."""

    request: BeginSequence
    began: float


class SequenceLog:
    """Handles the requests of a sequence. A bench runs one sequence at a time."""

    def __init__(
        self, emitter: EventEmitter, heartbeat: Callable[[], None], all_off: Callable[[AllOff], object]
    ) -> None:
        self._emitter, self._heartbeat, self._all_off = emitter, heartbeat, all_off
        self._running: _Running | None = None

    def begin(self, request: BeginSequence) -> None:
        """Record the start of a sequence. Raises UsageError if another sequence is running."""
        if self._running:
            name = self._running.request.name
            raise UsageError(
                f"The sequence {name!r} is running on this bench. Wait for it, or end it with 'benchtui stop'."
            )
        self._heartbeat()  # hands over the proof of the time before the sequence
        self._running, self._emitter.marks = _Running(request, self._emitter.clock.now()), StepMarks(request.line)
        detail = f"planned to take {duration_text(request.planned_s)}"
        self._emitter.emit(Event(EventKind.SEQUENCE, label=request.name, detail=detail))

    def at_step(self, request: AtStep) -> None:
        if marks := self._emitter.marks:
            marks.cycle, marks.line = request.cycle, request.line
            marks.allowed, marks.dipped = request.allowed, request.dipped

    def finding(self, request: RecordFinding) -> None:
        judged = Judged(device=request.device, grade=request.grade, reason=f"{request.device} {request.text}")
        detail = f"{request.grade}: {request.text}"
        self._emit(Event(EventKind.FINDING, device=request.device, detail=detail, judged=[judged]))

    def end(self, request: EndSequence) -> None:
        if self._running:
            self._heartbeat()
            ended = Event(EventKind.SEQUENCE_END, label=self._running.request.name, cycles=request.cycles)
            self._emit(
                ended.having(judged=list(request.judged), detail=f"{counted(request.cycles, 'cycle')} completed")
            )
            self._running = self._emitter.marks = None

    def leave(self, client: int) -> None:
        """The sequence's process was killed, so the owner darkens the board for it."""
        if self._running and self._running.request.client == client:
            self._all_off(AllOff("the sequence's process has ended", self._running.request.devices))
            self._heartbeat()
            self._emit(Event(EventKind.SEQUENCE_END, label=self._running.request.name, detail="its process has ended"))
            self._running = self._emitter.marks = None

    def _emit(self, event: Event) -> None:
        if self._running:
            self._emitter.emit(event.having(duration_s=self._emitter.clock.now() - self._running.began))
