"""Rule 2: no fault is swallowed, and none is told twice."""

import random
from collections import Counter

import pytest

from benchtui.bench.requests import AllOff, Get, Pace, Refresh, Scan, Set
from benchtui.device.settings.profile_diff import profile_assignments
from support.rig import Rig
from support.seeds import seeds


def test_a_fault_that_stays_is_one_fault_and_one_clear(demo):
    demo.inject("tail.ch3", "open")
    demo.wait(5)
    demo.clock.epoch -= 3600
    demo.mend("tail.ch3", "open")
    demo.wait(1)
    fault, clear = demo.events
    assert (fault.kind, fault.chip, fault.channel, fault.label, fault.at_start) == (
        "fault",
        "MPQ3326B",
        3,
        "left turn",
        None,
    )
    assert (clear.kind, clear.duration_s) == ("clear", 5.0)


def test_a_fault_on_the_first_read_is_marked():
    rig = Rig("demo")
    rig.blip("tail.ch1", "short")
    rig.wait()
    assert [event.at_start for event in rig.events if event.kind == "fault"] == [True]


@pytest.mark.parametrize(
    "read",
    [
        lambda rig: rig.get("tail.0x07"),
        lambda rig: rig.bench.call(Refresh()),
        lambda rig: rig.set("tail.power=off"),
        lambda rig: rig.set("tail.FPWM=330Hz"),
        lambda rig: rig.bench.call(AllOff()),
    ],
)
def test_whatever_reads_a_fault_reports_it(demo, read):
    demo.blip("tail.ch3", "open")
    read(demo)
    assert demo.told("fault") == ["fault tail open 3"]


def test_faults_are_collected_before_en_wipes_them(demo):
    demo.blip("panel.ch1", "open")
    demo.set("panel.power=off")
    assert demo.told("fault") == ["fault panel open"]


def test_a_read_whose_data_is_lost_is_a_gap(demo):
    demo.inject("bench", "lost_data")
    demo.wait(0.05)
    assert {"gap tail", "gap panel", "gap logo"} <= set(demo.told("gap"))


def test_a_pause_is_a_gap(demo):
    demo.bench.call(Pace(paused=True))
    demo.wait(30)
    assert demo.transfers == []
    demo.bench.call(Pace(paused=False))
    assert [event.duration_s for event in demo.events if event.kind == "gap"] == [None, 30]


def test_a_stall_is_a_gap(demo):
    demo.clock.sleep(60)
    demo.wait()
    assert [(event.kind, event.duration_s) for event in demo.events if event.kind == "gap"] == [("gap", 60)]


PLACES = [(f"tail.ch{n}", fault) for n in (1, 8, 9, 16) for fault in ("open", "short")]
PLACES += [("tail", "over_temperature"), ("panel.ch2", "open"), ("panel.ch5", "short"), ("panel", "over_temperature")]
PLACES += [("logo", "open"), ("logo", "output_short"), ("logo", "over_temperature")]


@pytest.mark.parametrize("seed", seeds(4, 12))
def test_each_fault_that_a_chip_latched_is_reported_exactly_once(seed):
    """Each chip has one fault at a time, since one can mask another, and is read between two faults."""
    chance, rig = random.Random(seed), Rig("demo").apply()
    planted, present = Counter(), {}
    meddling = [
        lambda: rig.wait(chance.choice([0.001, 0.05, 0.3])),
        lambda: rig.bench.call(Refresh()),
        lambda: rig.bench.call(Get(names=["tail.0x02", "tail.0x06", "tail.0x09", "panel.0x02", "logo.0x01"])),
        lambda: rig.set(f"tail.ch{chance.randint(1, 16)}.duty={chance.randint(30, 100)}%"),
        lambda: rig.set(f"panel.TCOMP={chance.choice([20, 40])}ms", f"logo.SYNC={chance.choice(['on', 'off'])}"),
        lambda: rig.set(f"tail.FRFSH={chance.choice(['off', '200Hz'])}"),
        lambda: rig.bench.call(Set(assignments=profile_assignments(rig.board))),
        lambda: rig.bench.call(Scan()),
    ]
    for _ in range(120):
        target, fault = chance.choice(PLACES)
        device, _, channel = target.partition(".ch")
        if device in present:
            rig.mend(*present.pop(device))
            for _ in range(chance.randrange(4)):
                chance.choice(meddling)()
            rig.wait(0.15)
        else:
            rig.inject(target, fault)
            rig.clock.sleep(0.03)
            present[device] = (target, fault)
            planted[f"{device} {fault} {channel if device == 'tail' else ''}".strip()] += 1
        for _ in range(chance.randrange(3)):
            chance.choice(meddling)()
    for place in present.values():
        rig.mend(*place)
    rig.wait(1)
    assert Counter(each.removeprefix("fault ") for each in rig.told("fault")) == planted
    assert Counter(each.removeprefix("clear ") for each in rig.told("clear")) == planted
