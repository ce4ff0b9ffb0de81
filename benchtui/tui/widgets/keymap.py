"""The one table of keys, which is used for the bindings, the command palette and the help."""

from typing import NamedTuple

from benchtui.tui.kit.text import Line, Span, paragraph, rule


class Shortcut(NamedTuple):
    """A global key: its Textual key names, how it is shown, its action and its description."""

    keys: str
    shown: str
    action: str
    words: str


GLOBAL = (
    Shortcut("x,ctrl+x,X,alt+x", "x ^x", "all_off", "All off. ^x works while typing too"),
    Shortcut("tab", "tab", "turn(1)", "Next page or chip"),
    Shortcut("shift+tab", "shift+tab", "turn(-1)", "Previous page or chip"),
    Shortcut("o,escape", "o esc", "go('overview')", "Overview"),
    Shortcut("d", "d", "go('dimming')", "Dimming"),
    Shortcut("r", "r", "go('registers')", "Registers"),
    Shortcut("b", "b", "go('board')", "Board"),
    Shortcut("f", "f", "go('faults')", "Faults"),
    Shortcut("t", "t", "go('trace')", "Bus trace"),
    Shortcut("p", "p", "power", "Switch this chip on or off"),
    Shortcut("L", "L", "lower_to_limits", "Lower every chip to its limits"),
    Shortcut("u", "u", "undo", "Undo the last change"),
    Shortcut("colon", ":", "command", "Command box, as in tail.ch3.duty=50%"),
    Shortcut("equals_sign", "=", "diff", "Compare the board with its profile"),
    Shortcut("a", "a", "apply", "Apply the profile, after a preview"),
    Shortcut("ctrl+s", "^s", "save", "Save the board to the profile, after a preview"),
    Shortcut("P", "P", "presets", "Presets: apply one, or save the present state as one"),
    Shortcut("e", "e", "edit", "Edit this chip's limits, pins, parts and labels"),
    Shortcut("T", "T", "procedure('selftest')", "Selftest"),
    Shortcut("S", "S", "procedure('sweep')", "Sweep a setting"),
    Shortcut("C", "C", "procedure('sequence')", "Timed test: cycle the power, or run a sequence file"),
    Shortcut("R", "R", "procedure('report')", "The report of this run"),
    Shortcut("n", "n", "note", "Add a note to the logs"),
    Shortcut("i", "i", "inject_menu", "Inject or repair a fault, on the emulator"),
    Shortcut("l", "l", "log_scale", "Logarithmic or linear sliders"),
    Shortcut("m", "m", "mute", "Mute or unmute the bell for new faults"),
    Shortcut("ctrl+t", "^t", "toggle_light", "Light or dark theme"),
    Shortcut("question_mark,f1", "?", "help", "Help"),
    Shortcut("q,ctrl+c,ctrl+q", "q", "quit", "Quit, leaving the board as it is"),
)
LOCAL = {
    "Sliders": (
        ("← →", "1 % of the scale"),
        ("ctrl+← →", "One code. alt+← → does the same"),
        ("shift+← →", "5 % of the scale"),
        ("0-9 enter", "Type an exact value"),
        ("mouse", "Drag it, or turn the wheel over it"),
        ("~ ! ? …", "Highest of several, above the limit, stale, being written"),
    ),
    "Channel mixer": (
        ("c", "Duty or current"),
        ("space", "Enable or disable"),
        ("s", "Select a channel, so that several move together; esc clears"),
        ("B", "Blink the channel, to find its LED. enter edits its label"),
        ("W", "Walk through the channels, one lit at a time. enter labels each in turn"),
        ("△", "The channel had a fault earlier"),
    ),
    "Registers": (
        ("← →", "The raw byte, or its fields"),
        ("enter", "Edit"),
        ("space", "Toggle one bit"),
        ("/", "Search"),
        ("* ≠", "Just changed; not as in the profile"),
    ),
    "Faults": (("enter k", "Acknowledge one, or all"), ("+ -", "Poll faster or slower"), ("space", "Pause or resume")),
    "Bus trace": (("space", "Show or hide routine polls"), ("e", "Export as CSV")),
}

CAPITALS = {"B", "W", "F", *(key for each in GLOBAL for key in each.keys.split(",") if key.isupper())}
"""The capital letters that are keys in some view. Any other capital letter is taken to start a scanned code."""


def help_lines(width: int) -> list[Line]:
    anywhere = [*((each.shown, each.words) for each in GLOBAL), ("^p", "Command palette")]
    lines: list[Line] = []
    for title, rows in {"Anywhere": anywhere, **LOCAL}.items():
        lines += [*([()] if lines else []), rule(title, width)]
        for key, words in rows:
            first, *rest = paragraph(words, width, lead=" " * 13)
            lines += [(Span(f"  {key:<11}", "accent title"), first[1]), *rest]
    return lines
