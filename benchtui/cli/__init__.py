"""The command line. Each command's module is imported only when the command runs."""

import atexit
import errno
import gc
import io
import os
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

import click

from benchtui.clock import now_ns
from benchtui.errors import BenchtuiError
from benchtui.verdict import INTERRUPTED
from benchtui.version import __version__

STARTED_AT = "benchtui.started_at"
"""The key in click's context for the time at which the command began."""
# Section of the help -> command -> module.
SECTIONS = {
    "Watch": {
        "demo": "screen",
        "run": "screen",
        "log": "log",
        "status": "jobs",
        "note": "jobs",
        "stop": "jobs",
        "report": "report",
    },
    "Read and write": {
        "get": "settings",
        "set": "settings",
        "off": "settings",
        "dump": "registers",
        "apply": "profiles",
        "diff": "profiles",
        "save": "profiles",
    },
    "Test": {
        "selftest": "selftest",
        "cycle": "sequence",
        "sequence": "sequence",
        "station": "station",
        "sweep": "sweep",
        "inject": "settings",
    },
    "Connect": {"init": "connect", "scan": "connect", "doctor": "connect", "confirm": "confirm"},
    "Calculate, with no hardware": {
        "check": "equations",
        "design": "equations",
        "decode": "decode",
        "explain": "equations",
    },
}
COMMANDS = {name: module for section in SECTIONS.values() for name, module in section.items()}


def _give_up_on_output(error: OSError) -> None:
    from benchtui.cli.common import tell

    tell(
        f"Cannot write {error.filename or 'standard output'}: {error.strerror}. Free some space, or send it elsewhere."
    )
    with suppress(OSError, ValueError):  # or the flush at exit would fail again
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class _Commands(click.Group):
    """The group of commands. It loads each command on demand, and turns errors into messages and exit statuses."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"benchtui.cli.{COMMANDS[cmd_name]}"), f"{cmd_name}_command")
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        try:
            return super().resolve_command(ctx, args)
        except click.exceptions.NoSuchCommand:  # click has no names to suggest, because the commands load late
            raise click.exceptions.NoSuchCommand(args[0], possibilities=list(COMMANDS), ctx=ctx) from None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in SECTIONS.items():
            commands = [(name, self.get_command(ctx, name)) for name in names]
            with formatter.section(title):
                formatter.write_dl([(f"{n:<8}", each.get_short_help_str(66)) for n, each in commands if each])

    def invoke(self, ctx: click.Context) -> Any:
        ctx.meta[STARTED_AT] = now_ns()
        try:
            return super().invoke(ctx)
        except BenchtuiError as error:
            from benchtui.cli.common import tell

            tell(str(error))
            ctx.exit(error.exit_status)
        except KeyboardInterrupt:
            ctx.exit(INTERRUPTED)
        except (click.ClickException, click.Abort, click.exceptions.Exit, OSError):
            raise
        except Exception as bug:
            from benchtui.cli.common import TROUBLE, tell
            from benchtui.faultlog.files.bug_report import report_bug

            tell(str(report_bug(bug)))
            ctx.exit(TROUBLE)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="\b\nExamples:\n  benchtui run\n  benchtui demo\n"
    "  benchtui set board.yaml tail.ch3.duty=50%\n  benchtui COMMAND --help\n\n"
    "Exit status: 0 success, 1 a fault or a difference was found, 2 bad arguments or profile, "
    "3 hardware trouble or not proven.",
)
@click.version_option(__version__, message="benchtui %(version)s")
def benchtui() -> None:
    """A bench controller for the MPQ3369, MPQ3326B, MP3309C, MP3399 and MP3388S LED drivers.

    Start with 'benchtui run', which finds a board and opens it.

    PROFILE is a YAML file, or a shipped profile: demo, demo-supply, rack, burn-in, or a chip's name.
    """


def main() -> None:
    """Run the command line. This is the entry point of the `benchtui` program."""
    # Imported objects live until exit. Repeated garbage collection of them took a fifth of a short command's time.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has µ and Ω
    try:
        benchtui(prog_name="benchtui")
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT, errno.EIO):
            raise
        _give_up_on_output(error)
        sys.exit(3)
