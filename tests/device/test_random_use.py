"""Random requests amid random trouble: only expected errors, no forbidden write, and never more light than allowed."""

import random
from contextlib import suppress

import pytest

from benchtui.errors import BenchtuiError
from support.rig import Rig

BOARD = """
    a: {chip: MPQ3326B, parts: {r_iset: 24k}, pins: {en: AD3, fault: AD4}},
    b: {chip: MPQ3369, parts: {r_iset: 24.9k}, limits: {current: 25mA},
        pins: {en: AD5, fault: AD6, pwm: 'pca9685@0x40:0'}},
    c: {chip: MP3309C, parts: {r_fb: 10R}, limits: {current: 10mA}, pins: {pwm: 'pca9685@0x40:1'}},
    d: {chip: MP3388S, dimming: dc, limits: {brightness: 50%}, pins: {en: 'pca9685@0x40:2', dc: 'mcp4725@0x60'}},
    e: {chip: MP3399, limits: {brightness: 50%}, pins: {en: AD7, pwm: {at: 'pwmchip0:0', invert: true}}}"""


def some_setting(chance, board):
    device = chance.choice(list(board.devices.values()))
    choices = [
        f"power={chance.choice(['on', 'on', 'off'])}",
        f"brightness={chance.choice([0, 0.1, 20, 45, 70, 100])}%",
    ] * 2
    choices += [f"pwm_frequency={chance.choice([100, 200, 1000])}Hz"]
    if device.chip.registers:
        field = chance.choice([f for f in device.chip.fields if f.writable and f.channel in (None, 1)])
        choices += [
            f"{field.name}={chance.choice(field.codes):#x}",
            f"0x0{chance.randrange(3)}={chance.randrange(256)}",
        ]
    return f"{device.name}.{chance.choice(choices)}"


@pytest.mark.parametrize("seed", range(25))
def test_random_use(seed):
    chance, rig, brightest = random.Random(seed), Rig(BOARD, restore=seed % 2 == 1), dict.fromkeys("bcde", 0)
    update, menu, broken, undo = rig.world.update, rig.bench.call("menu"), None, []

    def watch(model):
        update(model)
        if model.device.name in brightest:
            brightest[model.device.name] = max(brightest[model.device.name], *(led.share for led in model.leds()))

    rig.world.update = watch
    # A source that loses its own power is beyond any software, so the bench's supply stays up.
    menu = [each for each in menu if each != ("bench", "brown_out") and (".ch" not in each[0] or ".ch1" in each[0])]
    for _ in range(200):
        roll = chance.random()
        with suppress(BenchtuiError):
            if roll < 0.65:
                undo = rig.set(*(some_setting(chance, rig.board) for _ in range(chance.randint(1, 3))))["undo"]
            elif roll < 0.7:
                rig.bench.call("set", assignments=undo)
            elif roll < 0.73:
                rig.bench.call("off")
            elif roll < 0.85:
                rig.wait(chance.choice([0.01, 0.6]))
            else:
                rig.inject(*(broken or (chosen := chance.choice(menu))), present=not broken)
                broken = None if broken else chosen
    assert {name: share for name, share in brightest.items() if share > 0.5001} == {}
    assert [model.violations for model in rig.world.models.values()] == [[]] * 5
