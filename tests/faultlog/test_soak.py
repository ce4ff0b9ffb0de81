import gc
import json
import random
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from benchtui.backend import make_backend
from benchtui.bench.handle import InlineBench
from benchtui.bench.requests import ApplySoon, Policy
from benchtui.clock import ManualClock
from benchtui.device.settings.profile_diff import profile_assignments
from benchtui.events import Event
from benchtui.faultlog.files.formats import FORMATS
from benchtui.faultlog.files.sinks import LogFile
from benchtui.faultlog.summary.report import Report
from support.logs import write_big_log
from support.processes import COMMAND
from support.rig import EPOCH, board_of

pytestmark = pytest.mark.soak
WEEK_S, FAULTS, POLL_S = 7 * 86400, 100_000, 2.0
PLACES = [(f"tail.ch{n}", fault) for n in range(1, 17) for fault in ("open", "short")]
PLACES += [("logo", "open"), ("logo", "output_short"), ("panel.ch1", "open"), ("panel", "over_temperature")]
BOARD = """
    tail: {chip: MPQ3326B, settings: {brightness: 50%}}, panel: {chip: MPQ3369, settings: {MODE: pwm}},
    logo: {chip: MP3309C, settings: {power: on}}"""


def test_a_week_of_faults_unplugs_and_resets_is_accounted_for_in_flat_memory(monkeypatch):
    for module in ("run", "bench_report"):  # a report lists only the longest spans, and this counts them all
        monkeypatch.setattr(f"benchtui.faultlog.summary.{module}.MOST_SPANS", 2000)
    chance, clock, board = random.Random(1), ManualClock(EPOCH), board_of(BOARD)
    backend = make_backend("emulator", board, clock)
    bench = InlineBench(board, backend, Policy(restore=True, poll_s=POLL_S))
    log, inject = LogFile(Path("week.jsonl"), FORMATS["jsonl"], 5_000_000), backend.controls.inject
    bench.feed.subscribe(lambda item: isinstance(item, Event) and log.write(item, bench.feed.count))
    bench.start()
    bench.call(ApplySoon(assignments=profile_assignments(board)))
    planted, blocks = Counter(), []
    for number in range(1, FAULTS + 1):
        target, fault = chance.choice(PLACES)
        unplugged = number % 1000 == 500
        if unplugged:
            inject("bench", "unplugged", True)
        inject(target, fault, True)
        bench.wait(chance.choice([0.02, 0.5, 1.5]))
        inject(target, fault, False)
        planted[target.removesuffix(".ch1") if target.startswith("panel") else target, fault] += 1
        if unplugged:
            bench.wait(POLL_S)
            inject("bench", "unplugged", False)
        bench.wait(2 * POLL_S + 0.01)
        if number % 1000 == 0:
            inject("tail", "brown_out", True)
            inject("tail", "brown_out", False)
            bench.wait(2 * POLL_S)
        bench.wait(max(0, number * WEEK_S / FAULTS - clock.now()))
        if number % 20_000 == 0:
            gc.collect()
            blocks.append(sys.getallocatedblocks())
    bench.close()
    log.close()
    (report,) = Report().read([Path("week.jsonl")]).benches
    assert {
        (f"{r.device}.ch{r.channel}" if r.channel else r.device, r.fault): r.count for r in report.rows.values()
    } == planted
    assert report.resets == 100
    assert not any(row.present for row in report.rows.values())
    assert report.end - report.start == pytest.approx(WEEK_S, abs=10)
    assert sum(span.reason == "there was no adapter" for span in report.spans) == 100
    # A reset erases the chip's fault bits, so the poll before each one proves nothing for that chip.
    assert Counter(s.device for s in report.spans if s.device and "the log has no polls" in s.reason) == {"tail": 100}
    assert max(blocks) - blocks[0] < 5000


def test_a_million_records_take_under_100_megabytes():
    write_big_log("big.jsonl", 1_000_000)
    # A small parent, since a child's peak starts from the size of the process that forked it.
    meter = (
        "import resource as r, subprocess as s, sys; s.run(sys.argv[1:]); "
        "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", meter, *COMMAND, "report", "big.jsonl", "--json"], text=True
    )
    Path("big.jsonl").unlink()
    found, _, kilobytes = output.rstrip().rpartition("\n")
    assert [(row["count"], row["total_s"]) for row in json.loads(found)["faults"]] == [(31250, 31250)] * 16
    assert int(kilobytes) < 100_000
