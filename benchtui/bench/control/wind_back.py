"""Returns the board to dark after a plan fails (rule 8). Anything that cannot be lowered is named in the error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from benchtui.bench.bus.registers import RegisterBus
from benchtui.bench.control.all_off import Darkener, is_dark
from benchtui.bench.control.executor import Executor, Progress
from benchtui.bench.state.device import Devices, LiveDevice, States
from benchtui.device.model.board import Board
from benchtui.device.model.instruments import Instrument, SupplySetting, SupplyState
from benchtui.device.plan import planner
from benchtui.device.plan.steps import SetSupply
from benchtui.device.settings.change import Change

SOURCE = "wind-back"


@dataclass
class WindBack:
    """Reverses the increases in light and voltage that a failed plan made."""

    board: Board
    devices: Devices
    registers: RegisterBus
    executor: Executor
    darkener: Darkener

    def run(
        self, changes: Sequence[Change], progress: Progress, supplies: Mapping[Instrument, SupplyState]
    ) -> list[str]:
        """Reverse the plan, and return the messages for the user.

        `supplies` has each supply's state before the plan.
        """
        brightened = {self.devices[change.device.name] for change in changes if change.effect.may_brighten}
        may_be_lit = (brightened & progress.touched) | progress.en_raised
        raised = [live for live in self.devices.values() if live in may_be_lit]
        told = self._lower_enables([live for live in raised if live in progress.en_raised])
        self.darkener.darken([live for live in raised if not is_dark(live)], SOURCE)
        for step in self._supply_steps(progress.supply_steps, supplies):
            down = planner.plan_supply_down(self.board, States(self.devices), step.supply, step.what, step.value)
            failed = self.executor.run(down, SOURCE, darkening=True).failed
            told += [f"COULD NOT SET {step.text}: {error}" for error in failed.values()]
            if not failed:
                told.append(f"Set back: {step.text}.")
        self.registers.still_answering(raised)
        if dark := [live.name for live in raised if is_dark(live)]:
            told.append(f"Left dark: {', '.join(dark)}.")
        return told + [f"{live.name} MAY STILL BE LIT. Switch its supply off." for live in raised if not is_dark(live)]

    def _lower_enables(self, raised: Sequence[LiveDevice]) -> list[str]:
        lowering = planner.plan_enables_low(self.board, States(self.devices), [live.device for live in raised])
        failed = self.executor.run(lowering, SOURCE, darkening=True).failed
        self.registers.still_answering(raised)
        doubts = [f"{name}'s EN MAY STILL BE HIGH: {why}" for name, why in failed.items()]
        lowered = [live for live in raised if not any(each.name in failed for each in self.devices.on_en_wire(live))]
        return [*doubts, *dict.fromkeys(map(self._low_again, lowered))]

    def _low_again(self, live: LiveDevice) -> str:
        if len(self.devices.on_en_wire(live)) > 1:
            return f"The shared EN wire {live.device.pins['en']} is low again."
        return f"{live.name}'s EN is low again."

    def _supply_steps(self, taken: Sequence[SetSupply], before: Mapping[Instrument, SupplyState]) -> list[SetSupply]:
        """Return the steps that reverse the supply changes, last first, so that an output goes off first.

        An OVP stays armed.
        """
        found = []
        for step in reversed(taken):
            if step.supply in before and step.what is not SupplySetting.OVP:
                was = float(getattr(before[step.supply], step.what))
                if step.value > was:
                    found.append(SetSupply(step.supply, step.what, was))
        return found
