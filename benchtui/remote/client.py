"""A bench that another process owns."""

import itertools
import json
import os
import queue
import socket
import threading
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any

from benchtui.bench.feed import Feed
from benchtui.bench.handle import BenchHandle
from benchtui.bench.snapshot import Snapshot
from benchtui.clock import Clock
from benchtui.device.board import Board
from benchtui.errors import HardwareError, UsageError
from benchtui.events import Event
from benchtui.remote import wire

HELLO_S = 10.0


class RemoteBench(BenchHandle):
    """Raises OSError if the owner cannot be reached, and UsageError if it refuses."""

    def __init__(self, board: Board, path: Path, pid: int, read_only: bool = False) -> None:
        super().__init__(board, Feed(), Clock())
        self.owner_pid, self._read_only = pid, read_only
        self._numbers = itertools.count(1)
        self._waiting: dict[int, Future[Any]] = {}
        self._lock = threading.Lock()
        self._ended: str | None = None
        self._outbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._socket = socket.socket(socket.AF_UNIX)
        self._lines = self._socket.makefile("rb")
        try:
            self._greet(path)
        except BaseException:
            self._lines.close()
            self._socket.close()
            raise
        self._reader = threading.Thread(target=self._read, name="owner-in", daemon=True)
        self._reader.start()
        threading.Thread(target=self._write, name="owner-out", daemon=True).start()

    def _greet(self, path: Path) -> None:
        self._socket.settimeout(HELLO_S)
        self._socket.connect(str(path))
        devices = {name: device.fingerprint() for name, device in self.board.devices.items()}
        self._socket.sendall(wire.encode(version=wire.VERSION, pid=os.getpid(), devices=devices))
        while "welcome" not in (message := self._receive()):
            if "refusal" in message:
                raise UsageError(f"Process {self.owner_pid} owns this adapter, and {message['refusal']}")
        self._socket.settimeout(None)

    def _receive(self) -> dict[str, Any]:
        line = self._lines.readline()
        if not line.endswith(b"\n"):
            raise ConnectionError("it died, or dropped this client for being too slow")
        message: dict[str, Any] = json.loads(line)
        if "event" in message:
            self.feed.publish(Event(*message["event"]))
        elif "snapshot" in message:
            data = message["snapshot"]
            self.feed.publish(Snapshot.from_json(data | {"read_only": data["read_only"] or self._read_only}))
        elif "bye" in message:
            raise ConnectionError(message["bye"])
        elif "id" in message:
            with self._lock:
                future = self._waiting.pop(message["id"])
            if "error" in message:
                future.set_exception(wire.unpack_error(message["error"]))
            else:
                future.set_result(message["result"])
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
        for future in waiting.values():
            future.set_exception(HardwareError(self._ended))
        if not by_us:
            self.gone.set_result(self._ended)

    def _write(self) -> None:
        with suppress(OSError):
            while line := self._outbox.get():
                self._socket.sendall(line)

    def submit(self, request: str, merge: str | None = None, **arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()
        with self._lock:
            if self._read_only and request in ("set", "off", "apply_soon") and not arguments.get("dry_run"):
                future.set_exception(
                    UsageError("This view is read-only, so nothing is written. Open it without --read-only.")
                )
            elif self._ended is not None:
                future.set_exception(HardwareError(self._ended))
            else:
                number = next(self._numbers)
                self._waiting[number] = future
                self._outbox.put(wire.encode(id=number, request=request, merge=merge, arguments=arguments))
        return future

    def close(self, why: str = "") -> None:
        with self._lock:
            self._ended = self._ended or "This bench is closed. Open it again."
            waiting = list(self._waiting.values())
        for future in waiting:
            with suppress(TimeoutError):
                future.exception(HELLO_S)
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._reader.join()
        self._lines.close()
        self._socket.close()
