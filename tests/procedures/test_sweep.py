from pathlib import Path

import pytest

from benchtui.errors import UsageError
from benchtui.procedures.sweep import points
from benchtui.procedures.watch import Cause
from support.procedures import points_of, sweep
from support.processes import LAB, cli
from support.rig import Rig, limited_demo


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize(
    ("target", "fault", "cause", "words"),
    [
        ("tail", "brown_out", Cause.TROUBLE, "tail was reset"),
        ("logo", "no_answer", Cause.TROUBLE, "logo went offline"),
        ("tail.ch9", "open", Cause.FAULT, "A new fault, tail ch9 open"),
    ],
)
def test_trouble_stops_it_and_it_says_at_which_step(limited, target, fault, cause, words):
    rig = Rig(limited_demo() if limited else "demo").apply()
    run, done = sweep(rig, "tail.ch1.duty", ["10%", "20%", "30%", "40%"], 0.1), []
    for point in points_of(run):
        done.append(point.number)
        if point.number == 2:
            rig.inject(target, fault)
            if fault == "brown_out":
                rig.mend(target, fault)
                rig.clock.sleep(0.005)
    assert (done, run.stopped.cause) == ([1, 2], cause)
    assert str(run.stopped).startswith(words)
    assert str(run.stopped).endswith("at step 2 of 4, tail.ch1.duty=20%")


def test_a_reset_just_before_a_step_keeps_that_step_from_being_written(demo, monkeypatch):
    monkeypatch.setattr("benchtui.procedures.watch.BoardWatch.wait", lambda *_: demo.blip("tail", "brown_out"))
    run = sweep(demo, "tail.ch1.duty", ["10%", "20%"])
    assert len(list(run)) == 1
    assert demo.model("tail").duties[0] == 4095
    assert "at step 2" in str(run.stopped)


def test_logarithmic_points(demo):
    assert points(demo.board, "panel.brightness", "0.1%", "100%", 4, log=True) == ["0.1%", "1%", "10%", "100%"]
    with pytest.raises(UsageError, match="cannot reach zero"):
        points(demo.board, "panel.brightness", "0%", "100%", 4, log=True)


@pytest.mark.parametrize(
    ("setting", "swept", "warning"),
    [
        (
            "tv.power=off",
            "tv.brightness",
            "tv is switched off, so the readings may be only noise. Set tv.power=on first.",
        ),
        ("tail.power=off", "tail.ch1.duty", "tail is switched off"),
        ("tail.ch1.enabled=off", "tail.ch1.duty", "The swept strings of tail were dark at every step."),
    ],
)
def test_a_sweep_without_light_warns_on_stderr_and_on_its_page(setting, swept, warning):
    cli("apply", "demo", *LAB)
    cli("set", "demo", setting, *LAB)
    done = cli("sweep", "demo", swept, "0%", "50%", "--steps", "2", "--dwell", "0s", "-o", "s.html", *LAB)
    assert done.stderr.count(f"warning: {warning}") == 1
    assert f"Warning: {warning}" in Path("s.html").read_text()


def test_a_sweep_from_zero_on_a_lit_chip_gives_no_warning(demo):
    run = sweep(demo, "tv.brightness", ["0%", "50%"])
    list(run)
    assert run.procedure.warnings == []
