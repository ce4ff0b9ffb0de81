"""The recent events, fault timelines and LED currents that the screen shows. Memory use is bounded."""

import time
from bisect import bisect_right
from collections import defaultdict, deque
from itertools import pairwise
from typing import NamedTuple

from benchtui.bench.snapshot import DeviceState, Fault, Snapshot
from benchtui.device.model.board import Board
from benchtui.device.model.state import ChipState
from benchtui.device.review.remaining_light import working_strings
from benchtui.events import Event, EventKind
from benchtui.faultlog.live.flapping import FlapFilter
from benchtui.faultlog.summary.intervals import Marks
from benchtui.verdict import LEAST_ALLOWANCE_S

KEPT_EVENTS = 500
HIGHLIGHT_S = 3.0
KEPT_SAMPLES = 2000
UNWATCHED = "unwatched"


class Sample(NamedTuple):
    """A chip's LED current from `time` until the next sample. None means unknown."""

    time: float = 0.0
    share: float | None = None
    amps: float | None = None
    measured: float | None = None
    faulty: bool = False
    watched_strings: int = 0
    """The number of strings on which a fault would be detected within the default allowance."""
    is_exact: bool = True
    """False if more strings may be dead than `amps` assumes, so that `amps` is an upper limit."""


def fault_key(fault: Fault | Event) -> tuple[str | None, str | None, int | None]:
    """Return the device, fault name and channel, which together identify a fault."""
    return fault.device, fault.fault, fault.channel


class History:
    """The screen's record of events, current samples, changed register bits and acknowledged faults."""

    def __init__(self, now: float) -> None:
        self.events: deque[Event] = deque(maxlen=KEPT_EVENTS)
        self.timeline: defaultdict[object, Marks] = defaultdict(Marks)
        """The finished intervals of each fault by its `fault_key`, and the gaps in monitoring under UNWATCHED."""
        self.began = now
        self._samples: dict[str, deque[Sample]] = {}
        self._sampled: dict[str, tuple[DeviceState, object, bool]] = {}
        self._flapping = FlapFilter(self.events.append)
        self._acknowledged: dict[object, int] = {}
        self._changes: dict[tuple[str, int], tuple[float, int]] = {}

    def hear(self, event: Event) -> None:
        """Add an event. Consecutive writes from one slider are merged into the last write."""
        self.began = min(self.began, event.wall_s)
        if event.kind in (EventKind.CLEAR, EventKind.GAP, EventKind.ONLINE):
            key = fault_key(event) if event.kind is EventKind.CLEAR else UNWATCHED
            self.timeline[key].add(event.wall_s - (event.duration_s or 0), event.wall_s)
        if event.kind is EventKind.WRITE:
            if self.events and _same_slider(self.events[-1], event):
                self.events.pop()
            self.events.append(event)
        elif event.kind not in (EventKind.HEARTBEAT, EventKind.READING):
            self._flapping.hear(event)

    def compare(self, old: Snapshot, new: Snapshot) -> None:
        """Record which register bits changed between two snapshots, so that they can be highlighted."""
        for name, state in new.devices.items():
            before = old.devices[name].known.registers if name in old.devices else {}
            if state.known.registers is not before:
                for address, byte in state.known.registers.items():
                    if bits := byte ^ before.get(address, byte):
                        self._changes[name, address] = time.monotonic(), bits

    def sample(self, board: Board, snapshot: Snapshot, now: float) -> None:
        """Add a sample for each chip whose state or measured current has changed."""
        for name, device in board.devices.items():
            state, reading = snapshot.devices[name], snapshot.readings.get(f"{name}.measured.led_current")
            if self._sampled.get(name) == (state, reading, snapshot.paused):
                continue
            self._sampled[name], chip = (state, reading, snapshot.paused), ChipState(device, state.known)
            present = [fault for fault in state.faults if fault.present]
            working, full = working_strings(chip, present), chip.full_scale()
            sample = Sample(
                now,
                share=None if working is None else working.share / device.circuit.strings,
                amps=None if working is None or full is None else working.share * full,
                measured=reading.number if reading else None,
                faulty=bool(present),
                watched_strings=len(snapshot.watched_channels(device, LEAST_ALLOWANCE_S)),
                is_exact=working is None or working.is_exact,
            )
            self._samples.setdefault(name, deque(maxlen=KEPT_SAMPLES)).append(sample)

    def latest(self, device: str) -> Sample:
        return self._samples[device][-1] if device in self._samples else Sample()

    def trend(self, device: str, start: float, step: float, count: int) -> list[Sample | None]:
        """Return one sample for each of `count` intervals of `step` seconds from `start`.

        Each is the last sample in its interval, marked faulty if any sample in the interval was faulty.
        """
        samples = list(self._samples.get(device, ()))
        ends = [bisect_right(samples, start + n * step + 1e-3, key=lambda each: each.time) for n in range(count + 1)]
        steps = [samples[max(0, begin - 1) : end] for begin, end in pairwise(ends)]
        return [own[-1]._replace(faulty=any(each.faulty for each in own)) if own else None for own in steps]

    def changed_bits(self, device: str, address: int) -> int:
        """Return the mask of a register's recently changed bits."""
        return self._changes.get((device, address), (0.0, 0))[1]

    def fade(self) -> bool:
        """Forget the changed bits that are older than HIGHLIGHT_S. Return whether there were any."""
        old = [key for key, (when, _) in self._changes.items() if time.monotonic() - when > HIGHLIGHT_S]
        for key in old:
            del self._changes[key]
        return bool(old)

    def acknowledge(self, fault: Fault) -> None:
        self._acknowledged[fault_key(fault)] = fault.count

    def is_new(self, fault: Fault) -> bool:
        """Return whether the fault has occurred since the user last acknowledged it."""
        return fault.count > self._acknowledged.get(fault_key(fault), 0)


def _same_slider(last: Event, event: Event) -> bool:
    """Return whether `event` writes the same settings as `last`, from the same source and within 2 s."""

    def names(each: Event) -> list[str]:
        return [part.partition(" = ")[0] for part in (each.detail or "").split(", ")]

    same = (last.kind, last.device, last.source) == (event.kind, event.device, event.source)
    return same and event.wall_s - last.wall_s < 2 and names(last) == names(event)
