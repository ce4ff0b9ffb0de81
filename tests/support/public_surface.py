"""Lists the public Python surface of the benchtui that is imported.

The surface is `benchtui.__all__`, `benchtui.backend.__all__`, and the board and the clock that a plug-in is handed.
To record a release, run this file with that release first on the path, and keep the output in `tests/fixtures`.
"""

import inspect
import json
import tempfile
from pathlib import Path

import benchtui
import benchtui.backend
from benchtui.clock import Clock
from benchtui.profile.load import load

PROFILE = """\
devices:
  tail: {chip: MPQ3326B, parts: {vin: 5V, r_iset: 24k}, settings: {current: 20mA}}
  panel: {chip: MPQ3369, parts: {vin: 12V, r_iset: 24.9k}, pins: {en: AD4, pwm: "pca9685@0x40:0"}}
  logo: {chip: MP3309C, parts: {vin: 3.6V, r_fb: 10R}}
  tv: {chip: MP3399, parts: {vin: 12V, r_iset: 40k}, pins: {pwm: "pca9685@0x40:1"}}
  note: {chip: MP3388S, parts: {vin: 12V, r_iset: 60k}}
"""


def handed_to_a_plug_in():
    """The objects that a backend reaches from its arguments, by the expression that gives each."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "board.yaml")
        path.write_text(PROFILE)
        board = load(path)
    tail, panel = board.devices["tail"], board.devices["panel"]
    found = {"clock": Clock, "board": board, "device": tail, "device.circuit": tail.circuit}
    found |= {"device.pins[]": panel.pins["en"], "device.settings[]": tail.settings[0]}
    found |= {"chip.fields[]": tail.chip.fields[0], "chip.registers[]": tail.chip.registers[0]}
    return found | {f"chip {device.chip.name}": device.chip for device in board.devices.values()}


def parameters(function):
    """The names of a function's parameters, in order. None if Python cannot tell them."""
    try:
        return [name for name in inspect.signature(function).parameters if name != "self"]
    except (TypeError, ValueError):
        return None


def attributes(thing):
    """Each public attribute, with its parameters if it is a method that benchtui defines."""
    kind = thing if isinstance(thing, type) else type(thing)
    annotated = [name for base in kind.__mro__ for name in vars(base).get("__annotations__", ())]
    inherited = {name for base in kind.__mro__ if base.__module__ == "builtins" for name in vars(base)}
    found = {}
    for name in sorted({*dir(thing), *annotated} - inherited):
        if not name.startswith("_"):
            member = inspect.getattr_static(kind, name, None)
            found[name] = parameters(member) if inspect.isfunction(member) else None
    return found


def surface():
    """Maps each public object to its attributes. The key "()" holds the parameters of a call to the object."""
    found = {name: attributes(thing) for name, thing in handed_to_a_plug_in().items()}
    for module in (benchtui, benchtui.backend):
        for name in module.__all__:
            thing = getattr(module, name)
            own = attributes(thing) if isinstance(thing, type) else {}
            is_called = inspect.isfunction(thing) or isinstance(thing, type)
            found[f"{module.__name__}.{name}"] = own | ({"()": parameters(thing)} if is_called else {})
    return found


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(members)}" for name, members in surface().items()]
    print("{\n" + ",\n".join(lines) + "\n}")
