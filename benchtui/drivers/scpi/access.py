"""Recognises a USB or serial instrument that is connected, but that this process may not use."""

import errno
from contextlib import suppress

from benchtui.device.model.instruments import Instrument

NO_USB_PERMISSION = (
    "cannot be opened: this user has no permission for it. Install the udev rule with 'benchtui doctor --udev-rule | "
    "sudo tee /etc/udev/rules.d/60-benchtui.rules', join the plugdev group, and plug it in again."
)
NO_SERIAL_PERMISSION = (
    "cannot be opened: this user has no permission for it. Join the dialout group with "
    "'sudo usermod -aG dialout $USER', then log in again."
)
IN_USE = "is in use by another process. Close that program, or stop the other bench."


def access_problem(instrument: Instrument, error: Exception) -> str:
    """Return the problem and its remedy if `error` is due to permissions or to another process. Otherwise return ""."""
    if not (instrument.is_usb or instrument.is_serial):
        return ""
    if _has_errno(error, errno.EBUSY):
        return IN_USE
    if _has_errno(error, errno.EACCES):
        return NO_USB_PERMISSION if instrument.is_usb else NO_SERIAL_PERMISSION
    if instrument.is_usb and "No device found" in str(error) and _is_forbidden(instrument.at):
        return NO_USB_PERMISSION
    return ""


def _has_errno(error: Exception, number: int) -> bool:
    """pyvisa-py often passes on only the text of the original error."""
    return getattr(error, "errno", None) == number or f"[Errno {number}]" in str(error)


def _is_forbidden(resource: str) -> bool:
    """Return whether a USB device with the resource's vendor and product IDs refuses to be opened.

    pyvisa-py reports such a device as absent, because it cannot read the serial number.
    """
    import usb.core
    import usb.util

    with suppress(OSError, ValueError, NotImplementedError):
        vendor, product = (int(word, 0) for word in resource.split("::")[1:3])
        for device in usb.core.find(find_all=True, idVendor=vendor, idProduct=product):
            try:
                usb.util.get_langids(device)
            except OSError as error:
                if error.errno == errno.EACCES:
                    return True
            finally:
                usb.util.dispose_resources(device)
    return False
