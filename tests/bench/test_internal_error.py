"""A bug in a chip's hook is told, is on record, and does not stand in the way of all-off."""

import re
from pathlib import Path

import pytest

import benchtui
from benchtui.bench.requests import Get, Set
from benchtui.chips import CHIPS
from benchtui.errors import HardwareError
from support.logs import LAMP
from support.processes import LAB, cli, records, until
from support.rig import parsed, write_profile


def break_hook(monkeypatch, hook, chips=CHIPS):
    for chip in chips:
        monkeypatch.setitem(vars(CHIPS[chip]), hook, lambda *arguments: 1 / 0)


def traceback_named_in(message):
    return Path(re.search(r"The traceback is in (\S+\.txt)", message)[1]).read_text()


def test_a_logger_ends_with_a_stop_record_and_names_the_traceback(monkeypatch):
    Path("s.yaml").write_text("- {at: 50ms, target: d.ch1, fault: open}")
    break_hook(monkeypatch, "latches_off")
    said = cli(
        "log", write_profile(LAMP), "--apply", "--scenario", "s.yaml", "-o", "f.jsonl", status=3, bug=True
    ).stderr
    assert "latches_off" in traceback_named_in(said)
    assert "ZeroDivisionError" in records("f.jsonl", "stop")[-1]["detail"]
    assert records("f.jsonl")[-1]["event"] == "stop"


@pytest.mark.parametrize("hook", ["light", "latches_off", "is_power_up_bit"])
def test_all_off_still_works_on_a_bench_that_has_stopped(monkeypatch, hook):
    with benchtui.open_bench("demo") as bench:
        bench.apply()
        handle = bench._bench
        break_hook(monkeypatch, hook)
        bench.inject("tail.ch1", "open") if hook != "light" else handle.submit(
            Set(parsed(handle.board, "tv.brightness=9%"))
        )
        until(handle.gone.done)
        with pytest.raises(HardwareError, match="internal error") as caught:
            bench.get("tail.FPWM")
        assert "ZeroDivisionError" in traceback_named_in(str(caught.value))
        bench.off()
        leds = handle.engine.backend.controls.leds()
        assert [name for name in leds if any(led.share for led in leds[name])] == []


def test_the_off_command_works_whatever_a_hook_does(monkeypatch):
    cli("apply", "demo", *LAB)
    break_hook(monkeypatch, "light")
    assert "internal error" in cli("set", "demo", "tv.brightness=9%", *LAB, status=3, bug=True).stderr
    assert cli("off", "demo", *LAB, bug=True).stdout.count("is dark") == 5
    for chip in CHIPS.values():
        monkeypatch.delitem(vars(chip), "light")
    assert cli("get", "demo", "logo.EN", *LAB).stdout == "logo.EN = off\n"


def test_a_bug_in_an_attached_clients_request_does_not_end_the_watching(demo, monkeypatch):
    break_hook(monkeypatch, "strap", ["MP3309C"])
    with pytest.raises(HardwareError, match="internal error"):
        demo.bench.call(Get(["logo.OVP"], client=7))
    monkeypatch.delitem(vars(CHIPS["MP3309C"]), "strap")
    demo.inject("tail.ch1", "open")
    demo.wait()
    assert demo.told("notice", "stop", "fault") == ["notice", "fault tail open 1"]
