"""An open FT232H: its I2C bus, batched or plain, and its spare pins."""

import logging
import time
from collections.abc import Sequence
from contextlib import suppress

from pyftdi.i2c import I2cController, I2cIOError, I2cNackError
from pyftdi.usbtools import UsbTools

from benchtui.backend import AdapterLost, BusError, ByteBus, Refused, Result, Transfer
from benchtui.clock import Clock
from benchtui_ftdi import mpsse
from benchtui_ftdi.trouble import USB_ERRORS, explain

FT232H = 0x0900
REPLY_S = 0.5
SAMPLE_FRESH_S = 0.005
NO_DATA = "The FT232H returned no data. Try another cable or USB port."

# pyftdi logs every NACK, and with no handler that would print over the screen.
logging.getLogger("pyftdi").addHandler(logging.NullHandler())
logging.getLogger("pyftdi").propagate = False


class Adapter(ByteBus):
    def __init__(self, url: str, clock_hz: float, clock: Clock, *, batch: bool, stretch: bool) -> None:
        super().__init__(clock)
        self.url, self.batches = url, batch
        self._controller = I2cController()
        self._spare = 0xFF78 if stretch else 0xFFF8  # clock stretching feeds SCL back into AD7
        self._levels = self._outputs = 0
        self._sample: tuple[float, int] | None = None
        UsbTools.flush_cache()  # it remembers both a replugged adapter and "no device"
        try:
            # The plain path ends each transfer with an empty read that waits out the latency timer.
            self._controller.configure(url, frequency=clock_hz, latency=16 if batch else 1, clockstretching=stretch)
            self._ftdi = self._controller.ftdi
            if self._ftdi.device_version != FT232H:
                raise ValueError(f"it is an {self._ftdi.ic_name.upper()}, which has no open-drain outputs")
            self._controller.set_retry_count(1)
            self._ftdi.write_data_set_chunksize(1 << 16)
            self._gpio = self._controller.get_gpio()
            self._gpio.set_direction(self._spare, 0)
        except BaseException:
            self.close()
            raise
        self._clock_hz = clock_hz
        self._compiler = mpsse.Compiler(clock_hz, 0, 0)

    def close(self) -> None:
        try:
            self._controller.close(freeze=True)
        except USB_ERRORS:
            # Closing an unplugged adapter can fail half-way, and pyftdi would then reuse the dead handle.
            with suppress(*USB_ERRORS):
                UsbTools.release_device(self._controller.ftdi.usb_dev)

    def _lost(self, error: Exception) -> AdapterLost:
        return AdapterLost(explain(error, self.url)[1])

    def _ask(self, commands: bytes, length: int) -> bytes:
        try:
            self._ftdi.write_data(commands)
            reply, deadline = self._ftdi.read_data_bytes(length, 4), time.monotonic() + REPLY_S
            while len(reply) < length and time.monotonic() < deadline:
                reply += self._ftdi.read_data_bytes(length - len(reply), 4)
            if len(reply) < length:
                self._ftdi.purge_buffers()  # a late reply must not pass for the next one
                raise BusError(NO_DATA)
        except USB_ERRORS as error:
            raise self._lost(error) from None
        return bytes(reply)

    def _read_pins(self) -> int:
        pins = int.from_bytes(self._ask(bytes([mpsse.GET_LOW, mpsse.GET_HIGH, mpsse.FLUSH]), 2), "little")
        self._sample = self.clock.now(), pins
        return pins

    def run(self, transfers: Sequence[Transfer]) -> list[Result]:
        if not self.batches:
            return self._run_plainly(transfers)
        results: list[Result] = []
        for batch in mpsse.split(transfers):
            try:
                reply = self._ask(self._compiler.stream(batch), 3 + sum(map(mpsse.reply_length, batch)))
            except AdapterLost as lost:
                return (
                    results + [lost] * len(batch) + [Refused(str(lost))] * (len(transfers) - len(results) - len(batch))
                )
            except BusError as error:
                results += [error] * len(batch)
                continue
            self._sample = self.clock.now(), int.from_bytes(reply[-2:], "little")
            results += mpsse.judge(batch, reply)
        return results

    def _run_plainly(self, transfers: Sequence[Transfer]) -> list[Result]:
        results = super().run(transfers)
        try:
            if AdapterLost not in map(type, results) and not mpsse.bus_idle(self._read_pins()):
                return [BusError(mpsse.STUCK)] * len(transfers)
        except BusError:
            pass  # what was read still stands, and the next transfer will meet the trouble
        return results

    def _through_port(self, address: int, out: list[int], length: int) -> int:
        port = self._controller.get_port(address)
        try:
            if not length:
                port.write(out)
                return 0
            data = port.exchange(out, length) if out else port.read(length)
        except I2cNackError:
            raise mpsse.no_answer(address) from None
        except I2cIOError:
            data = b""
        except USB_ERRORS as error:
            raise self._lost(error) from None
        if len(data) != length:
            with suppress(*USB_ERRORS):
                self._ftdi.purge_buffers()
            raise BusError(NO_DATA)
        return int.from_bytes(data)

    def read(self, address: int, register: int) -> int:
        return self._through_port(address, [register], 1)

    def write(self, address: int, register: int, value: int) -> None:
        self._through_port(address, [register, value], 0)

    def receive(self, address: int, length: int) -> int:
        return self._through_port(address, [], length)

    def get_pin(self, index: int) -> bool:
        """Each batch ends with a sample of the pins, so reading one after a sweep costs no round trip."""
        fresh = self._sample and self.clock.now() - self._sample[0] < SAMPLE_FRESH_S
        return bool((self._sample[1] if self._sample and fresh else self._read_pins()) >> index & 1)

    def set_pin(self, index: int, level: bool) -> None:
        outputs, levels = self._outputs | 1 << index, self._levels & ~(1 << index) | level << index
        try:
            # A second set_direction replaces the first, so each names every pin.
            self._gpio.set_direction(self._spare, outputs)
            self._gpio.write(levels)
        except USB_ERRORS as error:
            raise self._lost(error) from None
        self._outputs, self._levels, self._sample = outputs, levels, None
        self._compiler = mpsse.Compiler(self._clock_hz, levels, outputs)
