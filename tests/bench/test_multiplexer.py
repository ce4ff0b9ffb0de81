"""Chips of one address behind a TCA9548A, on the emulator, i2c-dev and the FT232H."""

import errno
import json
import random

import pytest

from benchtui.bench.requests import Poll, Scan
from benchtui.clock import ManualClock
from benchtui.errors import HardwareError, ProfileError
from benchtui.profile.load import load
from support.i2c_dev import I2cDev
from support.processes import cli
from support.rig import Rig, board_of, write_profile
from support.usb import Ft232h, Usb

MUX = 0x71


def logo(channel, at="0x71"):
    settings = f"settings: {{VREF: {hex(channel + 1)}, power: on}}"
    return f"l{channel}: {{chip: MP3309C, behind: 'tca9548a@{at}:{channel}', parts: {{r_fb: 10R}}, {settings}}}"


THREE = ", ".join(logo(channel) for channel in range(3))
LEVELS = [0xC0, 0xA0, 0xE0]
"""Enabled, with VREF codes 1, 2 and 3, whose lowest bit is bit 6."""


@pytest.fixture(params=["emulator", "i2c-dev", "ft232h"])
def open_rig(request, monkeypatch):
    def open_rig(profile):
        if request.param == "emulator":
            rig = Rig(profile)
            return rig, rig.backend.controls
        if request.param == "i2c-dev":
            bus = I2cDev(monkeypatch, board_of(profile), ManualClock())
            return Rig(profile, bus.path, bus.clock), bus.controls
        adapter = Ft232h(board_of(profile), ManualClock())
        Usb(monkeypatch, adapter)
        return Rig(profile, "ftdi://ftdi:232h/1", adapter.clock), adapter.controls

    return open_rig


def levels(controls):
    return [model.registers[0] for model in controls.world.models.values()]


def links(rig):
    return [state.link for state in rig.bench.snapshot.devices.values()]


def test_each_board_gets_its_own_bytes_and_its_own_faults(open_rig):
    rig, controls = open_rig(THREE)
    rig.apply()
    controls.inject("l1", "open", True)
    rig.wait(0.2)
    assert (levels(controls), rig.told("fault", "gap")) == (LEVELS, ["fault l1 open"])
    assert (rig.off().dark, levels(controls)) == (["l0", "l1", "l2"], [0x40, 0x20, 0x60])
    assert controls.world.multiplexers[MUX].selected == 0


def test_a_selection_is_two_bytes_and_is_read_back_by_a_plain_receive():
    rig = Rig(THREE).apply()
    rig.bench.call(Poll())
    chosen, read, none = (MUX, 0x02, 0x02), (MUX, None, None), (MUX, 0x00, 0x00)
    assert rig.transfers[7:14] == [chosen, read, (0x17, 0x01, None), (0x17, 0x00, None), read, none, read]


def test_a_multiplexer_that_was_left_selected_or_sticks_puts_no_byte_under_another_name(open_rig):
    rig, controls = open_rig(THREE)
    controls.world.multiplexers[MUX].selected = 0x07
    rig.apply()
    controls.world.multiplexers[MUX].selected = 0x02
    controls.inject("bench", "multiplexer_stuck", True)
    controls.inject("l1", "open", True)
    with pytest.raises(HardwareError, match="multiplexer at 0x71 did not keep its selection: it reads 0x02"):
        rig.set("l0.VREF=0x1F")
    rig.wait(0.3)
    assert (levels(controls), rig.told("fault", "write", "reset")) == (LEVELS, [])
    controls.inject("bench", "multiplexer_stuck", False)
    rig.wait(0.6)
    assert (links(rig), rig.told("fault", "write", "reset")) == (["online"] * 3, ["fault l1 open"])


@pytest.mark.parametrize("seed", range(8))
def test_a_multiplexer_that_loses_a_selection_at_any_moment_mixes_no_boards_up(seed):
    rig, chance = Rig(THREE).apply(), random.Random(seed)
    transfer, multiplexer = rig.world.transfer, rig.world.multiplexers[MUX]

    def unreliable(address, register, value, length=1):
        if chance.random() < 0.02:
            multiplexer.selected = 0
        is_ignored = address == MUX and value is not None and chance.random() < 0.1
        return 0 if is_ignored else transfer(address, register, value, length)

    rig.world.transfer = unreliable
    rig.inject("l1", "open")
    for _ in range(60):
        rig.wait(0.1)
        try:
            rig.set(f"l2.SYNC={chance.choice(['on', 'off'])}", force=True)
        except HardwareError:
            continue
    assert [model.registers[1] & 0x78 for model in rig.world.models.values()][:2] == [0x28, 0x28]
    assert (levels(rig), set(rig.told("fault")), rig.told("reset")) == (LEVELS, {"fault l1 open"}, [])
    assert [event for event in rig.events if event.source == "outside" and event.device != "l2"] == []


def test_a_multiplexer_that_sticks_between_two_boards_writes_gives_neither_the_others_byte():
    rig = Rig(THREE).apply()
    transfer = rig.world.transfer

    def sticking(address, register, value, length=1):
        if address == 0x17 and value is not None:
            rig.world.troubles.add("multiplexer_stuck")
        return transfer(address, register, value, length)

    rig.world.transfer = sticking
    with pytest.raises(HardwareError, match="did not keep its selection"):
        rig.set("l0.VREF=0x02", "l1.VREF=0x1F")
    assert levels(rig) == [0xA0, 0xA0, 0xE0]


def test_a_silent_branch_loses_only_its_own_board(open_rig):
    rig, controls = open_rig(THREE)
    rig.apply()
    controls.inject("l1", "no_answer", True)
    rig.wait(0.5)
    assert (links(rig), rig.told("gap")) == (["online", "offline", "online"], [])


def test_a_branch_that_holds_the_bus_is_named_and_left_alone(open_rig):
    rig, controls = open_rig(THREE)
    rig.apply()
    controls.inject("l1", "dead_branch", True)
    for _ in range(2):  # a batch cannot tell which branch did it, so the first reset is followed by single steps
        rig.wait(0.6)
        controls.inject("bench", "multiplexer_reset", True)
        controls.inject("bench", "multiplexer_reset", False)
    rig.wait(1)
    assert links(rig) == ["online", "offline", "online"]
    assert "Selecting tca9548a@0x71:1 pulled the whole bus low" in rig.bench.snapshot.devices["l1"].problem


def test_two_multiplexers_are_never_selected_together():
    rig = Rig(f"{logo(0)}, {logo(1, '0x72')}")
    rig.world.multiplexers[0x72].selected = 0x02
    rig.apply()
    assert levels(rig) == LEVELS[:2]


def test_a_multiplexer_that_the_kernel_owns_is_a_pointer_to_its_child_buses(monkeypatch):
    bus = I2cDev(monkeypatch, board_of(THREE), ManualClock())
    transfer = bus._transfer

    def owned(*arguments):
        if bus._address == MUX:
            raise OSError(errno.EBUSY, "busy")
        return transfer(*arguments)

    bus._transfer = owned
    with pytest.raises(HardwareError, match=r"is driven by the kernel, so remove 'behind'.*child buses"):
        Rig(THREE, bus.path, bus.clock).get("l0.VREF")


def test_scan_looks_behind_it_only_to_identify_and_init_writes_what_it_finds(monkeypatch):
    bus = I2cDev(monkeypatch, board_of(THREE), ManualClock())
    bus.clock.sleep(1)
    assert "0x71     0x00  perhaps a multiplexer" in cli("scan", bus.path).stdout
    assert bus.writes == []
    found = json.loads(cli("scan", bus.path, "--identify", "--json").stdout)
    behind = [(each["address"], each["chips"], each["behind"]) for each in found if each["behind"]]
    assert behind == [(0x17, ["MP3309C"], f"tca9548a@0x71:{channel}") for channel in range(3)]
    cli("init", "--scan", bus.path, "-o", "found.yaml")
    assert [device.behind for device in load("found.yaml").devices.values()] == [(MUX, 0), (MUX, 1), (MUX, 2)]


def test_a_pca9685s_all_call_address_is_not_taken_for_a_multiplexer():
    assert [each for each in Rig("demo").bench.call(Scan(identify=True)) if each.is_multiplexer] == []


@pytest.mark.parametrize(
    ("devices", "words"),
    [
        (f"{logo(0)}, {logo(0).replace('l0', 'm0')}", "m0 and l0 are both at address 0x17"),
        (f"{logo(0)}, top: {{chip: MP3309C}}", "top and l0 are both at address 0x17"),
        (logo(8), "no channel 8"),
        (logo(0, "0x50"), "0x50"),
        ("d: {chip: MP3399, behind: 'tca9548a@0x71:0'}", "has no bus"),
        (
            "d: {chip: MPQ3369, behind: 'tca9548a@0x70:0', pins: {pwm: 'pca9685@0x40:0'}}",
            "All Call and the multiplexer",
        ),
    ],
)
def test_what_cannot_work_is_refused(devices, words):
    with pytest.raises(ProfileError, match=words):
        board_of(devices)


def test_an_export_selects_and_a_dry_run_says_where():
    profile = write_profile(THREE)
    assert (
        "write 0x17 0x00 0xA0  # l1 LEVEL: EN=on, VREF=8 mV, behind tca9548a@0x71:1"
        in cli("apply", profile, "--dry-run").stdout
    )
    script = cli("dump", profile, "l1", "--format", "i2cset").stdout.splitlines()
    assert [line.split()[3:6] for line in script if line.startswith("i2cset")][:2] == [
        ["0x71", "0x02", "0x02"],
        ["0x17", "0x00", "0x7C"],
    ]


def test_the_shipped_rack_is_swept_in_one_round_trip_and_dark_in_two(monkeypatch):
    adapter = Ft232h(board_of("burn-in"), ManualClock())
    Usb(monkeypatch, adapter)
    rig = Rig("burn-in", "ftdi://ftdi:232h/1", adapter.clock).apply()
    rig.engine.poll()
    before = adapter.round_trips
    rig.engine.watcher.poller._read_chips(probing=False)
    assert adapter.round_trips - before == 1
    execute, lit_after = adapter.execute, []

    def watched(commands):
        execute(commands)
        lit_after.append(any(led.share for leds in adapter.controls.leds().values() for led in leds))

    adapter.execute = watched
    assert (len(rig.off().dark), lit_after[:2]) == (8, [True, False])
