"""The menu that lists the profile's presets, applies one, or saves the present state as a preset."""

from functools import partial

from benchtui.device.review.check import design_errors
from benchtui.device.settings.profile_diff import profile_assignments
from benchtui.profile.load_presets import check_preset_name
from benchtui.tui.kit.text import fit
from benchtui.tui.model.state import ScreenState
from benchtui.tui.views import profile_actions
from benchtui.tui.widgets.command import Prompt
from benchtui.tui.widgets.dialogs import Choice, Menu

NOTE_WIDTH = 40
NONE_YET = "This profile has no presets yet. Set the board up, then save that state under a name."


def _apply(ui: ScreenState, preset: str | None) -> None:
    ui.presets.last_chosen = preset or ""
    assignments = profile_assignments(ui.board, preset)
    if design_errors(ui.board, preset) or not assignments:
        profile_actions.apply(ui, preset)  # the preview says what is wrong
    else:
        ui.writes.set(assignments, "apply", skips_absent=True)


def _ask_for_a_name(ui: ScreenState) -> None:
    def save(text: str) -> None:
        profile_actions.save(ui, check_preset_name(text))

    if ui.writes.allowed():
        ui.box = Prompt(ui, "The preset's name, such as night. An existing preset of that name is updated.", save)


def open_menu(ui: ScreenState) -> None:
    """Open the menu, with the cursor on the preset in force."""
    profile_actions.follow_the_file(ui)
    in_force, choices = ui.preset_in_force, []
    for name, preset in ui.board.presets.items():
        lines = ", ".join(f"{key} = {text}" for key, text in preset.assignments()) or "the profile's settings"
        note = "● in force" if name == in_force else fit(lines, NOTE_WIDTH)
        choices.append(Choice(name, partial(_apply, ui, name), note, "title", lines))
    if choices:
        choices.append(Choice("No preset", partial(_apply, ui, None), "only the profile's settings"))
    choices.append(Choice("Save as a preset…", partial(_ask_for_a_name, ui), "the board's present state"))
    start = list(ui.board.presets).index(in_force) if in_force else 0
    ui.dialog = Menu(ui, "Presets", choices, start, "" if ui.board.presets else NONE_YET)
