"""Chips and adapters that come and go."""

from benchtui.bench.requests import AllOff, ApplySoon
from benchtui.device.settings.profile_diff import profile_assignments
from support.rig import Rig, parsed

LINKS = ("offline", "online", "reset", "gap")


def test_a_silent_chip_goes_offline_alone_and_comes_back(demo):
    demo.inject("logo", "no_answer")
    demo.inject("tail.ch1", "open")
    demo.wait(2)
    assert demo.told("fault", *LINKS) == ["offline logo", "fault tail open 1"]
    demo.mend("logo", "no_answer")
    demo.wait(1)
    assert demo.told(*LINKS) == ["offline logo", "online logo"]


def test_a_reset_between_two_polls_is_seen_and_nothing_is_rewritten(demo):
    demo.blip("tail", "brown_out", 0.002)
    demo.wait(0.3)
    assert (demo.told(*LINKS), demo.writes()) == (["reset tail"], [])
    assert demo.bench.chip_state("tail").code("ICH1") == 0x3F


def test_an_outside_write_shows_up(demo):
    demo.model("tail").registers[0x37] = 0x05
    demo.wait(3)
    assert [(e.source, e.detail) for e in demo.events] == [("outside", "ICH16 19.84 mA -> 3.968 mA")]


def test_restore_puts_back_what_the_user_set_last():
    rig = Rig("demo", restore=True).apply()
    rig.set("tail.ch1.duty=10%")
    rig.wait(1)
    before = {name: rig.milliamps(name) for name in rig.board.devices}
    rig.inject("bench", "brown_out")
    rig.wait(1)
    rig.mend("bench", "brown_out")
    rig.wait(5)
    assert {name: rig.milliamps(name) for name in rig.board.devices} == before
    assert (rig.model("tail").refresh, rig.model("tail").violations) == (0, [])


def test_restore_does_not_undo_all_off():
    rig = Rig("demo", restore=True).apply()
    rig.bench.call(AllOff())
    rig.blip("bench", "brown_out")
    rig.wait(5)
    assert not any(any(rig.milliamps(name)) for name in rig.board.devices)


def test_an_unplugged_adapter_is_a_gap_and_needs_no_restart():
    rig = Rig("rack").apply()
    rig.inject("bench", "unplugged")
    rig.blip("row3.ch7", "short")
    rig.wait(10)
    assert len(rig.told("offline")) == 11
    rig.mend("bench", "unplugged")
    rig.wait(1)
    assert (len(rig.told("online")), rig.told("fault"), rig.writes()) == (11, ["fault row3 short 7"], [])
    assert [round(e.duration_s) for e in rig.events if e.detail == "there was no adapter"] == [10]


def test_apply_waits_for_a_chip_that_is_not_there_yet():
    rig = Rig("demo")
    rig.inject("logo", "no_answer")
    rig.bench.call(ApplySoon(assignments=profile_assignments(rig.board)))
    assert (rig.milliamps("tail")[0], rig.milliamps("logo")) == (9.92, [0])
    rig.mend("logo", "no_answer")
    rig.wait(1)
    assert rig.milliamps("logo") == [10.4]


def test_a_dead_bus_is_not_no_faults(demo):
    demo.inject("bench", "dead_bus")
    demo.wait(1)
    assert {state.link for state in demo.bench.snapshot.devices.values()} == {"offline"}


def test_polls_keep_to_their_schedule_and_heartbeats_come(demo):
    demo.wait(0)
    demo.forget().wait(130)
    assert demo.transfers.count((0x30, 0x07, None)) == 2600
    assert [e.detail for e in demo.events if e.kind != "reading"] == ["5 of 5 devices online, 0 faults present"] * 2


def test_a_refused_apply_is_no_write(demo):
    demo.bench.call(ApplySoon(parsed(demo.board, "tv.brightness=95%")))
    assert demo.told("write", "refused") == ["refused tv"]
