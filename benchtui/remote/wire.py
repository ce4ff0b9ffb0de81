"""The socket's protocol: one JSON object a line."""

import json
from typing import Any

from benchtui import errors

VERSION = 1
LONGEST_REQUEST = 256_000
_ERRORS = (errors.ProfileError, errors.UsageError, errors.Cancelled, errors.HardwareError)


def encode(**message: Any) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode() + b"\n"


def pack_error(error: BaseException) -> list[str]:
    for kind in _ERRORS:
        if isinstance(error, kind):
            return [kind.__name__, str(error)]
    return ["UsageError", f"The owner could not make sense of the request: {error}"]


def unpack_error(packed: list[str]) -> errors.BenchtuiError:
    return next((kind for kind in _ERRORS if kind.__name__ == packed[0]), errors.BenchtuiError)(packed[1])
