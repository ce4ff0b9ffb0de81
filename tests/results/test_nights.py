"""Random nights on the emulator, judged by the emulator's own light."""

import random
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pytest

from benchtui.bench.requests import Heartbeat, Poll
from benchtui.errors import BenchtuiError
from benchtui.events import Event
from benchtui.faultlog.live.follower import Follower
from benchtui.faultlog.summary.period import Period
from benchtui.faultlog.summary.report import Report
from benchtui.results.judge_log import judge_log
from benchtui.tui.model.run_report import RunReport
from support.logs import Attached, logged_as, write_log
from support.rig import EPOCH, Rig

ALLOWANCE_S, TICK_S = 2.0, 0.1
TAIL = "tail: {chip: MPQ3326B, leds: {strings: 3}, settings: {ch4-16.enabled: off, brightness: 50%%%s}}"
OTHERS = {
    "panel: {chip: MPQ3369, leds: {strings: 2}, pins: {pwm: 'pwmchip0:0'}, settings: {brightness: 30%}}": [],
    "panel: {chip: MPQ3369, leds: {strings: 2}, pins: {pwm: high}}": [],
    "panel: {chip: MPQ3369, leds: {strings: 2}}": [("panel", 1), ("panel", 2)],
    "logo: {chip: MP3309C, settings: {power: on}}": [],
    "tv: {chip: MP3399, leds: {strings: 1}, pins: {en: AD4, pwm: high}, settings: {power: on}}": [("tv", 1)],
}
"""Each with its strings that cannot be judged."""


class Logger:
    """What `log` and the screen would hear from now on, beside what the emulator's strings really did."""

    def __init__(self, rig, attached):
        self.events, self.attached = [], attached
        self.unseen_s, self.longest_break_s, self._break_s = Counter(), Counter(), Counter()
        self.is_sound, self.length_s = True, 0.0
        self.follower = Follower(self.events.append, rig.clock)
        rig.bench.owner_pid = 1 if attached else None
        self.screen = RunReport(rig.bench)
        self.follow(rig, attached)

    def follow(self, rig, attached):
        self.follower.join(rig.bench.call(Heartbeat()) if attached else None)
        rig.bench.feed.subscribe(self.hear)

    def hear(self, item):
        self.follower.hear(item)
        if isinstance(item, Event) and self.screen:
            self.screen.hear(item)

    def tick(self, leds, running):
        self.length_s += TICK_S
        for name, strings in leds.items():
            for channel, led in enumerate(strings, 1):
                key, is_broken = (name, channel), led.state not in ("lit", "dark")
                self._break_s[key] = self._break_s[key] + TICK_S if is_broken else 0
                self.longest_break_s[key] = max(self.longest_break_s[key], self._break_s[key])
                self.unseen_s[key] += 0 if running and led.share else TICK_S
                self.is_sound &= running and not is_broken and not 0 < led.share < 0.02


class Night:
    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        other, is_one_dark = chance.choice(list(OTHERS)), chance.random() < 0.2
        self.excused = {*OTHERS[other], *([("tail", 2)] if is_one_dark else [])}
        profile = f"{TAIL % (', ch2.duty: 0%' if is_one_dark else '')}, {other}"
        self.rig = Rig(profile, "emulator:lab", poll_s=chance.choice([0.1, 0.5, 3]), heartbeat_s=chance.choice([2, 60]))
        self.loggers = [Logger(self.rig, attached=False)]
        self.rig.apply()
        self.acts = ["wait", "dim", "attach", *chance.sample(["dark", "dark", "faint", "break", "reset", "kill"], 2)]

    def wait(self, seconds, running=True):
        for _ in range(round(seconds / TICK_S)):
            leds = self.rig.backend.controls.leds()
            for logger in self.loggers:
                logger.tick(leds, running)
            (self.rig.wait if running else self.rig.clock.sleep)(TICK_S)

    def act(self):
        chance, rig = self.chance, self.rig
        act, seconds = chance.choice(self.acts), chance.choice([0.1, 0.6, 1.5, 4])
        name = chance.choice(list(rig.board.devices))
        if act in ("dim", "dark", "faint"):
            level = {"dim": chance.choice(["10%", "100%"]), "dark": "0%", "faint": chance.choice(["0.1%", "1%"])}[act]
            setting = "panel.brightness" if name == "panel" else f"tail.ch{chance.randint(1, 3)}.duty"
            try:
                rig.set(f"{setting}={level}")
            except BenchtuiError:
                assert name == "panel"  # it has no dimming pin
            self.wait(seconds)
            if act != "dim" and chance.random() < 0.8:
                rig.apply()
        elif act == "break":
            target = f"{name}.ch{chance.choice(rig.board.devices[name].circuit.fitted)}"
            rig.inject(target, "open")
            self.wait(seconds)
            rig.mend(target, "open")
        elif act == "reset":
            rig.blip(name, "brown_out")
            for logger in self.loggers:
                logger.is_sound = False
            self.wait(seconds)
            rig.apply()
        elif act == "kill":
            self.wait(seconds, running=False)
            rig._start()
            for logger in self.loggers:
                logger.screen = None  # a screen ends with its owner
                logger.follow(rig, logger.attached)
        elif act == "attach" and len(self.loggers) < 3:
            rig.bench.call(Poll())  # what the chips have latched is from before its time
            self.wait(4)
            self.loggers.append(Logger(rig, attached=True))
        self.wait(1)

    def play(self):
        for _ in range(self.chance.randint(2, 8)):
            self.act()
        self.rig.bench.call(Poll())
        self.rig.bench.call(Heartbeat())
        for logger in self.loggers[1:]:
            self.rig.bench.feed.unsubscribe(logger.hear)
            logger.follower.stop("SIGINT")
        self.rig.bench.close()


def verdicts_of(seed):
    night = Night(seed)
    night.play()
    for number, logger in enumerate(night.loggers):
        live = Report(drawn=False)
        for event in logger.events:
            live.hear(event)
        verdict = judge_log(live.finish()).verdict
        path = Path(write_log(f"{seed}-{number}.{night.chance.choice(['jsonl', 'csv'])}", logger.events))
        assert judge_log(Report().read([path])).verdict == verdict, seed
        assert logger.screen is None or judge_log(logger.screen.so_far()).verdict == verdict, seed
        covered = [key for key in logger.unseen_s if verdict.grade == "pass" or key not in night.excused]
        worst_s = max(max(logger.unseen_s[key], logger.longest_break_s[key]) for key in covered)
        if verdict.grade.startswith("pass"):
            assert worst_s <= ALLOWANCE_S + 1e-6, (seed, verdict)
        judged = [key for key in logger.unseen_s if key not in night.excused]
        if logger.is_sound and max(logger.unseen_s[key] for key in judged) < min(ALLOWANCE_S, logger.length_s) - 0.5:
            assert verdict.grade.startswith("pass"), (seed, verdict)
        yield verdict.grade


@pytest.mark.parametrize(
    "seeds",
    [range(40), *(pytest.param(range(n, n + 220), marks=pytest.mark.soak) for n in (40, 260))],
    ids=str,
)
def test_no_pass_is_unearned_no_sound_night_is_doubted_and_all_three_agree(seeds):
    grades = Counter(grade for seed in seeds for grade in verdicts_of(seed))
    assert len(grades) == 4, grades


class Tick(NamedTuple):
    """What was really on the bench for TICK_S."""

    time: float
    serial: str
    visit: int
    is_logged: bool
    is_as_asked: bool
    """Every string had the light that the profile asks for."""
    is_broken: bool


class Shift:
    """Boards come and go on one bench. Their loggers own the adapter in turn, or attach to one owner."""

    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.attaches, self.restores = chance.random() < 0.5, chance.random() < 0.3
        heartbeat_s = chance.choice([1, 60])
        self.rig = Rig(
            TAIL % "", f"emulator:shift{seed}", poll_s=TICK_S, heartbeat_s=heartbeat_s, restore=self.restores
        )
        self.rig.apply()
        self.asked = self.shares()
        self.files = [f"{seed}-{n}.{chance.choice(['jsonl', 'csv'])}" for n in range(chance.randint(1, 3))]
        self.ticks, self.visits, self.unsound, self.used = [], [], set(), []
        for _ in range(chance.randint(2, 5)):
            self.visit(chance.choice("ABC"), chance.choice(self.files))
        if self.attaches and chance.random() < 0.4:
            self.used.append(logged_as(None, self.rig, f"{seed}-owner.jsonl"))
        chance.shuffle(self.used)

    def shares(self):
        return [led.share for led in self.rig.backend.controls.leds()["tail"]]

    def wait(self, seconds, is_logged=True):
        rig = self.rig
        for _ in range(round(seconds / TICK_S)):
            is_broken = any(led.state not in ("lit", "dark") for led in rig.backend.controls.leds()["tail"])
            light = (self.shares() == self.asked, is_broken)
            self.ticks.append(Tick(rig.clock.wall(), self.visits[-1][0], len(self.visits) - 1, is_logged, *light))
            (rig.wait if is_logged or self.attaches else rig.clock.sleep)(TICK_S)

    def visit(self, serial, path):
        chance, rig = self.chance, self.rig
        if self.visits and self.visits[-1][0] == serial:
            self.unsound.add(serial)  # the pause before this run is a gap
        if self.visits and not self.attaches:
            rig._start()
        self.visits.append((serial, path))
        logger = Attached(rig, serial) if self.attaches else None
        act = chance.choice(["none", "none", "none", "break", "reset", "reset", "kill"])
        self.wait(3)
        if act == "break":
            rig.inject("tail.ch2", "open")
            self.wait(0.5)
            rig.mend("tail.ch2", "open")
        elif act == "reset":
            rig.blip("tail", "brown_out")
            self.wait(chance.choice([0.5, 4]))
            rig.apply()
        self.wait(3)
        if act != "none":
            self.unsound.add(serial)
        if logger and act == "kill":
            rig.bench.feed.unsubscribe(logger.follower.hear)
            write_log(path, logger.events)
        elif logger:
            logger.leave(path)
        else:
            logged_as(serial, rig, path, killed=act == "kill")
        self.used += [path] * (path not in self.used)
        self.wait(chance.choice([0.5, 4]), is_logged=False)

    def periods(self):
        chance, length_s = self.chance, self.rig.clock.wall() - EPOCH
        since = EPOCH + chance.uniform(-3, length_s - 3)
        return [Period(), Period(last=True), Period(since), Period(since, since + chance.choice([2.5, 5, 30]))]

    def must_be_reported(self, period):
        if not period.last:
            return {
                t.serial
                for t in self.ticks
                if t.is_logged and t.serial not in self.unsound and period.since < t.time < period.until - TICK_S
            }
        return set({path: serial for serial, path in self.visits}.values())


def check_board(shift, period, judged):
    """The oracle for one serial."""
    bench, grade, serial = judged.bench, judged.verdict.grade, judged.bench.identity.serial
    covered = [tick for tick in shift.ticks if bench.start - TICK_S / 2 <= tick.time < bench.end - TICK_S / 2]
    own = [tick for tick in covered if tick.serial == serial]
    earned_s = TICK_S * sum(tick.is_logged and tick.is_as_asked for tick in own)
    slack_s = 2 * TICK_S * max(1, len({tick.visit for tick in own}))
    if grade.startswith("pass"):
        assert min(each.least_watched_s for each in judged.strings) <= earned_s + slack_s
        assert bench.length_s - earned_s <= ALLOWANCE_S + slack_s
        assert sum(tick.is_broken for tick in own[:-2]) == 0
    if grade == "pass" and period.length_s:
        assert period.length_s - earned_s <= ALLOWANCE_S + slack_s
    if grade == "fail":
        assert any(tick.is_broken for tick in shift.ticks if tick.serial == serial)
    if serial not in shift.unsound and bench.length_s > 1:
        assert grade == "pass" or (grade == "passed in part" and period.length_s)


def verdicts_of_a_shift(seed):
    shift = Shift(seed)
    for period in shift.periods():
        judged = judge_log(Report().read(map(Path, shift.used), period))
        boards = [each for each in judged.benches if each.bench.identity.serial]
        serials = [each.bench.identity.serial for each in boards]
        assert len(serials) == len(set(serials)), (seed, period)
        assert shift.must_be_reported(period) <= set(serials), (seed, period)
        for each in boards:
            try:
                check_board(shift, period, each)
            except AssertionError as error:
                raise AssertionError((seed, period, each.bench.identity, each.verdict, shift.visits)) from error
            yield each.verdict.grade


@pytest.mark.parametrize(
    "seeds", [[*range(20), 332], pytest.param(range(20, 500), marks=pytest.mark.soak)], ids=["quick", "soak"]
)
def test_no_pass_covers_another_board_or_unlogged_time_or_lost_settings(seeds):
    grades = Counter(grade for seed in seeds for grade in verdicts_of_a_shift(seed))
    assert len(grades) == 4, grades
