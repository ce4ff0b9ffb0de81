"""Random sequences on random benches, with a fault, a reset or a stop at any step. The emulator's light judges."""

import json
import random

import pytest

from benchtui.errors import ProfileError
from support.benches import lit
from support.light import LightMeter
from support.random_benches import some_bench
from support.rig import Rig
from support.seeds import seeds
from support.sequences import Ran, once

HOLD = {"hold": "700ms"}


def some_steps(chance, board, depth=0):
    """Each change of the light is followed by a hold that is long enough to show a fault."""
    steps, has_supply = [], any(device.supply for device in board.devices.values())
    for _ in range(chance.randint(1, 3)):
        device, roll = chance.choice(list(board.devices.values())), chance.random()
        level = "current" if device.chip.name == "MP3309C" else "brightness"
        low, high = ("2mA", "8mA") if level == "current" else (chance.choice(["0%", "10%"]), "45%")
        if roll < 0.3 and device.has_switch:
            steps += [{"set": {f"{device.name}.power": chance.choice(["on", "off", "cycle"])}}, HOLD]
        elif roll < 0.45:
            steps += [{"set": {f"{device.name}.{level}": chance.choice([low, high])}}, HOLD]
        elif roll < 0.55:
            steps += [{"ramp": {"set": f"{device.name}.{level}", "from": low, "to": high, "over": "200ms"}}, HOLD]
        elif roll < 0.65 and has_supply:
            steps += [{"set": {"psu.output": "off"}}, HOLD, {"set": {"psu.output": "on"}}, HOLD]
        elif roll < 0.85 and has_supply:
            dip = {"set": {"psu.voltage": f"{chance.choice([0, 2.4, 3.05, 3.6, 4.4])}V"}, "allow": ["under_voltage"]}
            ramp = {
                "ramp": {"set": "psu.voltage", "from": "2V", "to": "5V", "over": "200ms"},
                "allow": ["under_voltage"],
            }
            steps += [dip, HOLD, chance.choice([{"set": {"psu.voltage": "5V"}}, ramp]), HOLD]
        elif depth < 2:
            steps.append({"repeat": 2, "do": some_steps(chance, board, depth + 1)})
    return steps or [HOLD]


class Trial:
    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.profile = some_bench(chance)
        self.rig = rig = Rig(self.profile, restore=chance.random() < 0.3)
        self.text = json.dumps({"steps": [HOLD, *some_steps(chance, rig.board)]}, indent=1)
        self.trouble = chance.choice([None, None, "fault", "reset", "stop", "all-off"])
        self.name = chance.choice(list(rig.board.devices))
        self.meter, self.announced = LightMeter(rig.world), set()
        self.broken_and_lit_s, self._last = 0.0, None
        self._due_s = chance.random()
        self._begin_trouble = once(self._is_due, self._cause_trouble)
        rig.listeners.append(self._hear)

    def _hear(self, event):
        if " flash" in (event.detail or ""):
            self.announced.add(event.detail.split()[0])
        unannounced = [each for each in self.meter.surprises if each[0] not in self.announced]
        assert unannounced == [], f"{self.profile}\n{self.text}"

    def _is_due(self, test):
        return test.schedule is not None and test.schedule.elapsed_s() >= self._due_s * test.planned_s * 0.9

    def _cause_trouble(self):
        self.meter.paused = True
        if self.trouble == "fault":
            self.rig.backend.controls.inject(f"{self.name}.ch1", "open", True)
        elif self.trouble == "reset":
            for present in (True, False):
                self.rig.backend.controls.inject(self.name, "brown_out", present)
        elif self.trouble == "all-off":
            self.rig.off()
        self.meter.paused = False

    def at(self, test):
        self._begin_trouble(test)
        model, now = self.rig.model(self.name), self.rig.clock.now()
        is_in_range = not model.device.supply or self.rig.world.supplies["psu"].volts >= 5
        is_broken_and_lit = model.has("open", 1) and model.running and model.share(1) and is_in_range
        if is_broken_and_lit and self._last is not None:
            self.broken_and_lit_s += now - self._last
        self._last = now if is_broken_and_lit else None
        return "SIGINT" if self.trouble == "stop" and self._is_due(test) else ""


@pytest.mark.parametrize("seed", seeds(40, 240))
def test_no_surprise_light_every_run_ends_dark_and_the_verdict_is_true(seed):
    trial = Trial(seed)
    rig, story = trial.rig, f"{trial.profile}\n{trial.text}\n{trial.trouble} {trial.name}"
    try:
        run = Ran(rig, trial.text, trial.at)
    except ProfileError as refusal:
        assert "cannot be switched off alone" in str(refusal), story
        return
    assert lit(rig) == [], story
    assert not rig.world.supplies["psu"].on, story
    assert run.report().verdict.grade == run.grade, story
    can_be_judged = any(device.chip.faults for device in rig.board.devices.values())
    if trial.trouble is None:
        assert run.result.exit_status() == 0 or (not can_be_judged and run.reason == "nothing could be tested"), (
            f"{run.reason}\n{story}"
        )
    if trial.trouble in ("stop", "all-off"):
        assert run.result.exit_status() == 130, story
    if trial.broken_and_lit_s > 0.3:
        assert run.grade != "pass", story
        assert run.grade == "fail" or not rig.board.devices[trial.name].chip.faults, story
    assert [model.violations for model in rig.world.models.values() if model.violations] == [], story
