"""The decode command, which explains other tools' dumps and captures."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import click

from benchtui import units
from benchtui.chips import find_chip
from benchtui.chips.chip import Chip
from benchtui.cli import common
from benchtui.cli.common import command, tell
from benchtui.cli.registers import register_rows, registers_json
from benchtui.device.model.board import Board, Device
from benchtui.device.model.state import ChipState, Known
from benchtui.dumps.capture import Access
from benchtui.dumps.pairs import read_pairs
from benchtui.dumps.read import Dump, read_dump
from benchtui.dumps.review import Review
from benchtui.dumps.text import DumpFile
from benchtui.errors import UsageError
from benchtui.profile.from_dump import new_profile, settings_lines
from benchtui.profile.save import draft
from benchtui.profile.shipped import shipped_profiles
from benchtui.table import table

PROGRESS_FROM_BYTES = 5_000_000


def _progress(source: DumpFile) -> Callable[[float], None]:
    shown = [0]

    def show(share: float) -> None:
        if source.size >= PROGRESS_FROM_BYTES and int(share * 10) > shown[0]:
            shown[0] = int(share * 10)
            tell(f"{source.name}: {shown[0] * 10} % read")

    return show


def _read(
    device: Device, addresses: list[int], arguments: tuple[str, ...], hear: Callable[[Access], None] | None
) -> Dump:
    first = arguments[0]
    if len(arguments) > 1 or ("=" in first and not Path(first[:250]).is_file()):
        if hear:
            raise UsageError("--trace needs a capture. Give its file.")
        return Dump(read_pairs(device.chip, arguments), None, [])
    with ExitStack() as stack:
        try:
            file: BinaryIO = sys.stdin.buffer if first == "-" else stack.enter_context(open(first, "rb"))
            if first == "-" or not file.seekable():
                piped, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(piped, file)
        except OSError as error:
            raise UsageError(f"{first}: {error.strerror}. Check the path and its permissions.") from None
        source = DumpFile(file, "stdin" if first == "-" else first)
        source.progress = _progress(source)
        return read_dump(source, addresses, hear)


@command(
    "decode",
    "MP3309C 0x00=0x84 0x01=0x2A",
    "MPQ3326B dump.txt --profile new.yaml",
    "MPQ3326B 0x0A=0x19 --profile demo",
)
@click.argument("chip_name", metavar="CHIP")
@click.argument("arguments", metavar="REG=VALUE...|FILE", nargs=-1, required=True)
@click.option(
    "--profile", help="Take the parts from this profile, and print the dump as its settings. A new FILE is written."
)
@click.option("--save", is_flag=True, help="Write those settings into a profile that exists.")
@click.option("--address", help="The chip's address, if the file has several chips.")
@click.option("--trace", is_flag=True, help="List a capture's transfers, and review them against the datasheet.")
@common.json_option
def decode_command(
    chip_name: str,
    arguments: tuple[str, ...],
    profile: str | None,
    save: bool,
    address: str | None,
    trace: bool,
    as_json: bool,
) -> None:
    """Explain raw bytes, a register dump or a logic analyser's capture.

    It reads i2cdump, regmap, ipctool, U-Boot, the Zephyr shell, Saleae Logic, sigrok-cli, PulseView and the Linux
    kernel's trace, up to 1 GB. FILE may be - for standard input.
    """
    chip = find_chip(chip_name)
    if not chip.registers:
        raise UsageError(f"The {chip.name} has no registers. 'benchtui check' explains its parts.")
    is_new = _is_new_profile(profile)
    if save and (not profile or profile.lower() in shipped_profiles()):
        raise UsageError("--save writes into the file that --profile names. Name one.")
    chosen = units.address(address, chip.addresses, chip.name) if address else None
    board, device = common.device_for(chip, None if is_new else profile, chosen)
    say = tell if as_json else common.echo
    reviews: dict[int, Review] = {}

    def hear(access: Access) -> None:
        review = reviews.get(access.address) or reviews.setdefault(access.address, Review(device))
        review.hear(access)
        say(review.describe(access))

    dump = _read(device, [chosen] if chosen else list(chip.addresses), arguments, hear if trace else None)
    device = _device_at(board, chip, dump.address) or device
    for complaint in dump.complaints:
        tell(complaint)
    if trace:
        say(_review_text(reviews.values()))
    state = _print_dump(chip, device, dump, as_json)
    if profile and is_new:
        common.deliver(new_profile(state, dump.address or chosen, Path(profile).stem), Path(profile))
    elif save:
        _save(board, state)
    elif profile and not as_json:
        _print_settings(state)


def _is_new_profile(profile: str | None) -> bool:
    """Return whether --profile names a YAML file that does not exist yet."""
    return bool(profile and not Path(profile).exists() and profile.lower().endswith((".yaml", ".yml")))


def _device_at(board: Board, chip: Chip, address: int | None) -> Device | None:
    """Return the board's first device that has this chip and this address, if there is one."""
    alike = [device for device in board.devices.values() if device.chip.datasheet is chip]
    return next((device for device in alike if device.address == address), None)


def _review_text(reviews: Iterable[Review]) -> str:
    """Return the section that lists the datasheet rules that the captured transfers break."""
    remarks = [remark for review in reviews for remark in review.remarks()]
    return "\n  ".join(["\nReview:", *(remarks or ["No transfer breaks a rule of the datasheet."])]) + "\n"


def _print_dump(chip: Chip, device: Device, dump: Dump, as_json: bool) -> ChipState:
    """Print the chip's registers that the dump holds, and return the state that they describe."""
    given = {register: byte for register, byte in dump.registers.items() if register in chip.register}
    if not given:
        raise UsageError(f"The dump has none of the {chip.name}'s registers. Dump from 0x{min(chip.register):02X}.")
    state = ChipState(device, Known({register: byte for register, byte in given.items() if byte is not None}))
    reads = None if dump.reads is None else ChipState(device, Known(dump.reads))
    _print(state, reads, [register for register, byte in given.items() if byte is None], as_json)
    return state


def _print_settings(state: ChipState) -> None:
    """Print the state as the `settings` section of a profile, unless that section would be empty."""
    if lines := settings_lines(state):
        click.echo("\n".join(["\nsettings:", *(f"  {line}" for line in lines)]))


def _print(state: ChipState, reads: ChipState | None, failed: list[int], as_json: bool) -> None:
    names = {f"0x{register:02X}": state.chip.register[register].name for register in failed}
    if as_json:
        unread: dict[str, object] = {key: {"name": name, "raw": None, "fields": {}} for key, name in names.items()}
        common.print_json(dict(sorted((registers_json(state, reads) | unread).items())))
    else:
        unknown = [(key, name, "XX", "", "unknown: the read failed") for key, name in names.items()]
        common.echo("\n".join(table(sorted([*register_rows(state, reads), *unknown]))))


def _save(board: Board, state: ChipState) -> None:
    saved = draft(board, {state.device.name: state.known})
    saved.write(tell)
    tell(f"Saved {saved.path}.")
