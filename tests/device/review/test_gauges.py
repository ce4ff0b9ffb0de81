"""Figures as a person reads them."""

import re

import pytest

from benchtui.design.labels import FIGURES
from support.processes import ROOT, cli
from support.rig import write_profile


def rows(*arguments, status=0):
    return [re.split("  +", line.strip()) for line in cli("check", *arguments, status=status).stdout.splitlines()]


def test_figures_are_labelled_grouped_and_beside_their_limits():
    found = rows("demo")
    assert found[1:4] == [
        ["LEDs"],
        ["Current, as set", "19.84 mA"],
        ["Full-scale current", "50 mA", "max 80 mA", "██████░░░░"],
    ]
    groups = [row[0] for row in found if row[0] in ("LEDs", "Boost", "Protection", "Heat")]
    assert groups[:7] == ["LEDs", "Protection", "Heat", "LEDs", "Boost", "Protection", "Heat"]
    assert ["Peak current", "1.484 A", "max 2.3 A", "██████░░░░"] in found
    assert ["OVP, at most", "46.2 V", "max 50 V", "█████████░"] in found
    assert ["C_IN rating, at least", "12 V"] in found


@pytest.mark.parametrize(("volts", "bar", "status"), [(100, "█████░░░░░", 0), (35, "██████████ !", 1)])
def test_a_part_stands_beside_what_it_needs(volts, bar, status):
    parts = f"vin: 12V, r_ovp_top: 210k, r_ovp_bottom: 10k, c_out: 10uF/{volts}V"
    found = rows(write_profile(f"d: {{chip: MPQ3369, parts: {{{parts}}}}}"), status=status)
    assert ["C_OUT rating", f"{volts} V", "needs 46.2 V", bar] in found


def test_every_figure_has_a_label():
    source = "".join(path.read_text() for path in (ROOT / "benchtui").glob("de*/*.py"))
    keys = re.findall(r'\.figure\("(\w+)"', source)
    keys += [f"min_{part}" for part in re.findall(r'assess_rating\(\s*out, "(\w+)"', source)]
    assert len(keys) > 30
    assert set(keys) - set(FIGURES) == set()
