"""Finds the one adapter that an address names.

A serial number does not always identify an adapter: it may be blank, missing or shared with a clone. The USB port is
unique, and stays the same until the cable is moved. pyftdi's own choice by index is random, so it is not used.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from pyftdi.usbtools import UsbTools, UsbToolsError
from usb.core import Device, find
from usb.util import dispose_resources

from benchtui.errors import HardwareError
from benchtui_ftdi.products import PRODUCTS, Product, product_in
from benchtui_ftdi.trouble import USB_ERRORS

VENDOR = 0x0403
LARGEST_INDEX = 255
"""In pyftdi's URLs, a number up to this is an index. A larger number is a serial number."""


class Ambiguous(HardwareError):
    """An address matches several adapters."""


@dataclass(frozen=True)
class Plugged:
    """An adapter that is plugged in."""

    device: Device
    serial: str = ""
    error: Exception | None = None
    """Why the serial number could not be read."""

    @property
    def product(self) -> Product:
        return PRODUCTS[self.device.idProduct]

    @property
    def port(self) -> str:
        """The bus and the chain of hub ports as Linux writes them, such as "1-4.2".

        A libusb that does not know the ports gives the device's address instead, which changes at each replug.
        """
        ports = self.device.port_numbers or (0, self.device.address or 0)
        return f"{self.device.bus or 0}-{'.'.join(map(str, ports))}"

    @property
    def node(self) -> str:
        """The device file on Linux."""
        return f"/dev/bus/usb/{self.device.bus or 0:03}/{self.device.address or 0:03}"

    @property
    def has_real_serial(self) -> bool:
        """Whether the serial number can be written in an address."""
        return bool(re.fullmatch(r"[A-Za-z0-9_-]+", self.serial)) and _index(self.serial) is None

    def has_unique_serial(self, among: Sequence["Plugged"]) -> bool:
        return self.has_real_serial and sum(each.serial == self.serial for each in among) == 1

    def address(self, among: Sequence["Plugged"], interface: int = 1) -> str:
        """Return an address that names only this adapter, also after a replug."""
        if self.has_unique_serial(among):
            return f"ftdi://ftdi:{self.product.url_name}:{self.serial}/{interface}"
        return f"ftdi:port={self.port}{interface_suffix(interface)}"

    def description(self, interface: int) -> str:
        which = f", interface {interface}" if len(self.product.interfaces) > 1 else ""
        return f"{self.product.name} on USB port {self.port}{which}"


def interface_suffix(interface: int) -> str:
    """Return what follows a port or a serial number to name an interface. The first interface needs nothing."""
    return "" if interface == 1 else f"/{interface}"


def _index(text: str) -> int | None:
    if not re.fullmatch(r"[0-9]+|0[xX][0-9a-fA-F]+", text):
        return None
    number = int(text, 16 if "x" in text.lower() else 10)
    return number if number <= LARGEST_INDEX else None


def _read_strings(device: Device) -> Plugged:
    try:
        return Plugged(device, UsbTools.get_string(device, device.iSerialNumber) or "")
    except USB_ERRORS as error:
        return Plugged(device, error=error)
    finally:
        dispose_resources(device)


def plugged_in() -> list[Plugged]:
    """Return every adapter, in the order of their ports. Raises one of USB_ERRORS if libusb fails."""
    devices = find(find_all=True, backend=UsbTools.find_backend(), idVendor=VENDOR)
    return sorted((_read_strings(each) for each in devices if each.idProduct in PRODUCTS), key=lambda each: each.port)


class Finder:
    """Finds the adapter of one address. After the first find, it accepts only that same adapter."""

    def __init__(self, address: str, interface: int = 1) -> None:
        """`address` is `ftdi:port=PORT`, or a pyftdi URL."""
        self._address, self._interface, self._product = address, interface, product_in(address)
        self._port = address.partition("port=")[2].partition("/")[0]
        self._locators = [] if self._port else [each for each in address.split("/")[2].split(":")[2:] if each]
        self.last: Plugged | None = None
        """The adapter as it was last found."""
        self._other_ports: set[str] = set()
        """The ports that had other adapters when this adapter was first missed."""
        self._is_missing = False

    def find(self, present: Sequence[Plugged]) -> Plugged:
        """Raises Ambiguous, HardwareError or one of USB_ERRORS if `present` does not have exactly one such adapter."""
        present = [each for each in present if self._product in (None, each.product)]
        found = self._find_again(present, self.last) if self.last else self._find_first(present)
        self.last, self._is_missing = found, False
        return found

    def _find_first(self, present: Sequence[Plugged]) -> Plugged:
        matching = [each for each in present if self._matches(each, present)]
        if len(matching) > 1:
            addresses = " or ".join(each.address(present, self._interface) for each in matching)
            raise Ambiguous(
                f"{self._address} matches {len(matching)} adapters. Choose one with the backend {addresses}"
            )
        if not matching:
            errors = (each.error for each in present if each.error and not self._port)
            raise next(errors, UsbToolsError("No such device"))
        return matching[0]

    def _matches(self, adapter: Plugged, present: Sequence[Plugged]) -> bool:
        if self._port:
            return adapter.port == self._port
        if len(self._locators) > 1:
            place = (adapter.device.bus, adapter.device.address)
            return place == tuple(int(each, 16) for each in self._locators[:2])  # as pyftdi has them, in hex
        if not self._locators:
            return True
        index = _index(self._locators[0])
        return adapter.serial == self._locators[0] if index is None else index <= len(present)

    def _find_again(self, present: Sequence[Plugged], last: Plugged) -> Plugged:
        """An adapter in another port is accepted only if its serial number proves that it was moved there."""
        names_a_serial = self._locators == [last.serial]
        for each in present:
            if each.port == last.port and (each.serial == last.serial or each.error or not names_a_serial):
                return each
        if not self._is_missing:
            self._other_ports = {each.port for each in present if each.serial == last.serial}
        self._is_missing = True
        moved = [each for each in present if each.serial == last.serial and each.port not in self._other_ports]
        if last.has_real_serial and not self._port and len(moved) == 1:
            return moved[0]
        raise HardwareError(f"The {last.product.name} was unplugged from USB port {last.port}. Plug it back in there.")
