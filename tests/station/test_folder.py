"""The results folder: names, retests, and results.csv beside a spreadsheet."""

import errno
import json
import os
from pathlib import Path

import pytest

from benchtui.verdict import Grade
from support.rig import Rig, one
from support.station import sheet, station_on

CSV = Path("out/results.csv")


@pytest.fixture
def rig():
    return Rig(one("MP3309C", "parts: {r_fb: 10R}"))


def test_a_serial_is_text_and_stays_inside_the_folder(rig):
    serials = ["../../x", "/etc/x", "..", "=1+1", "a/b", "a_b", "<b>µ", "x" * 200]
    station = station_on(rig)
    for serial in serials:
        station.test(serial)
    assert os.listdir() == ["out"]
    assert sorted(json.loads(path.read_text())["serial"] for path in Path("out").glob("*.json")) == sorted(serials)
    assert [row["serial"] for row in sheet()] == [serial.replace("=", "'=") for serial in serials]
    assert "&lt;b&gt;µ" in Path("out/b-1.html").read_text()


def test_a_retest_after_a_restart_is_a_new_attempt_even_if_the_clock_was_set_back(rig):
    rig.wait(5)
    rig.inject("d", "open")
    station_on(rig).test("A1")
    first = Path("out/A1-1.json").read_bytes()
    station = station_on(Rig(one("MP3309C", "parts: {r_fb: 10R}")))
    station.test("A1")
    assert Path("out/A1-1.json").read_bytes() == first
    assert [(row["attempt"], row["verdict"]) for row in sheet()] == [("1", "FAIL"), ("2", "PASS")]
    assert station.exit_status() == 0


@pytest.mark.parametrize(("encoding", "delimiter"), [("cp1252", ";"), ("utf-16", "\t"), ("utf-8", ",")])
def test_rows_are_added_in_the_layout_that_a_spreadsheet_saved(rig, encoding, delimiter):
    station = station_on(rig)
    station.test("007")
    station.test("008")
    stale = "Remark,File,Serial\ngeprüft,007-1.json,7".replace(",", delimiter)
    CSV.write_bytes(stale.encode(encoding))
    station.test("Ä9")
    rows = [list(row.values()) for row in sheet(encoding, delimiter)]
    assert rows == [["geprüft", "007-1.json", "7"], ["", "008-1.json", "008"], ["", "9-1.json", "Ä9"]]


def test_a_locked_sheet_gets_its_rows_later(rig, monkeypatch):
    told, real_open = [], Path.open
    station = station_on(rig, told)

    def locked(path, *arguments, **options):
        if path == CSV:
            raise PermissionError(errno.EACCES, "Permission denied")
        return real_open(path, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", locked)
        assert station.test("A1").grade is Grade.PASS
    station.test("A2")
    assert [row["serial"] for row in sheet()] == ["A1", "A2"]
    assert told[-1].startswith("results.csv cannot be written")


def test_a_sheet_without_the_file_column_is_kept_under_another_name(rig):
    station_on(rig).test("A1")
    CSV.write_text("my own notes\n")
    station_on(rig)
    assert Path("out/results-2.csv").read_text() == "my own notes\n"
    assert [row["serial"] for row in sheet()] == ["A1"]


def test_a_result_that_cannot_be_filed_is_not_a_pass(rig, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    station = station_on(rig)
    monkeypatch.setattr(os, "fsync", full)
    assert "NOT FILED" in station.test("A1").reason
    assert station.exit_status() == 3
    assert os.listdir("out") == ["results.csv"]


def test_two_stations_share_a_folder(rig):
    first, second = station_on(rig), station_on(Rig(one("MP3309C", "parts: {r_fb: 10R}")))
    first.test("A1")
    second.test("A1")
    assert [row["file"] for row in sheet()] == ["A1-1.json", "A1-2.json"]
