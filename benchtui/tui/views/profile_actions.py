"""The dialogs that compare the board with its profile, apply the profile and save it. Each shows a preview."""

import difflib
from collections.abc import Callable
from dataclasses import replace

from benchtui.bench.requests import Refresh, Set, UseProfile, Written
from benchtui.device.model.board import Board
from benchtui.device.review.check import design_errors
from benchtui.device.settings.profile_diff import differences, intended, not_compared_text, profile_assignments
from benchtui.errors import BenchtuiError, HardwareError, UsageError
from benchtui.profile.edit import with_unsaved_edits
from benchtui.profile.load import loads
from benchtui.profile.recent import remember
from benchtui.profile.save import Draft, draft, has_same_hardware
from benchtui.profile.source import read_text
from benchtui.table import fitted_table
from benchtui.tui.kit.text import Line, Span, paragraph, rule
from benchtui.tui.model.state import ScreenState
from benchtui.tui.widgets.dialogs import Choice, Menu, Sheet

UNSAVED_TITLE = "Unsaved edits"


def follow_the_file(ui: ScreenState) -> None:
    """Take in any change that an editor or another command has made to the profile's file."""
    old = ui.board
    if old.path is None or old.shipped:
        return
    try:
        text = with_unsaved_edits(old, read_text(old.path).text)
        new = loads(text, str(old.path), old.path.stem)
    except UsageError as error:
        ui.complain(f"The screen still uses the profile as it was opened. {error}")
        return
    if new.digest == old.digest:
        return
    if has_same_hardware(new, old) and new.instruments == old.instruments:
        warnings = _use_saved(ui, replace(new, path=old.path, edits=old.edits, unsaved=old.unsaved and text))
        ui.say(" ".join([f"{old.path} has changed, and has been read again.", *warnings]), "warn" if warnings else "ok")
    else:
        ui.complain(f"A limit, pin or part in {old.path} has changed. The screen still uses the old file. Restart it.")


def _open(ui: ScreenState, title: str, then: Callable[[Sheet, dict[str, str]], None]) -> None:
    """Open a dialog and reread the board. Then call `then` with the dialog and the problems by device name."""
    follow_the_file(ui)
    sheet = ui.dialog = Sheet(ui, title)

    def read(problems: dict[str, str]) -> None:
        then(sheet, ui.snapshot.pin_problems(ui.board.devices) | problems)

    ui.writes.when_idle(lambda: ui.ask(Refresh(), read, sheet.fail))


def _comparison(ui: ScreenState, problems: dict[str, str], preset: str | None = None) -> Callable[[int], list[Line]]:
    """Return a function that draws the differences between the board and its profile at a given width."""
    readable = [wanted for name, wanted in intended(ui.board, preset).items() if name not in problems]
    mismatches = [each for wanted in readable for each in differences(wanted, ui.chip_state(wanted.device))]

    def lines(width: int) -> list[Line]:
        head = paragraph("\n".join(problems.values()), width, "warn")
        foot = paragraph(not_compared_text(readable), width, "muted")
        if not mismatches:
            matches = f"The {'rest of the ' if problems else ''}board matches the {'preset' if preset else 'profile'}."
            return head + paragraph(matches, width, "ok") + foot
        rows = fitted_table(("Setting", "Board", "Profile"), mismatches, width - 1)
        return head + [(Span(f" {row}", "" if number else "muted title"),) for number, row in enumerate(rows)] + foot

    return lines


def diff(ui: ScreenState) -> None:
    """Show how the board differs from its profile."""
    _open(ui, "The board against its profile", lambda sheet, problems: sheet.fill(_comparison(ui, problems)))


def apply(ui: ScreenState, preset: str | None = None) -> None:
    """Preview a dry run of the profile's settings, and write them if the user confirms."""

    def preview(sheet: Sheet, problems: dict[str, str]) -> None:
        comparison, assignments = _comparison(ui, problems, preset), profile_assignments(ui.board, preset)
        errors = design_errors(ui.board, preset)

        def rehearsed(result: Written) -> None:
            def lines(width: int) -> list[Line]:
                warnings = paragraph("\n".join([*errors, *result.flashes, *result.notes]), width, "warn")
                transfers: list[Line] = [(Span(f" {line}", "muted"),) for line in result.transfers]
                return [*warnings, *comparison(width), (), rule("Transfers", width), *transfers]

            key, verb = ("F", "apply despite the errors") if errors else ("enter", "apply")
            sheet.fill(
                lines, key, verb, lambda: ui.writes.set(assignments, "apply", bool(result.flashes), skips_absent=True)
            )

        if assignments:
            ui.ask(Set(assignments, dry_run=True, skips_absent=True), rehearsed, sheet.fail)
        else:
            sheet.fail("The profile has no settings. Set the board up, then save.")

    if ui.writes.allowed():
        _open(ui, f"Apply {f'preset {preset}' if preset else 'the profile'} to the board", preview)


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


def _write(ui: ScreenState, saved: Draft, then: Callable[[], object] | None) -> None:
    """Write the file, and call `then` if that succeeded."""
    warnings: list[str] = []
    try:
        saved.write(warnings.append)
    except BenchtuiError as error:
        ui.complain(error)
        return
    warnings += _use_saved(ui, replace(saved.board, path=saved.path))
    remember(saved.path)
    ui.say(" ".join([f"Saved {saved.path}.", *warnings]), "warn" if warnings else "ok")
    if then:
        then()


def confirm_quit(ui: ScreenState, leave: Callable[[], object]) -> None:
    """Ask what to do with the unsaved edits, and call `leave` unless the user cancels."""

    def save_edits() -> None:
        try:
            _write(ui, draft(ui.board, {}), leave)
        except BenchtuiError as error:
            ui.complain(error)

    with_settings = Choice("Save with the board's settings…", lambda: save(ui, then=leave), "after a preview")
    note = "as a copy in this directory" if ui.board.shipped else "the settings stay as written"
    edits_only = Choice("Save the edits, and quit", save_edits, note)
    choices = [edits_only, with_settings] if ui.board.path else [with_settings, edits_only._replace(note="no settings")]
    choices = [] if ui.snapshot.read_only else choices
    choices += [Choice("Quit without saving", leave, ink="warn"), Choice("Cancel", lambda: None)]
    about = "The profile has edits that are not saved." if ui.board.path else "This board's profile is not saved yet."
    ui.dialog = Menu(ui, UNSAVED_TITLE, choices, about=about)


def save(ui: ScreenState, preset: str | None = None, then: Callable[[], object] | None = None) -> None:
    """Preview the changes to the profile's file, and save them if the user confirms.

    With `preset`, the board's state is stored under that name. `then` is called after the file has been written.
    """

    def write(saved: Draft) -> None:
        if preset:
            ui.presets.last_chosen = saved.board.preset(preset).name
        _write(ui, saved, then)

    def preview(sheet: Sheet, problems: dict[str, str]) -> None:
        if problems:
            raise HardwareError("\n".join([*problems.values(), "Nothing can be saved until the chip answers."]))
        ui.snapshot.require_users_settings()
        saved = draft(ui.board, {name: state.known for name, state in ui.snapshot.devices.items()}, preset=preset)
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
        if edits and not preset and (in_force := ui.preset_in_force):
            warnings.append(f"Preset {in_force} is in force, so this makes it the profile's own settings.")
        if ui.board.path:
            refused = "is above its limits, so apply would refuse this. Cancel, and press L first."
            warnings += [f"{device.name} {refused}" for device in ui.too_bright()]

        def lines(width: int) -> list[Line]:
            return paragraph(head, width) + paragraph("\n".join(warnings), width, "warn") + body

        sheet.fill(
            lines, "enter", "save", (lambda: write(saved)) if edits or ui.board.shipped or ui.board.unsaved else None
        )

    if ui.writes.allowed():
        _open(ui, f"Save the board as preset {preset}" if preset else "Save the board to the profile", preview)
