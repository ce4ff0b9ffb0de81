"""Stores the levels that a switched-off device returns to, from one process to the next."""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import astuple, replace
from pathlib import Path

from benchtui.bench.state.device import LiveDevice
from benchtui.device.model.board import Device
from benchtui.device.model.state import Levels
from benchtui.device.model.wiring import Drive


def _key(device: Device) -> str:
    """Return the key for a device's levels.

    The key depends on the chip and its wires, not on the name in the profile.
    """
    return f"{device.title} {device.circuit.dimming} {sorted(device.pins.items())}"


class LevelMemory:
    """A file of levels.

    If the file is lost, power-on uses the profile's settings. The gate checks the levels in both cases.
    """

    def __init__(self, path: Path | None) -> None:
        """With no `path`, the levels are kept only in memory."""
        self._path = path
        self._saved: dict[str, Levels] = {}
        if path is None:
            return
        with suppress(OSError, ValueError, TypeError, AttributeError):
            for key, (codes, drive, *flags) in json.loads(path.read_text()).items():
                codes = {name: int(code) for name, code in codes.items()}
                self._saved[key] = Levels(codes, drive and Drive(*drive), *map(bool, flags))

    def recall(self, leaders: Iterable[LiveDevice]) -> None:
        for live in leaders:
            levels, fields = self._saved.get(_key(live.device), Levels()), live.chip.field
            codes = {name: code for name, code in levels.codes.items() if name in fields and code in fields[name].codes}
            live.keep(replace(levels, codes=codes))

    def store(self, leaders: Iterable[LiveDevice]) -> None:
        """Save the levels for each chip's next power-on, if they have changed."""
        if self._path is None:
            return
        now = self._saved | {_key(live.device): live.state.known.kept for live in leaders}
        now = {key: levels for key, levels in now.items() if levels != Levels()}
        if now != self._saved:
            self._saved = now
            with suppress(OSError):
                draft = self._path.with_suffix(".new")
                draft.write_text(json.dumps({key: astuple(each) for key, each in now.items()}))
                draft.replace(self._path)
