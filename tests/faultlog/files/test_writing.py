import csv
import errno
import json
import os
import threading
from pathlib import Path

import pytest

from benchtui.clock import ManualClock
from benchtui.errors import UsageError
from benchtui.events import Event, EventKind, utc
from benchtui.faultlog.files.formats import FORMATS
from benchtui.faultlog.files.journal import latched_faults
from benchtui.faultlog.files.recorder import Recorder
from benchtui.faultlog.files.sinks import LogFile
from benchtui.faultlog.live.flapping import FlapFilter
from support.processes import ROOT, records, until

FAULT = Event(EventKind.FAULT, utc(1797758043.512), "tail", "MPQ3326B", "open", 3)


def record(path, events, form="jsonl", most=10**9, keep=None):
    recorder = Recorder(LogFile(Path(path), FORMATS[form], most, keep), ManualClock(), print)
    for event in events:
        recorder.hear(event)
    recorder.close()


def test_a_record():
    assert FORMATS["jsonl"].line(FAULT, 41) == (
        '{"v":1,"time":"2026-12-20T09:14:03.512Z","seq":41,"event":"fault",'
        '"device":"tail","chip":"MPQ3326B","fault":"open","channel":3}\n'
    )


@pytest.mark.parametrize("label", ["=1+1", "+x", "-x", "@x", " =x", "\t=x"])
def test_a_formula_stays_text_in_csv(label):
    record("f.csv", [FAULT.having(label=label)], "csv")
    (row,) = csv.DictReader(Path("f.csv").read_text(encoding="utf-8-sig").splitlines())
    assert (row["v"], row["label"]) == ("1", "'" + label.replace("\t", " "))


def test_a_restart_appends_on_a_new_line_with_no_second_header():
    record("f.csv", [FAULT], "csv")
    with open("f.csv", "a") as file:
        file.write("1,2026-12")
    record("f.csv", [FAULT], "csv")
    assert [line[:9] for line in Path("f.csv").read_text("utf-8-sig").splitlines()] == ["v,time,se", *["1,2026-12"] * 3]


def test_fault_records_are_synced(monkeypatch):
    sizes = []
    monkeypatch.setattr(os, "fsync", lambda file: sizes.append(os.fstat(file).st_size))
    recorder = Recorder(LogFile(Path("f.jsonl"), FORMATS["jsonl"], 10**9), ManualClock(), print)
    recorder.hear(FAULT)
    assert until(lambda: len(FORMATS["jsonl"].line(FAULT, 1)) in sizes)
    recorder.close()


@pytest.mark.parametrize(("keep", "files", "first"), [(None, 5, 1), (1, 2, 22)])
def test_rotation_deletes_nothing_unless_asked(keep, files, first):
    record("f.jsonl", [FAULT] * 30, most=1000, keep=keep)
    parts = sorted(Path().glob("f*"))
    assert (len(parts), [r["seq"] for part in parts for r in records(part)]) == (files, list(range(first, 31)))


def test_a_file_that_is_no_log_or_is_in_use_is_left_alone():
    Path("board.yaml").write_text("version: 1\n")
    with pytest.raises(UsageError, match="not a jsonl log"):
        record("board.yaml", [FAULT])
    first = LogFile(Path("f.jsonl"), FORMATS["jsonl"], 1000)
    with pytest.raises(UsageError, match="Another process"):
        record("f.jsonl", [FAULT])
    first.close()
    assert Path("board.yaml").read_text() == "version: 1\n"


@pytest.mark.parametrize("trouble", ["full", "slow"])
def test_a_bad_disk_never_blocks_and_any_loss_is_counted(trouble):
    mended, lines = threading.Event(), []

    class Disk:
        name = "disk"
        sync = close = staticmethod(lambda: None)

        tampering = staticmethod(lambda: "")

        def write(self, event, seq):
            if trouble == "full" and not mended.is_set():
                raise OSError(errno.ENOSPC, "No space left on device")
            mended.wait()
            lines.append(json.loads(FORMATS["jsonl"].line(event, seq)))

    recorder = Recorder(Disk(), ManualClock(), print, capacity=10)
    for _ in range(25):
        recorder.hear(FAULT)
    mended.set()
    until(lambda: len(lines) == 11)
    recorder.close()
    assert [(line["event"], line.get("lost")) for line in lines] == [("fault", None)] * 10 + [("gap", 15)]


def test_a_flapping_fault_is_counted_exactly_without_a_flood():
    shown = []
    calm = FlapFilter(shown.append)
    for number in range(200):
        calm.hear(FAULT.having(kind=(EventKind.FAULT, EventKind.CLEAR)[number % 2], uptime_s=number * 0.04))
    calm.hear(Event(EventKind.STOP, utc(0), uptime_s=9))
    assert [e.kind for e in shown] == ["fault", "clear"] * 3 + ["clear", "stop"]
    assert shown[-2].detail == "flapping, 97 more times; this was the last"


def test_no_released_column_moves_and_an_old_csv_is_appended_to():
    sample = (ROOT / "tests/fixtures/log-v1-release-1.1.csv").read_bytes()
    released = sample.decode("utf-8-sig").splitlines()[0]
    assert FORMATS["csv"].header.startswith(released)
    Path("f.csv").write_bytes(sample)
    record("f.csv", [FAULT], "csv")
    *_, last = csv.DictReader(Path("f.csv").read_text(encoding="utf-8-sig").splitlines())
    assert (last["event"], last["channel"], list(last)) == ("fault", "3", released.split(","))


def test_the_journal_finds_a_latched_fault_whatever_the_order_of_its_keys():
    def line(event, channel, **more):
        keys = {"channel": channel, "fault": "open", "chip": "MPQ3326B", "device": "d", "event": event}
        return json.dumps({**more, **keys, "time": "2026-12-20T09:00:00Z"}) + "\n"

    Path("j.jsonl").write_text(line("fault", 1, latched=True) + line("fault", 2, latched=True) + line("clear", 1))
    assert [each.channel for each in latched_faults(Path("j.jsonl"), {"d": "MPQ3326B"})] == [2]
    assert latched_faults(Path("j.jsonl"), {"d": "MPQ3369"}) == []
