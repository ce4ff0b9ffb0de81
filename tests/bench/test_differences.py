"""A real chip differs a little from its datasheet, and may have another master."""

import json
from pathlib import Path

import pytest

from benchtui import open_bench
from benchtui.bench.requests import ApplySoon, Poll
from benchtui.clock import Clock
from benchtui.errors import HardwareError, ProfileError, UsageError
from benchtui.procedures.doctor import examine
from benchtui.procedures.sweep import points
from support.benches import PCA, apply, hold_en_low, lit, tail
from support.i2c_dev import I2cDev
from support.procedures import points_of, sweep
from support.processes import cli
from support.rig import Rig, board_of, one, write_profile

PANEL = f"parts: {{r_iset: 24.9k}}, pins: {{en: AD4, pwm: {PCA}}}, settings: {{MODE: pwm, brightness: 9%, power: on}}"
LOGO = "parts: {r_fb: 10R}, settings: {current: 5mA, power: on}"
ODD = [
    (tail(name="d"), "0x00=0x81", "register 0x00 reads 0x81, and bits 0x80 of it are reserved"),
    (tail(name="d"), "0x0A=0xFF", "register 0x0A reads 0xFF, and bits 0xC0 of it are reserved"),
    (tail(name="d"), "0x02=0x09", "register 0x02 reads 0x09, and bits 0x08 of it are reserved"),
    (one("MPQ3369", PANEL), "0x03=0x69", "its ID is 0x69, not 0x67"),
]


def accepting(device, odd):
    return device.replace("chip:", f"differs: {{{odd.replace('=', ': ')}}}, chip:")


def differing(device, odd, **policy):
    rig = Rig(device, **policy)
    rig.inject("d", odd)
    return rig


@pytest.mark.parametrize(("device", "odd", "words"), ODD, ids=[odd for _, odd, _ in ODD])
def test_it_is_looked_at_with_one_warning_and_darkened_but_not_written_to(device, odd, words):
    profile, (register, byte) = write_profile(device), odd.split("=")
    cli("inject", profile, "d", odd)
    dump = cli("dump", profile, "--json")
    assert json.loads(dump.stdout)["d"]["registers"][register]["raw"] == int(byte, 16)
    assert dump.stderr.count(words) == 1
    cli("doctor", profile)
    cli("log", profile, "--duration", "0.2s", "-o", "log.jsonl")
    assert Path("log.jsonl").read_text().count(words) == 1
    assert cli("apply", profile, status=2).stderr.count("confirm PROFILE --save") == 1
    cli("set", profile, "d.power=off")
    assert "d is dark" in (off := cli("off", profile)).stdout + off.stderr


@pytest.mark.parametrize(("device", "odd", "words"), ODD, ids=[odd for _, odd, _ in ODD])
def test_once_it_is_accepted_writes_leave_its_bits_as_found(device, odd, words):
    rig = differing(accepting(device, odd), odd)
    register, byte = (int(word, 16) for word in odd.split("="))
    rig.set(*map("=".join, rig.board.assignments()), allow_flash=True)
    chip, address = rig.board.devices["d"].chip, rig.board.devices["d"].address
    fixed = chip.fixed_bits[register]
    assert {value & fixed for at, value in rig.writes(address) if at == register} <= {byte & fixed}
    rig.wait(3)
    assert (lit(rig), rig.told("offline", "gap", "reset")) == (["d"], [])
    assert lit(apply(Rig(accepting(device, odd)))) == ["d"]  # and a chip that is as its datasheet says still works


def test_a_difference_that_shows_only_after_a_wake_is_wound_back():
    rig = hold_en_low(differing(tail("pins: {en: AD4}", "d"), "0x0B=0x8F"))
    with pytest.raises(HardwareError, match=r"(?s)register 0x0B reads 0x8F.*Left dark: d"):
        rig.set("d.power=on", allow_flash=True)
    assert lit(rig) == []


@pytest.mark.parametrize(
    ("chip", "reply"),
    [
        ("MPQ3326B", lambda register, now: 0x5A),
        ("MPQ3326B", lambda register, now: (register * 151 + 77) % 256),
        ("MPQ3369", lambda register, now: register),
        ("MPQ3369", lambda register, now: 0x55),
    ],
)
def test_a_stranger_gets_a_few_reads_and_then_a_long_rest(chip, reply):
    rig = Rig(one(chip))
    rig.model().reply = reply
    rig.wait(59)
    assert f"this is not an {chip}" in rig.bench.snapshot.devices["d"].problem
    assert len(rig.transfers) <= 50
    assert rig.told() == []
    del rig.model().reply
    rig.wait(2)
    assert rig.bench.snapshot.devices["d"].link == "online"


def test_a_bus_that_shifts_every_byte_is_no_difference():
    rig = Rig(one("MPQ3369"))
    rig.inject("bench", "garbled=100%")
    rig.wait(1)
    state = rig.bench.snapshot.devices["d"]
    assert state.link == "offline"
    assert state.differs == ""
    assert "pull-ups" in state.problem
    assert rig.told() == []


def test_the_first_look_at_a_chip_that_differs_keeps_its_fault():
    rig = differing(tail(name="d"), "0x00=0x81")
    rig.blip("d.ch3", "open")
    rig.wait(0.3)
    assert rig.told() == ["fault d open 3", "clear d open 3"]


def test_a_first_look_that_is_not_believed_is_a_gap_if_it_read_a_fault_bit():
    rig = Rig(one("MPQ3369"))
    rig.model().reply = lambda register, now: 0x02
    rig.bench.call(Poll())
    assert rig.told("fault", "gap") == ["gap d"]


@pytest.mark.parametrize("device", [tail("pins: {en: AD4}", "d"), one("MPQ3369", PANEL)])
def test_a_chip_that_wakes_late_is_waited_for(device):
    rig = apply(hold_en_low(differing(device, "wake=60ms")))
    assert (lit(rig), rig.bench.snapshot.devices["d"].last_wake.after_s) == (["d"], pytest.approx(0.061, abs=0.002))
    with pytest.raises(HardwareError, match="EN is low again"):
        apply(hold_en_low(differing(device, "wake=2s")))
    assert lit(apply(hold_en_low(differing(accepting(device, "wake_time=2s"), "wake=2s")))) == ["d"]


def test_a_chip_that_wakes_in_time_is_lit_for_no_longer_whatever_it_held_before():
    rig = apply(Rig(tail("pins: {en: AD4}", "d", "current: 10mA, ch3-16.enabled: off, power: on")))
    began = rig.clock.now()
    rig.set("d.power=cycle", allow_flash=True)
    assert rig.clock.now() - began == pytest.approx(0.012, abs=0.001)  # 10 ms low, and 2 ms to wake


def test_nor_is_it_left_lit_while_a_late_or_absent_neighbour_is_waited_for():
    rig = Rig(f"{tail('pins: {en: AD4}', 'a')}, {tail('pins: {en: AD5}, address: 0x31', 'b')}")
    hold_en_low(hold_en_low(rig), "AD5").inject("b", "no_answer")
    transfer, written_at = rig.world.transfer, []

    def timed(address, register, value, length=1):
        if address == 0x30 and value is not None:
            written_at.append(rig.clock.now())
        return transfer(address, register, value, length)

    rig.world.transfer, began = timed, rig.clock.now()
    with pytest.raises(HardwareError):
        rig.set("a.power=on", "b.power=on", allow_flash=True)
    assert written_at[0] - began == pytest.approx(0.002, abs=0.001)


@pytest.mark.parametrize(("chip", "odd"), [("MPQ3326B", "0x00=0x81"), ("MPQ3369", "0x03=0x69")])
def test_a_scan_still_names_it(monkeypatch, chip, odd):
    bus = I2cDev(monkeypatch, board_of(one(chip, "address: 0x38")), Clock())
    bus.controls.inject("d", odd, True)
    assert f"probably {chip}\n" in cli("scan", bus.path, "--identify").stdout


def test_off_works_with_a_half_written_difference_and_round_an_owner_that_has_none():
    with open_bench(write_profile(tail(name="d"))):
        result = cli("off", write_profile(accepting(tail(name="d"), "0x0=oops")))
    assert "d is dark" in result.stdout + result.stderr


def test_a_strapped_field_may_read_back_as_its_strap():
    strapped = PANEL.replace("24.9k", "24.9k, r_mix: 62k").replace("MODE: pwm", "OTID: off")
    assert lit(apply(hold_en_low(differing(one("MPQ3369", strapped), "strap_reads_back")))) == ["d"]


@pytest.mark.parametrize("is_seen_away", [False, True])
@pytest.mark.parametrize("odd", ["0x00=0x02", "0x03=0x55", "0x01=0xB1", "0x0A=0x3E"])
def test_a_brown_out_is_noticed_and_restored_with_one_reset_value_different(odd, is_seen_away):
    rig = apply(differing(tail(name="d"), odd, restore=True))
    rig.inject("d", "brown_out")
    if is_seen_away:
        rig.wait(0.3)
    rig.mend("d", "brown_out")
    rig.clock.sleep(0.01)
    rig.wait(1)
    assert (rig.told("reset"), rig.milliamps()) == (["reset d"], [10.32] * 16)


def test_and_on_a_chip_with_few_registers():
    rig = apply(differing(one("MP3309C", LOGO), "0x01=0x30", restore=True))
    rig.blip("d", "brown_out", 0.01)
    rig.wait(1)
    assert (rig.told("reset"), rig.milliamps()) == (["reset d"], [5])


def test_and_it_stops_a_sweep():
    rig = apply(differing(tail(name="d"), "0x00=0x02"))
    run = sweep(rig, "d.ch1.duty", points(rig.board, "d.ch1.duty", "1%", "50%", 9), 0.1)
    for point in points_of(run):
        if point.number == 2:
            rig.blip("d", "brown_out", 0.01)
    assert "d was reset" in str(run.stopped)


@pytest.mark.parametrize(
    ("device", "target"), [(tail(name="d"), "d.ch3"), (one("MPQ3369", PANEL), "d.ch3"), (one("MP3309C", LOGO), "d.ch1")]
)
def test_another_master_is_named_summed_up_and_not_fought(device, target):
    rig = apply(Rig(device, restore=True))
    rig.inject("d", "other_master")
    rig.wait(30)
    rig.inject(target, "open")
    rig.wait(35)
    notices = [event.detail for event in rig.events if event.kind == "notice"]
    assert [text.partition(",")[0] for text in notices] == ["another master writes to it"]
    assert (len(rig.told("fault")), rig.told("offline", "gap", "reset", "clear"), rig.writes()) == (1, [], [])
    (summary,) = (event.detail for event in rig.events if event.kind == "write")
    assert summary.startswith("another master changed")
    assert rig.bench.snapshot.error_rate == 0
    assert rig.off().dark == ["d"]


@pytest.mark.parametrize("step_s", [1e-4, 1e-3, 5e-3, 0.03, 0.3])
@pytest.mark.parametrize("chip", ["MPQ3326B", "MP3309C"])
def test_a_fade_at_any_pace_is_no_bad_bus_to_the_logger_or_to_doctor(chip, step_s):
    def fading_rig():
        rig = Rig(one(chip))
        transfer, model = rig.world.transfer, rig.model()

        def timed(*arguments):
            rig.clock.sleep(4e-4)  # a read at 100 kHz
            step = int(rig.clock.now() / step_s)
            if chip == "MP3309C":
                model.registers[0] = 0x80 | int(f"{step % 32:05b}"[::-1], 2) << 2
            else:
                model.registers[0x0C::3] = [abs(step % 510 - 255)] * 16
            return transfer(*arguments)

        rig.world.transfer = timed
        return rig

    assert [link.text for link in examine(fading_rig().bench) if not link.ok] == []
    rig = fading_rig()
    rig.wait(20)
    state = rig.bench.snapshot.devices["d"]
    assert state.other_master is True
    assert rig.told("offline", "gap", "reset", "fault") == []
    assert len(rig.told("write")) <= 3
    assert rig.bench.snapshot.error_rate == 0


def test_after_a_real_reset_too_restore_leaves_such_a_chip_to_its_master():
    rig = apply(Rig(tail(name="d"), restore=True))
    rig.inject("d", "other_master")
    rig.wait(1)
    rig.blip("d", "brown_out", 0.01)
    rig.wait(1)
    assert (rig.told("reset", "refused"), rig.writes()) == (["reset d", "refused d"], [])


def test_a_slow_fade_is_summed_up_too_and_restore_leaves_it_alone():
    rig = Rig(one("MP3309C", "parts: {r_fb: 10R}"))
    rig.bench.call(ApplySoon(restore=True))
    for byte in [0xC0, 0xA0, 0xE0, 0x90, 0xD0, 0x7C] * 10:
        rig.model().registers[0] = byte
        rig.wait(0.2)
    assert (len(rig.told("write")), rig.told("reset"), rig.writes()) == (3, [], [])
    rig.wait(120)
    assert len(rig.told("write")) == 4
    assert rig.bench.snapshot.devices["d"].other_master is False


@pytest.mark.parametrize(
    ("differs", "words"),
    [
        ("0x77: 0x01", "not a register of the MPQ3369"),
        ("0x02: 0x01", "fault bits, which a profile cannot accept"),
        ("0x00: 300", "300"),
        ("wake_time: 1h", "wake_time"),
        ("wake_tmie: 1s", "wake_time"),
    ],
)
def test_a_bad_difference_is_refused(differs, words):
    with pytest.raises(ProfileError, match=words):
        board_of(one("MPQ3369", f"differs: {{{differs}}}"))


def test_force_does_not_pass_a_difference():
    rig = differing(one("MPQ3369", PANEL), "0x03=0x69")
    with pytest.raises(UsageError, match="its ID is 0x69"):
        rig.set("d.MODE=pwm", force=True)
    assert rig.writes() == []
