"""The JSON Schema of a sequence file, for editors. The loader makes the final check."""

from benchtui.procedures.sequence.load import KINDS, VERSION
from benchtui.profile.schema import Schema, value_schema


def sequence_schema() -> Schema:
    """Return the JSON Schema of a sequence file."""
    settings = {"type": "object", "minProperties": 1, "additionalProperties": value_schema("A value with its unit.")}
    ramp = {
        "set": value_schema("The setting to move.", "tail.brightness", "psu.voltage"),
        "from": value_schema("The first value.", "0%"),
        "to": value_schema("The last value.", "100%"),
        "over": value_schema("Move smoothly, in this time.", "10s"),
        "points": value_schema("Or set this many values, and run 'do' at each.", "20"),
        "log": value_schema("Space the values logarithmically.", "yes"),
    }
    steps = {"type": "array", "minItems": 1, "items": {"$ref": "#/definitions/step"}}
    step = {
        "set": settings | {"description": "Write these settings as one request."},
        "preset": value_schema("Apply this preset of the profile."),
        "hold": value_schema("Wait this long.", "30s"),
        "ramp": {
            "type": "object",
            "properties": ramp,
            "required": ["set", "from", "to"],
            "additionalProperties": False,
        },
        "expect": settings | {"description": "Each reading must be within LOW..HIGH, or equal to a value."},
        "ask": value_schema("A question to answer with yes or no."),
        "repeat": value_schema("Run 'do' this many times, or for this long.", "1000", "168h"),
        "do": steps,
        "allow": {
            "description": "Faults that are recorded during this step, but do not fail the run.",
            "type": ["array", "string"],
            "items": {"type": "string", "examples": ["under_voltage", "open"]},
        },
    }
    one_kind = [{"required": [kind]} for kind in KINDS]
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "benchtui sequence",
        "type": "object",
        "properties": {"version": {"const": VERSION}, "name": value_schema("The test's name."), "steps": steps},
        "required": ["steps"],
        "additionalProperties": False,
        "definitions": {
            "step": {"type": "object", "properties": step, "additionalProperties": False, "oneOf": one_kind}
        },
    }
