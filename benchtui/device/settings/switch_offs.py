"""Finds the assignments of a request that switch light off. No chip is consulted, because it may be offline."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from benchtui.device.model.board import Board, Device
from benchtui.device.settings.assignment import Assignment, ChipAssignment
from benchtui.device.settings.effect import Effect, effect_of


class SwitchOff(NamedTuple):
    """An assignment that darkens."""

    assignment: Assignment
    devices: list[Device]
    """The leaders that the assignment reaches."""
    whole: bool
    """Whether it darkens every string of those devices."""


def switch_offs(board: Board, assignments: Iterable[Assignment]) -> list[SwitchOff]:
    """Return the assignments that darken. An assignment that a later one overrides is left out."""
    latest = {assignment.full_name: assignment for assignment in assignments}
    dark = [each for each in latest.values() if effect_of(each) is Effect.DARKENS]
    return [SwitchOff(each, each.leaders(board), _covers_every_string(each)) for each in dark]


def whole_switch_offs(board: Board, assignments: Iterable[Assignment]) -> list[SwitchOff]:
    """Return the assignments that darken every string of their devices."""
    return [each for each in switch_offs(board, assignments) if each.whole]


def may_be_lit_by(board: Board, assignments: Sequence[Assignment]) -> set[Device]:
    """Return the leaders that have any assignment other than a switch-off."""
    offs = [off.assignment for off in switch_offs(board, assignments)]
    return {leader for each in assignments if each not in offs for leader in each.leaders(board)}


def _covers_every_string(assignment: Assignment) -> bool:
    if not isinstance(assignment, ChipAssignment):
        return True
    channels = {field.channel for setting in assignment.settings for field in setting.fields}
    return not channels or None in channels or channels >= set(assignment.device.circuit.fitted)
