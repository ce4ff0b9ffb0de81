"""Tests the emulator's models byte by byte, without the engine."""

import pytest

from benchtui.backend import NoAnswer, Transfer, make_backend
from benchtui.clock import ManualClock
from benchtui.errors import ProfileError, UsageError
from support.rig import board_of, one


class Bus:
    def __init__(self, chip, more=""):
        board = board_of(one(chip, more))
        self.clock, self.address = ManualClock(), board.devices["d"].address
        self.backend = make_backend("emulator", board, self.clock)
        self.bus, self.controls = self.backend.open(), self.backend.controls

    def read(self, *registers):
        return self.bus.run([Transfer(self.address, register) for register in registers])

    def write(self, register, value):
        self.bus.run([Transfer(self.address, register, value)])

    def hold(self, target, fault, seconds):
        self.controls.inject(target, fault, True)
        self.clock.sleep(seconds)
        self.controls.inject(target, fault, False)
        self.clock.sleep(0.002)

    def shares(self):
        return [round(led.share, 3) for led in self.controls.leds()["d"]]


def test_read_only_and_reserved_bits():
    bus = Bus("MPQ3326B")
    for register in (0x00, 0x06, 0x0A, 0x0B):
        bus.write(register, 0xFF)
    assert bus.read(0x00, 0x06, 0x0A, 0x0B) == [0x03, 0x00, 0x3F, 0x0F]
    assert bus.controls.world.models["d"].violations[0] == "FPWM changed while EN=1"


def test_the_high_byte_latches_a_duty():
    bus = Bus("MPQ3326B")
    bus.write(0x0C, 0x00)
    bus.write(0x0B, 0x00)
    assert bus.shares()[0] == 0.004
    bus.write(0x0C, 0x00)
    assert bus.shares()[0] == 0


@pytest.mark.parametrize(("seconds", "reads"), [(0.0039, [0, 0]), (0.0041, [0x04, 0])])
def test_an_open_needs_four_milliseconds_and_clears_on_read(seconds, reads):
    bus = Bus("MPQ3326B")
    bus.hold("d.ch3", "open", seconds)
    assert bus.read(0x07, 0x07) == reads
    assert bus.shares()[2] == 1


def test_in_latch_mode_the_bit_clears_after_the_second_read_and_the_channel_stays_off():
    bus = Bus("MPQ3326B")
    bus.write(0x01, 0xD1)
    bus.hold("d.ch3", "open", 0.01)
    assert bus.read(0x07, 0x07, 0x07) == [0x04, 0x04, 0]
    assert bus.shares()[2] == 0


@pytest.mark.parametrize(("chip", "trips", "recovers"), [("MPQ3326B", 170, 150), ("MP3309C", 150, 125)])
def test_thermal_shutdown_has_hysteresis(chip, trips, recovers):
    bus, lit = Bus(chip), []
    bus.write(0x00, 0xFC if chip == "MP3309C" else 0x01)
    for celsius in (trips - 1, trips + 1, recovers + 1, recovers - 1):
        bus.controls.inject("d", f"temperature={celsius}C", True)
        lit.append(bus.shares()[0])
    assert lit == [1, 0, 0, 1]


@pytest.mark.parametrize(
    ("tcomp", "seconds", "byte"), [(0, 0.019, 0), (0, 0.021, 0x20), (0x40, 0.03, 0x40), (0x40, 0.041, 0x60)]
)
def test_a_pin_shorted_to_ground_waits_for_tcomp(tcomp, seconds, byte):
    bus = Bus("MPQ3369")
    bus.write(0x02, tcomp)
    bus.hold("d.ch1", "short_to_ground", seconds)
    assert bus.read(0x02, 0x02) == [byte, tcomp]


def test_under_voltage_resets_the_registers():
    bus = Bus("MPQ3326B")
    bus.write(0x0A, 0x01)
    bus.hold("d", "brown_out", 0.001)
    assert bus.read(0x0A) == [0x3F]


def test_an_absent_chip_gives_a_nack():
    assert isinstance(Bus("MP3309C").bus.run([Transfer(0x18, 0)])[0], NoAnswer)


def test_a_scenario_keeps_its_own_times_however_late_it_is_looked_at():
    bus = Bus("MPQ3326B")
    bus.controls.play("- {at: 1s, target: d.ch1, fault: short, for: 5ms, every: 1s, times: 2}", "s")
    seen = []
    for _ in range(4):
        bus.clock.sleep(0.9)
        seen += bus.read(0x09)
    assert seen == [0, 1, 1, 0]


def test_a_scenarios_mistakes_come_with_their_lines():
    with pytest.raises(ProfileError) as caught:
        Bus("MPQ3326B").controls.play("- {at: 1s, target: d.ch1, fault: opne}\n- {at: soon, target: d}", "s.yaml")
    first, second = str(caught.value).splitlines()
    assert first[:9] == "s.yaml:1:"
    assert first[-18:] == "Did you mean open?"
    assert second[:12] == "s.yaml:2: at"


def test_an_unknown_string_is_refused():
    with pytest.raises(UsageError, match="ch1 to ch6"):
        Bus("MPQ3369").controls.inject("d.ch7", "open", True)
