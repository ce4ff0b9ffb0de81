"""The logger. It owns the adapter or attaches to its owner, and takes the adapter over when the owner ends."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import ApplySoon, Heartbeat, KeepDark, Pace, Play, Policy, Poll, Set
from benchtui.clock import Clock
from benchtui.device.model.board import Board
from benchtui.device.settings.assignment import without_devices
from benchtui.device.settings.profile_diff import profile_assignments
from benchtui.errors import BenchtuiError, HardwareError, InternalError, UsageError
from benchtui.events import Event, EventKind
from benchtui.faultlog.live.follower import Follower, JobFacts
from benchtui.profile.load import loads
from benchtui.session import Tell, open_session
from benchtui.slots import NO_SLOTS, Slots
from benchtui.take_over import losses, put_back
from benchtui.units import show

CHECK_S = 0.05
HUNG_CHECKS = 10
RETRY_S = 0.5
REOPENING_S = 3.0
"""How long the adapter is left free for an owner that is opening it again with an edited profile."""
APPLY_NOTICE = "Applying the profile's settings to each chip when it first answers, which may light the board."


@dataclass(frozen=True)
class Orders:
    """What the user has asked the logger to do."""

    policy: Policy
    duration_s: float | None = None
    apply: bool = False
    scenario: Play | None = None
    serial: str | None = None
    preset: str | None = None
    """The preset that `apply` writes."""
    job: str | None = None
    """The id of the logger's Job."""
    slots: Slots = NO_SLOTS


class Logger:
    """Follows one board until it is stopped, across any change of the adapter's owner."""

    def __init__(
        self, board: Board, url: str | None, orders: Orders, hear: Callable[[Event], None], tell: Tell
    ) -> None:
        self.board, self.url, self.orders, self.tell, self.clock = board, url, orders, tell, Clock()
        self.bench: BenchHandle | None = None
        """The bench that is being watched, or that was watched last."""
        self.watching = False
        self.reason = ""
        self.elapsed_s = 0.0
        facts = JobFacts(orders.job, orders.policy.heartbeat_s, orders.duration_s)
        self._follower = Follower(hear, self.clock, orders.serial, facts, orders.slots)
        self._began = math.inf
        self._told: set[str] = set()

    def run(self, stop: Callable[[], str], summary: Callable[[], str]) -> None:
        """Log until the duration ends, or until `stop` returns a reason."""
        orders, first = self.orders, True
        while not self._over(stop):
            try:
                self._watch(orders, stop, summary, first)
            except BenchtuiError as error:
                if self.bench is None or not self.bench.owner_pid or (first and isinstance(error, UsageError)):
                    raise
                self._tell_once(f"{error} Trying again.")
                self._pause(RETRY_S, stop)
            if not self._over(stop):
                self._follower.cut_off()
            # The profile is applied only once. A later session finds the board as the last owner left it.
            orders, first = replace(orders, apply=False, scenario=None), False
        self.elapsed_s = max(0.0, self.clock.now() - self._began)
        if self.bench:
            self._follower.stop(f"{self.reason}; {summary()}")

    def _tell_once(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            self.tell(text)

    def _over(self, stop: Callable[[], str]) -> bool:
        timed_out = self.clock.now() - self._began >= (self.orders.duration_s or math.inf)
        self.reason = self.reason or stop() or ("--duration" if timed_out else "")
        return bool(self.reason)

    def _pause(self, seconds: float, stop: Callable[[], str]) -> None:
        end = self.clock.now() + seconds
        while not self._over(stop) and self.clock.now() < end:
            self.clock.sleep(CHECK_S)

    def _watch(self, orders: Orders, stop: Callable[[], str], summary: Callable[[], str], first: bool) -> None:
        policy = replace(orders.policy, applies=orders.apply)
        earlier, defer_s = self.bench, 0.0
        if earlier and earlier.next_profile:
            self._adopt(earlier.next_profile)
            earlier.next_profile, defer_s = "", REOPENING_S
        opening = open_session(self.board, self.url, policy, watch=True, tell=self._tell_once, defer_s=defer_s)
        with opening as session:
            bench = session.bench
            switch_offs = {name: state.switch_offs for name, state in bench.snapshot.devices.items()}
            if orders.scenario:
                with suppress(InternalError):  # the log gets its `stop` record first, and the error is raised below
                    bench.call(orders.scenario)
            self._follower.join(
                bench.call(Heartbeat(orders.policy.heartbeat_s, orders.policy.readings_s)) if bench.owner_pid else None
            )
            bench.feed.subscribe(self._follower.hear, from_start=not bench.owner_pid)
            self.bench, self._began, self.watching = bench, min(self._began, self.clock.now()), True
            if orders.duration_s:
                self._follower.due_at = self._began + orders.duration_s
            try:
                if not first and not bench.owner_pid:
                    self.tell("The process that owned the adapter has ended, so this logger has taken it over.")
                self._set_going(bench, orders, switch_offs)
                if earlier:
                    self._take_over(earlier, bench, orders.policy.restore)
                self._wait(bench, stop)
                with suppress(BenchtuiError):
                    self._last_look(bench)
            finally:
                self.watching = False
                session.farewell = f"{self.reason or 'an error'}; {summary()}"
        if bench.gone.done() and not bench.owner_pid:
            raise HardwareError(bench.gone.result())

    def _adopt(self, text: str) -> None:
        """Use the profile that was edited on the owner's screen, because the two processes must agree."""
        old = self.board
        self.url = self.url or old.backend
        self.board = replace(loads(text, str(old.path), old.name), path=old.path)
        self.tell("The profile was edited on the owner's screen. This logger now uses the edited profile.")

    def _take_over(self, earlier: BenchHandle, bench: BenchHandle, restore: bool) -> None:
        """Say what the board lost in the change of owners. With `restore`, put it back."""
        lost = losses(earlier, bench)
        remedy = "Use --restore to keep the board as it was."
        if restore and earlier.is_up_to_date:
            remedy = "It is being restored."
        elif restore:
            remedy = "It is not restored, because it may have been switched off on purpose meanwhile."
        for loss in lost:
            self.tell(text := f"{loss.text} {remedy}")
            self._follower.add(Event(EventKind.NOTICE, device=loss.now.device.name, detail=text))
        if lost and restore and earlier.is_up_to_date:
            put_back(bench, lost)

    def _set_going(self, bench: BenchHandle, orders: Orders, switch_offs: Mapping[str, int]) -> None:
        """Start the apply and the restore.

        `switch_offs` are the counts from when the bench was opened. A device that has been switched off since is not
        applied.
        """
        poll_s, restore = orders.policy.poll_s, orders.policy.restore
        if bench.owner_pid:
            bench.call(Heartbeat())
            if poll_s and poll_s < bench.snapshot.poll_s:
                bench.call(Pace(poll_s))
            elif poll_s and poll_s > bench.snapshot.poll_s:
                self.tell(f"The owner polls every {show(bench.snapshot.poll_s, 's')}, so --poll is ignored.")
        skipped = orders.slots.skipped
        request = without_devices(profile_assignments(self.board, orders.preset), skipped) if orders.apply else []
        if skipped:
            bench.call(KeepDark(skipped, "log --skip"))
        if orders.apply:
            self.tell(APPLY_NOTICE)
            for device in self.board.devices.values():
                own = [each for each in request if device in each.leaders(self.board)]
                with suppress(BenchtuiError):  # the real attempt will log any error
                    for flash in bench.call(Set(own, dry_run=True)).flashes:
                        self.tell(flash)
        if orders.apply or (restore and bench.owner_pid):
            bench.call(ApplySoon(request, restore, switch_offs))

    def _wait(self, bench: BenchHandle, stop: Callable[[], str]) -> None:
        hung_for = 0
        while not self._over(stop) and not bench.gone.done():
            self.clock.sleep(
                min(CHECK_S, max(0.0, self._began + (self.orders.duration_s or math.inf) - self.clock.now()))
            )
            hung_for = hung_for + 1 if bench.hung else 0
            if hung_for == HUNG_CHECKS:
                self.tell(bench.why_hung)
                self._follower.add(Event(EventKind.GAP, detail=bench.why_hung))

    def _last_look(self, bench: BenchHandle) -> None:
        """Log the faults that latched since the last poll, and the periods watched since the last heartbeat."""
        if bench.gone.done() or bench.hung:
            return
        if not bench.snapshot.paused:
            bench.call(Poll())
        if bench.owner_pid:
            bench.call(Heartbeat())
