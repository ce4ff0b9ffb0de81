import errno
from dataclasses import replace

import pytest

from benchtui.backend import BusError, Transfer, make_backend
from benchtui.bench.requests import Poll, RecoverBus, Set
from benchtui.clock import ManualClock
from benchtui.device.settings.profile_diff import profile_assignments
from benchtui.errors import HardwareError, UsageError
from benchtui_ftdi.mpsse import judge
from support.processes import cli
from support.rig import Rig, board_of
from support.usb import Ft232h, Usb

URL = "ftdi://ftdi:232h/1"
both_paths = pytest.mark.parametrize("url", [URL, URL + "?batch=off"])


@pytest.fixture
def bench(monkeypatch):
    def make(profile, url=URL, plugged=True, **policy):
        clock = ManualClock()
        adapter = Ft232h(board_of(profile), clock)
        adapter.plugged = plugged
        Usb(monkeypatch, adapter)
        return Rig(profile, url, clock, **policy), adapter

    return make


@both_paths
def test_what_is_on_the_wire(bench, url):
    rig, adapter = bench("mp3309c", url)
    adapter.wire.log.clear()
    rig.engine.adapter.run([Transfer(0x17, 0x00, 0x84), Transfer(0x17, 0x00), Transfer(0x17)])
    assert " ".join(adapter.wire.log) == "S 2E+ 00+ 84+ P S 2E+ 00+ S 2F+ 84- P S 2F+ 84- P"


@both_paths
@pytest.mark.parametrize(
    ("hertz", "least_us"),
    [
        (100e3, {"hold_start": 4.0, "setup_start": 4.7, "setup_stop": 4.0, "free": 4.7, "low": 4.7, "high": 4.0}),
        (400e3, {"hold_start": 0.6, "setup_start": 0.6, "setup_stop": 0.6, "free": 1.3, "low": 1.3, "high": 0.6}),
    ],
)
def test_i2c_timing_has_a_tenth_to_spare(monkeypatch, url, hertz, least_us):
    board, clock = replace(board_of("demo"), i2c_clock=hertz), ManualClock()
    adapter = Ft232h(board, clock)
    Usb(monkeypatch, adapter)
    bus = make_backend(url, board, clock).open()
    bus.run([Transfer(0x30, 0x0A, 0x01), Transfer(0x30, 0x0A), Transfer(0x31, 0), Transfer(0x60, length=3)] * 2)
    found = {name: adapter.wire.shortest[name] * 1e6 for name in least_us}
    assert {name: us for name, us in found.items() if not least_us[name] * 1.1 <= us < 100} == {}


def trips(adapter, act):
    before = adapter.round_trips
    act()
    return adapter.round_trips - before


def test_round_trips(bench):
    rig, adapter = bench("rack")
    rig.apply()
    assert {trips(adapter, lambda: rig.bench.call(Poll())) for _ in range(50)} == {1}
    assert trips(adapter, lambda: rig.set("row3.ch1-16.duty=33%")) == 2
    assert adapter.controls.world.models["row3"].duties == [1351] * 16


def test_the_plain_path_takes_five_round_trips_a_register(bench):
    rig, adapter = bench("rack", URL + "?batch=off")
    assert trips(adapter, lambda: [rig.backend._adapter.read(0x30, 0x07) for _ in range(51)]) == 255


@both_paths
def test_the_demo_board_works_and_en_holds_through_i2c_traffic(bench, url):
    rig, adapter = bench("demo", url)
    rig.apply()
    history = list(adapter.pin_history)
    adapter.controls.inject("panel.ch1", "open", True)
    rig.set("tail.FPWM=330Hz")
    rig.wait(0.3)
    rig.bench.close()
    assert history == adapter.pin_history == [(0, 0), (0x10, 0x10), (0x50, 0x50), (0xD0, 0xD0)]
    assert [round(leds[-1].amps * 1000) for leds in adapter.controls.leds().values()] == [10, 15, 10, 15, 8]
    assert rig.told("fault") == ["fault panel open"]
    assert adapter.controls.world.models["tail"].violations == []
    assert "EN on AD4, AD6, AD7 floats" in rig.bench.snapshot.caveats[0]


@both_paths
def test_pins_of_the_high_port(bench, url):
    rig, adapter = bench("a: {chip: MP3399, pins: {en: AC0, fault: AC7}}, b: {chip: MP3388S, pins: {en: AD3}}", url)
    rig.set("a.power=on", "b.power=on")
    adapter.controls.inject("a", "output_short", True)
    rig.wait()
    assert adapter.pin_history[-1] == (0x108, 0x108)
    assert rig.told() == ["fault a flag"]


@both_paths
def test_no_adapter_then_unplugged_mid_sweep_then_power_cycled(bench, url):
    rig, adapter = bench("mpq3326b", url, plugged=False, restore=True)
    rig.wait(1)
    adapter.plug()
    rig.wait(1)
    assert rig.told("offline", "gap", "online") == ["offline tail", "gap", "online tail"]
    rig.apply()
    adapter.unplug_after = 0
    rig.wait(1)
    for present in (True, False):
        adapter.controls.inject("bench", "brown_out", present)
    adapter.plug()
    rig.wait(1)
    kinds = ["gap tail", "offline tail", "gap", "online tail", "reset tail"]
    assert rig.told("offline", "gap", "online", "reset") == kinds
    assert adapter.controls.world.models["tail"].duties == [1024] * 16


@both_paths
def test_a_read_that_returns_no_bytes_is_a_gap(bench, url, monkeypatch):
    monkeypatch.setattr("benchtui_ftdi.adapter.REPLY_S", 0)
    rig, adapter = bench("mpq3326b", url)
    rig.wait()
    adapter.controls.inject("tail.ch1-8", "open", True)
    rig.clock.sleep(0.01)
    adapter.controls.inject("tail.ch1-8", "open", False)
    adapter.swallow = lambda reply: 0xFF in reply
    rig.wait()
    assert rig.told("gap")[0] == "gap tail"


@both_paths
def test_a_line_stuck_low_does_not_read_as_no_faults(bench, url):
    rig, adapter = bench("mp3309c", url)
    adapter.controls.inject("bench", "stuck_sda", True)
    (result,) = rig.engine.adapter.run([Transfer(0x17, 0x01)])
    assert isinstance(result, BusError)
    assert "Join AD1 to AD2" in str(result)


def test_a_nack_prints_nothing(bench, capfd):
    rig, _ = bench("mp3309c", URL + "?batch=off")
    assert "No answer from 0x20" in str(rig.engine.adapter.run([Transfer(0x20, 0)])[0])
    assert capfd.readouterr() == ("", "")


def test_unplugged(bench):
    rig, adapter = bench("mp3309c")
    adapter.unplug()
    with pytest.raises(HardwareError, match=r"The FT232H was unplugged\. Plug it back in"):
        rig.get("logo.VREF")


@pytest.mark.parametrize(
    ("trouble", "link", "words"),
    [
        (lambda adapter, patch: patch.setattr("support.usb.current", None), "libusb", "apt install libusb-1.0-0"),
        (lambda adapter, patch: setattr(adapter, "refuses", errno.EACCES), "permissions", "doctor --udev-rule"),
        (lambda adapter, patch: setattr(adapter, "busy", True), "adapter opens", "held by another program"),
        (lambda adapter, patch: adapter.unplug(), "adapter", "No FT232H matches"),
        (lambda adapter, patch: adapter.controls.inject("bench", "stuck_sda", True), "logo", "Join AD1 to AD2"),
    ],
)
def test_each_trouble_has_its_message_and_doctor_finds_it(monkeypatch, trouble, link, words):
    adapter = Ft232h(board_of("mp3309c"), ManualClock())
    Usb(monkeypatch, adapter)
    trouble(adapter, monkeypatch)
    assert words in cli("get", "mp3309c", "logo.VREF", "--backend", URL, status=3).stderr
    last = cli("doctor", "mp3309c", "--backend", URL, status=3).stdout.splitlines()[-1]
    assert " ".join(last.split()).startswith(f"BROKEN {link} ")
    assert words in last


@pytest.mark.parametrize("url", ["ftdi:///?", "ftdi://ftdi:232h/?", URL + "?fast=1", URL + "?stretch=on&batch=on"])
def test_a_bad_url_is_refused_before_pyftdi_can_exit(url):
    with pytest.raises(UsageError, match=r"Write ftdi|Use batch|needs batch=off"):
        make_backend(url, board_of("demo"), ManualClock())


def test_adapters_are_chosen_by_serial_number(monkeypatch):
    board, clock = board_of("mp3309c"), ManualClock()
    first, second = Ft232h(board, clock, "FTA"), Ft232h(board, clock, "FTB")
    Usb(monkeypatch, first, second)
    cli("set", "mp3309c", "logo.VREF=0x01", "--backend", "ftdi:FTB")
    assert [each.controls.world.models["logo"].registers[0] for each in (first, second)] == [0x7C, 0x40]
    assert "ftdi://ftdi:232h:FTA/1" in cli("doctor").stdout
    assert "ftdi://ftdi:232h:FTB/1" in cli("get", "mp3309c", "logo.VREF", "--backend", URL, status=3).stderr


def test_all_off_of_the_rack_is_written_in_two_round_trips_and_apply_in_twenty(bench):
    rig, adapter = bench("rack")
    assert trips(adapter, lambda: rig.bench.call(Set(profile_assignments(rig.board)))) <= 20
    rig.restart()
    transfer, began, written = adapter.controls.world.transfer, adapter.round_trips, []

    def note(address, register, value, length=1):
        written.extend([] if value is None else [adapter.round_trips - began + 1])
        return transfer(address, register, value, length)

    adapter.controls.world.transfer = note
    assert len(rig.off().dark) == 11
    assert len(written) == 11
    assert max(written) == 2


def test_a_guarded_sweep_of_the_rack_is_at_most_a_quarter_more_than_its_72_reads(bench):
    rig, adapter = bench("rack")
    before = rig.apply() and adapter.wire.clocks
    rig.bench.call(Poll())
    assert adapter.wire.clocks - before <= 1.25 * 72 * 38


@both_paths
@pytest.mark.parametrize("from_the_start", [True, False])
def test_without_its_jumper_no_fault_register_is_read_but_all_off_gets_through(bench, url, from_the_start):
    rig, adapter = bench("mpq3326b", url)
    rig.wait(0.05)
    adapter.controls.inject("bench", "no_jumper", True)
    rig.restart() if from_the_start else rig.wait(0.05)
    for present in (True, False):
        adapter.controls.inject("tail.ch3", "open", present)
        rig.clock.sleep(0.02)
    rig.wait(0.5)
    model = adapter.controls.world.models["tail"]
    assert model.registers[0x07] == 0x04
    assert "Join AD1 to AD2" in rig.bench.snapshot.devices["tail"].problem
    assert list(rig.off().failed) == ["tail"]
    assert model.registers[0x01] == 0x90


def test_sda_sticking_in_the_middle_of_a_batch_is_a_gap(bench):
    rig, adapter = bench("rack")
    rig.apply()
    transfer = adapter.controls.world.transfer

    def stick(address, *more):
        adapter.controls.world.troubles.update(["stuck_sda"] if address == 0x35 else [])
        return transfer(address, *more)

    adapter.controls.world.transfer = stick
    rig.bench.call(Poll())
    assert len(rig.told("gap")) == 11
    assert len(rig.told("offline")) == 11
    assert rig.told("reset", "write") == []


def test_nine_clocks_free_a_held_sda(bench):
    rig, adapter = bench("mp3309c")
    adapter.controls.inject("bench", "held_sda", True)
    with pytest.raises(HardwareError, match="doctor --recover"):
        rig.restart().get("logo.VREF")
    assert rig.bench.call(RecoverBus()) is True
    assert rig.get("logo.VREF").raw == 31


@both_paths
def test_switching_a_pin_does_not_write_back_a_low_sda(bench, url):
    rig, adapter = bench("a: {chip: MP3399, pins: {en: AD4}}, b: {chip: MP3309C}", url)
    adapter.controls.inject("bench", "stuck_sda", True)
    rig.set("a.power=on")
    assert adapter.levels & 0x13 == 0x13


def test_a_chip_that_misses_its_data_byte_fails_the_write_though_it_acknowledged_its_address():
    ack, nack = 0, 1
    write, read = Transfer(0x30, 0x0A, 0x01), Transfer(0x30, 0x0A)
    for acknowledges in ([ack, nack, ack], [ack, ack, nack]):
        for transfer, data in ((write, []), (read, [0x3F])):
            (result,) = judge([transfer], bytes([7, 1, *acknowledges, *data, 7, 0]))
            assert isinstance(result, BusError)
    assert judge([write, read], bytes([7, 1, ack, ack, ack, ack, ack, ack, 0x3F, 7, 0])) == [None, 0x3F]


def test_a_late_reply_is_purged_and_does_not_answer_the_next_batch(bench, monkeypatch):
    monkeypatch.setattr("benchtui_ftdi.adapter.REPLY_S", 0)
    rig, adapter = bench("mp3309c")
    adapter.late = True
    (lost,) = rig.engine.adapter.run([Transfer(0x17, 0x00)])
    adapter.late = False
    assert isinstance(lost, BusError)
    assert rig.engine.adapter.run([Transfer(0x17, 0x01)]) == [0x28]
