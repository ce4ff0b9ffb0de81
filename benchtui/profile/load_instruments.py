"""Reads a profile's `instruments`, and checks that each instrument is rated for its place."""

from contextlib import suppress
from dataclasses import replace

from benchtui import units
from benchtui.chips.circuit import PARTS
from benchtui.device.model.board import Board, Device
from benchtui.device.model.instrument_families import dialects, find_family
from benchtui.device.model.instruments import MODELS, MONITOR_ADDRESSES, MONITORS, TERMINATORS, Instrument
from benchtui.device.review.check import check
from benchtui.errors import UsageError
from benchtui.profile.load_device import NAME, one_of
from benchtui.profile.parts import in_range, read_part
from benchtui.profile.source import Pair, TreeReader, scalar
from benchtui.units import show

LINK_KEYS = ("at", "dialect", "baud", "terminator", "timeout")
KEYS = {
    **dict.fromkeys(MONITORS, ("address", "r_shunt")),
    "multimeter": LINK_KEYS,
    "supply": (*LINK_KEYS, "channel", "limits"),
    "generator": (*LINK_KEYS, "channel", "high"),
}
REQUIRED = ("address", "r_shunt", "at")
SHUNT = PARTS["r_fb"]._replace(low=1e-4, high=1e3)


def read_instruments(reader: TreeReader, listed: Pair) -> dict[str, Instrument]:
    """Return the profile's instruments by name. Mistakes go to the reader."""
    found = {}
    for pair in reader.mapping(listed.value, "instruments").values():
        with reader.at(pair):
            if not NAME.fullmatch(pair.name):
                raise UsageError("that cannot name an instrument. Use letters, digits, _ and -.")
            given = reader.mapping(pair.value, f"instrument {pair.name}")
            if "model" not in given:
                raise UsageError(f"it has no model. Add one of {', '.join(MODELS)}.")
            instrument = Instrument(pair.name, one_of(scalar(given["model"]), MODELS))
            known = KEYS[instrument.model]
            if missing := [key for key in known if key in REQUIRED and key not in given]:
                raise UsageError(f"this {instrument.model} needs '{missing[0]}'. Add it.")
            keys = reader.mapping(pair.value, f"instrument {pair.name}", ("model", *known))
            # The dialect comes first, so that the profile's own link settings replace those that it implies.
            for key in sorted(keys, key=lambda key: key != "dialect"):
                with reader.at(keys[key]):
                    instrument = _with(instrument, key, keys[key], reader)
            found[pair.name] = instrument
    return found


def _with(instrument: Instrument, key: str, pair: Pair, reader: TreeReader) -> Instrument:
    match key:
        case "address":
            return replace(instrument, address=units.address(scalar(pair), MONITOR_ADDRESSES, instrument.model))
        case "r_shunt":
            shunt = read_part(scalar(pair), SHUNT, "0.5R")
            if shunt.value is None:
                raise UsageError("a monitor does not work without it. Give its value.")
            return replace(instrument, r_shunt=shunt.value, shunt_tolerance=shunt.tolerance)
        case "at":
            return replace(instrument, at=scalar(pair).strip())
        case "dialect":
            return _with_dialect(instrument, one_of(scalar(pair), dialects(instrument.model)))
        case "baud":
            baud = units.integer(scalar(pair))
            if not 300 <= baud <= 4_000_000:
                raise UsageError(
                    f"{baud} is not a baud rate. Write the rate shown on the instrument's panel, such as 115200."
                )
            return replace(instrument, baud=baud)
        case "terminator":
            if (family := find_family(instrument.model, instrument.dialect)) and not family.is_scpi:
                raise UsageError(f"a {family.title} uses no line endings. Remove it.")
            return replace(instrument, terminator=one_of(scalar(pair), tuple(TERMINATORS)))
        case "timeout":
            return replace(instrument, timeout_s=units.duration(scalar(pair), 0.01, 600))
        case "channel":
            channels = ("1", "2", "3") if instrument.model == "supply" else ("1", "2")
            return replace(instrument, channel=int(one_of(scalar(pair), channels)))
        case "high":
            return replace(instrument, high=in_range(scalar(pair), "V", 1.5, 5.5, example="3.3V"))
        case "limits":
            limits = reader.mapping(pair.value, "limits", ("voltage", "current"))
            volts = in_range(scalar(limits["voltage"]), "V", 0.1, 100) if "voltage" in limits else None
            amps = in_range(scalar(limits["current"]), "A", 1e-3, 50, bare=False) if "current" in limits else None
            return replace(instrument, most_volts=volts, most_amps=amps)
    return instrument


def _with_dialect(instrument: Instrument, dialect: str) -> Instrument:
    """Return the instrument with a dialect, and with the link settings that the dialect implies."""
    family = find_family(instrument.model, dialect)
    return replace(instrument, dialect=dialect, **(family.link._asdict() if family else {}))


def check_rails(board: Board, device: Device) -> None:
    """Raise UsageError if a current monitor of this device could see more than its rated voltage."""
    for quantity, meter in device.measure.items():
        if not meter.on_bus:
            continue
        rail, most = device.circuit.parts.get("vin", 0.0), MONITORS[meter.model].most_rail_v
        if not quantity.startswith("input") and "inductor" in device.chip.parts:
            if meter.model == "INA226":
                raise UsageError("an open string can take a boost's output past an INA226's 36 V. Use an INA228.")
            with suppress(UsageError):
                figures = check(board)[list(board.devices).index(device.name)].figures
                rail = max([rail, *(figures[f].value for f in ("ovp_voltage_max", "output_voltage") if f in figures)])
        if rail > most:
            problem = (
                f"{meter.name}'s rail can reach {show(rail, 'V')}, and an {meter.model} is rated for {show(most, 'V')}"
            )
            raise UsageError(f"{problem}. Lower the rail, or use a multimeter.")
