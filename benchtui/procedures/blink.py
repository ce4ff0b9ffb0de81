"""Shows which LED belongs to a channel, by blinking that channel or by lighting each channel in turn."""

from collections.abc import Iterator

from benchtui.bench.requests import Refresh
from benchtui.bench.snapshot import Fault
from benchtui.chips.registers import Field
from benchtui.device.model.board import Device
from benchtui.device.model.state import ChipState
from benchtui.device.settings import limits
from benchtui.device.settings.assignment import Assignment, assign_field, assign_power
from benchtui.device.settings.profile_diff import intended
from benchtui.device.settings.wanted import Power
from benchtui.errors import NothingWritten, UsageError
from benchtui.procedures.clean_up import CleanUp
from benchtui.procedures.outcome import Outcome
from benchtui.procedures.runner import Procedure
from benchtui.procedures.watch import BoardWatch, WatchRules
from benchtui.verdict import Grade

BLINK_S = 0.4
"""The time on, and the time off."""
WALK_S = 2.0
MOST_BLINK_S = 60.0
TICK_S = 0.05
MODEST = 0.25
"""The share of full scale for a level that is not known to suit the LED."""
VISIBLE_DUTY = 0.05


class Blink(Procedure):
    """Blinks one channel of a chip whose channels are set individually. The other channels stay as they are.

    With `walk`, each fitted channel from `channel` on is instead lit alone for WALK_S. The settings are restored
    at the end. Another thread may call `move`, and set `is_held`, while the procedure runs.
    """

    title = "Find a channel"

    def __init__(self, device: Device, channel: int, walk: bool = False) -> None:
        if channel not in device.circuit.fitted:
            raise UsageError(f"The profile has no LED on {device.name} ch{channel}. Add the channel under 'leds'.")
        self._device, self.walks, self.channel = device, walk, channel
        self.is_held = False
        """While this is set, the procedure neither goes on to the next channel nor ends."""
        self.rules = WatchRules("walk" if walk else "blink", [device.name], force=True, expects=self._is_of_a_string)

    def _is_of_a_string(self, fault: Fault) -> bool:
        """A broken string is often the reason for looking, so its fault does not stop the procedure."""
        return fault.device == self._device.name and fault.channel is not None

    def move(self, step: int) -> bool:
        """Go to the next fitted channel if `step` is 1, or to the previous one if it is -1. False if there is none."""
        fitted = self._device.circuit.fitted
        at = fitted.index(self.channel) + step
        if exists := 0 <= at < len(fitted):
            self.channel = fitted[at]
        return exists

    def steps(self, watch: BoardWatch, clean_up: CleanUp) -> Iterator[Outcome]:
        name, fitted = self._device.name, self._device.circuit.fitted
        watch.check_wanted()
        problems = watch.ask(Refresh([name]))
        before = watch.bench.chip_state(name)
        if before.shut_down:
            raise UsageError(f"{name} is shut down, and waking it would flash every channel. Switch it on first.")
        if problems:
            raise NothingWritten("\n".join(problems.values()))
        watch.begin()
        clean_up.remember(self._device)
        clean_up.waits_for_the_chip = True
        while True:
            channel = self.channel
            watch.set(self._showing(watch, before, channel))
            self.progress = (fitted.index(channel) + 1) / len(fitted)
            yield Outcome(f"channel {channel}", Grade.PASS, device=name, channels=(channel,))
            self._stay(watch, channel)
            if self.channel == channel and not (self.walks and self.move(1)):
                return

    def _stay(self, watch: BoardWatch, channel: int) -> None:
        """Show `channel` until its time is over, or until the user moves to another channel."""
        clock, is_on = watch.bench.clock, True
        since = switched_at = clock.now()
        while self.channel == channel and clock.now() - since < (WALK_S if self.walks else MOST_BLINK_S):
            watch.bench.wait(TICK_S)
            watch.check()
            if self.is_held:
                since = clock.now()
            if not self.walks and clock.now() - switched_at >= BLINK_S - 1e-6:
                is_on, switched_at = not is_on, clock.now()
                field = self._field("enabled", channel)
                watch.set([assign_field(self._device, field, field.switch_code(is_on))])

    def _field(self, word: str, channel: int) -> Field:
        chip = self._device.chip
        return chip.field[chip.channel_fields[word].format(channel)]

    def _showing(self, watch: BoardWatch, before: ChipState, channel: int) -> list[Assignment]:
        """Return the request that lights `channel`, and takes every other channel back from an earlier step."""
        device, now = self._device, watch.bench.chip_state(self._device.name)
        others_stay = not self.walks and before.power and not limits.standing_excess(before)
        codes = {}
        for number in range(1, device.chip.channels + 1):
            enabled, levels = self._field("enabled", number), [self._field(w, number) for w in ("current", "duty")]
            codes[enabled] = before.code(enabled.name) if others_stay else enabled.switch_code(False)
            if others_stay and not any(limits.field_excess(before, each, before.code(each.name)) for each in levels):
                codes |= {each: before.code(each.name) for each in levels}
        enabled = self._field("enabled", channel)
        codes |= {enabled: enabled.switch_code(True)} | self._levels(watch, before, channel)
        request: list[Assignment] = [
            assign_field(device, field, code)
            for field, code in codes.items()
            if field is enabled or code != now.code(field.name)
        ]
        return request if now.power else [*request, assign_power(device, Power.ON)]

    def _levels(self, watch: BoardWatch, before: ChipState, channel: int) -> dict[Field, int]:
        """Return the channel's current and duty, within the limits.

        A lit channel keeps its levels. A dark one gets at most the profile's levels, or else MODEST ones.
        """
        is_lit, found = channel in (before.lit_channels() or ()), {}
        in_profile = intended(watch.bench.board)[self._device.name].codes
        for word in ("current", "duty"):
            field = self._field(word, channel)
            top, code = field.codes[-1], before.code(field.name)
            usual = in_profile.get(field.name) or round(top * MODEST)
            code = code if is_lit else min(code or usual, usual)
            code = max(code, round(top * VISIBLE_DUTY)) if word == "duty" else code
            found[field] = min(code, limits.highest_code(before, field))
        return found
