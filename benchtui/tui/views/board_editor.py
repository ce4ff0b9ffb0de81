"""The menu for editing a chip's limits, pins, parts and labels."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from benchtui.bench.snapshot import in_use_text
from benchtui.chips.circuit import PARTS
from benchtui.design.labels import part_label
from benchtui.device.model.board import Board, Device
from benchtui.device.model.wiring import EXAMPLES, what_to_wire
from benchtui.errors import UsageError
from benchtui.profile.edit import edited, pin_text
from benchtui.tui.kit.text import fit
from benchtui.tui.model.state import ScreenState
from benchtui.tui.widgets.command import Prompt
from benchtui.tui.widgets.dialogs import Choice, Menu
from benchtui.units import spell

REOPENS = "A new limit, pin or part reopens the bench. Nothing is written, but a GPIO or FT232H pin floats meanwhile."
VALUE_WIDTH = 14
PIN_MEANINGS = {"en": "switches the chip", "fault": "reports a fault", "pwm": "dims by PWM", "dc": "dims by a DAC"}


class _Entry(NamedTuple):
    """A value in the profile that the menu can edit."""

    key: str
    """The section and the name in the profile, such as "parts.vin"."""
    value: str
    meaning: str
    example: str
    own_label: str = ""

    @property
    def label(self) -> str:
        section, _, name = self.key.partition(".")
        return self.own_label or (f"Label of {name}" if section == "labels" else part_label(self.key))


def _pins(device: Device) -> Iterator[_Entry]:
    """A follower has none of its own."""
    for role, name in () if device.circuit.follows else device.chip.pins.items():
        example = what_to_wire(role).partition(" or ")[0] if role != "pwm" else EXAMPLES["pca9685"]
        label = f"{name} wired to" if list(device.chip.pins.values()).count(name) == 1 else f"{name} as {role.upper()}"
        yield _Entry(
            f"pins.{role}", pin_text(device, role), PIN_MEANINGS[role], f"{example}, or {example} inverted", label
        )


def _entries(device: Device) -> Iterator[_Entry]:
    circuit = device.circuit

    def spelt(value: float | None, unit: str) -> str:
        return "" if value is None else spell(value, unit)

    percent = circuit.brightness_limit and circuit.brightness_limit * 100
    yield _Entry("limits.current", spelt(circuit.current_limit, "A"), "highest pulse per string", "20mA")
    yield _Entry("limits.brightness", spelt(percent, "%"), "highest duty", "80%")
    yield from _pins(device)
    for name in device.chip.parts:
        part, value = PARTS[name], spelt(circuit.parts.get(name), PARTS[name].unit)
        yield _Entry(f"parts.{name}", value, part.meaning, device.chip.example(name))
    yield _Entry("leds.series", str(circuit.series or ""), "in each string", "8")
    yield _Entry("leds.vf", spelt(circuit.vf, "V"), "forward voltage of one LED", "3.1V")
    for channel in circuit.fitted:
        yield _Entry(f"labels.ch{channel}", device.labels.get(channel, ""), "your name for that string", "left turn")


def open_editor(ui: ScreenState, reopen: Callable[[Board], object]) -> None:
    """Open the menu for the chip in view. `reopen` is called with the new board if an edit needs a new bench."""
    device = ui.device

    def change(entry: _Entry, text: str) -> None:
        if text.strip() == entry.value:
            return
        board = edited(ui.board, device.name, entry.key, text)
        if all(each.fingerprint() == ui.board.devices[name].fingerprint() for name, each in board.devices.items()):
            ui.adopt(board)
            ui.say(f"{entry.label} is changed. ^s saves it.", "ok")
        elif ui.bench.owner_pid:
            raise UsageError(f"Process {ui.bench.owner_pid} owns this adapter, with the old profile. Stop it first.")
        elif test := ui.other_process_test:
            raise UsageError(in_use_text(*test))
        else:
            reopen(board)

    def describe(entry: _Entry) -> str:
        return (
            f"{entry.label}: {entry.meaning}. For example {entry.example}.{' Empty removes it.' if entry.value else ''}"
        )

    def ask(entry: _Entry) -> None:
        ui.box = Prompt(ui, describe(entry), partial(change, entry), entry.value)

    def choice(entry: _Entry) -> Choice:
        note = f"{fit(entry.value or '-', VALUE_WIDTH)}  {entry.meaning}"
        return Choice(entry.label, partial(ask, entry), note, help=describe(entry))

    ui.dialog = Menu(ui, f"Edit {device.name}", [choice(entry) for entry in _entries(device)], about=REOPENS)
