"""Boards with supplies, generators and shared wires."""

from pathlib import Path

from support.light import pulses
from support.rig import Rig

PSU = "psu: {model: supply, at: z, limits: {voltage: 16V, current: 2A}}"
GEN = "gen: {model: generator, at: y}"
PCA = "'pca9685@0x40:0'"


def tail(more="", name="tail", settings="current: 10mA, power: on"):
    """50 mA full scale, held to 12.5 mA."""
    parts = "parts: {vin: 5V, r_iset: 24k}, limits: {current: 12.5mA}"
    return f"{name}: {{chip: MPQ3326B, {parts}, settings: {{{settings}}}, {more}}}"


def tv(more="", name="tv", settings="brightness: 10%", limit="20%"):
    """20 mA a string at 100 %."""
    parts = f"parts: {{vin: 5V, r_iset: 61k, vcc: vin}}, limits: {{brightness: {limit}}}"
    return f"{name}: {{chip: MP3399, {parts}, settings: {{{settings}}}, {more}}}"


def profile(*devices, instruments=f"{PSU}, {GEN}"):
    return f"instruments: {{{instruments}}}\ndevices: {{{', '.join(devices)}}}\n"


def saved(*devices, **more):
    Path("b.yaml").write_text(f"backend: emulator:lab\n{profile(*devices, **more)}")
    return "b.yaml"


def bench(*devices, **policy):
    return Rig(profile(*devices), **policy)


def apply(rig):
    rig.set(*map("=".join, rig.board.assignments()), allow_flash=True)
    rig.wait(0.3)
    return rig.forget()


def hold_en_low(rig, pin="AD4"):
    rig.world.lines[pin] = False
    rig.world.rewire()
    return rig


def lit(rig):
    """The devices that give any light."""
    rig.backend.controls.catch_up()
    return sorted({name for (name, _), (peak, _) in pulses(rig.world).items() if peak})


def everything_set(rig):
    """All that benchtui could have changed, on any instrument."""
    world = rig.world
    parts = [vars(each) | {"limiting": None} for each in (*world.supplies.values(), *world.generators.values())]
    writes = [each for each in rig.writes() if each[0] not in world.multiplexers]  # a read selects a channel too
    return repr((len(writes), world.lines, world.pwms, parts))
