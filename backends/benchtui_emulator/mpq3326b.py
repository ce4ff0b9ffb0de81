"""The model of the MPQ3326B."""

from typing import ClassVar

from benchtui_emulator.model import Model

RESET = [0x01, 0x91, 0x01, 0x6A, 0xFF, 0xFF, 0, 0, 0, 0, *[0x3F, 0x0F, 0xFF] * 16]
WRITABLE = [0x03, 0xFF, 0x03, 0xFF, 0xFF, 0xFF, 0, 0, 0, 0, *[0x3F, 0x0F, 0xFF] * 16]
FAULT_PAIRS = {"open": 0x06, "short": 0x08}


def _place(pair: int, channel: int) -> tuple[int, int]:
    """Return the address and the mask of a channel's bit, in the register pair that starts at `pair`."""
    return pair + (channel <= 8), 1 << (channel - 1) % 8


class Mpq3326bModel(Model):
    """An emulated MPQ3326B, with open and short protection in both latch mode and hiccup mode."""

    CHANNELS = 16
    FAULTS: ClassVar = {"open": True, "short": True, "short_led": True, "over_temperature": False}
    QUIRKS = ("slow_detection", "latch_needs_pin")
    RESET, WRITABLE, FADED = RESET, WRITABLE, (0x0C, range(16, 128))
    SHUTDOWN_C, HYSTERESIS_C, LEAST_VIN, WAKE_S = 170, 20, 3.7, 1e-3
    UVLO_HYSTERESIS_V = 0.3

    def reset(self) -> None:
        super().reset()
        self.registers = list(RESET)
        self.duties = [4095] * 16
        """Each channel's duty, as latched by the last write of its high byte."""
        self.refresh = 0
        self.live = [0] * 10
        """For each register, the fault bits whose cause is still present."""
        self.unread = [0] * 10
        """For each register, the latch-mode fault bits that have not been read yet."""
        self.latched: set[str] = set()
        self.quiet_until = 0.0

    def full_scale(self) -> float | None:
        return self.per_ohm(1200, "r_iset")

    def share(self, channel: int) -> float:
        address, mask = _place(0x04, channel)
        if not self.registers[0x01] & 1 or not self.registers[address] & mask:
            return 0.0
        return self.peak(channel) * self.duties[channel - 1] / 4095

    def peak(self, channel: int) -> float:
        return self.registers[7 + 3 * channel] / 63

    def _pin_volts(self, channel: int) -> float:
        parts, string = self.circuit.parts, self.string_volts()
        rail = parts.get("v_led", parts.get("vin"))
        drop = parts.get("r_series", 0) * (self.full_scale() or 0) * self.registers[7 + 3 * channel] / 63
        if self.is_open(channel):
            return 0.0
        if self.has("short", channel):
            return (rail or 12.0) - drop
        one_led = (self.circuit.vf or 3.1) if self.has("short_led", channel) else 0.0
        return one_led + (1.0 if rail is None or string is None else rail - string - drop)

    def _is_sound(self, short_volts: float) -> bool:
        """Return whether every pin's voltage is normal, with no fault injected. Only the current tells pins apart."""
        one_of_each = {(self.registers[7 + 3 * n], n in self.circuit.fitted): n for n in range(1, 17)}
        return all(0.1 <= self._pin_volts(channel) <= short_volts for channel in one_of_each.values())

    def protect(self, now: float) -> None:
        control = self.registers[0x01]
        if not control & 1 and not self.has("latch_needs_pin"):
            self.tripped -= self.latched
            self.latched.clear()
        self.live = [0, 0, 0x04 if self.hot else 0, *[0] * 7]
        self.registers[0x02] |= self.live[0x02]
        if not (self.injected or self.tripped or self.since) and self._is_sound(2 + (control >> 4 & 3)):
            return
        self._protect_strings(control, now)

    def _protect_strings(self, control: int, now: float) -> None:
        """Detect open and shorted strings, and set their fault bits. `control` is the value of register 0x01."""
        for channel in range(1, 17):
            lit = self.share(channel) > 0 and not self.hot
            if not (lit or self.tripped or self.since):
                continue
            volts = self._pin_volts(channel)
            for fault, present in (("open", volts < 0.1), ("short", volts > 2 + (control >> 4 & 3))):
                key = f"{fault} {channel}"
                if key in self.latched or not (present or key in self.tripped or key in self.since):
                    continue
                lit_s = 40e-3 if self.has("slow_detection") else 4e-3
                self.hiccup(key, lit and present, lit_s * 4095 / (self.duties[channel - 1] or 1), 1e-3, now)
                if key in self.tripped:
                    address, mask = _place(FAULT_PAIRS[fault], channel)
                    self.registers[address] |= mask
                    if control & 0x40:
                        self.latched.add(key)
                        self.unread[address] |= mask
                    else:
                        self.live[address] |= mask

    def flagging(self) -> bool:
        return self.running and bool(self.registers[0x01] & 0x80) and (any(self.live) or any(self.unread))

    def read(self, register: int, now: float) -> int:
        if register >= len(RESET):
            return 0
        byte = self.registers[register]
        if register < 10 and (faults := byte & ~WRITABLE[register]):
            stays = faults & (self.live[register] | self.unread[register])
            self.disturbed |= stays != faults or bool(self.unread[register])
            self.registers[register], self.unread[register] = byte & WRITABLE[register] | stays, 0
        return byte

    def write(self, register: int, value: int, now: float) -> None:
        if now < self.quiet_until:
            self.violations.append("a write within 10 us of FPWM")
        if register >= len(RESET):
            return
        registers, mask = self.registers, WRITABLE[register]
        if register == 0x00:
            self.quiet_until = now + 9.9e-6
            if registers[0x01] & 1 and value & mask != registers[0x00]:
                self.violations.append("FPWM changed while EN=1")
        registers[register] = registers[register] & ~mask | value & mask
        if register == 0x03:
            self.refresh = value << 2 | registers[0x02] & 3
            if self.refresh == 0:
                registers[0x02], registers[0x03] = registers[0x02] & 0xFC | 0x01, 0x6A
        elif register >= 0x0A and register % 3 == 0:
            self.duties[(register - 0x0C) // 3] = value << 4 | registers[register - 1]
