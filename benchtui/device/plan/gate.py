"""The gate: checks every plan before any write (rule 6). Nothing here touches hardware.

The gate simulates each step on every chip that the step reaches. It refuses a step after which a string's light has
risen and is above the profile's limits, a boost runs without the profile's protective settings, or light rises while
the supply is too high. An unknown value counts as whatever makes the step brightest.

Only the gate creates an `Approved`, and the bench carries out nothing else.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, assert_never

from benchtui.chips.chip import DARK, Light
from benchtui.device.model.board import Board, Device
from benchtui.device.model.instruments import SWITCHED_OFF, SupplySetting
from benchtui.device.model.state import ChipState, Known, Levels
from benchtui.device.model.wiring import Drive
from benchtui.device.plan.power import asked_fields, is_boosting, unprotected
from benchtui.device.plan.steps import Dim, Drain, Plan, Retime, SetSupply, Settle, Stage, Step, Switch, Wait
from benchtui.device.plan.supplies import SupplyChange, may_leave_lockout, wakes
from benchtui.device.settings import limits
from benchtui.device.settings.change import Change
from benchtui.errors import UsageError
from benchtui.transfer import Transfer
from benchtui.units import show

FAINT = 0.01
"""An unknown dimming pin is tried at this level as well as at full level, because a change of mode raises a faint pulse
the most.
"""
_SEAL = object()


class Unsafe(UsageError):
    """The gate refused a plan. Nothing was written."""

    def __init__(self, problems: Mapping[str, str]) -> None:
        super().__init__("\n".join(f"{device}: {problem}" for device, problem in problems.items()))
        self.problems = problems


@dataclass(frozen=True)
class Approved:
    """A plan that the gate has passed."""

    plan: Plan
    flashes: Sequence[str]
    """Flashes that the chips make unavoidable. The user must be told before the plan is carried out."""
    seal: object = field(repr=False)

    def __post_init__(self) -> None:
        if self.seal is not _SEAL:
            raise TypeError("Only the gate approves a plan.")


class _Worst(ChipState):
    """A state in which each unknown register is at its brightest, and an unknown dimming pin is at `assumed_dim`."""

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
    """A device's state between two steps."""

    known: Known
    latched: Mapping[str, int] = field(default_factory=dict)
    """Codes still in force in fields whose first half has been written."""


def approve(board: Board, plan: Plan, states: Mapping[str, ChipState], profile: Mapping[str, Change]) -> Approved:
    """Return the approved plan, or raise Unsafe.

    Every device is simulated to the end in both cases, so that every value that matters is consulted.
    """
    walks = {each.change.device: _Walk(board, each.change, profile[each.change.device.name]) for each in plan.devices}

    def walks_of(devices: Iterable[Device]) -> Iterator[_Walk]:
        for device in devices:
            if device not in walks:
                walks[device] = _Walk(board, Change(states[device.name]), profile[device.name])
            yield walks[device]

    for step in plan.rounds():
        match step:
            case Retime():
                for walk in walks_of(board.on_timer(step.pin)):
                    walk.retime(step)
            case SetSupply():
                for walk in walks_of(board.fed_leaders(step.supply)):
                    walk.set_supply(step)
            case Settle():
                pass  # it only waits
            case list():
                for device, own in step:
                    for walk in walks_of(board.on_wire(device, "en") if isinstance(own, Switch) else [device]):
                        walk.take(own)
            case _:
                assert_never(step)
    for walk in walks.values():
        walk.finish()
    if problems := {device.name: walk.problems[0] for device, walk in walks.items() if walk.problems}:
        raise Unsafe(problems)
    return Approved(plan, [text for walk in walks.values() for text in dict.fromkeys(walk.flashes)], _SEAL)


class _Walk:
    """Simulates one device and its followers through every step that reaches them."""

    def __init__(self, board: Board, change: Change, profile: Change) -> None:
        self.change, self.profile, self.device, self.chip = change, profile, change.device, change.device.chip
        self.family = board.cascade(self.device)
        self.problems: list[str] = []
        self.flashes: list[str] = []
        known = replace(change.before.known, kept=Levels())
        if self.chip.registers and not known.answering:
            known = replace(known, registers={})  # the registers are lost, so their last values no longer apply
        elif self.chip.registers and known.en is None and not change.before.shut_down:
            known = replace(known, en=True)  # a chip that answers has its EN high
        self.start = self.now = self._settled(_Moment(known))

    def _state(self, moment: _Moment, device: Device | None = None, assumed_dim: float = 1.0) -> _Worst:
        state = _Worst(device or self.device, moment.known, moment.latched, self.change.before.touched)
        state.assumed_dim = assumed_dim
        return state

    def _settled(self, moment: _Moment) -> _Moment:
        """Return the state with reset values if the chip is shut down, because it will wake with those values."""
        if not self._state(moment).shut_down:
            return moment
        return _Moment(replace(moment.known, registers={r.address: r.reset for r in self.chip.registers}, written={}))

    def _with(self, moment: _Moment, **known: Any) -> _Moment:
        return self._settled(replace(moment, known=replace(moment.known, **known)))

    def finish(self) -> None:
        # An unavoidable flash on waking is allowed, but the final state must be within the limits.
        self._judge(self.start, self.now)
        if self._state(self.now).shut_down and self.change.drive:
            # The level is meant for power-on, but EN may float high before then. Check the level against the limits
            # now.
            was, will_be = (self._awake(state) for state in (self.change.before, self.change.after))
            self._refuse(self._new_excess(was, will_be))

    def _awake(self, state: ChipState) -> _Moment:
        codes = {**self.profile.codes, **state.codes}
        return _Moment(replace(self.now.known, en=True, drive=state.drive, supply=None), codes)

    def take(self, step: Step) -> None:
        """Apply one of the chip's own steps to the predicted state, and judge the light after it."""
        now = self.now
        match step:
            case Stage():
                for write in step.writes:
                    self._write(write)
            case Switch():
                was = now if now.known.en is not None else self._with(now, en=False)
                self._move(was, self._with(was, en=step.on))
            case Dim():
                self._dim(step.drive)
            case Wait() | Drain():
                pass  # neither changes an output
            case _:
                assert_never(step)

    def _dim(self, drive: Drive) -> None:
        now = self.now
        must_restart = now.known.must_restart
        if self._state(now).restarts_for(drive):
            self._source_stops(self._with(now, drive=Drive(0.0)), f"while {self.device.dim_pin} is set up")
            must_restart = False
        self._move(now, self._with(now, drive=drive, must_restart=must_restart), from_unknown=now.known.drive is None)

    def set_supply(self, step: SetSupply) -> None:
        """Apply a supply's step to the predicted state. Judge the voltage, and the light of a chip that wakes."""
        if step.what is SupplySetting.OVP:
            return
        before = self.now.known.supply
        held = before or SWITCHED_OFF._replace(output=not step.switches_off)
        after = SupplyChange(step.supply, held, {step.what: step.value}).after
        if after.voltage > held.voltage or after.output > held.output:
            for device in self.family:
                if problem := limits.supply_excess(device, after.voltage):
                    self.problems.append(f"{problem}. Set {step.supply.name}.voltage lower.")
        was = self.now
        state = self._state(was)
        if may_leave_lockout(state, before, after) if step.is_dip else wakes(self.device, before, after):
            was, after = self._with(was, supply=SWITCHED_OFF), after._replace(trouble=None)
            self.start = self._with(self.start, supply=SWITCHED_OFF)
        self._move(was, self._with(was, supply=after))
        if step.is_dip and self.flashes and not self.change.wakes:
            self.start = self.now  # the announced flash outlasts this plan: the sequence ends it when the chip answers

    def _write(self, write: Transfer) -> None:
        now, register = self.now, write.register or 0
        state, fields, latched = self._state(now), self.chip.fields_at[register], dict(now.latched)
        for each in fields:
            if each.latch and register == each.bits.address:
                latched[each.name] = state.code(each.name)
            elif each.latch:
                latched.pop(each.name, None)
        registers = {**now.known.registers, register: write.value or 0}
        self.now = _Moment(replace(now.known, registers=registers), latched)
        channels = {each.channel for each in fields if each.writable}
        only = None if None in channels else channels
        self._judge(now, self.now, only, from_unknown=register not in now.known.registers)

    def _move(self, was: _Moment, now: _Moment, from_unknown: bool = False) -> None:
        self.now = now
        woke = self._state(was).shut_down and not self._state(now).shut_down
        if woke:
            self._judge_supply()
        if woke and self.chip.registers and not self.device.dim_pin:
            self._announce_wake(now)  # no write can reach the chip before it starts with its reset values
            return
        if woke and not self.device.pins.keys() & {"en", self.device.dim_role}:
            self.flashes.append(f"{self.device.name} has no EN or dimming pin wired, so it lights with its supply.")
        self._judge(was, now, from_unknown=from_unknown)

    def _announce_wake(self, now: _Moment) -> None:
        state, name = self._state(now), self.device.name
        if any(state.light(channel).lit for channel in self.device.circuit.fitted):
            over = limits.excess(state, self.device.circuit.fitted[0])
            how = f"lit above its limits ({over})" if over else "lit at its power-on level"
            guard = ", and without the profile's protective settings" if unprotected(state, self.profile) else ""
            self.flashes.append(f"{name} will flash: it wakes {how}{guard}, until the first write reaches it.")

    def retime(self, retime: Retime) -> None:
        """Judge the light while a PCA9685 stops all its outputs to change its frequency."""
        now, pins = self.now, self.device.pins
        en, drive = now.known.en, now.known.drive
        if "en" in pins and pins["en"].shares_timer(retime.pin):
            en = pins["en"].invert
        if (pin := self.device.dim_pin) and pin.shares_timer(retime.pin):
            drive = Drive(0.0)
        if self.chip.dims_through_enable and not self._state(now).shut_down and pin and not pin.invert:
            return  # a pause this short looks like one more PWM period to the chip
        stopped = self._with(now, en=en, drive=drive)
        self._source_stops(stopped, f"while {retime.pin} changes its frequency", ", or keep the frequency")

    def _source_stops(self, stopped: _Moment, when: str, other_remedy: str = "") -> None:
        """Simulate the moment in which a source's outputs are low."""
        now, name = self.now, self.device.name
        if now.known.drive is None and self.device.high_is_dark and not self._state(stopped).shut_down:
            # The light is unknown, and this step is the only way to darken the chip.
            self.flashes.append(f"{name} may flash {when}, since its input is inverted.")
        elif problem := self._new_excess(now, stopped):
            self.problems.append(f"{problem} {when}. Switch {name} off first{other_remedy}.")
        elif self._any_rises(now, stopped):
            self.flashes.append(f"{name} will flash {when}, since its input is inverted.")

    def _any_rises(self, was: _Moment, now: _Moment) -> bool:
        return any(self._rises(was, now, self.device, channel, 1.0) for channel in self.device.circuit.fitted)

    def _supply_excess(self) -> str:
        return next(filter(None, (limits.standing_supply_excess(self._state(self.now, d)) for d in self.family)), "")

    def _judge_supply(self) -> None:
        if (problem := self._supply_excess()) and (supply := self.device.supply):
            self.problems.append(f"{problem}. Set {supply.name}.voltage lower, first or in the same request.")

    def _refuse(self, excess: str | None) -> None:
        if excess is None:
            return
        if self.device.circuit.tied_high:
            self.problems.append(f"its dimming pin is tied high, and {excess}. Wire that pin, or raise the limit.")
        elif self.device.method and self.now.known.drive is None and (self.device.dim_pin or not self.chip.aliases):
            remedy = f"Set {self.device.name}.brightness with it" if self.device.dim_pin else "Wire its dimming pin"
            self.problems.append(f"the brightness is unknown, so it counts as full, and {excess}. {remedy}.")
        else:
            self.problems.append(f"{excess}. Lower the level first or in the same request, or raise the limit.")

    def _judge(
        self, was: _Moment, now: _Moment, only: set[int | None] | None = None, from_unknown: bool = False
    ) -> None:
        self._refuse(self._new_excess(was, now, only, from_unknown))
        if self.device.supply and self._supply_excess() and self._any_rises(was, now):
            self._judge_supply()
        if any(self.chip.field[name].protective for name in self.profile.codes):
            self._judge_boost(self._state(was), self._state(now), from_unknown)

    def _rises(self, was: _Moment | None, now: _Moment, device: Device, channel: int, assumed_dim: float) -> bool:
        old = self._state(was, device, assumed_dim).light(channel) if was else DARK
        new = self._state(now, device, assumed_dim).light(channel)
        return new.lit and (not old.lit or new.level > old.level or new.duty > old.duty)

    def _new_excess(
        self, was: _Moment, now: _Moment, only: set[int | None] | None = None, from_unknown: bool = False
    ) -> str | None:
        """Return the limit that this step breaks, if any.

        Light that is already above a limit may stay or fall. `from_unknown` means that the step replaces an unknown
        value, which may have been dark.
        """
        found = []
        assumed = (1.0, FAINT) if self.device.method and now.known.drive is None else (1.0,)
        limited = [device for device in self.family if device.circuit.has_limits]
        strings = [(device, channel) for device in limited for channel in device.circuit.fitted]
        for (device, channel), dim in product(strings, assumed):
            if only is not None and channel not in only:
                continue
            problem = limits.excess(self._state(now, device, dim), channel)
            if problem and self._rises(None if from_unknown else was, now, device, channel, dim):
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
                f"{show(allowed, 'V')}. Keep the profile's setting, or change the profile."
            )
        elif starts and (names := sorted(set(missing) - asked_fields(self.change))):
            self.problems.append(
                f"the boost would start before the profile's {' and '.join(names)} is in force. "
                f"Set {self.device.name}.brightness with it."
            )
