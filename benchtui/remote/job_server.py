"""A job's side of `jobs.py`: it keeps the job's card, and answers questions on the job's socket."""

import fcntl
import os
import select
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

import msgspec

from benchtui.clock import Clock
from benchtui.errors import BenchtuiError
from benchtui.remote.jobs import ANSWER_S, Answer, Card, Question, card_path, socket_path
from benchtui.runtime import is_same_file

TICK_S = 0.5
LONGEST_QUESTION = 16_000


class JobServer:
    """Publishes a job until `close` is called. Raises OSError or HardwareError if the job cannot be published."""

    def __init__(self, card: Callable[[], Card], answer: Callable[[Question], Answer]) -> None:
        """`card` is called twice a second. `answer` is called on a new thread for each question."""
        self._card, self._answer = card, answer
        self._published = card()
        self._card_path, self._socket_path = card_path(self._published.id), socket_path(self._published.id)
        self._file: int | None = None
        self._listener: socket.socket | None = None
        self._wake, self._waker = socket.socketpair()
        try:
            self._publish(self._published)
        except BaseException:
            self._withdraw()
            raise
        self._thread = threading.Thread(target=self._run, name="job", daemon=True)
        self._thread.start()

    def _publish(self, card: Card) -> None:
        """Write the card if it has changed. A cleaner of old files may have deleted the card or the socket."""
        if not (self._listener and self._socket_path.exists()):
            self._listen(socket_path(card.id).as_posix())
        if self._file is None or card != self._published or not is_same_file(self._card_path, os.fstat(self._file)):
            self._write(card)

    def _listen(self, path: str) -> None:
        if self._listener:
            self._listener.close()
        self._listener, listener = None, socket.socket(socket.AF_UNIX)
        try:
            listener.bind(path)
            listener.listen()
        except OSError:
            listener.close()
            raise
        self._listener = listener

    def _write(self, card: Card) -> None:
        """The new card is complete and locked before it gets its name."""
        draft = self._card_path.with_suffix(".new")
        file = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
        try:
            fcntl.flock(file, fcntl.LOCK_EX)
            os.write(file, msgspec.json.encode(card))
            draft.replace(self._card_path)
        except OSError:
            os.close(file)
            draft.unlink(missing_ok=True)
            raise
        if self._file is not None:
            os.close(self._file)
        self._file, self._published = file, card

    def _run(self) -> None:
        while True:
            ready = select.select([self._wake, *filter(None, [self._listener])], [], [], TICK_S)[0]
            if self._wake in ready:
                return
            with suppress(OSError, BenchtuiError):  # the next tick tries again
                self._publish(self._card())
            try:
                if self._listener and self._listener in ready:
                    connection, _ = self._listener.accept()
                    threading.Thread(target=self._serve, args=(connection,), name="job-client", daemon=True).start()
            except OSError:
                select.select([self._wake], [], [], TICK_S)  # the process may be out of file descriptors

    def _serve(self, connection: socket.socket) -> None:
        with suppress(OSError, msgspec.DecodeError), connection, connection.makefile("rb") as lines:
            connection.settimeout(ANSWER_S)
            question = msgspec.json.decode(lines.readline(LONGEST_QUESTION), type=Question)
            if Clock().now() <= question.expires_s:
                connection.sendall(msgspec.json.encode(self._answer(question)) + b"\n")

    def close(self) -> None:
        self._waker.send(b"x")
        self._thread.join()
        self._withdraw()

    def _withdraw(self) -> None:
        for path in (self._card_path, self._socket_path):
            with suppress(OSError):
                path.unlink()
        for each in filter(None, (self._listener, self._wake, self._waker)):
            each.close()
        if self._file is not None:
            os.close(self._file)
