"""--preset on the commands, and `apply(preset=)` in Python."""

import pytest

from benchtui import open_bench
from support.processes import LAB, cli
from support.rig import write_profile


def duty():
    return cli("get", "demo", "tail.ch1.duty", *LAB).stdout


def test_apply_and_diff_use_the_preset():
    cli("apply", "demo", "--preset", "night", *LAB)
    assert duty() == "tail.ch1.duty = 5.006 %\n"
    assert "The board matches preset night." in cli("diff", "demo", "--preset", "night", *LAB).stderr
    assert "tail.ch1.duty" in cli("diff", "demo", *LAB, status=1).stdout


def test_log_applies_the_preset():
    cli("log", "demo", "--preset", "night", "--duration", "300ms", *LAB)
    assert duty() == "tail.ch1.duty = 5.006 %\n"


@pytest.mark.parametrize("command", [["apply"], ["apply", "--force"], ["diff"], ["log"]])
def test_an_unknown_preset_is_a_usage_error(command):
    assert "Did you mean night?" in cli(*command, "demo", "--preset", "nigt", status=2).stderr


def test_python_applies_a_preset():
    with open_bench("demo") as bench:
        bench.apply(preset="brake")
        assert bench.get("tail.ch5.duty").raw == 4095


def test_save_stores_a_preset_that_apply_brings_back():
    cli("apply", "demo", *LAB)
    cli("set", "demo", "tail.ch1.duty=25%", *LAB)
    cli("save", "demo", "--preset", "quarter", "-o", "b.yaml", *LAB)
    cli("apply", "b.yaml", *LAB)
    assert duty() == "tail.ch1.duty = 50.01 %\n"
    cli("apply", "b.yaml", "--preset", "quarter", *LAB)
    assert duty() == "tail.ch1.duty = 25.01 %\n"


def test_diff_counts_what_a_profile_leaves_out_until_save_records_it():
    profile = write_profile("tail: {chip: MPQ3326B, settings: {ch1-16.enabled: on, SLEW: off}}")
    assert "39 settings that the profile leaves out were not compared." in cli("diff", profile).stderr
    cli("save", profile)
    assert "not compared" not in cli("diff", profile).stderr
    cli("set", profile, "ch1-16.duty=5%", "ch2.enabled=off")
    cli("diff", profile, status=1)
    cli("apply", profile)
    assert cli("get", profile, "ch1.duty", "ch2.enabled").stdout == "tail.ch1.duty = 100 %\ntail.ch2.enabled = on\n"
