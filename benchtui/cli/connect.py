"""scan, doctor and init: getting connected."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from benchtui.backend import Diagnosis, installed, load_backend, make_backend
from benchtui.bench.snapshot import Link
from benchtui.cli import common
from benchtui.cli.common import brief_bench, command, tell
from benchtui.clock import Clock
from benchtui.device.board import Board
from benchtui.errors import HardwareError, UsageError
from benchtui.faultlog.render import table
from benchtui.profile.load import load
from benchtui.profile.schema import schema
from benchtui.profile.template import first_profile

UDEV_RULE = Path(__file__).parents[1] / "data" / "60-benchtui.rules"
NOBODY = "Nobody answers. Check the board's power, the ground wire, that SDA and SCL are not swapped, and the pull-ups."
EXPANDERS = {"PCA9685": range(0x40, 0x48), "MCP4725": range(0x60, 0x68)}


def _scan(backend: str, identify: bool) -> list[dict[str, Any]]:
    with brief_bench(Board(), backend, read_only=True, gaps=False) as bench:
        found: list[dict[str, Any]] = bench.call("scan", identify=identify)
    return found


def _guess(row: dict[str, Any]) -> str:
    if row["problem"] or row["chips"] is None:
        return str(row["problem"])
    if row["chips"]:
        return f"probably {' or '.join(row['chips'])}"
    return next(
        (f"perhaps {name}, by its address" for name, at in EXPANDERS.items() if row["address"] in at), "unknown"
    )


@command("scan", "emulator --identify", "/dev/i2c-1")
@click.argument("backend")
@click.option("--identify", is_flag=True, help="Read registers to tell which chip it is. Never on a PC's own SMBus.")
@common.json_option
def scan_command(backend: str, identify: bool, as_json: bool) -> None:
    """List who answers on a bus.

    It only receives one byte from each address, and shows that byte, since it may come from a fault register.
    """
    found = _scan(backend, identify)
    if as_json:
        common.print_json(found)
    elif found:
        rows = [(f"0x{r['address']:02X}", "" if r["byte"] is None else f"0x{r['byte']:02X}", _guess(r)) for r in found]
        click.echo("\n".join(table([("Address", "Byte", "What" if any(row[2] for row in rows) else ""), *rows])))
    if not found:
        tell(NOBODY)


def _adapters() -> Iterator[tuple[str, str]]:
    for name in installed():
        try:
            yield from load_backend(name).discover() or [(name, "none found")]
        except (HardwareError, OSError) as error:
            yield name, str(error)


def _chain(board: Board, url: str) -> Iterator[Diagnosis]:
    for link in make_backend(url, board, Clock()).diagnose():
        yield link
        if not link.ok:
            return
    try:
        with brief_bench(board, url, read_only=True) as bench:
            problems = bench.read_all() if board.devices else {}
            found = [] if board.devices else bench.call("scan")
    except HardwareError as error:
        yield Diagnosis("adapter opens", False, str(error))
        return
    states = bench.snapshot.devices
    yield Diagnosis("adapter opens", True, bench.snapshot.adapter)
    links = [states[name].link for name, device in board.devices.items() if device.chip.registers]
    if not board.devices:
        yield Diagnosis("bus", bool(found), f"{len(found)} addresses answer" if found else NOBODY)
    elif Link.ONLINE in links:
        yield Diagnosis("bus", True, "it carries answers")
    elif len(links) > 1 and Link.SHUTDOWN not in links:
        yield Diagnosis("bus", False, NOBODY)
    for name, device in board.devices.items():
        fine = "answers" if device.chip.registers else "has no bus; its pins respond" if device.pins else "has no wires"
        fine = (
            f"is shut down, so it was not tried: {states[name].problem}"
            if bench.chip_state(name).shut_down and device.chip.registers
            else fine
        )
        yield Diagnosis(name, name not in problems, problems.get(name) or f"{device.title} {fine}")


@command("doctor", "", "demo", "--backend ftdi://ftdi:232h/1")
@click.argument("profile", required=False)
@common.backend_option
@click.option("--udev-rule", is_flag=True, help="Print the udev rule for an FT232H, and do nothing else.")
def doctor_command(profile: str | None, backend: str | None, udev_rule: bool) -> None:
    """List the adapters, and find out why a board does not connect.

    It walks from the library to each chip, and says how to mend the first broken link.
    """
    if udev_rule:
        click.echo(UDEV_RULE.read_text(), nl=False)
        return
    board = load(profile) if profile else Board()
    click.echo("\n  ".join(["Adapters:", *table(list(_adapters()))]))
    if not (url := backend or board.backend):
        tell("Give a profile with a backend, or --backend, to test a connection.")
        return
    links = list(_chain(board, url))
    rows = [("ok" if link.ok else "BROKEN", link.link, link.text) for link in links]
    click.echo("\n  ".join(["\nConnection:", *table(rows)]))
    sys.exit(0 if all(link.ok for link in links) else common.TROUBLE)


@command("init", "tail=MPQ3326B@0x31 MP3309C", "--scan emulator -o board.yaml", "--schema")
@click.argument("chips", metavar="[[NAME=]CHIP[@ADDRESS]]...", nargs=-1)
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
    for row in _scan(scan, identify=True) if scan else ():
        if row["chips"]:
            wanted.append(f"{row['chips'][0]}@0x{row['address']:02X}")
        tell(f"0x{row['address']:02X}: {_guess(row)}")
    if scan and not wanted:
        raise HardwareError(f"No LED driver answers on {scan}. Run 'benchtui doctor --backend {scan}'.")
    if not wanted:
        raise UsageError("Name the chips, as in 'benchtui init MPQ3326B MP3309C', or find them with --scan BACKEND.")
    common.deliver(first_profile(wanted, backend or scan or "emulator", output.stem if output else "My board"), output)
