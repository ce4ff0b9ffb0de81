"""Presets: loading, checking and applying."""

import pytest

from benchtui.bench.requests import Set
from benchtui.device.review.check import check, design_errors
from benchtui.device.settings.profile_diff import profile_assignments
from benchtui.errors import ProfileError, UsageError
from benchtui.profile.load import load, loads
from support.rig import Rig

TAIL = "tail: {chip: MPQ3326B, parts: {r_iset: 24k}, limits: {current: 40mA}, settings: {ch1-8.current: 20mA}}"
LOGO = "logo: {chip: MP3309C, parts: {r_fb: 10R}, settings: {OVP: 24V}}"


def with_presets(presets, devices=f"{TAIL}, {LOGO}"):
    return loads(f"instruments: {{psu: {{model: supply, at: X}}}}\ndevices: {{{devices}}}\npresets: {presets}", "p")


def request(board, preset):
    return [repr(each) for each in profile_assignments(board, preset)]


def test_a_preset_goes_on_top_of_the_settings(demo):
    demo.bench.call(Set(profile_assignments(demo.board, "Brake")))
    assert [demo.get(f"tail.ch{n}.duty").raw for n in (4, 5, 12, 13)] == [2048, 4095, 4095, 2048]


@pytest.mark.parametrize("preset", ["b", None])
def test_what_only_another_preset_names_goes_back_to_its_power_on_value(preset):
    board = with_presets("{a: {tail.ch2.duty: 5%, tail.SLEW: 5us, tail.ch1.current: 1mA, logo.power: on}, b: {}}")
    assert request(board, preset)[:-2] == ["tail.ch2.duty=100%", "tail.SLEW=off", "logo.power=off"]


def test_a_power_on_value_above_a_limit_comes_back_at_the_limit():
    assert request(with_presets("{a: {tail.ch9.current: 1mA}}"), None)[0] == "tail.ch9.current=40mA"


def test_an_unknown_preset_gets_a_suggestion():
    with pytest.raises(UsageError, match=r"no preset 'nigth' in this profile\. Did you mean night\?"):
        profile_assignments(load("demo"), "nigth")


@pytest.mark.parametrize(
    ("presets", "message"),
    [
        ("{a: {tail.ch1.current: 45mA}}", "p:3: tail.ch1.current: 45 mA is above limits.current"),
        ("{a: {logo.OVP: 35.5V}}", "p:3: logo.OVP: OVP protects the boost, so a preset cannot change it"),
        ("{a: {logo.0x01: 0x28}}", "p:3: logo.0x01: OVP protects the boost"),
        ("{a: {logo.SYNC: off}}", "SYNC protects the boost"),
        ("{a: {psu.voltage: 5V}}", "a preset holds only the settings of chips"),
        ("{a: {tial.power: on}}", "Did you mean tail?"),
        ("{a: {tail.power: }}", "it has no value"),
        ("{a: 5%}", "preset a must be a mapping"),
        ("{a: {}, A: {}}", "duplicate key 'A' in presets"),
        ("{'-a': {}}", "cannot name a preset"),
        ("[a]", "presets must be a mapping"),
    ],
)
def test_a_mistake_in_a_preset_is_reported_on_its_line(presets, message):
    with pytest.raises(ProfileError) as raised:
        with_presets(presets)
    assert message in str(raised.value)


def test_a_preset_may_repeat_a_protective_setting():
    assert request(with_presets("{a: {logo.OVP: 24V}}"), "a")[-1] == "logo.OVP=24V"


def test_check_names_the_preset_that_has_an_error_and_only_that_preset_is_refused():
    hot = "d: {chip: MPQ3326B, parts: {vin: 12V, r_iset: 15k}, leds: {series: 3, vf: 2.5V}, "
    board = with_presets("{full: {d.current: 80mA}}", hot + "settings: {current: 5mA, STH: 5V}}")
    errors = [finding.message for finding in check(board)[0].findings if finding.level == "error"]
    assert errors[0].startswith("In preset full: ")
    assert design_errors(board) == []
    assert design_errors(board, "full") != []


def test_the_presets_of_the_demo_are_sound_and_can_be_applied():
    rig = Rig("demo").apply()
    for name in rig.board.presets:
        rig.bench.call(Set(profile_assignments(rig.board, name)))
        rig.wait()
    assert rig.told() == []
    assert [f for each in check(rig.board) for f in each.findings if "preset" in f.message] == []
