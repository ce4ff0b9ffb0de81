"""The check, design and explain commands, which need no hardware."""

import re
import sys
from itertools import islice
from pathlib import Path

import click

from benchtui import units
from benchtui.chips import find_chip
from benchtui.cli import common
from benchtui.cli.common import Parsed, command
from benchtui.design.assessment import Assessment
from benchtui.design.preferred import Requirements
from benchtui.device.model.state import ChipState
from benchtui.device.review.check import check
from benchtui.device.review.fault_advice import explain_fault, fault_kinds
from benchtui.device.review.gauges import gauges, not_checked
from benchtui.device.settings.profile_diff import intended
from benchtui.errors import UsageError, suggest
from benchtui.profile.load import load
from benchtui.profile.template import designed_profile
from benchtui.table import table
from benchtui.units import show

ALWAYS = ("led_current", "switching_frequency", "ovp_voltage")


def _print(result: Assessment, state: ChipState) -> None:
    inherited = f" by the {result.inherited_from}'s equations" if result.inherited_from else ""
    common.echo(f"{result.device}: {result.chip}, computed from the profile{inherited}")
    groups = gauges(result, state)
    lines = iter(table([(each.label, each.value, each.limit, each.bar) for group in groups.values() for each in group]))
    for group, members in groups.items():
        common.echo("\n    ".join([f"  {group}", *islice(lines, len(members))]))
    if missing := not_checked(result):
        common.echo(f"  {missing}")
    for finding in result.findings:
        common.echo(f"  {finding.level.upper()} {finding.rule}: {finding.message}")
    common.echo()


@command("check", "mpq3369", "demo --json")
@common.profile_argument
@common.json_option
def check_command(profile: str, as_json: bool) -> None:
    """Check a design against its datasheets.

    The exit status is 1 if there is an error; warnings do not count.
    """
    board = load(profile)
    results = check(board)
    findings = [finding for result in results for finding in result.findings]
    errors = sum(finding.level == "error" for finding in findings)
    if as_json:
        figures = {r.device: dict.fromkeys(ALWAYS) | {k: f.value for k, f in r.figures.items()} for r in results}
        unchecked = {result.device: result.unchecked for result in results}
        common.print_json({"devices": figures, "findings": [f._asdict() for f in findings], "unchecked": unchecked})
    else:
        for result in results:
            _print(result, intended(board)[result.device].after)
        common.echo(f"Errors: {errors}. Warnings: {len(findings) - errors}.")
    sys.exit(common.FINDING if errors else 0)


def _quantity(unit: str, low: float, high: float) -> Parsed:
    def parse(text: str) -> float:
        value = units.quantity(text, unit, bare=unit == "V")
        if not low <= value <= high:
            raise UsageError(f"{text} is out of range. Use {show(low, unit)} to {show(high, unit)}.")
        return value

    return Parsed(units.EXAMPLES[unit], parse)


@command(
    "design",
    "MPQ3369 --vin 12V --strings 6 --series 10 --current 60mA --frequency 500kHz",
    "MPQ3326B --vin 5V --series 1 --current 30mA -o lamp.yaml",
)
@click.argument("chip")
@click.option("--vin", type=_quantity("V", 1, 100), metavar="12V", required=True, help="The input voltage.")
@click.option("--strings", type=int, help="Strings fitted; by default, all that the chip can drive.")
@click.option("--series", type=click.IntRange(1, 100), required=True, help="LEDs in each string.")
@click.option("--vf", type=_quantity("V", 0.5, 60), metavar="3.1V", default="3.1V", help="One LED's forward voltage.")
@click.option(
    "--current", type=_quantity("A", 1e-4, 5), metavar="20mA", required=True, help="Full-scale current per string."
)
@click.option(
    "--frequency",
    type=_quantity("Hz", 100, 1e7),
    metavar="500kHz",
    help="The switching frequency; for the MPQ3326B, the dimming frequency.",
)
@common.new_file_option
def design_command(
    chip: str,
    vin: float,
    strings: int | None,
    series: int,
    vf: float,
    current: float,
    frequency: float | None,
    output: Path | None,
) -> None:
    """Choose standard parts, and print them as a profile.

    Resistors are E96 and the inductor E6. The resulting values are listed at the top of the profile.
    """
    wanted = Requirements(vin, find_chip(chip).channels if strings is None else strings, series, vf, current, frequency)
    common.deliver(designed_profile(chip, wanted), output)


@command("explain", "MPQ3326B short --profile demo", "MPQ3369 over_current", "MP3309C")
@click.argument("chip_name", metavar="CHIP")
@click.argument("fault", required=False)
@click.option("--profile", help="Use the values of the first such chip in this profile.")
def explain_command(chip_name: str, fault: str | None, profile: str | None) -> None:
    """Say what a fault means, what causes it and how it clears.

    FAULT is its name in a log, or its bit's name in the datasheet. Without FAULT, every fault is explained.
    """
    chip = find_chip(chip_name)
    kinds, word = fault_kinds(chip), re.sub(r"[ -]", "_", (fault or "").strip().lower())
    field = chip.field.get(chip.spellings.get(word.upper(), word.upper()))
    word = field.fault if field and field.fault else word
    if fault and word not in kinds:
        raise UsageError(f"The {chip.name} has no fault {fault[:40]!r}. {suggest(word, kinds)}")
    board, device = common.device_for(chip, profile)
    state = intended(board)[device.name].after
    for name in [word] if fault else kinds:
        common.echo(f"{chip.name} {name}")
        common.echo("".join(f"  {line}\n" for line in table(list(explain_fault(state, name).items()))))
