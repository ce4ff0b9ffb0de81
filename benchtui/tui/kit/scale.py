"""Maps between a slider's positions and a setting's codes."""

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
    """A setting's codes in order from dark to full brightness, and which of them are allowed.

    An index counts codes from dark. The allowed indexes are 0 and `lowest` to `highest`. A position is a fraction of
    the slider's length, on a linear scale or a log scale.
    """

    codes: range
    share: Callable[[int], float]
    """Returns a code's fraction of full scale."""
    text: Callable[[int], str]
    lowest: int
    highest: int

    @classmethod
    def of(cls, setting: Setting, state: ChipState) -> "Scale":
        """Return the scale of a dimming pin or of a level field."""
        if setting.kind is Kind.DIM:
            dimmer = Dimmer(state.device)
            codes, usable = dimmer.codes, dimmer.usable(state, state.dim_frequency or DEFAULT_PWM_HZ)
            ends = (codes.index(usable[0]), codes.index(usable[-1])) if usable else (1, 0)
            return cls(codes, dimmer.brightness, lambda code: show(dimmer.brightness(code) * 100, "%"), *ends)
        return _field_scale(setting.device, setting.fields[0].name, setting.alias_scale)

    def index(self, code: int) -> int:
        """Return the index of `code`, clamped to the scale. A DAC can be set beyond either end of its useful range."""
        return min(len(self.codes) - 1, max(0, (code - self.codes[0]) * self.codes.step))

    def position(self, index: int, log: bool) -> float:
        """Return the position of `index`, from 0 to 1."""
        share = self.share(self.codes[index])
        if not log or share <= 0:
            return share
        floor = (self.share(self.codes[self.lowest]) or 1 / len(self.codes)) / 2
        return max(0.0, 1 - math.log(share) / math.log(floor))

    def at(self, position: float, log: bool) -> int:
        """Return the index that is nearest to `position`."""
        indexes = range(len(self.codes))
        above = bisect_left(indexes, position, key=lambda index: self.position(index, log))
        around = indexes[max(0, above - 1) : above + 1]
        return min(around, key=lambda index: abs(self.position(index, log) - position))

    def allowed(self, index: int, rising: bool) -> int:
        """Return `index` moved into the allowed range. Below `lowest`, go up to `lowest` if `rising`, or else to 0."""
        if index <= 0 or self.highest < self.lowest or (index < self.lowest and not rising):
            return 0
        return min(self.highest, max(self.lowest, index))

    def moved(self, index: int, direction: int, stride: float, log: bool) -> int:
        """Return the index after one move in `direction`, which is 1 or -1.

        With a `stride` of 0, move by one code. Otherwise move to the next multiple of `stride`, which is a fraction of
        the slider's length, but by at least one code.
        """
        if not stride:
            return index + direction
        target = self.at((round(self.position(index, log) / stride) + direction) * stride, log)
        return target if (target - index) * direction >= 1 else index + direction


@lru_cache(maxsize=1024)
def _field_scale(device: Device, name: str, alias: Ramp | None) -> Scale:
    """Return the scale of a level field. It depends only on the profile, so it is cached."""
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
