"""Steady levels and ties between channels, as each family of generator really handles them."""

import pytest

from benchtui.errors import HardwareError
from support.mock_instruments.generators import Dg1000z, Keysight33500, Sdg
from support.scpi_bench import mock_bench

FAMILIES = [Keysight33500, Dg1000z, Sdg]


def bench(mock, more="", invert=False):
    generator = f"gen: {{model: generator, at: '{mock.at}', channel: {mock.channel}, {more}}}"
    return mock_bench(generator, f"pins: {{pwm: {{at: gen, invert: {invert}}}}}")


def leave_at_dc(mock, volts):
    vars(mock.pin).update(on=True, ohms=1e38, shape="DC", low=volts - 1, high=volts + 1)
    if mock.has_own_dc:
        vars(mock.pin).update(own_dc=volts, low=-2.5, high=2.5)


@pytest.mark.parametrize("family", FAMILIES)
def test_full_brightness_reads_back_and_off_lowers_the_pin(family):
    with family() as mock, bench(mock) as rig:
        rig.set("d.brightness=100%")
        assert mock.duty() == 1
        assert rig.get("d.brightness").value == 100
        assert rig.off().dark == ["d"]
        assert mock.duty() == 0


@pytest.mark.parametrize("family", FAMILIES)
def test_a_high_dc_level_that_another_program_left_is_seen_and_switched_off(family):
    with family() as mock:
        leave_at_dc(mock, 3.3)
        with bench(mock) as rig:
            assert rig.get("d.brightness").value == 100
            assert rig.off().dark == ["d"]
        assert mock.duty() == 0


@pytest.mark.parametrize("invert", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_way_to_dark_does_not_pass_through_an_earlier_steady_level(family, invert):
    with family() as mock, bench(mock, invert=invert) as rig:
        for percent in (0, 100, 1):
            rig.set(f"d.brightness={percent}%", allow_flash=True)
        mock.duties[:] = [mock.duty()]
        rig.set("d.brightness=0%")
        assert mock.duties == ([0.99, 1] if invert else [0.01, 0])


@pytest.mark.parametrize("family", [Dg1000z, Sdg])
def test_the_last_users_9_volts_of_dc_never_reach_the_pin(family):
    with family() as mock, bench(mock) as rig:
        mock.pin.own_dc = 9
        for percent in (10, 0, 100, 0):
            rig.set(f"d.brightness={percent}%")
        assert None not in mock.duties
        assert mock.duty() == 0


TIES = [
    *((family, "coupled", what) for family in FAMILIES for what in ("frequency", "level")),
    *((family, "combined", number) for family in (Keysight33500, Sdg) for number in (1, 2)),
]


@pytest.mark.parametrize("channel", [1, 2])
@pytest.mark.parametrize(("family", "tie", "what"), TIES)
def test_a_tie_makes_the_brightness_unknown_and_is_ended_before_a_change(family, tie, what, channel):
    with family(channel=channel) as mock, bench(mock) as rig:
        rig.set("d.brightness=10%", "d.pwm_frequency=200Hz")
        getattr(mock, tie).add(what)
        assert rig.get("d.brightness").value is None
        rig.set("d.brightness=20%", "d.pwm_frequency=500Hz")
        assert mock.duty() == 0.2
        assert mock.is_independent
        assert mock.moved == []


def test_a_generator_that_stays_combined_is_never_switched_on():
    class Stuck(set):
        def discard(self, number): ...

    with Sdg() as mock, bench(mock) as rig:
        mock.combined = Stuck({1})
        with pytest.raises(HardwareError, match="keeps the other channel added to its output"):
            rig.set("d.brightness=25%")
        assert "C1:OUTP ON" not in mock.settings


@pytest.mark.parametrize("model", ["33511B", "33521A", "33611A"])
def test_a_model_with_one_channel_is_not_asked_about_a_second(model):
    with Keysight33500(identity=f"Agilent,{model},1,1") as mock, bench(mock, "dialect: keysight, timeout: 1s") as rig:
        rig.set("d.brightness=25%")
        assert mock.duty() == 0.25
