"""A Rigol DP800, a Siglent SPD3303X and a Keysight E3631xA."""

from dataclasses import astuple, dataclass

from support.mock_instruments.server import Mock, Rejected, command, is_on

OUT_OF_RANGE = '-222,"Data out of range"'


@dataclass
class Channel:
    most: float
    volts: float = 0.0
    amps: float = 1.0
    on: bool = False
    ovp: float = 70.0
    ovp_armed: bool = False
    tripped: bool = False
    limiting: bool = False


class Supply(Mock):
    """The board is on `channel`. `fed` lists each voltage that it has had."""

    models: dict
    modes = ()

    def __init__(self, seed=None, identity=None, channel=1):
        self.channel, self.fed = channel, [0.0]
        super().__init__(seed, identity)

    def power_on(self):
        self.channels = {n: Channel(most) for n, most in enumerate(self.models[self.model], 1)}
        self.selected, self.mode, self._rising = 1, "", 0

    def leave_as_used(self):
        chance = self.chance
        for number, each in self.channels.items():
            each.volts, each.amps = round(chance.uniform(0, each.most), 2), chance.choice([0.5, 3.0])
            each.on = number != self.channel and chance.random() < 0.7
            each.ovp, each.ovp_armed = chance.choice([each.most + 1] * 4 + [14.0, 9.0]), chance.random() < 0.5
        self.selected = chance.choice(list(self.channels))
        self.mode = chance.choice(self.modes) if chance.random() < 0.3 else ""
        self.board.limiting, self.board.tripped = chance.random() < 0.1, chance.random() < 0.1 and self.has_ovp

    has_ovp = True

    @property
    def board(self):
        return self.channels[self.channel]

    def others_line(self):
        other = self.chance.choice([n for n in self.channels if n != self.channel] or [self.channel])
        return self.chance.choice([f"INST:NSEL {other}", "SYST:ERR?", f"INST:NSEL {other}", "*IDN?"])

    def other_channels(self):
        return [astuple(each) for number, each in self.channels.items() if number != self.channel]

    def after_line(self):
        board = self.channels.get(self.channel, Channel(0))
        if self.has_ovp and board.on and board.ovp_armed and board.volts >= board.ovp:
            board.on, board.tripped = False, True
        volts = board.volts * board.on * (2 if self.mode == "series" and self.channel in self.pair else 1)
        if volts != self.fed[-1]:
            self.fed.append(volts)

    def named(self, number):
        if int(number) not in self.channels:
            raise Rejected(OUT_OF_RANGE)
        return self.channels[int(number)]

    def tied(self, number, *modes):
        """The channel, and those that move with it."""
        together = self.pair if self.mode in modes and int(number) in self.pair else [number]
        return [self.named(each) for each in together]

    def set_volts(self, number, volts):
        if not 0 <= float(volts) <= self.named(number).most:
            raise Rejected(OUT_OF_RANGE)
        for each in self.tied(number, "series", "parallel", "tracking"):
            each.volts = float(volts)

    def switch(self, number, word):
        for each in self.tied(number, "series", "parallel", "coupled"):
            each.on = is_on(word) and not each.tripped
        self._rising = 2

    def measured(self, what, number):
        each, self._rising = self.named(number), max(0, self._rising - (what == "VOLT"))
        if what == "CURR":
            return f"{0.25 * each.on:.4f}"
        return f"{each.on * (3.1 if each.limiting else each.volts * (0.4 if self._rising else 1)):.4f}"

    @command(r"INST:NSEL (\d)")
    def select(self, number):
        self.selected = int(number)


class Dp800(Supply):
    identity = "RIGOL TECHNOLOGIES,DP832,DP8C1234,00.01.14"
    no_error, local_command = '0,"No error"', "SYST:LOC"
    models = {"DP832": (32, 32, 5.3), "DP831A": (8.4, 32, -32), "DP821": (63, 8.4)}  # noqa: RUF012
    modes = ("tracking",)

    @property
    def pair(self):
        return {"DP832": (1, 2), "DP831A": (2, 3)}.get(self.model, ())

    @command(r"SOUR(\d)?:VOLT #")
    def volts(self, number, volts):
        self.set_volts(number or self.selected, volts)

    @command(r"SOUR(\d)?:CURR #")
    def amps(self, number, amps):
        self.named(number or self.selected).amps = float(amps)

    @command(r"SOUR(\d):(VOLT|CURR)\?")
    def ask(self, number, what):
        return f"{self.named(number).volts if what == 'VOLT' else self.named(number).amps:.3f}"

    @command(r"OUTP CH(\d),(ON|OFF)")
    def output(self, number, word):
        self.switch(number, word)

    @command(r"OUTP(|:MODE|:TRAC|:OVP|:OVP:VAL|:OVP:QUES|:OCP:QUES)\? CH(\d)")
    def ask_output(self, what, number):
        each = self.named(number)
        # The other channel of the pair leads, and this one's own switch says nothing of it.
        leads = self.mode == "tracking" and int(number) != self.channel
        return {
            "": "ON" if each.on else "OFF",
            ":MODE": "CC" if each.limiting else "CV",
            ":TRAC": "NONE" if int(number) not in self.pair else "ON" if leads else "OFF",
            ":OVP": "ON" if each.ovp_armed else "OFF",
            ":OVP:VAL": f"{each.ovp:.3f}",
            ":OVP:QUES": "YES" if each.tripped else "NO",
            ":OCP:QUES": "NO",
        }[what]

    @command(r"OUTP:OVP:VAL CH(\d),#")
    def ovp_level(self, number, volts):
        self.named(number).ovp = float(volts)

    @command(r"OUTP:OVP CH(\d),(ON|OFF)")
    def ovp_switch(self, number, word):
        self.named(number).ovp_armed = is_on(word)

    @command(r"MEAS:(VOLT|CURR)\? CH(\d)")
    def measure(self, what, number):
        return self.measured(what, number)


class Spd3303(Supply):
    identity = "Siglent Technologies, SPD3303X, SPD3X1234, 1.01.01.01.02,V3.0"
    no_error, has_ovp = "0 No Error", False
    models = {"SPD3303X": (32, 32, 5)}  # noqa: RUF012
    modes, pair = ("series", "parallel"), (1, 2)

    @command(r"CH([12]):VOLT #")
    def volts(self, number, volts):
        self.set_volts(number, volts)

    @command(r"CH([12]):CURR #")
    def amps(self, number, amps):
        self.named(number).amps = float(amps)

    @command(r"CH([12]):(VOLT|CURR)\?")
    def ask(self, number, what):
        return f"{self.named(number).volts if what == 'VOLT' else self.named(number).amps:.3f}"

    @command(r"OUTP CH([123]),(ON|OFF)")
    def output(self, number, word):
        self.switch(number, word)

    @command(r"SYST:STAT\?")
    def status(self):
        one, two = self.channels[1], self.channels[2]
        mode = {"": 0b01, "parallel": 0b10, "series": 0b11}[self.mode]
        return f"0x{one.limiting | two.limiting << 1 | mode << 2 | one.on << 4 | two.on << 5:04x}"

    @command(r"MEAS:(VOLT|CURR)\? CH([12])")
    def measure(self, what, number):
        return self.measured(what, number)


class E3631x(Supply):
    identity = "Keysight Technologies,E36312A,MY1234,2.1.0-1.0.4-1.12"
    local_command = "SYST:LOC"
    models = {"E36312A": (6.18, 25.75, 25.75), "E36311A": (6.18, 25.75, -25.75)}  # noqa: RUF012
    modes, pair = ("series", "parallel", "tracking", "coupled"), (2, 3)

    def after_line(self):
        self.board.ovp_armed = True
        super().after_line()

    @command(r"(VOLT|CURR|VOLT:PROT) #,\(@(\d)\)")
    def level(self, what, value, number):
        if what == "VOLT":
            self.set_volts(number, value)
        else:
            setattr(self.named(number), "amps" if what == "CURR" else "ovp", float(value))

    @command(r"(VOLT|CURR|VOLT:PROT|OUTP|VOLT:PROT:TRIP|CURR:PROT:TRIP)\? \(@(\d)\)")
    def ask(self, what, number):
        each = self.named(number)
        levels = {"VOLT": each.volts, "CURR": each.amps, "VOLT:PROT": each.ovp}
        flags = {"OUTP": each.on, "VOLT:PROT:TRIP": each.tripped, "CURR:PROT:TRIP": False}
        return f"{levels[what]:+.8E}" if what in levels else str(int(flags[what]))

    @command(r"OUTP (ON|OFF),\(@(\d)\)")
    def output(self, word, number):
        self.switch(number, word)

    @command(r"MEAS:(VOLT|CURR)\? \(@(\d)\)")
    def measure(self, what, number):
        return self.measured(what, number)

    @command(r"STAT:QUES:INST:ISUM(\d):COND\?")
    def condition(self, number):
        return "+1" if self.named(number).limiting else "+2"

    @command(r"OUTP:(TRAC|PAIR|COUP:CHAN)\?")
    def ask_mode(self, what):
        if self.model == "E36311A" and what != "TRAC":
            raise Rejected('-113,"Undefined header"')
        return {
            "TRAC": str(int(self.mode == "tracking")),
            "PAIR": {"series": "SER", "parallel": "PAR"}.get(self.mode, "OFF"),
            "COUP:CHAN": "CH2,CH3" if self.mode == "coupled" else "NONE",
        }[what]
