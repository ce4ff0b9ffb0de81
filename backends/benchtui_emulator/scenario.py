"""Reads a scenario: a timed list of faults to inject and repair."""

from collections.abc import Callable
from typing import NamedTuple

from benchtui import units
from benchtui.errors import UsageError
from benchtui.profile.source import Node, TreeReader, parse, scalar

KEYS = ("at", "target", "fault", "remove", "for", "every", "times")


class Cue(NamedTuple):
    """A scheduled injection or repair, `at` seconds from the start.

    It happens `times` times, `every` seconds apart. `order` is the step's position in the scenario, which orders cues
    that have the same time.
    """

    at: float
    order: int
    target: str
    fault: str
    present: bool
    every: float
    times: float


def read_scenario(text: str, origin: str, validate: Callable[[str, str], object]) -> list[Cue]:
    """Parse a scenario's YAML into cues. `validate` raises UsageError for an unknown target or fault."""
    reader = TreeReader(origin)
    root = parse(text, reader)
    if not root.items:
        raise reader.fail(
            root.line, "a scenario is a list of steps like '- {at: 1s, target: tail.ch3, fault: open, for: 2s}'."
        )
    cues = [cue for number, item in enumerate(root.items) for cue in _step(reader, item, number, validate)]
    reader.finish()
    return cues


def _step(reader: TreeReader, item: Node, number: int, validate: Callable[[str, str], object]) -> list[Cue]:
    """Return the cues of one step. A step with `for` has a second cue, which undoes the first."""
    keys, mistakes = reader.mapping(item, "a step", KEYS), len(reader.problems)
    words, numbers = {}, {"at": 0.0, "every": 0.0}
    for key, pair in keys.items():
        with reader.at(pair):
            words[key] = scalar(pair)
            if key in ("at", "for", "every"):
                numbers[key] = units.duration(words[key], 0 if key == "at" else 0.001)
            elif key == "times":
                numbers[key] = units.integer(words[key])
    if len(reader.problems) > mistakes:
        return []
    try:
        if "target" not in words or ("fault" in words) == ("remove" in words):
            raise UsageError("a step needs a target, and either a fault or a remove. Add what is missing.")
        if numbers["every"] and numbers.get("for", 0) >= numbers["every"]:
            raise UsageError("'for' must be shorter than 'every'. Change one of them.")
        fault = words.get("fault") or words["remove"]
        validate(words["target"], fault)
    except UsageError as error:
        reader.complain(item.line, str(error))
        return []
    times = numbers.get("times", float("inf")) if numbers["every"] else 1
    cue = Cue(numbers["at"], number, words["target"], fault, "fault" in words, numbers["every"], times)
    cues = [cue]
    if "for" in numbers:
        cues.append(cue._replace(at=cue.at + numbers["for"], present=not cue.present))
    return cues if times else []
