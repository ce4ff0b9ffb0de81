"""The tests that every I2C backend must pass."""

import pytest

from benchtui.backend import NoAnswer, Transfer
from benchtui.bench.requests import Poll, Scan
from benchtui.clock import Clock, ManualClock
from benchtui.errors import HardwareError
from support import kernel
from support.i2c_dev import I2cDev
from support.rig import Rig, board_of
from support.usb import Ft232h, Usb

BOARD = "tail: {chip: MPQ3326B, parts: {r_iset: 24k}}, panel: {chip: MPQ3369}, logo: {chip: MP3309C}"
ABSENT = ", ghost: {chip: MPQ3326B, address: 0x35}"


@pytest.fixture(
    params=[
        "emulator",
        "ftdi://ftdi:232h/1",
        "ftdi://ftdi:232h/1?batch=off",
        "virtual i2c-dev",
        pytest.param("i2c-dev", marks=kernel.marks),
    ]
)
def rig(request, monkeypatch):
    """A bench on each backend in turn. Its `peek` and `plant` reach the chips directly, bypassing benchtui."""
    if request.param == "i2c-dev":
        kernel.power_up()
        rig = Rig(BOARD + ABSENT, kernel.BUS, Clock())
        rig.peek, rig.plant = kernel.i2cget, kernel.i2cset
    else:
        clock = ManualClock()
        if request.param == "virtual i2c-dev":
            adapter = I2cDev(monkeypatch, board_of(BOARD), clock)
        else:
            adapter = Ft232h(board_of(BOARD), clock)
            Usb(monkeypatch, adapter)
        rig = Rig(
            BOARD + ABSENT,
            getattr(adapter, "path", request.param),
            clock,
            restore=request.node.name.startswith("test_a_stuck"),
        )
        rig.controls = rig.backend.controls if request.param == "emulator" else adapter.controls
        world = rig.controls.world
        if request.param == "emulator":
            rig.inject("ghost", "no_answer")
        rig.peek = lambda address, register: world.answering(address).registers[register]
        rig.plant = lambda address, register, byte: world.answering(address).registers.__setitem__(register, byte)
    yield rig
    rig.bench.close()


def test_reads(rig):
    assert rig.engine.adapter.run([Transfer(0x38, 0x03), Transfer(0x17, 0x00), Transfer(0x30, 0x01)]) == [
        0x67,
        0x7C,
        0x91,
    ]


def test_writes(rig):
    rig.set("tail.ch3.duty=0xABC", "tail.FPWM=330Hz", "panel.MODE=pwm", "logo.VREF=62mV", "logo.power=on")
    places = [(0x30, 0x11), (0x30, 0x12), (0x30, 0x00), (0x30, 0x01), (0x38, 0x00), (0x17, 0x00)]
    assert [rig.peek(*place) for place in places] == [0x0C, 0xAB, 0x03, 0x91, 0xA6, 0x84]


def test_every_kind_of_byte_survives(rig):
    for byte in (0x00, 0x01, 0x55, 0x80, 0xAA, 0xFF):
        assert rig.engine.adapter.run([Transfer(0x30, 0x0C, byte), Transfer(0x30, 0x0C)]) == [None, byte]


def test_a_nack_fails_only_its_own_transfer(rig):
    transfers = [
        Transfer(0x38, 0x03),
        Transfer(0x35, 0x00),
        Transfer(0x35, 0x0A, 0x01),
        Transfer(0x35),
        Transfer(0x17, 0x01),
    ]
    first, *failed, last = rig.engine.adapter.run(transfers)
    assert first == 0x67
    assert [type(each) for each in failed] == [NoAnswer] * 3
    assert last == 0x28


def test_an_absent_chip_is_named(rig):
    with pytest.raises(HardwareError, match=r"ghost .* No answer from 0x35"):
        rig.get("ghost.FPWM")


def test_a_fault_bit_is_reported(rig):
    rig.bench.call(Poll())
    rig.plant(0x30, 0x06, 0x02)
    rig.bench.call(Poll())
    assert rig.told("fault") == ["fault tail open 10"]


def test_an_outside_write_is_seen(rig):
    rig.bench.call(Poll())
    rig.plant(0x17, 0x00, 0x40)
    rig.bench.call(Poll())
    assert rig.bench.chip_state("logo").code("VREF") == 1


def test_a_scan_finds_who_is_there(rig):
    assert [row.address for row in rig.bench.call(Scan()) if row.address < 0x40] == [0x17, 0x30, 0x38]


def troubled(rig):
    if not hasattr(rig, "controls"):
        pytest.skip("the kernel's stub cannot misbehave")
    rig.set("tail.ch1.duty=10%", "logo.VREF=62mV", "logo.power=on")
    rig.bench.call(Poll())
    return rig.forget().controls


@pytest.mark.parametrize(("trouble", "words"), [("stuck_sda", "SDA is stuck low"), ("stuck_scl", "SCL")])
def test_a_stuck_line_is_trouble_and_nothing_is_believed_or_restored(rig, trouble, words):
    controls = troubled(rig)
    controls.inject("bench", trouble, True)
    rig.wait(0.3)
    assert all(state.link == "offline" for state in rig.bench.snapshot.devices.values())
    with pytest.raises(HardwareError, match=words):
        rig.get("logo.VREF")
    controls.inject("bench", trouble, False)
    rig.clock.sleep(2)
    rig.wait(0.5)
    assert rig.told("reset", "write", "fault") == []
    assert rig.peek(0x17, 0x00) == 0x84
    assert len(rig.told("online")) == 3
    controls.inject("bench", trouble, True)
    assert rig.off().dark == []


def test_a_chip_that_reads_as_all_ones_is_offline_and_has_no_faults(rig):
    controls = troubled(rig)
    controls.inject("bench", "no_nack", True)
    for name in ("tail", "panel", "logo"):
        controls.inject(name, "no_answer", True)
    rig.wait(0.3)
    assert rig.told("fault", "reset", "write") == []
    assert rig.told("offline") == ["offline tail", "offline panel", "offline logo"]
    for name in ("ghost.ch1.duty", "logo.VREF", "tail.0x07"):
        with pytest.raises(HardwareError, match="reads as 0xFF"):
            rig.get(name)
    assert rig.bench.call(Scan()) == []
    assert rig.told("fault") == []


def test_a_bus_that_garbles_still_carries_the_right_bytes_and_shows_its_rate(rig):
    troubled(rig).inject("bench", "garbled=10%", True)
    for setting in ("panel.PSE=on", "tail.ch9.enabled=off", "logo.SYNC=off"):
        rig.set(setting)
        rig.wait(0.3)
    assert [rig.peek(*place) for place in ((0x38, 0x01), (0x30, 0x04), (0x17, 0x01))] == [0xA8, 0xFE, 0x08]
    assert rig.told("reset") == []
    assert rig.states() == []
    assert 0.005 < rig.bench.snapshot.error_rate < 0.2


@pytest.mark.parametrize("model", ["INA226", "INA228"])
@pytest.mark.parametrize("url", ["emulator", "ftdi://ftdi:232h/1", "ftdi://ftdi:232h/1?batch=off", "i2c-dev"])
def test_a_current_monitor(monkeypatch, url, model):
    text = (
        f"instruments: {{m: {{model: {model}, address: 0x41, r_shunt: 0.1R}}}}\n"
        "devices: {d: {chip: MPQ3326B, parts: {vin: 5V, r_iset: 24k}, measure: {led_current: m, input_voltage: m}}}"
    )
    clock = ManualClock()
    if url == "i2c-dev":
        url = I2cDev(monkeypatch, board_of(text), clock).path
    else:
        Usb(monkeypatch, Ft232h(board_of(text), clock))
    rig = Rig(text, url, clock)
    found = [rig.get(f"d.measured.{quantity}").value for quantity in ("led_current", "input_voltage")]
    rig.bench.close()
    assert found == pytest.approx([16 * 0.05, 5], rel=0.002)
