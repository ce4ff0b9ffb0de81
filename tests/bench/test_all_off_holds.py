"""All-off cancels what was asked before it, says when it fails, and is then tried again."""

from pathlib import Path

import pytest

import benchtui
from benchtui.bench.requests import Set
from benchtui.errors import Cancelled
from support.benches import apply, lit, tail
from support.procedures import selftest
from support.processes import COMMAND, Terminal, cli
from support.rig import Rig, parsed, write_profile
from support.screen import showing

WAKES_LIT = tail("pins: {en: AD4}")


@pytest.mark.parametrize("switch_off", [Rig.off, lambda rig: rig.set("tail.power=off")], ids=["all-off", "set"])
def test_a_switch_off_while_a_flash_is_announced_cancels_the_request(switch_off):
    rig = apply(Rig(WAKES_LIT))
    with pytest.raises(Cancelled):
        rig.bench.write(Set(parsed(rig.board, "tail.power=cycle")), lambda flash: switch_off(rig))
    assert lit(rig) == []
    rig.bench.write(Set(parsed(rig.board, "tail.power=cycle")), print)
    assert lit(rig) == ["tail"]


def test_a_switch_off_of_another_chip_cancels_nothing():
    rig = apply(Rig(f"{WAKES_LIT}, {tail('address: 0x31', 'other')}"))
    rig.bench.write(Set(parsed(rig.board, "tail.power=cycle")), lambda flash: rig.set("other.power=off"))
    assert lit(rig) == ["tail"]


def test_python_raises_for_a_chip_that_nothing_can_darken():
    profile = write_profile("tv: {chip: MP3399}")
    cli("off", profile, status=3)
    with benchtui.open_bench(profile) as bench, pytest.raises(benchtui.HardwareError, match="tv MAY STILL BE LIT"):
        bench.off()


def test_python_gives_the_same_remedy_as_the_command():
    with benchtui.open_bench(write_profile(tail(), "emulator")) as bench:
        bench.inject("tail", "no_answer")
        with pytest.raises(benchtui.HardwareError, match="Switch its supply off"):
            bench.off()


@pytest.mark.parametrize("trouble", [("bench", "unplugged"), ("bench", "dead_bus"), ("tail", "no_answer")])
@pytest.mark.parametrize("restore", [False, True])
def test_a_failed_all_off_is_tried_again_when_the_chip_can_be_reached(trouble, restore):
    rig = apply(Rig(tail(), restore=restore))
    rig.inject(*trouble)
    assert list(rig.off().failed) == ["tail"]
    rig.forget().wait(600)
    assert len(rig.told("write")) <= 1
    rig.mend(*trouble)
    rig.wait(1)
    assert lit(rig) == []
    rig.set("tail.power=on")
    rig.wait(1)
    assert lit(rig) == ["tail"]


def test_a_later_request_for_light_ends_the_retries():
    rig = apply(Rig(tail()))
    rig.inject("tail", "no_answer")
    rig.off()
    rig.mend("tail", "no_answer")
    rig.set("tail.power=on")
    rig.wait(3)
    assert lit(rig) == ["tail"]


@pytest.mark.parametrize(("unplugged", "status"), [(True, 3), (False, 0)])
def test_quitting_after_a_failed_all_off_says_so_and_exits_with_3(unplugged, status):
    with Terminal([*COMMAND, "run", write_profile(tail())]) as screen:
        screen.expect("over its limit")
        if unplugged:
            cli("inject", "b.yaml", "bench", "unplugged")
        screen.send(b"xq")
        assert screen.process.wait(60) == status
        if unplugged:
            screen.expect("tail MAY STILL BE LIT")


@pytest.mark.parametrize("steps", [4, 6, 9])
@pytest.mark.parametrize("profile", ["mpq3326b", "mpq3369"])
async def test_undo_of_an_all_off_in_a_selftest_brings_back_the_users_levels(profile, steps):
    rig = Rig(profile).apply()
    before, run = rig.backend.controls.leds(), iter(selftest(rig))
    async with showing(rig) as screen:
        for _ in range(steps):
            next(run)
        await screen.press("x")
        list(run)
        assert lit(rig) == []
        await screen.press("u")
        if "Go ahead" in screen.text:
            await screen.press("down enter")
    assert rig.backend.controls.leds() == before


def test_a_chip_that_answers_with_its_en_low_after_an_all_off_is_darkened():
    rig = apply(Rig(WAKES_LIT))
    rig.inject("tail", "en_wire_off")
    rig.inject("bench", "dead_bus")
    rig.off()
    rig.mend("bench", "dead_bus")
    rig.wait(3)
    assert lit(rig) == []


def test_get_does_not_call_a_chip_off_that_answers_with_its_en_low():
    cli("apply", write_profile(WAKES_LIT))
    for fault in (["tail", "en_wire_off"], ["bench", "dead_bus"]):
        cli("inject", "b.yaml", *fault)
    cli("off", "b.yaml")
    cli("inject", "b.yaml", "bench", "dead_bus", "--remove")
    assert cli("get", "b.yaml", "power").stdout == "tail.power = on\n"


async def test_the_screen_takes_back_all_off_when_the_board_lights_again():
    rig = apply(Rig(tail()))
    async with showing(rig) as screen:
        await screen.press("x")
        assert "All off" in screen.text
        rig.set("tail.power=on")
        await screen.settle()
        assert "All off" not in screen.text
        assert "tail is lit again" in screen.text


TWO_CHIPS = """backend: emulator:lab
devices:
  tail: {chip: MPQ3326B}
  side: {chip: MPQ3326B, address: 0x31}
"""


@pytest.mark.parametrize("mistake", [("address", "adress"), ("0x31", "0x3l"), ("side", "tail")])
def test_off_darkens_the_devices_whose_entries_have_no_mistake(mistake):
    Path("good.yaml").write_text(TWO_CHIPS)
    Path("b.yaml").write_text(TWO_CHIPS.replace(*mistake))
    done = cli("off", "b.yaml", status=3)
    assert done.stdout == "tail is dark\n"
    assert "b.yaml:4" in done.stderr
    assert "MAY STILL BE LIT" in done.stderr
    assert cli("get", "good.yaml", "tail.power", "side.power").stdout == "tail.power = off\nside.power = on\n"


def test_off_says_so_if_it_can_use_nothing_of_the_profile():
    Path("b.yaml").write_text(TWO_CHIPS.replace("}", ""))
    assert "Nothing was switched off" in cli("off", "b.yaml", status=2).stderr
