"""The FT2232H and the FT4232H, which have no open-drain outputs and so use pyftdi's own I2C path."""

import pytest

from benchtui.backend import Transfer
from benchtui.bench.requests import RecoverBus
from benchtui.clock import ManualClock
from benchtui_ftdi import FtdiBackend
from support.processes import cli
from support.rig import Rig, board_of, one, write_profile
from support.usb import Ft232h, UnhurriedClock, Usb

FT2232H, FT4232H = 0x6010, 0x6011
both_products = pytest.mark.parametrize(("product", "name"), [(FT2232H, "2232"), (FT4232H, "4232")])


def plug_in(monkeypatch, product, profile="mp3309c", serial="FT1"):
    adapter = Ft232h(board_of(profile), UnhurriedClock(), serial, product)
    Usb(monkeypatch, adapter)
    return adapter


def bench(monkeypatch, product, name, profile="mp3309c"):
    clock = ManualClock()
    adapter = Ft232h(board_of(profile), clock, product=product)
    Usb(monkeypatch, adapter)
    return Rig(profile, f"ftdi://ftdi:{name}h/2", clock), adapter


@both_products
def test_transfers_never_drive_sda_against_a_chip(monkeypatch, product, name):
    rig, adapter = bench(monkeypatch, product, name)
    adapter.wire.log.clear()
    assert rig.engine.adapter.run([Transfer(0x17, 0x00, 0x84), Transfer(0x17, 0x00)]) == [None, 0x84]
    assert " ".join(adapter.wire.log) == "S 2E+ 00+ 84+ P S 2E+ 00+ S 2F+ 84- P"
    assert adapter.clashes == 0
    assert adapter.interfaces_used == {2}


@both_products
def test_spare_pins_work_and_the_idle_bus_is_released(monkeypatch, product, name):
    rig, adapter = bench(monkeypatch, product, name, one("MPQ3369", "pins: {en: AD4, fault: AD5}"))
    rig.set("d.power=on", allow_flash=True)
    rig.wait()
    assert adapter.levels & adapter.outputs & 0x10
    assert adapter.drives_high == 0
    assert rig.off().dark == ["d"]


@both_products
def test_a_held_sda_is_found_and_released(monkeypatch, product, name):
    rig, adapter = bench(monkeypatch, product, name)
    adapter.wire.troubles.add("held_sda")
    assert "SDA is stuck low" in str(rig.engine.adapter.run([Transfer(0x17, 0x01)])[0])
    assert adapter.drives_high == 0
    rig.bench.call(RecoverBus())
    assert rig.engine.adapter.run([Transfer(0x17, 0x01)]) == [0x28]


@both_products
def test_a_write_gets_through_without_the_jumper(monkeypatch, product, name):
    rig, adapter = bench(monkeypatch, product, name)
    adapter.wire.troubles.add("no_jumper")
    rig.engine.adapter.run([Transfer(0x17, 0x00, 0x04)])
    assert adapter.controls.world.models["logo"].registers[0] == 0x04
    assert adapter.clashes == 0


@both_products
def test_the_limits_are_told_once(monkeypatch, product, name):
    plug_in(monkeypatch, product)
    said = cli("dump", "mp3309c", "--backend", f"ftdi://ftdi:{name}h/1").stderr
    assert said.count(f"An FT{name}H has no open-drain outputs") == 1
    assert "no second master and no clock stretching" in said


def test_an_ft232h_gets_no_such_notice(monkeypatch):
    plug_in(monkeypatch, 0x6014)
    assert "open-drain" not in cli("dump", "mp3309c", "--backend", "ftdi://ftdi:232h/1").stderr


@pytest.mark.parametrize(
    ("serial", "urls"),
    [("TG1", ["ftdi://ftdi:2232h:TG1/1", "ftdi://ftdi:2232h:TG1/2"]), ("", ["ftdi:port=1-1", "ftdi:port=1-1/2"])],
)
def test_each_interface_is_offered_and_has_its_own_lock(monkeypatch, serial, urls):
    adapter = plug_in(monkeypatch, FT2232H, serial=serial)
    assert [url for url, _ in FtdiBackend.discover()] == urls
    cli("dump", "mp3309c", "--backend", urls[1])
    assert adapter.interfaces_used == {2}
    first, second, alias = (
        set(FtdiBackend(url, board_of("mp3309c"), ManualClock()).keys()) for url in (*urls, "ftdi://ftdi:2232/2")
    )
    assert not first & second
    assert alias & second


def test_the_address_of_an_ft232h_never_reaches_another_product(monkeypatch):
    adapter = plug_in(monkeypatch, FT2232H)
    assert "ftdi://ftdi:2232h/1" in cli("dump", "mp3309c", "--backend", "ftdi://ftdi:232h/1", status=3).stderr
    assert adapter.interfaces_used == set()


@pytest.mark.parametrize(
    ("url", "pins", "status", "words"),
    [
        ("ftdi://ftdi:4232h/1?batch=on", "", 2, "needs open-drain outputs"),
        ("ftdi://ftdi:4232h/1?stretch=on", "", 2, "needs open-drain outputs"),
        ("ftdi:port=1-1?stretch=on", "", 3, "needs open-drain outputs"),
        ("ftdi://ftdi:4232h/3", "", 2, "no I2C on interface 3"),
        ("ftdi://ftdi:232h/2", "", 2, "no I2C on interface 2"),
        ("ftdi://ftdi:4232h/1", "pins: {en: AC0}", 2, "has no pin AC0"),
    ],
)
def test_what_it_cannot_do_is_refused_before_it_is_opened(monkeypatch, url, pins, status, words):
    adapter = plug_in(monkeypatch, FT4232H)
    assert words in cli("dump", write_profile(one("MP3309C", pins), backend=url), status=status).stderr
    assert adapter.interfaces_used == set()


def test_an_ft2232d_is_refused(monkeypatch):
    plug_in(monkeypatch, FT2232H).version = 0x0500
    assert "is not an FT2232H" in cli("dump", "mp3309c", "--backend", "ftdi://ftdi:2232/1", status=3).stderr
