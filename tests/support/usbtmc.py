"""A USB instrument under pyusb that cannot be opened. The real pyvisa-py runs above it."""

import array
import errno

from usb.backend import IBackend

from support.usb import Descriptor, fail

AT = "USB0::0x1AB1::0x0E11::DP8C1::INSTR"


class UnusableInstrument(IBackend):
    """`number` is EACCES for no permission, EBUSY for another process's claim, or ENODEV for an absent instrument."""

    def __init__(self, monkeypatch, number):
        self.number = number
        monkeypatch.setattr("usb.backend.libusb1.get_backend", lambda *arguments, **options: self)

    def enumerate_devices(self):
        return [] if self.number == errno.ENODEV else [1]

    def get_device_descriptor(self, device):
        return Descriptor(idVendor=0x1AB1, idProduct=0x0E11, iSerialNumber=3, bNumConfigurations=1)

    def get_configuration_descriptor(self, device, config):
        return Descriptor(bNumInterfaces=1, bConfigurationValue=1)

    def get_interface_descriptor(self, device, interface, alternate, config):
        if interface or alternate:
            raise IndexError(interface)
        return Descriptor(bNumEndpoints=2, bInterfaceClass=0xFE, bInterfaceSubClass=3)

    def get_endpoint_descriptor(self, device, endpoint, interface, alternate, config):
        return Descriptor(bEndpointAddress=(0x81, 0x02)[endpoint], bmAttributes=2, wMaxPacketSize=64)

    def open_device(self, device):
        if self.number == errno.EACCES:
            raise fail(errno.EACCES)
        return device

    def close_device(self, handle): ...

    def get_configuration(self, handle):
        return 1

    def claim_interface(self, handle, interface):
        raise fail(errno.EBUSY)

    def ctrl_transfer(self, handle, kind, request, value, index, data, timeout):
        text = {0: "\u0409", 3: "DP8C1"}[value & 0xFF].encode("utf-16-le")
        reply = bytes([len(text) + 2, 3]) + text
        data[: len(reply)] = array.array("B", reply)
        return len(reply)
