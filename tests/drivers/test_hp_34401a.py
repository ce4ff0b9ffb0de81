"""The 34401A on each of its two ports."""

import os
import pty
import termios
import threading
import tty
from types import SimpleNamespace

import pytest

from benchtui.device.model.instruments import Instrument
from benchtui.drivers.scpi.hp_34401a import Hp34401a as Driver
from support.mock_instruments.meters import AMPS, Hp34401a
from support.processes import until
from support.scpi_bench import mock_bench

SET_UP = ["CONF:CURR:DC 1", "SENS:CURR:DC:NPLC 10"]


def measure(at):
    with mock_bench(f"dmm: {{model: multimeter, at: '{at}'}}", "measure: {led_current: dmm}") as rig:
        return rig.get("d.measured.led_current").value


def test_on_rs232_it_gets_two_stop_bits_and_is_put_in_remote():
    master, slave = pty.openpty()
    tty.setraw(slave)
    mock = Hp34401a()

    def serve():
        with open(master, "rb", buffering=0, closefd=False) as port:
            while (line := port.readline()) != b"end\n":
                is_heard = termios.tcgetattr(slave)[2] & termios.CSTOPB
                if is_heard and (reply := mock.hear(line.decode().strip())) is not None:
                    os.write(master, f"{reply}\r\n".encode())

    server = threading.Thread(target=serve, daemon=True)
    server.start()
    try:
        assert measure(f"ASRL{os.ttyname(slave)}::INSTR") == AMPS
    finally:
        os.write(slave, b"end\n")
        server.join()
        os.close(master)
        os.close(slave)
    assert mock.settings == ["SYST:REM", *SET_UP, "SYST:LOC"]
    assert mock.unknown == []


@pytest.mark.parametrize(("is_rs232", "last"), [(True, ["SYST:LOC"]), (False, [])])
def test_behind_a_socket_the_meter_tells_which_port_it_is_on(is_rs232, last):
    with Hp34401a(identity="Agilent Technologies,34401A,0,10-5-2") as mock:
        mock.is_rs232 = is_rs232
        assert measure(mock.at) == AMPS
        assert until(lambda: mock.settings == ["SYST:REM", *SET_UP, *last])
        assert mock.errors == []


@pytest.mark.parametrize("at", ["GPIB0::22::INSTR", "TCPIP::gate.lab::gpib0,22::INSTR"])
def test_on_gpib_it_is_not_put_in_remote(at):
    sent = []
    link = SimpleNamespace(set=sent.append, send=sent.append)
    Driver(Instrument("dmm", "multimeter", at=at), link, "34401A").configure("A", 0.2)
    assert sent == SET_UP
    assert link.manners.to_local == ""
