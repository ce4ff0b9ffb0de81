import pytest

from benchtui.errors import UsageError
from benchtui.procedures.sweep import Sweep, points
from benchtui.procedures.watch import Cause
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
    sweep, done = Sweep(rig.bench, print), []
    for point in sweep.run("tail.ch1.duty", ["10%", "20%", "30%", "40%"], 0.1):
        done.append(point.number)
        if point.number == 2:
            rig.inject(target, fault)
            if fault == "brown_out":
                rig.mend(target, fault)
                rig.clock.sleep(0.005)
    assert (done, sweep.stopped.cause) == ([1, 2], cause)
    assert str(sweep.stopped).startswith(words)
    assert str(sweep.stopped).endswith("at step 2 of 4, tail.ch1.duty=20%")


def test_a_reset_just_before_a_step_keeps_that_step_from_being_written(demo, monkeypatch):
    monkeypatch.setattr("benchtui.procedures.watch.BoardWatch.wait", lambda *_: demo.blip("tail", "brown_out"))
    sweep = Sweep(demo.bench, print)
    assert len(list(sweep.run("tail.ch1.duty", ["10%", "20%"], 0))) == 1
    assert (demo.model("tail").duties[0], "at step 2" in str(sweep.stopped)) == (4095, True)


def test_logarithmic_points(demo):
    assert points(demo.board, "panel.brightness", "0.1%", "100%", 4, log=True) == ["0.1%", "1%", "10%", "100%"]
    with pytest.raises(UsageError, match="cannot reach zero"):
        points(demo.board, "panel.brightness", "0%", "100%", 4, log=True)
