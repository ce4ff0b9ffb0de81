"""What an owner keeps up for other processes: its lock files and its sockets."""

import os
import threading
from contextlib import suppress

from benchtui.backend import Backend
from benchtui.bench.handle import BenchHandle
from benchtui.errors import HardwareError
from benchtui.remote.claim import off_socket
from benchtui.remote.lock import Lock
from benchtui.remote.server import Server
from benchtui.runtime import private_dir, slug

CHECK_S = 0.5


class Serving:
    """Serves a bench. A thread makes the lock files and sockets again if a cleaner of old files deletes them."""

    def __init__(self, bench: BenchHandle, lock: Lock, key: str) -> None:
        self._bench, self._lock = bench, lock
        self._server = Server(bench, private_dir() / f"{slug(key)}.sock")
        self._off_server: Server | None = None
        try:
            lock.announce(self._server.path.name)
        except HardwareError:
            self._server.close()
            raise
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep_up, name="upkeep", daemon=True)
        self._thread.start()

    def claim(self, backend: Backend) -> None:
        """Hold the keys that the adapter has now, and offer all-off to the other users of its device file."""
        if holder := self._lock.take(backend.keys()):
            raise HardwareError(f"Process {holder.pid} has this adapter under another name. Stop one of the two.")
        if self._off_server is None and (node := backend.node()):
            with suppress(OSError, HardwareError):
                self._off_server = Server(self._bench, off_socket(os.getuid(), self._server.path.name), os.stat(node))

    def _keep_up(self) -> None:
        while not self._stop.wait(CHECK_S):
            for part in (self._server, self._off_server, self._lock):
                with suppress(OSError, HardwareError):  # the next round tries again
                    if part:
                        part.repair()

    def close(self, next_profile: str = "") -> None:
        """Call this after the bench has closed, so that clients get its last events."""
        self._stop.set()
        self._thread.join()
        if self._off_server:
            self._off_server.close()
        self._server.close(next_profile)
