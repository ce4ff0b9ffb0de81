"""Reads a sequence file into steps. It checks every name and value that can be checked without the board's state."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from benchtui import units
from benchtui.bench.step_marks import UNDER_VOLTAGE
from benchtui.device.model.board import Board
from benchtui.device.review.fault_advice import possible_fault_names
from benchtui.device.settings.assignment import Assignment, Rejected, parse_assignments, precheck
from benchtui.device.settings.profile_diff import profile_assignments
from benchtui.device.settings.wanted import physical
from benchtui.errors import ProfileError, UsageError, suggest, suggest_file
from benchtui.events import printable
from benchtui.procedures.sequence import steps
from benchtui.procedures.sequence.expectation import parse_expectation
from benchtui.procedures.sequence.steps import SequenceFile, Step, with_dips_allowed
from benchtui.procedures.sweep import unit_to_sweep
from benchtui.profile.source import Node, Pair, TreeReader, parse, read_text, scalar, top_keys

T = TypeVar("T")
VERSION = 1
KINDS = ("set", "preset", "hold", "ramp", "expect", "ask", "repeat")
RAMP_KEYS = ("set", "from", "to", "over", "points", "log")
MOST_COUNT = 10**12
LONGEST_S = 10 * 365 * 86400.0
POINTS_A_SECOND, MOST_SMOOTH_POINTS = 50, 4096
SUPPLY_STEP_V = 0.01
SHIPPED = Path(__file__).parents[2] / "data" / "sequences"


def shipped_sequences() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED.glob("*.yaml"))}


def find_sequence(file: str) -> Path:
    """Return the path of a file, or of the shipped sequence with that name."""
    path, shipped = Path(file), shipped_sequences()
    if not path.exists() and file.lower() in shipped:
        return shipped[file.lower()]
    if not path.exists():
        raise UsageError(f"There is no file or shipped sequence {file[:60]!r}. {suggest_file(file, shipped)}")
    return path


def load_sequence(file: str, board: Board) -> SequenceFile:
    """Raises ProfileError with FILE:LINE for each mistake."""
    path = find_sequence(file)
    text = read_text(path).text
    try:
        return loads_sequence(text, board, file, path.stem)
    except ProfileError as error:
        if path.parent != SHIPPED:
            raise
        command = text.partition("\n")[0].partition(": ")[2]  # the first line of a shipped sequence ends with this
        raise ProfileError(f"{error}\nThis sequence is written for another profile. Run '{command}'.") from None


def loads_sequence(text: str, board: Board, origin: str = "sequence", name: str = "sequence") -> SequenceFile:
    """Parse a sequence's text. Raises ProfileError, which lists each mistake with its line."""
    reader = TreeReader(origin)
    root = parse(text, reader)
    _check_version(TreeReader(origin), root)
    if top_keys(root) & {"devices", "steps"} == {"devices"}:
        raise reader.fail(1, "this is a profile, not a sequence. Give the profile first, and then the sequence.")
    keys = reader.mapping(root, "the sequence", ("version", "name", "steps"))
    if "steps" not in keys:
        raise reader.fail(1, "a sequence needs 'steps'. 'benchtui cycle --print' prints an example.")
    if "name" in keys:
        with reader.at(keys["name"]):
            name = printable(scalar(keys["name"]))
    found = _StepReader(reader, board, text).list_of(keys["steps"], frozenset())
    reader.finish()
    return SequenceFile(origin, name, text, keys["steps"].key.line, found)


def _check_version(reader: TreeReader, root: Node) -> None:
    """A later version may have any keys, so its other mistakes are not listed."""
    pair = TreeReader("").mapping(root, "").get("version")
    if pair and (pair.value.text or "").strip() != str(VERSION):
        raise reader.fail(pair.key.line, f"this benchtui reads sequences of version {VERSION}. Upgrade benchtui.")


def _count(text: str, least: int) -> int:
    digits = re.sub(r"(?<=\d)[_, ](?=\d{3}\b)|_", "", text)
    if not re.fullmatch(r"[0-9]{1,13}", digits) or not least <= int(digits) <= MOST_COUNT:
        raise UsageError(f"{text[:40]!r} is not a count. Give a whole number from {least} to {MOST_COUNT:,}.")
    return int(digits)


class _StepReader:
    """Reads steps, and reports each mistake to `reader`."""

    def __init__(self, reader: TreeReader, board: Board, text: str) -> None:
        self._reader, self._board, self._text = reader, board, text

    def list_of(self, pair: Pair, allow: frozenset[str]) -> list[Step]:
        if not pair.value.items:
            self._reader.complain(pair.key.line, f"{pair.name} must be a list of steps. Start each step with '- '.")
        return [step for node in pair.value.items or () if (step := self._step(node, allow))]

    def _step(self, node: Node, allow: frozenset[str]) -> Step | None:
        known = len(self._reader.problems)
        keys = self._reader.mapping(node, "a step", (*KINDS, "do", "allow"))
        kinds = [kind for kind in KINDS if kind in keys]
        if len(kinds) != 1:
            if kinds or len(self._reader.problems) == known:
                self._reader.complain(
                    node.line, f"a step needs exactly one of {', '.join(KINDS)}. Start each step with '- '."
                )
            return None
        if "allow" in keys:
            with self._reader.at(keys["allow"]):
                allow |= self._allowed(keys["allow"])
        pair = keys[kinds[0]]
        with self._reader.at(pair):
            if "do" in keys and kinds[0] not in ("repeat", "ramp"):
                raise UsageError("only a repeat or a ramp has 'do'. Move those steps out.")
            body = self.list_of(keys["do"], allow) if "do" in keys else None
            return self._of_kind(kinds[0], pair, allow, body)
        return None

    def _of_kind(self, kind: str, pair: Pair, allow: frozenset[str], body: list[Step] | None) -> Step | None:
        line, board = pair.key.line, self._board
        if kind == "set":
            found = self._lines(pair, lambda name, text: self._assignments(name, text, allow))
            return steps.SetStep(line, allow, [each for assignments in found for each in assignments])
        if kind == "preset":
            return steps.SetStep(line, allow, profile_assignments(board, scalar(pair)))
        if kind == "hold":
            return steps.Hold(line, allow, units.duration(scalar(pair), 0, LONGEST_S))
        if kind == "expect":
            return steps.Expect(line, allow, self._lines(pair, lambda name, text: parse_expectation(board, name, text)))
        if kind == "ask":
            return steps.Ask(line, allow, self._question(pair))
        return self._ramp(pair, allow, body) if kind == "ramp" else self._repeat(pair, allow, body)

    def _question(self, pair: Pair) -> str:
        """Refuse a question such as "Is LED #3 lit?", of which YAML keeps only "Is LED"."""
        question, end = " ".join(printable(scalar(pair)).split()), pair.value.end
        if self._text[end - 1] not in "'\"?" and re.match(r" #[^\s#]", self._text[end : end + 3]):
            raise UsageError("YAML reads the text after # as a comment. Put the question in quotes.")
        return question

    def _allowed(self, pair: Pair) -> set[str]:
        known = sorted({*possible_fault_names(self._board), UNDER_VOLTAGE})
        words = [(node.text or "").strip().lower() for node in pair.value.items or [pair.value]]
        for word in words:
            if word not in known:
                raise UsageError(f"no chip here reports {word[:40]!r}. {suggest(word, known)}")
        return set(words)

    def _lines(self, pair: Pair, read: Callable[[str, str], T]) -> list[T]:
        """Read each `NAME: VALUE` of a mapping."""
        if not pair.value.pairs:
            raise UsageError(f"it needs names and values. Write it like '{pair.name}: {{DEVICE.power: on}}'.")
        found = []
        for each in self._reader.mapping(pair.value, pair.name).values():
            with self._reader.at(each):
                found.append(read(each.name, scalar(each)))
        return found

    def _assignments(self, name: str, text: str, allow: frozenset[str]) -> list[Assignment]:
        try:
            found = parse_assignments(self._board, [(name, text)])
            try:
                return precheck(self._board, with_dips_allowed(found, allow), may_lower=False)
            except Rejected as rejected:
                with suppress(Rejected):
                    precheck(self._board, with_dips_allowed(found, frozenset([UNDER_VOLTAGE])), may_lower=False)
                    raise UsageError(
                        f"{rejected.problems[0]} For a dip, give the step 'allow: [{UNDER_VOLTAGE}]'."
                    ) from None
                raise
        except Rejected as rejected:
            raise rejected.problems[0] from None

    def _repeat(self, pair: Pair, allow: frozenset[str], body: list[Step] | None) -> Step | None:
        line, text = pair.key.line, scalar(pair)
        if body is None:
            raise UsageError("it needs the steps to repeat. List them under 'do', at the same indentation.")
        if not re.search(r"[a-zA-Zµ]", text):
            return steps.Repeat(line, allow, _count(text, 1), body)
        seconds, pass_s = units.duration(text, 0.001, LONGEST_S), steps.planned_s(body)
        if body and not pass_s:
            raise UsageError("its steps take no time, so they cannot fill a time. Add a hold, or give a count.")
        return steps.Repeat(line, allow, math.ceil(seconds / pass_s - 1e-9), body, seconds) if body else None

    def _ramp(self, pair: Pair, allow: frozenset[str], body: list[Step] | None) -> Step:
        keys = self._reader.mapping(pair.value, "a ramp", RAMP_KEYS)
        if not keys.keys() >= {"set", "from", "to"} or ("over" in keys) == ("points" in keys):
            raise UsageError("it needs 'set', 'from' and 'to', and either 'over' or 'points'.")
        if "over" in keys and body is not None:
            raise UsageError("a ramp with 'over' has no 'do'. Give 'points' to run steps at each value.")
        name, is_log = scalar(keys["set"]), "log" in keys and units.switch(scalar(keys["log"]))
        first, last, unit = self._ends(name, keys, allow)
        if is_log and min(first, last) <= 0:
            raise UsageError("a logarithmic ramp cannot reach zero. Give both ends above zero.")
        if "points" in keys:
            count, over_s = _count(scalar(keys["points"]), 2), 0.0
        else:
            over_s = units.duration(scalar(keys["over"]), 0.001, LONGEST_S)
            finest = abs(last - first) / SUPPLY_STEP_V if unit == "V" and abs(last - first) > 0.5 else math.inf
            count = 1 + max(1, round(min(over_s * POINTS_A_SECOND, MOST_SMOOTH_POINTS, finest)))
        return steps.RampStep(pair.key.line, allow, name, first, last, unit, is_log, count, over_s, body or [])

    def _ends(self, name: str, keys: Mapping[str, Pair], allow: frozenset[str]) -> tuple[float, float, str]:
        """Return a ramp's first and last value, and their unit."""
        unit, texts = unit_to_sweep(self._board, name), [scalar(keys["from"]), scalar(keys["to"])]
        for text in texts:
            self._assignments(name, text, allow)
        first, last = map(units.raw_code, texts)
        if first is not None and last is not None:
            return first, last, ""
        if first is not None or last is not None:
            raise UsageError("one end is a raw code and the other is not. Write both the same way.")
        return physical(texts[0], unit), physical(texts[1], unit), unit
