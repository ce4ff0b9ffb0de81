"""Through the real pyvisa, against a server on loopback."""

import pytest

from benchtui.backend import Drive
from benchtui.bench.requests import AllOff, Get
from benchtui.clock import Clock
from benchtui.device.instruments import Instrument
from benchtui.drivers import scpi
from benchtui.drivers.scpi import ScpiInstrument
from benchtui.errors import Cancelled, HardwareError
from benchtui.profile.load import loads
from benchtui.session import open_session
from support.i2c_dev import I2cDev
from support.processes import until
from support.scpi_server import ScpiServer

DMM, GENERATOR = "Keysight Technologies,34465A,SN,A.03", "Agilent Technologies,33522B,SN,4.00"
AT_POWER_ON = {"OUTP1": "0", "OUTP1:LOAD": "50", "SOUR1:FUNC": "SIN"}


def driver(server, model):
    return ScpiInstrument(Instrument("x", model, at=server.at))


@pytest.mark.parametrize(("reply", "amps"), [("+2.40000E-01", 0.24), ("-9.90000000E+37", None)])
def test_a_meter_fixes_its_range_and_overload_is_unknown(reply, amps):
    with ScpiServer(DMM, {"READ": reply}) as server:
        assert driver(server, "multimeter").measure("A", 0.72) == amps
        assert server.orders == ["CONF:CURR:DC 0.72", "SENS:CURR:DC:NPLC 10"]


def test_a_late_reply_does_not_answer_the_next_question(monkeypatch):
    with ScpiServer(DMM, {"READ": "1"}) as server:
        meter = driver(server, "multimeter")
        server.prompt.clear()
        with monkeypatch.context() as patch, pytest.raises(HardwareError, match="does not answer"):
            patch.setattr(scpi, "TIMEOUT_MS", 200)
            meter.measure("V", None)
        server.held["READ"] = "2"
        server.prompt.set()
        assert meter.measure("V", None) == 2


def test_an_unknown_instrument_is_refused_with_those_known():
    with ScpiServer("ACME,M1,SN,1") as server, pytest.raises(HardwareError, match=r"keysight \(3446xA\), rigol"):
        driver(server, "multimeter").measure("V", None)


def test_a_siglent_supplys_output_is_a_bit_of_its_status():
    held = {"CH1:VOLT": "12.000", "CH1:CURR": "0.500", "SYST:STAT": "0x0014"}
    with ScpiServer("Siglent Technologies, SPD3303X, SN, 1.01,V3.0", held) as server:
        assert driver(server, "supply").supply_state() == (12, 0.5, True)
        assert server.orders == []


def test_a_generators_output_goes_on_last():
    with ScpiServer(GENERATOR, AT_POWER_ON) as server:
        generator = driver(server, "generator")
        generator.set_drive(Drive(0.25, 200))
        assert generator.drive() == (0.25, 200)
        assert server.orders[:2] + server.orders[-1:] == ["OUTP1 OFF", "OUTP1:LOAD INF", "OUTP1 ON"]
        generator.set_drive(Drive(1 / 15000, 200))
        generator.drive()
        assert server.orders[-1] == "SOUR1:FUNC:PULS:WIDT 3.333333333e-07"


def test_a_generator_that_stays_at_50_ohms_is_never_switched_on():
    with ScpiServer(GENERATOR, AT_POWER_ON, ignores=["OUTP1:LOAD"]) as server:
        with pytest.raises(HardwareError, match="High-Z"):
            driver(server, "generator").set_drive(Drive(0.25, 200))
        assert "OUTP1 ON" not in server.orders


def test_a_silent_meter_holds_up_neither_the_sweeps_nor_all_off(monkeypatch):
    with ScpiServer(DMM, {"READ": "1"}) as server:
        server.prompt.clear()
        devices = "devices: {d: {chip: MPQ3326B, measure: {input_voltage: dmm}}}"
        board = loads(f"poll: 10ms\ninstruments: {{dmm: {{model: multimeter, at: '{server.at}'}}}}\n{devices}")
        with open_session(board, str(I2cDev(monkeypatch, board, Clock()).path), watch=True) as session:
            bench = session.bench
            waiting = bench.submit(Get(["d.measured.input_voltage"]))
            until(lambda: "READ?" in server.heard)
            sweeps = bench.engine.watcher.poller.sweeps
            until(lambda: bench.engine.watcher.poller.sweeps > sweeps + 5)
            assert (waiting.done(), bench.call(AllOff()).dark) == (False, ["d"])
            assert isinstance(waiting.exception(), Cancelled)
