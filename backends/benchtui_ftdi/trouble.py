"""Translates the exceptions of pyftdi and pyusb into messages that say what to do."""

from pyftdi.usbtools import UsbTools, UsbToolsError

from benchtui_ftdi.products import FT232H, PRODUCTS, Product

USB_ERRORS = (OSError, ValueError, UsbToolsError, NotImplementedError)
"""The exceptions to catch. FtdiError and USBError are subclasses of OSError."""


def _other_products(wanted: Product) -> str:
    """Return a sentence for each other type of adapter that is plugged in, with an address for it."""
    ids = [(0x0403, product_id) for product_id in PRODUCTS if product_id != wanted.product_id]
    try:
        found = sorted({PRODUCTS[device.pid] for device, _ in UsbTools.find_all(ids, nocache=True)})
    except USB_ERRORS:
        return ""
    return "".join(
        f" An {each.name} is plugged in: its address is like ftdi://ftdi:{each.url_name}/1." for each in found
    )


def explain(error: Exception, url: str, product: Product = FT232H) -> tuple[str, str]:
    """Return the name of the `doctor` check that fails, such as "libusb", and a message with the remedy."""
    text, name = str(error), product.name
    code = getattr(error, "errno", None)

    def has(number: int) -> bool:
        return code == number or f"[Errno {number}]" in text

    if "No backend available" in text:
        return (
            "libusb",
            "libusb is not installed. Run 'sudo apt install libusb-1.0-0', or on macOS 'brew install libusb'.",
        )
    if has(13) or "no langid" in text:
        remedy = (
            "Install the udev rule with 'benchtui doctor --udev-rule | sudo tee /etc/udev/rules.d/60-benchtui.rules'"
        )
        return (
            "permissions",
            f"No permission to use the {name}. {remedy}, join the plugdev group, and plug it in again.",
        )
    if has(16):
        remedy = "Close that program; if it is the kernel's serial driver, run 'sudo modprobe -r ftdi_sio'."
        return "kernel driver", f"The {name} is held by another program. {remedy}"
    if has(19):
        return "adapter", f"The {name} was unplugged. Plug it back in."
    if isinstance(error, UsbToolsError) or "No such device" in text or "Device not found" in text:
        remedy = "Plug it in, or run 'benchtui doctor' to list the adapters here."
        return "adapter", f"No {name} matches {url}. {remedy}{_other_products(product)}"
    if isinstance(error, NotImplementedError):
        return "kernel driver", f"The {name} has the wrong driver. On Windows, install libusb-win32 for it with Zadig."
    return "adapter", f"The {name} failed: {text}. Plug it in again, or try another cable."
