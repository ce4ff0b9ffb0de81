"""A Keysight 3446x, an HP 34401A, a Siglent SDM and a Rigol DM3058, each in series with 181.8 mA."""

from support.mock_instruments.server import Mock, Rejected, command

AMPS, STRAY_VOLTS = 0.1818, 12e-6
SIX_RANGES = (2e-4, 2e-3, 0.02, 0.2, 2, 10)


class Meter(Mock):
    ranges = SIX_RANGES
    to_volts = "CONF:VOLT:DC"

    def power_on(self):
        self.function, self.range, self.jack, self.amps = "VOLT", None, 3, AMPS

    def leave_as_used(self):
        self.function, self.range = self.chance.choice(["VOLT", "CURR", "RES"]), self.chance.choice(self.ranges)
        self.jack = 10 if self.range == 10 and 3 in self.ranges else 3

    def others_line(self):
        return self.to_volts if self.chance.random() < 0.04 else self.chance.choice(["SYST:ERR?", "*IDN?"])

    def value(self):
        if self.function != "CURR":
            return STRAY_VOLTS
        if self.jack == 10:
            return 0.0  # nobody wired that one
        return 9.9e37 if self.range and self.amps > 1.2 * self.range else self.amps


class ConfMeter(Meter):
    @command(r"CONF:(VOLT|CURR):DC(?: #)?")
    def configure(self, function, amps):
        if amps and float(amps) > self.ranges[-1]:
            raise Rejected('-222,"Data out of range"')
        self.function, self.range = function, amps and min(each for each in self.ranges if each >= float(amps))
        if amps and 3 in self.ranges:
            self.jack = 10 if self.range > 3 else 3

    @command(r"READ\?")
    def read(self):
        return f"{self.value():+.8E}"

    @command(r"CONF\?")
    def configuration(self):
        return f'"{self.function} {self.range or 1:+.8E},+1.00000000E-06"'


class Keysight3446x(ConfMeter):
    identity = "Keysight Technologies,34465A,MY1234,A.03.00-02.40-03.00-00.52-02-01"
    local_command, ranges = "SYST:LOC", (1e-4, 1e-3, 0.01, 0.1, 1, 3, 10)

    @command(r"SENS:(VOLT|CURR):DC:NPLC (0.02|0.2|1|10|100)")
    def integration(self, function, cycles): ...

    @command(r"SENS:CURR:DC:TERM\?")
    def terminals(self):
        if self.model == "34460A":
            raise Rejected('-113,"Undefined header"')
        return f"+{self.jack}"


class Hp34401a(ConfMeter):
    """On RS-232 it takes no reading until SYST:REM. On GPIB, SYST:REM and SYST:LOC are errors."""

    identity = "HEWLETT-PACKARD,34401A,0,11-5-2"
    ranges, is_rs232, takes_readings = (0.01, 0.1, 1, 3), True, False
    local_command = "SYST:LOC"

    def obey(self, line, ours=False):
        if line == "SYST:LOC" and not self.is_rs232:
            line = "SYST:REM"  # which is the same error
        return super().obey(line, ours)

    @command(r"SYST:REM")
    def go_remote(self):
        if not self.is_rs232:
            raise Rejected('+514,"Command allowed only with RS-232"')
        self.takes_readings = True

    @command(r"SENS:(VOLT|CURR):DC:NPLC (0.02|0.2|1|10|100)")
    def integration(self, function, cycles): ...

    @command(r"READ\?")
    def read(self):
        if self.is_rs232 and not self.takes_readings:
            raise Rejected('+550,"Command not allowed in local"')
        return super().read()


class Sdm(ConfMeter):
    identity = "Siglent Technologies,SDM3055,SDM31234,1.01.01.20R2"

    def hear(self, line):
        """No source shows an SDM that takes two commands in one line."""
        return super().hear(line.replace(";", " AND "))

    @command(r"(VOLT|CURR):DC:NPLC (1|10)")
    def integration(self, function, cycles): ...


class Dm3058(Meter):
    identity = "Rigol Technologies,DM3058E,DM3R1234,01.01.00.02.03.01"
    no_error, to_volts = '0,"No error"', ":FUNC:VOLT:DC"
    command_set, block_header = "RIGOL", True

    def leave_as_used(self):
        super().leave_as_used()
        self.command_set, self.block_header = self.chance.choice(["RIGOL", "AGILENT"]), self.chance.random() < 0.5

    def obey(self, line, ours=False):
        if self.command_set != "RIGOL" and line.startswith(":"):
            line = f"NOT IN THIS COMMAND SET {line}"
        return super().obey(line, ours)

    @command(r"CMDSET(\?| RIGOL)")
    def choose_set(self, rest):
        if rest == "?":
            return self.command_set
        self.command_set = "RIGOL"
        return None

    @command(r"FUNC:(VOLT|CURR):DC")
    def choose_function(self, function):
        self.function = function

    @command(r"FUNC\?")
    def ask_function(self):
        return {"CURR": "DCI", "VOLT": "DCV"}.get(self.function, "RESISTANCE")

    @command(r"MEAS:CURR:DC ([0-5])")
    def choose_range(self, index):
        self.range = SIX_RANGES[int(index)]

    @command(r"RATE:(VOLT|CURR):DC ([FMS])")
    def rate(self, function, rate): ...

    @command(r"MEAS:(VOLT|CURR):DC\?")
    def measure(self, function):
        self.function = function
        return ("#9000000015" if self.block_header else "") + f"{self.value(): .8e}"
