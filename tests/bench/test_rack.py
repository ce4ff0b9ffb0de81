"""A rack works when it is not full. A board that does not answer affects no other, if it can be held dark."""

from pathlib import Path

import pytest

from benchtui.bench.requests import ApplySoon, Set
from benchtui.device.settings.profile_diff import profile_assignments
from benchtui.errors import HardwareError
from benchtui.profile.load import load
from support.benches import hold_en_low, lit, tail
from support.procedures import selftest
from support.rig import Rig

SLOTS = [f"slot{number}" for number in range(8)]
any_slot = pytest.mark.parametrize("empty", ["slot0", "slot7"])
any_en = pytest.mark.parametrize("en_is_low", [True, False])


def rack(empty, en_is_low=True, **policy):
    rig = Rig("burn-in", **policy)
    if en_is_low:
        hold_en_low(rig)
    else:
        rig.set("slot3.power=on")
    rig.inject(empty, "no_answer")
    return rig


def all_but(empty):
    return [slot for slot in SLOTS if slot != empty]


@any_slot
@any_en
@pytest.mark.parametrize("power", ["on", "cycle"])
def test_one_board_is_switched_on_beside_an_empty_slot(empty, en_is_low, power):
    rig = rack(empty, en_is_low)
    rig.set("slot3.brightness=50%", f"slot3.power={power}")
    assert lit(rig) == ["slot3"]


@any_slot
@any_en
def test_apply_sets_up_the_other_boards_and_names_the_absent_board(empty, en_is_low):
    rig = rack(empty, en_is_low)
    written = rig.bench.call(Set(profile_assignments(rig.board), skips_absent=True))
    assert list(written.absent) == [empty]
    assert lit(rig) == all_but(empty)


@any_en
def test_a_set_that_names_the_absent_board_still_fails_as_a_whole(en_is_low):
    rig = rack("slot7", en_is_low)
    before = lit(rig)
    with pytest.raises(HardwareError, match="slot7"):
        rig.set("slot0.power=on", "slot7.power=on")
    assert lit(rig) == before


def lit_rack(empty):
    rig = rack(empty)
    rig.bench.call(Set(profile_assignments(rig.board), skips_absent=True))
    return rig


@any_slot
def test_cycling_the_absent_board_brings_the_other_boards_back(empty):
    rig = lit_rack(empty)
    with pytest.raises(HardwareError, match=empty):
        rig.set(f"{empty}.power=cycle")
    assert lit(rig) == all_but(empty)


def test_a_failed_request_darkens_only_the_boards_that_it_named():
    rig = lit_rack("slot7")
    with pytest.raises(HardwareError, match="Left dark: slot3, slot7"):
        rig.set("slot3.power=cycle", "slot7.power=cycle")
    assert lit(rig) == [slot for slot in all_but("slot7") if slot != "slot3"]


@any_slot
def test_a_selftest_restores_the_other_boards(empty):
    rig = lit_rack(empty)
    outcomes = list(selftest(rig))
    assert [each.device for each in outcomes if each.failed] == [empty]
    assert lit(rig) == all_but(empty)


def test_a_shared_wire_that_is_lowered_again_is_named_once():
    with pytest.raises(HardwareError) as raised:
        rack("slot7").set("slot7.power=on")
    assert str(raised.value).splitlines()[1:] == [
        "The shared EN wire AD4 is low again.",
        f"Left dark: {', '.join(SLOTS)}.",
    ]


@any_slot
def test_a_logger_applies_the_profile_to_the_other_boards(empty):
    rig = rack(empty)
    rig.bench.call(ApplySoon(profile_assignments(rig.board)))
    rig.wait(3)
    assert lit(rig) == all_but(empty)
    rig.mend(empty, "no_answer")
    rig.wait(5)
    assert lit(rig) == SLOTS


@any_slot
def test_restore_relights_the_other_boards_after_one_has_died_and_the_usb_is_replugged(empty):
    rig = Rig("burn-in", restore=True).apply()
    rig.inject(empty, "no_answer")
    rig.wait(1)
    for present in (True, False):
        rig.inject("bench", "unplugged", present)
        hold_en_low(rig).wait(1)
    rig.wait(5)
    assert lit(rig) == all_but(empty)


def test_an_absent_chip_that_nothing_could_hold_dark_is_still_refused_with_the_reason():
    rig = hold_en_low(Rig(f"{tail('pins: {en: AD4}', 'a')}, {tail('address: 0x31, pins: {en: AD4}', 'b')}"))
    rig.inject("b", "no_answer")
    with pytest.raises(HardwareError, match="Nothing else can hold b dark"):
        rig.set("a.power=on", allow_flash=True)
    assert lit(rig) == []


def test_a_failed_request_lowers_another_wire_that_it_raised():
    text = load("burn-in").path.read_text()
    Path("r.yaml").write_text(text.replace("en: AD4", "en: AD5", 1))  # slot0 gets a wire of its own
    rig = hold_en_low(hold_en_low(Rig("r.yaml")), "AD5")
    rig.inject("slot7", "no_answer")
    rig.set("slot1.brightness=50%", "slot1.power=on")
    with pytest.raises(HardwareError, match="slot0's EN is low again"):
        rig.set("slot0.power=on", "slot7.power=cycle")
    assert lit(rig) == ["slot1"]


@pytest.mark.parametrize("dies", ["slot0", "slot2", "slot5"])
def test_a_board_that_dies_during_a_selftest_does_not_stop_the_other_tests(dies):
    rig = Rig("burn-in").apply()
    run = selftest(rig)
    for outcome in run:
        if (outcome.device, outcome.name) == ("slot2", "strings up to 2"):
            rig.inject(dies, "no_answer")
    assert run.stopped is None
    assert {each.device for each in run.outcomes if each.failed} == {dies}
    assert not any(each.grade == "fail" for each in run.outcomes)
    assert [slot for slot in lit(rig) if slot != dies] == all_but(dies)


def test_a_dead_bus_still_stops_the_selftest_of_a_rack():
    rig = Rig("burn-in").apply()
    run = selftest(rig)
    for outcome in run:
        if (outcome.device, outcome.name) == ("slot2", "strings up to 2"):
            rig.inject("bench", "dead_bus")
    assert "offline" in str(run.stopped)


def test_a_board_that_drops_out_before_its_restart_is_not_passed_untested():
    rig, dropped = Rig("burn-in").apply(), []

    def drop_out():
        running = run.procedure._running.get("slot2")
        if running and running.test.step.startswith("strings") and not dropped:
            dropped.append(rig.inject("slot2", "no_answer"))
        return ""

    run = selftest(rig, drop_out)
    list(run)
    assert run.stopped is None
    assert any(each.device == "slot2" and "went offline" in each.message for each in run.outcomes)
