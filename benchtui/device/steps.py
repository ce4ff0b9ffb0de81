"""What a plan is made of. The gate judges these, and the bench carries them out."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from benchtui.device.board import Device
from benchtui.device.change import Change
from benchtui.device.wiring import Drive, Pin
from benchtui.transfer import Transfer


@dataclass(frozen=True)
class Stage:
    """Register writes that are all read back before anything further is done."""

    writes: list[Transfer]
    also_right: Mapping[int, int] = field(default_factory=dict)
    """Register -> another byte that may read back."""


@dataclass(frozen=True)
class Switch:
    """Drive the EN pin."""

    on: bool


@dataclass(frozen=True)
class Dim:
    drive: Drive


@dataclass(frozen=True)
class Wait:
    seconds: float
    wakes: bool = False


@dataclass(frozen=True)
class Drain:
    """Read the fault registers, because the next step may wipe them or change what they mean."""

    everything: bool = False
    """Read the settings too, since a shutdown is about to lose them."""


Step = Stage | Switch | Dim | Wait | Drain


@dataclass(frozen=True)
class Retime:
    """Change a running PWM source's frequency. Meanwhile every output of that source may be low."""

    pin: Pin
    hertz: float


@dataclass(frozen=True)
class DeviceSteps:
    change: Change
    down: list[Step]
    """Before any source is retimed: the first half of a power cycle."""
    rest: list[Step]


@dataclass(frozen=True)
class Plan:
    """Each device's `down`, then the retimes, then each device's `rest`."""

    devices: list[DeviceSteps]
    retimes: list[Retime] = field(default_factory=list)

    def rounds(self) -> Iterator["Round | Retime"]:
        yield from in_lockstep({each.change.device: each.down for each in self.devices})
        yield from self.retimes
        yield from in_lockstep({each.change.device: each.rest for each in self.devices})


Round = list[tuple[Device, Step]]


def in_lockstep(steps: Mapping[Device, Sequence[Step]]) -> Iterator[Round]:
    """Steps of one kind from several devices at a time, so that they can share a transfer or a wait."""
    queues = {device: deque(own) for device, own in steps.items() if own}
    while queues:
        kind = type(next(iter(queues.values()))[0])
        yield [(device, queue.popleft()) for device, queue in queues.items() if type(queue[0]) is kind]
        queues = {device: queue for device, queue in queues.items() if queue}
