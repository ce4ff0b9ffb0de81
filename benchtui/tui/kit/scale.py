"""A slider's positions: a setting's codes from dark to full, and which of them are allowed."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from benchtui.chips.registers import Ramp
from benchtui.device.model.board import Device
from benchtui.device.model.state import ChipState, Known
from benchtui.device.model.wiring import DEFAULT_PWM_HZ
from benchtui.device.settings import limits, values
from benchtui.device.settings.dimmer import Dimmer
from benchtui.device.settings.names import Kind, Setting
from benchtui.units import show


@dataclass(frozen=True)
class Scale:
    """An index counts codes from dark. Allowed are 0, and `lowest` to `highest`."""

    codes: range
    share: Callable[[int], float]
    """A code's share of full scale."""
    text: Callable[[int], str]
    lowest: int
    highest: int

    @classmethod
    def of(cls, setting: Setting, state: ChipState) -> "Scale":
        if setting.kind is Kind.DIM:
            dimmer = Dimmer(state.device)
            codes, usable = dimmer.codes, dimmer.usable(state, state.dim_frequency or DEFAULT_PWM_HZ)
            ends = (codes.index(usable[0]), codes.index(usable[-1])) if usable else (1, 0)
            return cls(codes, dimmer.brightness, lambda code: show(dimmer.brightness(code) * 100, "%"), *ends)
        return _field_scale(setting.device, setting.fields[0].name, setting.alias_scale)

    def index(self, code: int) -> int:
        """A DAC may stand beyond either end of its useful range."""
        return min(len(self.codes) - 1, max(0, (code - self.codes[0]) * self.codes.step))

    def position(self, index: int, log: bool) -> float:
        share = self.share(self.codes[index])
        if not log or share <= 0:
            return share
        floor = (self.share(self.codes[self.lowest]) or 1 / len(self.codes)) / 2
        return max(0.0, 1 - math.log(share) / math.log(floor))

    def at(self, position: float, log: bool) -> int:
        indexes = range(len(self.codes))
        found = bisect_left(indexes, position, key=lambda index: self.position(index, log))
        around = indexes[max(0, found - 1) : found + 1]
        return min(around, key=lambda index: abs(self.position(index, log) - position))

    def allowed(self, index: int, rising: bool) -> int:
        if index <= 0 or self.highest < self.lowest or (index < self.lowest and not rising):
            return 0
        return min(self.highest, max(self.lowest, index))

    def moved(self, index: int, direction: int, stride: float, log: bool) -> int:
        """One step, or with `stride` that share of the slider's length, landing on its multiples."""
        if not stride:
            return index + direction
        target = self.at((round(self.position(index, log) / stride) + direction) * stride, log)
        return target if (target - index) * direction >= 1 else index + direction


@lru_cache(maxsize=1024)
def _field_scale(device: Device, name: str, alias: Ramp | None) -> Scale:
    """A level's scale rests on the profile alone, so it is worked out once."""
    field, state = device.chip.field[name], ChipState(device, Known())
    codes = range(1 << field.width)
    meaning = lru_cache(maxsize=32)(lambda code: values.meaning(alias or field.scale, code, state))
    full = meaning(codes[-1]).value

    def share(code: int) -> float:
        value = meaning(code).value
        return value / full if isinstance(value, float) and isinstance(full, float) else code / codes[-1]

    def text(code: int) -> str:
        return meaning(code).text if full is not None else f"{code}/{codes[-1]}"

    return Scale(codes, share, text, 1, limits.highest_code(state, field))
