"""From an instrument's *IDN? to the driver for its family."""

import re

from benchtui.device.model.instruments import Instrument
from benchtui.drivers.scpi.keysight_3446x import Keysight3446x
from benchtui.drivers.scpi.keysight_33500 import Keysight33500
from benchtui.drivers.scpi.keysight_e3631x import KeysightE3631x
from benchtui.drivers.scpi.link import Family, ScpiLink
from benchtui.drivers.scpi.rigol_dg1000z import RigolDg1000z
from benchtui.drivers.scpi.rigol_dm3058 import RigolDm3058
from benchtui.drivers.scpi.rigol_dp800 import RigolDp800
from benchtui.drivers.scpi.siglent_sdg import SiglentSdg
from benchtui.drivers.scpi.siglent_sdm import SiglentSdm
from benchtui.drivers.scpi.siglent_spd3303 import SiglentSpd3303

FAMILIES: dict[str, tuple[type[Family], ...]] = {
    "multimeter": (Keysight3446x, RigolDm3058, SiglentSdm),
    "supply": (KeysightE3631x, RigolDp800, SiglentSpd3303),
    "generator": (Keysight33500, RigolDg1000z, SiglentSdg),
}


def driver_for(instrument: Instrument, link: ScpiLink) -> Family:
    """Opens the link. The profile's `dialect` overrides the model."""
    identity, known = link.identity(), FAMILIES[instrument.model]
    model = [*identity.split(","), ""][1].strip().upper()
    for family in known:
        if family.dialect == instrument.dialect or (not instrument.dialect and re.fullmatch(family.models, model)):
            link.manners = family.manners
            return family(instrument, link, model)
    names = ", ".join(f"{each.dialect} ({each.models.replace('.*', '').replace('.', 'x')})" for each in known)
    raise link.failure(
        f"says it is {identity[:80]!r}, which is no {instrument.model} that benchtui knows: {names}. "
        "If it uses the same commands as one of them, name that as its 'dialect'."
    )
