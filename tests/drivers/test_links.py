"""Opening, identifying and closing an instrument, and what is said when one of those fails."""

import errno
import threading
import time

import pytest
from pyvisa.constants import ResourceAttribute

from benchtui.clock import Clock
from benchtui.device.model.instruments import Instrument
from benchtui.device.model.resources import clashes
from benchtui.drivers.scpi.link import ScpiLink
from benchtui.errors import HardwareError
from benchtui.profile.load import loads
from support import usbtmc
from support.benches import profile, tv
from support.mock_instruments.generators import Sdg
from support.mock_instruments.meters import AMPS, Sdm
from support.mock_instruments.supplies import Dp800
from support.scpi_bench import mock_bench


def supply_at(at, more=""):
    return mock_bench(f"psu: {{model: supply, at: '{at}', {more}}}", "")


@pytest.mark.parametrize(
    ("kind", "first", "second", "is_one"),
    [
        ("multimeter", "127.0.0.1::5025::SOCKET", "127.0.0.1::5555::SOCKET", False),
        ("multimeter", "gate.lab::5025::SOCKET", "gate.lab::5555::SOCKET", False),
        ("generator", "gate.lab::inst0::INSTR", "gate.lab::5555::SOCKET", False),
        ("supply", "localhost::5025::SOCKET", "127.0.0.1::5555::SOCKET", False),
        ("supply", "psu.lab::5025::SOCKET", "psu.lab::5555::SOCKET", True),
        ("multimeter", "localhost::5555::SOCKET", "127.0.0.1::5555::SOCKET", True),
    ],
)
def test_ports_of_one_host_can_be_different_instruments(kind, first, second, is_one):
    instruments = f"a: {{model: {kind}, at: 'TCPIP::{first}'}}, b: {{model: supply, at: 'TCPIP::{second}'}}"
    assert bool(clashes(loads(profile(tv(settings=""), instruments=instruments)))) is is_one


def test_a_query_that_is_ignored_is_named(monkeypatch):
    hear = Dp800.hear
    monkeypatch.setattr(Dp800, "hear", lambda mock, line: None if "TRAC" in line else hear(mock, line))
    with Dp800() as mock, supply_at(mock.at, "timeout: 500ms") as rig, pytest.raises(HardwareError) as caught:
        rig.get("psu.voltage")
    assert "gave its identity, but does not answer ':OUTP:TRAC? CH1'" in str(caught.value)
    assert "cable" not in str(caught.value)


@pytest.mark.parametrize(
    "identity", ["RIGOL TECHNOLOGIES,DP832,DP8C\xff1,00.01.14", "\xbcRIGOL,DP832,1,1", "RIGOL,DP832\xbc,1,1\x00"]
)
def test_a_stray_byte_in_the_identity_does_not_lose_the_instrument(identity):
    with Dp800() as mock, supply_at(mock.at) as rig:
        mock.identity, mock.board.volts = identity, 7
        assert rig.get("psu.voltage").value == 7


@pytest.mark.parametrize(
    ("number", "words"),
    [
        (errno.EACCES, "no permission.*--udev-rule"),
        (errno.EBUSY, "is in use by another process"),
        (errno.ENODEV, "No device found. Check its cable"),
    ],
)
def test_why_a_usb_instrument_cannot_be_opened(monkeypatch, number, words):
    usbtmc.UnusableInstrument(monkeypatch, number)
    with supply_at(usbtmc.AT) as rig, pytest.raises(HardwareError, match=words):
        rig.get("psu.voltage")


@pytest.mark.parametrize(
    ("number", "words"), [(errno.EACCES, "no permission.*dialout"), (errno.EBUSY, "is in use by another process")]
)
def test_why_a_serial_port_cannot_be_opened(monkeypatch, number, words):
    def refuse(port):
        raise OSError(number, "could not open port")

    monkeypatch.setattr("serial.Serial.open", refuse)
    with supply_at("ASRL/dev/null::INSTR") as rig, pytest.raises(HardwareError, match=words):
        rig.get("psu.voltage")


def test_closing_waits_for_a_thread_that_is_still_inside_libusb(monkeypatch):
    usb, inside, threads = usbtmc.UnusableInstrument(monkeypatch, errno.ENODEV), threading.Event(), []

    def enumerate_slowly():
        threads.append(threading.current_thread())
        inside.set()
        time.sleep(0.2)
        return []

    usb.enumerate_devices = enumerate_slowly
    monkeypatch.setattr("benchtui.bench.bus.instruments.CLOSE_S", 0.01)
    with supply_at(usbtmc.AT) as rig:
        rig.engine.instruments.submit(rig.board.instruments["psu"], lambda driver: None)
        assert inside.wait(60)
    assert not threads[0].is_alive()


def test_a_socket_sends_each_line_at_once():
    with Dp800() as mock:
        link = ScpiLink(Instrument("dmm", "multimeter", at=mock.at), Clock())
        link.identity()
        assert link._port.get_visa_attribute(ResourceAttribute.tcpip_nodelay) == 1
        link.close()


def test_an_sdm_gets_one_command_in_a_line():
    with Sdm() as mock:
        meter = f"dmm: {{model: multimeter, at: '{mock.at}', timeout: 1s}}"
        with mock_bench(meter, "measure: {led_current: dmm}") as rig:
            assert rig.get("d.measured.led_current").value == AMPS


@pytest.mark.parametrize("dialect", ["", "dialect: siglent"])
@pytest.mark.parametrize("model", ["SDG1025", "SDG5162", "SDG810"])
def test_an_older_sdg_is_refused_by_its_name(model, dialect):
    with Sdg(identity=f"Siglent Technologies,{model},1,1") as mock:
        bench = mock_bench(f"gen: {{model: generator, at: '{mock.at}', {dialect}}}", "pins: {pwm: gen}")
        with bench as rig, pytest.raises(HardwareError, match=f"{model}, which benchtui cannot use"):
            rig.set("d.brightness=25%")
        assert set(mock.heard) == {"*IDN?"}


def test_a_dp2000_is_refused_even_with_a_dialect():
    with Dp800() as mock, supply_at(mock.at, "dialect: rigol") as rig:
        mock.identity = "Rigol Technologies,DP2031,1,1"
        with pytest.raises(HardwareError, match="DP2031, which benchtui cannot use: it has a series mode"):
            rig.set("psu.voltage=5V")
