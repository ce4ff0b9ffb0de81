"""Switching off works while the adapter's owner is suspended, and the owner does not undo it when it resumes."""

import json
import os
import signal
from pathlib import Path

import pytest

import benchtui
from benchtui.backend import AdapterLost
from benchtui.profile.load import load
from benchtui.runtime import is_suspended
from benchtui.session import open_session
from benchtui.station.fixture import Fixture, Swap
from benchtui_emulator import EmulatorBackend
from support.processes import COMMAND, Terminal, cli, records, spawned, until
from support.rig import write_profile

LOGO = "logo: {chip: MP3309C, parts: {r_fb: 10R}, settings: {current: 5mA, power: on}}"


@pytest.fixture
def owner():
    arguments = ["-o", "f.jsonl", "--apply", "--restore", "--heartbeat", "100ms"]
    with spawned("log", write_profile(LOGO), *arguments) as process:
        until(lambda: records("f.jsonl", "write"))
        yield process


def is_lit():
    """Read the named emulator's saved board, which does not need the owner."""

    (saved,) = Path(os.environ["BENCHTUI_RUNTIME_DIR"]).glob("*/emulator-*.json")
    (chip,) = [part for name, part in json.loads(saved.read_text()).items() if name.startswith("MP3309C")]
    return bool(chip["registers"][0] & 0x80)


def stays_dark_when_resumed(owner):
    beats = len(records("f.jsonl", "heartbeat"))
    owner.send_signal(signal.SIGCONT)
    until(lambda: len(records("f.jsonl", "heartbeat")) > beats + 3)
    assert cli("get", "b.yaml", "logo.power").stdout == "logo.power = off\n"
    assert [each for each in records("f.jsonl", "write") if each["source"] == "restore"] == []


@pytest.mark.parametrize("command", ["off b.yaml", "set b.yaml logo.power=off"])
def test_a_command_that_switches_off(owner, command):
    owner.send_signal(signal.SIGSTOP)
    assert is_lit()
    cli(*command.split())
    assert not is_lit()
    stays_dark_when_resumed(owner)
    cli("set", "b.yaml", "logo.power=on")
    assert is_lit()


def test_any_other_command_says_at_once_how_to_resume_the_owner(owner):
    owner.send_signal(signal.SIGSTOP)
    assert f"kill -CONT {owner.pid}" in cli("set", "b.yaml", "logo.current=2mA", status=3).stderr


def test_x_on_an_attached_screen_also_cancels_the_write_that_waits_for_the_owner(owner):
    with Terminal([*COMMAND, "run", "b.yaml"]) as screen:
        screen.expect("no faults")
        owner.send_signal(signal.SIGSTOP)
        screen.send(b":logo.power=on\rx")
        screen.expect("All off")
        assert not is_lit()
        stays_dark_when_resumed(owner)


@pytest.mark.parametrize("act", [benchtui.Bench.off, lambda bench: bench.set("logo.power", "off")], ids=["off", "set"])
def test_an_attached_script(owner, act):
    with benchtui.open_bench("b.yaml") as bench:
        owner.send_signal(signal.SIGSTOP)
        act(bench)
        assert not is_lit()
        stays_dark_when_resumed(owner)
        assert bench.get("logo.power").text == "off"


@pytest.fixture
def adapter_is_held(owner, monkeypatch):
    """As with an FT232H, no other process can open the adapter while the owner has it."""

    def refuse(backend):
        raise AdapterLost("The FT232H is held by another program.")

    monkeypatch.setattr(EmulatorBackend, "open", refuse)


@pytest.mark.parametrize("command", ["off b.yaml", "set b.yaml logo.power=off"])
def test_an_owner_that_holds_the_adapter_is_resumed_to_switch_off(owner, adapter_is_held, command):
    owner.send_signal(signal.SIGSTOP)
    until(lambda: is_suspended(owner.pid))
    result = cli(*command.split())
    assert f"Resuming process {owner.pid}" in result.stderr
    assert "held by another program" not in result.stderr
    assert not is_suspended(owner.pid)
    stays_dark_when_resumed(owner)


def test_an_attached_script_resumes_an_owner_that_holds_the_adapter(owner, adapter_is_held):
    with benchtui.open_bench("b.yaml") as bench:
        owner.send_signal(signal.SIGSTOP)
        bench.off()
        assert bench.get("logo.power").text == "off"


def test_an_owner_stays_suspended_if_the_adapter_can_be_opened(owner):
    owner.send_signal(signal.SIGSTOP)
    cli("off", "b.yaml")
    assert is_suspended(owner.pid)


def test_an_attached_screen_shows_that_nothing_is_polled(owner):
    with Terminal([*COMMAND, "run", "b.yaml"]) as screen:
        screen.expect("no faults")
        owner.send_signal(signal.SIGSTOP)
        screen.expect("NOT POLLED")
        screen.output.clear()
        owner.send_signal(signal.SIGCONT)
        screen.expect("no faults")


def test_a_station_does_not_call_a_swap_safe(owner):
    with open_session(load("b.yaml"), watch=True) as session:
        fixture = Fixture(session.bench)
        fixture.secure()
        assert fixture.advice().swap is Swap.SAFE
        owner.send_signal(signal.SIGSTOP)
        until(lambda: is_suspended(owner.pid))
        assert fixture.advice().swap is Swap.UNSAFE
