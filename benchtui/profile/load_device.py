"""Reads one entry of a profile's `devices`."""

import re
from collections.abc import Mapping
from dataclasses import replace

from benchtui import units
from benchtui.chips import CHIPS, parse_order_code
from benchtui.chips.chip import Chip
from benchtui.chips.circuit import PARTS, Circuit, MissingPart
from benchtui.device.model.board import Device, Entry
from benchtui.device.model.branch import Branch, parse_branch
from benchtui.device.model.instruments import MONITORS, QUANTITIES, Instrument
from benchtui.device.model.wiring import Pin, parse_pin
from benchtui.device.settings.names import channels
from benchtui.errors import UsageError, suggest
from benchtui.profile.differs import read_differences
from benchtui.profile.parts import PartValue, in_range, read_part
from benchtui.profile.source import Node, Pair, TreeReader, scalar

KEYS = (
    "chip",
    "address",
    "behind",
    "parts",
    "leds",
    "limits",
    "labels",
    "dimming",
    "follows",
    "pins",
    "settings",
    "supply",
    "measure",
    "differs",
)
OPTIONS = ("package", *dict.fromkeys(key for chip in CHIPS.values() for key in chip.options))
NOT_WIRING = ("leds", "limits", "labels", "settings", "differs")
LIMITS = ("current", "brightness", "on_excess")
TIED_HIGH = Pin("high", 0, 0)
"""A placeholder for `pwm: high` while the pins are checked against each other. No device keeps this pin."""
NAME = re.compile(r"[^\W\d][\w-]{0,31}")


class DeviceReader:
    """Reads one device. It continues after each mistake, so that all mistakes are reported."""

    def __init__(
        self, reader: TreeReader, pair: Pair, instruments: Mapping[str, Instrument], only_wiring: bool = False
    ) -> None:
        self.instruments = instruments
        self.reader, self.pair = reader, pair
        self.keys = reader.mapping(pair.value, f"device {pair.name[:40]}", KEYS)
        if only_wiring:
            self.keys = {key: each for key, each in self.keys.items() if key not in NOT_WIRING}
        self.pin_lines: dict[str, int] = {}
        self.unreadable: set[str] = set()
        """The keys with a bad value, such as "parts.r_iset". Their absence is not reported as a second mistake."""

    def line(self, key: str) -> int:
        return self.keys.get(key, self.pair).key.line

    def _node(self, key: str) -> Node | None:
        return self.keys[key].value if key in self.keys else None

    def read(self) -> Device | None:
        """Return the device, or None if a mistake leaves nothing to build. Mistakes go to the reader."""
        reader, name = self.reader, self.pair.name
        if not NAME.fullmatch(name):
            remedy = "Start with a letter, and use up to 32 letters, digits, _ and -."
            reader.complain(self.pair.key.line, f"{name[:40]!r} cannot name a device. {remedy}")
            return None
        if "chip" not in self.keys:
            if self.pair.value.pairs is not None or self.pair.value.text == "":
                reader.complain(self.pair.key.line, f"{name} has no chip. Add a line like 'chip: MPQ3326B'.")
            return None
        with reader.at(self.keys["chip"]):
            chip, package = parse_order_code(scalar(self.keys["chip"])[:60])
            if "differs" in self.keys:
                chip = chip.as_found(read_differences(reader, self.keys["differs"], chip))
            circuit = self._leds(chip, self._parts(chip, package))
            named = self._pins(chip)
            pins = {role: pin for role, pin in named.items() if pin is not TIED_HIGH}
            circuit = replace(self._limits(chip, circuit), dimming=self._dimming(chip, named))
            circuit = replace(circuit, wired=frozenset(pins), tied_high=TIED_HIGH in named.values())
            address = self._address(chip, circuit)
            device = Device(name, chip, circuit, address, pins, self._labels(chip), self._settings())
            return self._measured(replace(device, behind=self._behind(chip)))
        return None

    def _behind(self, chip: Chip) -> Branch | None:
        if pair := self.keys.get("behind"):
            with self.reader.at(pair):
                if not chip.addresses:
                    raise UsageError(f"the {chip.name} has no bus. Remove it.")
                return parse_branch(scalar(pair))
        return None

    def _instrument(self, pair: Pair, models: tuple[str, ...]) -> Instrument:
        fitting = {name: each for name, each in self.instruments.items() if each.model in models}
        if not fitting:
            raise UsageError(f"the profile has no {' or '.join(models)}. Add one under 'instruments'.")
        return fitting[one_of(scalar(pair), tuple(fitting))]

    def _measured(self, device: Device) -> Device:
        measure = {}
        if pair := self.keys.get("supply"):
            with self.reader.at(pair):
                device = replace(device, supply=(supply := self._instrument(pair, ("supply",))))
                measure = {"input_current": supply, "input_voltage": supply}
        for quantity, pair in self.reader.mapping(self._node("measure"), "measure", QUANTITIES).items():
            with self.reader.at(pair):
                models = (*MONITORS, "multimeter", *(["supply"] if quantity.startswith("input") else []))
                measure[quantity] = self._instrument(pair, models)
        return replace(device, measure={key: measure[key] for key in QUANTITIES if key in measure})

    def _wire(self, pair: Pair, role: str) -> Pin:
        if role == "pwm" and scalar(pair).lower() in map(str.lower, self.instruments):
            generator = self._instrument(pair, ("generator",))
            return Pin("generator", 0, generator.channel, instrument=generator.name)
        if role == "pwm" and scalar(pair).strip().lower() == "high":
            return TIED_HIGH
        return parse_pin(scalar(pair), role)

    def _parts(self, chip: Chip, package: str | None) -> Circuit:
        words = {"package": tuple(chip.packages), **chip.options}
        found: dict[str, PartValue] = {}
        options = {"package": package} if package else {}
        given = self.reader.mapping(self._node("parts"), "parts", [*PARTS, *OPTIONS])
        for key, pair in given.items():
            with self.reader.at(pair):
                self.unreadable.add(f"parts.{key}")
                text = scalar(pair)
                if key in words:
                    options[key] = one_of(text, words[key])
                elif key not in chip.parts:
                    raise UsageError(f"the {chip.name} has no such part. {suggest(key, [*chip.parts, *words])}")
                else:
                    found[key] = read_part(text, PARTS[key], chip.example(key))
                    if found[key].value is None and key not in chip.unfitted_parts:
                        raise UsageError(
                            f"the {chip.name} does not work without it. Give its value, or leave the line out."
                        )
                self.unreadable.remove(f"parts.{key}")
        if options.get("package") == words["package"][0]:
            del options["package"]
        parts = {key: each.value for key, each in found.items() if each.value is not None}
        for key, each in found.items():
            rated = "inductor_rating" if key == "inductor" else f"{key}_voltage"
            if each.rating and rated in chip.parts:
                parts[rated] = min(each.rating, parts.get(rated, each.rating))
        tolerances = {key: each.tolerance for key, each in found.items() if each.tolerance}
        unfitted = frozenset(key for key, each in found.items() if each.value is None)
        return Circuit(parts, options, chip.channels, tolerances=tolerances, unfitted=unfitted)

    def _leds(self, chip: Chip, circuit: Circuit) -> Circuit:
        given = self.reader.mapping(self._node("leds"), "leds", ("strings", "channels", "series", "vf"))
        for key in (each for each in ("vf", "series", "strings", "channels") if each in given):
            with self.reader.at(pair := given[key]):
                text = ",".join(item.text or "" for item in pair.value.items) if pair.value.items else scalar(pair)
                if key == "vf":
                    circuit = replace(circuit, vf=in_range(text, "V", 0.5, 60, example="3.1V"))
                elif key == "series":
                    circuit = replace(circuit, series=_count(text, chip, 100))
                elif key == "channels" or pair.value.items or re.search(r"[,-]|ch", text.lower()):
                    fitted = sorted(channels(text.lower().replace(" ", ""), chip.channels))
                    if key == "channels" and "strings" in given and len(fitted) != circuit.strings:
                        raise UsageError(
                            f"that is {len(fitted)} channels, but strings is {circuit.strings}. Remove strings."
                        )
                    circuit = replace(circuit, strings=len(fitted), channels=tuple(fitted))
                elif chip.channels == 1:  # strings in parallel share one current
                    circuit = replace(circuit, parallel=_count(text, chip, 100))
                else:
                    circuit = replace(circuit, strings=_count(text, chip, chip.channels))
        return circuit

    def _limits(self, chip: Chip, circuit: Circuit) -> Circuit:
        for key, pair in self.reader.mapping(self._node("limits"), "limits", LIMITS).items():
            with self.reader.at(pair):
                if key == "on_excess":
                    action = "off" if scalar(pair).lower() == "false" else one_of(scalar(pair), ("alarm", "off"))
                    circuit = replace(circuit, off_on_excess=action == "off")
                    continue
                if key == "brightness":
                    percent = in_range(scalar(pair), "%", 0.001, 100, bare=False)
                    circuit = replace(circuit, brightness_limit=percent / 100)
                    continue
                amps = in_range(scalar(pair), "A", 1e-6, 5, bare=False)
                try:
                    chip.full_scale(circuit)
                    circuit = replace(circuit, current_limit=amps)
                except MissingPart as missing:
                    if missing.key not in self.unreadable:
                        raise
        return circuit

    def _pins(self, chip: Chip) -> dict[str, Pin]:
        pins = {}
        for role, pair in self.reader.mapping(self._node("pins"), f"the {chip.name}'s pins", chip.pins).items():
            self.pin_lines[role] = pair.key.line
            with self.reader.at(pair):
                self.unreadable.add(f"pins.{role}")
                pins[role] = self._pin(role, pair)
                self.unreadable.remove(f"pins.{role}")
        for first, second in (("en", "pwm"), ("pwm", "dc")):
            if first in pins and second in pins and (first == "pwm" or chip.dims_through_enable):
                why = f"are one pin, {chip.pins['en']}" if first == "en" else "are two ways to dim"
                self.reader.complain(self.pin_lines[second], f"pins: {first} and {second} {why}. Keep one of them.")
                del pins[first]
        return pins

    def _pin(self, role: str, pair: Pair) -> Pin:
        if pair.value.pairs is None:
            return self._wire(pair, role)
        keys = self.reader.mapping(pair.value, f"pin {role}", ("at", "invert", *(["vref"] if role == "dc" else [])))
        if "at" not in keys:
            raise UsageError("it does not say where the pin is wired. Add 'at: ...'.")
        pin = self._wire(keys["at"], role)
        if "invert" in keys and pin is TIED_HIGH:
            raise UsageError("a pin that is tied to full brightness cannot be inverted. Write 'pwm: high' alone.")
        if "invert" in keys:
            pin = replace(pin, invert=units.switch(scalar(keys["invert"])))
        return replace(pin, vref=in_range(scalar(keys["vref"]), "V", 1.21, 5.5)) if "vref" in keys else pin

    def _dimming(self, chip: Chip, pins: dict[str, Pin]) -> str:
        method = "dc" if "dc" in pins else next(iter(chip.dimming), "")
        if pair := self.keys.get("dimming"):
            with self.reader.at(pair):
                if not chip.dimming or (len(chip.dimming) == 1 and scalar(pair).lower() != method):
                    raise UsageError(f"the {chip.name} has no dimming methods to choose from. Remove it.")
                chosen = one_of(scalar(pair), tuple(chip.dimming))
                role = chip.dimming[chosen].role
                if other := next((each for each in ("pwm", "dc") if each in pins and each != role), None):
                    raise UsageError(
                        f"{chosen} dimming needs pins.{role}, but pins.{other} is wired. Change one of them."
                    )
                method = chosen
        return method

    def _address(self, chip: Chip, circuit: Circuit) -> int | None:
        pair = self.keys.get("address", self.keys.get("parts", self.pair) if "r_addr" in circuit.parts else self.pair)
        with self.reader.at(pair):
            if not chip.addresses:
                if "address" in self.keys:
                    raise UsageError(f"the {chip.name} has no bus. Remove it.")
                return None
            given = units.address(scalar(pair), chip.addresses, chip.name) if "address" in self.keys else None
            try:
                strapped = chip.strapped_address(circuit)
            except MissingPart as missing:
                if given is None and missing.key not in self.unreadable:
                    raise UsageError(
                        f"to give an address, r_addr needs {missing.key}. Add that, or an address."
                    ) from None
                return given
            if given is not None and strapped not in (None, given):
                raise UsageError(
                    f"r_addr selects 0x{strapped:02X}, not 0x{given:02X}. Correct one, or remove the address."
                )
            return given or strapped or chip.addresses[0]
        return None

    def _labels(self, chip: Chip) -> dict[int, str]:
        labels: dict[int, str] = {}
        for key, pair in self.reader.mapping(self._node("labels"), "labels").items():
            with self.reader.at(pair):
                labels |= dict.fromkeys(channels(key.removeprefix("ch"), chip.channels), scalar(pair))
        return labels

    def _settings(self) -> tuple[Entry, ...]:
        entries = []
        for pair in self.reader.mapping(self._node("settings"), "settings").values():
            with self.reader.at(pair):
                entries.append(Entry(pair.name, scalar(pair), pair.key.line))
        return tuple(entries)


def one_of(text: str, known: tuple[str, ...]) -> str:
    """Return the matching entry of `known`, ignoring case and hyphens. TSSOP28-EP and qfn-24 both match."""

    def plain(word: str) -> str:
        return re.sub(r"[\s_-]|-ep$", "", word.lower().removesuffix("-ep"))

    for word in known:
        if plain(word) == plain(text):
            return word
    raise UsageError(f"{text[:40]!r} is not one of its choices. {suggest(text, known)}")


def _count(text: str, chip: Chip, most: int) -> int:
    count = units.integer(text)
    if not 1 <= count <= most:
        raise UsageError(f"{count} is out of range for the {chip.name}. Use 1 to {most}.")
    return count
