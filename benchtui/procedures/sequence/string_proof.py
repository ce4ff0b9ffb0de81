"""Proves that each string was lit and watched whenever the sequence meant it to be lit.

A lit period lasts from the step that lights a string to the step that darkens it. Each period that the schedule gives
any time must be long enough, and watched for long enough, that a fault would show. Planned darkness needs no proof.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from benchtui.bench.snapshot import DeviceState
from benchtui.device.model.board import Device
from benchtui.device.model.state import ChipState
from benchtui.device.review.device_info import IN_PARALLEL, why_unjudged
from benchtui.device.review.watched import DetectionTimes, detection_times
from benchtui.events import BlindCode, channels_text, duration_text
from benchtui.procedures.outcome import Outcome
from benchtui.verdict import Grade

WAITS_FOR_A_READING = (BlindCode.FIRST_READING_DUE, BlindCode.DIMMING_UNSTEADY, BlindCode.SUPPLY_NOT_READY)
BENCH_LIMITS = (BlindCode.TOO_NOISY, BlindCode.TOO_LOOSE)
MARGIN = 1.2
NOT_LIT = "The sequence never keeps it lit. Light it in the profile or in a step, and add a hold."
ALWAYS_FAULTY = "It had an allowed fault whenever it should have been lit."


@dataclass
class _Period:
    """One lit period of one string. A share of 1 is the time that a fault needs to show."""

    planned_s: float = 0.0
    planned_share: float = 0.0
    shown_share: float = 0.0
    had_a_fault: bool = False


class StringProof:
    """The evidence for the strings of one device."""

    def __init__(self, device: Device) -> None:
        self._device, self._unjudged = device, why_unjudged(device)
        self._planned: Mapping[int, float] = {}
        """For each string that should be lit now, the time that a fault needs to show."""
        self._periods: dict[int, _Period] = {}
        self._counted_until = 0.0
        self._state: DeviceState | None = None
        self._lit: DetectionTimes = None
        self._watched_s, self._unwatched_s = dict[int, float](), dict[int, float]()
        self._proven_periods = Counter[int]()
        self._had_a_fault: set[int] = set()
        self._problems: dict[int, tuple[Grade, str]] = {}
        self._why_unwatched = "it was not polled"

    @property
    def needed_s(self) -> float:
        """How long the strings that were just lit must stay lit."""
        unproven = [self._planned[channel] for channel, period in self._periods.items() if period.shown_share < 1]
        return MARGIN * max(unproven, default=0.0)

    @property
    def most_unwatched_s(self) -> float:
        return max(self._unwatched_s.values(), default=0.0)

    def should_be_lit(self, channel: int | None) -> bool:
        """With no `channel`, return whether any string should be lit."""
        return channel in self._planned if channel else bool(self._planned)

    def _lit_now(self, state: DeviceState) -> DetectionTimes:
        if self._state is None or state.known is not self._state.known:
            self._lit = detection_times(ChipState(self._device, state.known))
        self._state = state
        return self._lit

    def plan(self, state: DeviceState | None, now: float, where: str) -> None:
        """A step has left the device in `state`, which is therefore planned. None means planned darkness."""
        if self._unjudged:
            return
        lit = self._lit_now(state) if state else {}
        if lit is None:  # the light is unknown, so any string may be meant to be lit
            lit = self._planned or dict.fromkeys(self._device.circuit.fitted, 1.0)
        for channel in self._periods.keys() - lit.keys():
            self._close(channel, where)
        for channel in lit.keys() - self._periods.keys():
            self._periods[channel], self._counted_until = _Period(), now
        self._planned = lit

    def elapse(self, planned_s: float, state: DeviceState, is_paused: bool, now: float) -> None:
        """Account for the time up to `now`, of which the schedule planned `planned_s`."""
        seconds, self._counted_until = now - self._counted_until, now
        if not self._periods:
            return
        lit = self._lit_now(state) if state.is_polled and not is_paused else None
        faulty = {fault.channel for fault in state.faults if fault.present}
        for channel, period in self._periods.items():
            period.planned_s += planned_s
            period.planned_share += planned_s / self._planned[channel]
            if lit and faulty & {channel, None}:  # even if the step allows the fault, the string is not proven good
                period.had_a_fault = True
                self._had_a_fault.add(channel)
            elif lit and channel in lit and not state.blind_code:
                period.shown_share += seconds / lit[channel]
                self._watched_s[channel] = self._watched_s.get(channel, 0.0) + seconds
            elif not lit or channel not in lit or state.blind_code not in (*WAITS_FOR_A_READING, *BENCH_LIMITS):
                self._unwatched_s[channel] = self._unwatched_s.get(channel, 0.0) + seconds
                self._why_unwatched = "it was not polled" if lit is None else state.blind or "it was dark"

    def excuse_brief_periods(self) -> None:
        """For a supply ramp that enters a dip: its first few points in range were not meant as a lit period."""
        for period in self._periods.values():
            period.planned_s = 0.0

    def add_gap(self, seconds: float, why: str) -> None:
        for channel in self._periods:
            self._unwatched_s[channel] = self._unwatched_s.get(channel, 0.0) + seconds
            self._why_unwatched = why

    def _close(self, channel: int, where: str) -> None:
        period, state = self._periods.pop(channel), self._state
        if period.shown_share >= 1 and period.planned_share >= 1 - 1e-9:
            self._proven_periods[channel] += 1
        elif period.had_a_fault:
            return
        elif period.planned_s and self._problems.get(channel, (None,))[0] is not Grade.NOT_PROVEN:
            grade, why = Grade.NOT_PROVEN, self._why_unwatched
            if period.planned_share < 1 or (state and state.blind_code in WAITS_FOR_A_READING):
                why = f"lit for only {duration_text(period.planned_s)}, too briefly to show a fault. Light it longer"
            elif state and state.blind_code in BENCH_LIMITS:
                grade, why = Grade.UNTESTED, state.blind
            if channel not in self._problems or grade is Grade.NOT_PROVEN:
                self._problems[channel] = (grade, f"Before {where}, {why}.")

    def outcomes(self, allowance_s: float, failed: set[int | None], has_finished: bool) -> list[Outcome]:
        """Return one outcome for each group of strings with the same result. Strings in `failed` are left out."""
        groups: dict[tuple[Grade, str], list[int]] = {}
        for channel in self._device.circuit.fitted:
            if not failed & {channel, None} and (found := self._judge(channel, allowance_s, has_finished)):
                groups.setdefault(found, []).append(channel)
        outcomes = []
        for (grade, message), channels in groups.items():
            if grade is Grade.PASS:
                least_s = min(self._watched_s[channel] for channel in channels)
                message = f"Lit and watched for at least {duration_text(least_s)}."
            name = "strings" if len(groups) == 1 and not failed else f"ch{channels_text(channels)}"
            outcomes.append(Outcome(name, grade, message, self._device.name, channels=tuple(channels)))
        return outcomes

    def _judge(self, channel: int, allowance_s: float, has_finished: bool) -> tuple[Grade, str] | None:
        if self._unjudged:
            return Grade.UNTESTED, f"{self._unjudged[0].upper()}{self._unjudged[1:]}."
        if (unwatched_s := self._unwatched_s.get(channel, 0.0)) > allowance_s:
            return Grade.NOT_PROVEN, f"Not watched for {duration_text(unwatched_s)}: {self._why_unwatched}."
        if channel in self._problems:
            return self._problems[channel]
        if not self._proven_periods[channel]:
            why = ALWAYS_FAULTY if channel in self._had_a_fault else NOT_LIT
            return (Grade.UNTESTED, why) if has_finished else None
        if self._device.circuit.parallel > 1:
            return Grade.UNTESTED, f"{IN_PARALLEL[0].upper()}{IN_PARALLEL[1:]}."
        return Grade.PASS, ""
