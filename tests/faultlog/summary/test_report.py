import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from support.processes import ROOT, cli

JSONL, CSV = ROOT / "tests/fixtures/log-v1.jsonl", ROOT / "tests/fixtures/log-v1.csv"
LINES = JSONL.read_text().splitlines(keepends=True)


def report(*paths):
    return json.loads(cli("report", *paths, "--json").stdout)


def rows(found):
    return [(r["device"], r["channel"], r["fault"], r["count"], r["total_s"], r["present"]) for r in found["faults"]]


@pytest.mark.parametrize("path", [JSONL, CSV])
def test_version_1_opens_whole(path):
    found = report(path)
    assert found["records"] == 11
    assert found["skipped"] == 0
    assert found["lost"] == 4
    assert found["resets"] == 1
    assert found["unfinished"] is False
    assert rows(found) == [("panel", None, "over_current", 1, 30, True), ("tail", 3, "open", 1, 12, False)]
    assert (found["faults"][1]["label"], found["faults"][1]["first"]) == ('=left, "turn"', "2026-12-20T09:00:00.010Z")
    assert [(span["device"], span["duration_s"]) for span in found["unwatched"]] == [("logo", 5), (None, 2)]


def test_the_same_events_in_two_logs_count_once():
    assert rows(report(JSONL, CSV)) == rows(report(JSONL))


def test_rotated_parts_are_found():
    Path("f.0001.jsonl").write_text("".join(LINES[:2]))
    Path("f.jsonl").write_text("".join(LINES[2:]))
    assert report("f.jsonl") == report("f.jsonl", "f.0001.jsonl") == report(JSONL)


def test_a_torn_line_is_reported_and_skipped_and_the_time_until_the_restart_is_unwatched():
    later = "".join(LINES).replace("T09:", "T10:").replace("run0a", "run0b")
    Path("f.jsonl").write_text("".join(LINES[:4]) + LINES[4][:40] + "\n" + later)
    assert "f.jsonl:5: the line is incomplete" in cli("report", "f.jsonl").stderr
    hole = report("f.jsonl")["unwatched"][0]
    assert (hole["duration_s"], hole["reason"]) == (3580, "not running: the run before has no stop record")


@pytest.mark.parametrize(("path", "line"), [(JSONL, b"nohup: ignoring input\n"), (CSV, b"sep=,\r\n")])
def test_a_line_before_the_records_is_skipped(path, line):
    Path("f").write_bytes(line + path.read_bytes())
    assert report("f") == report(path) | {"skipped": 1}


def test_an_unknown_event_is_not_dropped_in_silence():
    Path("f").write_text("".join(LINES).replace('"heartbeat"', '"fualt"'))
    assert report("f")["skipped"] == 1


def test_a_log_with_only_the_required_keys():
    line = '{{"v":1,"time":"2026-12-20T09:00:0{}Z","seq":1,"event":"{}","device":"d","fault":"open"}}\n'
    Path("f.jsonl").write_text("".join(line.format(*each) for each in enumerate(["fault", "clear"] * 2)))
    assert rows(report("f.jsonl")) == [("d", None, "open", 2, 2, False)]


def test_the_table_has_a_timeline():
    lines = cli("report", JSONL).stdout.splitlines()
    strip = next(line for line in lines if line.startswith("panel over_current")).split()[-1]
    assert strip.count("#") / len(strip) == pytest.approx(0.3, abs=0.03)
    assert strip.endswith("#")


@pytest.mark.parametrize(
    ("text", "words"), [('{"v":2,"time":"x"}\n', "Upgrade benchtui"), ("version: 1\n", "not a JSONL or CSV fault log")]
)
def test_refusals(text, words):
    Path("f").write_text(text)
    assert words in cli("report", "f", status=2).stderr
    assert "would be overwritten" in cli("report", "f", "--html", "f", status=2).stderr
    assert "Cannot read" in cli("report", "nothing.jsonl", status=2).stderr


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_the_page_in_a_real_browser(tmp_path):
    Path("f.jsonl").write_text("".join(LINES).replace("=left", "<img src=x>"))
    cli("report", "f.jsonl", "--html", "f.html")
    probe = """<script>document.title = JSON.stringify([
        document.images.length, performance.getEntriesByType('resource').length,
        document.querySelector('#faults tr:last-child td').innerText.slice(0, 21),
        [...document.querySelectorAll('rect.fault')].map(
            bar => Math.round(10 * bar.getBoundingClientRect().width / bar.parentNode.getBoundingClientRect().width))
    ]).replace(/[<>]/g, '|')</script>"""
    Path("probe.html").write_text(Path("f.html").read_text() + probe)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    command = ["chromium", *flags.split(), "--disable-component-update", *["--no-sandbox"] * (os.geteuid() == 0)]
    command += [f"--user-data-dir={tmp_path}/browser", "--dump-dom", (tmp_path / "probe.html").as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, timeout=200).stdout
    assert '<title>[0,0,"tail ch3 (|img src=x|",[3,1]]</title>' in page


def holds(found, released):
    """Whether `found` has every key and value of `released`. A later release may add keys."""
    if isinstance(released, dict):
        return all(key in found and holds(found[key], value) for key, value in released.items())
    if isinstance(released, list):
        return len(found) == len(released) and all(map(holds, found, released))
    return found == released


@pytest.mark.parametrize("ending", ["jsonl", "csv"])
def test_a_log_of_release_1_1_gives_the_report_that_it_gave_then(ending):
    found = report(ROOT / f"tests/fixtures/log-v1-release-1.1.{ending}")
    assert (found["records"], found["skipped"]) == (68, 0)
    reworded = "reset and came on above its limits (50 mA is above limits.current, 40 mA)"
    released = (ROOT / "tests/fixtures/report-release-1.1.json").read_text()
    assert holds(found, json.loads(released.replace("was reset to a light above its limits", reworded)))
