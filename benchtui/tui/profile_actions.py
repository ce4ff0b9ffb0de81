"""Diff, apply and save, each with a preview."""

import difflib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from benchtui.errors import BenchtuiError, HardwareError
from benchtui.faultlog.render import table
from benchtui.profile.check import design_errors
from benchtui.profile.intent import differences
from benchtui.profile.save import Draft, draft
from benchtui.tui.desk import Desk
from benchtui.tui.dialogs import Sheet
from benchtui.tui.text import Line, Span, paragraph, rule


def _open(desk: Desk, title: str, then: Callable[[Sheet, dict[str, str]], None]) -> None:
    sheet = desk.dialog = Sheet(desk, title)

    def read(problems: dict[str, str]) -> None:
        then(sheet, desk.snapshot.pin_problems(desk.board.devices) | problems)

    desk.ask("refresh", read, sheet.fail, devices=list(desk.board.devices))


def _comparison(desk: Desk, problems: dict[str, str]) -> Callable[[int], list[Line]]:
    known = [(wish, desk.view(wish.device)) for name, wish in desk.wishes.items() if name not in problems]
    found = [each for wish, view in known for each in differences(wish, view)]

    def lines(width: int) -> list[Line]:
        head = paragraph("\n".join(problems.values()), width, "warn")
        if not found:
            return head + paragraph(f"The {'rest of the ' * bool(problems)}board matches the profile.", width, "ok")
        rows = table([("Setting", "Board", "Profile"), *found])
        return head + [(Span(f" {row}", "" if number else "muted title"),) for number, row in enumerate(rows)]

    return lines


def diff(desk: Desk) -> None:
    _open(desk, "The board against its profile", lambda sheet, problems: sheet.fill(_comparison(desk, problems)))


def apply(desk: Desk) -> None:
    def preview(sheet: Sheet, problems: dict[str, str]) -> None:
        comparison, assignments = _comparison(desk, problems), desk.board.assignments()
        errors = design_errors(desk.board)

        def rehearsed(result: dict[str, Any]) -> None:
            def lines(width: int) -> list[Line]:
                warnings = paragraph("\n".join([*errors, *result["notes"]]), width, "warn")
                transfers: list[Line] = [(Span(f" {line}", "muted"),) for line in result["transfers"]]
                return [*warnings, *comparison(width), (), rule("Transfers", width), *transfers]

            key, verb = ("F", "force it, despite the errors") if errors else ("enter", "apply")
            sheet.fill(lines, key, verb, lambda: desk.writes.set(assignments, "apply"))

        if assignments:
            desk.ask("set", rehearsed, sheet.fail, assignments=assignments, dry_run=True)
        else:
            sheet.fail("The profile has no settings. Set the board up, then save.")

    if desk.writes.allowed():
        _open(desk, "Apply the profile to the board", preview)


def save(desk: Desk) -> None:
    def write(saved: Draft) -> None:
        try:
            saved.write()
        except BenchtuiError as error:
            desk.complain(error)
        else:
            desk.adopt(replace(saved.board, path=saved.path))
            desk.say(f"Saved {saved.path}.", "ok")

    def preview(sheet: Sheet, problems: dict[str, str]) -> None:
        if problems:
            raise HardwareError("\n".join([*problems.values(), "Nothing can be saved until it answers."]))
        saved = draft(desk.board, {name: state.held for name, state in desk.snapshot.devices.items()})
        edits = list(difflib.unified_diff(saved.old.splitlines(), saved.new.text.splitlines(), n=2, lineterm=""))[2:]
        inks = {"+": "ok", "-": "warn"}
        body: list[Line] = [() if e[0] == "@" else (Span(f" {e}", inks.get(e[0], "muted")),) for e in edits]
        if desk.board.shipped:
            head = f"A shipped profile stays as it is, so this goes to {saved.path}."
        else:
            head = f"These lines of {saved.path} change." if edits else f"{saved.path} already matches the board."
        act = (lambda: write(saved)) if edits or desk.board.shipped else None
        sheet.fill(lambda width: paragraph(head, width) + body, "enter", "save", act)

    if desk.writes.allowed():
        _open(desk, "Save the board to the profile", preview)
