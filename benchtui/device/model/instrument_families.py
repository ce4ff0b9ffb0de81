"""The one list of instrument families. The profile loader, the JSON schema and the drivers all read it.

To add a family, write its driver as a module in `benchtui/drivers/scpi/`, and add one entry to FAMILIES. An entry names
its driver as text, so that opening a profile imports no driver.
"""

import re
from typing import NamedTuple

from benchtui.device.model.instruments import DEFAULT_LINK, LinkSettings


class FamilyEntry(NamedTuple):
    """A group of instrument models that one driver serves."""

    kind: str
    """The instrument's `model` in a profile: "multimeter", "supply" or "generator"."""
    dialect: str
    """The instrument's `dialect` in a profile. Several families of one kind may share a dialect."""
    title: str
    """The family's name in the manual."""
    pattern: str
    """A regular expression for the whole model field of the reply to *IDN?, in upper case."""
    driver: str
    """The driver in `benchtui.drivers.scpi`, as "module:Class"."""
    link: LinkSettings = DEFAULT_LINK
    """The link settings to use when a profile names this dialect and does not give its own."""


FAMILIES = (
    FamilyEntry("multimeter", "keysight", "Keysight 3446x", "3446.A", "keysight_3446x:Keysight3446x"),
    FamilyEntry("multimeter", "rigol", "Rigol DM3058", "DM3058.*", "rigol_dm3058:RigolDm3058"),
    FamilyEntry("multimeter", "siglent", "Siglent SDM", "SDM.*", "siglent_sdm:SiglentSdm"),
    FamilyEntry("supply", "keysight", "Keysight E3631x", "E3631.A", "keysight_e3631x:KeysightE3631x"),
    FamilyEntry("supply", "rigol", "Rigol DP800", "DP8.*", "rigol_dp800:RigolDp800"),
    FamilyEntry("supply", "siglent", "Siglent SPD3303X", "SPD3303.*", "siglent_spd3303:SiglentSpd3303"),
    FamilyEntry("generator", "keysight", "Keysight 33500B", "335..B", "keysight_33500:Keysight33500"),
    FamilyEntry("generator", "rigol", "Rigol DG1000Z", "DG10..Z", "rigol_dg1000z:RigolDg1000z"),
    FamilyEntry("generator", "siglent", "Siglent SDG", "SDG.*", "siglent_sdg:SiglentSdg"),
)
"""Of the families that share a kind and a dialect, the first is the default for that dialect."""


def families_of(kind: str) -> list[FamilyEntry]:
    """Return the families of one kind of instrument, such as "supply"."""
    return [family for family in FAMILIES if family.kind == kind]


def dialects(kind: str | None = None) -> tuple[str, ...]:
    """Return the dialects of one kind of instrument, or of all kinds."""
    return tuple(dict.fromkeys(family.dialect for family in FAMILIES if kind in (None, family.kind)))


def find_family(kind: str, dialect: str | None, model: str = "") -> FamilyEntry | None:
    """Return the family for an instrument whose *IDN? gives `model`, or None if there is no such family.

    A `dialect` limits the choice to that dialect's families. Its default family is used if none matches the model.
    """
    candidates = [family for family in families_of(kind) if dialect in (None, family.dialect)]
    default = candidates[0] if dialect and candidates else None
    return next((family for family in candidates if re.fullmatch(family.pattern, model)), default)
