"""A process attaches only if its profile protects the board as the owner's does."""

from pathlib import Path

import pytest

from benchtui.profile.load import load
from benchtui.session import open_session
from support.processes import COMMAND, Terminal, cli, records, spawned, until
from support.rig import write_profile

PROFILE = """\
backend: emulator:lab
instruments:
  gen: {model: generator, at: y, high: 3.3V}
  spare: {model: supply, at: z, limits: {voltage: 16V, current: 2A}}
devices:
  logo: {chip: MP3309C, parts: {r_fb: 10R}, limits: {current: 9mA}, settings: {current: 5mA}}
  tv: {chip: MP3399, parts: {r_iset: 61k}, pins: {pwm: gen}}
"""


def attach_after(old, new, status):
    Path("b.yaml").write_text(PROFILE)
    with open_session(load("b.yaml"), watch=True):
        Path("b.yaml").write_text(PROFILE.replace(old, new))
        return cli("set", "b.yaml", "logo.current=2mA", "logo.power=on", status=status).stderr


@pytest.mark.parametrize(
    ("old", "new", "what"),
    [
        ("current: 5mA", "current: 5mA, OVP: 13.5V", "logo's protective settings"),
        ("current: 9mA", "current: 9mA, on_excess: off", "logo's limits"),
        ("high: 3.3V", "high: 1.8V", "the instrument gen"),
        ("voltage: 16V", "voltage: 5V", "the instrument spare"),
    ],
)
def test_an_edit_of_anything_protective_is_refused_until_the_owner_is_restarted(old, new, what):
    said = attach_after(old, new, status=2)
    assert f"disagrees on {what}" in said
    assert "start it again" in said


def test_an_edit_of_an_ordinary_setting_is_no_obstacle():
    assert "Attached" in attach_after("current: 5mA", "current: 4mA", status=0)


def test_a_limit_that_is_edited_on_the_screen_is_handed_to_an_attached_logger():
    write_profile("d: {chip: MP3309C, parts: {r_fb: 10R}, limits: {current: 9mA}}")
    with Terminal([*COMMAND, "run", "b.yaml"]) as screen:
        screen.expect("MP3309C")
        with spawned("log", "b.yaml", "-o", "f.jsonl") as logger:
            until(lambda: records("f.jsonl", "start"))
            screen.send(b"m")
            screen.expect("The bell is muted")
            screen.send(b"e\r\x15" + b"\x7f" * 5 + b"4mA\r")
            until(lambda: len(records("f.jsonl", "start")) == 2)
            screen.output.clear()
            screen.expect("MP3309C")
            screen.expect("muted")
            screen.send(b":d.current=3mA d.power=on\r")
            until(lambda: records("f.jsonl", "write"))
            screen.send(b":d.current=8mA\r")
            screen.expect("limits.current, 4 mA")
            screen.process.terminate()
            until(lambda: len(records("f.jsonl", "start")) == 3)
            logger.terminate()
            assert "disagrees" not in logger.stderr.read()


def test_a_label_that_only_the_clients_profile_has_can_be_read():
    text = "backend: emulator:lab\ndevices: {tail: {chip: MPQ3326B}}"
    Path("b.yaml").write_text(text)
    with open_session(load("b.yaml"), watch=True):
        Path("b.yaml").write_text(text.replace("MPQ3326B", "MPQ3326B, labels: {ch2-3: stop}"))
        assert cli("get", "b.yaml", "stop.duty").stdout == "tail.ch2.duty = 100 %\ntail.ch3.duty = 100 %\n"
        assert "Did you mean" in cli("get", "b.yaml", "stpo.duty", status=2).stderr
