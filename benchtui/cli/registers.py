"""The dump command, which reads and explains every register."""

from typing import Any

import click

from benchtui.bench.handle import BenchHandle
from benchtui.cli import common
from benchtui.cli.common import brief_bench, command, on_a_bench
from benchtui.device.model.state import ChipState, Known
from benchtui.device.plan.gate import Unsafe
from benchtui.device.settings import values
from benchtui.device.settings.names import Kind
from benchtui.device.settings.profile_diff import all_settings
from benchtui.device.settings.register_text import decode_all
from benchtui.dumps.export import as_c, as_i2cset
from benchtui.errors import HardwareError, UsageError
from benchtui.profile.load import load
from benchtui.table import table


def register_rows(chip_state: ChipState, reads: ChipState | None = None) -> list[tuple[str, ...]]:
    decoded = decode_all(chip_state, reads)
    return [(f"0x{r.address:02X}", r.name, f"0x{r.byte:02X}", f"{r.byte:08b}", r.text) for r in decoded]


def registers_json(chip_state: ChipState, reads: ChipState | None = None) -> dict[str, Any]:
    return {
        f"0x{each.address:02X}": {
            "name": each.name,
            "raw": each.byte,
            "fields": {field.name: value.to_json() for field, value in each.fields.items()},
        }
        for each in decode_all(chip_state, reads)
    }


def _pin_settings(chip_state: ChipState) -> dict[str, values.Value]:
    return {s.name: values.read(s, chip_state) for s in all_settings(chip_state) if s.kind is not Kind.FIELDS}


def _current_view(bench: BenchHandle, name: str) -> ChipState | None:
    """Return the device's state, or None if its registers are stale."""
    chip_state = bench.chip_state(name)
    if not chip_state.known.answering:
        return None
    if chip_state.shut_down:
        return ChipState(chip_state.device, Known(en=chip_state.known.en, drive=chip_state.drive))
    return chip_state


def _print_text(bench: BenchHandle, names: list[str]) -> None:
    for name in names:
        device, chip_state = bench.board.devices[name], _current_view(bench, name)
        state = [str(bench.snapshot.devices[name].link)] if device.chip.registers or chip_state is None else []
        if chip_state:
            state += [f"{key} {value}" for key, value in _pin_settings(chip_state).items()]
        if not device.reports_faults:
            state.append("no fault reporting")
        if bench.snapshot.devices[name].blind:
            state.append("strings not watched: use 'log' or 'run' for that")
        rows = table(register_rows(chip_state)) if chip_state else []
        common.echo("\n  ".join([f"{name}: {device.title}, {', '.join(state)}", *rows]))


def _device_json(bench: BenchHandle, name: str) -> dict[str, Any]:
    device, state, chip_state = bench.board.devices[name], bench.snapshot.devices[name], _current_view(bench, name)
    faults = [{"fault": each.fault, "channel": each.channel, "state": each.state} for each in state.faults]
    return {
        "chip": device.chip.name,
        "address": device.address,
        "link": state.link,
        "settings": {key: value.to_json() for key, value in _pin_settings(chip_state).items()} if chip_state else {},
        "registers": registers_json(chip_state) if chip_state else {},
        "faults": faults if device.reports_faults and chip_state and (faults or not state.blind) else None,
    }


@command("dump", "demo", "demo logo --json", "demo tail --format i2cset")
@on_a_bench
@click.argument("device", required=False)
@common.json_option
@click.option(
    "--format",
    "form",
    type=click.Choice(["text", "json", "i2cset", "c"], case_sensitive=False),
    default="text",
    help="i2cset and c give the writes that reproduce this set-up, in a safe order.",
)
def dump_command(profile: str, backend: str | None, device: str | None, as_json: bool, form: str) -> None:
    """Read every register, and explain it."""
    board = load(profile)
    names = [board.device(device).name] if device else list(board.devices)
    if as_json and form in ("i2cset", "c"):
        raise UsageError(f"--json and --format {form} cannot be combined. Give one of them.")
    with brief_bench(board, backend, read_only=True) as bench:
        problems = bench.read_all(names)
        if as_json or form == "json":
            common.print_json({name: _device_json(bench, name) for name in names})
        elif form == "text":
            _print_text(bench, names)
        elif not problems:
            states = [bench.chip_state(name) for name in names]
            try:
                text = as_c(board, states) if form == "c" else as_i2cset(board, states, backend or board.backend or "")
            except Unsafe as error:
                why = "Nothing was exported: the set-up would break the profile's limits."
                raise UsageError(f"{error}\n{why}") from None
            click.echo(text)
    if problems:
        raise HardwareError("\n".join(problems.values()))
