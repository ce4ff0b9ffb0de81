"""Saves the state of `emulator:NAME` between processes, as a real board keeps its state."""

import json
from contextlib import suppress
from typing import Any

from benchtui.clock import Clock
from benchtui.device.model.board import Board
from benchtui.runtime import private_dir, slug
from benchtui_emulator.controls import Controls
from benchtui_emulator.world import World


class LastingControls(Controls):
    """Controls that keep the emulated board in a JSON file."""

    def __init__(self, board: Board, clock: Clock, name: str) -> None:
        super().__init__(board, clock)
        self._path = private_dir() / f"{slug(f'emulator:{name}')}.json"
        self._saved: dict[str, Any] | None = None
        self._kept_revision = -1

    def resume(self) -> None:
        if self._saved is None:
            self._saved = {}
            try:
                saved = json.loads(self._path.read_text())
                self.catch_up().resume(saved)
                self._saved = saved
            except (OSError, ValueError, KeyError, TypeError):
                self.world = World(self.board, self.clock.now())  # no usable saved state: start with a new board

    def keep(self) -> None:
        world = self.world
        models = world.models.values()
        if self._saved is None or (world.revision == self._kept_revision and not any(m.disturbed for m in models)):
            return
        self._kept_revision = world.revision
        for model in models:
            model.disturbed = False
        self._saved |= world.save()
        with suppress(OSError):  # a full disk must not stop the emulator
            draft = self._path.with_suffix(".new")
            draft.write_text(json.dumps(self._saved))
            draft.replace(self._path)
