"""The running count behind a logger's closing summary."""

from collections import Counter

from benchtui.events import Event, place

LISTED = 10


class Tally:
    def __init__(self) -> None:
        self.kinds: Counter[str] = Counter()
        self.faults: Counter[str] = Counter()
        self._standing: set[str] = set()

    def hear(self, event: object) -> None:
        if isinstance(event, Event):
            where = f"{place(event.device, event.channel)} {event.fault}"
            if event.event == "clear":
                self._standing.discard(where)
            if event.event != "fault":
                self.kinds[event.event] += 1
            elif event.is_sure_fault and where not in self._standing:  # a new owner finds a standing fault again
                self._standing.add(where)
                self.kinds["fault"] += 1
                self.faults[where] += 1

    def headline(self) -> str:
        kinds = self.kinds
        return f"faults: {kinds['fault']}, offline: {kinds['offline']}, resets: {kinds['reset']}, gaps: {kinds['gap']}"

    def lines(self) -> list[str]:
        more = [f"  and {len(self.faults) - LISTED} more"] if len(self.faults) > LISTED else []
        return [f"  {count:>6}  {what}" for what, count in self.faults.most_common(LISTED)] + more
