"""Identifies the bench in its records, so that a log stays usable when its first part is lost."""

import socket
from contextlib import suppress
from dataclasses import dataclass

from benchtui.backend import Backend
from benchtui.bench.bus.instruments import Instruments, WaitFor
from benchtui.device.model.board import Board
from benchtui.device.review.device_info import described
from benchtui.events import DeviceInfo, Event, EventKind
from benchtui.version import __version__


@dataclass
class RunRecords:
    """Makes the `start`, `heartbeat` and `stop` records."""

    board: Board
    backend: Backend
    instruments: Instruments
    wait: WaitFor

    def __post_init__(self) -> None:
        self._devices: list[DeviceInfo] | None = None
        # A bug in a chip's method must not stop all-off from working. A log with no devices proves nothing.
        with suppress(Exception):
            self._devices = described(self.board)
            for device in self._devices:
                device["marks_lost_settings"] = True

    def ask_instruments(self) -> None:
        self.instruments.identify(self.board.instruments.values(), self.wait)

    def record(self, kind: EventKind) -> Event:
        """Return a `start`, `heartbeat` or `stop` record, with the keys that identify the bench."""
        identities = {name: self.instruments.identity(each) for name, each in self.board.instruments.items()}
        return Event(
            kind,
            bench=self.board.name or "no profile",
            backend=self.backend.url,
            host=socket.gethostname(),
            version=__version__,
            profile_hash=self.board.digest or None,
            emulated=None if self.backend.emulation is None else True,
            devices=self._devices,
            instruments=identities or None,
        )
