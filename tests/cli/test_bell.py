"""The bell of `log`."""

from pathlib import Path

import pytest

from benchtui.profile.load import load
from support.processes import COMMAND, Terminal, run

LOG = ["log", "mpq3326b", "--backend", "emulator", "--apply", "--scenario", "s.yaml", "--duration", "900ms"]


@pytest.fixture(autouse=True)
def two_faults():
    name = next(iter(load("mpq3326b").devices))
    Path("s.yaml").write_text("".join(f"- {{at: 0.{n}s, target: {name}.ch{n}, fault: open}}\n" for n in (2, 3)))


@pytest.mark.parametrize(("options", "rings"), [([], 1), (["--no-bell"], 0)])
def test_log_rings_once_at_a_terminal_for_faults_within_a_second(options, rings):
    with Terminal([*COMMAND, *LOG, *options]) as terminal:
        terminal.expect("Verdict")
    assert terminal.output.count(b"\a") == rings


def test_log_never_rings_into_a_pipe():
    done = run(*LOG)
    assert '"fault"' in done.stdout
    assert "\a" not in done.stdout + done.stderr
