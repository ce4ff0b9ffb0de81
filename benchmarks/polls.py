"""The cost of one fault poll of `rack`, and of `burn-in` behind its multiplexer."""

import statistics
import time
from pathlib import Path

import pytest
import smbus2
from pyftdi.i2c import I2cController

from benchmarks.row import Row
from benchtui.backend import Transfer
from benchtui.bench.requests import Set
from benchtui.clock import ManualClock
from benchtui.device.settings.profile_diff import profile_assignments
from support.rig import Rig, board_of
from support.usb import Ft232h, Usb

URL = "ftdi://ftdi:232h/1"
RACK = board_of("rack")
FAULT_REGISTERS = [(d.address, register) for d in RACK.devices.values() for register in d.chip.fault_bits]
POLLS, ROUNDS = 200, 41
RELEASE_1_MS = 7.27
"""The same measure of release 1.0, which had no witness bytes. It is simulated time, so it does not vary."""


def cpu_ms(act):
    began = time.process_time()
    for _ in range(POLLS):
        act()
    return (time.process_time() - began) / POLLS * 1000


def poller_of(rig):
    def poll():
        rig.clock.sleep(0.05)
        rig.engine.poll()

    return poll


def trips_until_dark(rig, adapter):
    execute, lit_after = adapter.execute, []

    def watched(commands):
        execute(commands)
        lit_after.append(any(led.share for leds in adapter.controls.leds().values() for led in leds))

    adapter.execute = watched
    rig.off()
    adapter.execute = execute
    return lit_after.index(False) + 1


def usb():
    with pytest.MonkeyPatch.context() as patch:
        adapter = Ft232h(RACK, ManualClock())
        Usb(patch, adapter)
        plain = I2cController()
        plain.configure(URL, frequency=400e3, latency=1)
        before = adapter.round_trips
        for address, register in FAULT_REGISTERS:
            plain.get_port(address).read_from(register, 1)
        baseline = adapter.round_trips - before
        plain.close()

        rig = Rig("rack", URL, adapter.clock).apply()
        began = adapter.clock.now()
        rig.engine.adapter.run([Transfer(*place) for place in FAULT_REGISTERS])
        wire_ms = (adapter.clock.now() - began) * 1000
        replies, execute, poll = {}, adapter.execute, poller_of(rig)

        def replay(commands):
            """Each distinct stream is simulated once. After that USB costs next to nothing."""
            if commands in replies:
                adapter._reply += replies[commands]
            else:
                execute(commands)
                replies[commands] = bytes(adapter._reply)

        adapter.execute, before = replay, adapter.round_trips
        cpu_ms(poll)
        yield Row("USB round trips, fault poll of rack", "", (adapter.round_trips - before) / POLLS, baseline, most=2)
        ours = statistics.median(cpu_ms(poll) for _ in range(ROUNDS))
        assert not rig.told("offline", "gap", "fault")
        yield Row("Host CPU for that poll, against its wire time", "ms", ours, wire_ms, 0.2)
        adapter.execute = execute
        yield Row("USB round trips until all-off has darkened rack", "", trips_until_dark(rig, adapter), most=2)
        before = adapter.round_trips
        rig.bench.call(Set(profile_assignments(RACK)))
        yield Row("USB round trips, apply of rack", "", adapter.round_trips - before, most=20)
        began = adapter.clock.now()
        for _ in range(POLLS):
            poll()
        yield Row(
            "Wire time of a whole poll", "ms", (adapter.clock.now() - began) / POLLS * 1000 - 50, RELEASE_1_MS, 1.25
        )


def multiplexer():
    with pytest.MonkeyPatch.context() as patch:
        adapter = Ft232h(board_of("burn-in"), ManualClock())
        Usb(patch, adapter)
        rig, trips = Rig("burn-in", URL, adapter.clock).apply(), []
        for _ in range(ROUNDS):
            before = adapter.round_trips
            poller_of(rig)()
            trips.append(adapter.round_trips - before)
        assert not rig.told("offline", "gap", "fault")
        yield Row("USB round trips, fault poll of burn-in, median", "", statistics.median(trips), most=1)
        yield Row("USB round trips until all-off has darkened burn-in", "", trips_until_dark(rig, adapter), most=2)


def i2c_dev():
    memory = {d.address: {r.address: r.reset for r in d.chip.registers} for d in RACK.devices.values()}
    chosen, reads = [None], []

    def ioctl(file, request, argument):
        if request == 0x0720:
            argument.data.contents.byte = memory[chosen[0]][argument.command]
            reads.append((chosen[0], argument.command))
        elif request == 0x0703:
            chosen[0] = argument
        else:
            argument.value = 0x0FFF0000

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("smbus2.smbus2.ioctl", ioctl)
        Path("i2c-0").touch()
        rig, bus = Rig("rack", str(Path("i2c-0").absolute())), smbus2.SMBus("i2c-0")
        poll, pairs = poller_of(rig), []
        poll()
        for _ in range(ROUNDS):
            reads.clear()
            ours, same, began = cpu_ms(poll), list(reads), time.process_time()
            for address, register in same:
                bus.read_byte_data(address, register)
            pairs.append((ours, (time.process_time() - began) / POLLS * 1000))
        assert not rig.told("offline", "gap", "fault")
    yield Row("That poll on i2c-dev, against bare smbus2", "ms", *map(statistics.median, zip(*pairs, strict=True)), 1.5)
