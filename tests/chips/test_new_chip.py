"""Tests that mistakes in adding a new chip are reported."""

import json
import runpy
from dataclasses import replace

import pytest

from benchtui.chips import CHIPS
from benchtui.chips.checks import DeclarationError
from benchtui.chips.chip import Chip
from benchtui.chips.declaration import FaultKind
from benchtui.chips.mpq3369 import Mpq3369
from benchtui.chips.registers import Bits, Choices, Register
from benchtui_emulator.world import MODELS
from support import sixth_chip
from support.chips import board, every_chip  # noqa: F401
from support.logs import counts, ended, report
from support.procedures import selftest
from support.processes import ROOT, cli
from support.rig import Rig, one, write_profile

BRT, FPWM, *OTHER_FIELDS = sixth_chip.Xy1234.fields
BRIGHT, *OTHER_REGISTERS = sixth_chip.Xy1234.registers


def fields(first=BRT, second=FPWM):
    return {"fields": (first, second, *OTHER_FIELDS)}


def variant(monkeypatch, base=sixth_chip.Xy1234, **declared):
    chip = type("Variant", (base,), declared)()
    monkeypatch.setitem(CHIPS, chip.name, chip)
    monkeypatch.setitem(MODELS, chip.name, sixth_chip.Xy1234Model)
    return chip


@pytest.mark.parametrize(
    ("declared", "words"),
    [
        (fields(replace(BRT, bits=Bits(0x11, 3, 0))), "overlaps"),
        (fields(replace(BRT, bits=Bits(0x55, 7, 0))), "not declared"),
        (fields(replace(BRT, name="b")), "capitals"),
        (fields(replace(BRT, bits=Bits(0x10, 3, 4))), "BRT must have its high bit first"),
        (fields(replace(BRT, bits=Bits(0x10, 0, 7))), "BRT must have its high bit first"),
        (fields(second=replace(FPWM, scale=Choices("Hz", {0: 1e3, 4: 5e3}))), "FPWM has choices that do not fit"),
        ({"registers": (BRIGHT._replace(reset=0x1FF), *OTHER_REGISTERS)}, "BRIGHT .* must each fit in a byte"),
        ({"registers": (Register(0x100, "FAR", 0), BRIGHT, *OTHER_REGISTERS)}, "FAR .* must each fit in a byte"),
        ({"addresses": (0xA0,)}, "0xA0 is not a 7-bit address"),
        ({"vin": (20.0, 3.0)}, "`vin` must be"),
        ({"max_current": 0}, "`max_current` must be above 0"),
        ({"packages": {}}, "`packages` needs"),
        ({"current_part": "r_fb"}, "`current_part`, r_fb, is not among its parts"),
    ],
)
def test_a_declaration_that_cannot_be_honoured_fails_with_the_reason(declared, words):
    with pytest.raises(DeclarationError, match=words):
        type("Bad", (sixth_chip.Xy1234,), declared)()


def test_a_declaration_with_no_ratings_fails():
    with pytest.raises(DeclarationError, match="it does not declare summary, channels, vin, max_current, packages"):
        type("Bare", (Chip,), {"name": "XY1", "full_scale": None, "light": None})()


def test_a_fault_must_say_whether_it_needs_light():
    with pytest.raises(TypeError, match="needs_light"):
        FaultKind("A cause.", "A place to probe.")


def findings(devices):
    return json.loads(cli("check", write_profile(devices), "--json", status=None).stdout)["findings"]


def test_a_sister_chip_inherits_the_equations_and_they_use_its_own_declaration(monkeypatch):
    variant(monkeypatch, Mpq3369, name="MPQ3367", max_current=0.15)
    design = "parts: {vin: 5V, r_iset: 10k, r_freq: 44.2k, inductor: 22uH}, leds: {series: 12, vf: 3.1V}"
    errors = {
        chip: [each["rule"] for each in findings(one(chip, design)) if each["level"] == "error"]
        for chip in ("MPQ3369", "MPQ3367")
    }
    assert errors == {
        "MPQ3369": ["led_current", "peak_current", "dissipation"],
        "MPQ3367": ["peak_current", "dissipation"],
    }
    assert "by the MPQ3369's equations" in cli("check", "b.yaml", status=1).stdout


def test_check_says_which_equations_a_chip_does_not_have(monkeypatch):
    variant(monkeypatch, has_boost=True)
    (finding,) = findings(one("XY1234"))
    assert (finding["level"], finding["rule"]) == ("warning", "equations")
    assert "over-voltage protection" in finding["message"]


def test_a_fault_of_any_name_that_needs_light_does_not_clear_in_the_dark(monkeypatch):
    chip = variant(
        monkeypatch,
        fields=tuple(replace(f, fault="led_open") if f.fault == "open" else f for f in sixth_chip.Xy1234.fields),
        faults={**sixth_chip.Xy1234.faults, "led_open": sixth_chip.Xy1234.faults["open"]},
    )
    rig = Rig(board(chip)).apply()
    rig.inject("d.ch2", "open")
    rig.wait()
    rig.off()
    rig.wait(1)
    assert rig.told() == ["fault d led_open 2"]
    rig.restart().wait(1)
    assert counts(report(ended(rig))) == [("d", 2, "led_open", 1, True)]


def test_selftest_says_that_a_chip_has_no_trials(monkeypatch):
    rig = Rig(board(variant(monkeypatch, trials=Chip.trials)))
    *_, last = selftest(rig)
    assert last.status == "not tested"
    assert "declares no trials" in last.message


def test_the_chips_page_lists_a_register_with_no_field(every_chip):  # noqa: F811
    assert "| 0x7D TEST | 0x00 |" in runpy.run_path(str(ROOT / "docs/make_chips_page.py"))["page"]()
