"""Logs of emulated runs on a manual clock, and their reports."""

import json
from pathlib import Path

from benchtui.bench.requests import Heartbeat, Poll
from benchtui.events import Event, EventKind, utc
from benchtui.faultlog.files.formats import FORMATS, format_for
from benchtui.faultlog.files.sinks import LogFile
from benchtui.faultlog.live.follower import Follower
from support.processes import cli
from support.rig import EPOCH, Rig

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


def verdict(*arguments):
    """ "pass: why", having checked that the text and both exit statuses say the same."""
    found = report(*arguments)
    word = found["verdict"]
    plain, strict = {"pass": (0, 0), "passed in part": (0, 1), "fail": (1, 1), "not proven": (3, 3)}[word]
    assert cli("report", *arguments, "--fail-on-fault", status=plain).stdout.startswith(f"{word.upper()}: ")
    if strict != plain:
        cli("report", *arguments, "--strict", status=strict)
    return f"{word}: {found['reason']}"


def lamp(url="emulator", profile=LAMP, **policy):
    return Rig(profile, url, poll_s=policy.pop("poll_s", 1), **policy).apply()


def logged_as(serial, rig, path="f.jsonl", killed=False):
    """End the rig's run, and append it to `path` as a logger that owns the adapter and has this serial would."""
    events = []
    follower = Follower(events.append, rig.clock, serial)
    if not killed:
        rig.bench.close()
    for event in rig.all_events:
        follower.hear(event)
    rig.all_events.clear()
    return write_log(path, events)


def boards(*arguments):
    """Each serial and its verdict."""
    return [(bench["serial"], bench["verdict"]) for bench in report(*arguments)["benches"]]


class Attached:
    """A logger that joins a rig's bench, as `log` does."""

    def __init__(self, rig, serial=None):
        self.rig, self.events = rig, []
        self.follower = Follower(self.events.append, rig.clock, serial)
        self.follower.join(rig.bench.call(Heartbeat()))
        rig.bench.feed.subscribe(self.follower.hear)
        rig.bench.call(Heartbeat())

    def leave(self, path="a.jsonl"):
        self.rig.bench.call(Poll())
        self.rig.bench.call(Heartbeat())
        self.rig.bench.feed.unsubscribe(self.follower.hear)
        self.follower.stop("SIGINT")
        return write_log(path, self.events)


def without_lines(path, word):
    lines = Path(path).read_text().splitlines(keepends=True)
    Path(path).write_text("".join(line for line in lines if word not in line))
    return path


def write_big_log(path, count):
    """A record a second: the 16 channels of one chip fail and clear in turn."""
    with open(path, "w") as file:
        for n in range(count):
            kind, channel = (EventKind.FAULT, EventKind.CLEAR)[n % 2], n // 2 % 16 + 1
            event = Event(kind, utc(EPOCH + n), "d", "MPQ3326B", "open", channel, uptime_s=n, id=f"run1-{n + 1}")
            file.write(FORMATS["jsonl"].line(event, n + 1))
