"""Logs of emulated runs on a manual clock, and their reports."""

import json
from pathlib import Path

from benchtui.faultlog.files import LogFile
from benchtui.faultlog.formats import format_for
from support.processes import cli

LAMP = "d: {chip: MPQ3326B, leds: {strings: 4}, settings: {ch5-16.enabled: off, brightness: 50%}}"


def write_log(path, events):
    file = LogFile(Path(path), format_for(Path(path)), 10**9)
    for seq, event in enumerate(events, 1):
        file.write(event, seq)
    file.close()
    return path


def ended(rig, path="f.jsonl"):
    rig.bench.close()
    return write_log(path, rig.all_events)


def report(*paths):
    return json.loads(cli("report", *paths, "--json").stdout)


def device(found, name="d"):
    return next(each for bench in found["benches"] for each in bench["devices"] if each["name"] == name)


def counts(found):
    return [(row["device"], row["channel"], row["fault"], row["count"], row["present"]) for row in found["faults"]]
