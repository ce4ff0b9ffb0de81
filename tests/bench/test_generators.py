"""A generator's moves, one command at a time, never brighter than both ends."""

from itertools import pairwise

import pytest

from benchtui.errors import FlashAhead, UsageError
from support.benches import bench, everything_set, lit, tv
from support.light import LightMeter
from support.rig import one

PLAIN, INVERTED = "pwm: gen", "pwm: {at: gen, invert: true}"
MOVES = ["10% 200Hz", "10% 2kHz", "0% 2kHz", "20% 200Hz", "100% 200Hz", "5% 2kHz", "5% 100Hz", "0% 100Hz", "100% 1kHz"]


@pytest.mark.parametrize("pin", [PLAIN, INVERTED])
def test_no_move_is_brighter_than_both_of_its_ends(pin):
    rig = bench(tv(f"pins: {{en: AD4, {pin}}}", limit="100%"))
    rig.set("tv.brightness=0%", "tv.power=on")
    meter = LightMeter(rig.world)
    for was, move in pairwise(["0% 200Hz", *MOVES, "0% 1kHz"]):
        brightness, hertz = move.split()
        meter.brightest.clear()
        notes = rig.set(f"tv.brightness={brightness}", f"tv.pwm_frequency={hertz}").notes
        ends = [float(each.partition("%")[0]) / 100 for each in (was, move)]
        assert meter.brightest["tv"] <= max(ends) + 1e-9, move
        assert notes == [], move
        assert rig.milliamps("tv")[0] == pytest.approx(20 * ends[1])


def test_all_off_does_not_flash_an_inverted_input_that_has_no_en():
    rig = bench(tv(f"pins: {{{INVERTED}}}"))
    rig.set("tv.brightness=10%")
    meter = LightMeter(rig.world)
    assert (rig.off().dark, lit(rig)) == (["tv"], [])
    rig.restart().set("tv.brightness=15%")
    assert meter.brightest["tv"] == pytest.approx(0.15)


def test_an_mp3309c_is_not_shut_down_on_the_way_to_full():
    rig = bench(one("MP3309C", "parts: {r_fb: 10R}, pins: {pwm: gen}"))
    rig.set("d.brightness=50%", "d.current=10.4mA", "d.power=on")
    duties, rewire = [], rig.world.rewire
    rig.world.rewire = lambda: (rewire(), duties.append(rig.model().duty))
    for brightness in ("100%", "30%"):
        rig.set(f"d.brightness={brightness}")
    assert min(duties) == pytest.approx(0.3)


def left_in_dc(rig):
    """High, as another program would leave it: its pulses are still 3.3 V tall."""
    generator = rig.world.generators["gen"]
    generator.on = generator.is_dc = True
    generator.set_offset(3.3)
    rig.world.lines["AD4"] = True
    rig.world.rewire()
    return rig


def test_where_the_output_must_go_off_en_goes_low_first():
    rig = left_in_dc(bench(tv(f"pins: {{en: AD4, {INVERTED}}}")))
    meter = LightMeter(rig.world)
    assert rig.set("tv.brightness=10%").notes == ["tv is switched off while gen is set up."]
    assert meter.brightest["tv"] == pytest.approx(0.1)


@pytest.mark.parametrize(("limit", "error"), [("20%", UsageError), ("100%", FlashAhead)])
def test_with_no_en_that_is_refused_or_announced(limit, error):
    rig = left_in_dc(bench(tv(f"pins: {{{INVERTED}}}", limit=limit)))
    before = everything_set(rig)
    with pytest.raises(UsageError, match="while gen is set up") as caught:
        rig.set("tv.brightness=10%")
    assert (isinstance(caught.value, FlashAhead), everything_set(rig)) == (error is FlashAhead, before)


def test_one_that_was_turned_to_inverted_has_an_unknown_brightness_until_it_is_set():
    rig = bench(tv(f"pins: {{{PLAIN}}}"))
    rig.set("tv.brightness=1%")
    rig.world.generators["gen"].inverted = True
    assert rig.get("tv.brightness").value is None
    rig.set("tv.brightness=1%")
    assert rig.milliamps("tv")[0] == 0.2
