import pytest

from benchtui.errors import UsageError
from support.rig import Rig, one

TAIL = one("MPQ3326B", "parts: {vin: 5V, r_iset: 24k}, leds: {series: 1, vf: 3.1V}")


@pytest.fixture
def rig():
    rig = Rig(TAIL)
    rig.wait()
    yield rig.forget()
    assert rig.model().violations == []


def test_it_powers_up_lit_at_full_scale(rig):
    registers = rig.bench.chip_state("d").known.registers
    assert [registers[a] for a in range(0x3A)] == [
        0x01,
        0x91,
        0x01,
        0x6A,
        0xFF,
        0xFF,
        0,
        0,
        0,
        0,
        *[0x3F, 0x0F, 0xFF] * 16,
    ]
    assert [register.reset for register in rig.board.devices["d"].chip.registers] == [
        registers[at] for at in sorted(registers)
    ]
    assert rig.milliamps() == [50.0] * 16


@pytest.mark.parametrize(
    ("setting", "writes"),
    [
        ("ch1.enabled=off", [(0x05, 0xFE)]),
        ("ch8.enabled=off", [(0x05, 0x7F)]),
        ("ch9.enabled=off", [(0x04, 0xFE)]),
        ("ch16.enabled=off", [(0x04, 0x7F)]),
        ("ch1.current=20mA", [(0x0A, 0x19)]),
        ("ch16.current=0mA", [(0x37, 0x00)]),
        ("ch3.duty=50%", [(0x11, 0x00), (0x12, 0x80)]),
        ("ch16.duty=0xABC", [(0x38, 0x0C), (0x39, 0xAB)]),
        ("ch1.duty=0xFF0", [(0x0B, 0x00), (0x0C, 0xFF)]),  # the unchanged high byte latches it
        ("0x0B=0x03", [(0x0B, 0x03), (0x0C, 0xFF)]),
        ("FRFSH=0x1AA", [(0x02, 0x02), (0x03, 0x6A)]),
        ("FRFSH=300Hz", [(0x02, 0x01), (0x03, 0x6A)]),
        ("FRFSH=off", [(0x02, 0x00), (0x03, 0x00)]),
        ("FLTEN=off", [(0x01, 0x11)]),
        ("LATCH=on", [(0x01, 0xD1)]),
        ("STH=5V", [(0x01, 0xB1)]),
        ("STH=2V", [(0x01, 0x81)]),
        ("SLEW=10us", [(0x01, 0x99)]),
        ("PS_EN=on", [(0x01, 0x93)]),
        ("power=off", [(0x01, 0x90)]),
        ("FPWM=330Hz", [(0x01, 0x90), (0x00, 0x03), (0x01, 0x91)]),
        ("0x00=0x00", [(0x01, 0x90), (0x00, 0x00), (0x01, 0x91)]),
    ],
)
def test_bytes(rig, setting, writes):
    rig.set(f"d.{setting}")
    assert rig.writes(0x30) == writes


def test_fpwm_leaves_a_disabled_chip_disabled(rig):
    rig.set("d.power=off")
    rig.forget().set("d.FPWM=280Hz")
    assert [write for write in rig.writes(0x30) if write != (0x01, 0x90)] == [(0x00, 0x02)]


def test_an_unwritten_refresh_is_ambiguous_until_it_is_written(rig):
    assert rig.get("d.FRFSH").to_json() == {"raw": 0x1A9, "value": None, "unit": "Hz", "text": "off or 300 Hz"}
    rig.set("d.FRFSH=off")
    assert rig.get("d.FRFSH").text == "off"
    assert rig.get("d.0x03").raw == 0x6A
    assert rig.model().refresh == 0
    rig.set("d.FRFSH=300Hz")
    assert (rig.get("d.FRFSH").value, rig.model().refresh) == (300, 0x1A9)


def test_writing_back_the_raw_byte_that_was_read_does_not_start_the_refresh(rig):
    rig.set("d.0x03=0x6A")
    assert rig.model().refresh == 0


def test_changing_the_refresh_reports_the_fault_bit_beside_it(rig):
    rig.blip("d", "over_temperature")
    rig.set("d.FRFSH=0x100")
    rig.wait()
    assert rig.told() == ["fault d over_temperature", "clear d over_temperature"]


@pytest.mark.parametrize(
    ("channel", "fault", "register", "byte"),
    [(1, "open", 0x07, 0x01), (9, "open", 0x06, 0x01), (8, "short", 0x09, 0x80), (16, "short", 0x08, 0x80)],
)
def test_fault_bits(rig, channel, fault, register, byte):
    rig.inject(f"d.ch{channel}", fault)
    rig.wait()
    assert rig.get(f"d.0x{register:02X}").raw == byte
    assert rig.told() == [f"fault d {fault} {channel}"]


def test_a_latched_channel_stays_off_after_its_bit_has_cleared(rig):
    rig.set("d.LATCH=on")
    rig.blip("d.ch2", "open")
    rig.wait(1)
    assert rig.get("d.0x07").raw == 0
    assert rig.milliamps()[1] == 0
    assert rig.states() == [("open", 2, "latched")]
    assert rig.told() == ["fault d open 2"]
    rig.set("d.power=off")
    rig.set("d.power=on")
    assert rig.told()[1:] == ["clear d open 2"]
    assert rig.milliamps()[1] == 50


@pytest.mark.parametrize("dark", ["ch3.enabled=off", "ch3.duty=0%", "power=off"])
def test_a_dark_channel_proves_nothing(rig, dark):
    rig.inject("d.ch3", "open")
    rig.wait()
    rig.set(f"d.{dark}")
    rig.wait()
    rig.mend("d.ch3", "open")
    rig.wait()
    assert rig.told() == ["fault d open 3"]
    assert rig.states() == [("open", 3, "active")]
    rig.set("d.ch3.enabled=on", "d.ch3.duty=50%", "d.power=on")
    rig.wait()
    assert rig.told() == ["fault d open 3", "clear d open 3"]


def test_a_high_rail_trips_a_short_on_a_healthy_board():
    rig = Rig(one("MPQ3326B", "parts: {vin: 5V, v_led: 7V, r_iset: 24k}, leds: {strings: 16, series: 1, vf: 3.1V}"))
    rig.wait()
    assert len(rig.told("fault")) == 16
    rig.set("d.STH=4V")
    rig.wait()
    assert len(rig.told("clear")) == 16


@pytest.mark.parametrize("setting", ["FLTEN=off", "FRFSH=300Hz"])
def test_the_fault_pin_is_ignored_when_it_is_no_plain_level(setting):
    rig = Rig(one("MPQ3326B", "pins: {fault: AD5}"))
    rig.set(f"d.{setting}")
    rig.model().flagging = lambda: True
    rig.wait()
    assert rig.told() == []
    rig.set("d.FLTEN=on", "d.FRFSH=off")
    rig.wait()
    assert rig.told() == ["fault d flag"]


@pytest.mark.parametrize(("r_addr", "address"), [("0R", 0x30), ("2.4k", 0x31), ("12k", 0x35), ("21.5k", 0x39)])
def test_the_address_comes_from_the_resistors(r_addr, address):
    assert Rig(one("MPQ3326B", f"parts: {{r_iset: 24k, r_addr: {r_addr}}}")).board.devices["d"].address == address


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("STH=2", "ambiguous.* Use 2V, 3V, 4V, 5V"),
        ("STH=2.0", "has no unit. Use 2V, 3V, 4V, 5V"),
        ("STH=2A", "is in A, but this takes V. Use 2V, 3V, 4V, 5V"),
        ("ch1.duty=5", "ambiguous.* like 5%"),
        ("ch1.current=2", "ambiguous.* like 2mA"),
        ("ch1.current=2.5", "has no unit. Write it like 2.5mA"),
        ("STH=2.5V", "Use 2V, 3V, 4V, 5V"),
        ("ch17.duty=1%", "ch1 to ch16"),
        ("ch1.duty=101%", "out of range"),
        ("ch1.duty=-1%", "out of range"),
        ("ch1.duty=0x1000", "too large"),
        ("ch1.current=51mA", "out of range"),
        ("ch1.current=5V", "is in V"),
        ("0x06=0x00", "read-only"),
        ("0x0A=0x40", "reserved"),
        ("0x0A=300", "does not fit"),
        ("0x3A=0x00", "no register"),
        ("CH1O=off", "read-only"),
        ("FPMW=250Hz", "Did you mean FPWM"),
    ],
)
def test_refusals(rig, setting, words):
    with pytest.raises(UsageError, match=words):
        rig.set("d.SLEW=5us", f"d.{setting}")
    assert rig.writes() == []
