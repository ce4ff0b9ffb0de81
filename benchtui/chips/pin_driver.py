"""The behaviour that the MP3399 and the MP3388S share."""

from benchtui.chips.chip import Chip, Light, Trial
from benchtui.chips.circuit import Circuit, Context
from benchtui.chips.former_names import FormerPinDriverMethods
from benchtui.units import spell

DIM_FARAD_HZ = 3.5e-6


class PinDriver(Chip, FormerPinDriverMethods):
    """A driver that has no bus, a fixed current amplitude, and a VFAULT pin that is a gate drive."""

    iset_volts: float
    oscillator_methods: tuple[str, ...]
    """The dimming methods in which c_dim, not the pin, sets the chopping frequency."""
    wake_s = 10e-3
    shutdown_s = 10e-3
    has_boost = True

    def full_scale(self, circuit: Circuit) -> float:
        return self.iset_volts / circuit.part("r_iset")

    def light(self, context: Context, channel: int) -> Light | None:
        circuit, frequency = context.circuit, context.dim_frequency
        if circuit.dimming in self.oscillator_methods:
            frequency = DIM_FARAD_HZ / circuit.parts["c_dim"] if "c_dim" in circuit.parts else None
        return None if context.dim is None else Light(1.0, context.dim, frequency)

    def trials(self, context: Context) -> list[Trial]:
        circuit = context.circuit
        method = self.dimming[circuit.dimming]
        if circuit.tied_high and {"fault", "en"} <= circuit.wired:
            return [Trial("output", {"power": "on"}, 0.1)]
        if "fault" not in circuit.wired or method.role not in circuit.wired:
            return []
        least = method.least_duty(context.dim_frequency or 200.0, context)
        settings = {"brightness": spell(100 * min(max(0.05, least), circuit.brightness_limit or 1), "%")}
        return [Trial("output", settings | ({"power": "on"} if "en" in circuit.wired else {}), 0.1)]
