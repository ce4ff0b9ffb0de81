"""Generates the JSON Schema for editors from the chip declarations.

The schema helps with typing, but the loader decides what is valid.
"""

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


def value_schema(description: str, *examples: str) -> Schema:
    found: Schema = {"type": ["string", "number", "boolean"], "description": description}
    return found | ({"examples": list(examples)} if examples else {})


def _examples(field: Field) -> list[str]:
    return [field.scale.example] if isinstance(field.scale, Ramp) and field.scale.example else []


def _mapping(properties: Schema, others: Schema | bool = False) -> Schema:
    return {"type": ["object", "null"], "properties": properties, "additionalProperties": others}


def _pin(role: str, name: str) -> Schema:
    tied = ["high"] if role == "pwm" else []
    at = value_schema(f"Where {name} is wired.", *what_to_wire(role).split(" or "), *tied)
    long = {"at": at, "invert": value_schema("The signal is inverted on its way.", "true")}
    if role == "dc":
        long["vref"] = value_schema("The DAC's reference voltage.", "3.3V")
    return {"anyOf": [at, _mapping(long) | {"type": "object", "required": ["at"]}]}


def _for_chip(chip: Chip) -> Schema:
    parts = {part: value_schema(PARTS[part].meaning, chip.example(part)) for part in chip.parts}
    parts |= {
        key: value_schema(key, *words) for key, words in {"package": tuple(chip.packages), **chip.options}.items()
    }
    settings = {
        "power": value_schema("EN pin and EN bit.", "on", "off"),
        "brightness": value_schema("From 0% to 100%.", "50%"),
    }
    for field in chip.fields:
        if field.writable and field.channel is None:
            settings[field.name] = value_schema(field.help, *wanted.options(field).values(), *_examples(field))
    properties = {
        "parts": _mapping(parts),
        "pins": _mapping({role: _pin(role, name) for role, name in chip.pins.items()}),
        "settings": _mapping(settings, value_schema("A value with its unit, or a raw code.")),
    }
    any_case = "".join(f"[{letter}{letter.lower()}]" if letter.isalpha() else letter for letter in chip.name)
    return {"if": {"properties": {"chip": {"pattern": f"^{any_case}"}}}, "then": {"properties": properties}}


def schema() -> Schema:
    """Return the JSON Schema of a profile."""
    methods = dict.fromkeys(method for chip in CHIPS.values() for method in chip.dimming)
    leds = {
        "strings": value_schema("Strings fitted."),
        "channels": value_schema("Which channels have LEDs.", "1-4,9-12"),
        "series": value_schema("LEDs a string."),
        "vf": value_schema("One LED.", "3.1V"),
    }
    for key in ("strings", "channels"):
        leds[key]["type"] = [*leds[key]["type"], "array"]
    limits = {
        "current": value_schema("The highest peak current per string.", "40mA"),
        "brightness": value_schema("The highest duty.", "80%"),
        "on_excess": value_schema("What to do with a chip that is found lit above these.", "alarm", "off"),
    }
    device = {
        "chip": {"type": "string", "description": "A chip's name or order code.", "examples": list(CHIPS)},
        "address": value_schema("The 7-bit I2C address.", "0x30"),
        "leds": _mapping(leds),
        "limits": _mapping(limits),
        "labels": _mapping({}, value_schema("A name for ch3 or ch1-4.")),
        "dimming": value_schema("How the dimming pin is driven.", *methods),
        "behind": value_schema("The channel of a multiplexer that it is on, such as tca9548a@0x71:0."),
        "follows": value_schema("The MP3399 whose boost, EN and dimming this one shares."),
        "supply": value_schema("The instrument that feeds VIN."),
        "measure": _mapping({quantity: value_schema("The instrument that measures it.") for quantity in QUANTITIES}),
        **{key: {"type": ["object", "null"]} for key in ("parts", "pins", "settings", "differs")},
    }
    each = _mapping(device) | {"type": "object", "required": ["chip"], "allOf": [_for_chip(c) for c in CHIPS.values()]}
    instrument = {
        "model": value_schema("What it is.", *MODELS),
        "address": value_schema("A monitor's I2C address.", "0x41"),
        "r_shunt": value_schema("A monitor's shunt.", "0.5R"),
        "at": value_schema("A VISA resource.", "TCPIP::dmm.lab::5025::SOCKET"),
        "dialect": value_schema("Overrides what *IDN? says.", *dialects()),
        "baud": value_schema("The baud rate of a serial port; 9600 if omitted.", "115200"),
        "terminator": value_schema("What ends a line; lf if omitted.", *TERMINATORS),
        "timeout": value_schema("How long a reply may take; 3s if omitted.", "10s"),
        "channel": value_schema("The channel of a supply or a generator.", "1"),
        "limits": _mapping({"voltage": value_schema("The most.", "16V"), "current": value_schema("The most.", "2A")}),
        "high": value_schema("A generator's high level.", "3.3V"),
    }
    top = {
        "version": {"const": VERSION},
        "name": value_schema("The board's name."),
        "backend": value_schema("The adapter.", "emulator", "/dev/i2c-1", "ftdi://ftdi:232h/1"),
        "i2c_clock": value_schema("The I2C clock, if the adapter can set it.", "100kHz", "400kHz"),
        "poll": value_schema("The time between polls of the fault registers.", "50ms"),
        "instruments": _mapping({}, _mapping(instrument)),
        "devices": {"type": "object", "minProperties": 1, "additionalProperties": each},
        "presets": _mapping(
            {}, _mapping({}, value_schema("A value for DEVICE.NAME, on top of the devices' settings."))
        ),
    }
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "benchtui board profile"}
    return head | _mapping(top) | {"type": "object", "required": ["devices"]}
