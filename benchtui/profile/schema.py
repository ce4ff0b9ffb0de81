"""The JSON Schema for editors, from the declarations. It helps with typing; the loader has the last word."""

from typing import Any

from benchtui.chips import CHIPS
from benchtui.chips.chip import Chip
from benchtui.chips.circuit import PARTS
from benchtui.chips.registers import Field, Ramp
from benchtui.device.model.board import VERSION
from benchtui.device.model.instrument_families import dialects
from benchtui.device.model.instruments import MODELS, QUANTITIES, TERMINATORS
from benchtui.device.model.wiring import what_to_wire
from benchtui.device.settings import wanted

Schema = dict[str, Any]


def _value(description: str, *examples: str) -> Schema:
    found: Schema = {"type": ["string", "number", "boolean"], "description": description}
    return found | ({"examples": list(examples)} if examples else {})


def _examples(field: Field) -> list[str]:
    return [field.scale.example] if isinstance(field.scale, Ramp) and field.scale.example else []


def _mapping(properties: Schema, others: Schema | bool = False) -> Schema:
    return {"type": ["object", "null"], "properties": properties, "additionalProperties": others}


def _pin(role: str, name: str) -> Schema:
    tied = ["high"] if role == "pwm" else []
    at = _value(f"Where {name} is wired.", *what_to_wire(role).split(" or "), *tied)
    long = {"at": at, "invert": _value("The signal is inverted on its way.", "true")}
    if role == "dc":
        long["vref"] = _value("The DAC's reference voltage.", "3.3V")
    return {"anyOf": [at, _mapping(long) | {"type": "object", "required": ["at"]}]}


def _for_chip(chip: Chip) -> Schema:
    parts = {part: _value(PARTS[part].meaning, chip.example(part)) for part in chip.parts}
    parts |= {key: _value(key, *words) for key, words in {"package": tuple(chip.packages), **chip.options}.items()}
    settings = {"power": _value("EN pin and EN bit.", "on", "off"), "brightness": _value("From 0% to 100%.", "50%")}
    for field in chip.fields:
        if field.writable and field.channel is None:
            settings[field.name] = _value(field.help, *wanted.options(field).values(), *_examples(field))
    properties = {
        "parts": _mapping(parts),
        "pins": _mapping({role: _pin(role, name) for role, name in chip.pins.items()}),
        "settings": _mapping(settings, _value("A value with its unit, or a raw code.")),
    }
    any_case = "".join(f"[{letter}{letter.lower()}]" if letter.isalpha() else letter for letter in chip.name)
    return {"if": {"properties": {"chip": {"pattern": f"^{any_case}"}}}, "then": {"properties": properties}}


def schema() -> Schema:
    methods = dict.fromkeys(method for chip in CHIPS.values() for method in chip.dimming)
    leds = {
        "strings": _value("Strings fitted."),
        "channels": _value("Which channels have LEDs.", "1-4,9-12"),
        "series": _value("LEDs a string."),
        "vf": _value("One LED.", "3.1V"),
    }
    for key in ("strings", "channels"):
        leds[key]["type"] = [*leds[key]["type"], "array"]
    limits = {
        "current": _value("The highest peak current per string.", "40mA"),
        "brightness": _value("The highest duty.", "80%"),
        "on_excess": _value("What to do with a chip that is found lit above these.", "alarm", "off"),
    }
    device = {
        "chip": {"type": "string", "description": "A chip's name or order code.", "examples": list(CHIPS)},
        "address": _value("The 7-bit I2C address.", "0x30"),
        "leds": _mapping(leds),
        "limits": _mapping(limits),
        "labels": _mapping({}, _value("A name for ch3 or ch1-4.")),
        "dimming": _value("How the dimming pin is driven.", *methods),
        "behind": _value("The channel of a multiplexer that it is on, such as tca9548a@0x71:0."),
        "follows": _value("The MP3399 whose boost, EN and dimming this one shares."),
        "supply": _value("The instrument that feeds VIN."),
        "measure": _mapping({quantity: _value("The instrument that measures it.") for quantity in QUANTITIES}),
        **{key: {"type": ["object", "null"]} for key in ("parts", "pins", "settings", "differs")},
    }
    each = _mapping(device) | {"type": "object", "required": ["chip"], "allOf": [_for_chip(c) for c in CHIPS.values()]}
    instrument = {
        "model": _value("What it is.", *MODELS),
        "address": _value("A monitor's I2C address.", "0x41"),
        "r_shunt": _value("A monitor's shunt.", "0.5R"),
        "at": _value("A VISA resource.", "TCPIP::dmm.lab::5025::SOCKET"),
        "dialect": _value("Overrides what *IDN? says.", *dialects()),
        "baud": _value("Of a serial port; 9600 if omitted.", "115200"),
        "terminator": _value("What ends a line; lf if omitted.", *TERMINATORS),
        "timeout": _value("How long a reply may take; 3s if omitted.", "10s"),
        "channel": _value("Of a supply or a generator.", "1"),
        "limits": _mapping({"voltage": _value("The most.", "16V"), "current": _value("The most.", "2A")}),
        "high": _value("A generator's high level.", "3.3V"),
    }
    top = {
        "version": {"const": VERSION},
        "name": _value("The board's name."),
        "backend": _value("The adapter.", "emulator", "/dev/i2c-1", "ftdi://ftdi:232h/1"),
        "i2c_clock": _value("Where the adapter can set it.", "100kHz", "400kHz"),
        "poll": _value("The time between fault sweeps.", "50ms"),
        "instruments": _mapping({}, _mapping(instrument)),
        "devices": {"type": "object", "minProperties": 1, "additionalProperties": each},
        "presets": _mapping({}, _mapping({}, _value("A value for DEVICE.NAME, on top of the devices' settings."))),
    }
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "benchtui board profile"}
    return head | _mapping(top) | {"type": "object", "required": ["devices"]}
