"""Where plug-ins written for release 1.0 import the board that they are handed."""

from benchtui.device.board import Board, Device

__all__ = ["Board", "Device"]
