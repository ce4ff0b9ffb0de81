"""Where plug-ins written for release 1.0 import the board that they are handed."""

from benchtui.device.model.board import Board, Device

__all__ = ["Board", "Device"]
