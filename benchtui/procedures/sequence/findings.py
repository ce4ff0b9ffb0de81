"""Records what goes wrong during a sequence: in the tally, in the log and on the terminal."""

from collections.abc import Collection

from benchtui.bench.requests import RecordFinding
from benchtui.device.review.fault_advice import fault_kinds
from benchtui.events import Event
from benchtui.procedures.sequence.tally import Place, SequenceFinding, SequenceTally
from benchtui.procedures.watch import BoardWatch
from benchtui.verdict import Grade

MOST_TOLD = 20
"""The most kinds of finding that are printed while the test runs."""
OWN_SOURCES = ("restore", "wind-back", "limits.on_excess")
"""The sources of the writes that the bench makes by itself: after a reset, after a failed plan, and at a limit."""


class FindingRecorder:
    """Files each finding under the cycle and the step in `place`."""

    def __init__(self, watch: BoardWatch, tally: SequenceTally, place: Place) -> None:
        self._watch, self._bench, self._board, self._tally = watch, watch.bench, watch.bench.board, tally
        self.place = place
        self.written_by_others: set[str] = set()
        """The devices that something else has written to. An empty name stands for any supply."""

    def record(
        self, device: str, name: str, grade: Grade, detail: str, channel: int | None = None, fault: str = ""
    ) -> None:
        """Count a failure or a doubt. The first occurrence of each kind is printed, and every one is logged."""
        detail, kinds = " ".join(detail.split()), len(self._tally.findings)
        if not self._tally.add(SequenceFinding(device, name, grade, detail, self.place, self.place, channel, fault)):
            return
        if kinds < len(self._tally.findings) <= MOST_TOLD:
            self._watch.tell(f"{grade.upper()} at {self.place}: {device} {name}: {detail}")
        self._bench.submit(RecordFinding(device, grade, f"{name}: {detail}"))

    def record_fault(self, device: str, fault: str, channel: int | None) -> None:
        """Record a fault as a failure, with its likely cause."""
        kind = fault_kinds(self._board.devices[device].chip).get(fault)
        name = self._fault_name(device, fault, channel)
        self.record(device, name, Grade.FAIL, kind.cause if kind else "A fault.", channel, fault)

    def _fault_name(self, device: str, fault: str, channel: int | None) -> str:
        label = self._board.devices[device].label(channel)
        return " ".join(filter(None, [f"ch{channel}" if channel else "", fault, label and f"({label})"]))

    def take_fault(self, device: str, event: Event) -> None:
        """Record a `fault` event as allowed, as doubtful or as a failure."""
        fault = event.fault or ""
        if event.planned:
            name = self._fault_name(device, fault, event.channel)
            self._tally.add(SequenceFinding(device, name, None, "", self.place, self.place))
        elif event.doubtful:
            self.record(device, "fault bits", Grade.NOT_PROVEN, "A fault bit came from a garbled byte.")
        else:
            self.record_fault(device, fault, event.channel)

    def note_write(self, event: Event, judged: Collection[str]) -> None:
        """Record a write from outside the sequence, after which the board has not had the test as it was written."""
        name = event.device or ""
        is_own = (event.source or "").startswith((self._watch.rules.source, *OWN_SOURCES))
        if is_own or (name and name not in judged):
            return
        self.written_by_others.add(name)
        detail = f"A request from outside the sequence ({event.source}) changed the board: {event.detail}."
        self.record(name or "bench", "outside write", Grade.NOT_PROVEN, detail)
