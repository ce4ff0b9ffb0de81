"""A bench controller for MPS LED drivers. The names in `__all__` are the Python interface."""

from importlib import import_module
from typing import TYPE_CHECKING

from benchtui.errors import BenchtuiError, HardwareError, ProfileError, UsageError
from benchtui.version import __version__

if TYPE_CHECKING:
    from benchtui.api import Bench, open_bench
    from benchtui.bench.snapshot import Fault
    from benchtui.device.settings.values import Value

__all__ = [
    "Bench",
    "BenchtuiError",
    "Fault",
    "HardwareError",
    "ProfileError",
    "UsageError",
    "Value",
    "__version__",
    "open_bench",
]

# Loaded on first use, so that `benchtui --help` and shell completion do not pay for the engine.
_HOMES = {"Bench": "api", "open_bench": "api", "Fault": "bench.snapshot", "Value": "device.settings.values"}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'benchtui' has no attribute {name!r}")
    return getattr(import_module(f"benchtui.{_HOMES[name]}"), name)
