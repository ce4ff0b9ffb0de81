"""The dialogs that compare the board with its profile, apply the profile and save it. Each shows a preview."""

import difflib
from collections.abc import Callable
from dataclasses import replace

from benchtui.bench.requests import Refresh, Set, UseProfile, Written
from benchtui.device.model.board import Board
from benchtui.device.review.check import design_errors
from benchtui.device.settings.profile_diff import differences, intended, profile_assignments
from benchtui.errors import BenchtuiError, HardwareError
from benchtui.profile.recent import remember
from benchtui.profile.save import Draft, draft
from benchtui.table import fitted_table
from benchtui.tui.kit.text import Line, Span, paragraph, rule
from benchtui.tui.model.state import ScreenState
from benchtui.tui.widgets.dialogs import Sheet


def _open(ui: ScreenState, title: str, then: Callable[[Sheet, dict[str, str]], None]) -> None:
    """Open a dialog and reread the board. Then call `then` with the dialog and the problems by device name."""
    sheet = ui.dialog = Sheet(ui, title)

    def read(problems: dict[str, str]) -> None:
        then(sheet, ui.snapshot.pin_problems(ui.board.devices) | problems)

    ui.ask(Refresh(), read, sheet.fail)


def _comparison(ui: ScreenState, problems: dict[str, str]) -> Callable[[int], list[Line]]:
    """Return a function that draws the differences between the board and its profile at a given width."""
    readable = [wanted for name, wanted in intended(ui.board).items() if name not in problems]
    mismatches = [each for wanted in readable for each in differences(wanted, ui.chip_state(wanted.device))]

    def lines(width: int) -> list[Line]:
        head = paragraph("\n".join(problems.values()), width, "warn")
        if not mismatches:
            return head + paragraph(f"The {'rest of the ' if problems else ''}board matches the profile.", width, "ok")
        rows = fitted_table(("Setting", "Board", "Profile"), mismatches, width - 1)
        return head + [(Span(f" {row}", "" if number else "muted title"),) for number, row in enumerate(rows)]

    return lines


def diff(ui: ScreenState) -> None:
    """Show how the board differs from its profile."""
    _open(ui, "The board against its profile", lambda sheet, problems: sheet.fill(_comparison(ui, problems)))


def apply(ui: ScreenState) -> None:
    """Preview a dry run of the profile's settings, and write them if the user confirms."""

    def preview(sheet: Sheet, problems: dict[str, str]) -> None:
        comparison, assignments = _comparison(ui, problems), profile_assignments(ui.board)
        errors = design_errors(ui.board)

        def rehearsed(result: Written) -> None:
            def lines(width: int) -> list[Line]:
                warnings = paragraph("\n".join([*errors, *result.flashes, *result.notes]), width, "warn")
                transfers: list[Line] = [(Span(f" {line}", "muted"),) for line in result.transfers]
                return [*warnings, *comparison(width), (), rule("Transfers", width), *transfers]

            key, verb = ("F", "apply despite the errors") if errors else ("enter", "apply")
            sheet.fill(lines, key, verb, lambda: ui.writes.set(assignments, "apply", allow_flash=bool(result.flashes)))

        if assignments:
            ui.ask(Set(assignments, dry_run=True), rehearsed, sheet.fail)
        else:
            sheet.fail("The profile has no settings. Set the board up, then save.")

    if ui.writes.allowed():
        _open(ui, "Apply the profile to the board", preview)


def _use_saved(ui: ScreenState, board: Board) -> list[str]:
    """Make a saved profile the bench's own. Return a warning if another process goes on protecting with the old one."""
    old, owner = ui.bench.board, ui.bench.owner_pid
    ui.adopt(board)
    if not owner:
        ui.bench.board = board
        ui.ask(UseProfile(profile_assignments(board)))
        return []
    before, after = intended(old), intended(board)
    changed = [
        f"{name}.{field.name}"
        for name, device in board.devices.items()
        for field in device.chip.fields
        if field.protective and before[name].after.code(field.name) != after[name].after.code(field.name)
    ]
    return [f"Process {owner} still protects with the old {', '.join(changed)}. Start it again."] if changed else []


def save(ui: ScreenState) -> None:
    """Preview the changes to the profile's file, and save them if the user confirms."""

    def write(saved: Draft) -> None:
        warnings: list[str] = []
        try:
            saved.write(warnings.append)
        except BenchtuiError as error:
            ui.complain(error)
        else:
            stale = _use_saved(ui, replace(saved.board, path=saved.path))
            remember(saved.path)
            ui.say(" ".join([f"Saved {saved.path}.", *warnings, *stale]), "warn" if warnings or stale else "ok")

    def preview(sheet: Sheet, problems: dict[str, str]) -> None:
        if problems:
            raise HardwareError("\n".join([*problems.values(), "Nothing can be saved until it answers."]))
        saved = draft(ui.board, {name: state.known for name, state in ui.snapshot.devices.items()})
        edits = list(difflib.unified_diff(saved.old.splitlines(), saved.new.text.splitlines(), n=2, lineterm=""))[2:]
        inks = {"+": "ok", "-": "warn"}
        body: list[Line] = [() if e[0] == "@" else (Span(f" {e}", inks.get(e[0], "muted")),) for e in edits]
        if ui.board.shipped:
            head = f"A shipped profile stays as it is, so this goes to {saved.path}."
        elif ui.board.path is None:
            head = f"This is the board's first profile, {saved.path}."
        else:
            head = f"These lines of {saved.path} change." if edits else f"{saved.path} already matches the board."
        warnings = list(saved.notes)
        if ui.board.path:
            refused = "is above its limits, so apply would refuse this. Cancel, and press L first."
            warnings += [f"{device.name} {refused}" for device in ui.too_bright()]

        def lines(width: int) -> list[Line]:
            return paragraph(head, width) + paragraph("\n".join(warnings), width, "warn") + body

        sheet.fill(lines, "enter", "save", (lambda: write(saved)) if edits or ui.board.shipped else None)

    if ui.writes.allowed():
        _open(ui, "Save the board to the profile", preview)
