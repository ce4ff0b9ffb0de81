"""Makes the zip that `confirm -o` writes for a bug report. `decode` can read the registers and traces in it."""

import io
import platform
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from importlib import metadata

from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import TraceLine
from benchtui.device.model.branch import unrouted
from benchtui.faultlog.files.formats import FORMATS
from benchtui.procedures.confirm import Confirm
from benchtui.version import __version__

LIBRARIES = ("pyftdi", "pyusb", "smbus2", "python-periphery", "pyvisa", "pyvisa-py")


def _versions() -> Iterator[str]:
    yield from (f"benchtui {__version__}", f"Python {platform.python_version()}", platform.platform())
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            yield f"{name} {metadata.version(name)}"


def _as_sigrok(trace: Sequence[TraceLine]) -> Iterator[str]:
    for each in trace:
        address = f"{unrouted(each.address or 0)[0]:02X}"
        words = ["Start", f"Address write: {address}", "NACK" if each.note else "ACK"]
        if not each.note:
            words += [f"Data write: {each.register or 0:02X}", "ACK"]
            if each.write:
                words += [f"Data write: {each.value or 0:02X}", "ACK"]
            else:
                words += ["Start repeat", f"Address read: {address}", "ACK"]
                words += [f"Data read: {each.value or 0:02X}", "NACK"]
        yield from (f"i2c-1: {word}" for word in (*words, "Stop"))


def _as_regmap(registers: Mapping[int, int]) -> Iterator[str]:
    return (f"{address:02x}: {byte:02x}" for address, byte in sorted(registers.items()))


def bundle(bench: BenchHandle, run: Confirm, result: Sequence[str], profile_text: str) -> bytes:
    """Return the zip. `result` is the lines that `confirm` printed."""
    snapshot, jsonl = bench.snapshot, FORMATS["jsonl"]
    files = {
        "result.txt": list(result),
        "versions.txt": list(_versions()),
        "adapter.txt": [snapshot.adapter, f"i2c_clock {bench.board.i2c_clock:g} Hz", f"garbled {snapshot.error_rate}"],
        "profile.yaml": profile_text.splitlines(),
        "log.jsonl": [jsonl.line(event, seq).rstrip("\n") for seq, event in enumerate(bench.feed.since(0), 1)],
    }
    files |= {f"registers-{name}.txt": list(_as_regmap(found)) for name, found in run.registers.items() if found}
    files |= {f"trace-{name}.txt": list(_as_sigrok(trace)) for name, trace in run.traces.items()}
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, "\n".join(text) + "\n")
    return data.getvalue()
