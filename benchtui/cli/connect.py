"""scan, doctor and init: getting connected."""

import sys
from collections.abc import Iterator
from pathlib import Path

import click

from benchtui.backend import Diagnosis, load_backend, make_backend
from benchtui.bench.requests import Found, PowerWasCycled, RecoverBus, Scan
from benchtui.cli import common
from benchtui.cli.common import brief_bench, command, tell
from benchtui.clock import Clock
from benchtui.device.model.board import Board
from benchtui.errors import HardwareError, UsageError
from benchtui.procedures.doctor import NOBODY, adapters, examine, word_for
from benchtui.procedures.scan import guess, where
from benchtui.profile.load import load
from benchtui.profile.schema import schema
from benchtui.profile.template import first_profile
from benchtui.table import table

UDEV_RULE = Path(__file__).parents[1] / "data" / "60-benchtui.rules"


def _scan(backend: str, identify: bool) -> list[Found]:
    with brief_bench(Board(), backend, read_only=True, gaps=False) as bench:
        return bench.call(Scan(identify))


@command("scan", "emulator --identify", "/dev/i2c-1")
@click.argument("backend")
@click.option("--identify", is_flag=True, help="Read registers to tell which chip it is. Never on a PC's own SMBus.")
@common.json_option
def scan_command(backend: str, identify: bool, as_json: bool) -> None:
    """List the addresses that answer on a bus.

    The scan receives one byte from each address. That byte is shown, because it may come from a fault register.
    """
    found = _scan(backend, identify)
    if as_json:
        keys = ("address", "byte", "chips", "problem", "behind")
        common.print_json([{key: getattr(each, key) for key in keys} for each in found])
    elif found:
        rows = [(where(r), "" if r.byte is None else f"0x{r.byte:02X}", guess(r, found)) for r in found]
        common.echo("\n".join(table([("Address", "Byte", "What" if any(row[2] for row in rows) else ""), *rows])))
    if not found:
        tell(NOBODY)
    sys.exit(0 if any(not each.problem for each in found) else common.TROUBLE)


def _stable_name(line: str) -> str:
    """Return a name for a GPIO line that stays the same between kernels, if this host has such a name."""
    name: str = getattr(load_backend("linux"), "stable_name", str)(line)
    return name


def _chain(board: Board, url: str, recover: bool, power_cycled: bool) -> Iterator[Diagnosis]:
    backends = [make_backend(url, board, Clock())]
    has_numbered_lines = any(pin.wire == "gpiochip" for d in board.devices.values() for pin in d.pins.values())
    if has_numbered_lines and "gpiochip" not in backends[0].wires:
        backends.append(make_backend("linux", board, Clock()))
    for link in (each for backend in backends for each in backend.diagnose()):
        yield link
        if not link.ok:
            return
    try:
        with brief_bench(board, url, read_only=not recover) as bench:
            if recover:
                freed = bench.call(RecoverBus())
                text = "the bus is idle" if freed else "a line is still low. Cycle the board's power."
                yield Diagnosis("nine clocks", freed, text)
            if power_cycled:
                bench.call(PowerWasCycled())
            yield from examine(bench)
    except HardwareError as error:
        yield Diagnosis("adapter opens", False, str(error))


@command("doctor", "", "demo", "--backend ftdi://ftdi:232h/1")
@click.argument("profile", required=False)
@common.backend_option
@click.option("--udev-rule", is_flag=True, help="Print the udev rule for an FT232H, and do nothing else.")
@click.option("--recover", is_flag=True, help="First clock SCL nine times, to free an SDA that a chip is holding.")
@click.option("--power-cycled", is_flag=True, help="Record that the board's supply was off, which ends latched faults.")
def doctor_command(
    profile: str | None, backend: str | None, udev_rule: bool, recover: bool, power_cycled: bool
) -> None:
    """List the adapters, and find out why a board does not connect.

    It checks the library, the adapter, the bus and each chip in turn, and says how to repair the first problem.
    """
    if udev_rule:
        click.echo(UDEV_RULE.read_text(), nl=False)
        return
    board = load(profile) if profile else Board()
    common.echo("\n  ".join(["Adapters:", *table([(url, text) for url, text, _ in adapters()])]))
    if not (url := backend or board.backend):
        tell("Give a profile with a backend, or --backend, to test a connection.")
        return
    links = list(_chain(board, url, recover, power_cycled))
    rows = [(word_for(link), link.link, link.text) for link in links]
    common.echo("\n  ".join(["\nConnection:", *table(rows)]))
    sys.exit(0 if all(link.ok for link in links) else common.TROUBLE)


@command("init", "tail=MPQ3326B@0x31 MP3309C", "MPQ3369/tca9548a@0x71:0", "--scan emulator -o board.yaml", "--schema")
@click.argument("chips", metavar="[[NAME=]CHIP[@ADDRESS][/BEHIND]]...", nargs=-1)
@click.option("--scan", metavar="BACKEND", help="Take the chips from 'scan --identify' on this backend.")
@click.option("--backend", metavar="URL", help="The backend to name in the profile.")
@click.option("--schema", "print_schema", is_flag=True, help="Print the JSON Schema for editors, and do nothing else.")
@common.new_file_option
def init_command(
    chips: tuple[str, ...], scan: str | None, backend: str | None, print_schema: bool, output: Path | None
) -> None:
    """Write a commented first profile."""
    if print_schema:
        common.print_json(schema())
        return
    wanted = list(chips)
    found = _scan(scan, identify=True) if scan else []
    for each in found:
        if each.chips:
            wanted.append(f"{each.chips[0]}@0x{each.address:02X}/{each.behind}".rstrip("/"))
        tell(f"{where(each)}: {guess(each, found)}")
    if scan and not wanted:
        raise HardwareError(f"No LED driver answers on {scan}. Run 'benchtui doctor --backend {scan}'.")
    if not wanted:
        raise UsageError("Name the chips, as in 'benchtui init MPQ3326B MP3309C', or find them with --scan BACKEND.")
    name = output.stem if output else "My board"
    common.deliver(first_profile(wanted, backend or scan or "emulator", name, _stable_name), output)
