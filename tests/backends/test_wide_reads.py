"""An INA228's 24-bit registers through each kind of Linux adapter."""

import pytest

from benchtui.clock import ManualClock
from support.i2c_dev import I2cDev, Mcp2221
from support.rig import Rig, board_of

PROFILE = """instruments: {ina: {model: INA228, address: 0x41, r_shunt: 0.5R}}
devices: {d: {chip: MPQ3326B, parts: {vin: 12V}, measure: {input_voltage: ina}}}"""


class RefusesTwoMessages(Mcp2221):
    takes_two_messages = False


@pytest.mark.parametrize("adapter", [I2cDev, Mcp2221, RefusesTwoMessages])
def test_an_ina228_is_read(monkeypatch, adapter):
    clock = ManualClock()
    rig = Rig(PROFILE, adapter(monkeypatch, board_of(PROFILE), clock).path, clock)
    assert rig.get("d.measured.input_voltage").value == pytest.approx(12, abs=0.01)
