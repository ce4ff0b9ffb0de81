"""The owner's side. No client can make it wait: each has its own threads and a bounded queue."""

import json
import os
import socket
import threading
from collections import deque
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any

from benchtui.bench.handle import BenchHandle
from benchtui.bench.snapshot import Snapshot
from benchtui.errors import HardwareError, UsageError
from benchtui.events import Event
from benchtui.remote import wire
from benchtui.runtime import OVERRIDE

MOST_CLIENTS = 32
MOST_QUEUED = 10_000
MOST_REQUESTS = 64
HELLO_S = 5.0


class Server:
    def __init__(self, bench: BenchHandle, path: Path) -> None:
        self.bench, self.path = bench, path
        self._guests: set[_Guest] = set()
        self._closing = False
        self._socket = socket.socket(socket.AF_UNIX)
        try:
            path.unlink(missing_ok=True)
            self._socket.bind(str(path))
            path.chmod(0o600)
            self._socket.listen()
        except OSError as error:
            self._socket.close()
            raise HardwareError(f"Cannot serve on {path}: {error}. Set {OVERRIDE} to a short, writable path.") from None
        self._thread = threading.Thread(target=self._accept, name="server", daemon=True)
        self._thread.start()

    def _accept(self) -> None:
        while not self._closing:
            try:
                connection, _ = self._socket.accept()
            except OSError:
                threading.Event().wait(0.1)  # out of file descriptors, perhaps
                continue
            self._guests = {guest for guest in self._guests if guest.alive}
            if self._closing or len(self._guests) >= MOST_CLIENTS:
                connection.close()
            else:
                self._guests.add(_Guest(self.bench, connection))

    def close(self) -> None:
        """Call this after the port has closed, so that clients get its last events."""
        self._closing = True
        with suppress(OSError), socket.socket(socket.AF_UNIX) as knock:
            knock.connect(str(self.path))
        self._thread.join(1)
        self._socket.close()
        self.path.unlink(missing_ok=True)
        for guest in self._guests:
            guest.post({"bye": "it has stopped"})
        for guest in self._guests:
            guest.writer.join(0.5)
            guest.drop()


class _Guest:
    def __init__(self, bench: BenchHandle, connection: socket.socket) -> None:
        self.bench, self.alive = bench, True
        self._socket = connection
        self._wake = threading.Condition()
        self._queue: deque[dict[str, Any]] = deque()
        self._snapshot: Snapshot | None = None
        self._slots = threading.Semaphore(MOST_REQUESTS)
        self._pace: dict[str, Any] = {}
        self.writer = threading.Thread(target=self._write, name="client-out", daemon=True)
        self.writer.start()
        threading.Thread(target=self._read, name="client-in", daemon=True).start()

    def _hear(self, item: Event | Snapshot) -> None:
        if isinstance(item, Event):
            self.post({"event": item})
        else:
            with self._wake:
                self._snapshot = item
                self._wake.notify()

    def post(self, message: dict[str, Any]) -> None:
        with self._wake:
            if len(self._queue) >= MOST_QUEUED:
                self.drop()
            elif self.alive:
                self._queue.append(message)
                self._wake.notify()

    def drop(self) -> None:
        with self._wake:
            self.alive = False
            self._queue.clear()
            self._wake.notify()
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def _write(self) -> None:
        with suppress(OSError):
            while True:
                with self._wake:
                    self._wake.wait_for(lambda: self._queue or self._snapshot or not self.alive)
                    if not self.alive:
                        break
                    message = self._queue.popleft() if self._queue else None
                    snapshot, self._snapshot = self._snapshot, None
                # The snapshot goes first, so that whoever gets a reply already sees its outcome.
                if snapshot:
                    self._socket.sendall(wire.encode(snapshot=snapshot.to_json()))
                if message:
                    self._socket.sendall(wire.encode(**message))
                    if "id" in message:
                        self._slots.release()
                    if "bye" in message or "refusal" in message:
                        break
        self.drop()

    def _read(self) -> None:
        try:
            with self._socket.makefile("rb") as lines:
                self._socket.settimeout(HELLO_S)
                hello = json.loads(lines.readline(wire.LONGEST_REQUEST))
                self._socket.settimeout(None)
                if refusal := self._objection(hello):
                    self.post({"refusal": refusal})
                    self.writer.join(HELLO_S)
                    return
                self.bench.feed.subscribe(self._hear)
                self.post({"welcome": os.getpid()})
                while line := lines.readline(wire.LONGEST_REQUEST):
                    self._serve(json.loads(line), int(hello["pid"]))
        except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
            pass  # a client that dies or talks nonsense is simply let go
        finally:
            self.bench.feed.unsubscribe(self._hear)
            self.drop()
            if self._pace:
                self.bench.submit("pace", **self._pace)
            self.writer.join()
            self._socket.close()

    def _objection(self, hello: dict[str, Any]) -> str | None:
        if hello["version"] != wire.VERSION:
            return "it is another version of benchtui. Use that version, or stop it."
        board = self.bench.board
        remedy = f"Use the owner's profile, {board.path or board.name}, or stop the owner."
        for name, theirs in hello["devices"].items():
            if name not in board.devices:
                return f"its profile has no device {name}. {remedy}"
            if differ := [key for key, text in board.devices[name].fingerprint().items() if theirs[key] != text]:
                return f"its profile disagrees on {name}'s {' and '.join(differ)}. {remedy}"
        return None

    def _serve(self, message: dict[str, Any], pid: int) -> None:
        number, request, arguments = int(message["id"]), str(message["request"]), dict(message["arguments"])
        while not self._slots.acquire(timeout=0.5):
            if not self.alive:
                return
        if request in ("set", "off"):
            arguments["source"] = f"{str(arguments.get('source', request))[:20]}, process {pid}"
        if request == "pace":
            # A client's pause, or its slower polling, ends when it leaves.
            now = self.bench.snapshot
            self._pace = {key: getattr(now, key) for key in ("poll_s", "paused") if key in arguments} | self._pace

        def reply(future: Future[Any]) -> None:
            error = future.exception()
            self.post(
                {"id": number, "error": wire.pack_error(error)} if error else {"id": number, "result": future.result()}
            )

        merge = message.get("merge") and f"{id(self)} {message['merge']}"
        try:
            self.bench.submit(request, merge, **arguments).add_done_callback(reply)
        except TypeError as error:
            self.post({"id": number, "error": wire.pack_error(UsageError(str(error)))})
