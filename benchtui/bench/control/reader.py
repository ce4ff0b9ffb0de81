"""`Get` and `Refresh`: values as the board holds them now, or the reason why there is none."""

from collections.abc import Mapping, Sequence

from benchtui.bench.control.reread import FreshReader
from benchtui.bench.control.supplies import Supplies, value_of
from benchtui.bench.snapshot import Link
from benchtui.bench.state.device import TrackedDevice
from benchtui.device import values
from benchtui.device.board import Board
from benchtui.device.measured import instrument_name
from benchtui.device.names import Kind, Setting, resolve
from benchtui.device.state import ChipState
from benchtui.device.values import Value
from benchtui.drivers.repeated_reads import LEAD_TO_LOOK
from benchtui.errors import Cancelled, HardwareError


class Reader:
    def __init__(self, board: Board, fresh: FreshReader, supplies: Supplies) -> None:
        self.board, self.fresh, self.supplies = board, fresh, supplies

    def get(self, names: Sequence[str]) -> dict[str, Value]:
        ours = {name: found for name in names if (found := instrument_name(self.board, name))}
        found_values = self._of_chips([name for name in names if name not in ours])
        if measured := [name for name in ours.values() if name.device]:
            found_values |= self.supplies.meters.fresh(measured)
        for name in (each for each in ours.values() if not each.device):
            found_values[name.full_name] = value_of(name, getattr(self.supplies.state(name.instrument), name.what))
        return found_values

    def _of_chips(self, names: Sequence[str]) -> dict[str, Value]:
        settings = [setting for name in names for setting in resolve(self.board, name)]

        def read(states: Mapping[str, ChipState]) -> dict[str, Value]:
            for setting in settings:
                if setting.kind is Kind.POWER:
                    states[setting.device.name].ask_for_proof()
            return {each.full_name: values.read(each, states[each.device.name]).tidied() for each in settings}

        found = self.fresh.compute(read, LEAD_TO_LOOK)
        if problems := [problem for setting in settings if (problem := self._unreadable(setting))]:
            raise HardwareError("\n".join(dict.fromkeys(problems)))
        return found

    def _unreadable(self, setting: Setting) -> str | None:
        tracked = self.fresh.devices[setting.device.name]
        if setting.kind in (Kind.DIM, Kind.FREQUENCY) or not tracked.chip.registers:
            roles = ("en",) if setting.kind is Kind.POWER else ("pwm", "dc")
            problems = tracked.leader.pin_problems
            return next((f"{setting.device.name}: {problems[role]}" for role in roles if role in problems), None)
        fine = tracked.link is Link.ONLINE or (tracked.link is Link.SHUTDOWN and setting.kind is Kind.POWER)
        return None if fine else tracked.explain_down()

    def refresh(self, devices: Sequence[TrackedDevice]) -> dict[str, str]:
        for tracked in devices:
            self.fresh.pins.refresh(tracked)
        if not self.fresh.registers.read({t: t.reads for t in devices if t.reads and t.link is not Link.SHUTDOWN}):
            raise Cancelled("All-off overtook this request.")
        return {tracked.device.name: tracked.explain_down() for tracked in devices if tracked.link is Link.OFFLINE}
