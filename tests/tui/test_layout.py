"""No touching columns, no cut figure and no wrapped table row, in any view."""

import asyncio
import re
from itertools import pairwise

import pytest
from rich.cells import cell_len

from benchtui.profile.load import load
from benchtui.tui.kit.lines import Lines
from benchtui.tui.kit.text import fit
from support.rig import Rig
from support.screen import showing

LONG = "the_left_hand_daytime_run_light"
GRAPHICS = re.compile(r"^[─━┄│●•○·▲▸✓✗×?!…*~■█░▁-▇⠀-⣿┤╭╮╰╯01_ ]*$")
CUT_FIGURE = re.compile(r"(?<![\w.])\d[\d.]*( ?[mµkM]?|x[0-9]?)…")
PARTS = ("#status", "#help", "#body", "#side", "#heading", "#title", "#events", "#dialog-body", "#dialog-heading")


def long_names():
    text = load("demo").path.read_text().replace("backend: emulator", "").replace("Demo bench", f"Rev B of {LONG}")
    for name in load("demo").devices:
        text = re.sub(rf"\b{name}(?=[:.])", f"{name}_{LONG[: 31 - len(name)]}", text)
    with open("long.yaml", "w") as file:
        file.write(text.replace("left turn", "左のウインカーの outermost row of the left turn signal"))
    return "long.yaml"


def touching(line):
    """Two spans of words are two columns, and must have two spaces between them."""
    ends, at = [], 0
    for span in line:
        if not GRAPHICS.match(span.text):
            ends.append((at + len(span.text) - len(span.text.lstrip(" │")), at + len(span.text.rstrip()), span))
        at += len(span.text)
    is_one_label = lambda a, b: a.action and a.action == b.action  # noqa: E731
    pairs = pairwise(ends)
    return [(a.text, b.text) for (_, end, a), (start, _, b) in pairs if start - end < 2 and not is_one_label(a, b)]


def problems(screen):
    found = []
    for widget in (screen.app.query_one(name, Lines) for name in PARTS):
        for line in widget.lines if widget.region else ():
            text = "".join(span.text for span in line)
            found += touching(line) if widget.id not in ("status", "help") else []
            if cell_len(text.rstrip()) > widget.scrollable_content_region.width or CUT_FIGURE.search(text):
                found.append(text)
            if re.match(r" +(Fault|Count|First|Last|Total|At end|Chip|Polled|Dark|Watched|Verdict|Mean|Most): ", text):
                found.append(text)  # a cell that did not fit in its row
    return found


@pytest.mark.parametrize("size", [(80, 24), (160, 50)], ids=["80x24", "160x50"])
@pytest.mark.parametrize("profile", ["demo", "rack", pytest.param("long names", marks=pytest.mark.soak)])
async def test_every_view(profile, size):
    rig = Rig(long_names() if profile == "long names" else profile).apply()
    first, second, third, *_ = rig.board.devices
    rig.inject(f"{first}.ch16", "open")
    rig.blip(second, "over_temperature", 0.1)
    rig.inject(third, "no_answer")
    rig.wait(2)
    rig.mend(third, "no_answer")
    rig.wait(1)
    chips = ["tab d", "r", "b"] * (2 if profile == "rack" else 5)
    dialogs = ["e", "escape i", "escape question_mark", "escape a", "escape equals_sign", "escape ctrl+s", "escape R"]
    found = {}
    async with showing(rig, size) as screen:
        for keys in ("o", *chips, "f", "t", "o", *dialogs, "escape P", "escape T", "escape S", "enter"):
            await screen.press(keys)
            if screen.app.ui.procedure:
                await asyncio.to_thread(screen.app.ui.procedure.join)
                await screen.settle()
            found[keys, screen.app.ui.device.name] = problems(screen)
    assert not any(found.values()), "\n".join(f"{view}: {each}" for view, each in found.items() if each)


@pytest.mark.parametrize(
    ("width", "text"), [(14, "ch1.duty = …  "), (19, "ch1.duty = 50.01 %…"), (18, "ch1.duty = …      "), (6, "ch1.d…")]
)
def test_text_is_never_cut_inside_a_figure(width, text):
    assert fit("ch1.duty = 50.01 %, power = on", width) == text


async def test_a_dialog_is_as_large_as_its_content(demo):
    async with showing(demo, (160, 50)) as screen:
        await screen.press("r enter")
        assert tuple(screen.app.query_one("#dialog").region.size) == (66, 9)


async def test_a_computed_total_leaves_out_strings_that_are_known_to_be_dead(demo):
    async with showing(demo, (160, 50)) as screen:
        assert "158.8 mA computed" in screen.line("╭ tail")
        for target, fault in (("tail.ch3", "open"), ("panel.ch2", "open"), ("logo", "over_temperature")):
            demo.inject(target, fault)
        await screen.wait()
        assert "148.8 mA computed" in screen.line("╭ tail")
        assert "at most 75.01 mA computed" in screen.line("╭ panel")
        assert "0 A computed" in screen.line("╭ logo")
        assert screen.text.count("over the last minute") == 1
        assert screen.text.count("-30 s") == 5


async def test_power_and_buttons_answer_the_mouse(demo):
    async def click(words, then=None):
        await screen.pilot.click(offset=screen.where(words, then))
        await screen.settle()

    async with showing(demo) as screen:
        await click("╭ logo", "ON")
        assert demo.writes() == [(0x17, 0x00, 0x74)]
        assert "OFF" in screen.line("╭ logo")
        await click("╭ panel", "panel")
        await click("Power  ", "on")
        assert not any(demo.milliamps("panel"))
        await screen.press("a")
        await click("Cancel")
        assert screen.app.ui.dialog is None
        assert not any(demo.milliamps("logo"))
        await screen.press("a")
        await click(" Apply  ", "Apply")
        assert demo.milliamps("logo") == [10.4]


async def test_a_sweep_is_set_up_in_a_form_and_drawn_against_ideal(demo):
    async with showing(demo) as screen:
        await screen.press("down down down S up up up 1 enter down down down enter")
        assert "Steps is '1'" in screen.text
        assert demo.writes() == []
        await screen.press("up up up 3 enter down down down enter")
        await screen.until(lambda: "The sweep is done" in screen.text)
        plot = [line for line in screen.lines if "┤" in line or " │" in line[1:12]]
        assert "".join(plot).count("●") == 3
        assert "150 mA ┤" in screen.text
        assert "Worst error" in screen.text
