"""Rule 6, no surprise light. Every write passes here, and nothing here touches hardware.

The gate walks each step of a plan on a model of the chip. After no step may a string's light be both higher than
before and above the profile's limits, or a boost run without the profile's protective settings. What is unknown
counts as whatever makes the step brightest. Only the gate makes an `Approved`, and the bench carries out nothing else.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from benchtui.chips.chip import DARK, Light
from benchtui.device import limits
from benchtui.device.board import Board, Device
from benchtui.device.change import Change
from benchtui.device.power import asked_fields, is_boosting, unprotected
from benchtui.device.state import ChipState, Known, Levels
from benchtui.device.steps import DeviceSteps, Dim, Plan, Retime, Stage, Step, Switch
from benchtui.device.wiring import Drive
from benchtui.errors import UsageError
from benchtui.transfer import Transfer
from benchtui.units import show

FAINT = 0.01
"""An unknown dimming pin is tried at this as well as at full: a change of mode lifts a faint pulse the most."""
_SEAL = object()


class Unsafe(UsageError):
    """The gate refused a plan. Nothing was written."""

    def __init__(self, problems: Mapping[str, str]) -> None:
        super().__init__("\n".join(f"{device}: {problem}" for device, problem in problems.items()))
        self.problems = problems


@dataclass(frozen=True)
class Approved:
    plan: Plan
    flashes: Sequence[str]
    """Light that the chips make unavoidable. The user must be told before the plan is carried out."""
    seal: object = field(repr=False)

    def __post_init__(self) -> None:
        if self.seal is not _SEAL:
            raise TypeError("Only the gate approves a plan.")


class _Worst(ChipState):
    """A state in which an unknown register is at its brightest, and an unknown dimming pin at `assumed_dim`."""

    assumed_dim = 1.0

    def code(self, name: str) -> int:
        code, field = super().code(name), self.chip.field[name]
        return code if self.seen(field) else self.chip.brightest_code(field)

    @property
    def dim(self) -> float:
        dim = super().dim
        return self.assumed_dim if dim is None else dim

    def light(self, channel: int) -> Light:
        return super().light(channel) or Light(1.0, 1.0)


@dataclass(frozen=True)
class _Moment:
    known: Known
    latched: Mapping[str, int] = field(default_factory=dict)
    """Codes still in force in fields whose first half has been written."""


def approve(board: Board, plan: Plan, states: Mapping[str, ChipState], profile: Mapping[str, Change]) -> Approved:
    """Raises Unsafe. Every device is walked to the end even then, so that all that it rests on is consulted."""
    steps = {each.change.device.name: each for each in plan.devices}
    for device in (d for retime in plan.retimes for d in board.on_timer(retime.pin) if d.name not in steps):
        steps[device.name] = DeviceSteps(Change(states[device.name]), [], [])
    walks = {name: _Walk(board, each.change, profile[name]) for name, each in steps.items()}
    for name, walk in walks.items():
        walk.run(steps[name], plan.retimes)
    if problems := {name: walk.problems[0] for name, walk in walks.items() if walk.problems}:
        raise Unsafe(problems)
    return Approved(plan, [text for walk in walks.values() for text in dict.fromkeys(walk.flashes)], _SEAL)


class _Walk:
    """One device, and those that follow it, through a plan."""

    def __init__(self, board: Board, change: Change, profile: Change) -> None:
        self.change, self.profile, self.device, self.chip = change, profile, change.device, change.device.chip
        self.family = [self.device, *board.followers(self.device)]
        self.problems: list[str] = []
        self.flashes: list[str] = []
        known = replace(change.before.known, kept=Levels())
        if self.chip.registers and not known.answering:
            known = replace(known, registers={})  # what it last held says nothing now
        elif self.chip.registers and known.en is None:
            known = replace(known, en=True)  # a chip that answers has its EN high
        self.now = self._settled(_Moment(known))

    def _state(self, moment: _Moment, device: Device | None = None, assumed_dim: float = 1.0) -> _Worst:
        state = _Worst(device or self.device, moment.known, moment.latched, self.change.before.touched)
        state.assumed_dim = assumed_dim
        return state

    def _settled(self, moment: _Moment) -> _Moment:
        """A chip that is shut down will wake with its reset values."""
        if not self._state(moment).shut_down:
            return moment
        return _Moment(replace(moment.known, registers={r.address: r.reset for r in self.chip.registers}, written={}))

    def _pins(self, moment: _Moment, en: bool | None, drive: Drive | None) -> _Moment:
        return self._settled(replace(moment, known=replace(moment.known, en=en, drive=drive)))

    def run(self, steps: DeviceSteps, retimes: Iterable[Retime]) -> None:
        start = self.now
        for step in steps.down:
            self._take(step)
        for retime in retimes:
            self._retime(retime)
        for step in steps.rest:
            self._take(step)
        # A flash on waking is excused, but not an end that is still too bright.
        self._judge(start, self.now)
        if self.now.known.en is False and self.change.drive:
            # The level is meant for power-on, and EN may float high before then: hold it to the limits now.
            was, will_be = (self._awake(state) for state in (self.change.before, self.change.after))
            self._refuse(self._new_excess(was, will_be))

    def _awake(self, state: ChipState) -> _Moment:
        codes = {**self.profile.codes, **state.codes}
        return _Moment(replace(self.now.known, en=True, drive=state.drive), codes)

    def _take(self, step: Step) -> None:
        now = self.now
        if isinstance(step, Stage):
            for write in step.writes:
                self._write(write)
        elif isinstance(step, Switch):
            was = now if now.known.en is not None else self._pins(now, False, now.known.drive)
            self._move(was, self._pins(was, step.on, now.known.drive))
        elif isinstance(step, Dim):
            self._move(now, self._pins(now, now.known.en, step.drive), from_unknown=now.known.drive is None)

    def _write(self, write: Transfer) -> None:
        now, register = self.now, write.register or 0
        state, fields, latched = self._state(now), self.chip.fields_at[register], dict(now.latched)
        for each in (f for f in fields if f.latch):
            if register == each.bits.address:
                latched[each.name] = state.code(each.name)
            else:
                latched.pop(each.name, None)
        registers = {**now.known.registers, register: write.value or 0}
        self.now = _Moment(replace(now.known, registers=registers), latched)
        channels = {each.channel for each in fields if each.writable}
        only = None if None in channels else channels
        self._judge(now, self.now, only, from_unknown=register not in now.known.registers)

    def _move(self, was: _Moment, now: _Moment, from_unknown: bool = False) -> None:
        self.now = now
        wakes = self.chip.registers and self._state(was).shut_down and not self._state(now).shut_down
        if wakes and not self.device.dim_pin:
            self._announce_wake(now)  # nothing can reach the chip before it has started as it pleases
        else:
            self._judge(was, now, from_unknown=from_unknown)

    def _announce_wake(self, now: _Moment) -> None:
        state, name = self._state(now), self.device.name
        if any(state.light(channel).lit for channel in self.device.circuit.fitted):
            over = limits.excess(state, self.device.circuit.fitted[0])
            how = f"lit above its limits ({over})" if over else "lit at its power-on level"
            guard = ", and without the profile's protective settings" if unprotected(state, self.profile) else ""
            self.flashes.append(f"{name} will flash: it wakes {how}{guard}, until the first write reaches it.")

    def _retime(self, retime: Retime) -> None:
        now, pins = self.now, self.device.pins
        en, drive = now.known.en, now.known.drive
        if "en" in pins and pins["en"].shares_timer(retime.pin):
            en = pins["en"].invert
        if (pin := self.device.dim_pin) and pin.shares_timer(retime.pin):
            drive = Drive(0.0)
        if self.chip.dims_through_enable and not self._state(now).shut_down and pin and not pin.invert:
            return  # a pause this short is only one more period of its PWM
        low = self._pins(now, en, drive)
        why = f"while {retime.pin} changes its frequency"
        if problem := self._new_excess(now, low):
            self.problems.append(f"{problem} {why}. Switch {self.device.name} off first, or keep the frequency.")
        elif any(self._rises(now, low, self.device, channel, 1.0) for channel in self.device.circuit.fitted):
            self.flashes.append(f"{self.device.name} will flash {why}, since its input is inverted.")

    def _refuse(self, excess: str | None) -> None:
        if excess is None:
            return
        if self.device.method and self.now.known.drive is None and (self.device.dim_pin or not self.chip.aliases):
            remedy = f"Set {self.device.name}.brightness with it" if self.device.dim_pin else "Wire its dimming pin"
            self.problems.append(f"the brightness is unknown, so it counts as full, and {excess}. {remedy}.")
        else:
            self.problems.append(f"{excess}. Lower the level first or in the same request, or raise the limit.")

    def _judge(
        self, was: _Moment, now: _Moment, only: set[int | None] | None = None, from_unknown: bool = False
    ) -> None:
        self._refuse(self._new_excess(was, now, only, from_unknown))
        if any(self.chip.field[name].protective for name in self.profile.codes):
            self._judge_boost(self._state(was), self._state(now), from_unknown)

    def _rises(self, was: _Moment | None, now: _Moment, device: Device, channel: int, assumed_dim: float) -> bool:
        old = self._state(was, device, assumed_dim).light(channel) if was else DARK
        new = self._state(now, device, assumed_dim).light(channel)
        return new.lit and (not old.lit or new.level > old.level or new.duty > old.duty)

    def _new_excess(
        self, was: _Moment, now: _Moment, only: set[int | None] | None = None, from_unknown: bool = False
    ) -> str | None:
        """A limit that this step breaks. Light that is above one already may stay or fall.

        `from_unknown`: the step replaces something unknown, which may have been dark.
        """
        found = []
        assumed = (1.0, FAINT) if self.device.method and now.known.drive is None else (1.0,)
        for device in (each for each in self.family if each.circuit.has_limits):
            for channel in (each for each in device.circuit.fitted if only is None or each in only):
                for dim in assumed:
                    problem = limits.excess(self._state(now, device, dim), channel)
                    if self._rises(None if from_unknown else was, now, device, channel, dim) and problem:
                        where = f"channel {channel} at " if self.chip.channel_fields else ""
                        found.append(f"{where}{problem}" if device is self.device else f"{device.name}: {problem}")
        return found[0] if found else None

    def _judge_boost(self, was: _Worst, now: _Worst, from_unknown: bool) -> None:
        if not is_boosting(now):
            return
        starts = from_unknown or not is_boosting(was)
        volts, before = self.chip.ovp_setting(now) or 0.0, self.chip.ovp_setting(was) or 0.0
        missing = unprotected(now, self.profile)
        allowed = self.chip.ovp_setting(now.having(missing)) or 0.0
        if volts > allowed and (starts or volts > before):
            self.problems.append(
                f"an open string would drive the boost to {show(volts, 'V')}, above the profile's "
                f"{show(allowed, 'V')}. Keep to that, or change it in the profile."
            )
        elif starts and (names := sorted(set(missing) - asked_fields(self.change))):
            self.problems.append(
                f"the boost would start before the profile's {' and '.join(names)} is in force. "
                f"Set {self.device.name}.brightness with it."
            )
