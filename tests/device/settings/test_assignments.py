"""A request is parsed once, and one rule says whether a write darkens."""

import pytest

from benchtui.bench.requests import Origin, Set
from benchtui.device.plan.undo import darkening, while_dark
from benchtui.device.settings import assignment
from benchtui.device.settings.effect import Effect, effect_of
from benchtui.device.settings.wanted import Code, Power, Quantity
from benchtui.errors import UsageError
from benchtui.remote import wire
from support.rig import board_of, parsed


def test_text_becomes_settings_and_a_typed_value():
    duty, frequency, power = parsed(board_of("demo"), "TAIL.ch3-4.duty=40%", "tail.FPWM=330Hz", "logo.power=Cycle")
    assert [setting.fields[0].name for setting in duty.settings] == ["PWM3", "PWM4"]
    assert duty.full_name == "tail.ch3-4.duty"
    assert [duty.value, frequency.value, power.value] == [Quantity(40.0, "40%"), Code(0b11), Power.CYCLE]


def test_a_name_is_looked_up_once_and_undo_looks_up_none(demo, monkeypatch):
    resolve, names = assignment.resolve, []
    monkeypatch.setattr(assignment, "resolve", lambda board, name: names.append(name) or resolve(board, name))
    before = demo.milliamps("tail")
    undo = demo.set("tail.ch3.duty=40%").undo
    demo.bench.call(Set(undo))
    assert names == ["tail.ch3.duty"]
    assert demo.milliamps("tail") == before


def test_bad_names_bad_values_and_broken_limits_are_reported_together():
    with pytest.raises(UsageError) as refusal:
        parsed(board_of("demo"), "tail.nothing=1", "tail.FPWM=7Hz", "tail.ch1.duty=50%", "tail.ch2.duty=150%")
    assert [line.split(":")[0] for line in str(refusal.value).splitlines()] == [
        "tail.nothing",
        "tail.FPWM",
        "tail.ch2.duty",
    ]


@pytest.mark.parametrize(
    ("setting", "effect"),
    [
        ("tail.power=off", Effect.DARKENS),
        ("tail.EN=off", Effect.DARKENS),
        ("tail.0x01=0x00", Effect.DARKENS),
        ("tail.ch3.duty=0%", Effect.DARKENS),
        ("tv.brightness=0%", Effect.DARKENS),
        ("tail.SLEW=0x1", Effect.CONFIGURES),
        ("tail.EN=on", Effect.BRIGHTENS_BY_REGISTER),
        ("tail.ch3.duty=1%", Effect.BRIGHTENS_BY_REGISTER),
        ("tail.power=on", Effect.BRIGHTENS_BY_PIN),
        ("tail.power=cycle", Effect.BRIGHTENS_BY_PIN),
        ("tv.brightness=1%", Effect.BRIGHTENS_BY_PIN),
        ("tv.pwm_frequency=200Hz", Effect.BRIGHTENS_BY_PIN),
    ],
)
def test_the_effect_of_an_assignment_on_an_unknown_chip(setting, effect):
    assert effect_of(*parsed(board_of("demo"), setting)) is effect


def test_a_chip_that_must_stay_dark_gets_its_registers_and_nothing_that_raises_a_pin():
    board = board_of("demo")
    wanted = parsed(board, "panel.MODE=pwm", "panel.brightness=30%", "panel.pwm_frequency=200Hz", "panel.power=on")
    kept = while_dark(wanted, darkening(board.devices["panel"]))
    assert list(map(repr, kept)) == ["panel.MODE=pwm", "panel.power=off", "panel.brightness=0%"]


@pytest.mark.parametrize(("origin", "switch_offs"), [(Origin.USER, 1), (Origin.PROCEDURE, 0)])
def test_only_a_users_switch_off_cancels_earlier_requests(demo, origin, switch_offs):
    demo.set("logo.power=off", origin=origin)
    assert demo.bench.snapshot.devices["logo"].switch_offs == switch_offs


def test_a_label_means_the_senders_channels_when_the_owner_labels_others():
    mine, owners = (board_of(f"d: {{chip: MPQ3326B, labels: {{ch{n}: left}}}}") for n in (1, 9))
    sent = wire.pack_request(1, Set(parsed(mine, "d.left.duty=5%")), None)
    (received,) = wire.unpack_request(owners, wire.decode(sent, wire.NumberedRequest)).assignments
    assert (received.full_name, received.name) == ("d.ch1.duty", "d.left.duty")
