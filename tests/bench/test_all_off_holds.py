"""All-off cancels what was asked before it, says when it fails, and is then tried again."""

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
