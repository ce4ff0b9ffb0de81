"""A supply below a chip's VIN range: the emulator's lockout, and what the gate does when the supply rises again."""

import pytest

from benchtui.bench.requests import Set
from benchtui.device.model.instruments import SupplySetting
from benchtui.device.settings.assignment import SupplyAssignment
from benchtui.errors import FlashAhead, UsageError
from support.benches import PCA, apply, bench, lit, tail
from support.light import LightMeter

PANEL = (
    f"d: {{chip: MPQ3369, supply: psu, parts: {{vin: 12V, r_iset: 24.9k}}, pins: {{en: AD4, pwm: {PCA}}}, "
    "limits: {current: 20mA}, settings: {MODE: analog, brightness: 30%, power: on}}"
)


def dip(rig, volts, **options):
    assignment = SupplyAssignment(rig.board.instruments["psu"], SupplySetting.VOLTAGE, volts, is_dip=True)
    written = rig.bench.call(Set([assignment], **options))
    rig.wait(0.3)
    return written


@pytest.mark.parametrize(
    ("chip", "rising", "falling"),
    [("MP3309C", 2.5, 2.3), ("MPQ3326B", 3.7, 3.4), ("MPQ3369", 3.1, 3.0), ("MP3399", 3.9, 3.7), ("MP3388S", 3.9, 3.7)],
)
def test_the_emulator_locks_out_and_recovers_at_the_datasheets_thresholds(chip, rising, falling):
    rig = bench(f"d: {{chip: {chip}, supply: psu, parts: {{vin: 5V}}}}")
    supply, running = rig.world.supplies["psu"], []
    supply.on = True
    for volts in (5, falling + 0.01, falling - 0.01, rising - 0.01, rising + 0.01):
        supply.volts = volts
        rig.world.rewire()
        running.append(rig.model().running)
    assert running == [True, True, False, False, True]


def test_only_a_dip_may_go_below_the_vin_range_and_no_dip_may_go_above_it():
    rig = apply(bench(tail("supply: psu")))
    with pytest.raises(UsageError, match="VIN range"):
        rig.set("psu.voltage=3V")
    with pytest.raises(UsageError, match="outside"):
        dip(rig, 17)
    dip(rig, 0)
    assert lit(rig) == []


def test_a_chip_that_runs_through_a_shallow_dip_is_not_restarted():
    rig = apply(bench(tail("supply: psu, pins: {en: AD4}")))
    for volts in (3.6, 4.0, 5.0):
        assert dip(rig, volts).flashes == []
    assert rig.writes() == []
    assert rig.milliamps("tail") == [10.32] * 16


def test_a_rise_that_may_wake_a_chip_lit_is_announced():
    rig = apply(bench(tail("supply: psu")))
    dip(rig, 3.0)
    with pytest.raises(FlashAhead, match="tail will flash"):
        dip(rig, 4.0)


@pytest.mark.parametrize("volts", [3.3, 12])
def test_a_chip_with_a_dimming_pin_comes_out_of_lockout_within_its_limits(volts):
    rig = apply(bench(PANEL))
    dip(rig, 2.0)
    meter = LightMeter(rig.world)
    assert dip(rig, volts).flashes == []
    assert rig.model().running
    assert meter.surprises == []
