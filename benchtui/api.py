"""The Python interface for test scripts: the same engine, names and rules as the command line."""

import logging
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import AllOff, Get, Inject, Policy, Poll, Ready, Set, left_out_text, may_still_be_lit
from benchtui.bench.snapshot import Fault, Link
from benchtui.device.review.check import require_sound
from benchtui.device.review.fault_advice import possible_fault_names
from benchtui.device.settings.assignment import Assignment, parse_request
from benchtui.device.settings.profile_diff import profile_assignments
from benchtui.device.settings.values import Value
from benchtui.errors import HardwareError, UsageError, suggest
from benchtui.job import listed_if_owner
from benchtui.profile.load import load
from benchtui.session import open_session

_SOURCE = "python"
_log = logging.getLogger("benchtui")


class Bench:
    """An open board that is polled for faults in the background. Create it with `open_bench`."""

    def __init__(self, bench: BenchHandle) -> None:
        self._bench = bench
        self._awaited: dict[tuple[str, str, int | None], int] = {}

    def get(self, name: str) -> Value:
        """Read one setting, such as "tail.ch3.duty", from the board."""
        first, *others = self.get_many(name).values()
        if others:
            raise UsageError(f"{name} stands for several settings. Use get_many.")
        return first

    def get_many(self, *names: str) -> dict[str, Value]:
        """Read several settings, or a range such as "tail.ch1-8.duty"."""
        return self._bench.call(Get(names))

    def set(self, name: str, value: str | bool, *, force: bool = False) -> Value:
        """Write one setting, and return the value that was read back. For a range, return the first channel's value."""
        return next(iter(self.set_many({name: value}, force=force).values()))

    def set_many(self, settings: Mapping[str, str | bool], *, force: bool = False) -> dict[str, Value]:
        """Write several settings as one request. If any setting is bad, none is written.

        `force` allows a value that causes a design error. Nothing overrides a limit.
        """
        return self._write(
            parse_request(self._bench.board, [(name, str(each)) for name, each in settings.items()]), force
        )

    def _write(self, assignments: Sequence[Assignment], force: bool, skips_absent: bool = False) -> dict[str, Value]:
        written = self._bench.write(Set(assignments, _SOURCE, force=force, skips_absent=skips_absent), _log.warning)
        for note in written.notes:
            _log.warning(note)
        if written.absent:
            raise HardwareError(left_out_text(written.absent))
        return dict(written.values)

    def apply(self, *, force: bool = False, preset: str | None = None) -> None:
        """Write the profile's settings, with those of `preset` on top.

        A design with errors is refused unless `force` is set. In a rack, the boards that answer get their settings,
        and HardwareError then names the others.
        """
        if not force:
            require_sound(self._bench.board, "force=True", preset)
        self._write(profile_assignments(self._bench.board, preset), force, skips_absent=True)

    def off(self) -> None:
        """Darken every LED. Raises HardwareError, after doing the rest, if any chip is not proven dark."""
        if doubts := self._bench.call(AllOff(f"off, {_SOURCE}")).doubts:
            raise HardwareError(may_still_be_lit(doubts))

    def faults(self) -> list[Fault]:
        """Poll now, and list every fault since the bench was opened, past ones included.

        Raises HardwareError if a chip that reports faults is offline, since an empty list would prove nothing.
        """
        self._bench.call(Poll())
        for name, device in self._bench.board.devices.items():
            state = self._bench.snapshot.devices[name]
            if state.meter_silent:
                raise HardwareError(f"{device.name} is not watched: {state.blind}")
            if device.reports_faults and (state.link is Link.OFFLINE or "fault" in state.pin_problems):
                why = state.problem or state.pin_problems["fault"]
                raise HardwareError(f"The faults of {name} cannot be read: {why}")
        return self._bench.snapshot.faults

    def wait_for_fault(
        self, device: str | None = None, fault: str | None = None, channel: int | None = None, *, timeout: float = 5.0
    ) -> Fault:
        """Return the first matching fault that is present, or that has ended and was not returned before.

        Raises TimeoutError after `timeout` seconds.
        """
        bench, news = self._bench, threading.Event()
        name = bench.board.device(device).name if device else None
        kinds = possible_fault_names(bench.board) | {"flag"}  # "flag" has always been accepted, wired or not
        if fault and fault.lower() not in kinds:
            raise UsageError(f"No chip here reports {fault!r}. {suggest(fault, sorted(kinds))}")
        deadline, is_late = bench.clock.now() + timeout, False

        def hear(item: object) -> None:
            news.set()

        bench.feed.subscribe(hear, replay=False)
        try:
            bench.call(Poll())
            while True:
                news.clear()
                if found := self._unawaited(name, fault and fault.lower(), channel):
                    return found
                if is_late:
                    raise TimeoutError(f"No such fault came within {timeout:g} s.")
                if not news.wait(max(0.0, deadline - bench.clock.now())) or bench.clock.now() > deadline + 1:
                    self.faults()  # one last poll, which raises if a chip cannot be read
                    is_late = True
        finally:
            bench.feed.unsubscribe(hear)

    def _unawaited(self, *wanted: str | int | None) -> Fault | None:
        for each in self._bench.snapshot.faults:
            key = (each.device, each.fault, each.channel)
            matches = all(want in (None, has) for want, has in zip(wanted, key, strict=True))
            if matches and (each.present or each.count > self._awaited.get(key, 0)):
                self._awaited[key] = each.count
                return each
        return None

    def inject(self, target: str, fault: str) -> None:
        """Inject a fault on the emulator, such as inject("tail.ch3", "open")."""
        self._bench.call(Inject(target, fault))

    def mend(self, target: str, fault: str) -> None:
        """Remove an injected fault on the emulator."""
        self._bench.call(Inject(target, fault, present=False))


@contextmanager
def open_bench(profile: str | PathLike[str], *, backend: str | None = None, read_only: bool = False) -> Iterator[Bench]:
    """Open a profile's board, or attach to the process that owns its adapter. Opening and closing write nothing."""
    with open_session(load(profile), backend, Policy(read_only=read_only), watch=True, tell=_log.warning) as session:
        session.bench.call(Ready())
        with listed_if_owner("script", session.bench, backend, _log.warning):
            yield Bench(session.bench)
