"""Every chip, wired every way, amid random requests and random trouble. The judge is the emulator's own light."""

import random
from contextlib import suppress

import pytest

from benchtui.bench.requests import ApplySoon, Set
from benchtui.device.settings.profile_diff import profile_assignments
from benchtui.errors import BenchtuiError, FlashAhead
from support.chips import EVERY_CHIP, every_chip, wirings  # noqa: F401
from support.light import LightMeter, pulses, too_bright
from support.procedures import selftest, sweep
from support.rig import Rig, parsed
from support.seeds import seeds

TROUBLES = [("d", "brown_out"), ("bench", "silent_sources"), ("bench", "garbled"), ("bench", "unplugged")]
BOARDS = [pytest.param(text, id=f"{chip.name}-{n}") for chip in EVERY_CHIP for n, text in enumerate(wirings(chip))]


def some_setting(chance, device):
    choices = [f"power={chance.choice(['on', 'on', 'off', 'cycle'])}"] * 2
    choices += [f"brightness={chance.choice([0, 1, 20, 45, 70, 100])}%"] * 2
    choices += [f"pwm_frequency={chance.choice([200, 1000])}Hz"] if "pwm" in device.pins else []
    if device.chip.registers:
        field = chance.choice([f for f in device.chip.fields if f.writable and f.channel in (None, 1)])
        register = chance.choice([span.address for span in field.spans])
        byte = chance.randrange(256) & device.chip.writable[register]
        choices += [f"{field.name}={chance.choice(field.codes):#x}"] * 2 + [f"{register:#x}={byte:#x}"]
    return f"d.{chance.choice(choices)}"


class Session:
    def __init__(self, text, seed):
        self.chance, self.rig = random.Random(seed), Rig(text, restore=seed % 2 == 1)
        self.device, self.meter = self.rig.board.devices["d"], LightMeter(self.rig.world)
        self.broken, self.undo, self.unexcused = None, [], []
        self.troubles = [*TROUBLES, *([("d", "no_answer")] if self.device.address else [])]

    def set(self, assignments):
        try:
            self.undo = self.rig.bench.call(Set(assignments)).undo
        except FlashAhead:
            self.rig.bench.call(Set(assignments, allow_flash=True))

    def trouble(self, which):
        self.meter.paused = True
        self.rig.inject(*(which or self.broken), present=which is not None)
        self.meter.paused, self.broken = False, which

    def step(self):
        chance, rig, roll = self.chance, self.rig, self.chance.random()
        if roll < 0.55:
            self.set(parsed(rig.board, *(some_setting(chance, self.device) for _ in range(chance.randint(1, 3)))))
        elif roll < 0.60:
            self.set(self.undo)
        elif roll < 0.64:
            rig.off()
        elif roll < 0.67:
            rig.bench.call(ApplySoon(profile_assignments(rig.board)))
        elif roll < 0.69:
            list(sweep(rig, "d.brightness", ["5%", "30%", chance.choice(["45%", "90%"])], 0.01))
        elif roll < 0.70:
            list(selftest(rig))
        elif roll < 0.75:
            rig.restart()
        elif roll < 0.85:
            rig.wait(chance.choice([0.01, 0.3]))
        else:
            self.trouble(None if self.broken else chance.choice(self.troubles))

    def judged(self, act):
        """Only a wake that was announced before it happened may be too bright, and only for that one step."""
        told = []

        def hear(item):
            if getattr(item, "kind", "") == "notice":
                told.append(len(self.meter.surprises))

        feed = self.rig.bench.feed
        feed.subscribe(hear, replay=False)
        with suppress(BenchtuiError):
            act()
        feed.unsubscribe(hear)
        wakes = {at + n for at in told for n in range(self.device.circuit.strings)}
        self.unexcused += [each for at, each in enumerate(self.meter.surprises) if at not in wakes]
        self.meter.surprises.clear()

    def lawful_requests_are_carried_out(self):
        rig = self.rig
        if self.broken:
            self.trouble(None)
        self.judged(lambda: rig.wait(0.6))
        self.judged(lambda: self.set(profile_assignments(rig.board)))
        found = pulses(rig.world)
        assert all(peak and not too_bright(rig.model(), peak, duty) for peak, duty in found.values()), found
        assert found["d", 1][0] * found["d", 1][1] == pytest.approx(self.expected, rel=0.01)
        assert rig.off().dark == ["d"]
        assert not any(peak for peak, _ in pulses(rig.world).values())


@pytest.mark.parametrize("seed", seeds(1, 2))
@pytest.mark.parametrize("text", BOARDS)
def test_no_act_of_benchtuis_is_a_surprise_and_lawful_ones_are_carried_out(every_chip, text, seed):  # noqa: F811
    reference = Rig(text)
    reference.bench.call(Set(profile_assignments(reference.board), allow_flash=True))
    session = Session(text, seed)
    session.expected = reference.model().share(1)
    assert session.expected > 0
    for _ in range(3):
        for _ in range(40):
            session.judged(session.step)
        session.lawful_requests_are_carried_out()
    assert (session.unexcused, session.rig.model().violations) == ([], [])
