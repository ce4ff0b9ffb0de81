"""The one list of instrument families. The profile loader, the JSON schema and the drivers all read it.

To add a family, write its driver as a module in `benchtui/drivers/scpi/`, and add one entry to FAMILIES. An entry names
its driver as text, so that opening a profile imports no driver.
"""

import re
from typing import NamedTuple

from benchtui.device.model.instruments import DEFAULT_LINK, Instrument, LinkSettings


class FamilyEntry(NamedTuple):
    """A group of instrument models that one driver serves."""

    kind: str
    """The instrument's `model` in a profile: "multimeter", "supply" or "generator"."""
    dialect: str
    """The instrument's `dialect` in a profile. Several families of one kind may share a dialect."""
    title: str
    """The family's name in the manual."""
    models: tuple[str, ...]
    """The models whose commands are known, as the reply to *IDN? names them, in upper case."""
    driver: str
    """The driver in `benchtui.drivers.scpi`, as "module:Class"."""
    link: LinkSettings = DEFAULT_LINK
    """The link settings to use when a profile names this dialect and does not give its own."""
    is_scpi: bool = True
    """False for a family with its own protocol. A profile must name its dialect, and only `models` are accepted."""
    has_ovp: bool = True
    """For a supply: whether the level of its over-voltage protection can be set."""


FAMILIES = (
    FamilyEntry(
        "multimeter", "keysight", "Keysight 3446x", ("34460A", "34461A", "34465A"), "keysight_3446x:Keysight3446x"
    ),
    FamilyEntry("multimeter", "keysight", "HP and Agilent 34401A", ("34401A",), "hp_34401a:Hp34401a"),
    FamilyEntry("multimeter", "rigol", "Rigol DM3058", ("DM3058", "DM3058E"), "rigol_dm3058:RigolDm3058"),
    FamilyEntry("multimeter", "siglent", "Siglent SDM", ("SDM3045X", "SDM3055", "SDM3065X"), "siglent_sdm:SiglentSdm"),
    FamilyEntry(
        "supply", "keysight", "Keysight E3631x", ("E36311A", "E36312A", "E36313A"), "keysight_e3631x:KeysightE3631x"
    ),
    FamilyEntry(
        "supply",
        "rigol",
        "Rigol DP800",
        tuple(f"DP{number}{suffix}" for number in (811, 813, 821, 822, 831, 832) for suffix in ("", "A")),
        "rigol_dp800:RigolDp800",
    ),
    FamilyEntry(
        "supply",
        "siglent",
        "Siglent SPD3303X",
        ("SPD3303X", "SPD3303X-E"),
        "siglent_spd3303:SiglentSpd3303",
        has_ovp=False,
    ),
    FamilyEntry(
        "supply",
        "korad",
        "Korad KA3005P",
        (
            *("KA3005P", "KD3005P", "KD6005P", "PS3005D", "LABPS3005D", "S-LS-31"),
            *("72-2535", "72-2540", "72-2550", "72-2705", "72-2710"),
        ),
        "korad_ka3005p:KoradKa3005p",
        LinkSettings(timeout_s=1.0),
        is_scpi=False,
        has_ovp=False,
    ),
    FamilyEntry(
        "generator",
        "keysight",
        "Keysight 33500B",
        ("33509B", "33510B", "33511B", "33512B", "33519B", "33520B", "33521B", "33522B"),
        "keysight_33500:Keysight33500",
    ),
    FamilyEntry("generator", "rigol", "Rigol DG1000Z", ("DG1022Z", "DG1032Z", "DG1062Z"), "rigol_dg1000z:RigolDg1000z"),
    FamilyEntry(
        "generator",
        "siglent",
        "Siglent SDG",
        ("SDG1032X", "SDG1062X", "SDG2042X", "SDG2082X", "SDG2122X"),
        "siglent_sdg:SiglentSdg",
    ),
)
"""Of the families that share a kind and a dialect, the first is the default for that dialect."""


class LookAlike(NamedTuple):
    """Models that resemble a known family, but are unsafe with its driver. No `dialect` makes them usable."""

    kind: str
    pattern: str
    """A regular expression for the whole name of the model."""
    reason: str


LOOK_ALIKES = (
    LookAlike("generator", r"SDG([15]\d{3}|8\d\d)", "this older series cannot report whether its channels are tied"),
    LookAlike("supply", r"DP2\d{3}", "it has a series mode that the DP800's commands do not show"),
    LookAlike("supply", r"K[AD]3305P", "its output command switches both of its channels"),
    LookAlike("supply", r"KA3005PS|LABPS3005DN|QJE3005P|72-133\d\d", "its protocol differs from the KA3005P's"),
)


def why_unusable(kind: str, model: str) -> str:
    """Return the reason why a model is refused, or "" if it is not one of LOOK_ALIKES."""
    return next((each.reason for each in LOOK_ALIKES if each.kind == kind and re.fullmatch(each.pattern, model)), "")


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
    candidates = [each for each in families_of(kind) if (each.dialect == dialect if dialect else each.is_scpi)]
    default = candidates[0] if dialect and candidates else None
    return next((family for family in candidates if model in family.models), default)


def lacks_ovp(supply: Instrument) -> bool:
    """Return whether the profile's `dialect` shows that the supply has no OVP level that can be set."""
    family = find_family(supply.model, supply.dialect)
    return family is not None and not family.has_ovp
