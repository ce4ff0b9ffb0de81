"""The MCP4725, a 12-bit DAC, over any backend's I2C bus."""

from benchtui.backend import Refused, Transfer
from benchtui.device.model.wiring import Drive, Pin
from benchtui.drivers.repeated_reads import AgreedReads, RunTransfers, checked


class Mcp4725:
    """An MCP4725 as a dimming source."""

    def __init__(self, run: RunTransfers, pin: Pin) -> None:
        self._run, self._pin, self._agreed = run, pin, AgreedReads(run)
        self._last: Drive | None = None

    def get(self) -> Drive | None:
        """Return the output.

        An SMBus-only adapter cannot read three bytes, so there the last written value is returned.
        """
        try:
            self._agreed.read([Transfer(self._pin.unit)])
        except Exception:
            self._last = None  # the DAC may have lost power, and will then wake with the code in its EEPROM
            raise
        try:
            (reply,) = self._agreed.read([Transfer(self._pin.unit, length=3)])
        except Refused:
            return self._last
        powered_down = reply >> 17 & 0b11
        return Drive(0.0 if powered_down else (reply >> 4 & 0xFFF) / 4096)

    def set(self, drive: Drive) -> None:
        # A fast-mode write is two bytes, the shape of a register write. It leaves the EEPROM alone.
        code, self._last = round(drive.level * 4096), None
        checked(self._run, [Transfer(self._pin.unit, code >> 8, code & 0xFF)])
        self._last = drive
