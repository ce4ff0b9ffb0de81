"""The FTDI backend: `ftdi://ftdi:232h/1`, `ftdi:SERIAL` or `ftdi:port=1-4.2`.

Each form takes the options `?batch=off` and `?stretch=on`. An FT2232H or FT4232H is named with its interface, as
`ftdi://ftdi:2232h/2` or `ftdi:port=1-4.2/2`.
"""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from benchtui import units
from benchtui.backend import Backend, Diagnosis, I2cBus, Line, Pin
from benchtui.clock import Clock
from benchtui.device.model.board import Board
from benchtui.errors import HardwareError, UsageError
from benchtui.units import show
from benchtui_ftdi.products import FT232H, Product, product_in

if TYPE_CHECKING:
    from benchtui_ftdi.adapter import FtdiAdapter
    from benchtui_ftdi.identity import Finder

__all__ = ["FtdiBackend"]

FORMS = "Write ftdi://ftdi:232h/1, ftdi:SERIAL or ftdi:port=1-4.2; 'benchtui doctor' lists the adapters here."


class FtdiBackend(Backend):
    """An FT232H, or one interface of an FT2232H or FT4232H, as an I2C bus and as GPIO pins."""

    wires = frozenset({"ftdi"})

    def __init__(self, url: str, board: Board, clock: Clock) -> None:
        super().__init__(url, board, clock)
        where, question_mark, query = url.partition("?")
        if question_mark and not query:  # pyftdi would print a list and exit
            raise UsageError(f"{url} does not name an adapter. {FORMS}")
        if short := re.fullmatch(r"ftdi(?::([\w-]+))?", where):
            where = f"ftdi://ftdi:232h{':' + short[1] if short[1] else ''}/1"
        if not (form := re.fullmatch(r"ftdi://[\w:-]*/([0-9])/?|ftdi:port=[0-9]+-[0-9.]+(?:/([0-9]))?", where)):
            raise UsageError(f"{url} is not the URL of an FT232H. {FORMS}")
        self._interface = int(form[1] or form[2] or 1)
        options = {}
        for name, _, value in (option.partition("=") for option in query.split("&") if option):
            if name not in ("batch", "stretch"):
                raise UsageError(f"The FT232H has no option {name!r}. Use batch=off or stretch=on.")
            options[name] = units.switch(value)
        self._where, self._stretch = where.removesuffix("/"), options.get("stretch", False)
        self._batch = options.get("batch")
        """None if the URL leaves the choice to the adapter."""
        if (named := product_in(where)) and (problem := self._unsupported(named)):
            raise UsageError(problem)
        if self._stretch and (self._batch or "AD7" in map(str, self._pins())):
            raise UsageError("Clock stretching needs batch=off, and AD7 for SCL. Change the option, or move that pin.")
        self._adapter: FtdiAdapter | None = None
        self._has_unique_serial = False

    @cached_property
    def _finder(self) -> "Finder":
        from benchtui_ftdi.identity import Finder

        return Finder(self._where, self._interface)

    @property
    def _product(self) -> Product:
        """The product that was last found, or else the product that the address names."""
        last = self._finder.last if "_finder" in vars(self) else None  # a description must not import pyftdi
        return last.product if last else product_in(self._where) or FT232H

    def _unsupported(self, product: Product) -> str:
        """Return the problem if the URL or the profile needs something that `product` lacks. Otherwise return ""."""
        if self._interface not in product.interfaces:
            endings = " or ".join(f"/{each}" for each in product.interfaces)
            return f"An {product.name} has no I2C on interface {self._interface}. End the address with {endings}."
        if not product.has_open_drain and (self._stretch or self._batch):
            option = "stretch=on" if self._stretch else "batch=on"
            return f"{option} needs open-drain outputs, which an {product.name} lacks. Remove it, or use an FT232H."
        if not product.has_high_pins and (pins := [pin for pin in self._pins() if pin.index > 7]):
            return f"An {product.name} has no pin {pins[0]}. Use AD3 to AD7."
        return ""

    def _pins(self, role: str | None = None) -> list[Pin]:
        pins = [pin for d in self.board.devices.values() for r, pin in d.pins.items() if role in (None, r)]
        return list(dict.fromkeys(pin for pin in pins if pin.wire == "ftdi"))

    def describe(self) -> str:
        return f"{self._product.name} {show(self.board.i2c_clock, 'Hz')}"

    def keys(self) -> list[str]:
        """Return lock keys for the address and for the adapter itself, because several addresses may name one adapter.

        Raises HardwareError if the address matches several adapters.
        """
        from benchtui_ftdi.identity import Ambiguous, interface_suffix, plugged_in
        from benchtui_ftdi.trouble import USB_ERRORS

        keys, suffix = [self._where], interface_suffix(self._interface)
        try:
            present = plugged_in()
            adapter = self._finder.find(present)
        except Ambiguous:
            raise
        except (HardwareError, *USB_ERRORS):
            last = self._finder.last  # the owner keeps its claim while the adapter is unplugged
            if last is None:
                return keys
            return [
                *keys,
                f"ftdi {last.serial}{suffix}" if self._has_unique_serial else f"ftdi:port={last.port}{suffix}",
            ]
        self._has_unique_serial = adapter.has_unique_serial(present)
        return [
            *keys,
            f"ftdi:port={adapter.port}{suffix}",
            *[f"ftdi {adapter.serial}{suffix}"] * self._has_unique_serial,
        ]

    def node(self) -> str | None:
        return self._finder.last.node if self._finder.last else None

    def _connect(self) -> "FtdiAdapter":
        from benchtui_ftdi.adapter import FtdiAdapter
        from benchtui_ftdi.identity import plugged_in

        found = self._finder.find(plugged_in())
        if found.error:
            raise found.error
        product = found.product
        if found.device.bcdDevice != product.version:
            raise HardwareError(
                f"The adapter on USB port {found.port} is not an {product.name}, but another chip with the same USB "
                "IDs, such as an FT2232D. Use an FT232H, an FT2232H or an FT4232H."
            )
        if problem := self._unsupported(product):
            raise HardwareError(problem)
        batch = product.has_open_drain and not self._stretch and self._batch is not False
        return FtdiAdapter(
            self._where,
            found.device,
            self.board.i2c_clock,
            self.clock,
            interface=self._interface,
            batch=batch,
            stretch=self._stretch,
        )

    def open(self) -> I2cBus:
        from benchtui_ftdi.trouble import USB_ERRORS, explain

        try:
            self._adapter = self._connect()
        except USB_ERRORS as error:
            raise HardwareError(explain(error, self._where, self._product)[1]) from None
        return self._adapter

    def close(self) -> None:
        adapter, self._adapter = self._adapter, None
        if adapter:
            adapter.close()

    def line(self, pin: Pin, output: bool) -> Line:
        if self._adapter is None:
            raise HardwareError(f"The {self._product.name} is not open.")
        return _Line(self._adapter, pin.index)

    def caveats(self) -> list[str]:
        pins = ", ".join(map(str, self._pins("en")))
        remedy = "Fit a 10 kΩ pull-down, or keep 'benchtui log' running."
        warning = f"EN on {pins} floats whenever benchtui opens the {self._product.name}. {remedy}"
        return [each for each in (pins and warning, self._product.limits) if each] if self._adapter else []

    def diagnose(self) -> Iterator[Diagnosis]:
        try:
            from pyftdi import __version__

            from benchtui_ftdi.identity import plugged_in
            from benchtui_ftdi.trouble import USB_ERRORS, explain
        except ImportError:
            yield Diagnosis("library", False, "pyftdi is not installed. Run 'pip install pyftdi'.")
            return
        yield Diagnosis("library", True, f"pyftdi {__version__}")
        links = {"libusb": "it loads", "adapter": f"{self._where} is plugged in", "permissions": "it can be read"}
        try:
            if unreadable := self._finder.find(plugged_in()).error:
                raise unreadable
            broken, remedy = "", ""
        except HardwareError as error:
            broken, remedy = "adapter", str(error)
        except USB_ERRORS as error:
            broken, remedy = explain(error, self._where, self._product)
        for link, text in links.items():
            if link == broken:
                break
            yield Diagnosis(link, True, text)
        if broken:
            yield Diagnosis(broken, False, remedy)

    @classmethod
    def discover(cls) -> list[tuple[str, str]]:
        from benchtui_ftdi.identity import plugged_in
        from benchtui_ftdi.trouble import USB_ERRORS, explain

        try:
            present = plugged_in()
            usable = [each for each in present if each.error is None]
            if present and not usable and present[0].error:
                raise present[0].error
        except USB_ERRORS as error:
            raise HardwareError(explain(error, "ftdi")[1]) from None
        offers = [(each, interface) for each in usable for interface in each.product.interfaces]
        offers.sort(key=lambda offer: (offer[0].product is not FT232H, offer[0].address(present, offer[1])))
        return [(each.address(present, interface), each.description(interface)) for each, interface in offers]


class _Line:
    """A spare pin of the adapter."""

    def __init__(self, adapter: "FtdiAdapter", index: int) -> None:
        self._adapter, self._index = adapter, index

    def get(self) -> bool:
        return self._adapter.get_pin(self._index)

    def set(self, level: bool) -> None:
        self._adapter.set_pin(self._index, level)
