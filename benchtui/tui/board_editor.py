"""Changing a part, a limit or a label from the Board view."""

from collections.abc import Callable
from functools import partial

from benchtui.chips.circuit import PARTS
from benchtui.device.board import Board, Device
from benchtui.errors import UsageError
from benchtui.profile.edit import edited
from benchtui.tui.command import Prompt
from benchtui.tui.dialogs import Choice, Menu
from benchtui.tui.state import ScreenState
from benchtui.units import spell

REOPENS = "A new part or limit opens the bench again, which writes nothing. A GPIO or FT232H pin is let go meanwhile."


def _editable(device: Device) -> dict[str, str]:
    circuit = device.circuit
    found = {
        "limits.current": spell(circuit.current_limit, "A") if circuit.current_limit else "",
        "limits.brightness": spell(circuit.brightness_limit * 100, "%") if circuit.brightness_limit else "",
    }
    for part in device.chip.parts:
        found[f"parts.{part}"] = spell(circuit.parts[part], PARTS[part].unit) if part in circuit.parts else ""
    found |= {"leds.series": str(circuit.series or ""), "leds.vf": spell(circuit.vf, "V") if circuit.vf else ""}
    return found | {f"labels.ch{channel}": device.labels.get(channel, "") for channel in circuit.fitted}


def open_editor(ui: ScreenState, reopen: Callable[[Board], object]) -> None:
    device = ui.device

    def change(key: str, text: str) -> None:
        board = edited(ui.board, device.name, key, text)
        if all(each.fingerprint() == ui.board.devices[name].fingerprint() for name, each in board.devices.items()):
            ui.adopt(board)
            ui.say(f"{key} is changed. ^s saves it.", "ok")
        elif ui.bench.owner_pid:
            raise UsageError(f"Process {ui.bench.owner_pid} owns this adapter, with the old profile. Stop it first.")
        else:
            reopen(board)

    def ask(key: str, text: str) -> None:
        ui.box = Prompt(ui, f"{device.name}'s {key}", partial(change, key), text)

    choices = [Choice(key, partial(ask, key, text), text) for key, text in _editable(device).items()]
    ui.dialog = Menu(ui, f"Edit {device.name}", choices, about=REOPENS)
