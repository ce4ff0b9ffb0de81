"""A byte is believed only with reason. Whatever holds on every backend is in the contract suite."""

import errno
import random
from contextlib import suppress

import pytest

from benchtui.bench.requests import MeasureBus, Poll, Refresh, Scan
from benchtui.clock import ManualClock
from benchtui.errors import HardwareError
from support.i2c_dev import I2cDev
from support.processes import LAB, cli, findings, records, run
from support.rig import Rig, board_of, one, write_profile
from support.seeds import seeds


def garble(rig, address, register, *wrong, after=0):
    """The next reads of one register give these bytes instead."""
    transfer, script = rig.world.transfer, [None] * after + list(wrong)

    def garbled(at, where, value, length=1):
        reply = transfer(at, where, value, length)
        lie = script.pop(0) if script and (at, where, value) == (address, register, None) else None
        return reply if lie is None else lie

    rig.world.transfer = garbled


@pytest.mark.parametrize("polled", [False, True])
@pytest.mark.parametrize("lies", [[0x14], [0x14, 0x14]])
def test_a_write_is_not_built_on_a_garbled_read(polled, lies):
    rig = Rig(one("MPQ3369"))
    if polled:
        rig.wait()
    garble(rig, 0x38, 0x01, *lies)
    rig.set("d.PSE=on")
    assert rig.writes(0x38) == [(0x01, 0xA8)]


def test_one_garbled_read_is_no_reset_and_its_fault_bits_are_doubtful():
    rig = Rig(one("MP3309C", "settings: {OVP: 24V, power: on}"), restore=True).apply()
    garble(rig, 0x17, 0x01, 0x2C)
    rig.wait()
    assert [(e.kind, e.fault, e.doubtful) for e in rig.events] == [
        ("fault", "output_short", True),
        ("gap", None, None),
    ]
    assert rig.writes() == []
    assert rig.states() == []
    assert rig.bench.snapshot.error_rate > 0


def test_a_garbled_read_of_a_standing_fault_neither_clears_it_nor_moves_it(demo):
    demo.inject("tail.ch3", "open")
    demo.wait()
    garble(demo, 0x30, 0x07, 0x02)
    demo.wait()
    assert [(e.kind, e.channel, e.doubtful) for e in demo.events if e.fault] == [
        ("fault", 3, None),
        ("fault", 2, True),
    ]
    assert demo.states() == [("open", 3, "active")]


def test_a_chip_that_honestly_holds_all_zeros_is_believed():
    rig = Rig(one("MP3309C"))
    rig.set("d.VREF=0x00", "d.SYNC=off", "d.OVP=13.5V")
    rig.wait()
    assert (rig.model().registers, rig.off().dark, rig.told("offline", "gap")) == ([0, 0], ["d"], [])
    rig.inject("bench", "stuck_sda")
    rig.wait()
    assert rig.told("offline") == ["offline d"]


def test_the_mp3309cs_dont_care_bits_may_read_as_anything():
    rig = Rig(one("MP3309C"))
    rig.model().registers[:] = [0xFF, 0xA8]
    rig.set("d.VREF=5mV")
    assert rig.writes(0x17) == [(0x00, 0xC0)]


@pytest.mark.parametrize("seed", seeds(4, 10))
def test_on_a_bus_that_garbles_no_bit_changes_that_nobody_asked_for(seed):
    chance, rig, twin = random.Random(seed), Rig("demo", restore=True).apply(), Rig("demo").apply()
    flips = random.Random(seed)
    shifted = seed % 2 == 0
    rig.world.as_received = lambda byte: (
        (byte >> 1 if shifted else byte ^ 1 << flips.randrange(8)) if flips.random() < 0.05 else byte
    )
    rig.inject("bench", "garbled")
    for _ in range(60):
        device = rig.board.devices[chance.choice(["tail", "panel", "logo"])]
        field = chance.choice(
            [f for f in device.chip.fields if f.writable and f.name not in ("OVP", "STH", "TH_S", "FSW")]
        )
        setting = chance.choice(
            [f"{device.name}.{field.name}={chance.choice(field.codes):#x}"] * 4
            + [f"tv.brightness={chance.randint(1, 90)}%"]
        )
        rig.set(setting)
        twin.set(setting)
        rig.wait(chance.choice([0, 0.3]))
        if chance.random() < 0.3:
            rig.restart()
    for name in ("tail", "panel", "logo"):
        assert rig.model(name).registers == twin.model(name).registers
    assert rig.world.expanders[0x40].registers == twin.world.expanders[0x40].registers
    assert [e for e in rig.events if e.kind == "reset" or e.source in ("outside", "restore")] == []


COMMANDS = ["get demo tail.ch1.duty", "set demo logo.VREF=0x00", "off demo", "dump demo", "diff demo", "apply demo"]
COMMANDS += ["save demo -o s.yaml", "doctor demo", "selftest demo", "sweep demo logo.VREF 0x00 0x01 --dwell 0s"]
COMMANDS += ["log demo --duration 100ms -o f.jsonl", "log demo --duration 100ms --fail-on-fault -o g.jsonl"]


@pytest.mark.parametrize(
    ("trouble", "words"), [("stuck_sda", "SDA is stuck"), ("stuck_scl", "SCL is stuck"), ("no_jumper", "jumper")]
)
def test_no_command_ends_well_on_a_dead_bus(trouble, words):
    cli("inject", "demo", "bench", trouble, *LAB)
    assert [line for line in COMMANDS if words not in cli(*line.split(), *LAB, status=3).output] == []
    assert words in cli("scan", "emulator:lab", status=3).stderr


def test_doctor_fails_a_marginal_bus_and_recovers_a_held_one():
    assert "no error in" in cli("doctor", "demo", *LAB).stdout
    cli("inject", "demo", "bench", "garbled=33%", *LAB)
    assert (
        "Use stronger pull-ups (2.2 kΩ), shorter leads, or a slower clock"
        in cli("doctor", "demo", *LAB, status=3).stdout
    )
    cli("inject", "demo", "bench", "garbled", "--remove", *LAB)
    cli("inject", "demo", "bench", "held_sda", *LAB)
    cli("doctor", "demo", *LAB, status=3)
    cli("doctor", "demo", "--recover", *LAB)


def test_the_error_rate_is_measured_without_touching_a_fault_register(demo):
    demo.inject("bench", "garbled=33%")
    errors = demo.forget().bench.call(MeasureBus())
    assert errors.bad / errors.reads == pytest.approx(0.33, abs=0.06)
    assert not {(0x30, 0x02), (0x30, 0x07), (0x38, 0x02), (0x17, 0x01)} & {each[:2] for each in demo.transfers}


@pytest.mark.parametrize("number", [errno.ETIMEDOUT, errno.EIO])
def test_an_empty_address_is_empty_on_adapters_that_report_it_otherwise(monkeypatch, number):
    bus = I2cDev(monkeypatch, board_of("demo"), ManualClock(), nack=number)
    rows = cli("scan", bus.path).stdout.splitlines()[1:]
    assert [row.split()[0] for row in rows] == ["0x17", "0x30", "0x38", "0x40", "0x41", "0x60", "0x70"]
    assert "All Call" in rows[-1]
    write_profile("a: {chip: MP3309C}, b: {chip: MPQ3326B, address: 0x35}", backend=bus.path)
    assert "No answer from 0x35" in cli("doctor", "b.yaml", status=3).stdout


def test_a_stuck_scl_is_told_in_seconds_though_each_transfer_waits_out_a_timeout(monkeypatch):
    clock = ManualClock()
    bus = I2cDev(monkeypatch, board_of("rack"), clock)
    bus.controls.inject("bench", "stuck_scl", True)
    for request in (Refresh(), Poll(), Scan()):
        rig, began = Rig("rack", bus.path, clock), clock.now()
        with suppress(HardwareError):
            rig.bench.call(request)
        assert clock.now() - began < 6
        assert "SCL" in rig.bench.snapshot.devices["row9"].problem


def test_all_call_is_no_address_for_a_pca9685():
    write_profile(one("MP3399", "pins: {pwm: 'pca9685@0x70:0'}"))
    assert "All Call" in cli("check", "b.yaml", status=1).stdout


LATCHING = one("MPQ3326B", "settings: {LATCH: on}")


def latch(profile, target, fault):
    run("log", write_profile(profile), "--apply", "--duration", "10ms")
    cli("inject", "b.yaml", target, fault)
    run("log", "b.yaml", "--duration", "100ms")
    cli("inject", "b.yaml", target, fault, "--remove")


def test_a_latched_fault_stays_known_to_later_processes_until_power_is_cycled():
    latch(LATCHING, "d.ch3", "open")
    for _ in range(2):
        assert "d ch3 open (latched off since 20" in cli("get", "b.yaml", "d.FPWM").stderr
    cli("log", "b.yaml", "--duration", "50ms", "--fail-on-fault", "-o", "f.jsonl", status=1)
    assert records("f.jsonl", "fault")[0]["detail"].endswith("unless power was cycled")
    assert "unless power was cycled" in cli("selftest", "b.yaml").stderr
    assert findings(cli("get", "b.yaml", "d.FPWM")) == ""
    assert "d ch3  open   1 " in cli("report", "--journal").stdout


@pytest.mark.parametrize(
    ("profile", "target", "fault"),
    [(LATCHING, "d.ch3", "open"), (one("MPQ3369", "settings: {PSE: on}"), "d", "over_current")],
)
def test_a_chip_found_at_its_reset_values_is_evidence_of_a_power_cycle(profile, target, fault):
    latch(profile, target, fault)
    assert "latched off since" in cli("dump", "b.yaml").stderr
    for remove in ([], ["--remove"]):
        cli("inject", "b.yaml", "d", "brown_out", *remove)
    run("log", "b.yaml", "--duration", "400ms")
    assert findings(cli("dump", "b.yaml")) == ""


def test_the_users_word_ends_a_latch_that_nothing_else_can():
    latch(one("MPQ3369"), "d", "over_current")
    assert "latched off since" in cli("dump", "b.yaml").stderr
    cli("doctor", "b.yaml", "--power-cycled")
    assert findings(cli("dump", "b.yaml")) == ""


@pytest.mark.parametrize(
    "meddle",
    [
        lambda rig: rig.set("tail.FPWM=330Hz"),
        lambda rig: rig.set("tail.power=cycle"),
        lambda rig: (rig.inject("tail", "over_temperature"), rig.wait(1), rig.mend("tail", "over_temperature")),
        lambda rig: (rig.blip("tail", "over_temperature"), rig.get("tail.0x07")),
        lambda rig: (rig.set("tail.ch3.duty=0%"), rig.wait(), rig.set("tail.ch3.duty=1%")),
        lambda rig: rig.blip("tail", "brown_out", 0.001),
    ],
)
def test_a_standing_open_is_neither_cleared_nor_counted_twice_while_it_cannot_show(demo, meddle):
    demo.inject("tail.ch3", "open")
    demo.wait()
    meddle(demo)
    demo.bench.call(Poll())
    demo.wait(2)
    assert [each for each in demo.told() if "open" in each] == ["fault tail open 3"]


def test_a_latched_faults_second_trip_is_a_second_fault(demo):
    demo.blip("panel", "over_current")
    demo.wait()
    demo.model("panel").latched_off = False
    demo.blip("panel", "over_current")
    demo.wait(0.05)
    assert demo.told("fault") == ["fault panel over_current"] * 2


FOUR_STRINGS = "parts: {vin: 5V, v_led: 6.6V, r_iset: 24k}, leds: {strings: 4, series: 1, vf: 3.1V}"


def test_bits_from_before_the_set_up_are_on_record_and_blame_nobody():
    write_profile(one("MPQ3326B", FOUR_STRINGS + ", settings: {STH: 5V, ch5-16.enabled: off}"))
    said = cli("apply", "b.yaml").stderr
    assert "fault:" not in said
    assert "16 power-up fault bits logged" in said
    run("log", "b.yaml", "--duration", "100ms", "--fail-on-fault")
    assert "not counted: 16" in cli("report", "--journal").stdout


@pytest.mark.parametrize("stall_at", range(6))
def test_a_host_that_stalls_after_the_set_up_takes_no_power_up_bit_for_a_fault(stall_at):
    rig = Rig(one("MPQ3326B", FOUR_STRINGS + ", settings: {STH: 5V, ch5-16.enabled: off}"))
    rig.wait(0.1)
    transfer, fault_reads = rig.world.transfer, []

    def stalling(address, register, value, length=1):
        if register == 0x09 and rig.model().registers[0x01] == 0xB1:  # STH is at 5 V
            rig.clock.sleep(0.02 if len(fault_reads) == stall_at else 0)
            fault_reads.append(register)
        return transfer(address, register, value, length)

    rig.world.transfer = stalling
    rig.apply().wait(0.5)
    assert len(fault_reads) > stall_at
    assert rig.states() == []


def test_a_quick_set_up_leaves_no_power_up_bit_for_the_next_process():
    rig = Rig(one("MPQ3326B", FOUR_STRINGS + ", settings: {STH: 5V, ch5-16.enabled: off}"))
    rig.wait(0.1)
    rig.set("d.STH=5V", "d.ch5-16.enabled=off")
    rig.bench.close()
    rig.clock.sleep(1)
    rig.restart().wait(0.5)
    assert rig.states() == []


def test_a_real_fault_under_a_power_up_bit_is_still_found():
    rig = Rig(one("MPQ3326B", FOUR_STRINGS + ", settings: {STH: 5V, ch5-16.enabled: off}"))
    rig.inject("d.ch2", "short")
    rig.apply().wait()
    assert rig.states() == [("short", 2, "active")]
