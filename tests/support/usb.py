"""A virtual FTDI adapter under pyusb. The real pyftdi runs above it, and it turns MPSSE commands into SCL and SDA."""

import array
import errno
import os
from types import SimpleNamespace

from pyftdi.usbtools import UsbTools
from usb.backend import IBackend
from usb.core import USBError

from benchtui.clock import Clock
from benchtui.device.model.wiring import Pin
from benchtui_emulator.controls import Controls
from support.wire import Wire

FIFO = 1024
SET_PINS_S = 150e-9
PACKET = 512
SIZES = {0x80: 3, 0x82: 3, 0x86: 3, 0x9E: 3, 0x11: 4, 0x13: 3, 0x20: 3, 0x22: 2}
PINS = {number: Pin("ftdi", 0, number) for number in range(3, 16)}
current = None


def get_backend():
    return current


def fail(number):
    return USBError(os.strerror(number), None, number)


class UnhurriedClock(Clock):
    """Real time for the board, but the bits on the wire take no time. For an adapter under a real session."""

    def sleep(self, seconds):
        pass


class Descriptor(SimpleNamespace):
    def __getattr__(self, name):
        return 0


class Ft232h:
    def __init__(self, board, clock, serial="FT1", product=0x6014, port=None):
        """`port` is the chain of hub ports. By default, the adapters are on ports 1, 2 and so on."""
        self.product, self.port = product, port
        self.version = {0x6014: 0x0900, 0x6010: 0x0700, 0x6011: 0x0800}[product]
        self.interfaces = {0x6014: 1, 0x6010: 2, 0x6011: 4}[product]
        self.interfaces_used = set()
        self.clashes = 0
        """How often it clocked a bit while it drove SDA high against a chip. Only an FT232H is open-drain."""
        self.controls, self.clock, self.serial = Controls(board, clock), clock, serial
        self.wire = Wire(self.controls)
        self.plugged, self.address = True, 4
        self.refuses = None
        """An errno for opening it."""
        self.busy = self.late = False
        self.swallow = lambda reply: False
        self.unplug_after = None
        self.round_trips = 0
        self.levels = self.outputs = 0
        self.pin_history = []
        self._released = 3
        used = {pin.index for device in board.devices.values() for pin in device.pins.values() if pin.wire == "ftdi"}
        self._wired = {number: PINS[number] for number in used}
        self._reply, self._commands = bytearray(), bytearray()
        self._phase_s, self._base_hz, self._three_phase = 1e-6, 6e6, False

    def unplug(self):
        self.plugged = False
        self.set_pins(0, 0)

    def plug(self):
        self.plugged, self.address = True, self.address + 1
        self._reply.clear()

    def set_pins(self, levels, outputs):
        self.levels, self.outputs = levels, outputs
        spare = (levels & outputs & ~7, outputs & ~7)
        if not self.pin_history or spare != self.pin_history[-1]:
            self.pin_history.append(spare)
            world = self.controls.catch_up()
            world.lines = {str(PINS[n]): bool(levels >> n & 1) for n in PINS if outputs >> n & 1}
            world.rewire()
        self._drive()

    def _drive(self):
        """SCL and SDA are high unless they are driven low."""
        released = (self.levels | ~self.outputs) & 3
        if released != self._released:
            self._released = released
            self.wire.drive(released & 1, released >> 1)

    @property
    def drives_high(self):
        """SCL (bit 0) and SDA (bit 1), where they are outputs at a high level."""
        return self.levels & self.outputs & 3

    def _sample(self):
        world = self.controls.catch_up()
        inputs = sum(world.level(pin) << n for n, pin in self._wired.items()) & ~self.outputs
        return self.wire.scl | self.wire.sda * 2 | self.wire.heard * 4 | inputs | self.levels & self.outputs & ~7

    def _clock(self, count, byte=None):
        assert self._three_phase, "I2C needs data that holds through the whole high phase"
        seen, sleep, phase_s = 0, self.clock.sleep, self._phase_s
        for place in range(count):
            data = self.levels >> 1 & 1 if byte is None else byte >> 7 - place & 1
            for scl in (0, 1, 0):
                self.levels = self.levels & ~3 | data << 1 | scl
                self._drive()
                sleep(phase_s)
                if scl:
                    seen = seen << 1 | self.wire.heard
                    self.clashes += self.product != 0x6014 and self.drives_high & 2 and not self.wire.sda
        return seen

    def execute(self, data):
        commands, at = self._commands + data, 0
        while at < len(commands) and (end := at + SIZES.get(commands[at], 1)) <= len(commands):
            if (
                commands[at] == 0x80
                and commands[at + 1] == self.levels & 0xFF
                and commands[at + 2] == self.outputs & 0xFF
                and self.pin_history
            ):
                self.clock.sleep(SET_PINS_S)  # repeated only to pass the time, as most commands are
            else:
                self._one(*commands[at:end])
            at = end
        self._commands = commands[at:]
        assert len(self._reply) <= FIFO, "the FIFO is full, so the USB write would stall"

    def _one(self, code, a=0, b=0, c=0):
        assert code != 0x9E or self.product == 0x6014, "only an FT232H has an open-drain mode"
        assert code not in (0x82, 0x83) or self.product != 0x6011, "an FT4232H has no high pins"
        if code in (0x80, 0x82):
            shift = 8 * (code == 0x82)
            keep = 0xFF00 >> shift
            self.set_pins(self.levels & keep | a << shift, self.outputs & keep | b << shift)
            self.clock.sleep(SET_PINS_S)
        elif code in (0x81, 0x83):
            self._reply.append(self._sample() >> 8 * (code == 0x83) & 0xFF)
        elif code in (0x11, 0x13):
            self._clock(*((8, c) if code == 0x11 else (a + 1, b)))
        elif code in (0x20, 0x22):
            seen = self._clock(8 if code == 0x20 else a + 1)
            self._reply.append(self.controls.world.as_received(seen) if code == 0x20 else seen)
        elif code == 0x86:
            self._phase_s = (1 + (b << 8 | a)) / self._base_hz / 2
        elif code in (0x8A, 0x8B):
            self._base_hz = 30e6 if code == 0x8A else 6e6
        elif code in (0x8C, 0x8D):
            self._three_phase = code == 0x8C
        else:
            assert code in (0x85, 0x87, 0x96, 0x97, 0x9E), f"unknown MPSSE command 0x{code:02X}"

    def read(self):
        self.round_trips += 1
        reply, self._reply = (b"", self._reply) if self.late else (self._reply, bytearray())
        if self.swallow(reply):
            reply = b""
        return b"".join(b"\x32\x60" + reply[at : at + PACKET - 2] for at in range(0, len(reply) or 1, PACKET - 2))


class Usb(IBackend):
    def __init__(self, monkeypatch, *adapters):
        self.adapters = adapters
        monkeypatch.setattr("support.usb.current", self)
        monkeypatch.setattr(UsbTools, "BACKENDS", ("support.usb",))
        monkeypatch.setattr(UsbTools, "Devices", {})
        UsbTools.flush_cache()

    def enumerate_devices(self):
        return [(adapter, adapter.address) for adapter in self.adapters if adapter.plugged]

    def get_device_descriptor(self, device):
        ids = {"idVendor": 0x0403, "idProduct": device[0].product, "iProduct": 2, "iSerialNumber": 3}
        ids["bcdDevice"] = device[0].version
        ids["iSerialNumber"] = 3 if device[0].serial else 0
        number = self.adapters.index(device[0])
        place = {"bus": 1, "address": device[1] + 10 * number, "port_numbers": device[0].port or (number + 1,)}
        return Descriptor(**ids, **place, bNumConfigurations=1)

    def get_configuration_descriptor(self, device, config):
        return Descriptor(bNumInterfaces=device[0].interfaces, bConfigurationValue=1)

    def get_interface_descriptor(self, device, interface, alternate, config):
        if interface >= device[0].interfaces or alternate:
            raise IndexError(interface)
        return Descriptor(bNumEndpoints=2, bInterfaceNumber=interface)

    def get_endpoint_descriptor(self, device, endpoint, interface, alternate, config):
        return Descriptor(
            bEndpointAddress=(0x81, 0x02)[endpoint] + 2 * interface, bmAttributes=2, wMaxPacketSize=PACKET
        )

    def _live(self, handle):
        adapter, address = handle
        if not adapter.plugged or adapter.address != address:
            raise fail(errno.ENODEV)
        return adapter

    def open_device(self, device):
        if self._live(device).refuses:
            raise fail(device[0].refuses)
        return device

    def close_device(self, handle):
        pass

    def get_configuration(self, handle):
        return 1

    def set_configuration(self, handle, value):
        self._live(handle)

    def claim_interface(self, handle, interface):
        if self._live(handle).busy:
            raise fail(errno.EBUSY)

    def release_interface(self, handle, interface):
        self._live(handle)

    def ctrl_transfer(self, handle, kind, request, value, index, data, timeout):
        adapter = self._live(handle)
        if kind == 0x80:
            text = {0: "\u0409", 2: "Single RS232-HS", 3: adapter.serial}[value & 0xFF].encode("utf-16-le")
            reply = bytes([len(text) + 2, 3]) + text
            data[: len(reply)] = array.array("B", reply)
            return len(reply)
        if request == 0x00:  # a reset or a purge
            adapter._reply.clear()
        if request == 0x0B and value >> 8 == 0:  # bit mode "reset" lets every pin go
            adapter.set_pins(0, 0)
        return len(data)

    def bulk_write(self, handle, endpoint, interface, data, timeout):
        adapter = self._live(handle)
        adapter.interfaces_used.add(interface + 1)
        adapter.execute(bytes(data))
        if adapter.unplug_after is not None:
            adapter.unplug_after -= 1
            if adapter.unplug_after < 0:
                adapter.unplug_after = None
                adapter.unplug()
        return len(data)

    def bulk_read(self, handle, endpoint, interface, buffer, timeout):
        reply = self._live(handle).read()
        buffer[: len(reply)] = array.array("B", reply)
        return len(reply)
