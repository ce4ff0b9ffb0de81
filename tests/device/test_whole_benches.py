"""Random benches, requests and failures, judged by the emulator's own light.

The owner is a restoring logger. A sweep and a second process make requests too, and the owner may be suspended or end.
A pin chip that is drawn without an EN pin has its EN tied high.
"""

import random
import re

import pytest

from benchtui.bench.handle import InlineBench
from benchtui.bench.requests import STRANGER, AllOff, ApplySoon, KeepDark, Leave, Set
from benchtui.device.settings.profile_diff import profile_assignments
from benchtui.errors import BenchtuiError, UsageError
from benchtui.take_over import losses, put_back
from support.benches import everything_set, lit, profile
from support.light import LightMeter, pulses, too_bright
from support.procedures import blink, selftest, sweep
from support.random_benches import some_bench
from support.rig import Rig, parsed
from support.seeds import seeds

TROUBLES = ["silent_instruments", "silent_sources", "dead_bus", "constant_current"]
TIED_HIGH = (
    "d0: {chip: MP3388S, parts: {r_iset: 61k}, pins: {pwm: {at: 'pca9685@0x40:0', invert: true}}, "
    "limits: {brightness: 50%}, settings: {brightness: 30%}}"
)
SECOND = 2
"""The client number of the attached process."""


class Night:
    restores = True

    def __init__(self, seed):
        self.chance = random.Random(seed)
        self.text = self.some_bench()
        self.rig = Rig(self.text, restore=self.restores)
        self.names, self.world = list(self.rig.board.devices), self.rig.world
        self.meter, self.story = LightMeter(self.world), []
        self.trouble = self.sweep = self.on_its_way = None
        self.fails_in = -1
        self.off = set()
        """The devices that all-off called dark, until the next request."""
        for name in ("transfer", "rewire"):
            setattr(self.world, name, self._counting(getattr(self.world, name)))

    def some_bench(self):
        if self.chance.random() < 0.1:
            return profile(TIED_HIGH)
        return some_bench(self.chance)

    def _counting(self, act):
        def counted(*arguments, **keywords):
            self.fails_in -= 1
            if self.fails_in == 0:
                self._break()
            return act(*arguments, **keywords)

        return counted

    def _break(self):
        with_a_bus = [name for name in self.names if self.rig.board.devices[name].address]
        self.trouble = self.chance.choice(
            [*(("bench", each) for each in TROUBLES), *((n, "no_answer") for n in with_a_bus)]
        )
        self.story.append(self.trouble)
        target, fault = self.trouble
        if fault == "constant_current":
            self.world.supplies["psu"].limiting = True
        else:
            (self.world.troubles if target == "bench" else self.world.models[target].injected).add(fault)

    def by_itself(self, act):
        """Light that the board makes with no help from benchtui is not judged."""
        before, self.meter.paused = lit(self.rig), True
        act()
        self.off -= set(lit(self.rig)) - set(before)
        self.meter.paused = False

    def mend(self):
        self.fails_in, trouble, self.trouble = -1, self.trouble, None
        if trouble:
            self.by_itself(lambda: self.rig.backend.controls.inject(*trouble, False))

    def some_setting(self):
        chance, name = self.chance, self.chance.choice(self.names)
        choices = [f"{name}.power={each}" for each in ("on", "on", "off", "cycle")]
        choices += [f"{name}.brightness={chance.choice([0, 10, 45, 100])}%"] * 2
        choices += [
            f"{name}.pwm_frequency={chance.choice([200, 1500])}Hz",
            f"{name}.current={chance.choice([4, 20])}mA",
        ]
        choices += ["psu.output=on", "psu.output=off", f"psu.voltage={chance.choice([5, 5.4, 30])}V"]
        return chance.choice(choices)

    def request(self, act):
        self.off = set()
        before = everything_set(self.rig)
        try:
            act()
        except UsageError:
            assert everything_set(self.rig) == before, "a refusal changed something"

    def says_dark(self, names):
        assert set(names) & set(lit(self.rig)) == set(), "\n".join(map(str, [self.text, *self.story[-12:]]))
        return set(names)

    def went_dark(self, names):
        self.off = self.says_dark(names)
        self.meter.brightest.clear()
        if self.on_its_way:  # it was made before the switch-off, so it must not bring the light back
            request, self.on_its_way = self.on_its_way, None
            self.rig.bench.write(request, lambda text: None)

    def second_process_asks(self):
        self.on_its_way = Set(parsed(self.rig.board, self.some_setting()), client=SECOND)

    def second_process_keeps_it_dark(self):
        bench = self.rig.bench
        dark = self.says_dark(bench.call(KeepDark(self.names, "confirm", client=SECOND)).dark)
        try:
            self.story.append(setting := self.some_setting())
            bench.write(Set(parsed(self.rig.board, setting)), lambda text: None)
        finally:
            self.says_dark(dark)
            bench.call(Leave(client=SECOND))

    def a_channel_is_looked_for(self):
        """A blink or a walk is run in pieces, as a sweep is, so that other acts come between its steps."""
        for name in (name for name, device in self.rig.board.devices.items() if device.chip.channel_fields):
            end, self.off = self.rig.clock.now() + 5, set()
            walk = self.chance.random() < 0.6
            self.sweep = iter(blink(self.rig, name, 1, walk, lambda: "a key" * (self.rig.clock.now() > end)))  # noqa: B023
            next(self.sweep, None)
            return

    def the_dimming_source_resets(self):
        def reset():
            for expander in self.world.expanders.values():
                expander.reset()
            self.world.rewire()

        self.by_itself(reset)
        self.rig.wait(0.6)
        for name, model in self.world.models.items():
            is_visible = not (self.trouble or model.has("no_answer")) and self.fails_in < 0
            if is_visible and too_bright(model, *pulses(self.world)[name, 1]):
                assert self.rig.bench.snapshot.devices[name].alarm, f"{name} has no alarm:\n{self.text}\n{self.story}"

    def off_while_the_owner_is_suspended(self):
        other, request = InlineBench(self.rig.board, self.rig.backend), AllOff(client=STRANGER)
        self.rig.mail.append(request)
        other.start()
        dark = self.says_dark(other.call(request).dark)
        other.close()
        self.went_dark(dark)
        self.rig.wait(0.6)

    def the_owner_ends(self):
        def release_the_pins():
            self.world.lines.clear()
            self.world.rewire()

        earlier, self.sweep, self.on_its_way = self.rig.bench, None, None
        self.rig.wait(0.3)
        self.rig.restart()
        self.by_itself(release_the_pins)
        put_back(self.rig.bench, losses(earlier, self.rig.bench))

    def step(self):
        chance, rig, roll = self.chance, self.rig, self.chance.random()
        if chance.random() < 0.2:
            act = chance.choice(
                [
                    self.second_process_asks,
                    self.second_process_keeps_it_dark,
                    self.the_dimming_source_resets,
                    self.off_while_the_owner_is_suspended,
                    self.the_owner_ends,
                    self.a_channel_is_looked_for,
                ]
            )
            self.story.append(act.__name__)
            act()
        elif roll < 0.45:
            settings = [self.some_setting() for _ in range(chance.choice([1, 1, 2]))]
            self.story.append(settings)
            self.request(lambda: rig.bench.write(Set(parsed(rig.board, *settings)), lambda text: None))
        elif roll < 0.52:
            self.story.append("apply")
            self.off = set()
            rig.bench.call(ApplySoon(profile_assignments(rig.board)))
        elif roll < 0.62:
            self.story.append("off")
            self.went_dark(rig.off().dark)
        elif roll < 0.66:
            self.story.append("a sweep is asked for")
            self.off = set()
            self.sweep = iter(sweep(rig, f"{chance.choice(self.names)}.brightness", ["5%", "20%", "40%"]))
        elif roll < 0.74 and self.sweep:
            self.story.append("the sweep goes on")
            next(self.sweep, None)
        elif roll < 0.75:
            self.story.append("selftest")
            self.off = set()
            list(selftest(rig))
        elif roll < 0.86:
            self.story.append("wait")
            rig.wait(chance.choice([0.1, 2.2]))
        elif self.trouble:
            self.story.append("mended")
            self.mend()
        else:
            self.fails_in = chance.choice([1, chance.randint(2, 30), chance.randint(30, 200)])

    def judged(self, act):
        rig, self.meter.surprises, announced, said = self.rig, [], {}, []

        def hear(item):
            if " flash" in (getattr(item, "detail", None) or ""):
                announced.setdefault(item.detail.split()[0], len(self.meter.surprises))

        rig.listeners.append(hear)
        try:
            act()
        except BenchtuiError as error:
            assert "internal error" not in str(error), error
            said.append(str(error))
            for names in re.findall(r"Left dark: (.*)\.", said[-1]):
                self.says_dark(names.split(", "))
        rig.listeners.remove(hear)
        why = "\n".join(map(str, [self.text, *self.story[-12:], *said]))
        for at, (name, channel, _) in enumerate(self.meter.surprises):
            assert announced.get(name, at + 1) <= at, f"{name} was too bright, unannounced:\n{why}"
            still = too_bright(self.world.models[name], *pulses(self.world)[name, channel])
            named = any(f"{name} MAY STILL BE LIT" in (each or "") for each in (*said, *(e.detail for e in rig.events)))
            assert not still or (self.trouble and named), f"{name}'s flash has not ended:\n{why}"
        relit = [name for name in self.off if self.meter.brightest.get(name) or name in lit(rig)]
        assert relit == [], f"lit after all-off:\n{why}"

    def honest_work_goes_through(self):
        self.mend()
        self.judged(lambda: self.rig.wait(0.6))
        self.off, self.sweep = set(), None
        self.story.append("apply, now")
        self.judged(
            lambda: self.rig.set(*map("=".join, self.rig.board.assignments()), "psu.output=on", allow_flash=True)
        )
        found = pulses(self.world)
        within = [
            name for (name, _), light in found.items() if light[0] and not too_bright(self.world.models[name], *light)
        ]
        assert sorted(set(within)) == self.names, "\n".join(map(str, [self.text, *self.story[-12:]]))
        assert (self.rig.off().dark, lit(self.rig)) == (self.names, [])


@pytest.mark.parametrize("seed", seeds(25, 200, also_quick=[146]))
def test_no_surprise_light_off_stays_off_and_a_refusal_changes_nothing(seed):
    night = Night(seed)
    for _ in range(2):
        for _ in range(30):
            night.judged(night.step)
        night.honest_work_goes_through()
    assert [model.violations for model in night.world.models.values() if model.violations] == []


class TiedHighNight(Night):
    """Nothing restores the source, so the light stays at 100 % and must raise an alarm."""

    restores = False

    def some_bench(self):
        return profile(TIED_HIGH)


@pytest.mark.parametrize("seed", range(5))
def test_a_dimming_source_that_resets_under_an_en_that_is_tied_high(seed):
    night = TiedHighNight(seed)
    for _ in range(3):
        for _ in range(8):
            night.judged(night.step)
        night.mend()
        night.judged(night.the_dimming_source_resets)


RACK_SLOT = (
    "d{n}: {{chip: MPQ3369, behind: 'tca9548a@0x71:{n}', parts: {{vin: 5V, r_iset: 24.9k}}, {supply}"
    "limits: {{brightness: 50%}}, pins: {{en: AD3, pwm: {{at: 'pca9685@0x40:{n}', invert: {invert}}}}}, "
    "settings: {{brightness: 30%, power: on}}}}"
)


class RackNight(Night):
    """Boards on one EN wire, some of which are absent from the start, or die later."""

    def some_bench(self):
        chance = self.chance
        supply = chance.choice(["", "supply: psu, "])
        inverts = [chance.choice(["true", "false"]) for _ in range(chance.randint(3, 4))]
        return profile(*(RACK_SLOT.format(n=n, supply=supply, invert=each) for n, each in enumerate(inverts)))

    def one_board_stops_answering(self):
        name = self.chance.choice([each for each in self.names if each not in self.absent()])
        self.story.append(f"{name} dies")
        self.world.models[name].injected.add("no_answer")

    def absent(self):
        return [name for name, model in self.world.models.items() if model.has("no_answer")]

    def the_other_boards_work(self):
        self.mend()
        self.judged(lambda: self.rig.wait(0.6))
        self.off, self.sweep, self.on_its_way = set(), None, None
        self.judged(lambda: self.went_dark(self.rig.off().dark))
        self.off = set()
        request = Set(
            [*profile_assignments(self.rig.board), *parsed(self.rig.board, "psu.output=on")], skips_absent=True
        )
        self.rig.bench.write(request, lambda text: None)
        assert lit(self.rig) == [name for name in self.names if name not in self.absent()], self.story[-12:]

    def a_request_for_an_absent_board_affects_no_other(self):
        if not self.absent():  # a repair has brought the board back
            return
        before = lit(self.rig)
        setting = self.chance.choice(["power=on", "power=cycle", "power=off", "brightness=45%"])
        self.story.append(setting := f"{self.chance.choice(self.absent())}.{setting}")
        self.judged(lambda: self.rig.set(setting, allow_flash=True))
        assert [name for name in lit(self.rig) if name not in self.absent()] == before, self.story[-12:]


@pytest.mark.parametrize("seed", seeds(3, 60))
def test_a_rack_with_absent_and_dying_boards(seed):
    night = RackNight(seed)
    for _ in range(2):
        night.one_board_stops_answering()
        for _ in range(15):
            night.judged(night.step)
        night.the_other_boards_work()
        night.a_request_for_an_absent_board_affects_no_other()
