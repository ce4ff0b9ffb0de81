"""Which files are a log's own, and logs as other tools leave them."""

import gzip
import re
import shutil
from datetime import timedelta
from functools import cache
from itertools import count
from pathlib import Path

import pytest

from benchtui.faultlog.files.formats import format_for
from benchtui.faultlog.files.sinks import LogFile
from support.logs import counts, ended, lamp, report, verdict
from support.processes import ROOT, cli, records

FIXTURES = ROOT / "tests/fixtures"
NIGHTS = count(1)


@cache
def events_of_a_night(broken):
    rig = lamp("emulator", heartbeat_s=2)
    rig.inject("d.ch3", "open", broken)
    rig.wait(20)
    rig.mend("d.ch3", "open")
    rig.wait(2)
    rig.bench.close()
    return rig.all_events


def night(path="faults.jsonl", keep=None, broken=False, most=3000):
    """Each is a run of its own, a minute after the last."""
    number = next(NIGHTS)
    later = timedelta(minutes=number)
    events = [each.having(id=f"n{number}{each.id}", time=each.time + later) for each in events_of_a_night(broken)]
    file = LogFile(Path(path), format_for(Path(path)), most, keep)
    for seq, event in enumerate(events, 1):
        file.write(event, seq)
    file.close()
    return path


@pytest.mark.parametrize("number", ["20261218", "261218", "2026", "1218", "0001", "0002"])
@pytest.mark.parametrize("ending", ["jsonl", "csv", "log"])
def test_a_log_that_a_person_archived_is_neither_joined_nor_deleted(number, ending):
    archive = Path(night(f"faults.{ending}", broken=True, most=10**9)).rename(f"faults.{number}.{ending}")
    before = archive.read_bytes()
    assert verdict(night(f"faults.{ending}")).startswith("pass: ")
    night(f"faults.{ending}", keep=1)
    parts = [each.name for each in Path().glob("faults.*.*") if each != archive]
    assert archive.read_bytes() == before
    assert len(parts) == 1
    assert int(parts[0].split(".")[1]) < 100


@pytest.mark.parametrize("act", [shutil.copy, shutil.move])
def test_a_part_that_a_person_archived_is_kept(act):
    night()
    act(max(Path().glob("faults.0*")), "faults.20261218.jsonl")
    night(keep=0)
    assert Path("faults.20261218.jsonl").exists()


def test_an_archive_with_the_name_of_a_part_that_is_gone_is_kept():
    night(keep=0)
    name = f"faults.{records('faults.jsonl')[0]['follows']['part']:04}.jsonl"
    Path(night("other.jsonl", most=10**9)).rename(name)
    night(keep=0)
    assert Path(name).exists()


def test_the_parts_before_a_missing_one_are_still_joined():
    night(broken=True)
    Path("faults.0002.jsonl").unlink()
    assert counts(report("faults.jsonl")) == [("d", 3, "open", 1, False)]
    assert report("faults.jsonl")["missing"] > 0


def test_the_last_night_passes_although_keep_deleted_the_one_before():
    night()
    parts = len(list(Path().glob("faults.0*")))
    night(keep=parts + 2)
    assert not Path("faults.0001.jsonl").exists()
    assert verdict("faults.jsonl", "--last").startswith("pass: ")


def test_the_parts_of_a_released_log_are_joined_by_their_records():
    lines = (FIXTURES / "log-v1-release-1.1.jsonl").read_text().splitlines(keepends=True)
    for name, part in (("f.0007.jsonl", lines[:20]), ("f.0008.jsonl", lines[20:40]), ("f.jsonl", lines[40:])):
        Path(name).write_text("".join(part))
    Path("f.20261218.jsonl").write_text("".join(lines[:40]).replace('"id":"run', '"id":"old'))
    assert report("f.jsonl")["records"] == len(lines)


@pytest.mark.parametrize("ending", ["jsonl", "csv"])
def test_gzip(ending):
    whole = report(night(f"faults.{ending}", broken=True))
    for path in list(Path().glob("faults.*")):
        Path(f"{path}.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    assert report(f"faults.{ending}.gz") == whole


def test_a_gzip_file_that_is_cut_short_is_not_proven():
    rig = lamp(heartbeat_s=1)
    rig.wait(200)
    Path("f.gz").write_bytes(gzip.compress(Path(ended(rig)).read_bytes())[:-300])
    assert "the compressed file is cut short" in cli("report", "f.gz", "--fail-on-fault", status=3).stderr


def test_a_night_that_logrotate_cut_in_two_passes_whole():
    rig = lamp(heartbeat_s=1)
    rig.wait(20)
    lines = Path(ended(rig)).read_bytes().splitlines(keepends=True)
    Path("f.jsonl.1.gz").write_bytes(gzip.compress(b"".join(lines[:9])))
    Path("f.jsonl").write_bytes(b"".join(lines[9:]))
    assert verdict("f.jsonl", "f.jsonl.1.gz", "--last").startswith("pass: ")


def test_a_csv_whose_decimal_points_a_german_spreadsheet_took_for_thousands_reports_the_same():
    saved = FIXTURES / "night-saved-by-libreoffice-de.csv"
    assert report(saved) == report(FIXTURES / "night.csv")
    assert [(row["count"], row["total_s"]) for row in report(saved)["faults"]] == [(1, 1.295)]
    assert "thousands" in cli("report", saved).stderr


def numbers_changed(change, late=False):
    rig = lamp(heartbeat_s=300)
    rig.clock.sleep(0.123)
    rig.wait(1500 if late else 0)
    rig.inject("d.ch3", "open")
    rig.wait(2)
    rig.clock.sleep(0.337)
    rig.mend("d.ch3", "open")
    rig.wait(9)
    text = Path(ended(rig, "f.csv")).read_text()
    Path("g.csv").write_text(re.sub(r"(?<=,)\d+\.\d+(?=,(?!\"\"))", lambda found: change(found[0]), text))
    return "g.csv"


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        lambda cell: str(int(cell.replace(".", ""))) if re.fullmatch(r"\d{1,3}\.\d{3}", cell) else cell,
        lambda cell: f"{int(cell.replace('.', '')):,}".replace(",", ".") if re.search(r"\.\d{3}$", cell) else cell,
        lambda cell: cell.removesuffix(".0"),
    ],
)
def test_other_ways_in_which_a_spreadsheet_saves_numbers(change, late):
    assert report(numbers_changed(change, late)) == report("f.csv")


def test_numbers_that_the_time_column_contradicts_are_refused():
    path = numbers_changed(lambda cell: cell.replace(".", "") + "7")
    assert "a spreadsheet" in cli("report", path, status=2).stderr
