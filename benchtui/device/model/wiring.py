"""Where a chip's pins are wired, and what each kind of source can really produce."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from benchtui import units
from benchtui.errors import UsageError
from benchtui.units import show

DEFAULT_PWM_HZ = 200.0
DEFAULT_VREF = 3.3
PCA9685_TICK_HZ = 25e6 / 4096
ALL_CALL = 0x70
"""Every PCA9685 answers here too."""
SOURCE_ADDRESSES = {"PCA9685": range(0x40, 0x50), "MCP4725": range(0x60, 0x68)}
"""The usual addresses of the dimming sources."""
GPIO_WIRES = ("gpiochip", "gpio_label", "gpio_name")
"""The ways to name a GPIO line: by its chip's number, by its chip's label, or by the line's own name."""
ROLE_WIRES = {
    "en": ("ftdi", *GPIO_WIRES, "pca9685"),
    "fault": ("ftdi", *GPIO_WIRES),
    "pwm": ("pwmchip", "pca9685"),
    "dc": ("mcp4725",),
}
EXAMPLES = {
    "ftdi": "AD4",
    "gpiochip": "gpiochip0:17",
    "gpio_label": "pinctrl-rp1:17",
    "gpio_name": "GPIO17",
    "pwmchip": "pwmchip0:1",
    "pca9685": "pca9685@0x40:3",
    "mcp4725": "mcp4725@0x60",
}
_OTHER_WIRE = re.compile(r"a?[dc](bus)?\d+$|gpiochip|pwmchip|pca9685|mcp4725")


class Drive(NamedTuple):
    """A source's output: its duty, or its share of the reference voltage."""

    level: float
    frequency: float | None = None


@dataclass(frozen=True)
class Pin:
    """Where one pin of a chip is wired."""

    wire: str
    """The kind of connection. It is a key of EXAMPLES."""
    unit: int
    """The number of a Linux chip, or an I2C address."""
    index: int
    """The line or channel. On an FT232H, AD0-AD7 are 0-7 and AC0-AC7 are 8-15."""
    invert: bool = False
    vref: float | None = None
    instrument: str = ""
    """The name of a generator, for the wire "generator"."""
    name: str = ""
    """A GPIO chip's label in lower case, or a line's name in capitals."""

    def __str__(self) -> str:
        if self.instrument:
            return self.instrument
        if self.name:
            return f"{self.name}:{self.index}" if self.wire == "gpio_label" else self.name
        if self.wire == "ftdi":
            return f"A{'DC'[self.index // 8]}{self.index % 8}"
        if self.on_bus:
            return f"{self.wire}@0x{self.unit:02X}" + (f":{self.index}" if self.wire == "pca9685" else "")
        return f"{self.wire}{self.unit}:{self.index}"

    @property
    def on_bus(self) -> bool:
        return self.wire in ("pca9685", "mcp4725")

    @property
    def floats_when_released(self) -> bool:
        """Whether the pin floats between processes, so that only a resistor on the board holds it."""
        return self.wire in ("ftdi", *GPIO_WIRES)

    is_let_go = floats_when_released
    """The name that release 1.1 gave to `floats_when_released`."""

    def shares_timer(self, other: "Pin") -> bool:
        """Whether both pins are on the same PCA9685, which has one frequency for all its outputs."""
        return self == other or (self.wire == other.wire == "pca9685" and self.unit == other.unit)

    def is_untouched(self, drive: Drive | None) -> bool:
        """Whether the source is in its power-on state: a PCA9685 asleep, or a new MCP4725 at mid-scale."""
        if drive is None:
            return True
        return drive.level == 0.5 if self.wire == "mcp4725" else drive.frequency is None

    @property
    def steps(self) -> int:
        """The number of codes at full level. sysfs counts nanoseconds, so 60000 is chosen to make each datasheet's
        minimum duty a whole code.
        """
        return {"pwmchip": 60000, "generator": 600000}.get(self.wire, 4096)

    @property
    def top_code(self) -> int:
        return 4095 if self.wire == "mcp4725" else self.steps

    def achieved_frequency(self, hertz: float) -> float:
        """Return the frequency that this source really makes when it is asked for `hertz`."""
        if self.wire == "generator":
            return hertz
        if self.wire != "pca9685":
            return 1e9 / round(1e9 / hertz)
        if not 23.8 <= hertz <= 1526:
            raise UsageError(
                f"a PCA9685 makes 24 Hz to 1526 Hz, not {show(hertz, 'Hz')}. Stay in that range, or use a pwmchip."
            )
        return PCA9685_TICK_HZ / (pca9685_prescale(hertz) + 1)


def pca9685_prescale(hertz: float) -> int:
    return min(255, max(3, round(PCA9685_TICK_HZ / hertz) - 1))


def what_to_wire(role: str) -> str:
    return " or ".join(EXAMPLES[wire] for wire in ROLE_WIRES[role] if wire != "gpio_label")


def is_line_name(text: str) -> bool:
    """Whether the text looks like a GPIO line's name, such as GPIO17, P8_11 or PQ.06.

    A plain word or a misspelt pin of another kind does not.
    """
    return bool(re.fullmatch(r"(?=.*[\d_])[A-Za-z][\w.-]{1,30}", text)) and not _OTHER_WIRE.match(text.lower())


def parse_pin(text: str, role: str) -> Pin:
    """Parse a pin's name, such as AD4 or pca9685@0x40:0. Raises UsageError if the pin cannot have this role."""
    word = text.strip().lower().removeprefix("/dev/")
    if match := re.fullmatch(r"a?([dc])(?:bus)?([0-7])", word):
        pin = Pin("ftdi", 0, int(match[2]) + (8 if match[1] == "c" else 0))
        if pin.index < 3:
            raise UsageError(f"{pin} carries I2C. Use AD3 to AD7, or AC0 to AC7.")
    elif match := re.fullmatch(r"(gpiochip|pwmchip)([0-9]{1,4}):([0-9]{1,4})", word):
        pin = Pin(match[1], int(match[2]), int(match[3]))
    elif match := re.fullmatch(r"pca9685@(\w+):([0-9]{1,4})", word):
        pin = Pin("pca9685", units.address(match[1], range(0x40, 0x78), "PCA9685"), int(match[2]))
        if pin.index > 15:
            raise UsageError(f"a PCA9685 has no channel {pin.index}. Use 0 to 15.")
    elif match := re.fullmatch(r"mcp4725@(\w+)", word):
        pin = Pin("mcp4725", units.address(match[1], range(0x60, 0x68), "MCP4725"), 0)
    elif (match := re.fullmatch(r"([\w.@-]{1,31}):([0-9]{1,4})", text.strip())) and not _OTHER_WIRE.match(word):
        pin = Pin("gpio_label", 0, int(match[2]), name=match[1].lower())
    elif is_line_name(text.strip()):
        pin = Pin("gpio_name", 0, 0, name=word.upper())
    else:
        raise UsageError(f"{text[:60]!r} is not a pin. Write it like {what_to_wire(role)}.")
    if pin.wire not in ROLE_WIRES[role]:
        why = "an FT232H has no PWM and no DAC" if pin.wire == "ftdi" else f"{pin} cannot be a {role} pin"
        raise UsageError(f"{why}. Wire it to {what_to_wire(role)}.")
    return pin
