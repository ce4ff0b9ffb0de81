"""A Keysight 33500B, a Rigol DG1000Z and a Siglent SDG."""

import re
from dataclasses import astuple, dataclass, field

from support.mock_instruments.server import Mock, Rejected, command, is_on

CONFLICT = '-221,"Settings conflict"'


@dataclass
class Channel:
    on: bool = False
    ohms: float = 50.0
    inverted: bool = False
    shape: str = "SIN"
    low: float = -0.05
    high: float = 0.05
    hertz: float = 1000.0
    width_s: float = 100e-6
    square_duty: float = 0.5
    holds_width: bool = True
    modes: set = field(default_factory=set)
    own_dc: float | None = None
    """The DC level, on a model that keeps it apart from the offset of the other shapes."""

    @property
    def offset(self):
        return (self.low + self.high) / 2

    @property
    def dc(self):
        return self.offset if self.own_dc is None else self.own_dc


class Generator(Mock):
    """The pin is on `channel`. `duties` lists what it has had; None is anything but a plain signal from 0 to 3.3 V."""

    modes = ()
    can_combine, has_own_dc = True, True

    def __init__(self, seed=None, identity=None, channel=1):
        self.channel, self.duties = channel, []
        super().__init__(seed, identity)

    def power_on(self):
        self.channels, self.tied = {n: Channel(own_dc=0.0 if self.has_own_dc else None) for n in (1, 2)}, False
        self.coupled = set()
        """Which of "frequency" and "level" the two channels share."""
        self.combined = set()
        """The channels whose output has the other channel added to it."""

    def leave_as_used(self):
        chance = self.chance
        for each in self.channels.values():
            each.on, each.inverted = chance.random() < 0.5, chance.random() < 0.3
            each.ohms, each.shape = chance.choice([50, 1e38]), chance.choice(["SIN", "SQU", "PULS", "PULS", "DC"])
            each.low, each.high = chance.choice([(-2.5, 2.5), (0, 3.3), (0, 3.3), (4, 5), (-3, -1)])
            each.hertz = chance.choice([50, 1000, 1e5])
            each.width_s = chance.uniform(0.1, 0.9) / each.hertz
            each.modes = {mode for mode in self.modes if chance.random() < 0.15}
        self.tied = chance.random() < 0.3
        self.coupled = {what for what in ("frequency", "level") if chance.random() < 0.25}
        self.combined = {number for number in (1, 2) if self.can_combine and chance.random() < 0.25}
        for each in self.channels.values():
            each.own_dc = chance.choice([0, 3.3, 9]) if self.has_own_dc else None

    @property
    def is_independent(self):
        return not (self.tied or self.coupled or self.combined)

    @property
    def pin(self):
        return self.channels[self.channel]

    def others_line(self):
        return self.chance.choice(["SYST:ERR?", "*IDN?"]) if self.reports_errors else "*IDN?"

    def other_channels(self):
        return repr(astuple(self.channels[3 - self.channel]))

    def hear(self, line):
        """A change to this channel also moves the other output, if that output has this channel added to it."""
        before = astuple(self.pin)
        reply = super().hear(line)
        if 3 - self.channel in self.combined and astuple(self.pin) != before:
            self.moved.append(line)
        return reply

    def duty(self):
        pin = self.pin
        if not pin.on:
            return 0.0
        low, high = (pin.dc, pin.dc) if pin.shape == "DC" else (pin.low, pin.high)
        logic = all(min(abs(volts), abs(volts - 3.3)) < 0.06 for volts in (low, high))
        if self.channel in self.combined:
            return None
        if pin.ohms < 1e6 or pin.inverted or pin.modes or pin.shape == "SIN" or not logic:
            return None
        if high - low < 1:
            return float(low > 1)
        return round(pin.square_duty if pin.shape == "SQU" else pin.width_s * pin.hertz, 9)

    def after_line(self):
        if [self.duty()] != self.duties[-1:]:
            self.duties.append(self.duty())

    def change(self, number, **values):
        for each in self.channels.values() if self.tied else [self.channels[int(number)]]:
            vars(each).update(values)
        shared = {"hertz": "frequency", "low": "level", "high": "level"}
        vars(self.channels[3 - int(number)]).update({k: v for k, v in values.items() if shared.get(k) in self.coupled})

    def set_level(self, number, which, volts):
        each, volts = self.channels[int(number)], float(volts)
        if which == "offset" and each.shape == "DC" and self.has_own_dc:
            self.change(number, own_dc=volts)
        elif which == "offset":
            half = (each.high - each.low) / 2
            self.change(number, low=volts - half, high=volts + half)
        elif volts >= each.high if which == "low" else volts <= each.low:
            raise Rejected(CONFLICT)
        else:
            self.change(number, **{which: volts})

    def set_frequency(self, number, hertz):
        each, hertz = self.channels[int(number)], float(hertz)
        width_s = each.width_s if each.holds_width else each.width_s * each.hertz / hertz
        self.change(number, hertz=hertz, width_s=min(width_s, 1 / hertz - 16e-9))

    def set_width(self, number, seconds):
        if not 16e-9 <= seconds <= 1 / self.channels[int(number)].hertz - 16e-9:
            raise Rejected('-222,"Data out of range"')
        self.change(number, width_s=seconds)

    def set_mode(self, number, mode, on):
        modes = self.channels[int(number)].modes
        self.change(number, modes=modes | {mode} if on else modes - {mode})


class ScpiGenerator(Generator):
    """What a Keysight and a Rigol have in common."""

    @command(r"OUTP([12]):(POL|MODE) (NORM|INV|GAT)")
    def polarity(self, number, what, word):
        if what == "POL":
            self.change(number, inverted=word == "INV")
        else:
            self.set_mode(number, "GATED", word == "GAT")

    @command(r"OUTP([12]):(POL|MODE)\?")
    def ask_polarity(self, number, what):
        each = self.channels[int(number)]
        odd = each.inverted if what == "POL" else "GATED" in each.modes
        return self.words[what][odd]

    @command(r"SOUR([12]):(\w+):STAT(\?| ON| OFF)")
    def mode(self, number, mode, rest):
        if mode not in self.modes:
            raise Rejected('-113,"Undefined header"')
        if rest == "?":
            return self.words["STAT"][mode in self.channels[int(number)].modes]
        return self.set_mode(number, mode, is_on(rest.strip()))

    @command(r"SOUR([12]):FUNC (PULS|SQU|DC)")
    def shape(self, number, word):
        self.change(number, shape=word)

    @command(r"SOUR([12]):FUNC:PULS:HOLD (WIDT|DCYC)")
    def hold(self, number, word):
        self.change(number, holds_width=word == "WIDT" or not self.obeys_hold)

    @command(r"SOUR([12]):(FREQ|FUNC:PULS:DCYC|FUNC:PULS:WIDT|VOLT:HIGH|VOLT:LOW|VOLT:OFFS) #")
    def number(self, number, what, value):
        if what == "FREQ":
            self.set_frequency(number, value)
        elif what.endswith("DCYC"):
            if not self.least_percent <= float(value) <= 100 - self.least_percent:
                raise Rejected('-222,"Data out of range"')
            self.set_width(number, float(value) / 100 / self.channels[int(number)].hertz)
        elif what.endswith("WIDT"):
            self.set_width(number, float(value))
        else:
            self.set_level(number, {"HIGH": "high", "LOW": "low", "OFFS": "offset"}[what[5:]], value)

    @command(r"SOUR([12]):(FUNC|FREQ|FUNC:PULS:DCYC|FUNC:SQU:DCYC|FUNC:PULS:WIDT|VOLT:HIGH|VOLT:LOW|VOLT:OFFS)\?")
    def ask(self, number, what):
        each = self.channels[int(number)]
        numbers = {
            "FREQ": each.hertz,
            "FUNC:PULS:DCYC": max(self.least_percent, 100 * each.width_s * each.hertz),
            "FUNC:SQU:DCYC": 100 * each.square_duty,
            "FUNC:PULS:WIDT": each.width_s,
            "VOLT:HIGH": each.high,
            "VOLT:LOW": each.low,
            "VOLT:OFFS": 0 if each.shape == "DC" and self.has_own_dc else each.offset,
        }
        return each.shape if what == "FUNC" else f"{numbers[what]:+.15E}"


class Keysight33500(ScpiGenerator):
    identity = "Agilent Technologies,33522B,MY1234,4.00-1.19-2.00-58-00"
    local_command, least_percent, obeys_hold = "SYST:LOC", 0.01, True
    has_own_dc = False
    modes = ("GATED", "BURS", "SWE", "PWM", "AM", "FM", "PM", "FSK", "BPSK", "SUM")
    words = {"POL": ("NORM", "INV"), "MODE": ("NORM", "GAT"), "STAT": ("0", "1")}  # noqa: RUF012

    @command(r"OUTP([12])(\?| 0| 1)")
    def output(self, number, rest):
        return str(int(self.channels[int(number)].on)) if rest == "?" else self.change(number, on=rest == " 1")

    @command(r"OUTP([12]):LOAD(\?| INF)")
    def load(self, number, rest):
        return f"{min(9.9e37, self.channels[int(number)].ohms):+.8E}" if rest == "?" else self.change(number, ohms=1e38)

    @command(r"SOUR([12]):TRAC(\?| OFF)")
    def track(self, number, rest):
        """It was switched on at the other channel."""
        is_that_one = int(number) != self.channel
        if rest == "?":
            return "ON" if self.tied and is_that_one else "OFF"
        self.tied = self.tied and not is_that_one
        return None

    @command(r"SOUR[12]:(VOLT|FREQ):COUP(\?| OFF)")
    def coupling(self, word, rest):
        what = "level" if word == "VOLT" else "frequency"
        return str(int(what in self.coupled)) if rest == "?" else self.coupled.discard(what)

    @command(r"SOUR([12]):COMB:FEED(\?| NONE)")
    def combine(self, number, rest):
        if rest == "?":
            return f"CH{3 - int(number)}" if int(number) in self.combined else "NONE"
        return self.combined.discard(int(number))

    def obey(self, line, ours=False):
        if self.model in ("33511B", "33521A", "33611A") and re.search("SOUR2|OUTP2|TRAC|COUP|COMB", line):
            line = f"NOT ON A MODEL WITH ONE CHANNEL {line}"
        return super().obey(line, ours)


class Dg1000z(ScpiGenerator):
    """That it holds the duty when told to is only assumed, so this one does not."""

    identity = "Rigol Technologies,DG1062Z,DG1Z1234,03.01.12"
    no_error, local_command, least_percent, obeys_hold = '0,"No error"', "SYST:KLOC:STAT OFF", 0.001, False
    can_combine = False
    modes = ("GATED", "BURS", "SWE", "MOD", "SUM")
    words = {"POL": ("NORMAL", "INVERTED"), "MODE": ("NORMAL", "GATED"), "STAT": ("OFF", "ON")}  # noqa: RUF012

    @command(r"OUTP([12]):STAT(\?| ON| OFF)")
    def output(self, number, rest):
        return (
            self.words["STAT"][self.channels[int(number)].on] if rest == "?" else self.change(number, on=rest == " ON")
        )

    @command(r"OUTP([12]):IMP(\?| INF)")
    def load(self, number, rest):
        return f"{min(9.9e37, self.channels[int(number)].ohms):.6E}" if rest == "?" else self.change(number, ohms=1e38)

    @command(r"SOUR1:TRACK(\?| OFF)")
    def track(self, rest):
        if rest == "?":
            return "INVERTED" if self.tied else "OFF"
        self.tied = False
        return None

    @command(r"SOUR([12]):APPL:DC 1,1,#")
    def apply_dc(self, number, volts):
        self.change(number, shape="DC", own_dc=float(volts))

    @command(r"SOUR([12]):APPL\?")
    def ask_applied(self, number):
        each = self.channels[int(number)]
        if each.shape == "DC":
            return f'"DC,DEF,DEF,{each.dc:.6E}"'
        return f'"{each.shape},{each.hertz:.6E},{each.high - each.low:.6E},{each.offset:.6E},0.000000E+00"'

    @command(r"COUP(\?| OFF)")
    def coupling(self, rest):
        if rest != "?":
            return self.coupled.clear()
        frequency, level = (self.words["STAT"][what in self.coupled] for what in ("frequency", "level"))
        return f"FREQ:{frequency},PHASE:OFF,AMPL:{level}"


class Sdg(Generator):
    identity = "Siglent Technologies,SDG1032X,SDG11234,1.01.01.33R1B10"
    reports_errors = False
    modes = ("BTWV", "SWWV", "MDWV")
    shapes = {"SINE": "SIN", "SQUARE": "SQU", "PULSE": "PULS", "DC": "DC"}  # noqa: RUF012

    @command(r"C([12]):OUTP (ON|OFF|LOAD,HZ|PLRT,NOR)")
    def output(self, number, word):
        self.change(
            number, **{"LOAD,HZ": {"ohms": 1e38}, "PLRT,NOR": {"inverted": False}}.get(word, {"on": word == "ON"})
        )

    @command(r"C([12]):OUTP\?")
    def ask_output(self, number):
        each = self.channels[int(number)]
        load, polarity = "HZ" if each.ohms > 1e6 else "50", "INVT" if each.inverted else "NOR"
        return f"C{number}:OUTP {'ON' if each.on else 'OFF'},LOAD,{load},PLRT,{polarity}"

    @command(r"C([12]):(BTWV|SWWV|MDWV)(\?| STATE,OFF)")
    def mode(self, number, mode, rest):
        if rest != "?":
            return self.set_mode(number, mode, False)
        return f"C{number}:{mode} STATE,{'ON,PRD,0.01S' if mode in self.channels[int(number)].modes else 'OFF'}"

    @command(r"COUP\?")
    def ask_coupling(self):
        frequency, level = ("ON" if what in self.coupled else "OFF" for what in ("frequency", "level"))
        if self.model == "SDG1025":
            return "COUP STATE,OFF,BSCH,CH1"
        return "COUP TRACE,ON" if self.tied else f"COUP TRACE,OFF,FCOUP,{frequency},PCOUP,OFF,ACOUP,{level}"

    @command(r"COUP (TRACE|FCOUP|ACOUP),OFF")
    def uncouple(self, word):
        self.tied = self.tied and word != "TRACE"
        self.coupled.discard({"FCOUP": "frequency", "ACOUP": "level"}.get(word))

    @command(r"C([12]):CMBN(\?| OFF)")
    def combine(self, number, rest):
        if rest == "?":
            return f"C{number}:CMBN {'ON' if int(number) in self.combined else 'OFF'}"
        return self.combined.discard(int(number))

    @command(r"C([12]):BSWV WVTP,(\w+)")
    def shape(self, number, word):
        self.change(number, shape=self.shapes[word])

    @command(r"C([12]):BSWV (FRQ|DUTY|WIDTH|HLEV|LLEV|OFST),#")
    def number(self, number, what, value):
        if what == "FRQ":
            self.set_frequency(number, value)
        elif what in ("DUTY", "WIDTH"):
            self.set_width(number, float(value) / (1 if what == "WIDTH" else 100 * self.channels[int(number)].hertz))
        else:
            self.set_level(number, {"HLEV": "high", "LLEV": "low", "OFST": "offset"}[what], value)

    @command(r"C([12]):BSWV\?")
    def ask(self, number):
        each = self.channels[int(number)]
        reply = f"C{number}:BSWV WVTP,{next(word for word, own in self.shapes.items() if own == each.shape)}"
        if each.shape == "DC":
            return f"{reply},OFST,{each.dc:g}V"
        reply += f",FRQ,{each.hertz:g}HZ,OFST,{each.offset:g}V,HLEV,{each.high:g}V,LLEV,{each.low:g}V"
        duties = {"SQU": f",DUTY,{100 * each.square_duty:g}"}
        duties["PULS"] = f",DUTY,{100 * each.width_s * each.hertz:g},WIDTH,{each.width_s:g}"
        return reply + duties.get(each.shape, "")
