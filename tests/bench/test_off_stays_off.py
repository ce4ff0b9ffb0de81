"""All-off, and a user's own darkening, cancel whatever was asked before them."""

import threading
from pathlib import Path

import pytest

from benchtui.bench.requests import ApplySoon, Set
from benchtui.clock import Clock
from benchtui.device.plan import planner
from benchtui.device.settings.profile_diff import profile_assignments
from benchtui.errors import Cancelled, HardwareError, UsageError
from benchtui.procedures.sweep import points, samples
from benchtui.procedures.watch import Cause
from support.benches import PCA, apply, bench, everything_set, hold_en_low, lit, saved, tail, tv
from support.light import LightMeter
from support.procedures import points_of, selftest, sweep
from support.processes import cli, records, spawned, until
from support.rig import Rig, one, parsed

EN = "pins: {en: AD4}"
PANEL = f"parts: {{r_iset: 24.9k}}, pins: {{en: AD4, pwm: {PCA}}}, settings: {{brightness: 30%, power: on}}"


@pytest.mark.parametrize("trouble", [("tail", "no_answer"), ("bench", "dead_bus")])
@pytest.mark.parametrize(
    ("wiring", "off"), [(EN, None), (EN, "tail.power=off"), ("supply: psu", None), ("supply: psu", "psu.output=off")]
)
def test_an_apply_that_waits_for_its_chip_ends_with_the_switch_off(wiring, off, trouble):
    rig = hold_en_low(bench(tail(wiring), restore=True))
    rig.inject(*trouble)
    rig.bench.call(ApplySoon(profile_assignments(rig.board)))
    rig.wait(1)
    assert rig.set(off) if off else rig.off().dark == ["tail"]
    meter = LightMeter(rig.world)
    rig.wait(10)
    rig.mend(*trouble)
    rig.wait(70)
    assert meter.brightest.get("tail", 0) == 0
    assert rig.world.supplies["psu"].on is False
    apply(rig)
    assert rig.milliamps("tail")[0] == 10.32


def test_a_chip_that_missed_all_off_is_darkened_and_not_applied_when_it_comes_back():
    rig = bench(tail())
    rig.inject("tail", "no_answer")
    rig.bench.call(ApplySoon(profile_assignments(rig.board)))
    assert list(rig.off().failed) == ["tail"]
    rig.mend("tail", "no_answer")
    rig.wait(1)
    assert lit(rig) == []


def test_an_apply_that_was_asked_for_before_all_off_but_arrives_after_it_lights_nothing():
    rig = bench(tail(EN))
    counts = {"tail": rig.bench.snapshot.devices["tail"].switch_offs}
    rig.off()
    rig.bench.call(ApplySoon(profile_assignments(rig.board), switch_offs=counts))
    assert lit(rig) == []


def test_a_restore_raises_no_pin_of_a_device_that_is_off():
    rig = apply(bench(tail("pins: {en: 'pca9685@0x40:5'}"), restore=True))
    rig.off()
    rig.blip("bench", "brown_out")
    meter = LightMeter(rig.world)
    rig.wait(5)
    assert meter.brightest.get("tail", 0) == 0
    assert rig.model("tail").en is False


def test_a_retry_that_flashes_comes_ever_more_slowly():
    rig = hold_en_low(bench(tail(EN)))
    rig.inject("tail", "no_answer")
    rig.bench.call(ApplySoon(profile_assignments(rig.board)))
    rig.wait(70)
    flashes = [round(event.uptime_s) for event in rig.events if "will flash" in (event.detail or "")]
    assert (flashes, lit(rig)) == ([0, 3, 7, 16, 32, 65], [])  # each try waits 0.5 s for an answer


def sweep_with(monkeypatch, rig, meanwhile, stop=lambda: ""):
    """`meanwhile` happens while the sweep's range is being checked."""
    plan, calls = planner.plan, []

    def planning(*arguments):
        calls.append(arguments)
        if len(calls) == 5:
            meanwhile()
        return plan(*arguments)

    monkeypatch.setattr(planner, "plan", planning)
    run = sweep(rig, "tv.brightness", points(rig.board, "tv.brightness", "90%", "1%", 65536), stop=stop)
    return list(run), run.stopped


@pytest.mark.parametrize("off", [None, "tv.power=off", "tv.brightness=0%"])
def test_a_sweep_that_has_not_begun_is_cancelled(demo, monkeypatch, off):
    done, stopped = sweep_with(monkeypatch, demo, lambda: demo.set(off) if off else demo.off())
    assert done == []
    assert stopped.cause == Cause.ASKED
    assert "tv" not in lit(demo)


def test_ctrl_c_in_a_sweeps_check_writes_nothing(demo, monkeypatch):
    asked = []
    done, stopped = sweep_with(monkeypatch, demo, lambda: asked.append("SIGINT"), lambda: "".join(asked))
    assert (done, str(stopped), demo.writes()) == ([], "Stopped by SIGINT, before the first step", [])


def test_switching_another_device_off_does_not_stop_a_sweep(demo):
    run, done = sweep(demo, "tv.brightness", ["10%", "20%", "30%"]), []
    for point in points_of(run):
        done.append(point.number)
        demo.set("logo.power=off")
    assert (done, run.stopped) == ([1, 2, 3], None)


def test_the_check_of_a_long_sweep_is_short_and_finds_what_is_wrong_next_to_zero(demo):
    texts = points(demo.board, "panel.brightness", "0%", "100%", 65536)
    assert len(samples(texts)) < 70
    assert samples(texts)[:3] == texts[:3]
    assert samples(texts)[-1] == "100%"
    for order in (texts, texts[::-1]):
        with pytest.raises(UsageError, match="minimum duty"):
            list(sweep(demo, "panel.brightness", order, 0))
    assert demo.writes() == []


def test_a_selftest_that_has_not_begun_is_cancelled():
    rig = bench(tail("supply: psu"))
    test = selftest(rig)
    rig.off()
    before = everything_set(rig)
    assert (list(test), test.stopped.cause, everything_set(rig)) == ([], Cause.ASKED, before)


def test_a_selftest_that_is_switched_off_wakes_nothing_to_put_it_back():
    rig = apply(Rig(one("MPQ3369", PANEL)))
    meter = None
    for outcome in selftest(rig):
        if outcome.name == "strings up to 2":
            rig.off()
            meter = LightMeter(rig.world)
    assert (meter.brightest.get("d", 0), rig.world.lines) == (0, {"AD4": False})


def test_a_switch_off_drops_the_waiting_writes_to_that_device_alone():
    rig, gate, inside = Rig("demo", clock=Clock(), threaded=True).apply(), threading.Event(), threading.Event()
    run = rig.backend.run
    rig.backend.run = lambda transfers: (inside.set(), gate.wait(), run(transfers))[-1]
    inside.wait()
    asked = ["logo.current=20mA", "tail.ch1.duty=1%", "logo.power=off"]
    brighter, other, off = (rig.bench.submit(Set(parsed(rig.board, each))) for each in asked)
    gate.set()
    assert (type(brighter.exception()), other.exception(), off.exception()) == (Cancelled, None, None)
    rig.bench.close()
    assert rig.writes(0x17) == [(0x00, 0x74)]


@pytest.mark.parametrize("polled", [False, True])
@pytest.mark.parametrize("off", [None, "d.power=off"])
@pytest.mark.parametrize(
    "device", [tail(EN, "d"), one("MPQ3369", PANEL), one("MP3309C", f"{EN}, settings: {{power: on}}")]
)
def test_a_chip_whose_en_wire_is_off_is_darkened_by_its_other_means(device, off, polled):
    rig = apply(bench(device))
    rig.inject("d", "en_wire_off")
    if polled:
        hold_en_low(rig).wait(1)
        assert rig.bench.snapshot.devices["d"].link == "online"
    assert rig.set(off) if off else rig.off().dark == ["d"]
    assert lit(rig) == []


def test_a_chip_that_answers_with_en_low_and_has_no_other_means_is_not_called_dark():
    rig = apply(bench(one("MPQ3369", f"{EN}, settings: {{power: on}}")))
    rig.inject("d", "en_wire_off")
    with pytest.raises(HardwareError, match="d MAY STILL BE LIT: d answers although it should be shut down"):
        rig.set("d.power=off")
    assert (rig.off().dark, lit(rig)) == ([], ["d"])
    rig.mend("d", "en_wire_off")
    rig.wait(1)
    assert (rig.off().dark, rig.bench.snapshot.devices["d"].link) == (["d"], "shut down")


def test_its_supply_is_the_last_means():
    rig = apply(bench(one("MPQ3369", f"{EN}, supply: psu, parts: {{vin: 12V}}, settings: {{power: on}}")))
    rig.inject("d", "en_wire_off")
    assert (rig.off().dark, lit(rig)) == (["d"], [])


def test_power_off_darkens_a_chip_with_no_bus_by_both_of_its_pins():
    rig = apply(bench(tv(f"pins: {{en: 'pca9685@0x40:5', pwm: {PCA}}}", settings="brightness: 10%, power: on")))
    rig.set("tv.power=off")
    assert rig.model("tv").en is False
    assert rig.model("tv").duty == 0
    rig.set("tv.power=on")
    assert rig.milliamps("tv")[0] == 2


@pytest.mark.parametrize("under_a_logger", [False, True])
@pytest.mark.parametrize("limit", ["5mA", "11mA"])
def test_power_off_works_after_a_limit_was_edited(limit, under_a_logger):
    cli("apply", saved(tail()))

    def edit_and_switch_off():
        Path("b.yaml").write_text(Path("b.yaml").read_text().replace("12.5mA", limit))
        assert cli("set", "b.yaml", "tail.power=off").stdout == "tail.power = off\n"

    if under_a_logger:
        with spawned("log", "b.yaml", "-o", "f.jsonl"):
            until(lambda: records("f.jsonl", "start"))
            edit_and_switch_off()
            cli("set", "b.yaml", "tail.power=on", status=2)
    else:
        edit_and_switch_off()


def test_what_is_switched_off_goes_dark_though_another_named_chip_is_absent(demo):
    demo.inject("logo", "no_answer")
    with pytest.raises(HardwareError, match=r"(?s)logo .* is offline.*Only this was written: tail.power=off\.$"):
        demo.set("logo.power=off", "tail.power=off", "tv.brightness=80%")
    assert "tail" not in lit(demo)
    assert demo.milliamps("tv")[0] == 15.15


@pytest.mark.parametrize(
    ("setting", "milliamps"), [("current=20mA", 19.84), ("ch1.current=20mA", 19.84), ("0x0A=0x19", 19.84)]
)
def test_a_level_above_the_limit_may_come_down_to_one_that_still_is(setting, milliamps):
    rig = bench(tail())
    rig.set(f"tail.{setting}")
    assert rig.milliamps("tail")[0] == milliamps
    for same_or_higher in (setting, "current=21mA"):
        with pytest.raises(UsageError, match=r"above limits\.current"):
            rig.set(f"tail.{same_or_higher}")


def test_a_dimming_pin_above_the_limit_may_come_down_too():
    rig = bench(tv("pins: {pwm: 'pwmchip0:0'}"))
    rig.world.pwms["pwmchip0:0"] = [0.9, 200]
    rig.world.rewire()
    rig.set("tv.brightness=50%")
    with pytest.raises(UsageError, match=r"above limits\.brightness"):
        rig.set("tv.brightness=50%")
    assert rig.milliamps("tv")[0] == 10


def test_a_profile_cannot_hold_a_level_above_its_limit():
    assert "above limits.current" in cli("check", saved(tail(settings="current: 20mA")), status=2).stderr


def test_power_on_returns_to_the_last_levels_after_a_look_let_go_of_en():
    rig = apply(bench(tail(EN)))
    rig.set("tail.ch2.current=4mA")
    hold_en_low(rig.restart()).set("tail.power=on", allow_flash=True)
    assert rig.milliamps("tail")[:3] == [10.32, 3.97, 10.32]
