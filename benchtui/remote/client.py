"""A bench that another process owns."""

import itertools
import os
import queue
import socket
import threading
import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future, InvalidStateError, wait
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, cast

from msgspec import structs

from benchtui.bench.feed import HISTORY, Feed
from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import AllOff, Get, Reply, Request, Set
from benchtui.clock import Clock, now_ns
from benchtui.device.model.board import Board
from benchtui.device.settings.measured import instrument_name
from benchtui.device.settings.names import resolve
from benchtui.device.settings.switch_offs import may_be_lit_by
from benchtui.errors import HardwareError, UsageError
from benchtui.remote import wire
from benchtui.remote.agreement import terms_of
from benchtui.remote.mailbox import has_unread_mail, later_owner_switched_off
from benchtui.runtime import is_suspended
from benchtui.version import __version__

HELLO_S = 10.0
CLOSE_S = 3.0
CHECK_S = 0.1
OLDER_OWNER = "it is an older benchtui. Restart process {pid} with this release; 'off' works meanwhile."
READ_ONLY = "This view is read-only, so nothing is written. Open it without --read-only."
SILENT_S = 10.0
"""An owner reports every two seconds that it is alive. An owner that is silent for this long has hung."""
QUIET_S = 4.0
"""A switch-off does not wait for an owner that has been silent for this long."""
UP_TO_DATE_S = 6.0


class Fallbacks(NamedTuple):
    """Ways to reach the board without the owner. `bypass` and `reopen` each open a bench."""

    bypass: Callable[[], AbstractContextManager[BenchHandle]]
    """For switching off while the owner does not answer."""
    reopen: Callable[[], AbstractContextManager[BenchHandle]]
    """For use after the owner has ended."""
    key: str
    """The adapter's key. It names the file in which a later owner records a switch-off."""


class RemoteBench(BenchHandle):
    """A bench that another process owns.

    Creating it raises OSError if the owner cannot be reached, and UsageError if the owner refuses.
    """

    def __init__(
        self,
        board: Board,
        path: Path,
        pid: int,
        read_only: bool = False,
        only_off: Collection[str] | None = None,
        fallbacks: Fallbacks | None = None,
        hello_s: float = HELLO_S,
    ) -> None:
        super().__init__(board, Feed(2 * HISTORY), Clock())  # room for all of the owner's replay
        self.owner_pid, self._read_only = pid, read_only
        self._numbers = itertools.count(1)
        self._waiting: dict[int, tuple[Request[Any], Future[Any]]] = {}
        self._alive_at = time.monotonic()
        self._stuck = self._is_closed = False
        self._fallbacks, self._last_sent_at = fallbacks, now_ns()
        self._switching_off: set[Future[Any]] = set()
        self._lock = threading.Lock()
        self._ended: str | None = None
        self._outbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._socket = socket.socket(socket.AF_UNIX)
        self._lines = self._socket.makefile("rb")
        try:
            self._greet(path, only_off, hello_s)
        except BaseException:
            self._lines.close()
            self._socket.close()
            raise
        self._reader = threading.Thread(target=self._read, name="owner-in", daemon=True)
        self._reader.start()
        threading.Thread(target=self._write, name="owner-out", daemon=True).start()

    def _greet(self, path: Path, only_off: Collection[str] | None, hello_s: float) -> None:
        self._socket.settimeout(hello_s)
        self._socket.connect(str(path))
        terms = terms_of(self.board, only_off)
        self._socket.sendall(wire.encode(wire.Hello(wire.VERSION, os.getpid(), terms.devices, __version__, terms)))
        while (message := self._receive()).welcome is None:
            if message.refusal is not None:
                why = message.refusal
                if not message.release:
                    why = OLDER_OWNER.format(pid=self.owner_pid)
                raise UsageError(f"Process {self.owner_pid} owns this adapter, and {why}")
        self._socket.settimeout(None)

    @property
    def hung(self) -> bool:
        return self._ended is None and not self._switching_off and self._is_silent(SILENT_S)

    def _is_silent(self, seconds: float) -> bool:
        return self._stuck or time.monotonic() - self._alive_at > seconds

    def reopen(self) -> AbstractContextManager[BenchHandle] | None:
        has_ended = self._ended is not None and not self._is_closed
        return self._fallbacks.reopen() if self._fallbacks and has_ended else None

    @property
    def is_up_to_date(self) -> bool:
        """False if the board may have been switched off unseen, as while this process or the owner was suspended."""
        is_recent = now_ns() - self._last_sent_at < UP_TO_DATE_S * 1e9
        pid, fallbacks = self.owner_pid or 0, self._fallbacks
        was_switched_off = fallbacks and later_owner_switched_off(fallbacks.key, pid, self._last_sent_at)
        return is_recent and not has_unread_mail(pid) and not was_switched_off

    def _receive(self) -> wire.Message:
        line = self._lines.readline()
        if not line.endswith(b"\n"):
            raise ConnectionError("it died, or dropped this client for being too slow")
        message, self._alive_at = wire.decode(line, wire.Message), time.monotonic()
        self._last_sent_at = message.sent_at or self._last_sent_at
        if message.event:
            self.feed.publish(message.event)
        elif message.snapshot:
            self.feed.publish(replace(message.snapshot, read_only=message.snapshot.read_only or self._read_only))
        elif message.alive is not None:
            self._stuck = not message.alive
        elif message.bye:
            self.next_profile = message.next_profile
            raise ConnectionError(message.bye)
        elif message.id is not None:
            with self._lock:
                request, future = self._waiting.pop(message.id)
            if message.error:
                future.set_exception(wire.unpack_error(message.error))
            else:
                future.set_result(wire.unpack_reply(self.board, request, message))
        return message

    def _read(self) -> None:
        try:
            while True:
                self._receive()
        except (OSError, ValueError) as error:
            why = getattr(error, "strerror", None) or error
        with self._lock:
            by_us = self._ended is not None
            self._ended = (
                f"The owner of this adapter, process {self.owner_pid}, has gone: {why}. Run this again to take over."
            )
            waiting, self._waiting = self._waiting, {}
        self._outbox.put(b"")
        for _, future in waiting.values():
            future.set_exception(HardwareError(self._ended))
        if not by_us:
            self.gone.set_result(self._ended)

    def _write(self) -> None:
        with suppress(OSError):
            while line := self._outbox.get():
                self._socket.sendall(line)

    def submit(self, request: Request[Reply], merge: str | None = None) -> Future[Reply]:
        if isinstance(request, Get):
            request = cast(Request[Reply], structs.replace(request, names=self._without_labels(request.names)))
        sent = self._send(request, merge)
        if self._fallbacks is None or self._read_only or not self._only_switches_off(request):
            return sent
        future: Future[Reply] = Future()
        future.set_running_or_notify_cancel()
        self._switching_off.add(future)
        future.add_done_callback(self._switching_off.discard)

        def pass_on(sent: Future[Reply]) -> None:
            """This runs on the reader's thread, so that the replies keep their order."""
            if not sent.exception():
                with suppress(InvalidStateError):
                    future.set_result(sent.result())

        sent.add_done_callback(pass_on)
        arguments = (request, sent, future, self._fallbacks)
        threading.Thread(target=self._see_through, args=arguments, name="switch-off").start()
        return future

    def _without_labels(self, names: Sequence[str]) -> list[str]:
        """Spell out each setting's name, because the owner's profile may have other labels."""
        found = []
        for name in names:
            try:
                settings = [] if instrument_name(self.board, name) else resolve(self.board, name)
            except UsageError:  # the owner's reply names the mistake
                settings = []
            found += [setting.full_name for setting in settings] or [name]
        return found

    def _only_switches_off(self, request: Request[Any]) -> bool:
        if isinstance(request, Set):
            return request.writes and bool(request.assignments) and not may_be_lit_by(self.board, request.assignments)
        return isinstance(request, AllOff)

    def _see_through(
        self, request: Request[Reply], sent: Future[Reply], future: Future[Reply], fallbacks: Fallbacks
    ) -> None:
        """Make a switch-off without the owner, if the owner is suspended, has hung or ends."""
        while not (wait([sent], CHECK_S).done or is_suspended(self.owner_pid or 0) or self._is_silent(QUIET_S)):
            pass
        with suppress(InvalidStateError):  # the owner has answered after all
            try:
                other_way = self.reopen() if sent.done() and sent.exception() else None
                if sent.done() and other_way is None:
                    future.set_result(sent.result())
                    return
                with other_way or fallbacks.bypass() as bench:
                    reply = bench.call(request)
                future.set_result(reply)
            except Exception as error:
                future.set_exception(error)

    def _send(self, request: Request[Reply], merge: str | None) -> Future[Reply]:
        future: Future[Reply] = Future()
        future.set_running_or_notify_cancel()
        with self._lock:
            if self._read_only and request.writes:
                future.set_exception(UsageError(READ_ONLY))
            elif self._ended is not None:
                future.set_exception(HardwareError(self._ended))
            else:
                number = next(self._numbers)
                self._waiting[number] = request, future
                self._outbox.put(wire.pack_request(number, request, merge))
        return future

    def close(self, why: str = "") -> None:
        wait(list(self._switching_off))
        with self._lock:
            self._is_closed, self._ended = True, self._ended or "This bench is closed. Open it again."
            waiting = [future for _, future in self._waiting.values()]
        wait(waiting, 0 if self._is_silent(SILENT_S) or is_suspended(self.owner_pid or 0) else CLOSE_S)
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._reader.join()
        self._lines.close()
        self._socket.close()
