"""Translates the exceptions of pyftdi and pyusb into messages that say what to do."""

from pyftdi.usbtools import UsbTools, UsbToolsError

USB_ERRORS = (OSError, ValueError, UsbToolsError, NotImplementedError)
"""The exceptions to catch. FtdiError and USBError are subclasses of OSError."""


OTHER_PRODUCTS = {0x6010: "FT2232H", 0x6011: "FT4232H"}


def not_an_ft232h(name: str) -> str:
    """Return the message that explains why the FTDI adapter `name` cannot be used."""
    return (
        f"An {name.upper()} cannot be used: it has no open-drain outputs, so it would drive SDA high against a chip's "
        "answer. Use an FT232H, or a USB adapter that appears as /dev/i2c-N."
    )


def other_products() -> list[str]:
    """Return the product names of any FT2232H and FT4232H adapters that are plugged in."""
    try:
        return [
            OTHER_PRODUCTS[device.pid]
            for device, _ in UsbTools.find_all([(0x0403, pid) for pid in OTHER_PRODUCTS], nocache=True)
        ]
    except USB_ERRORS:
        return []


def explain(error: Exception, url: str) -> tuple[str, str]:
    """Return the name of the `doctor` check that fails, such as "libusb", and a message with the remedy."""
    text = str(error)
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
            f"No permission to use the FT232H. {remedy}, join the plugdev group, and plug it in again.",
        )
    if has(16):
        remedy = "Close that program; if it is the kernel's serial driver, run 'sudo modprobe -r ftdi_sio'."
        return "kernel driver", f"The FT232H is held by another program. {remedy}"
    if has(19):
        return "adapter", "The FT232H was unplugged. Plug it back in."
    if isinstance(error, UsbToolsError) or "No such device" in text or "Device not found" in text:
        if others := other_products():
            return "adapter", f"No FT232H matches {url}. {not_an_ft232h(others[0])}"
        return "adapter", f"No FT232H matches {url}. Plug it in, or run 'benchtui doctor' to list the adapters here."
    if isinstance(error, NotImplementedError):
        return "kernel driver", "The FT232H has the wrong driver. On Windows, install libusb-win32 for it with Zadig."
    return "adapter", f"The FT232H failed: {text}. Plug it in again, or try another cable."
