"""A sequence is checked as a whole before the first write. An error gives FILE:LINE, and changes nothing."""

import json
from pathlib import Path

import jsonschema
import pytest
from ruamel.yaml import YAML

from benchtui.device.plan import planner
from benchtui.errors import ProfileError, UsageError
from benchtui.procedures.sequence.load import load_sequence, loads_sequence, shipped_sequences
from benchtui.procedures.sequence.run import SequenceTest
from benchtui.procedures.sequence.schema import sequence_schema
from benchtui.profile.load import load
from support.benches import PCA, bench, everything_set, profile, tail
from support.processes import cli
from support.rig import Rig, board_of
from support.sequences import Ran, cycles

PANEL = (
    f"panel: {{chip: MPQ3369, parts: {{r_iset: 24.9k}}, pins: {{en: AD4, pwm: {PCA}}}, limits: {{current: 20mA}}, "
    "settings: {MODE: analog, brightness: 30%, power: on}}"
)
BOARD = profile(tail("supply: psu"), PANEL)


def checked(text, board=BOARD):
    return SequenceTest(board_of(board), loads_sequence(text, board_of(board), "s.yaml"))


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("set: {tail.powr: on}", "Did you mean"),
        ("set: {tail.current: 20mA}", "above limits.current"),
        ("set: {psu.voltage: 3V}", "allow: [under_voltage]"),
        ("{set: {psu.voltage: 17V}, allow: [under_voltage]}", "outside"),
        ("set: tail.power=on", "names and values"),
        ("hold: 5", "5"),
        ("hodl: 5s", "Did you mean hold?"),
        ("{hold: 1s, ask: Lit?}", "exactly one of"),
        ("{hold: 1s, do: [{hold: 1s}]}", "only a repeat or a ramp"),
        ("{hold: 1s, allow: [opne]}", "Did you mean open?"),
        ("preset: night", "no preset"),
        ("repeat: 3", "under 'do'"),
        ("{repeat: 0, do: [{hold: 1s}]}", "not a count"),
        ("{repeat: 1h, do: [{set: {tail.power: on}}]}", "take no time"),
        ("ramp: {set: tail.brightness, from: 0%, to: 50%}", "'over' or 'points'"),
        ("ramp: {set: tail.power, from: off, to: on, over: 1s}", "not continuous"),
        ("ramp: {set: tail.brightness, from: 0%, to: 50%, over: 1s, log: yes}", "cannot reach zero"),
        ("ramp: {set: tail.current, from: 1mA, to: 20mA, over: 1s}", "above limits.current"),
        ("ramp: {set: panel.brightness, from: 1%, to: 90%, over: 1s}", "above limits.current"),
        ("expect: {tail.current: 9mA..1mA}", "lower value first"),
        ("expect: {tail.measured.led_current: 1mA..2mA}", "Nothing measures"),
        ("expect: {tail.power: off..on}", "no range"),
    ],
)
def test_a_mistake_names_its_line_and_its_remedy(step, words):
    with pytest.raises(ProfileError) as error:
        checked(f"steps:\n  - hold: 1s\n  - {step}\n")
    assert str(error.value).startswith("s.yaml:3: ")
    assert words in str(error.value)


@pytest.mark.parametrize("text", ["", "steps:", "steps: 3", "- hold: 1s", "version: 2\nsteps: [{hold: 1s}]", "[" * 99])
def test_a_file_that_is_not_a_sequence(text):
    with pytest.raises(ProfileError, match=r"s\.yaml:\d"):
        checked(text)


def test_a_step_that_is_refused_only_in_the_second_pass_is_found():
    text = """\
steps:
  - set: {panel.brightness: 0%, panel.MODE: analog}
  - repeat: COUNT
    do:
      - set: {panel.brightness: 30%}
      - set: {panel.brightness: 0%}
      - set: {panel.MODE: pwm}
"""
    checked(text.replace("COUNT", "1"))
    with pytest.raises(ProfileError, match=r"s\.yaml:5: .*above limits\.current"):
        checked(text.replace("COUNT", "2"))


def test_the_check_plans_as_often_for_100_million_cycles_as_for_two(monkeypatch):
    plan, counts = planner.plan, []
    for count in (2, "100_000_000"):
        plans = []
        monkeypatch.setattr(planner, "plan", lambda *arguments, plans=plans: plans.append(1) or plan(*arguments))
        checked(cycles(count))
        counts.append(len(plans))
    assert counts[0] == counts[1]


def test_nested_repeats_do_not_multiply_the_work(monkeypatch):
    plan, plans, step = planner.plan, [], "{set: {tail.power: cycle}}"
    monkeypatch.setattr(planner, "plan", lambda *arguments: plans.append(1) or plan(*arguments))
    for _ in range(8):
        step = f"{{repeat: 9, do: [{step}]}}"
    checked(f"steps: [{step}]")
    assert len(plans) <= 4


def test_the_length_and_the_number_of_flashes_are_announced_once():
    rig = bench(tail("supply: psu"))
    ran = Ran(rig, cycles(12, "30s", "20s", "psu.output"))
    length, flashes = ran.test.announcement()
    assert "10 min 0 s, in 12 cycles" in length
    assert flashes.startswith("tail will flash")
    assert flashes.endswith("up to 12 times.")
    assert [text for text in ran.told if "flash" in text] == []


def test_a_voltage_that_the_real_supply_refuses_changes_nothing():
    rig = bench(tail("supply: psu"))
    supply = rig.world.supplies["psu"]
    supply.ovp_volts, supply.ovp_armed = 5.2, True
    before = everything_set(rig)
    with pytest.raises(UsageError, match=r"s\.yaml:3: .*OVP"):
        Ran(rig, "steps:\n  - hold: 1s\n  - set: {psu.voltage: 5.3V}\n")
    assert everything_set(rig) == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_it_is_read_as_tolerantly_as_a_profile(encoding):
    text = (
        "Name: Größe\r\nSTEPS:\r\n  - Repeat: 1 000\r\n    do: &d\r\n    - HOLD: 1,5 s\r\n  - {repeat: 3s, do: *d}\r\n"
    )
    Path("s.yaml").write_bytes(text.encode(encoding))
    sequence = load_sequence("s.yaml", board_of(BOARD))
    assert sequence.name == "Größe"
    assert [step.planned_s for step in sequence.steps] == [1500, 3]


@pytest.mark.parametrize("name", shipped_sequences())
@pytest.mark.soak
def test_each_shipped_sequence_passes_on_the_profile_that_its_comment_names(name):
    text = shipped_sequences()[name].read_text()
    assert text.splitlines()[0].endswith(f" {name}")
    assert Ran(Rig(text.splitlines()[0].split()[-2]), text).result.exit_status() == 0


def test_a_shipped_sequence_on_another_profile_names_its_own_profile():
    assert "benchtui sequence demo-supply dips" in cli("sequence", "demo", "dips", status=2).stderr


def test_the_schema_is_shipped_and_accepts_the_shipped_sequences():
    schema = json.loads(cli("sequence", "--schema").stdout)
    assert (
        schema
        == sequence_schema()
        == json.loads((load("demo").path.parents[1] / "benchtui/data/sequence.schema.json").read_text())
    )
    for path in shipped_sequences().values():
        jsonschema.validate(YAML(typ="safe").load(path), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"steps": [{"hold": "1s", "ask": "Lit?"}]}, schema)
