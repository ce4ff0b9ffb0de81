"""Chooses and imports the driver for an instrument. `device/model/instrument_families.py` lists the families."""

from importlib import import_module

from benchtui.device.model.instrument_families import FamilyEntry, families_of, find_family
from benchtui.device.model.instruments import Instrument
from benchtui.drivers.scpi.link import Family, ScpiLink


def driver_class(family: FamilyEntry) -> type[Family]:
    """Import and return the driver that a family's entry names."""
    module, _, name = family.driver.partition(":")
    driver: type[Family] = getattr(import_module(f"{__package__}.{module}"), name)
    return driver


def driver_for(instrument: Instrument, link: ScpiLink) -> Family:
    """Open the link, and return a driver for the model that *IDN? gives. The profile's `dialect` takes precedence.

    Raises HardwareError if the instrument does not answer, or belongs to no known family.
    """
    identity = link.identity()
    model = [*identity.split(","), ""][1].strip().upper()
    if family := find_family(instrument.model, instrument.dialect, model):
        driver = driver_class(family)
        link.manners = driver.manners
        return driver(instrument, link, model)
    known = families_of(instrument.model)
    names = ", ".join(f"{each.dialect} ({each.pattern.replace('.*', '').replace('.', 'x')})" for each in known)
    raise link.failure(
        f"says it is {identity[:80]!r}, which is no {instrument.model} that benchtui knows: {names}. "
        "If it uses the same commands as one of them, name that as its 'dialect'."
    )
