"""Looks after the board during a sequence: makes each write, checks the board, and records what goes wrong."""

from collections import Counter, deque
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from benchtui.bench.requests import AtStep, FaultsSince, Get, MeasureBus, Poll, Refresh
from benchtui.bench.snapshot import DeviceState, Fault, Link, Snapshot
from benchtui.chips.differences import Check
from benchtui.device.model.board import Board, Device, is_in_dip, supplies_of
from benchtui.device.model.instruments import SWITCHED_OFF, Instrument, SupplySetting
from benchtui.device.settings.assignment import Assignment, ChipAssignment
from benchtui.device.settings.change import Change, changes
from benchtui.device.settings.profile_diff import differences, fresh_states
from benchtui.device.settings.switch_offs import may_be_lit_by
from benchtui.device.settings.wanted import Power
from benchtui.errors import BenchtuiError, HardwareError, NothingWritten, UsageError
from benchtui.events import Event, EventKind, counted, first_few
from benchtui.procedures.outcome import Outcome
from benchtui.procedures.sequence.findings import FindingRecorder
from benchtui.procedures.sequence.intent import Intent, StepRequest
from benchtui.procedures.sequence.string_proof import StringProof
from benchtui.procedures.sequence.tally import Place, SequenceTally
from benchtui.procedures.watch import BoardWatch, Cause, Stopped
from benchtui.verdict import Grade

RESTART = "restart"
MOST_DIFFERENCES = 3
HEARD = frozenset([EventKind.FAULT, EventKind.GAP, EventKind.OFFLINE, EventKind.WRITE])


class Supervisor:
    """Makes a sequence's writes, checks the board between them, and grades what goes wrong.

    A failure is recorded in `tally`, and the run goes on unless `stop_on_fail` is set. A "leader" is a chip with its
    own EN and dimming pins, as opposed to a cascaded chip that follows it.
    """

    def __init__(self, watch: BoardWatch, tally: SequenceTally, place: Place, force: bool, stop_on_fail: bool) -> None:
        self._watch, self._bench, self._board, self._tally = watch, watch.bench, watch.bench.board, tally
        self._force, self._stop_on_fail = force, stop_on_fail
        self.intent = Intent(self._board, watch.rules.skipped)
        self.findings, self._allow = FindingRecorder(watch, tally, place), frozenset[str]()
        self._proofs = {name: StringProof(self._board.devices[name]) for name in watch.rules.devices}
        self._events: deque[Event] = deque()
        self._seen: Snapshot = self._bench.snapshot
        self._unpolled_since: float | None = None
        """When the first wait since the last call of `poll` began."""
        self._dipped: set[str] = set()
        """The leaders in a planned dip, until they have their settings back."""
        self._restored_in_dip: set[str] = set()
        """The leaders that got their settings back while the supply was still low. The dip's end checks them."""
        self._awaited: set[str] = set()
        """The leaders that get their intended settings as soon as they answer."""
        self._given_up: set[str] = set()
        """The leaders that stay dark until a step switches them on."""
        self._missed_a_step: set[str] = set()
        """The leaders on which a step failed because of the bench, until they are next switched on."""
        self._flashing_lines: set[int] = set()
        """The lines whose flash has been announced once, and need not be announced again."""
        self._restarts = Counter[str]()

    # What the steps call

    def hear(self, item: object) -> None:
        """Queue an event. This is called on the bench's thread."""
        if isinstance(item, Event) and item.kind in HEARD:
            self._events.append(item)

    def enter(self, place: Place, allow: frozenset[str]) -> None:
        """Begin a step. A fault that the last step caused must be read while that step's `allow` applies."""
        if allow != self._allow:
            self.poll()
        self.findings.place, self._allow = place, allow
        self._tell_the_bench()

    def _tell_the_bench(self) -> None:
        self._bench.submit(
            AtStep(self.findings.place.cycle, self.findings.place.line, sorted(self._allow), sorted(self._dipped))
        )

    def start(self, assignments: Sequence[Assignment]) -> None:
        """Apply the profile. An absent board of a rack is left out of the run."""
        began = self._bench.clock.now()
        request = self.intent.request_for(assignments, self._bench.chip_state, self._board.devices)
        absent = self._watch.set(request.assignments, force=True).absent if request.assignments else {}
        self._bench.call(Refresh())
        for name in list(self._proofs):
            state, device = self._bench.snapshot.devices[name], self._board.devices[name]
            if why := absent.get(name) or (state.link is Link.OFFLINE and f"{name} is offline: {state.problem}"):
                self.findings.record(name, "answers", Grade.NOT_PROVEN, why)
                self.intent.left_out.add(name)
                del self._proofs[name]
            elif not device.circuit.follows and device.has_switch and self._bench.chip_state(name).power:
                self.intent.note_switched_on(device)
        if not self._proofs:
            raise Stopped(Cause.TROUBLE, "No chip answers")
        for name in self._proofs:
            self._record_faults_read(name, self._state(name).faults, began)
        self._seen = replace(self._bench.snapshot, devices=_without_alarms(self._bench.snapshot))
        self._plan_light([self._board.devices[name] for name in self._proofs if name not in self.intent.left_out])
        self.attend()

    def write(self, assignments: Sequence[Assignment]) -> None:
        """Make a step's request. Call `poll` first if the request may darken a string."""
        self.attend()
        self._request(self.intent.with_pending_supplies(assignments))
        self.attend()

    def write_point(self, assignments: Sequence[Assignment], may_be_refused: bool) -> None:
        """Write a point of a smooth ramp, other than its first."""
        self.attend()
        self._request(assignments, may_be_refused, is_point=True)
        self.attend()

    @property
    def needed_s(self) -> float:
        """How long the strings that were just lit must stay lit, so that a fault would show."""
        return max(proof.needed_s for proof in self._proofs.values())

    def has_waited(self, planned_s: float, since: float) -> None:
        """Account for a wait that began at `since`, of which the schedule planned `planned_s`."""
        self._unpolled_since = since if self._unpolled_since is None else self._unpolled_since
        snapshot, now = self._bench.snapshot, self._bench.clock.now()
        for name, proof in self._proofs.items():
            proof.elapse(planned_s, snapshot.devices[name], snapshot.paused, now)
        self.attend()

    def poll(self) -> None:
        """Read the faults of the waits so far, before the light changes."""
        since, self._unpolled_since = self._unpolled_since, None
        if since is None:
            return
        self._bench.call(Poll())
        self._take_events()
        for name, proof in self._proofs.items():
            if proof.should_be_lit(None):
                self._require_an_answer(name)
            faults = [each for each in self._state(name).faults if each.fault not in self._allow]
            self._record_faults_read(name, [each for each in faults if proof.should_be_lit(each.channel)], since)
        self.attend()

    def _record_faults_read(self, name: str, faults: Iterable[Fault], since: float) -> None:
        """Record each fault that the chip has shown again after `since`. A repaired fault may not have cleared yet."""
        present = [fault for fault in faults if fault.present]
        read = self._bench.call(FaultsSince(name, since)) if present else []
        for fault in present:
            if fault.inferred or fault.state == "latched" or (fault.fault, fault.channel) in read:
                self.findings.record_fault(name, fault.fault, fault.channel)

    def _require_an_answer(self, name: str) -> None:
        """Record a chip that is offline as a lit period ends. No later poll can read the faults of that period."""
        state = self._state(name)
        if state.link is Link.OFFLINE and name not in self._dipped:
            self.findings.record(name, "answers", Grade.NOT_PROVEN, state.problem)

    @property
    def most_unwatched_s(self) -> float:
        """The longest total time for which any string was not watched while it should have been lit."""
        return max((proof.most_unwatched_s for proof in self._proofs.values()), default=0.0)

    def end(self) -> None:
        """The last step is done, so every lit period ends."""
        self.poll()
        for name in self._awaited & self._dipped:
            if self._bench.snapshot.devices[name].link is Link.OFFLINE and not self._is_in_dip(name):
                grade = Grade.NOT_PROVEN if self._has_bench_trouble(self._board.devices[name]) else Grade.FAIL
                self.findings.record(name, RESTART, grade, f"{name} does not answer after the dip.")
        for name, proof in self._proofs.items():
            self._require_an_answer(name)
            proof.plan(None, self._bench.clock.now(), "the end")

    def outcomes(self, allowance_s: float, has_finished: bool) -> list[Outcome]:
        """Return the findings of the run, then each chip's restarts and the proof for its strings."""
        self._take_events()
        findings, found = self._tally.findings.values(), []
        for name, proof in self._proofs.items():
            own = [each for each in findings if each.device == name]
            if self._restarts[name] and all(each.name != RESTART for each in own):
                message = f"It had its intended settings after {counted(self._restarts[name], 'switch-on')}."
                found.append(Outcome(RESTART, Grade.PASS, message, name))
            failed = {each.channel for each in own if each.grade is Grade.FAIL and each.fault}
            found += proof.outcomes(allowance_s, failed, has_finished)
        return [*self._tally.outcomes(), *found]

    # Events

    def _take_events(self) -> None:
        while self._events:
            event = self._events.popleft()
            name = event.device or ""
            if event.kind is EventKind.GAP:  # a gap with no device applies to every device
                for each in (each for each in self._proofs if name in ("", each)):
                    self._proofs[each].add_gap(event.duration_s or self._seen.poll_s, event.detail or "a gap")
            elif event.kind is EventKind.WRITE:
                self.findings.note_write(event, self._proofs)
            elif name not in self._proofs:
                continue
            elif event.kind is EventKind.OFFLINE and name in self._dipped:
                self._awaited.add(name)
            elif event.kind is EventKind.FAULT and not event.before_setup:
                self.findings.take_fault(name, event)

    def was_disturbed(self, name: str) -> bool:
        """Whether something outside the sequence has written to the device `name`, or to any supply."""
        self._take_events()
        return bool(self.findings.written_by_others & {name, ""})

    def is_in_doubt(self, name: str) -> bool:
        """Whether a wrong reading of `name` may be due to a failed step or an outside write, and not to the board."""
        device = self._board.devices.get(name)
        if device is None:
            return bool(self._missed_a_step) or self.intent.has_pending_supplies or self.was_disturbed(name)
        return self._board.leader(device).name in self._missed_a_step or self.was_disturbed(name)

    # Between the steps

    def attend(self) -> None:
        """Deal with whatever the board has done by itself. Raises Stopped if the run must end."""
        self._watch.check_wanted()
        if self._bench.gone.done():
            raise Stopped(Cause.TROUBLE, self._bench.gone.result().partition(". ")[0])
        self._take_events()
        if silent := [name for name in self._awaited & self._dipped if self._state(name).link is Link.OFFLINE]:
            self._bench.call(Refresh(silent))  # a poll asks a silent chip less often, and this chip may wake lit
        if self._bench.snapshot is not self._seen or self._awaited:
            before, self._seen = self._seen, self._bench.snapshot
            for name in list(self._proofs):
                self._attend_to(self._board.devices[name], before, self._seen)
        if self._stop_on_fail and self._tally.failures:
            raise Stopped(Cause.FAULT, "Stopped by the first failure")

    def _state(self, name: str) -> DeviceState:
        return self._bench.snapshot.devices[name]

    def _is_in_dip(self, name: str) -> bool:
        return is_in_dip(self._board.devices[name], self._state(name).known.supply)

    def _attend_to(self, device: Device, before: Snapshot, now: Snapshot) -> None:
        name, leader = device.name, self._board.leader(device)
        was, state = before.devices[name], now.devices[name]
        if now.problem:
            self.findings.record("bench", "adapter", Grade.NOT_PROVEN, now.problem)
            self._awaited.add(leader.name)
        if state.resets != was.resets:
            self._was_reset(device)
        if state.supply_alarm and not was.supply_alarm:
            self.findings.record(name, "supply", Grade.FAIL, state.supply_alarm)
        is_reachable = state.link is Link.ONLINE or (state.link is Link.SHUTDOWN and name not in self._dipped)
        if name in self._awaited and is_reachable and not self._bench.chip_state(name).unpowered:
            self._awaited.discard(name)
            self._restored_in_dip.update([leader.name] if self._is_in_dip(name) else [])
            self._request(self.intent.of(leader), is_restore=True)
        if (alarm := self._state(name).alarm) and (not was.alarm or state.resets != was.resets):
            self._darken(leader)
            self.findings.record(
                name, "limits", Grade.FAIL, f"It was lit above its limits, and has been darkened: {alarm}."
            )

    def _was_reset(self, device: Device) -> None:
        name = device.name
        if name not in self._dipped:
            # A pin that moved, or a reset while the adapter was lost, is the bench's doing.
            is_the_boards = device.chip.registers and name not in self._awaited and not self._has_bench_trouble(device)
            grade = Grade.FAIL if is_the_boards else Grade.NOT_PROVEN
            self.findings.record(
                name, "reset", grade, "It lost its settings, and no step explains that. Check its supply."
            )
        if name not in self._given_up:
            self._awaited.add(name)
        elif self._bench.chip_state(name).lit_channels():
            self._darken(device)

    def _darken(self, leader: Device) -> None:
        self._watch.keep_dark([leader])
        self._watch.keep_dark([])  # release the chip, which stays dark, so that a later step may switch it on
        self._given_up.add(leader.name)
        self._awaited.discard(leader.name)
        self._plan_darkness([leader])

    # Requests

    def _request(
        self, step: Sequence[Assignment], may_be_refused: bool = False, is_restore: bool = False, is_point: bool = False
    ) -> None:
        self._read_unknown_supplies(step)
        before, watch = self._bench.snapshot, self._watch
        request = self.intent.request_for(step, self._bench.chip_state, self._awaited | self._given_up)
        self._prepare_for_dips(request, is_point)
        written = {
            assignment.leaders(self._board)[0]
            for assignment in request.assignments
            if isinstance(assignment, ChipAssignment)
        }
        named = {assignment.leaders(self._board)[0] for assignment in step if isinstance(assignment, ChipAssignment)}
        self._awaited.update(device.name for device in request.in_dip if device in named - written)
        absent: Collection[str] = ()
        try:
            if request.assignments:
                force = self._force or is_restore or bool(request.in_dip)
                reply = watch.set(
                    request.assignments, force, allow_flash=self.findings.place.line in self._flashing_lines
                )
                self._flashing_lines.update([self.findings.place.line] if reply.flashes else [])
                absent = reply.absent
        except BenchtuiError as error:
            if not (may_be_refused and isinstance(error, UsageError)):
                self._has_failed(request, before, error)
                self.intent.note_failed(step, self._wound_back(request, before))
            return
        self.intent.note_written(step)
        for name in absent:
            self._chip_failed(self._board.devices[name], request, reply.absent[name])
        cycled = [
            assignment.device
            for assignment in step
            if isinstance(assignment, ChipAssignment) and assignment.value is Power.CYCLE
        ]
        self._plan_darkness(cycled)
        self._has_worked(request, absent)

    def _wound_back(self, request: StepRequest, before: Snapshot) -> list[Instrument]:
        """Return the supplies that a failed restart has switched off, if the chip or the adapter was the cause.

        A supply that is known to have tripped, or that a person has switched off, is not included.
        """
        found = []
        for device in request.switched_on:
            was, now = before.devices[device.name], self._state(device.name)
            went_off = was.known.supply and was.known.supply.output and self._bench.chip_state(device.name).unpowered
            if (
                went_off
                and not now.supply_alarm
                and (self._bench.snapshot.problem or now.failed_writes != was.failed_writes)
            ):
                found.append(device)
        return list(supplies_of(found))

    def _read_unknown_supplies(self, step: Sequence[Assignment]) -> None:
        """Read each supply that the step may switch on, if its voltage is unknown, as just after a switch-off.

        The voltage decides whether the step is a dip, in which a chip is not checked.
        """
        supplied = (device for device in self._board.devices.values() if device.supply)
        unknown = {device for device in supplied if self._state(device.name).known.supply in (None, SWITCHED_OFF)}
        if not unknown:
            return
        for supply in supplies_of(unknown & may_be_lit_by(self._board, step)):
            with suppress(HardwareError):  # the step itself will then fail, and be recorded
                self._watch.ask(Get([f"{supply.name}.{SupplySetting.VOLTAGE}"]))

    def _prepare_for_dips(self, request: StepRequest, is_point: bool) -> None:
        """Poll before a request takes more chips into a supply dip, and record which chips those are."""
        if new_dips := {device.name for device in request.in_dip} - self._dipped:
            self._bench.call(Poll())  # the chip may lose its fault bits in the dip
            for name in new_dips if is_point else ():
                self._proofs[name].excuse_brief_periods()
            self._dipped |= new_dips
            self._tell_the_bench()

    def _has_worked(self, request: StepRequest, absent: Collection[str]) -> None:
        reached = [device for device in request.reached if device.name not in absent]
        switched_on = [device for device in request.switched_on if device.name not in absent]
        if switched_on:
            self._take_events()
            self._awaited.difference_update(device.name for device in switched_on)
            self._given_up.difference_update(device.name for device in switched_on)
            self._missed_a_step.difference_update(device.name for device in switched_on)
            self._verify(switched_on, request)
        self._check_switched_off(reached)
        self._restored_in_dip.difference_update(device.name for device in switched_on)
        self._end_dips([device for device in reached if device not in request.in_dip], request)
        self._plan_light([device for device in reached if device.name not in self._given_up])

    def _check_switched_off(self, devices: Sequence[Device]) -> None:
        """Record each chip that still answers with its EN low. Such a chip has not been power-cycled."""
        for device in devices:
            known = self._state(device.name).known
            is_expected = Check.SILENT_WITH_EN_LOW in device.chip.differences.accepted
            if known.en is False and known.answers_anyway and not is_expected:
                why = "It answers although its EN pin is low, so it was not shut down. Check its EN wire."
                self.findings.record(device.name, RESTART, Grade.NOT_PROVEN, why)

    def _end_dips(self, devices: Sequence[Device], request: StepRequest) -> None:
        """The supply of each of `devices` is in range. The dip ends for each chip that has its settings."""
        ended = {device.name for device in devices} - self._awaited
        if not ended & self._dipped:
            return
        restored = [device for device in devices if device.name in ended & self._restored_in_dip]
        if restored:
            self._bench.call(Refresh([device.name for device in restored]))
        self._bench.call(Poll())  # whatever the dip did must be read while the dip still explains it
        self._take_events()
        self._awaited.update(name for name in ended if self._state(name).resets != self._seen.devices[name].resets)
        self._restored_in_dip -= ended
        if restored := [each for each in restored if each.name not in self._awaited | self._given_up]:
            self._verify(restored, request)
        self._dipped -= ended - self._awaited
        self._tell_the_bench()

    def _verify(self, devices: Sequence[Device], request: StepRequest) -> None:
        """Prove that each chip has come back with its intended settings."""
        problems = self._bench.call(Refresh([device.name for device in devices]))
        for device in devices:
            name, live = device.name, self._bench.chip_state(device.name)
            wanted = _as_intended(self._board, tuple(self.intent.of(device)))
            if live.shut_down and not (wanted and wanted.power):
                continue
            if name in problems and not live.shut_down:
                self._chip_failed(device, request, problems[name])
            elif wrong := differences(wanted, live) if wanted else []:
                texts = [f"{each.name} is {each.board}, not {each.profile}" for each in wrong]
                grade = Grade.NOT_PROVEN if self.was_disturbed(name) else Grade.FAIL
                cause = " Something other than the sequence has written to it." * (grade is Grade.NOT_PROVEN)
                self.findings.record(name, RESTART, grade, f"{'; '.join(first_few(texts, MOST_DIFFERENCES))}.{cause}")
                self._given_up.add(name)
            elif device.chip.registers:
                self._restarts[name] += 1

    def _has_failed(self, request: StepRequest, before: Snapshot, error: BenchtuiError) -> None:
        """Grade a step whose write failed. A chip that did not take the write on a working bench has failed."""
        self._watch.check_wanted()
        why = error.cause if isinstance(error, NothingWritten) else str(error)
        for device in request.reached:
            state = self._state(device.name)
            is_its_fault = (
                state.link is Link.OFFLINE or state.failed_writes != before.devices[device.name].failed_writes
            )
            if device in request.in_dip and is_its_fault:
                self._awaited.add(device.name)
            elif is_its_fault and device.chip.registers and isinstance(error, HardwareError):
                self._chip_failed(device, request, why)
            else:
                self.findings.record(device.name, "step", Grade.NOT_PROVEN, f"The step was not carried out: {why}")
                self._missed_a_step.add(device.name)
                self._wait_for(device)
        if not request.reached:
            self.findings.record("bench", "step", Grade.NOT_PROVEN, f"The step was not carried out: {why}")
        self._plan_darkness(request.reached)

    def _chip_failed(self, device: Device, request: StepRequest, why: str) -> None:
        """A chip that does not restart has failed. A chip that goes silent at any other time may be unplugged."""
        is_restart = device in request.switched_on
        is_silent = not is_restart and self._state(device.name).link is Link.OFFLINE
        grade = Grade.NOT_PROVEN if is_silent or self._has_bench_trouble(device) else Grade.FAIL
        self.findings.record(device.name, RESTART if is_restart else "answers", grade, why)
        if grade is Grade.NOT_PROVEN:
            self._missed_a_step.add(device.name)
        self._wait_for(device)
        self._plan_darkness([device])

    def _wait_for(self, device: Device) -> None:
        """A chip that is offline is set up when it answers again. Any other waits for the next switch-on."""
        is_offline = self._state(device.name).link is Link.OFFLINE
        (self._awaited if is_offline else self._given_up).add(device.name)
        (self._given_up if is_offline else self._awaited).discard(device.name)

    def _has_bench_trouble(self, device: Device) -> bool:
        """Return whether the adapter, the bus, a pin's source or the supply is known not to work."""
        state = self._state(device.name)
        if self._bench.snapshot.problem or state.pin_problems or (device.supply and not state.known.supply):
            return True
        return bool(self._bench.call(MeasureBus(counts_errors=False)).stuck)

    def _plan_light(self, leaders: Sequence[Device]) -> None:
        now, where = self._bench.clock.now(), str(self.findings.place)
        for leader in leaders:
            is_planned_dark = leader.name in self._dipped
            for device in self._board.cascade(leader):
                if proof := self._proofs.get(device.name):
                    proof.plan(None if is_planned_dark else self._state(device.name), now, where)

    def _plan_darkness(self, leaders: Sequence[Device]) -> None:
        for device in (each for leader in leaders for each in self._board.cascade(leader)):
            if proof := self._proofs.get(device.name):
                proof.plan(None, self._bench.clock.now(), str(self.findings.place))


def _without_alarms(snapshot: Snapshot) -> dict[str, DeviceState]:
    """An alarm that outlasts the start must count as new."""
    return {name: replace(state, alarm="", supply_alarm="") for name, state in snapshot.devices.items()}


@lru_cache(maxsize=128)
def _as_intended(board: Board, assignments: tuple[Assignment, ...]) -> Change | None:
    with suppress(UsageError):
        return next(iter(changes(board, fresh_states(board), assignments)), None)
    return None
