"""The module from which plug-ins for release 1.0 import `Board`."""

from benchtui.device.model.board import Board, Device

__all__ = ["Board", "Device"]
