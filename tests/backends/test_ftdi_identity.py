"""A command reaches the FT232H that it names, also where serial numbers are blank, missing or shared."""

import errno

import pytest

from benchtui.bench.requests import Ready
from benchtui.clock import ManualClock
from benchtui.errors import HardwareError
from benchtui.session import open_session
from benchtui_ftdi import FtdiBackend
from support.processes import cli, until
from support.rig import Rig, board_of
from support.usb import Ft232h, UnhurriedClock, Usb

BLANK = "\uffff" * 8
ONLY_ONE = "ftdi://ftdi:232h/1"
not_unique = pytest.mark.parametrize("serial", [BLANK, "", "A50285BI"], ids=["blank", "none", "cloned"])


def plug_in(monkeypatch, *serials, clock=None):
    adapters = [Ft232h(board_of("mpq3326b"), clock or UnhurriedClock(), serial) for serial in serials]
    Usb(monkeypatch, *adapters)
    return adapters


def are_lit(adapters):
    return [any(led.share for led in each.controls.leds()["tail"]) for each in adapters]


def offered():
    return [url for url, _ in FtdiBackend.discover()]


@not_unique
def test_off_darkens_the_adapter_that_it_names_while_a_logger_has_the_other(monkeypatch, serial):
    adapters = plug_in(monkeypatch, serial, serial)
    first, second = offered()
    with open_session(board_of("mpq3326b"), first, watch=True) as session:
        session.bench.call(Ready())
        assert cli("off", "mpq3326b", "--backend", second).stdout == "tail is dark\n"
        assert are_lit(adapters) == [True, False]


@pytest.mark.parametrize("serial", [BLANK, "", "FT4ABC12", "1", "0x02", "A B", "a:b", "é"])
def test_the_offered_address_works_and_survives_a_replug(monkeypatch, serial):
    (adapter,) = plug_in(monkeypatch, serial)
    (url,) = offered()
    adapter.unplug()
    adapter.plug()
    cli("off", "mpq3326b", "--backend", url)
    assert are_lit([adapter]) == [False]


def test_an_adapter_behind_a_hub_is_offered_by_its_chain_of_ports(monkeypatch):
    plug_in(monkeypatch, BLANK, "FTB")[0].port = (4, 2)
    assert offered() == ["ftdi://ftdi:232h:FTB/1", "ftdi:port=1-4.2"]


@not_unique
@pytest.mark.parametrize("url", [ONLY_ONE, "ftdi://ftdi:232h:1/1", "ftdi://ftdi:232h:2/1"])
def test_an_ambiguous_address_is_refused_with_the_addresses_that_work(monkeypatch, serial, url):
    adapters = plug_in(monkeypatch, serial, serial)
    said = cli("off", "mpq3326b", "--backend", url, status=3).stderr
    assert "ftdi:port=1-1" in said
    assert "ftdi:port=1-2" in said
    assert are_lit(adapters) == [True, True]


def test_a_shared_serial_number_is_ambiguous(monkeypatch):
    plug_in(monkeypatch, "FTA", "FTA")
    assert "2 adapters" in cli("off", "mpq3326b", "--backend", "ftdi:FTA", status=3).stderr


@pytest.mark.parametrize(
    "url", ["ftdi://ftdi:232h:1/1", "ftdi://ftdi:232h:1:4/1", "ftdi://::/1", "ftdi://0x403:0x6014/1"]
)
def test_the_other_forms_of_pyftdi_still_reach_a_single_adapter(monkeypatch, url):
    plug_in(monkeypatch, BLANK)
    assert cli("off", "mpq3326b", "--backend", url).stdout == "tail is dark\n"


@not_unique
def test_an_address_that_became_ambiguous_does_not_reach_the_earlier_owner(monkeypatch, serial):
    adapters = plug_in(monkeypatch, serial, serial)
    adapters[1].plugged = False
    with open_session(board_of("mpq3326b"), ONLY_ONE, watch=True) as session:
        session.bench.call(Ready())
        adapters[1].plug()
        cli("off", "mpq3326b", "--backend", ONLY_ONE, status=3)
        cli("off", "mpq3326b", "--backend", "ftdi:port=1-2")
        assert are_lit(adapters) == [True, False]
        assert "Attached" in cli("get", "mpq3326b", "tail.power", "--backend", "ftdi:port=1-1").stderr


@not_unique
def test_an_open_bench_waits_for_its_own_adapter_and_does_not_take_another(monkeypatch, serial):
    clock = ManualClock()
    own, other = plug_in(monkeypatch, serial, serial, clock=clock)
    other.plugged = False
    rig = Rig("mpq3326b", ONLY_ONE, clock)
    other.plug()
    own.unplug()
    rig.wait(2)
    with pytest.raises(HardwareError, match="USB port 1-1"):
        rig.set("tail.power=off")
    own.plug()
    rig.wait(1)
    rig.set("tail.power=off")
    assert are_lit([own, other]) == [False, True]


def test_an_owner_follows_its_serial_number_to_another_port_and_frees_the_old_port(monkeypatch):
    own, other = plug_in(monkeypatch, "FTA", BLANK)
    other.plugged = False
    with open_session(board_of("mpq3326b"), "ftdi:FTA", watch=True) as session:
        session.bench.call(Ready())
        own.unplug()
        until(lambda: "USB port 1-1" in session.bench.snapshot.problem)
        own.port, other.port = (7,), (1,)
        own.plug()
        other.plug()
        until(lambda: not session.bench.snapshot.problem)
        cli("off", "mpq3326b", "--backend", "ftdi:port=1-1")
        assert are_lit([own, other]) == [True, False]


def test_an_adapter_without_permission_does_not_hide_the_others(monkeypatch):
    adapters = plug_in(monkeypatch, "FTA", "FTB")
    adapters[0].refuses = errno.EACCES
    cli("off", "mpq3326b", "--backend", "ftdi:FTB")
    assert "No permission" in cli("off", "mpq3326b", "--backend", "ftdi:FTA", status=3).stderr
