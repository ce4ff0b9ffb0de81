"""The FTDI chips that can be an I2C adapter, and how they differ."""

from typing import NamedTuple


class Product(NamedTuple):
    """One type of FTDI chip."""

    name: str
    product_id: int
    version: int
    """The USB device release, which tells an FT2232H from the older FT2232D."""
    interfaces: tuple[int, ...]
    """The interfaces that can do I2C."""
    has_open_drain: bool
    has_high_pins: bool
    """Whether an interface has the pins AC0-AC7."""

    @property
    def url_name(self) -> str:
        """The product's name in a pyftdi URL, such as "232h"."""
        return self.name.lower().removeprefix("ft")

    @property
    def limits(self) -> str:
        """The notice of what this adapter cannot do. Empty for an adapter with open-drain outputs."""
        if self.has_open_drain:
            return ""
        return (
            f"An {self.name} has no open-drain outputs, so it drives SCL and SDA high. The bus can have no second "
            "master and no clock stretching, and the adapter can feed an unpowered board through its pins. "
            "Transfers are not batched, so polling is slower than on an FT232H."
        )


FT232H = Product("FT232H", 0x6014, 0x0900, (1,), has_open_drain=True, has_high_pins=True)
FT2232H = Product("FT2232H", 0x6010, 0x0700, (1, 2), has_open_drain=False, has_high_pins=True)
FT4232H = Product("FT4232H", 0x6011, 0x0800, (1, 2), has_open_drain=False, has_high_pins=False)
PRODUCTS = {each.product_id: each for each in (FT232H, FT2232H, FT4232H)}


def product_in(address: str) -> Product | None:
    """Return the product that an address names. A URL that names no other product means an FT232H.

    Return None for `ftdi:port=PORT`, which accepts any product.
    """
    if not address.startswith("ftdi://"):
        return None
    word = [*address.split("/")[2].lower().split(":"), ""][1].removeprefix("ft")
    for product in PRODUCTS.values():
        if word in (product.url_name, product.url_name.removesuffix("h"), hex(product.product_id)):
            return product
    return FT232H
