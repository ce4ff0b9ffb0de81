"""The tests that every chip must pass, derived from its declaration. They also cover the made-up sixth chip."""

import ast
import json
import re

import pytest

from benchtui.bench.requests import ListInjectable, Scan
from benchtui.chips import CHIPS
from benchtui.chips.registers import Role
from benchtui.errors import UsageError
from support.chips import EVERY_CHIP, board, every_chip, usual_pins  # noqa: F401
from support.processes import ROOT, cli
from support.rig import Rig, write_profile
from support.screen import showing

pytestmark = pytest.mark.usefixtures("every_chip")
each_chip = pytest.mark.parametrize("chip", EVERY_CHIP, ids=lambda chip: chip.name)
on_a_bus = pytest.mark.parametrize("chip", [c for c in EVERY_CHIP if c.registers], ids=lambda chip: chip.name)


def lit(chip, limits=""):
    return Rig(board(chip, usual_pins(chip), limits)).apply()


@on_a_bus
def test_the_model_wakes_as_declared_and_a_scan_names_it(chip):
    rig = Rig(board(chip))
    faults = chip.fault_bits
    for register in chip.registers:
        steady = ~faults.get(register.address, 0)
        assert rig.get(f"d.0x{register.address:02X}").raw & steady == register.reset & steady
    assert [found.chips for found in rig.bench.call(Scan(identify=True))] == [[chip.name]]


@on_a_bus
def test_every_field_round_trips_and_leaves_the_others_alone(chip):
    rig, fields = lit(chip), [field for field in chip.fields if field.writable]
    for field in fields:
        codes = [code for code in field.codes if code not in field.refused]
        for code in (codes[-1], codes[len(codes) // 3], rig.get(f"d.{field.name}").raw):
            others = {each.name: rig.bench.chip_state("d").code(each.name) for each in fields if each is not field}
            assert (
                rig.set(f"d.{field.name}={code:#x}", force=True, allow_flash=True).values[f"d.{field.name}"].raw == code
            )
            assert {name: rig.bench.chip_state("d").code(name) for name in others} == others
    assert rig.model().violations == []


@each_chip
def test_the_computed_light_is_the_models_and_off_is_dark(chip):
    rig = lit(chip)
    state = rig.bench.chip_state("d")
    computed = [state.full_scale() * state.light(n).level * state.light(n).duty * 1000 for n in state.circuit.fitted]
    assert min(computed) > 0
    assert rig.milliamps() == pytest.approx(computed, abs=0.02)
    assert rig.off().dark == ["d"]
    assert max(rig.milliamps()) == 0
    rig.set("d.power=on", *(["d.brightness=30%"] if state.device.dim_pin else []), allow_flash=True)
    assert rig.milliamps() == pytest.approx(computed, abs=0.02)
    assert rig.model().violations == []


@each_chip
def test_a_limit_holds(chip):
    rig = lit(chip, "brightness: 50%")
    with pytest.raises(UsageError, match="limit"):
        rig.set("d.brightness=60%", force=True)
    assert rig.writes() == []


@on_a_bus
def test_each_fault_is_reported_and_explained(chip):
    kinds = {field.fault for field in chip.fields if field.role is Role.FAULT}
    targets = {fault: target for target, fault in lit(chip).bench.call(ListInjectable()) if fault in kinds}
    assert set(targets) == kinds
    for fault, target in targets.items():
        rig = lit(chip)
        rig.inject(target, fault)
        rig.wait(0.5)
        assert fault in [state[0] for state in rig.states()]
        assert chip.faults[fault].cause[:30] in " ".join(cli("explain", chip.name, fault).stdout.split())


@on_a_bus
def test_an_export_reproduces_the_settings_and_decodes_to_them(chip):
    profile = write_profile(board(chip))
    cli("apply", profile)
    script, fresh = cli("dump", profile, "--format", "i2cset").stdout, Rig(board(chip))
    for address, register, byte in re.findall(r"(?m)^i2cset .* (0x\w\w) (0x\w\w) (0x\w\w)", script):
        fresh.world.transfer(int(address, 16), int(register, 16), int(byte, 16))
    held = {f"0x{at:02X}": fresh.get(f"d.0x{at:02X}").raw for at in chip.writable}
    wanted = Rig(board(chip)).apply()
    assert held == {name: wanted.get(f"d.{name}").raw for name in held}
    decoded = json.loads(cli("decode", chip.name, *(f"{k}={v:#x}" for k, v in held.items()), "--json").stdout)
    assert {name: each["raw"] for name, each in decoded.items()} == held


@each_chip
async def test_each_panel_is_drawn(chip):
    rig = lit(chip)
    async with showing(rig, (160, 50)) as screen:
        for key, words in (("d", "LED"), ("b", "Wiring"), ("f", "Polled"), ("o", chip.name)):
            await screen.press(key)
            assert words in screen.text
        await screen.press("r")
        assert all(register.name in screen.text for register in chip.registers[:3])
    assert rig.writes() == []


def test_the_core_compares_no_chips_name_or_class():
    names = re.compile("|".join(CHIPS), re.I)
    found = [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / "benchtui").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if path.parent.name != "chips" and isinstance(node, ast.Compare | ast.MatchValue | ast.Call)
        if not isinstance(node, ast.Call) or ast.unparse(node.func) == "isinstance"
        if names.search(ast.unparse(node))
    ]
    assert found == []
