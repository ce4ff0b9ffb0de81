"""The screen and running jobs: the start screen's list, the logger's report, notes and time zones."""

import os
import time
from pathlib import Path

import pytest

from benchtui.job import Job
from support.logs import LAMP, lamp
from support.processes import COMMAND, Terminal, cli, records, spawned, until
from support.rig import write_profile
from support.screen import showing, starting


def a_night_with_a_fault(rig):
    rig.wait(60)
    rig.blip("d.ch3", "open")
    rig.wait(60)
    rig.bench.owner_pid = os.getpid()


async def test_an_attached_screen_reports_on_the_loggers_run():
    rig = lamp("emulator:lab")
    with Job("log", rig.board, "emulator:lab") as job:
        job.watch(rig.bench)
        a_night_with_a_fault(rig)
        async with showing(rig) as screen:
            await screen.wait(5)
            await screen.press("R")
            await screen.until(lambda: "FAIL: 1 fault: d ch3 open" in screen.text)
            assert "(2 min 5 s)" in screen.text


async def test_an_attached_screen_with_no_job_to_ask_shows_no_pass():
    rig = lamp("emulator:lab")
    a_night_with_a_fault(rig)
    async with showing(rig) as screen:
        await screen.wait(5)
        await screen.press("R")
        await screen.until(lambda: "NOT PROVEN: the owner gives no report" in screen.text)


async def test_a_note_is_typed_on_the_screen():
    rig = lamp()
    async with showing(rig, (120, 50)) as screen:
        await screen.press("n enter")
        assert "The note is empty" in screen.text
        await screen.type("x [b]J3")
        assert [event.detail for event in rig.events if event.kind == "note"] == ["x [b]J3"]
        await screen.press("R")
        assert "x [b]J3" in screen.line("1    09:14")


@pytest.mark.parametrize(
    ("key", "label"), [("o", "Events (local time, JST)"), ("f", "Times are local, JST"), ("t", "Local time, JST")]
)
async def test_the_screen_names_its_time_zone(key, label):
    rig = lamp()
    rig.blip("d.ch3", "open")
    rig.wait(2)
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TZ", "JST-9")
            time.tzset()
            async with showing(rig, (120, 40)) as screen:
                await screen.press(key)
                assert label in screen.text
    finally:
        time.tzset()


async def test_the_start_screen_explains_a_bench_that_cannot_be_attached_to():
    rig = lamp(profile=Path(write_profile(LAMP)))
    with Job("log", rig.board, "emulator") as job:
        job.watch(rig.bench)
        async with starting() as screen:
            await screen.press("enter")
            assert "private emulator" in screen.text


def test_enter_on_the_start_screen_attaches_to_a_running_bench():
    other = ("--backend", "emulator:other")
    with spawned("log", write_profile(LAMP), "-o", "f.jsonl", "--apply", *other) as logger:
        until(lambda: records("f.jsonl", "heartbeat"))
        cli("inject", "b.yaml", "d.ch3", "open", *other)
        until(lambda: [fault for fault in records("f.jsonl", "fault") if fault["channel"] == 3])
        with Terminal([*COMMAND, "run"], (120, 40)) as terminal:
            terminal.expect("Running benches")
            terminal.expect("on emulator:other")
            terminal.send(b"\r")
            terminal.expect(f"attached to {logger.pid}")
            terminal.send(b"R")
            terminal.expect(f"This is the run of process {logger.pid} (log).")


async def test_an_attached_screen_saves_the_loggers_report():
    rig = lamp("emulator:lab")
    with Job("log", rig.board, "emulator:lab") as job:
        job.watch(rig.bench)
        a_night_with_a_fault(rig)
        async with showing(rig, (120, 40)) as screen:
            await screen.press("R")
            await screen.until(lambda: "s save" in screen.text)
            await screen.press("n B 8 enter s enter")
    page = Path("B8-report.html").read_text()
    assert "<dd>B8</dd>" in page
    assert "FAIL: 1 fault: d ch3 open" in page
