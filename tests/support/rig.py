"""An engine on the emulator and a manual clock, with every event and every transfer on record."""

import os
import tempfile
from functools import cache
from pathlib import Path

from benchtui.backend import make_backend
from benchtui.bench.handle import InlineBench, ThreadedBench
from benchtui.bench.requests import AllOff, Get, Inject, Policy, Poll, Set
from benchtui.chips import CHIPS
from benchtui.clock import ManualClock
from benchtui.device.settings.assignment import parse_request
from benchtui.device.settings.profile_diff import profile_assignments
from benchtui.events import Event
from benchtui.profile.load import load, loads

EPOCH = 1797758040.0  # 2026-12-20T09:14:00Z


def board_of(profile):
    """A shipped name or a path; or else the inside of `devices: {...}`."""
    chips = tuple(CHIPS.values())
    if str(profile).startswith("instruments:"):
        return _loaded_once(loads, profile, chips)
    if "chip:" in str(profile):
        return _loaded_once(loads, f"devices: {{{profile}}}", chips)
    return _loaded_once(load, profile, chips) if profile in ("demo", "rack", "burn-in") else load(profile)


@cache
def _loaded_once(loader, profile, chips):
    """A board never changes, so tests can share one, unless a test has put in a chip of its own."""
    return loader(profile)


def limited_demo():
    """The demo board with its MPQ3326B held to 40 mA, which is less than it powers up at."""
    path = Path(os.environ["BENCHTUI_RUNTIME_DIR"], "limited.yaml")
    path.write_text(load("demo").path.read_text().replace("    labels:", "    limits: {current: 40mA}\n    labels:"))
    return path


def parsed(board, *settings):
    """The assignments for texts such as "tail.ch3.duty=40%"."""
    return parse_request(board, [each.split("=") for each in settings])


def one(chip, more=""):
    return f"d: {{chip: {chip}, {more}}}"


def write_profile(devices, path="b.yaml", backend="emulator:lab"):
    Path(path).write_text(f"backend: '{backend}'\ndevices: {{{devices}}}\n")
    return path


class Mail(list):
    """The owner's mailbox, in memory."""

    def has_mail(self):
        return bool(self)

    def take(self):
        taken, self[:] = list(self), []
        return taken


class Rig:
    def __init__(self, profile, url="emulator", clock=None, threaded=False, **policy):
        self.board, self.clock = board_of(profile), clock or ManualClock(EPOCH)
        self.backend = make_backend(url, self.board, self.clock)
        self.events, self.transfers, self._threaded, self._policy = [], [], threaded, Policy(**policy)
        self.all_events, self.listeners, self.mail = [], [], Mail()
        self._memory = Path(os.environ.get("BENCHTUI_RUNTIME_DIR", tempfile.gettempdir()), f"{id(self)}.levels")
        if self.backend.emulation:
            self._spy()
        self._start()

    def _start(self):
        kind = ThreadedBench if self._threaded else InlineBench
        self.bench = kind(self.board, self.backend, self._policy, self._memory, mailbox=self.mail)
        self.engine = self.bench.engine
        self.bench.feed.subscribe(self._hear)
        self.bench.start()

    def _hear(self, item):
        if isinstance(item, Event):
            self.events.append(item)
            self.all_events.append(item)
            for listener in self.listeners:
                listener(item)

    def restart(self):
        """A new process on the same board."""
        self.bench.close()
        self._start()
        return self

    def _spy(self):
        self.backend.controls.resume()
        self.world = world = self.backend.controls.world
        transfer = world.transfer
        monitors = {each.address for each in self.board.instruments.values()}

        def spy(address, register, value, length=1):
            if address not in monitors:  # setting up a meter is looking
                self.transfers.append((address, register, value))
            return transfer(address, register, value, length)

        world.transfer = spy

    def model(self, name="d"):
        return self.world.models[name]

    def forget(self):
        self.events.clear()
        self.transfers.clear()
        return self

    def apply(self):
        self.bench.call(Set(assignments=profile_assignments(self.board), source="apply", force=True))
        self.bench.call(Poll())
        return self.forget()

    def set(self, *settings, **arguments):
        return self.bench.call(Set(parsed(self.board, *settings), **arguments))

    def get(self, name):
        (value,) = self.bench.call(Get(names=[name])).values()
        return value

    def inject(self, target, fault, present=True):
        self.bench.call(Inject(target=target, fault=fault, present=present))

    def mend(self, target, fault):
        self.inject(target, fault, False)

    def wait(self, seconds=0.2):
        self.bench.wait(seconds)

    def blip(self, target, fault, seconds=0.03):
        """A fault that comes and goes between two polls."""
        self.inject(target, fault)
        self.clock.sleep(seconds)
        self.mend(target, fault)
        self.clock.sleep(0.005)

    def writes(self, address=None):
        """(register, byte) for one address; with none, (address, register, byte)."""
        found = [each for each in self.transfers if each[2] is not None]
        return found if address is None else [each[1:] for each in found if each[0] == address]

    def told(self, *kinds):
        kinds = kinds or ("fault", "clear")
        return [
            " ".join(str(word) for word in (e.kind, e.device, e.fault, e.channel) if word)
            for e in self.events
            if e.kind in kinds
        ]

    def states(self):
        return [(fault.fault, fault.channel, fault.state) for fault in self.bench.snapshot.faults]

    def off(self):
        return self.bench.call(AllOff())

    def milliamps(self, name="d"):
        return [round(led.amps * 1000, 2) for led in self.backend.controls.leds()[name]]
