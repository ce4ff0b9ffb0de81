"""An in-process emulator of the five chips, their LEDs and their faults.

The backend `emulator` is private to one process. `emulator:NAME` keeps its state for later processes.
"""

import re
from collections.abc import Iterator, Sequence

from benchtui import units
from benchtui.backend import (
    AdapterLost,
    Backend,
    BusError,
    Diagnosis,
    Drive,
    Line,
    NoAnswer,
    Pin,
    Refused,
    Result,
    Source,
    Transfer,
)
from benchtui.clock import Clock
from benchtui.device.model.board import Board
from benchtui.device.model.wiring import GPIO_WIRES
from benchtui.errors import UsageError
from benchtui_emulator.controls import Controls
from benchtui_emulator.lasting import LastingControls
from benchtui_emulator.world import World

__all__ = ["EmulatorBackend"]

UNPLUGGED = "The emulated adapter is unplugged. Remove the fault 'bench unplugged' to plug it in."
REFUSALS = {
    "dead_bus": "The bus is stuck low. Check SDA and SCL for a short, and their pull-ups.",
    "stuck_scl": "SCL is stuck low. Look for a short to ground or a missing pull-up.",
    "no_jumper": "AD2 does not follow AD1, so no reply can be read. Join AD1 to AD2 with a jumper.",
}


class EmulatorBackend(Backend):
    """The emulator's backend. The same object is also its I2C bus."""

    wires = frozenset({"ftdi", *GPIO_WIRES, "pwmchip"})
    wide_registers = True

    def __init__(self, url: str, board: Board, clock: Clock) -> None:
        match = re.fullmatch(r"emulator(?::([\w.-]{1,40}))?(?:\?delay=(.+))?", url)
        if not match:
            raise UsageError(f"{url!r} is not an emulator. Write emulator, emulator:NAME or emulator?delay=200ms.")
        if not board.devices:
            from benchtui.profile.load import load
            from benchtui.profile.shipped import shipped_profiles

            board = load(shipped_profiles()["demo"])  # so that a scan has chips to find
        super().__init__(url, board, clock)
        self.name: str | None = match[1]
        self._delay_s = units.duration(match[2], 0, 10) if match[2] else 0.0
        self.batches = not self._delay_s
        self.controls = LastingControls(board, clock, self.name) if self.name else Controls(board, clock)
        self.emulation = self.controls

    def keys(self) -> list[str]:
        return [f"emulator:{self.name}"] if self.name else []

    def describe(self) -> str:
        return f"emulator:{self.name}" if self.name else "emulator"

    def diagnose(self) -> Iterator[Diagnosis]:
        yield Diagnosis("emulator", True, "it needs no hardware")

    @classmethod
    def discover(cls) -> list[tuple[str, str]]:
        return [("emulator", "the five chips, in process")]

    def open(self) -> "EmulatorBackend":
        self.controls.resume()
        self.plugged_world()
        return self

    def close(self) -> None:
        self.controls.keep()

    def plugged_world(self) -> World:
        """Return the up-to-date board. Raise AdapterLost if the emulated adapter is unplugged."""
        world = self.controls.catch_up()
        if "unplugged" in world.troubles:
            raise AdapterLost(UNPLUGGED)
        return world

    def run(self, transfers: Sequence[Transfer]) -> list[Result]:
        """Do the transfers on the emulated board, with any injected bus fault."""
        results: list[Result] = []
        world = self.controls.catch_up()
        for address, register, value, pause_s, length in transfers:
            if self._delay_s:
                self.clock.sleep(self._delay_s)
                self.controls.catch_up()
            if world.troubles:
                result = _transfer_with_bench_fault(world, Transfer(address, register, value, pause_s, length))
            elif (reply := world.transfer(address, register, value, length)) is None:
                result = _no_answer(address)
            else:
                result = reply if value is None else None
            results.append(result)
            if pause_s and result is None:
                self.clock.sleep(pause_s)
                self.controls.catch_up()
        self.controls.keep()
        return results

    def recover(self) -> bool:
        self.controls.inject("bench", "held_sda", False)
        return not self.plugged_world().troubles & {"stuck_sda", *REFUSALS}

    def line(self, pin: Pin, output: bool) -> Line:
        return _Line(self, pin)

    def source(self, pin: Pin) -> Source:
        return _Pwm(self, pin)


def _no_answer(address: int) -> NoAnswer:
    return NoAnswer(f"No answer from 0x{address:02X}. Check its power, its EN pin and its address.")


def _transfer_with_bench_fault(world: World, transfer: Transfer) -> Result:
    """Return the result of a transfer while a bench-wide fault is injected."""
    address, register, value, _, length = transfer
    if "unplugged" in world.troubles:
        return AdapterLost(UNPLUGGED)
    if refusals := world.troubles & REFUSALS.keys():
        return Refused(REFUSALS[min(refusals)])
    if world.troubles & {"stuck_sda", "held_sda"}:
        return 0 if value is None else None  # Some controllers take an SDA line that is stuck low for an acknowledge.
    reply = world.transfer(address, register, value, length)
    if reply is None:
        if "no_nack" not in world.troubles:
            return _no_answer(address)
        reply = (1 << 8 * length) - 1
    if value is not None:
        return None
    return BusError("The adapter returned no data.") if "lost_data" in world.troubles else world.as_received(reply)


class _Line:
    """An emulated digital pin."""

    def __init__(self, backend: EmulatorBackend, pin: Pin) -> None:
        self._backend, self._pin = backend, pin

    def get(self) -> bool:
        return self._backend.plugged_world().level(self._pin)

    def set(self, level: bool) -> None:
        world = self._backend.plugged_world()
        world.lines[str(self._pin)] = level
        world.rewire()
        self._backend.controls.keep()


class _Pwm:
    """An emulated PWM output of the host."""

    def __init__(self, backend: EmulatorBackend, pin: Pin) -> None:
        self._controls, self._pin = backend.controls, pin

    def get(self) -> Drive | None:
        output = self._controls.catch_up().output(self._pin)
        return Drive(*output) if output else None

    def set(self, drive: Drive) -> None:
        world = self._controls.catch_up()
        world.pwms[str(self._pin)] = [drive.level, drive.frequency or 0.0]
        world.rewire()
        self._controls.keep()
