"""A bench that another process owns."""

import itertools
import os
import queue
import socket
import threading
import time
from collections.abc import Collection
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchtui.bench.feed import HISTORY, Feed
from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Reply, Request
from benchtui.clock import Clock
from benchtui.device.model.board import Board
from benchtui.errors import HardwareError, UsageError
from benchtui.remote import wire
from benchtui.version import __version__

HELLO_S = 10.0
CLOSE_S = 3.0
OLDER_OWNER = "it is an older benchtui. Restart process {pid} with this one; 'off' works meanwhile."
READ_ONLY = "This view is read-only, so nothing is written. Open it without --read-only."
SILENT_S = 10.0
"""An owner says every two seconds that it is alive. One that has not for this long has hung."""


class RemoteBench(BenchHandle):
    """Raises OSError if the owner cannot be reached, and UsageError if it refuses."""

    def __init__(
        self, board: Board, path: Path, pid: int, read_only: bool = False, only_off: Collection[str] | None = None
    ) -> None:
        super().__init__(board, Feed(2 * HISTORY), Clock())  # room for all of the owner's replay
        self.owner_pid, self._read_only = pid, read_only
        self._numbers = itertools.count(1)
        self._waiting: dict[int, tuple[Request[Any], Future[Any]]] = {}
        self._alive_at = time.monotonic()
        self._stuck = False
        self._lock = threading.Lock()
        self._ended: str | None = None
        self._outbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._socket = socket.socket(socket.AF_UNIX)
        self._lines = self._socket.makefile("rb")
        try:
            self._greet(path, only_off)
        except BaseException:
            self._lines.close()
            self._socket.close()
            raise
        self._reader = threading.Thread(target=self._read, name="owner-in", daemon=True)
        self._reader.start()
        threading.Thread(target=self._write, name="owner-out", daemon=True).start()

    def _greet(self, path: Path, only_off: Collection[str] | None) -> None:
        self._socket.settimeout(HELLO_S)
        self._socket.connect(str(path))
        devices = {name: device.fingerprint() for name, device in self.board.devices.items()}
        if only_off is not None:
            devices = {name: {key: devices[name][key] for key in ("chip", "address", "pins")} for name in only_off}
        self._socket.sendall(wire.encode(wire.Hello(wire.VERSION, os.getpid(), devices, __version__)))
        while (message := self._receive()).welcome is None:
            if message.refusal is not None:
                why = message.refusal
                if not message.release:
                    why = OLDER_OWNER.format(pid=self.owner_pid)
                raise UsageError(f"Process {self.owner_pid} owns this adapter, and {why}")
        self._socket.settimeout(None)

    @property
    def hung(self) -> bool:
        return self._ended is None and (self._stuck or time.monotonic() - self._alive_at > SILENT_S)

    def _receive(self) -> wire.Message:
        line = self._lines.readline()
        if not line.endswith(b"\n"):
            raise ConnectionError("it died, or dropped this client for being too slow")
        message, self._alive_at = wire.decode(line, wire.Message), time.monotonic()
        if message.event:
            self.feed.publish(message.event)
        elif message.snapshot:
            self.feed.publish(replace(message.snapshot, read_only=message.snapshot.read_only or self._read_only))
        elif message.alive is not None:
            self._stuck = not message.alive
        elif message.bye:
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
        with self._lock:
            self._ended = self._ended or "This bench is closed. Open it again."
            waiting = [future for _, future in self._waiting.values()]
        wait(waiting, 0 if self.hung else CLOSE_S)
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._reader.join()
        self._lines.close()
        self._socket.close()
