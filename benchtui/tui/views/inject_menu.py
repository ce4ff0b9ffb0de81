"""The emulator's menu for injecting and repairing faults."""

from functools import partial

from benchtui.bench.requests import Inject
from benchtui.tui.kit.text import fit, plain_words
from benchtui.tui.model.state import ScreenState
from benchtui.tui.widgets.dialogs import Choice, Menu

TITLE = "Inject or repair a fault"
NOTES = {
    "open": "a string is cut",
    "short": "a string is shorted",
    "short_led": "one LED of a string is shorted",
    "short_to_ground": "an LED pin touches ground",
    "output_short": "the boost's output touches ground",
    "over_temperature": "the die reaches 180 °C",
    "over_current": "the inductor saturates",
    "under_voltage": "the output collapses",
    "brown_out": "the supply fails, and registers are lost",
    "no_answer": "the chip stops answering",
    "dead_bus": "the adapter finds a line stuck",
    "stuck_sda": "SDA is shorted low, and every byte reads 0",
    "held_sda": "a chip holds SDA until it is clocked",
    "stuck_scl": "SCL is shorted low",
    "no_nack": "the adapter never reports a NACK",
    "garbled": "one read in twenty has a wrong bit",
    "no_jumper": "AD1 is not joined to AD2",
    "silent_sources": "the PCA9685 and MCP4725 do not answer",
    "no_pull_down": "an undriven EN floats high",
    "lost_data": "the adapter loses the data that it reads",
    "en_wire_off": "the EN wire comes loose",
    "dead_branch": "its multiplexer channel holds SDA low",
    "silent_instruments": "the instruments do not answer",
    "constant_current": "the supply hits its current limit",
    "ovp_trip": "the supply's OVP trips",
    "multiplexer_reset": "the multiplexer is held in reset",
    "multiplexer_stuck": "the multiplexer ignores writes",
    "unplugged": "the adapter is unplugged",
}


def _inject(ui: ScreenState, target: str, fault: str, present: bool) -> None:
    text = f"Injected: {target} {plain_words(fault)}. Press i to repair it." if present else f"Repaired {target}."
    ui.ask(Inject(target, fault, present), lambda result: ui.say(text))


def _choose_string(ui: ScreenState, targets: list[str], fault: str) -> None:
    if len(targets) == 1:
        _inject(ui, targets[0], fault, True)
    else:
        choices = [Choice(target, partial(_inject, ui, target, fault, True)) for target in targets]
        ui.dialog = Menu(ui, f"Which string gets the {plain_words(fault)}?", choices)


def open_menu(ui: ScreenState, possible: list[tuple[str, str]]) -> None:
    """Open the menu. `possible` lists the faults that can be injected, as (target, fault)."""
    if not ui.snapshot.emulated:
        ui.complain("Only the emulator can inject a fault. Try 'benchtui demo'.")
        return
    if not ui.writes.allowed():
        return
    grouped: dict[tuple[str, str], list[str]] = {}
    for target, fault in possible:
        grouped.setdefault((target.partition(".")[0], fault), []).append(target)
    choices = []
    for target, fault in ui.snapshot.injected:
        repair = partial(_inject, ui, target, fault, False)
        choices.append(Choice(f"Repair {target}: {plain_words(fault)}", repair, ink="ok"))
    for (name, fault), targets in sorted(grouped.items(), key=lambda item: item[0][0] != ui.device.name):
        text = f"{fit(name, 16).rstrip()}: {plain_words(fault)}"
        choices.append(Choice(text, partial(_choose_string, ui, targets, fault), NOTES.get(fault, "")))
    ui.dialog = Menu(ui, TITLE, choices)
