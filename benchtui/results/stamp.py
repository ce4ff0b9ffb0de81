"""The facts that identify a result: the board, the time, the bench and the instruments."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Identify
from benchtui.errors import BenchtuiError, UsageError
from benchtui.events import timestamp
from benchtui.faultlog.summary.bench_report import BenchReport
from benchtui.slots import NO_SLOTS, Slots
from benchtui.table import table
from benchtui.version import __version__

EMULATED = "EMULATED: this is no evidence about a real board."
LONGEST_SERIAL, LONGEST_STEM = 200, 60


class Stamp(NamedTuple):
    """The identity of one result. An unknown text is empty."""

    serial: str
    began: float
    """In seconds since 1970."""
    bench: str
    backend: str
    host: str
    profile_hash: str
    version: str
    instruments: Mapping[str, str]
    """Each instrument's reply to *IDN?, by its name."""
    emulated: bool
    slots: Slots = NO_SLOTS

    def facts(self, time: str = "") -> list[tuple[str, str]]:
        """Return the facts as labels and texts. `time` replaces the start time."""
        found = [
            ("Serial", self.serial or ("one for each board" if self.slots.serials else "not given")),
            ("Time", time or f"{when(self.began)} UTC"),
            ("Bench", self.bench),
            ("Backend", self.backend),
            ("Host", self.host),
            ("Profile", self.profile_hash),
            ("Version", self.version),
            *(("Instrument", f"{name}: {identity}") for name, identity in self.instruments.items()),
        ]
        return [(name, text or "not recorded") for name, text in found]

    def lines(self, time: str = "") -> list[str]:
        return [*([EMULATED] if self.emulated else []), *table(self.facts(time))]

    def as_json(self) -> dict[str, object]:
        texts = {key: getattr(self, key) or None for key in ("serial", "bench", "backend", "host", "profile_hash")}
        rest = {"version": self.version or None, "instruments": dict(self.instruments), "emulated": self.emulated}
        return {"time": timestamp(self.began), **texts, **rest}


def parse_serial(text: str) -> str:
    """Return a typed or scanned serial without the white space around it. Raises UsageError."""
    serial = text.strip()  # a barcode scanner ends a serial with a line break
    if not serial or not serial.isprintable() or len(serial) > LONGEST_SERIAL:
        raise UsageError(f"{text[:40]!r} is not a valid serial. Give 1 to {LONGEST_SERIAL} characters, on one line.")
    return serial


def file_stem(serial: str) -> str:
    """Return a name for a serial's files that is safe on any file system. Different serials may get the same name."""
    return re.sub(r"[^A-Za-z0-9-]+", "_", serial)[:LONGEST_STEM].strip("_-") or "board"


def when(time: float) -> str:
    return timestamp(time)[:19].replace("T", " ")


def stamp_of_run(bench: BenchHandle, serial: str | None, began: float, ask_instruments: bool) -> Stamp:
    """Return the stamp for a procedure that has just ended. This works even if the bench has been lost."""
    board, snapshot = bench.board, bench.snapshot
    stamp = Stamp(
        serial or "", began, board.name, snapshot.adapter, "", board.digest, __version__, {}, snapshot.emulated
    )
    try:
        told = bench.call(Identify(ask_instruments))
    except BenchtuiError:
        return stamp
    return stamp._replace(backend=told.backend or "", host=told.host or "", instruments=told.instruments or {})


def stamp_of_log(bench: BenchReport) -> Stamp:
    name, backend, host, _, _ = bench.identity
    hashes, versions = ", ".join(bench.profile_hashes), ", ".join(bench.versions)
    return Stamp(
        bench.serial, bench.start, name, backend, host, hashes, versions, bench.instruments, bench.emulated, bench.slots
    )
