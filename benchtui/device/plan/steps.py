"""The steps of a plan. The gate checks them, and the bench carries them out."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence

import msgspec

from benchtui.device.model.board import Device
from benchtui.device.model.instruments import Instrument, SupplySetting
from benchtui.device.model.wiring import Drive, Pin
from benchtui.device.settings.change import Change
from benchtui.device.settings.values import supply_setting_value
from benchtui.transfer import Transfer


class Stage(msgspec.Struct, frozen=True):
    """Register writes that are all read back before anything further is done."""

    writes: list[Transfer]
    also_right: Mapping[int, int] = msgspec.field(default_factory=dict)
    """For each register, another byte that is acceptable on read-back."""

    def right_bytes(self) -> dict[int, tuple[int, int]]:
        """For each register, the byte that is written and the other that may read back."""
        written = {write.register or 0: write.value or 0 for write in self.writes}
        return {register: (byte, self.also_right.get(register, byte)) for register, byte in written.items()}


class Switch(msgspec.Struct, frozen=True):
    """Drive the EN pin. It reaches every device on that wire."""

    on: bool


class Dim(msgspec.Struct, frozen=True):
    """Move a dimming source. On its way it is never brighter than both ends, unless a generator must restart."""

    drive: Drive


class Wait(msgspec.Struct, frozen=True):
    """Let time pass. With `wakes`, the chip has come out of shutdown at its end."""

    seconds: float
    wakes: bool = False


class Drain(msgspec.Struct, frozen=True):
    """Read the fault registers, because the next step may wipe them or change what they mean."""

    everything: bool = False
    """Read the settings too, since a shutdown is about to lose them."""


Step = Stage | Switch | Dim | Wait | Drain


class Retime(msgspec.Struct, frozen=True):
    """Change a running PWM source's frequency. Meanwhile every output of that source may be low."""

    pin: Pin
    hertz: float


class SetSupply(msgspec.Struct, frozen=True):
    """Set one thing on a supply. It reaches every device that the supply feeds."""

    supply: Instrument
    what: SupplySetting
    value: float
    is_dip: bool = False
    """The supply may be below a chip's VIN range, before this step or after it."""

    @property
    def text(self) -> str:
        return f"{self.supply.name}.{self.what} = {supply_setting_value(self.what, self.value)}"

    @property
    def switches_off(self) -> bool:
        return self.what is SupplySetting.OUTPUT and not self.value


class Settle(msgspec.Struct, frozen=True):
    """Wait until a supply really gives the voltage that it is set to."""

    supply: Instrument


SupplyStep = SetSupply | Settle
Round = list[tuple[Device, Step]]
"""Steps of one kind, for several devices at once."""


class DeviceSteps(msgspec.Struct, frozen=True):
    """One device's part in a plan."""

    change: Change
    down: list[Step]
    """Before any source is retimed or any supply rises: the first half of a power cycle."""
    rest: list[Step]
    ready: list[Step] = msgspec.field(default_factory=list)
    """Its dimming, made safe before any supply or EN wire rises."""


class Plan(msgspec.Struct, frozen=True):
    """Everything that one request does. `rounds` gives the order, for the gate and the executor alike."""

    devices: list[DeviceSteps]
    retimes: list[Retime] = msgspec.field(default_factory=list)
    supplies_first: list[SupplyStep] = msgspec.field(default_factory=list)
    supplies_last: list[SupplyStep] = msgspec.field(default_factory=list)

    def rounds(self) -> Iterator[Round | Retime | SupplyStep]:
        yield from in_lockstep({each.change.device: each.down for each in self.devices})
        yield from self.retimes
        yield from in_lockstep({each.change.device: each.ready for each in self.devices})
        yield from self.supplies_first
        yield from in_lockstep({each.change.device: each.rest for each in self.devices})
        yield from self.supplies_last


def in_lockstep(steps: Mapping[Device, Sequence[Step]]) -> Iterator[Round]:
    """Steps of one kind from several devices at a time, so that they can share a transfer or a wait."""
    queues = {device: deque(own) for device, own in steps.items() if own}
    while queues:
        kind = type(next(iter(queues.values()))[0])
        yield [(device, queue.popleft()) for device, queue in queues.items() if type(queue[0]) is kind]
        queues = {device: queue for device, queue in queues.items() if queue}
