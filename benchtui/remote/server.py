"""The owner's side of the socket.

No client can block the owner, because each client has its own threads and a bounded queue.
"""

import itertools
import os
import socket
import threading
import time
from collections import deque
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import AllOff, Leave, Request, Set
from benchtui.bench.snapshot import Snapshot
from benchtui.clock import now_ns
from benchtui.errors import HardwareError, UsageError
from benchtui.events import Event
from benchtui.remote import agreement, off_protocol, wire
from benchtui.remote.wire import Message
from benchtui.runtime import OVERRIDE, is_same_file, private_dir
from benchtui.version import __version__

MOST_CLIENTS = 32
MOST_QUEUED = 10_000
MOST_REQUESTS = 64
HELLO_S = 5.0
_numbers = itertools.count(1)


class Server:
    """Accepts clients on a socket, and passes their requests to the bench."""

    def __init__(self, bench: BenchHandle, path: Path, only_off_like: os.stat_result | None = None) -> None:
        """With `only_off_like`, the server offers only all-off, to any user whom those file permissions allow."""
        self.bench, self.path, self._only_off_like = bench, path, only_off_like
        self._guests: set[_Guest] = set()
        self._closing = False
        self._listen()

    def _listen(self) -> None:
        path, listener = self.path, socket.socket(socket.AF_UNIX)
        try:
            path.unlink(missing_ok=True)
            listener.bind(str(path))
            path.chmod(0o600)
            if self._only_off_like:
                with suppress(PermissionError):
                    os.chown(path, -1, self._only_off_like.st_gid)
                    path.chmod(0o600 | self._only_off_like.st_mode & 0o066)
            listener.listen()
            self._file = path.lstat()
        except OSError as error:
            listener.close()
            raise HardwareError(f"Cannot serve on {path}: {error}. Set {OVERRIDE} to a short, writable path.") from None
        self._socket = listener
        self._thread = threading.Thread(target=self._accept, args=(listener,), name="server", daemon=True)
        self._thread.start()

    def repair(self) -> None:
        """Listen on a new socket if the socket's file has been deleted. Attached clients are not affected."""
        if not is_same_file(self.path, self._file):
            private_dir()
            old = self._socket
            self._listen()
            with suppress(OSError), old:
                old.shutdown(socket.SHUT_RDWR)  # this ends the old thread's wait

    def _accept(self, listener: socket.socket) -> None:
        while not self._closing and listener is self._socket:
            try:
                connection, _ = listener.accept()
            except OSError:
                threading.Event().wait(0.1)  # the process may be out of file descriptors
                continue
            self._guests = {guest for guest in self._guests if guest.alive}
            if self._closing or len(self._guests) >= 2 * MOST_CLIENTS:
                connection.close()
            else:
                # All-off is served even when the limit of clients has been reached.
                only_off = self._only_off_like is not None or len(self._guests) >= MOST_CLIENTS
                self._guests.add(_Guest(self.bench, connection, only_off))

    def close(self, next_profile: str = "") -> None:
        """Call this after the bench has closed, so that clients get its last events."""
        self._closing = True
        with suppress(OSError), socket.socket(socket.AF_UNIX) as knock:
            knock.connect(str(self.path))
        self._thread.join(1)
        self._socket.close()
        self.path.unlink(missing_ok=True)
        for guest in self._guests:
            guest.post(Message(bye="it has stopped", sent_at=now_ns(), next_profile=next_profile))
        for guest in self._guests:
            guest.finish()


def _signed(request: Request[Any], pid: int) -> Request[Any]:
    """Add the client's process ID to a request, so that the log shows which process wrote."""
    if isinstance(request, Set | AllOff):
        return replace(request, source=f"{request.source[:20]}, process {pid}")
    return request


class _Guest:
    """One attached client, with its queue and its threads."""

    def __init__(self, bench: BenchHandle, connection: socket.socket, only_off: bool) -> None:
        self.bench, self.alive, self._number = bench, True, next(_numbers)
        self._socket, self._only_off = connection, only_off
        self._wake = threading.Condition()
        self._queue: deque[Message] = deque()
        self._snapshot: Snapshot | None = None
        self._slots = threading.Semaphore(MOST_REQUESTS)
        self._writer = threading.Thread(target=self._write, name="client-out", daemon=True)
        self._reader = threading.Thread(target=self._read, name="client-in", daemon=True)
        self._reader.start()

    def _hear(self, item: Event | Snapshot) -> None:
        if isinstance(item, Event):
            self.post(Message(event=item))
        else:
            with self._wake:
                self._snapshot = item
                self._wake.notify()

    def post(self, message: Message) -> None:
        with self._wake:
            if len(self._queue) >= MOST_QUEUED:
                self.drop()
            elif self.alive:
                self._queue.append(message)
                self._wake.notify()

    def finish(self) -> None:
        self._reader.join(0.5)
        self.drop()

    def drop(self) -> None:
        with self._wake:
            self.alive = False
            self._queue.clear()
            self._wake.notify()
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def _write(self) -> None:
        alive_at = time.monotonic()
        with suppress(OSError):
            while True:
                with self._wake:
                    self._wake.wait_for(lambda: self._queue or self._snapshot or not self.alive, wire.ALIVE_S)
                    if not self.alive:
                        break
                    message = self._queue.popleft() if self._queue else None
                    snapshot, self._snapshot = self._snapshot, None
                if time.monotonic() - alive_at >= wire.ALIVE_S:
                    alive_at = time.monotonic()
                    self._socket.sendall(wire.encode(Message(alive=not self.bench.hung, sent_at=now_ns())))
                # The snapshot is sent first, so that a client already sees the outcome when it gets the reply.
                if snapshot:
                    self._socket.sendall(wire.encode(Message(snapshot=snapshot)))
                if message:
                    self._socket.sendall(wire.encode(message))
                    if message.id is not None:
                        self._slots.release()
                    if message.bye:
                        break
        self.drop()

    def _read(self) -> None:
        try:
            with self._socket.makefile("rb") as lines:
                self._socket.settimeout(HELLO_S)
                hello = wire.decode(lines.readline(wire.LONGEST_LINE), wire.Hello)
                if hello.version == off_protocol.VERSION:
                    off_protocol.serve_all_off(self.bench, self._socket, lines, hello.pid)
                elif refusal := self._objection(hello):
                    self._socket.sendall(wire.encode(Message(refusal=refusal, release=__version__)))
                else:
                    self._socket.settimeout(None)
                    self._writer.start()
                    self.bench.feed.subscribe(self._hear)
                    self.post(Message(welcome=os.getpid()))
                    while line := lines.readline(wire.LONGEST_LINE):
                        self._serve(wire.decode(line, wire.NumberedRequest), hello.pid)
        except (OSError, ValueError, RecursionError):
            pass  # a client that dies or sends invalid data is disconnected
        finally:
            self.bench.feed.unsubscribe(self._hear)
            self.drop()
            if self._writer.ident is not None:
                self.bench.submit(Leave(client=self._number))
                self._writer.join()
            self._socket.close()

    def _objection(self, hello: wire.Hello) -> str | None:
        if hello.version != wire.VERSION:
            older = f"process {os.getpid()}" if hello.version > wire.VERSION else "this command"
            return (
                f"it is benchtui {__version__}, where this is {hello.release}. Restart {older} with the newer release."
            )
        if self._only_off:
            return "it accepts only 'off' from here: it belongs to another user, or has too many clients."
        return agreement.objection(self.bench, hello.terms or agreement.Terms(hello.devices))

    def _serve(self, ask: wire.NumberedRequest, pid: int) -> None:
        while not self._slots.acquire(timeout=0.5):
            if not self.alive:
                return
        try:
            request: Request[Any] = replace(wire.unpack_request(self.bench.board, ask), client=self._number)
        except UsageError as error:
            self.post(Message(id=ask.id, error=wire.pack_error(error)))
            return
        merge = ask.merge and f"{self._number} {ask.merge}"
        self.bench.submit(_signed(request, pid), merge).add_done_callback(partial(self._reply, ask.id))

    def _reply(self, number: int, future: Future[Any]) -> None:
        if error := future.exception():
            self.post(Message(id=number, error=wire.pack_error(error)))
        else:
            self.post(wire.pack_reply(number, future.result()))
