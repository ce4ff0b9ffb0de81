"""The fault tracker alone: bits in, whole events out."""

import pytest
from msgspec.structs import asdict

from benchtui.bench.feed import EventEmitter
from benchtui.bench.state.faults import FaultBits, FaultTracker
from benchtui.clock import ManualClock
from benchtui.device.model.state import ChipState, Known
from benchtui.device.model.wiring import Drive
from benchtui.device.settings.profile_diff import intended
from benchtui.events import Event, EventKind, utc
from support.rig import EPOCH, board_of, one

STAMPS = ("time", "uptime_s", "id", "chip", "kind", "v", "fault", "channel")
OPEN_3, HOT = (0x07, 0x04), (0x02, 0x04)
SINCE = "2026-12-20T09:00:00.000Z"


class Tracked:
    def __init__(self, chip="MPQ3326B", more="", drive=None):
        board, self.clock, self._events = board_of(one(chip, more)), ManualClock(EPOCH), []
        self.device, emitter = board.devices["d"], EventEmitter(self.clock)
        emitter.feed.subscribe(lambda item: isinstance(item, Event) and self._events.append(item))
        self.published = []
        self.tracker = FaultTracker(intended(board)["d"].after, emitter, self.published.append)
        self.known = Known({each.address: each.reset for each in self.device.chip.registers}, en=True, drive=drive)
        self.codes = {}

    def bit(self, fault):
        return next((f.bits.address, f.bits.mask) for f in self.device.chip.fields if f.fault == fault)

    def read(self, *raised, after=0.05, configured=True, doubtful=(None, 0)):
        self.clock.sleep(after)
        up = {at: sum(mask for address, mask in raised if address == at) for at in self.device.chip.fault_bits}
        bits = {
            at: FaultBits(raised=mask, quiet=~mask & 0xFF, doubtful=doubtful[1] if doubtful[0] == at else 0)
            for at, mask in up.items()
        }
        self.tracker.observe(
            bits, ChipState(self.device, self.known, self.codes).as_written(), configured, self.tracker.clock.now()
        )
        return self.told()

    def told(self):
        found = [
            (e.kind, e.fault, e.channel, {k: v for k, v in asdict(e).items() if v is not None and k not in STAMPS})
            for e in self._events
        ]
        self._events.clear()
        assert {more.pop("device") for *_, more in found} <= {"d"}
        return found

    def just_seen(self, ago=0):
        moment = self.clock.now() - ago
        assert self.tracker.seen_since(moment) == []
        return self.tracker.seen_since(moment - 1e-6)

    def states(self):
        return [(each.fault, each.channel, each.state, each.count) for each in self.tracker.faults()]


def test_a_fault_is_told_once_and_tallied_over_its_episodes():
    chip = Tracked(more="labels: {ch3: left}")
    tracker = chip.tracker
    assert tracker.may_clear is False
    assert tracker.explains_pin is False
    assert not chip.published
    assert tracker.needs_full_read is False
    assert chip.read(OPEN_3, after=1) == [("fault", "open", 3, {"at_start": True, "label": "left"})]
    assert tracker.may_clear is True
    assert tracker.explains_pin is True
    assert chip.published
    assert tracker.has_power_up_bits is False
    assert (chip.read(OPEN_3, after=1), tracker.standing_bits(0x07), tracker.standing_bits(0x06)) == ([], 0x04, 0)
    assert (chip.just_seen(), chip.published[-1]) == ([("open", 3)], tracker.faults())
    assert (chip.read(after=0.001), tracker.standing_bits(0x07)) == ([], 0)
    assert chip.read(after=1) == [("clear", "open", 3, {"duration_s": 1.001, "label": "left"})]
    assert chip.read(OPEN_3, after=0.999) == [("fault", "open", 3, {"label": "left"})]
    assert chip.states() == [("open", 3, "active", 2)]
    chip.read(after=2)
    (fault,) = tracker.faults()
    assert (fault.device, fault.state, fault.first, fault.last) == ("d", "past", EPOCH + 1, EPOCH + 4)
    assert round(fault.total_s, 3) == 3.001
    assert fault.inferred is False
    assert fault.note == ""
    assert tracker.may_clear is False


def test_a_string_does_not_clear_in_the_dark_or_just_after_it():
    for darkness in ({"EN": 0}, {"CH3EN": 0}):
        chip = Tracked()
        chip.read(OPEN_3)
        chip.codes = darkness
        assert chip.read(after=5) == []
        chip.codes = {}
        chip.tracker.light_changed()
        assert chip.read(after=0.001) == []
        assert chip.read(after=1) == [("clear", "open", 3, {"duration_s": 5.001})]


def test_a_faint_string_takes_its_own_time_to_clear():
    chip = Tracked()
    chip.codes = {"PWM3": 1}
    chip.read(OPEN_3)
    assert (chip.read(after=1), len(chip.read(after=60))) == ([], 1)
    chip.read(OPEN_3)
    chip.clock.sleep(60)
    chip.tracker.light_changed()
    assert chip.read(after=1) == []


def test_a_fault_of_the_whole_chip_hides_a_strings_but_clears_in_the_dark():
    chip = Tracked()
    chip.read(OPEN_3)
    assert (chip.read(HOT, after=1), chip.read(HOT, after=1)) == ([("fault", "over_temperature", None, {})], [])
    chip.codes = {"EN": 0}
    assert chip.read(after=1) == [("clear", "over_temperature", None, {"duration_s": 2})]


def test_a_doubtful_bit_is_told_but_not_counted():
    chip = Tracked()
    detail = "its byte was garbled, so this may not be real"
    assert (chip.read(doubtful=OPEN_3), chip.states()) == (
        [("fault", "open", 3, {"doubtful": True, "detail": detail})],
        [],
    )
    chip.read(OPEN_3)
    assert chip.read(OPEN_3, doubtful=OPEN_3) == []


def test_a_latched_fault_ends_only_by_a_restart_or_a_second_trip():
    chip = Tracked()
    chip.codes, latched = {"LATCH": 1}, {"latched": True, "configured": True}
    assert chip.read(OPEN_3) == [("fault", "open", 3, {"at_start": True, **latched})]
    assert chip.read(OPEN_3, after=1) == []
    assert chip.tracker.may_clear is True
    assert chip.read(after=1) == []
    assert chip.states() == [("open", 3, "latched", 1)]
    assert chip.tracker.may_clear is False
    again = {"duration_s": 3, "detail": "it tripped again, so the chip had restarted"}
    assert chip.read(OPEN_3, after=1) == [("clear", "open", 3, again), ("fault", "open", 3, latched)]
    chip.tracker.observe_pin(False)
    chip.tracker.restarted("why", only_read=True)
    assert chip.told() == []
    chip.tracker.woke()
    assert chip.told() == [("clear", "open", 3, {"duration_s": 0, "detail": "power was cycled"})]
    assert chip.read(OPEN_3) == [("fault", "open", 3, {"detail": "on the first read after power-on", **latched})]
    assert chip.read(OPEN_3, HOT) == [("fault", "over_temperature", None, {})]


def test_a_restart_ends_no_fault_that_is_not_latched_and_latching_later_is_told():
    chip = Tracked()
    chip.read(OPEN_3)
    chip.tracker.restarted("why")
    chip.codes = {"LATCH": 1}
    assert chip.read(OPEN_3) == [("fault", "open", 3, {"latched": True, "standing": True, "configured": True})]
    assert (chip.read(OPEN_3), chip.states()) == ([], [("open", 3, "latched", 1)])


def test_a_bit_that_a_sound_board_sets_at_power_up_is_no_fault_unless_it_stays():
    chip = Tracked(more="settings: {STH: 5V}")
    short, excuse = (0x09, 0x01), {"before_setup": True, "detail": "normal at power-up, until the chip is configured"}
    assert chip.read(short, configured=False) == [("fault", "short", 1, {"at_start": True, **excuse})]
    assert (chip.read(short, configured=False), chip.states(), chip.tracker.seen_since(0)) == ([], [], [])
    assert chip.tracker.has_power_up_bits
    assert chip.read(after=1) == [("clear", "short", 1, {"duration_s": 1.05, "before_setup": True})]
    chip.tracker.woke()
    assert chip.read(short) == [("fault", "short", 1, excuse)]
    chip.tracker.light_changed()
    assert chip.read(short, after=0.001) == []
    stays = {"duration_s": 1.001, "before_setup": True, "detail": "it is still there now that the chip is set up"}
    assert chip.read(short, after=1) == [("clear", "short", 1, stays), ("fault", "short", 1, {})]


def test_unknown_dimming_clears_a_string_only_where_no_pin_could_tell():
    wired, unwired = Tracked("MPQ3369", "pins: {pwm: 'pwmchip0:0'}"), Tracked("MPQ3369")
    for chip in (wired, unwired):
        chip.read(chip.bit("open"))
    assert wired.read(after=1) == []
    assert unwired.read(after=1) == [
        ("clear", "open", None, {"duration_s": 1, "detail": "not certain, since its dimming pin is unknown"})
    ]


def test_a_string_that_was_lit_must_be_lit_again():
    chip = Tracked("MPQ3369", "pins: {pwm: 'pwmchip0:0'}", Drive(0.5, 200))
    chip.read(chip.bit("open"))
    chip.codes = {"CH": 2}
    assert chip.read(after=1) == []
    chip.codes = {}
    assert len(chip.read(after=1)) == 1


def test_the_fault_pin_alone_and_as_proof_of_a_restart():
    chip = Tracked("MPQ3369")
    for low in (True, True, False, True):
        chip.tracker.observe_pin(low)
        chip.clock.sleep(1)
    assert chip.just_seen(ago=1) == [("flag", None)]
    assert [(kind, more) for kind, _, _, more in chip.told()] == [
        *(("fault", {"at_start": True}), ("clear", {"duration_s": 2}), ("fault", {})),
    ]
    chip = Tracked("MPQ3369")
    chip.read(chip.bit("over_current"))
    chip.read(after=0.001)
    for low in (True, False):
        chip.tracker.observe_pin(low)
    assert chip.read(after=0.999) == []
    chip.tracker.observe_pin(False)
    assert chip.told() == [("clear", "over_current", None, {"duration_s": 1, "detail": "the fault pin was released"})]


def test_an_inferred_fault():
    chip = Tracked("MP3399")
    for lost, first in ((False, False), (True, True), (True, False), (False, False), (True, False)):
        chip.clock.sleep(1)
        chip.tracker.infer(lost, "why", first)
    marks, told = {"inferred": True, "detail": "why"}, chip.told()
    assert [each[:2] for each in told] == [(kind, "string_lost") for kind in ("fault", "clear", "fault")]
    assert [more for *_, more in told] == [{"at_start": True, **marks}, {"duration_s": 2, **marks}, marks]
    assert chip.tracker.faults()[0].inferred is True
    assert chip.just_seen() == [("string_lost", None)]


def remembering(chip, fault, channel=None, **more):
    tracked = Tracked(chip)
    tracked.tracker.remember(Event(EventKind.FAULT, utc(EPOCH - 840), fault=fault, channel=channel, **more))
    return tracked


def test_a_latched_fault_of_an_earlier_process_stands_until_the_chip_has_lost_its_settings():
    chip, note = (
        remembering("MPQ3326B", "open", 3, configured=True),
        f"latched off since {SINCE}, unless power was cycled",
    )
    marks = {"at_start": True, "latched": True, "standing": True, "since": SINCE, "configured": True, "detail": note}
    assert chip.told() == [("fault", "open", 3, marks)]
    assert chip.tracker.may_clear is False
    (fault,) = chip.tracker.faults()
    assert (fault.state, fault.count, fault.first, fault.last, fault.note) == (
        "latched",
        1,
        EPOCH - 840,
        EPOCH - 840,
        note,
    )
    assert chip.read(OPEN_3) == []
    for configured in (True, False):
        chip.tracker.all_were_read(configured)
    assert chip.told() == []
    assert chip.tracker.needs_full_read is False
    for name, fault, configured, ends in (
        ("MPQ3326B", ("open", 3), None, True),
        ("MPQ3369", ("over_current",), True, True),
        ("MPQ3369", ("over_current",), None, False),
    ):
        chip = remembering(name, *fault, configured=configured, since="2026-01-01T00:00:00.000Z")
        assert chip.told()[0][3]["since"] == "2026-01-01T00:00:00.000Z"
        chip.tracker.all_were_read(False)
        assert [more for *_, more in chip.told()] == (
            [{"duration_s": 0, "detail": "the chip has been reset since"}] if ends else []
        )
    assert remembering("MPQ3326B", "flag").told() == []


def test_one_register_alone_is_heard_and_its_string_clears_whatever_the_others_do():
    chip = Tracked()
    bits = FaultBits(raised=0x04, quiet=0xFB, doubtful=0)
    chip.tracker.observe({0x07: bits}, ChipState(chip.device, chip.known), True, chip.tracker.clock.now())
    assert [each[:3] for each in chip.told()] == [("fault", "open", 3)]
    chip.codes = {"CH1EN": 0}
    assert [each[:3] for each in chip.read(after=1)] == [("clear", "open", 3)]


def test_a_changed_board_takes_its_faults_and_their_history_with_it():
    chip = Tracked()
    chip.read(OPEN_3)
    chip.tracker.forget(keeps_latches_since=0.0)
    (kind, fault, channel, more), *others = chip.told()
    assert (kind, fault, channel, more["detail"], others) == ("clear", "open", 3, "the board was changed", [])
    assert chip.states() == []
    assert list(chip.published[-1]) == []
    assert chip.tracker.seen_since(0.0) == []


@pytest.mark.parametrize(("earlier_s", "kept"), [(1.0, [("open", 3, "latched", 1)]), (0.0, [])])
def test_a_fault_that_latched_after_the_change_belongs_to_the_new_board(earlier_s, kept):
    chip = Tracked()
    chip.codes = {"LATCH": 1}
    chip.read(OPEN_3, after=2)
    chip.tracker.forget(keeps_latches_since=chip.clock.now() - earlier_s)
    assert chip.states() == kept
