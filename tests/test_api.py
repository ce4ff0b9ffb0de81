from pathlib import Path

import pytest

import benchtui
from benchtui.chips import CHIPS


@pytest.fixture
def bench():
    with benchtui.open_bench("demo") as bench:
        bench.apply()
        yield bench


def test_the_public_names():
    assert [name for name in benchtui.__all__ if not hasattr(benchtui, name)] == []
    assert [name for name in vars(benchtui.Bench) if name[0] != "_"] == [
        *("get", "get_many", "set", "set_many", "apply", "off", "faults", "wait_for_fault", "inject", "mend"),
    ]


def test_get_and_set(bench):
    assert bench.set("tail.FPWM", "330Hz") == benchtui.Value(3, 330, "Hz", "330 Hz")
    assert bench.set("logo.power", False).value is False
    assert [value.raw for value in bench.get_many("tail.ch1-2.duty").values()] == [2048, 2048]
    with pytest.raises(benchtui.UsageError, match="get_many"):
        bench.get("tail.ch1-2.duty")
    with pytest.raises(benchtui.UsageError, match="ambiguous"):
        bench.set_many({"tail.SLEW": "5us", "tail.STH": 2})
    assert bench.get("tail.SLEW").text == "off"


def test_waiting_for_a_fault(bench):
    with pytest.raises(TimeoutError):
        bench.wait_for_fault(timeout=0.01)
    bench.inject("tail.ch3", "open")
    assert bench.wait_for_fault("TAIL", "open", 3, timeout=60).state == "active"
    with pytest.raises(TimeoutError):
        bench.wait_for_fault("logo", timeout=0.01)
    with pytest.raises(benchtui.UsageError, match="Did you mean open"):
        bench.wait_for_fault(fault="opne")


def test_waiting_for_an_inferred_fault_by_its_name(bench):
    bench.inject("tv.ch5", "open")
    assert bench.wait_for_fault("tv", "string_lost", timeout=60).inferred


@pytest.mark.parametrize("chip", CHIPS)
def test_each_fault_name_that_release_1_2_accepted_is_still_accepted(chip):
    Path("b.yaml").write_text(f"backend: emulator\ndevices: {{d: {{chip: {chip}}}}}")
    with benchtui.open_bench("b.yaml") as bench:
        for fault in ("flag", *CHIPS[chip].faults):
            with pytest.raises(TimeoutError):
                bench.wait_for_fault(fault=fault, timeout=0.01)


def test_string_lost_is_refused_where_nothing_measures_the_current():
    Path("b.yaml").write_text("backend: emulator\ndevices: {d: {chip: MP3399}}")
    with benchtui.open_bench("b.yaml") as bench, pytest.raises(benchtui.UsageError, match="No chip here reports"):
        bench.wait_for_fault(fault="string_lost")


def test_an_offline_chip_is_not_free_of_faults(bench):
    bench.inject("logo", "no_answer")
    for act in (bench.faults, bench.off, lambda: bench.wait_for_fault(timeout=0.01)):
        with pytest.raises(benchtui.HardwareError, match="0x17"):
            act()


def test_set_can_be_forced_past_a_design_error():
    with benchtui.open_bench("demo") as bench:
        with pytest.raises(benchtui.UsageError, match="force=True"):
            bench.set("logo.OVP", "24V")
        assert bench.set("logo.OVP", "24V", force=True).value == 24
        assert bench.set_many({"logo.OVP": "13.5V"}, force=True)["logo.OVP"].value == 13.5


def test_a_forced_apply_writes_a_design_with_errors():
    Path("b.yaml").write_text("devices: {d: {chip: MP3309C, leds: {series: 8, vf: 3.1V}, settings: {OVP: 24V}}}")
    with benchtui.open_bench("b.yaml", backend="emulator") as bench:
        bench.apply(force=True)
        assert bench.get("d.OVP").value == 24
