"""--preset on the commands, and `apply(preset=)` in Python."""

import pytest

from benchtui import open_bench
from support.processes import LAB, cli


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
