import pytest

import benchtui


@pytest.fixture
def bench():
    with benchtui.open_bench("demo", backend="emulator") as bench:
        bench.apply()
        yield bench
        bench.off()


def test_the_lamp_dims(bench):
    assert bench.set("tail.ch3.duty", "25%").raw == 0x400
    assert bench.get("tail.ch3.current").value == pytest.approx(0.020, rel=0.01)
    assert bench.faults() == []


def test_an_open_string_is_reported(bench):
    bench.inject("tail.ch3", "open")
    fault = bench.wait_for_fault("tail")
    assert (fault.fault, fault.channel, fault.state) == ("open", 3, "active")
