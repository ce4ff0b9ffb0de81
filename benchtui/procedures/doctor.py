"""Checks each link from the library to the chips, and says how to repair a broken link."""

from collections.abc import Iterator

from benchtui.backend import Diagnosis, installed, load_backend
from benchtui.bench.handle import BenchHandle
from benchtui.bench.requests import Get, GetModes, MeasureBus, Scan
from benchtui.bench.snapshot import DeviceState, Link
from benchtui.device.model.board import Device, supplies_of
from benchtui.device.model.instruments import NO_OVP, SWITCHED_OFF
from benchtui.device.settings.measured import measurements
from benchtui.drivers.pca9685 import EXTCLK, OUTDRV
from benchtui.errors import HardwareError
from benchtui.units import show

NOBODY = (
    "No chip answers. Check the board's power, the ground wire, that SDA and SCL are not swapped, and the pull-ups."
)
MARGINAL = "Use stronger pull-ups (2.2 kΩ), shorter leads, or a slower clock."
SWAPPED_A = 5e-3
"""A negative current beyond this means swapped leads. It is larger than any instrument's offset."""


class Untried(Diagnosis):
    """A link that could not be tried. It is `ok` only if something else has shown that the bus works."""


class Caution(Diagnosis):
    """A link that works on some boards and not on others."""


def word_for(link: Diagnosis) -> str:
    if isinstance(link, Untried):
        return "UNTRIED"
    if isinstance(link, Caution):
        return "CHECK"
    return "ok" if link.ok else "BROKEN"


def adapters() -> Iterator[tuple[str, str, bool]]:
    """Yield each adapter's URL and description. For a backend with no adapter, yield False and the reason."""
    for name in installed():
        try:
            found = load_backend(name).discover()
        except (HardwareError, OSError) as error:
            yield name, str(error), False
            continue
        yield from [(url, text, True) for url, text in found] or [(name, "none found", False)]


def examine(bench: BenchHandle) -> Iterator[Diagnosis]:
    """Check the links after the adapter."""
    yield Diagnosis("adapter opens", True, bench.snapshot.adapter)
    if not bench.board.devices:
        yield _bare_bus(bench)
        return
    problems = bench.read_all()
    states, devices = bench.snapshot.devices, bench.board.devices
    links = [states[name].link for name, device in devices.items() if device.chip.registers]
    errors = bench.call(MeasureBus())
    if errors.bad:
        rate = show(100 * errors.bad / errors.reads, "%", 2)
        yield Diagnosis("bus", False, f"{errors.bad} of {errors.reads} reads were garbled or lost ({rate}). {MARGINAL}")
    elif errors.stuck and Link.SHUTDOWN in links and Link.ONLINE not in links:
        yield Diagnosis("bus", False, errors.stuck)
    elif Link.ONLINE in links or (errors.reads and not errors.stuck):
        yield Diagnosis("bus", True, f"no error in {errors.reads} reads")
    elif len(links) > 1 and Link.SHUTDOWN not in links:
        causes = {states[name].problem for name, device in devices.items() if device.chip.registers}
        yield Diagnosis("bus", False, causes.pop() if len(causes) == 1 else NOBODY)
    for name, device in devices.items():
        state = states[name]
        if name in problems:
            yield Diagnosis(name, False, problems[name])
        else:
            yield _readable_device(name, device, state, errors.reads > 0)
    yield from _pca9685s(bench)
    yield from _supplies(bench)
    yield from _meters(bench)


def _readable_device(name: str, device: Device, state: DeviceState, was_bus_read: bool) -> Diagnosis:
    """Return the diagnosis of a device for which reading reported no problem."""
    if not device.chip.registers:
        return Diagnosis(
            name, True, f"{device.title} {'has no bus; its pins respond' if device.pins else 'has no wires'}"
        )
    if state.link is Link.SHUTDOWN:
        remedy = "'benchtui confirm' wakes it and tests it"
        return Untried(name, was_bus_read, f"{device.title} is shut down: {state.problem}. {remedy}.")
    if state.differs:
        return Caution(name, True, f"{device.title} answers, and differs from its datasheet")
    shared = ", and another master writes to it" if state.other_master else ""
    return Diagnosis(name, True, f"{device.title} answers{shared}")


def _meters(bench: BenchHandle) -> Iterator[Diagnosis]:
    """Read each measurement that the profile defines, and check that no ammeter has its leads swapped."""
    for measured in measurements(bench.board):
        try:
            (value,) = bench.call(Get([measured.full_name])).values()
            jack = bench.snapshot.jacks.get(measured.full_name)
            text = f"{measured.instrument.name} reads {value.text}" + (f"; {jack}" if jack else "")
            if measured.unit == "A" and (value.number or 0) < -SWAPPED_A:
                yield Diagnosis(measured.full_name, False, f"{text}, so its leads are swapped. Swap them.")
            else:
                yield Diagnosis(measured.full_name, True, text)
        except HardwareError as error:
            yield Diagnosis(measured.full_name, False, str(error))


def _pca9685s(bench: BenchHandle) -> Iterator[Diagnosis]:
    """Check each PCA9685. An earlier user may have left it in a mode that benchtui never sets."""
    for address, (mode1, mode2) in bench.call(GetModes()).items():
        link = f"PCA9685 0x{address:02X}"
        if mode1 & EXTCLK:
            problem = "it runs on an external clock, so its frequency is unknown and its outputs may be stopped"
            yield Diagnosis(link, False, f"{problem}. Cycle its supply; nothing else resets that.")
        if not mode2 & OUTDRV:
            problem = "its outputs are open-drain, so without a pull-up a pin never goes high"
            yield Caution(link, True, f"{problem}. Unless you want that, cycle its supply.")


def _supplies(bench: BenchHandle) -> Iterator[Diagnosis]:
    """Check each supply. A supply that does not answer is reported with its readings."""
    for supply in supplies_of(bench.board.devices.values()):
        states = [bench.snapshot.devices[device.name] for device in bench.board.supplied_by(supply)]
        held = states[0].known.supply
        if alarms := [state.supply_alarm for state in states if state.supply_alarm]:
            yield Diagnosis(supply.name, False, alarms[0])
        elif held and held.coupling:
            yield Diagnosis(supply.name, False, f"it is in {held.coupling} mode. Make its channels independent.")
        elif held:
            text = f"{'on' if held.output else 'off'}, set to {show(held.voltage, 'V')}"
            yield Diagnosis(supply.name, True, text if held.ovp or held == SWITCHED_OFF else f"{text}. It {NO_OVP}")


def _bare_bus(bench: BenchHandle) -> Diagnosis:
    try:
        found = bench.call(Scan())
    except HardwareError as error:
        return Diagnosis("bus", False, str(error))
    if count := sum(not each.problem for each in found):
        return Diagnosis("bus", True, f"addresses that answer: {count}. Give a profile to measure the error rate")
    return Diagnosis("bus", False, found[0].problem if found else NOBODY)
