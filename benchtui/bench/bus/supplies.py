"""Reads the bench's supplies, and sets them for the executor."""

from concurrent.futures import Future
from typing import NamedTuple

from benchtui.bench.bus.instruments import Instruments, WaitFor
from benchtui.bench.state.device import Devices
from benchtui.clock import Clock
from benchtui.device.model.board import Board, supplies_of
from benchtui.device.model.instruments import SWITCHED_OFF, Instrument, SupplySetting, SupplyState
from benchtui.device.model.resources import clashes
from benchtui.device.plan.steps import SetSupply
from benchtui.drivers.scpi.supply import Supply
from benchtui.errors import HardwareError
from benchtui.units import show

POLL_S = 0.25
SETTLE_S = 3.0
SETTLED_SHARE, SETTLED_V = 0.02, 0.05


class _Output(NamedTuple):
    """A supply's settings, and its measured voltage."""

    state: SupplyState
    volts: float


def _read_output(supply: Supply) -> _Output:
    return _Output(supply.state(), supply.measure("V"))


class Supplies:
    """Gives each device the last known state of its supply."""

    def __init__(self, board: Board, devices: Devices, instruments: Instruments, clock: Clock) -> None:
        self._devices, self._instruments, self._clock = devices, instruments, clock
        self._polled = [supply for supply in supplies_of(board.devices.values()) if supply.name not in clashes(board)]
        self._asking: dict[Instrument, Future[SupplyState]] = {}
        self._poll_at = 0.0
        self._moving: Instrument | None = None
        self._voltage_chosen: set[Instrument] = set()

    @property
    def voltage_chosen(self) -> frozenset[Instrument]:
        return frozenset(self._voltage_chosen)

    def _saw(self, supply: Instrument, state: SupplyState | None) -> None:
        for live in self._devices.fed_by(supply):
            live.saw_supply(state)

    def poll(self) -> None:
        """Query each supply, and collect the replies that have arrived. This never waits."""
        if self._polled and self._clock.now() >= self._poll_at:
            self._poll_at = self._clock.now() + POLL_S
            for supply in self._polled:
                if supply not in self._asking and supply != self._moving:
                    self._asking[supply] = self._instruments.submit(supply, Supply.state)
        for supply, asking in list(self._asking.items()):
            if asking.done():
                del self._asking[supply]
                self._saw(supply, None if isinstance(asking.exception(), HardwareError) else asking.result())

    def read(self, supply: Instrument, wait: WaitFor) -> SupplyState:
        asking = self._instruments.submit(supply, Supply.state)
        wait(asking)
        self._asking.pop(supply, None)  # an older reply must not replace this one
        self._saw(supply, None if asking.exception() else asking.result())
        return asking.result()

    def set(self, step: SetSupply, wait: WaitFor) -> None:
        """Change one setting.

        The chips' view of the supply is updated only by `settle`, unless the supply is switched off.
        """
        supply = step.supply
        if asking := self._asking.pop(supply, None):
            asking.cancel()
        setting = self._instruments.submit(supply, lambda driver: driver.set(step.what, step.value))
        self._moving = supply
        try:
            if not step.switches_off:
                for live in self._devices.fed_by(supply):
                    live.expect_wake()
            wait(setting)
            setting.result()
        except Exception:
            self._saw(supply, None)
            raise
        finally:
            self._moving = None
        if step.what is SupplySetting.VOLTAGE:
            self._voltage_chosen.add(supply)
        if step.switches_off:
            self._saw(supply, SWITCHED_OFF)

    def settle(self, supply: Instrument, wait: WaitFor) -> None:
        """Wait for the supply to reach its voltage. Raises HardwareError with the cause if the deadline passes."""
        deadline, self._moving, seen = self._clock.now() + SETTLE_S, supply, None
        self._asking.pop(supply, None)
        try:
            while True:
                asking = self._instruments.submit(supply, _read_output)
                wait(asking)
                seen, volts = asking.result()
                if seen.is_on and not seen.trouble and abs(volts - seen.voltage) <= SETTLED_V + SETTLED_SHARE * volts:
                    return
                if not seen.is_on or self._clock.now() >= deadline:
                    raise HardwareError(_why_unsettled(supply.name, seen, volts))
                self._clock.sleep(0.005)
        finally:
            self._moving = None
            self._saw(supply, seen)


def _why_unsettled(name: str, state: SupplyState, volts: float) -> str:
    if state.trouble:
        return f"{state.explain_trouble(name)} It measures {show(volts, 'V', 3)}."
    if not state.output:
        return f"{name} has been switched off. Find out who else is using it."
    problem = f"{name} is set to {show(state.voltage, 'V')} but measures {show(volts, 'V', 3)}"
    return f"{problem}. Look for a short, or for something else that feeds the board."
