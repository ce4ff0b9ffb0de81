"""What each family of SCPI instruments is told. `{c}` is the channel, `{v}` a value and `{f}` VOLT or CURR."""

import re
from typing import NamedTuple

from benchtui.device.instruments import Instrument
from benchtui.errors import HardwareError


class Dialect(NamedTuple):
    models: str
    """A pattern for the model in *IDN?."""
    words: dict[str, str]
    """Commands are joined by ";" here, and sent one to a line. After "|" comes the key to take from the reply."""
    pause_s: float = 0.0
    least_duty_percent: float = 0.01


def _both(**commands: str) -> dict[str, str]:
    """For settings that are asked for with the same words that set them."""
    asked = {f"{name}?": f"{text}?" for name, text in commands.items()}
    return {name: f"{text} {{v}}" for name, text in commands.items()} | asked


_METER = {"prepare": "CONF:{f}:DC {v};SENS:{f}:DC:NPLC 10", "measure?": "READ?"}
_SUPPLY = _both(voltage=":INST:NSEL {c};:SOUR:VOLT", current_limit=":INST:NSEL {c};:SOUR:CURR")
_SUPPLY["measure?"] = ":INST:NSEL {c};:MEAS:{f}?"
_GENERATOR = _both(
    shape="SOUR{c}:FUNC",
    frequency="SOUR{c}:FREQ",
    duty="SOUR{c}:FUNC:PULS:DCYC",
    width="SOUR{c}:FUNC:PULS:WIDT",
    high="SOUR{c}:VOLT:HIGH",
    low="SOUR{c}:VOLT:LOW",
    offset="SOUR{c}:VOLT:OFFS",
) | {"pulse": "SOUR{c}:FUNC PULS;SOUR{c}:FUNC:PULS:HOLD DCYC", "square duty?": "SOUR{c}:FUNC:SQU:DCYC?"}
_SDG = {"shape": "WVTP", "frequency": "FRQ", "duty": "DUTY", "width": "WIDTH", "high": "HLEV", "low": "LLEV"}
_SDG |= {"offset": "OFST", "square duty": "DUTY"}

DIALECTS = {
    "multimeter": {
        "keysight": Dialect("3446.A", _METER),
        "rigol": Dialect("DM3058.*", {"prepare": ":FUNC:{f}:DC;:RATE:{f}:DC S", "measure?": ":MEAS:{f}:DC?"}),
        "siglent": Dialect("SDM.*", _METER | {"prepare": "CONF:{f}:DC {v};{f}:DC:NPLC 10"}),
    },
    "supply": {
        "keysight": Dialect("E3631.A", _SUPPLY | _both(output=":INST:NSEL {c};OUTP:STAT")),
        "rigol": Dialect("DP8.*", _SUPPLY | _both(output=":INST:NSEL {c};:OUTP")),
        "siglent": Dialect(
            "SPD3303.*",
            _both(voltage="CH{c}:VOLT", current_limit="CH{c}:CURR")
            | {"output": "OUTP CH{c},{v}", "status?": "SYST:STAT?", "measure?": "MEAS:{f}? CH{c}"},
            pause_s=0.1,
        ),
    },
    "generator": {
        "keysight": Dialect(
            "335..B",
            _GENERATOR
            | _both(output="OUTP{c}")
            | {
                "high-z": "OUTP{c}:LOAD INF",
                "load?": "OUTP{c}:LOAD?",
                "steady": "SOUR{c}:FUNC DC;SOUR{c}:VOLT:OFFS {v}",
            },
        ),
        "rigol": Dialect(
            "DG10..Z",
            _GENERATOR
            | _both(output=":OUTP{c}:STAT")
            | {"high-z": ":OUTP{c}:IMP INF", "load?": ":OUTP{c}:IMP?", "steady": ":SOUR{c}:APPL:DC 1,1,{v}"},
            least_duty_percent=0.001,
        ),
        "siglent": Dialect(
            "SDG.*",
            {name: f"C{{c}}:BSWV {key},{{v}}" for name, key in _SDG.items()}
            | {f"{name}?": f"C{{c}}:BSWV?|{key}" for name, key in _SDG.items()}
            | {"output": "C{c}:OUTP {v}", "output?": "C{c}:OUTP?|OUTP", "load?": "C{c}:OUTP?|LOAD"}
            | {"high-z": "C{c}:OUTP LOAD,HZ", "pulse": "C{c}:BSWV WVTP,PULSE"}
            | {"steady": "C{c}:BSWV WVTP,DC;C{c}:BSWV OFST,{v}"},
        ),
    },
}


def dialect_of(instrument: Instrument, identity: str) -> Dialect:
    known = DIALECTS[instrument.model]
    if instrument.dialect:
        return known[instrument.dialect]
    model = [*identity.split(","), ""][1].strip()
    for dialect in known.values():
        if re.fullmatch(dialect.models, model, re.I):
            return dialect
    names = ", ".join(f"{name} ({each.models.replace('.*', '').replace('.', 'x')})" for name, each in known.items())
    raise HardwareError(
        f"{instrument.name} says it is {identity[:80]!r}, which is no {instrument.model} that benchtui knows: "
        f"{names}. If it speaks like one of them, name that as its 'dialect'."
    )
