"""Blinking one channel, and walking through the channels."""

import pytest

from benchtui.errors import UsageError
from support.procedures import blink
from support.rig import Rig, one

LIMITED = "parts: {r_iset: 24k}, limits: {current: 10mA, brightness: 20%}"


def seen(rig, seconds, name="d"):
    """Return a list that collects each new pattern of currents, and a `stop` that ends the run after `seconds`."""
    patterns, end = [], rig.clock.now() + seconds

    def stop():
        if patterns[-1:] != [now := rig.milliamps(name)]:
            patterns.append(now)
        return "a key" if rig.clock.now() > end else ""

    return patterns, stop


def test_a_blink_changes_only_its_channel(demo):
    patterns, stop = seen(demo, 1.3, "tail")
    list(blink(demo, "tail", 7, stop=stop))
    assert [each[6] for each in patterns] == [9.92, 0, 9.92, 0]
    assert {value for each in patterns for value in each[:6] + each[7:]} == {9.92}
    assert demo.milliamps("tail") == [9.92] * 16


def test_a_walk_lights_each_fitted_channel_alone_for_two_seconds_within_the_limits():
    rig = Rig(one("MPQ3326B", f"{LIMITED}, leds: {{channels: '2,5,9'}}"))
    rig.set("d.current=10mA", "d.brightness=0%", "d.power=off")
    registers, began = list(rig.model().registers), rig.clock.now()
    patterns, stop = seen(rig, 100)
    outcomes = list(blink(rig, "d", 2, walk=True, stop=stop))
    assert [{n: value for n, value in enumerate(each, 1) if value} for each in patterns[1:]] == [
        {1: 1.9},
        {2: 1.9},
        {3: 1.9},
    ]
    assert [outcome.channels for outcome in outcomes] == [(2,), (5,), (9,)]
    assert rig.clock.now() - began == pytest.approx(6, abs=0.5)
    assert list(rig.model().registers) == registers


def test_a_chip_that_is_off_at_full_scale_blinks_at_a_modest_level():
    rig = Rig(one("MPQ3326B", "parts: {r_iset: 24k}"))
    rig.set("d.power=off")
    patterns, stop = seen(rig, 0.2)
    list(blink(rig, "d", 1, stop=stop))
    assert patterns[-1] == [3.18] + [0] * 15
    assert rig.milliamps() == [0] * 16


def test_an_open_string_does_not_stop_a_walk(demo):
    demo.inject("tail.ch15", "open")
    assert [outcome.channels for outcome in blink(demo, "tail", 14, walk=True)] == [(14,), (15,), (16,)]


def test_all_off_ends_a_walk_and_the_chip_stays_dark(demo):
    steps = iter(blink(demo, "tail", 1, walk=True))
    next(steps)
    demo.off()
    assert list(steps) == []
    assert demo.milliamps("tail") == [0] * 16
    demo.set("tail.power=on")
    assert demo.milliamps("tail") == [9.92] * 16


def test_a_channel_without_an_led_is_refused():
    with pytest.raises(UsageError, match="no LED on d ch9"):
        blink(Rig(one("MPQ3326B", "leds: {strings: 4}")), "d", 9)
