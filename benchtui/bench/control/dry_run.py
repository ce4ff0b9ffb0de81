"""--dry-run: a change's steps as lines of text, down to the bytes for a PCA9685 or an MCP4725."""

from collections.abc import Sequence
from typing import assert_never

from benchtui.backend import Result, Transfer
from benchtui.bench.bus.adapter import Adapter
from benchtui.bench.bus.pins import level_text
from benchtui.bench.bus.sources import Sources
from benchtui.device.model.board import Device
from benchtui.device.model.branch import unrouted
from benchtui.device.plan.steps import Dim, Drain, Plan, Retime, SetSupply, Settle, Stage, Step, Switch, Wait
from benchtui.device.settings.dimmer import Dimmer
from benchtui.device.settings.register_text import byte_text
from benchtui.units import show


class DryRun:
    """Describes one plan. It reads the board and writes nothing."""

    def __init__(self, adapter: Adapter, sources: Sources) -> None:
        self.adapter, self.sources = adapter, sources
        self.lines: list[str] = []
        self._pretended: dict[tuple[int, int | None], int] = {}

    def describe(self, plan: Plan) -> list[str]:
        """Return a line for each write, read-back and wait of the plan."""
        for each in plan.rounds():
            match each:
                case Retime():
                    self.lines.append(f"pin   {each.pin} to {show(each.hertz, 'Hz')}")
                    if each.pin.on_bus:
                        self.sources.pca9685(each.pin, self._run).retime(each.hertz)
                case SetSupply():
                    self.lines.append(each.text)
                case Settle():
                    self.lines.append(f"wait  until {each.supply.name} gives its voltage")
                case list():
                    for device, step in each:
                        self._step(device, step)
                case _:
                    assert_never(each)
        return self.lines

    def _step(self, device: Device, step: Step) -> None:
        match step:
            case Stage(writes):
                for write in writes:
                    self._write(write, f"{device.name} {byte_text(device, write.register or 0, write.value or 0)}")
                self._reads(device, list(dict.fromkeys(write.register or 0 for write in writes)), "read back")
            case Drain():
                self._reads(device, list(device.chip.fault_bits), "collect faults")
            case Switch(on):
                pin = device.pins["en"]
                self.lines.append(f"pin   {pin} {'high' if on != pin.invert else 'low'}  # {device.name} EN")
                if pin.on_bus:
                    self.sources.line_on_bus(pin, self._run).set(on != pin.invert)
            case Dim(drive):
                dimmer = Dimmer(device)
                what = f"{dimmer.pin} {level_text(dimmer.pin, drive)}"
                self.lines.append(f"pin   {what}  # {device.name} {dimmer.method.chip_pin}")
                if dimmer.pin.on_bus:
                    self.sources.source_on_bus(device, self._run).set(drive)
            case Wait(seconds):
                self.lines.append(f"wait  {show(seconds, 's')}")
            case _:
                assert_never(step)

    def _reads(self, device: Device, registers: list[int], why: str) -> None:
        self.lines += [f"read  0x{device.address:02X} 0x{register:02X}       # {why}" for register in registers]

    def _write(self, write: Transfer, comment: str = "") -> None:
        address, branch = unrouted(write.address)
        comment += f", behind {branch}" if branch else ""
        line = f"write 0x{address:02X} 0x{write.register:02X} 0x{write.value:02X}"
        self.lines.append(f"{line}  # {comment}" if comment else line)
        if write.pause_s:
            self.lines.append(f"wait  {show(write.pause_s, 's')}")

    def _run(self, transfers: Sequence[Transfer]) -> list[Result]:
        """Run the reads on the real bus, and only record the writes."""
        results: list[Result] = []
        for transfer in transfers:
            key = (transfer.address, transfer.register)
            if transfer.value is not None:
                self._write(transfer)
                self._pretended[key] = transfer.value
                results.append(None)
            else:
                results += [self._pretended[key]] if key in self._pretended else self.adapter.run([transfer])
        return results
