"""Chooses and imports the driver for an instrument. `device/model/instrument_families.py` lists the families."""

from importlib import import_module
from typing import Any

from benchtui.clock import Clock
from benchtui.device.model.instrument_families import FamilyEntry, families_of, find_family, why_unusable
from benchtui.device.model.instruments import Instrument
from benchtui.drivers.scpi.link import ScpiLink
from benchtui.drivers.scpi.visa import Driver, InstrumentLink


def driver_class(family: FamilyEntry) -> type[Driver[Any]]:
    """Import and return the driver that a family's entry names."""
    module, _, name = family.driver.partition(":")
    driver: type[Driver[Any]] = getattr(import_module(f"{__package__}.{module}"), name)
    return driver


def link_for(instrument: Instrument, clock: Clock) -> InstrumentLink:
    """Return a closed link that speaks the protocol of the instrument's `dialect`, or SCPI if it has no dialect."""
    family = find_family(instrument.model, instrument.dialect)
    link_class: type[InstrumentLink] = driver_class(family).link_class if family else ScpiLink
    return link_class(instrument, clock)


def driver_for(instrument: Instrument, link: InstrumentLink) -> Driver[Any]:
    """Open the link, and return a driver for the model that *IDN? gives. The profile's `dialect` takes precedence.

    Raises HardwareError if the instrument does not answer, or belongs to no known family.
    """
    identity, model, kind = link.identity(), link.model(), instrument.model
    if reason := why_unusable(kind, model):
        raise link.failure(f"is a {model}, which benchtui cannot use: {reason}. Use another {kind}.")
    family = find_family(kind, instrument.dialect, model)
    if family and (family.is_scpi or model in family.models):
        return driver_class(family)(instrument, link, model)
    problem = f"says it is {identity[:80]!r}, which is not a {kind} that benchtui knows"
    if family:  # this dialect is needed for every model, so it does not vouch for an unknown one
        raise link.failure(f"{problem}. With 'dialect: {family.dialect}', use one of {', '.join(family.models)}.")
    names = "; ".join(f"{each.dialect} ({', '.join(each.models)})" for each in families_of(kind))
    raise link.failure(f"{problem}: {names}. If it uses the same commands as one of them, name that as its 'dialect'.")
