"""The slider control."""

from collections.abc import Sequence
from dataclasses import dataclass

from benchtui.device.model.board import Device
from benchtui.device.settings.assignment import ChipAssignment
from benchtui.device.settings.dimmer import Dimmer
from benchtui.device.settings.names import Kind, field_setting, resolve_on
from benchtui.device.settings.wanted import Code
from benchtui.tui.kit.scale import Scale
from benchtui.tui.kit.text import Span
from benchtui.tui.model.state import ScreenState

ONE_CODE, FINE, COARSE = 0.0, 0.01, 0.05
VALUE_WIDTH = 11
"""The width of a value, a space and the value's mark."""


@dataclass
class Slider:
    """A slider for one setting, or for the same setting on several channels. It is rebuilt for each frame."""

    ui: ScreenState
    device: Device
    name: str
    """The setting's name as it is typed: `brightness`, `ch3.duty` or `ch1,3,5.duty`."""
    shown_channel: int | None = None
    """The channel whose value is shown when the slider moves several. If None, the highest value is shown."""

    def __post_init__(self) -> None:
        chip_state, settings = self.ui.chip_state(self.device), resolve_on(self.device, self.name)
        self.full_name = f"{self.device.name}.{self.name}"
        self.scale = Scale.of(settings[0], chip_state)
        self.by_pin = settings[0].kind is Kind.DIM
        if self.by_pin:
            name = f"{self.ui.board.leader(self.device).name}.brightness"
            self._settings = {name: settings[0]}
            self._known_codes = {name: Dimmer(self.device).code(chip_state.drive) if chip_state.drive else None}
        else:
            fields = sorted(
                (f for setting in settings for f in setting.fields), key=lambda f: f.channel != self.shown_channel
            )
            self._settings = {f"{self.device.name}.{f.name}": field_setting(self.device, f) for f in fields}
            self._known_codes = {
                f"{self.device.name}.{f.name}": chip_state.code(f.name) if chip_state.seen(f) else None for f in fields
            }

    def _codes(self) -> dict[str, int | None]:
        """Return the code of each field or pin by its full name. A pending write takes precedence."""
        pending = self.ui.writes.pending
        return {name: code if (asked := pending(name)) is None else asked for name, code in self._known_codes.items()}

    def _indexes(self) -> dict[str, int]:
        return {name: 0 if code is None else self.scale.index(code) for name, code in self._codes().items()}

    def _shown(self, indexes: Sequence[int]) -> int:
        return indexes[0] if self.shown_channel else max(indexes)

    def move(self, direction: int, stride: float) -> None:
        """Move one step in `direction`, within the limits. `stride` is ONE_CODE, FINE or COARSE."""
        scale, indexes = self.scale, self._indexes()
        current = self._shown(list(indexes.values()))
        target = scale.allowed(scale.moved(current, direction, stride, self.ui.log_scale), direction > 0)
        if direction > 0 and target <= current:
            if scale.highest < len(scale.codes) - 1:
                self.ui.say(f"The profile limits this value to {scale.text(scale.codes[scale.highest])}.")
            return
        self._scale_to(target)

    def put(self, position: float) -> None:
        """Move to `position`, from 0 to 1, within the limits."""
        index = self.scale.allowed(self.scale.at(position, self.ui.log_scale), True)
        self._scale_to(index)

    def _scale_to(self, target: int) -> None:
        """Move the shown channel to the index `target`, and scale the other channels with it.

        The channels keep the ratios that they had before the first move, despite rounding and even after passing
        through zero.
        """
        indexes, scale = self._indexes(), self.scale
        base, last = self.ui.ratios.get(frozenset(indexes), (indexes, indexes))
        base = base if last == indexes else indexes
        if shown := self._shown(list(base.values())):
            factor = min(target / shown, scale.highest / max(base.values()))
            wanted = {name: max(1, round(index * factor)) if index and target else 0 for name, index in base.items()}
        else:
            wanted = {name: index or target for name, index in indexes.items()}
        wanted = {name: scale.allowed(index, True) for name, index in wanted.items()}
        self.ui.ratios[frozenset(indexes)] = (base if shown else wanted, wanted)
        self._write(wanted)

    @property
    def unit(self) -> str:
        """The unit of a bare number that is typed for this slider."""
        return "mA" if self.name.endswith("current") else "%"

    def _write(self, indexes: dict[str, int]) -> None:
        codes = {name: self.scale.codes[index] for name, index in indexes.items()}
        if codes == self._codes():
            return
        assignments = [ChipAssignment([self._settings[name]], Code(code)) for name, code in codes.items()]
        if len(set(codes.values())) == 1:
            assignments = [ChipAssignment(resolve_on(self.device, self.name), assignments[0].value, self.full_name)]
        self.ui.writes.slide(dict(sorted(codes.items())), assignments)

    @property
    def stale(self) -> bool:
        if self.by_pin:
            return bool({"pwm", "dc"} & set(self.ui.state(self.device).pin_problems))
        return self.ui.stale(self.device)

    def track(self, width: int, focused: bool) -> list[Span]:
        """Return the track with its knob. The part beyond the limit is dashed."""
        scale, log = self.scale, self.ui.log_scale
        if None in self._codes().values():
            return [Span("┄" * width, "rule")]
        knob = round(scale.position(self._shown(list(self._indexes().values())), log) * (width - 1))
        limit = max(knob, round(scale.position(scale.highest, log) * (width - 1)))
        ink = "muted" if self.stale else "accent"
        rest = "─" * (limit - knob) + ("│" + "┄" * width if limit < width - 1 else "")
        return [Span("━" * knob, ink), Span("●", "title" if focused else ink), Span(rest[: width - 1 - knob], "rule")]

    def reading(self, focused: bool, with_code: bool = True) -> list[Span]:
        """Return the value as text, followed by its raw code if `with_code`.

        The marks are ~ for the highest of several values, ? for stale, … for being written and ! for above the limit.
        """
        codes = self._codes()
        known = [code for code in codes.values() if code is not None]
        digits = len(f"{max(self.scale.codes[0], self.scale.codes[-1]):X}")
        text, raw, mark = "unknown", "", " "
        if len(known) == len(codes):
            code = known[0] if self.shown_channel or self.by_pin else max(known)
            mixed = not self.shown_channel and len(set(known)) > 1
            text, raw = ("~" if mixed else "") + self.scale.text(code), f"0x{code:0{digits}X}"
            if self.stale:
                mark = "?"
            elif any(self.ui.writes.pending(name) is not None for name in codes):
                mark = "…"
            elif self.scale.index(code) > self.scale.highest:
                mark = "!"
        ink = {"?": "muted", "!": "warn"}.get(mark, "")
        value = Span(text.rjust(VALUE_WIDTH - 2), f"{ink or 'accent'} inverse" if focused else ink)
        return [value, Span(f" {mark}", ink), *([Span(f"  {raw}".ljust(digits + 4), "muted")] if with_code else [])]

    def help(self) -> str:
        """Return the help line that is shown while the slider is selected."""
        scale = self.scale
        span = f"up to {scale.text(scale.codes[scale.highest])}"
        if code := self.reading(False)[-1].text.strip():
            span = f"code {code}, {span}"
        notes = [f"{self.full_name}: {span}" + (" (the limit)" if scale.highest < len(scale.codes) - 1 else "")]
        if any(index > scale.highest for index in self._indexes().values()):
            notes.append("! It is above the limit now")
        if self.stale:
            notes.append("? This value is stale")
        return ". ".join(notes if notes[1:] else [*notes, "Shift: 5 %, ctrl: one code"]) + "."
