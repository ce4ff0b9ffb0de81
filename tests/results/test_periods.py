"""--last, --since and --until."""

import random
import time
from pathlib import Path

import pytest

from benchtui.clock import ManualClock
from support.logs import LAMP, Attached, counts, device, ended, lamp, report, verdict, without_lines, write_log
from support.processes import cli
from support.rig import Rig

HOUR = 3600


def two_nights(path="f.jsonl", killed=False):
    """From 09:14 on the 20th, an hour with a fault. A day later, a sound hour."""
    rig = lamp("emulator:lab", poll_s=60, heartbeat_s=600)
    rig.wait(600)
    rig.blip("d.ch3", "open", 100)
    rig.wait(HOUR - 700)
    if killed:
        write_log(path, rig.all_events)
        Path(path).write_bytes(Path(path).read_bytes() + b'{"v":1,"ti')
    else:
        ended(rig, path)
    rig.all_events.clear()
    rig.clock.sleep(23 * HOUR)
    rig._start()
    rig.wait(HOUR)
    return ended(rig, path)


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize(
    ("period", "word", "watched_s"),
    [
        ((), "fail", None),
        (("--last",), "pass", HOUR),
        (("--since", "2026-12-21"), "pass", HOUR),
        (("--since", "2026-12-21T09:44:00Z"), "pass", HOUR / 2),
        (("--since", "2026-12-21T10:44+01:00", "--until", "2026-12-21 09:54"), "pass", 600),
        (("--last", "--until", "2026-12-21"), "fail", None),
        (("--until", "2026-12-20T09:23"), "pass", 540),
        (("--since", "2026-12-20T09:30", "--until", "2026-12-20T10:00"), "pass", 1800),
        (("--since", "2026-12-20T09:30"), "not proven", None),
        (("--since", "2027-01-01"), "not proven", None),
    ],
)
def test_a_period(killed, period, word, watched_s):
    assert verdict(two_nights(killed=killed), *period).startswith(f"{word}: ")
    assert watched_s is None or device(report("f.jsonl", *period))["watched_s"] == pytest.approx(watched_s, abs=0.1)


def test_the_last_night_of_a_csv_that_was_sorted():
    head, *rows = Path(two_nights("f.csv")).read_text().splitlines(keepends=True)
    random.Random(1).shuffle(rows)
    Path("g.csv").write_text("".join([head, *rows]))
    assert report("g.csv", "--last") == report("f.csv", "--last")


def test_a_fault_that_began_before_the_period_and_stands_in_it_counts():
    rig = lamp(poll_s=10)
    rig.inject("d.ch3", "open")
    rig.wait(HOUR)
    since = ("--since", "2026-12-20T10:04")
    (row,) = report(ended(rig), *since)["faults"]
    assert row["channel"] == 3
    assert row["total_s"] == pytest.approx(600.002)
    assert row["present"] is True
    assert verdict(without_lines("f.jsonl", '"fault":"open","channel":3'), *since).startswith("not proven: ")


def test_an_age():
    rig = Rig(LAMP, clock=ManualClock(time.time() - 3 * HOUR), poll_s=60).apply()
    rig.blip("d.ch1", "open")
    rig.wait(3 * HOUR)
    assert [verdict(ended(rig) if age == "4h" else "f.jsonl", "--since", age)[:4] for age in ("4h", "2h30min")] == [
        *("fail", "pass"),
    ]


def test_a_logger_that_attached_twice_to_one_owner():
    rig = lamp("emulator:lab")
    for night in (1, 2):
        logger = Attached(rig)
        rig.inject("d.ch2", "open", night == 1)
        rig.wait(100)
        logger.leave()
        rig.mend("d.ch2", "open")
        rig.wait(100)
    assert counts(report("a.jsonl")) == [("d", 2, "open", 1, False)]
    assert verdict("a.jsonl", "--last") == "pass: no fault, with every string lit and watched for at least 1 min 40 s"


def test_each_serial_in_one_file_has_its_own_verdict():
    for serial in ("A1", "A2"):
        Path("s.yaml").write_text("- {at: 0s, target: tail.ch3, fault: open}")
        broken = ("--scenario", "s.yaml") if serial == "A1" else ()
        cli("log", "mpq3326b", "-o", "f.jsonl", "--duration", "200ms", "--serial", serial, *broken)
    assert [(b["serial"], b["verdict"]) for b in report("f.jsonl")["benches"]] == [("A1", "fail"), ("A2", "pass")]
    assert (report("f.jsonl", "--last")["serial"], verdict("f.jsonl", "--last")[:5]) == ("A2", "pass:")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--since", "yesterday"), "2026-12-20T22:00, or an age such as 12h"),
        (("--since", "12"), "2026-12-20T22:00, or an age such as 12h"),
        (("--until", "03/04/2026"), "2026-12-20T22:00, or an age such as 12h"),
        (("--since", "1h", "--until", "2h"), "--since is not before --until"),
    ],
)
def test_mistakes(arguments, words):
    assert words in " ".join(cli("report", ended(lamp()), *arguments, status=2).stderr.split())
