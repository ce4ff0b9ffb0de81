"""The selftest's grid: one mark for each chip and each string. The screen and the page both draw it."""

from collections.abc import Iterable

from benchtui.device.model.board import Board, Device
from benchtui.procedures.outcome import Outcome
from benchtui.verdict import Grade

MARKS = {Grade.FAIL: "✗", Grade.UNTESTED: "?", Grade.PASS: "✓"}
"""Worst first."""


def _grade_at(outcome: Outcome, channel: int | None) -> Grade | None:
    """Return what an outcome says about one string, or with no channel about the chip as a whole.

    A failure of several strings together, such as a wrong total current, does not say which string is bad.
    It marks the chip as failed, and those strings as not tested.
    """
    grade = Grade.FAIL if outcome.failed else outcome.grade
    is_vague = outcome.failed and len(outcome.channels) > 1
    if channel is None:
        return grade if is_vague or not outcome.channels else None
    if channel not in outcome.channels:
        return None
    return Grade.UNTESTED if is_vague else grade


def worst_grade(board: Board, outcomes: Iterable[Outcome], device: Device, channel: int | None) -> Grade | None:
    """Return the grade for one cell, or None if no outcome is about it. With no channel, it is the chip's cell."""
    if channel and device.leader_is_measured:
        device = board.leader(device)
        channel = device.circuit.fitted[0]
    grades = {_grade_at(each, channel) for each in outcomes if each.device == device.name}
    return next((grade for grade in MARKS if grade in grades), None)
