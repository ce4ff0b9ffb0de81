"""What the commands share: arguments, messages, and opening a bench."""

import json
import os
import shutil
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import click
from click.shell_completion import CompletionItem

from benchtui import units
from benchtui.atomic import write_atomically
from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Policy, Ready, Set, Written
from benchtui.chips.chip import Chip
from benchtui.chips.circuit import Circuit
from benchtui.cli import STARTED_AT
from benchtui.device.model.board import Board, Device
from benchtui.device.review.check import require_sound
from benchtui.device.review.datasheet_differences import REMEDY, refusal
from benchtui.device.settings.assignment import Assignment
from benchtui.device.settings.names import local_names
from benchtui.errors import BenchtuiError, HardwareError, UsageError
from benchtui.events import Event, EventKind, counted, first_few, place, printable
from benchtui.profile.load import load
from benchtui.profile.shipped import shipped_profiles
from benchtui.session import open_session
from benchtui.table import fitted

F = TypeVar("F", bound=Callable[..., Any])
FINDING, TROUBLE = 1, 3
FILE = click.Path(dir_okay=False, path_type=Path)
MOST_FAULTS_TOLD = 10
ORDERLY_S = 5.0
USUAL_WIDTH = 80


def command(name: str, *examples: str) -> Callable[[Callable[..., Any]], click.Command]:
    return click.command(
        name, epilog="\b\nExamples:\n" + "\n".join(f"  benchtui {name} {e}".rstrip() for e in examples)
    )


def tell(text: str) -> None:
    """Print a message to stderr. A failure is ignored, because stderr may be gone after a hang-up."""
    with suppress(OSError, ValueError, AttributeError):
        if sys.stderr.isatty():
            text = fitted(text, os.get_terminal_size(sys.stderr.fileno()).columns or USUAL_WIDTH)
    lines = "".join(f"{printable(line)}\n" for line in text.split("\n"))
    with suppress(OSError, ValueError, AttributeError):
        try:
            # Unbuffered, since a failed flush at exit would change the exit status.
            os.write(sys.stderr.fileno(), lines.encode(sys.stderr.encoding, "replace"))
        except ValueError:  # a stream with no file behind it
            sys.stderr.write(lines)


def echo(text: str = "", fit: bool = True) -> None:
    """Print to stdout. With `fit`, long lines are wrapped between words at a terminal, but never for a script."""
    if fit and sys.stdout.isatty():
        text = fitted(text, shutil.get_terminal_size().columns)
    click.echo(text)


def print_json(data: object) -> None:
    click.echo(json.dumps(data, indent=2))


class Parsed(click.ParamType[object]):
    """A click parameter type that uses one of benchtui's parsers."""

    def __init__(self, name: str, parse: Callable[[str], object]) -> None:
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> object:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except UsageError as error:
            self.fail(str(error), param, ctx)


def complete_profile(ctx: click.Context, param: click.Parameter, begun: str) -> list[str]:
    folder, _, stem = begun.rpartition("/")
    prefix = folder + "/" if "/" in begun else ""
    found = list(shipped_profiles())
    with suppress(OSError):
        for path in Path(prefix or ".").iterdir():
            if path.suffix in (".yaml", ".yml") or (path.is_dir() and stem):
                found.append(prefix + path.name + ("/" if path.is_dir() else ""))
    return sorted(name for name in found if name.startswith(begun))


def complete_name(ctx: click.Context, param: click.Parameter, begun: str) -> list[CompletionItem]:
    try:
        devices = load(ctx.params.get("profile") or "").devices.values()
    except BenchtuiError:
        return []
    names = [f"{device.name}.{name}" for device in devices for name in local_names(device)]
    if len(devices) == 1:
        names += [name.partition(".")[2] for name in names]
    return [CompletionItem(name) for name in names if name.lower().startswith(begun.lower())]


def complete_preset(ctx: click.Context, param: click.Parameter, begun: str) -> list[str]:
    # While an option's value is being completed, click leaves the arguments before it unparsed in `ctx.args`.
    for profile in filter(None, [ctx.params.get("profile"), *ctx.args]):
        with suppress(BenchtuiError):
            return [name for name in load(profile).presets if name.lower().startswith(begun.lower())]
    return []


def _serial(text: str) -> str:
    from benchtui.results.stamp import parse_serial

    return parse_serial(text)


profile_argument = click.argument("profile", shell_complete=complete_profile)
backend_option = click.option(
    "--backend",
    metavar="URL",
    help="Use this backend instead of the profile's: /dev/i2c-1, ftdi://ftdi:232h/1, emulator, emulator:NAME.",
)
preset_option = click.option(
    "--preset", metavar="NAME", shell_complete=complete_preset, help="Use this preset of the profile."
)
bell_option = click.option(
    "--bell/--no-bell", default=True, help="At a terminal, ring its bell for a new fault or alarm. On by default."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
dry_run_option = click.option("--dry-run", is_flag=True, help="Print the transfers, and write nothing.")
force_option = click.option("--force", is_flag=True, help="Write even if 'check' finds errors in the design.")
max_unwatched_option = click.option(
    "--max-unwatched",
    type=Parsed("TIME", units.duration),
    help="How long each string may go unwatched. By default 2s, or a thousandth of the log's length if that is more.",
)
SERIAL = Parsed("TEXT", _serial)
serial_option = click.option("--serial", type=SERIAL, help="The serial number of the board under test.")
strict_option = click.option("--strict", is_flag=True, help="As --fail-on-fault, but a pass in part exits with 1.")
fail_on_fault_option = click.option(
    "--fail-on-fault", is_flag=True, help="Exit with the verdict: 0 pass or passed in part, 1 fail, 3 not proven."
)
new_file_option = click.option("-o", "--output", type=FILE, help="Write this new file instead of printing.")


def deliver(text: str, output: Path | None) -> None:
    """Write a new profile to a file that does not exist yet, or to stdout."""
    if output is None:
        click.echo(text.encode(), nl=False)
    elif output.is_file():
        raise UsageError(f"{output} exists already. Choose another name, or remove it.")
    else:
        write_atomically(output, text.encode())
        tell(f"Wrote {output}.")


def device_for(chip: Chip, profile: str | None, address: int | None = None) -> tuple[Board, Device]:
    """Return the profile's first device with this chip. With no profile, return a device whose parts are unknown."""
    if profile is None:
        device = Device("DEVICE", chip, Circuit(strings=chip.channels, dimming=next(iter(chip.dimming), "")), address)
        return Board(devices={device.name: device}), device
    board = load(profile)
    for device in board.devices.values():
        if device.chip.datasheet is chip and address in (None, device.address):
            return board, device
    where = "" if address is None else f" at 0x{address:02X}"
    raise UsageError(f"{profile} has no {chip.name}{where}. Give another profile, or none.")


def load_sound(profile: str, force: bool, preset: str | None = None) -> Board:
    """For a command that lights the board. An unknown preset is refused. Without `force`, so is a faulty design."""
    board = load(profile)
    if preset is not None:
        board.preset(preset)
    if not force:
        require_sound(board, preset=preset)
    return board


def on_a_bench(function: F) -> F:
    return profile_argument(backend_option(function))


class Interruption:
    """Turns a signal into a request for an orderly end, so that no read or write sequence is cut in half."""

    def __init__(self) -> None:
        self.reason = ""
        self._signalled_at: float | None = None

    def on_signal(self, number: int, frame: object) -> None:
        """Handle a signal. If the orderly end does not come, a later signal forces an exit."""
        self.ask(signal.Signals(number).name)
        self._signalled_at = self._signalled_at or time.monotonic()
        if time.monotonic() - self._signalled_at > ORDERLY_S:
            raise KeyboardInterrupt

    def ask(self, reason: str) -> None:
        self.reason = self.reason or reason


@contextmanager
def interruption(outlive_hang_up: bool = False) -> Iterator[Interruption]:
    """Inside the block, record Ctrl-C, SIGTERM and a hang-up instead of ending the process."""
    asked, earlier = Interruption(), {}
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number is not None:
            ignore = name == "SIGHUP" and (outlive_hang_up or signal.getsignal(number) == signal.SIG_IGN)
            handler = signal.SIG_IGN if ignore else asked.on_signal
            earlier[number] = signal.signal(number, handler)
    try:
        yield asked
    finally:
        for number, old in earlier.items():
            signal.signal(number, old)


@contextmanager
def brief_bench(
    board: Board,
    backend: str | None,
    *,
    read_only: bool = False,
    gaps: bool = True,
    only_off: Collection[str] | None = None,
) -> Iterator[BenchHandle]:
    """Open a bench for one command. Any fault that is read is reported, because reading a fault bit clears it."""
    with (
        open_session(board, backend, Policy(read_only=read_only), watch=False, tell=tell, only_off=only_off) as session,
        interruption(),
    ):
        bench = session.bench
        joined = bench.feed.count if bench.owner_pid else 0
        if only_off is None:  # a switch-off counts, and reaches the instruments, even with no adapter
            bench.call(Ready())
        warn = True
        try:
            yield bench
        except (UsageError, HardwareError) as error:
            warn = REMEDY not in str(error)  # the error message already has the warning
            raise
        finally:
            tell_findings(bench, joined if gaps else None, warn)


def tell_findings(bench: BenchHandle, after: int | None = 0, warn: bool = True) -> None:
    """Report the present faults and alarms, and any gaps and doubtful bits among the events after the given count."""
    events = [] if after is None else bench.feed.since(after)
    lines = [f"gap: {event.summary()}" for event in events if event.kind is EventKind.GAP]
    for name, device in bench.board.devices.items():
        if warn and (difference := bench.snapshot.devices[name].differs):
            lines.append(f"warning: {refusal(name, device.chip, difference)}")
    states = bench.snapshot.devices
    lines += [f"ALARM: {name} is lit: {state.alarm}" for name, state in states.items() if state.alarm]
    lines += dict.fromkeys(f"ALARM: {state.supply_alarm}" for state in states.values() if state.supply_alarm)
    for fault in sorted(bench.snapshot.faults, key=lambda fault: not fault.present):
        state = fault.note or {"latched": "latched off", "past": "cleared since"}.get(fault.state, fault.state)
        times = f", {fault.count} times" if fault.count > 1 else ""
        lines.append(f"fault: {place(fault.device, fault.channel)} {fault.fault} ({state}{times})")
    lines += _discounted_bit_lines(events)
    for line in first_few(lines, MOST_FAULTS_TOLD):
        tell(line)


def _discounted_bit_lines(events: Sequence[Event]) -> list[str]:
    """Describe the fault bits that do not count as faults: those from a garbled byte, and those set at power-up."""
    faults = [event for event in events if event.kind is EventKind.FAULT]
    lines = [f"doubtful: {place(e.device, e.channel)} {e.fault}, from a garbled byte" for e in faults if e.doubtful]
    for owner, count in Counter(event.device for event in faults if event.before_setup).items():
        bits = counted(count, "power-up fault bit")
        lines.append(f"{owner}: {bits} logged, which is normal before a chip is configured")
    return lines


def write_settings(
    bench: BenchHandle,
    assignments: Sequence[Assignment],
    source: str,
    dry_run: bool,
    force: bool,
    skips_absent: bool = False,
) -> Written:
    """Write as one request, and print the notes. A dry run also prints the transfers."""
    asked_at = click.get_current_context().meta[STARTED_AT]  # an all-off while this command waited cancels the write
    written = bench.write(
        Set(assignments, source, dry_run, force=force, skips_absent=skips_absent, asked_at=asked_at), tell
    )
    for line in written.transfers:
        click.echo(line)
    for note in [*written.flashes, *written.notes, "Dry run: nothing was written."] if dry_run else written.notes:
        tell(note)
    return written
