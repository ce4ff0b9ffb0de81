"""The real app at a pseudo-terminal."""

import re
from pathlib import Path

import pytest

from benchtui.tui.kit.terminal import InputFilter
from support.processes import COMMAND, LAB, Terminal, cli, records

RUN = [*COMMAND, "run", "demo", *LAB]


def journal(*kinds):
    return records(next(Path("state/benchtui").iterdir()), *kinds)


def test_the_demo_starts_lit_and_breaks_a_string_by_itself():
    with Terminal([*COMMAND, "demo"]) as terminal:
        for words in ("EMULATOR", "MPQ3326B", "MPQ3369", "MP3309C", "MP3399", "MP3388S", "50.01 %", "ch3 open"):
            terminal.expect(words)
        terminal.send(b"q")
        assert terminal.process.wait(60) == 0


@pytest.mark.parametrize("controlling", [True, False])
def test_a_hang_up_ends_it_and_frees_the_adapter(controlling):
    with Terminal(RUN, controlling=controlling) as terminal:
        terminal.expect("no faults")
        terminal.hang_up()
        assert terminal.process.wait(60) == 0
    assert journal("stop")[0]["detail"] == "SIGHUP"
    assert "Attached" not in cli("get", "demo", "logo.power", *LAB).stderr


def test_old_style_mouse_reports_neither_crash_it_nor_pass_for_keys():
    with Terminal(RUN) as terminal:
        terminal.expect("no faults")
        terminal.send(b"\x1b[M \xc8\xff" + b"\x1b[M#px" + b"\xfe" + b"f")
        terminal.expect("Polled every")
        terminal.send(b"q")
        assert terminal.process.wait(60) == 0
    assert journal("write") == []


def test_a_report_cut_anywhere_is_still_removed():
    data = "é".encode() + b"\x1b[M p\xff\x1b[Ca"
    for cut in range(len(data)):
        keys = InputFilter()
        assert keys.feed(data[:cut]) + keys.feed(data[cut:]) == "é\x1b[Ca".encode()


def test_keys_typed_ahead_all_go_to_the_command_box():
    with Terminal(RUN) as terminal:
        terminal.expect("no faults")
        terminal.send(b":panel.MODE=pwx\x7fm\r:logo.VREF=5mV\rq")
        assert terminal.process.wait(60) == 0
    assert [record["detail"] for record in journal("write")] == ["MODE = pwm", "VREF = 5 mV"]


@pytest.mark.parametrize(
    ("environment", "banned"), [({"NO_COLOR": "1"}, r"[34][0-8]|9[0-7]|10[0-7]"), ({"TERM": "xterm"}, r"[34]8")]
)
def test_no_colour_and_sixteen_colours(environment, banned):
    with Terminal(RUN, **environment) as terminal:
        terminal.expect("no faults")
        codes = {code for each in re.findall(r"\x1b\[([0-9;]*)m", terminal.output.decode()) for code in each.split(";")}
    assert [code for code in codes if re.fullmatch(banned, code)] == []
    assert "7" in codes  # the cursor shows by reverse video
