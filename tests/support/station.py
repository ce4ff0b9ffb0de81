"""A station on a rig, and an operator who swaps the emulated boards."""

import csv
from pathlib import Path

from benchtui.station.folder import ResultsFolder
from benchtui.station.station import Station


def station_on(rig, told=None, **options):
    tell = (told if told is not None else []).append
    return Station(rig.bench, ResultsFolder(Path("out"), tell), tell, **options)


def remove_board(rig, name="d"):
    controls = rig.backend.controls
    for target, fault in controls.injected():
        controls.inject(target, fault, False)
    controls.inject(name, "brown_out", True)


def connect_board(rig, *faults, name="d"):
    """Each fault is (target, fault)."""
    for target, fault in faults:
        rig.backend.controls.inject(target, fault, True)
    rig.backend.controls.inject(name, "brown_out", False)
    rig.clock.sleep(0.01)


def swap(rig, *faults, name="d", empty_s=0.5):
    remove_board(rig, name)
    rig.wait(empty_s)
    connect_board(rig, *faults, name=name)


def sheet(encoding="utf-8-sig", delimiter=","):
    with open("out/results.csv", encoding=encoding, newline="") as file:
        return list(csv.DictReader(file, delimiter=delimiter))
