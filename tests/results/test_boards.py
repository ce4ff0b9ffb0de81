"""A verdict is about one board: several serials, files, loggers and hosts."""

import json
import random
from pathlib import Path

import pytest

from support.logs import Attached, boards, counts, ended, lamp, logged_as, report, verdict, write_log
from support.processes import cli

BAD_THEN_GOOD = [("BAD1", "fail"), ("OK2", "pass")]


def attach(rig, serial, path, broken=False, killed=False):
    logger = Attached(rig, serial)
    rig.wait(20)
    if broken:
        rig.blip("d.ch3", "open", 0.5)
    rig.wait(20)
    if killed:
        rig.bench.feed.unsubscribe(logger.follower.hear)
        write_log(path, logger.events)
    else:
        logger.leave(path)
    rig.wait(100)


def a_day(first="day.jsonl", second="day.jsonl"):
    rig = lamp("emulator:lab")
    attach(rig, "BAD1", first, broken=True)
    attach(rig, "OK2", second)
    return rig


@pytest.mark.parametrize("paths", [("d.jsonl",) * 2, ("d.csv",) * 2, ("d.log",) * 2, ("bad.jsonl", "good.csv")])
def test_two_serials_that_attach_to_one_owner_each_get_their_own_verdict(paths):
    a_day(*paths)
    assert boards(*paths) == BAD_THEN_GOOD
    assert boards(*paths[::-1]) == BAD_THEN_GOOD
    assert counts(report(*paths)) == [("d", 3, "open", 1, False)]


def test_a_sorted_csv_keeps_its_boards_apart():
    a_day("day.csv", "day.csv")
    head, *rows = Path("day.csv").read_text().splitlines(keepends=True)
    random.Random(1).shuffle(rows)
    Path("day.csv").write_text("".join([head, *rows]))
    assert boards("day.csv") == BAD_THEN_GOOD


def test_a_log_whose_records_do_not_name_their_logger_is_divided_by_its_start_records():
    a_day()
    records = [json.loads(line) for line in Path("day.jsonl").read_text().splitlines()]
    old = [{key: value for key, value in record.items() if key != "logger"} for record in records]
    Path("day.jsonl").write_text("".join(json.dumps(record) + "\n" for record in old))
    assert boards("day.jsonl") == BAD_THEN_GOOD


@pytest.mark.parametrize("order", [1, -1])
def test_the_owners_log_keeps_the_time_that_no_serial_claims(order):
    rig = a_day()
    rig.blip("d.ch1", "short", 0.5)
    rig.wait(5)
    paths = [ended(rig), "day.jsonl"][::order]
    assert boards(*paths) == [(None, "fail"), *BAD_THEN_GOOD]
    assert counts(report(*paths)) == [("d", 1, "short", 1, False), ("d", 3, "open", 1, False)]


def test_a_fault_between_two_boards_belongs_to_neither():
    rig = lamp("emulator:lab")
    attach(rig, "A", "day.jsonl")
    rig.blip("d.ch3", "open", 0.5)
    rig.wait(5)
    attach(rig, "B", "day.jsonl")
    assert boards("day.jsonl") == [("A", "pass"), ("B", "pass")]


def test_a_killed_logger_is_not_finished_by_the_next_board():
    rig = lamp("emulator:lab", heartbeat_s=1)
    attach(rig, "A", "day.jsonl", killed=True)
    attach(rig, "B", "day.jsonl", broken=True)
    assert boards("day.jsonl") == [("A", "not proven"), ("B", "fail")]


def test_a_run_does_not_pass_over_time_that_another_logger_gave_another_serial():
    rig = lamp("emulator:lab")
    attach(rig, "B", "b.jsonl")
    assert boards(logged_as("A", rig), "b.jsonl") == [("A", "not proven"), ("B", "pass")]
    assert "another logger gave the serial B for 40.0 s of this run" in verdict("f.jsonl", "b.jsonl")


@pytest.mark.parametrize("seconds", [1, 600])
def test_two_hosts_with_one_name_that_log_at_the_same_time_are_two_benches(seconds):
    for name in ("lit", "dark"):
        rig = lamp(f"emulator:{name}", poll_s=0.5)
        rig.set(f"d.power={'on' if name == 'lit' else 'off'}")
        rig.wait(seconds)
        path = Path(ended(rig, f"{name}.jsonl"))
        path.write_text(path.read_text().replace(f"emulator:{name}", "/dev/i2c-1"))
    for last in ((), ("--last",)):
        found = report("lit.jsonl", "dark.jsonl", *last)
        assert [(Path(b["log"]).name, b["verdict"]) for b in found["benches"]] == [
            ("dark.jsonl", "not proven"),
            ("lit.jsonl", "pass"),
        ]
        assert "dark.jsonl: d was never watched" in found["reason"]


def run_boards(*runs, killed=()):
    """Each of `runs` is a serial and a file. A serial that starts with BAD has a fault."""
    rig = lamp("emulator:lab")
    for number, (serial, path) in enumerate(runs):
        rig.wait(300)
        if serial and serial.startswith("BAD"):
            rig.blip("d.ch3", "open", 0.5)
        rig.wait(300)
        logged_as(serial, rig, path, killed=number in killed)
        rig.clock.sleep(30)
        rig._start()


@pytest.mark.parametrize("bad", ["BAD1", None])
def test_last_keeps_the_last_run_of_each_board(bad):
    run_boards(("BAD1", "bad.jsonl"), ("OK2", "good.jsonl"))
    if bad is None:
        Path("bad.jsonl").write_text(Path("bad.jsonl").read_text().replace(',"serial":"BAD1"', ""))
    assert boards("bad.jsonl", "good.jsonl", "--last") == [(bad, "fail"), ("OK2", "pass")]


def test_last_keeps_each_board_of_one_owner():
    a_day("bad.jsonl", "good.jsonl")
    assert boards("bad.jsonl", "good.jsonl", "--last") == BAD_THEN_GOOD


def test_last_names_the_boards_that_it_leaves_out():
    run_boards(("BAD1", "f.jsonl"), ("OK2", "f.jsonl"))
    assert "Left out, because they have no run in this period: BAD1." in cli("report", "f.jsonl", "--last").stderr


@pytest.mark.parametrize("attached", [False, True])
def test_the_time_of_another_board_is_no_gap(attached):
    if attached:
        rig = lamp("emulator:lab")
        for serial in "ABA":
            attach(rig, serial, "f.jsonl")
    else:
        run_boards(*((serial, "f.jsonl") for serial in "ABA"))
    assert boards("f.jsonl") == [("A", "pass"), ("B", "pass")]
    assert report("f.jsonl")["unwatched"] == []
    assert report("f.jsonl")["benches"][0]["length_s"] == pytest.approx(80 if attached else 1200, abs=0.1)


def test_a_pause_with_no_other_board_is_still_a_gap():
    run_boards(*((serial, "f.jsonl") for serial in "AAB"))
    assert boards("f.jsonl") == [("A", "not proven"), ("B", "pass")]


def test_a_killed_run_is_not_excused_by_the_next_board():
    run_boards(*((serial, "f.jsonl") for serial in "ABA"), killed=[0])
    assert boards("f.jsonl") == [("A", "not proven"), ("B", "pass")]


def test_a_log_that_covers_part_of_the_period_passes_in_part():
    rig = lamp()
    rig.wait(600)
    period = ("--since", "2026-12-20T06:00", "--until", "2026-12-20T18:00")
    assert verdict(ended(rig), *period) == (
        "passed in part: the log covers only 10 min 0 s of the 12 h 0 min between --since and --until"
    )
    assert verdict("f.jsonl", *period[:2]).startswith("pass: ")


def test_the_verdict_line_says_what_period_it_covers():
    rig = lamp()
    rig.wait(600)
    first_line = cli("report", ended(rig)).stdout.splitlines()[0]
    assert first_line.endswith(". Covers 2026-12-20 09:14:00 to 2026-12-20 09:24:00 UTC.")


@pytest.mark.parametrize("serial", ["Q", None])
@pytest.mark.parametrize("files", [("night.jsonl", "peek.jsonl"), ("peek.jsonl", "night.jsonl")])
@pytest.mark.parametrize("night_is_the_owner", [True, False])
def test_last_does_not_cut_a_run_at_a_logger_that_joined_it(serial, files, night_is_the_owner):
    rig = lamp("emulator:lab")
    night = None if night_is_the_owner else Attached(rig, serial)
    rig.wait(20)
    rig.blip("d.ch3", "open", 0.5)
    rig.wait(20)
    attach(rig, serial, "peek.jsonl")
    night.leave("night.jsonl") if night else logged_as(serial, rig, "night.jsonl")
    assert boards(*files, "--last") == [(serial, "fail")]
