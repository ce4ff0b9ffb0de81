"""What the screen remembers of the past, in bounded memory."""

import time
from collections import deque

from benchtui.bench.snapshot import Fault, Snapshot
from benchtui.events import Event
from benchtui.faultlog.flapping import FlapFilter
from benchtui.faultlog.timeline import UNWATCHED, Timeline

KEPT_EVENTS = 500
HIGHLIGHT_S = 3.0


def fault_key(fault: Fault | Event) -> tuple[str | None, str | None, int | None]:
    return fault.device, fault.fault, fault.channel


class History:
    def __init__(self, now: float) -> None:
        self.events: deque[Event] = deque(maxlen=KEPT_EVENTS)
        self.timeline = Timeline()
        self.began = now
        self._flapping = FlapFilter(self.events.append)
        self._acknowledged: dict[object, int] = {}
        self._changes: dict[tuple[str, int], tuple[float, int]] = {}

    def hear(self, event: Event) -> None:
        self.began = min(self.began, event.time)
        self.timeline.begin(event.time)
        if event.event in ("clear", "gap", "online"):
            key = fault_key(event) if event.event == "clear" else UNWATCHED
            self.timeline.mark(key, event.time - (event.duration_s or 0), event.time)
        if event.event == "write":
            if self.events and _same_slider(self.events[-1], event):
                self.events.pop()
            self.events.append(event)
        elif event.event != "heartbeat":
            self._flapping.hear(event)

    def compare(self, old: Snapshot, new: Snapshot) -> None:
        for name, state in new.devices.items():
            before = old.devices[name].known.registers if name in old.devices else {}
            if state.known.registers is not before:
                for address, byte in state.known.registers.items():
                    if bits := byte ^ before.get(address, byte):
                        self._changes[name, address] = time.monotonic(), bits

    def changed_bits(self, device: str, address: int) -> int:
        return self._changes.get((device, address), (0.0, 0))[1]

    def fade(self) -> bool:
        """Forget old changes. True if there were any."""
        old = [key for key, (when, _) in self._changes.items() if time.monotonic() - when > HIGHLIGHT_S]
        for key in old:
            del self._changes[key]
        return bool(old)

    def acknowledge(self, fault: Fault) -> None:
        self._acknowledged[fault_key(fault)] = fault.count

    def is_new(self, fault: Fault) -> bool:
        return fault.count > self._acknowledged.get(fault_key(fault), 0)


def _same_slider(last: Event, event: Event) -> bool:
    def names(each: Event) -> list[str]:
        return [part.partition(" = ")[0] for part in (each.detail or "").split(", ")]

    same = (last.event, last.device, last.source) == (event.event, event.device, event.source)
    return same and event.time - last.time < 2 and names(last) == names(event)
