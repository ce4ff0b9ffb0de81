"""Transfers and pin access on an open FTDI adapter."""

import logging
import time
from collections.abc import Sequence
from contextlib import suppress

from pyftdi.i2c import I2cController, I2cIOError, I2cNackError
from usb.core import Device
from usb.util import dispose_resources

from benchtui.backend import AdapterLost, BusError, ByteBus, Refused, Result, Transfer
from benchtui.clock import Clock
from benchtui_ftdi import mpsse
from benchtui_ftdi.products import PRODUCTS
from benchtui_ftdi.trouble import USB_ERRORS, explain

REPLY_S = 0.5
SAMPLE_FRESH_S = 0.005
NO_DATA = "The FTDI adapter returned no data. Try another cable or USB port."

# pyftdi logs every NACK, and with no handler that would print over the screen.
logging.getLogger("pyftdi").addHandler(logging.NullHandler())
logging.getLogger("pyftdi").propagate = False


class _Controller(I2cController):  # type: ignore[misc]
    """pyftdi's controller, changed to use the timing margins of a batch and to set spare pins without SCL and SDA."""

    def _compute_delay_cycles(self, value: float) -> int:
        return mpsse.commands_for(value)

    def _do_write(self, out: bytes) -> None:
        super()._do_write(out)
        self.ftdi.write_data(bytes(self._clk_lo_data_hi * self._ck_delay))  # SCL's low time, before a repeated START

    def note_spare_pins(self, spare: int, levels: int, outputs: int) -> None:
        """Record the spare pins' levels and directions in pyftdi's controller. pyftdi's own `write_gpio` is not used,
        because it would write back the levels that it samples on SCL and SDA.
        """
        self.set_gpio_direction(spare, outputs)  # A second call replaces the first, so each call must name every pin.
        self._gpio_low = levels & 0xF8


class FtdiAdapter(ByteBus):
    """An open adapter. Transfers go in batches of MPSSE commands, or one at a time through pyftdi if `batch` is off."""

    wide_registers = True

    def __init__(
        self, url: str, device: Device, clock_hz: float, clock: Clock, *, interface: int, batch: bool, stretch: bool
    ) -> None:
        super().__init__(clock)
        self.url, self._device, self.batches = url, device, batch
        self.product = product = PRODUCTS[device.idProduct]
        self._controller = _Controller()
        self._spare = 0xFF78 if stretch else 0xFFF8  # clock stretching feeds SCL back into AD7
        self._spare &= 0xFFFF if product.has_high_pins else 0x00FF
        self._levels = self._outputs = 0
        self._sample: tuple[float, int] | None = None
        self._clock_hz, self._compiler = clock_hz, mpsse.Compiler(clock_hz, 0, 0, product)
        self._wiring_fault = ""
        """The message for the last wiring fault found on SCL, SDA or the AD1-AD2 jumper. Empty if there is none."""
        try:
            # The plain path ends each transfer with an empty read that waits out the latency timer.
            self._controller.configure(
                device,
                interface=interface,
                frequency=mpsse.bus_hz(clock_hz),
                latency=16 if batch else 1,
                clockstretching=stretch,
            )
            self._ftdi = self._controller.ftdi
            self._controller.set_retry_count(1)
            self._ftdi.write_data_set_chunksize(1 << 16)
            self._controller.note_spare_pins(self._spare, 0, 0)
            self._test_wiring()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with suppress(*USB_ERRORS):  # closing an unplugged adapter can fail
            self._controller.close(freeze=True)
        with suppress(*USB_ERRORS):
            dispose_resources(self._device)

    def _lost(self, error: Exception) -> AdapterLost:
        return AdapterLost(explain(error, self.url, self.product)[1])

    def _ask(self, commands: bytes, length: int) -> bytes:
        """Send MPSSE commands, and return their reply of `length` bytes."""
        try:
            self._ftdi.write_data(commands)
            reply, deadline = self._ftdi.read_data_bytes(length, 4), time.monotonic() + REPLY_S
            while len(reply) < length and time.monotonic() < deadline:
                reply += self._ftdi.read_data_bytes(length - len(reply), 4)
            if len(reply) < length:
                self._ftdi.purge_buffers()  # so that a late reply is not taken for the next reply
                raise BusError(NO_DATA)
        except USB_ERRORS as error:
            raise self._lost(error) from None
        return bytes(reply)

    def _read_pins(self) -> int:
        pins = int.from_bytes(self._ask(self._compiler.sample_pins, 2), "little")
        self._sample = self.clock.now(), pins
        return pins

    def _test_wiring(self) -> None:
        self._wiring_fault = mpsse.wiring_fault(*self._ask(self._compiler.wiring_test, 2))

    def recover(self) -> bool:
        self._ask(self._compiler.bus_clear + bytes([mpsse.GET_LOW, mpsse.FLUSH]), 1)
        self._test_wiring()
        return not self._wiring_fault

    def run(self, transfers: Sequence[Transfer]) -> list[Result]:
        try:
            if self._wiring_fault or not self.batches:
                self._test_wiring()
            if self._wiring_fault:
                return self._run_with_wiring_fault(transfers)
        except BusError as error:
            return [error if isinstance(error, AdapterLost) else Refused(str(error))] * len(transfers)
        if not self.batches:
            return self._run_unbatched(transfers)
        results: list[Result] = []
        for batch in mpsse.split(transfers):
            results += [Refused(self._wiring_fault)] * len(batch) if self._wiring_fault else self._run_batch(batch)
            if isinstance(lost := results[-1], AdapterLost):
                return results + [Refused(str(lost))] * (len(transfers) - len(results))
        return results

    def _exchange(self, batch: Sequence[Transfer]) -> bytes:
        return self._ask(self._compiler.stream(batch), mpsse.SAMPLES + sum(map(mpsse.reply_length, batch)))

    def _run_batch(self, batch: Sequence[Transfer]) -> Sequence[Result]:
        try:
            reply = self._exchange(batch)
        except BusError as error:
            return [error] * len(batch)
        self._sample = self.clock.now(), int.from_bytes(reply[-2:], "little")
        # A line held low acknowledges everything and reads as zeros, which would look like "no faults".
        self._wiring_fault = mpsse.wiring_fault(reply[0], reply[1]) or mpsse.wiring_fault(reply[-2])
        return [BusError(self._wiring_fault)] * len(batch) if self._wiring_fault else mpsse.judge(batch, reply)

    def _run_with_wiring_fault(self, transfers: Sequence[Transfer]) -> list[Result]:
        """Refuse every transfer because of a wiring fault, but still send the writes if only the jumper is missing.

        Without the jumper, the chips still receive. A read would clear faults that nobody could see, but the writes of
        all-off must get through.
        """
        writes = [transfer for transfer in transfers if transfer.value is not None]
        if writes and self._wiring_fault == mpsse.NO_JUMPER:
            for batch in mpsse.split(writes):
                self._exchange(batch)
        return [Refused(self._wiring_fault)] * len(transfers)

    def _run_unbatched(self, transfers: Sequence[Transfer]) -> list[Result]:
        results = super().run(transfers)
        # If this test fails with an error, the results are still valid. The next transfer will report the problem.
        with suppress(BusError):
            if AdapterLost not in map(type, results):
                self._test_wiring()
        return [BusError(self._wiring_fault)] * len(transfers) if self._wiring_fault else results

    def _through_port(self, address: int, out: list[int], length: int) -> int:
        """Write `out` and then read `length` bytes, through pyftdi's own I2C port."""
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

    def read_wide(self, address: int, register: int, length: int) -> int:
        return self._through_port(address, [register], length)

    def write_wide(self, address: int, register: int, value: int, length: int) -> None:
        self._through_port(address, [register, *value.to_bytes(length)], 0)

    def receive(self, address: int, length: int) -> int:
        return self._through_port(address, [], length)

    def get_pin(self, index: int) -> bool:
        """Return a pin's level. Each batch ends by sampling the pins, so this needs no USB round trip after a poll."""
        fresh = self._sample and self.clock.now() - self._sample[0] < SAMPLE_FRESH_S
        return bool((self._sample[1] if self._sample and fresh else self._read_pins()) >> index & 1)

    def set_pin(self, index: int, level: bool) -> None:
        """Make a spare pin an output, and drive it to `level`."""
        outputs, levels = self._outputs | 1 << index, self._levels & ~(1 << index) | level << index
        compiler = mpsse.Compiler(self._clock_hz, levels, outputs, self.product)
        try:
            self._ftdi.write_data(compiler.idle)
        except USB_ERRORS as error:
            raise self._lost(error) from None
        self._outputs, self._levels, self._sample = outputs, levels, None
        self._compiler = compiler
        self._controller.note_spare_pins(self._spare, levels, outputs)
