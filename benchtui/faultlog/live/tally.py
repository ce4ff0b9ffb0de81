"""The running count behind a logger's closing summary."""

from collections import Counter

from benchtui.events import Event, EventKind, Standing, first_few, place

LISTED = 10


class Tally:
    """Counts events by kind, and faults by place."""

    def __init__(self) -> None:
        self.kinds: Counter[str] = Counter()
        self.faults: Counter[str] = Counter()
        self._standing = Standing()

    def hear(self, event: Event) -> None:
        is_new = self._standing.hear(event)
        if event.kind is not EventKind.FAULT:
            self.kinds[event.kind] += 1
        elif is_new:  # a new owner reports a present fault again
            self.kinds[event.kind] += 1
            self.faults[f"{place(event.device, event.channel)} {event.fault}"] += 1

    def headline(self) -> str:
        kinds = self.kinds
        return f"faults: {kinds['fault']}, offline: {kinds['offline']}, resets: {kinds['reset']}, gaps: {kinds['gap']}"

    def lines(self) -> list[str]:
        counts = [f"{count:>6}  {what}" for what, count in self.faults.most_common()]
        return [f"  {line}" for line in first_few(counts, LISTED)]
