"""Rule 6: no surprise light."""

import ast
import re
from pathlib import Path

import pytest

from benchtui.bench.requests import ApplySoon, Poll, Set
from benchtui.clock import ManualClock
from benchtui.device.model.state import ChipState, Known
from benchtui.device.model.wiring import Drive
from benchtui.device.plan.gate import Approved, Unsafe, approve
from benchtui.device.plan.steps import DeviceSteps, Dim, Plan, Stage, Switch
from benchtui.device.settings.change import Change
from benchtui.device.settings.profile_diff import intended, profile_assignments
from benchtui.errors import FlashAhead, HardwareError, UsageError
from benchtui.transfer import Transfer
from support.light import LightMeter
from support.processes import ROOT, cli
from support.rig import Rig, board_of, one, parsed, write_profile
from support.usb import Ft232h, Usb

PCA = "'pca9685@0x40:0'"
LOGO = "parts: {r_fb: 10R}, leds: {series: 3, vf: 3.1V}"
TAIL = "parts: {r_iset: 24k}, limits: {current: 20mA}, pins: {en: AD4}, settings: {current: 10mA, power: on}"
FTDI = "ftdi://ftdi:232h/1"


def test_an_unknown_dimming_pin_counts_as_full():
    rig = Rig(one("MP3309C", f"{LOGO}, limits: {{current: 5mA}}, pins: {{pwm: {PCA}}}"))
    rig.set("d.brightness=100%")
    rig.inject("bench", "silent_sources")
    with pytest.raises(HardwareError, match=r"(?s)PCA9685 cannot be reached.*20 mA is above limits.current"):
        rig.forget().set("d.power=on")
    assert (rig.writes(), rig.milliamps()) == ([], [0])


def test_an_unwired_dimming_pin_counts_as_full():
    rig = Rig(one("MP3399", "limits: {brightness: 50%}, pins: {en: AD4}"))
    with pytest.raises(UsageError, match="counts as full"):
        rig.set("d.power=on")


@pytest.mark.parametrize("setting", ["power=on", "EN=on", "0x00=0x84"])
def test_the_profiles_ovp_is_in_force_before_the_boost_starts_and_that_is_said(setting):
    rig = Rig(one("MP3309C", f"{LOGO}, settings: {{OVP: 13.5V}}"))
    notes = rig.set(f"d.{setting}").notes
    assert (rig.writes(0x17)[-2][0], rig.model().registers[1], rig.writes(0x17)[-1][1] >> 7) == (0x01, 0x20, 1)
    assert notes == ["d.OVP = 13.5 V, from the profile, before the boost starts."]


def test_selftest_never_runs_the_boost_at_the_default_ovp():
    write_profile(one("MP3309C", f"{LOGO}, settings: {{OVP: 13.5V}}"))
    said = cli("selftest", "b.yaml").stderr
    assert "lights its strings" in said
    assert "OVP = 13.5 V, from the profile" in said


def test_ovp_cannot_be_raised_above_the_profiles_under_a_running_boost_but_a_lower_one_stays():
    rig = Rig(one("MP3309C", f"{LOGO}, settings: {{OVP: 24V}}"))
    with pytest.raises(UsageError, match=r"35\.5 V, above the profile's 24 V"):
        rig.set("d.OVP=35.5V", "d.power=on")
    rig.set("d.OVP=13.5V", force=True)
    rig.set("d.power=on")
    with pytest.raises(UsageError, match="above the profile's 24 V"):
        rig.set("d.0x01=0x28")
    assert rig.model().registers[1] == 0x20


def test_the_mpq3369s_switching_frequency_is_set_before_dim_starts_its_boost():
    rig = Rig(one("MPQ3369", "pins: {pwm: 'pwmchip0:0'}, settings: {FSW: 2.2MHz}"))
    lines = rig.set("d.brightness=10%", dry_run=True).transfers
    assert [line.partition("  #")[0] for line in lines if not line.startswith("read")] == [
        "write 0x38 0x01 0x38",
        "pin   pwmchip0:0 10 % duty at 200 Hz",
    ]


def on_an_ft232h(monkeypatch, devices):
    adapter = Ft232h(board_of(devices), ManualClock())
    adapter.controls.inject("bench", "no_pull_down", True)
    adapter.clock.sleep(1)
    monkeypatch.setattr("benchtui.session.Clock", lambda: adapter.clock)
    Usb(monkeypatch, adapter)
    write_profile(devices, backend=FTDI)
    return adapter


@pytest.mark.parametrize("off", [("set", "b.yaml", "d.power=off"), ("off", "b.yaml")])
@pytest.mark.parametrize(
    "device",
    [
        one("MPQ3326B", TAIL),
        one("MPQ3326B", "parts: {r_iset: 24k}, pins: {en: AD4}, settings: {current: 10mA, power: on}"),
        *(
            one(
                chip, f"parts: {{r_iset: 60k}}, pins: {{en: AD4, pwm: {PCA}}}, settings: {{brightness: 40%, power: on}}"
            )
            for chip in ("MPQ3369", "MP3399")
        ),
        one("MP3309C", f"{LOGO}, pins: {{en: AD4}}, settings: {{current: 5mA, power: on}}"),
    ],
    ids=lambda text: text[10:18],
)
def test_a_look_after_off_lights_nothing_and_on_brings_back_the_levels(monkeypatch, device, off):
    adapter = on_an_ft232h(monkeypatch, device)
    cli("apply", "b.yaml")
    cli("set", "b.yaml", "d.brightness=22%")
    lit = adapter.controls.leds()["d"]
    cli(*off)
    meter = LightMeter(adapter.controls.world)
    for look in (("get", "b.yaml", "d.brightness"), ("dump", "b.yaml"), ("doctor", "b.yaml")):
        adapter.clock.sleep(1)
        cli(*look, status=None)
    assert meter.brightest.get("d", 0) == 0
    assert adapter.controls.leds()["d"][0].share == 0
    assert lit[0].share > 0
    adapter.clock.sleep(1)
    cli("set", "b.yaml", "d.power=on")
    assert adapter.controls.leds()["d"] == lit


def test_check_asks_for_a_pull_down():
    assert "pull-down of 10 kΩ or less" in cli("check", write_profile(one("MPQ3326B", TAIL))).stdout


def test_a_deliberate_cycle_says_first_that_it_will_flash_and_frees_a_latched_channel():
    rig = Rig(one("MPQ3326B", TAIL)).apply()
    rig.set("d.LATCH=on", "d.ch2.current=5mA")
    rig.blip("d.ch1", "open")
    rig.wait()
    with pytest.raises(FlashAhead, match=r"d will flash: it wakes lit above its limits \(50 mA"):
        rig.forget().set("d.power=cycle")
    assert (rig.writes(), rig.world.lines) == ([], {"AD4": True})
    rig.set("d.power=cycle", allow_flash=True)
    assert (rig.milliamps()[:3], rig.told("notice", "clear")) == ([10.32, 4.76, 10.32], ["notice", "clear d open 1"])


def test_a_wake_with_no_levels_on_record_ends_at_the_profiles():
    rig = Rig(one("MPQ3326B", TAIL))
    rig.world.lines["AD4"] = False
    rig.world.rewire()
    rig.set("d.power=on", allow_flash=True)
    assert rig.milliamps() == [10.32] * 16


def test_an_mp3309c_comes_back_from_zero_in_another_process():
    rig = Rig(one("MP3309C", f"{LOGO}, pins: {{pwm: {PCA}}}"))
    rig.set("d.brightness=100%", "d.current=10.4mA", "d.power=on")
    rig.restart().set("d.brightness=0%")
    rig.clock.sleep(1)
    rig.restart().set("d.brightness=50%")
    assert rig.milliamps() == [5.2]


def test_a_reset_to_a_light_above_the_limits_is_an_alarm_until_it_is_mended():
    rig = Rig(one("MPQ3326B", TAIL)).apply()
    rig.blip("d", "brown_out", 0.002)
    rig.wait(0.05)
    assert (rig.told("reset", "alarm"), rig.writes()) == (["reset d", "alarm d"], [])
    assert rig.bench.snapshot.devices["d"].alarm == "50 mA is above limits.current, 20 mA"
    rig.inject("d", "no_answer")
    rig.wait()
    assert rig.told("alarm_end") == []
    rig.mend("d", "no_answer")
    rig.set("d.current=10mA")
    assert (rig.told("alarm_end"), rig.bench.snapshot.devices["d"].alarm) == (["alarm_end d"], "")


@pytest.mark.parametrize(("policy", "milliamps"), [({}, 0), ({"restore": True}, 10.32), ({"read_only": True}, 50)])
def test_on_excess_off_darkens_it_in_the_sweep_that_finds_it(policy, milliamps):
    rig = Rig(one("MPQ3326B", TAIL.replace("20mA}", "20mA, on_excess: off}")), **policy)
    if "read_only" not in policy:
        rig.apply()
    rig.blip("d", "brown_out", 0.002)
    rig.bench.call(Poll())
    assert set(rig.milliamps()) == {milliamps}


@pytest.mark.parametrize("found_by_the_write", [True, False])
def test_a_write_between_a_reset_and_its_detection_does_not_cancel_restore(found_by_the_write):
    rig = Rig("mpq3326b", restore=True).apply()
    run = rig.engine.executor.run

    def reset_first(*arguments, **options):
        rig.engine.executor.run = run
        for present in (True, False):
            rig.backend.controls.inject("tail", "brown_out", present)
        rig.clock.sleep(0.005)
        return run(*arguments, **options)

    if found_by_the_write:
        rig.blip("tail", "brown_out", 0.002)
        rig.set("tail.ch5.duty=10%")
    else:
        rig.engine.executor.run = reset_first
        with pytest.raises(HardwareError, match="reset in the middle"):
            rig.set("tail.ch5.duty=10%")
    rig.wait(3)
    assert rig.model("tail").duties[3:6] == [1024, 410 if found_by_the_write else 1024, 1024]


@pytest.mark.parametrize("form", ["i2cset", "c"])
def test_a_set_up_above_the_limits_is_not_exported(form):
    result = cli("dump", write_profile(one("MPQ3326B", TAIL)), "--format", form, status=2)
    assert result.stdout == ""
    assert "50 mA is above limits.current" in result.stderr


def test_an_export_starts_the_mp3309cs_pwm_before_it_talks_to_it_and_with_the_profiles_ovp():
    write_profile(one("MP3309C", f"{LOGO}, pins: {{pwm: {PCA}}}, settings: {{OVP: 13.5V}}"))
    cli("set", "b.yaml", "d.brightness=50%", "d.VREF=62mV", "d.power=on")
    script = cli("dump", "b.yaml", "--format", "i2cset").stdout
    assert re.findall(r"brightness 50 %|Wait 10 ms|0x17 \w+ \w+", script) == [
        *("brightness 50 %", "Wait 10 ms", "0x17 0x00 0x04", "0x17 0x01 0x20", "0x17 0x00 0x84")
    ]


@pytest.mark.parametrize(
    ("profile", "bytes_"), [("", ["0x00", "0x00"]), ("settings: {FRFSH: 300Hz}", ["0x01", "0x6A"])]
)
def test_an_unwritten_refresh_is_exported_as_off_unless_the_profile_says_300_hz(profile, bytes_):
    script = cli("dump", write_profile(one("MPQ3326B", profile)), "--format", "i2cset").stdout
    assert re.findall(r"0x30 0x0[23] (\w+)", script) == bytes_


def test_a_raw_half_of_frfsh_leaves_it_off_or_says_that_it_is_on():
    rig = Rig(one("MPQ3326B"))
    assert (rig.set("d.0x03=0x00").notes, rig.model().refresh) == ([], 0)
    assert "refresh signal of 25.5 kHz" in rig.set("d.0x03=0x01").notes[0]


def test_log_apply_says_that_it_lights_the_board():
    assert "may light the board" in cli("log", "mp3309c", "--apply", "--duration", "10ms", "-o", "f.jsonl").stderr


INVERTED = "parts: {r_iset: 60k}, limits: {brightness: 50%}, pins: {pwm: {at: 'pca9685@0x40:1', invert: true}"
OTHER = f"a: {{chip: MP3399, pins: {{pwm: {PCA}}}}}, "


def test_a_pca9685_is_not_put_to_sleep_under_a_lit_inverted_input():
    rig = Rig(OTHER + one("MP3399", INVERTED + ", en: AD4}"))
    rig.set("a.brightness=10%", "d.brightness=0%", "d.power=on")
    meter = LightMeter(rig.world)
    notes = rig.set("a.pwm_frequency=1kHz").notes
    assert (meter.brightest["d"], rig.world.expanders[0x40].registers[0xFE], rig.world.lines) == (0, 5, {"AD4": True})
    assert notes == ["d is switched off while its PWM source changes frequency."]


@pytest.mark.parametrize(("limit", "error"), [("50%", Unsafe), ("100%", FlashAhead)])
def test_with_no_en_to_guard_it_the_change_of_frequency_is_refused_or_announced(limit, error):
    rig = Rig(OTHER + one("MP3399", INVERTED.replace("50%", limit) + "}"))
    rig.set("a.brightness=10%", "d.brightness=0%")
    with pytest.raises(error, match="while pca9685@0x40:0 changes its frequency"):
        rig.forget().set("a.pwm_frequency=1kHz")
    assert rig.writes() == []


def test_waking_a_pca9685_does_not_start_another_devices_old_duty():
    rig = Rig(OTHER + one("MP3399", "parts: {r_iset: 60k}, pins: {en: AD4, pwm: 'pca9685@0x40:1'}"))
    rig.set("d.brightness=90%", "d.power=on")
    rig.world.expanders[0x40].registers[0] |= 0x10
    rig.world.rewire()
    rig.set("a.brightness=10%")
    assert rig.milliamps()[0] == 0


def test_a_dac_that_woke_at_mid_scale_is_not_taken_for_a_level_that_somebody_set():
    text = "parts: {r_iset: 61k}, pins: {en: AD4, dc: 'mcp4725@0x60'}"
    rig = Rig(one("MP3399", text + ", settings: {brightness: 25%}"))
    rig.set("d.power=on")
    assert rig.milliamps()[0] == pytest.approx(5, abs=0.02)
    with pytest.raises(UsageError, match=r"100 % is above limits\.brightness"):
        Rig(one("MP3399", text + ", limits: {brightness: 50%}")).set("d.power=on")


@pytest.mark.parametrize(("chip", "code"), [("MP3399", 0), ("MP3388S", 1862)])
def test_off_drives_a_dc_pin_well_past_dark(chip, code):
    rig = Rig(one(chip, "pins: {dc: {at: 'mcp4725@0x60', vref: 3.3V}}"))
    assert (rig.off().dark, rig.world.expanders[0x60].code) == (["d"], code)


def test_dims_found_on_is_warned_of():
    rig = Rig(one("MP3309C"))
    rig.model().registers[:] = [0xFC, 0x68]
    assert "DIMS is on" in rig.set("d.VREF=5mV").notes[0]


@pytest.mark.parametrize("channel", [1, 2, 16])
def test_power_on_looks_at_every_channel(channel):
    rig = Rig(one("MPQ3326B", TAIL)).apply()
    rig.set("d.power=off")
    rig.model().registers[7 + 3 * channel] = 0x3E
    with pytest.raises(UsageError, match=f"channel {channel} at 49.21 mA"):
        rig.set("d.power=on")


def test_duty_cannot_rise_on_a_channel_that_is_above_its_limit_but_can_fall():
    rig = Rig(one("MPQ3326B", TAIL))
    rig.set("d.ch1.duty=10%")
    with pytest.raises(UsageError, match=r"above limits\.current"):
        rig.set("d.ch1.duty=11%")
    assert rig.model().duties[0] == 410


def test_a_followers_limits_hold():
    rig = Rig(
        one("MP3399", f"pins: {{en: AD4, pwm: {PCA}}}") + ", e: {chip: MP3399, follows: d, limits: {brightness: 20%}}"
    )
    rig.set("d.brightness=20%", "d.power=on")
    with pytest.raises(UsageError, match=r"e: 21 % is above limits\.brightness"):
        rig.set("d.brightness=21%")


PANEL = "parts: {r_iset: 24.9k}, limits: {current: 25mA}, pins: {en: AD4, pwm: 'pwmchip0:0'}"


def test_the_dimming_pin_is_dark_before_a_wake():
    rig = Rig(one("MPQ3369", PANEL))
    rig.world.lines["AD4"], rig.world.pwms["pwmchip0:0"] = False, [1.0, 200]
    rig.world.rewire()
    meter = LightMeter(rig.world)
    rig.set("d.MODE=analog", "d.brightness=10%", "d.power=on")
    assert meter.brightest["d"] == pytest.approx(0.1)


def test_a_falling_pwm_is_written_before_the_registers():
    rig = Rig(one("MPQ3369", PANEL))
    rig.set("d.MODE=analog", "d.brightness=45%", "d.power=on")
    meter = LightMeter(rig.world)
    lines = rig.set("d.MODE=pwm", "d.brightness=0%", dry_run=True).transfers
    rig.set("d.MODE=pwm", "d.brightness=0%")
    assert (meter.surprises, [line.split()[0] for line in lines]) == ([], ["pin", "write", "read"])


def test_two_lawful_states_with_no_lawful_order_between_them_go_through_the_dark():
    rig = Rig(one("MPQ3369", PANEL.replace("25mA", "10mA")))
    rig.set("d.MODE=analog", "d.brightness=10%", "d.CH=3ch", "d.power=on")
    rig.world.pwms["pwmchip0:0"] = [0.9, 200]
    rig.world.rewire()
    meter = LightMeter(rig.world)
    rig.set("d.CH=6ch", "d.brightness=15%")
    assert (meter.surprises, rig.milliamps()) == ([], [7.5] * 6)


def judged(text, known, *steps):
    board = board_of(text)
    state = ChipState(board.devices["d"], known)
    return approve(board, Plan([DeviceSteps(Change(state), [], list(steps))]), {"d": state}, intended(board))


def writes(address, *pairs):
    return Stage([Transfer(address, *pair) for pair in pairs])


LOGO_5MA = one("MP3309C", f"{LOGO}, limits: {{current: 5mA}}")
DUTY_50 = one("MPQ3326B", "leds: {strings: 1}, limits: {brightness: 50%}")
TAIL_LIT = {0x00: 1, 0x01: 0x91, 0x05: 0xFF, 0x0A: 0x3F, 0x0B: 0x0F, 0x0C: 0x7E}


@pytest.mark.parametrize(
    ("text", "known", "steps"),
    [
        (LOGO_5MA, Known({0: 0xC0}), [writes(0x17, (0, 0xFC), (0, 0xC0))]),
        (LOGO_5MA, Known(), [writes(0x17, (0, 0x84))]),
        (LOGO_5MA, Known({0: 0xFC}, answering=False), [writes(0x17, (0, 0x84))]),
        (DUTY_50, Known({0x01: 0x90}), [writes(0x30, (0x01, 0x91))]),
        (DUTY_50, Known({**TAIL_LIT, 0x0B: 0}), [writes(0x30, (0x0C, 0x80), (0x0B, 0x00), (0x0C, 0x10))]),
        (one("MPQ3369", PANEL), Known({1: 0x28}, en=True, drive=Drive(0.0, 200)), [Dim(Drive(0.1, 200))]),
        (one("MPQ3369", PANEL), Known({0: 0xC6, 1: 0x28}, en=True), [writes(0x38, (0, 0xA6))]),
        (one("MPQ3369", PANEL), Known({0: 0xC6, 1: 0x28}, en=True), [Dim(Drive(0.6, 200))]),
        (
            one("MPQ3369", PANEL),
            Known({0: 0xC6, 1: 0x28}, en=False, drive=Drive(0.6, 200)),
            [Switch(True), Switch(False)],
        ),
        (
            one("MP3399", "limits: {brightness: 50%}, pins: {en: AD4, pwm: 'pwmchip0:0'}"),
            Known(drive=Drive(0.6, 200)),
            [Switch(True), Switch(False)],
        ),
        (one("MP3309C", "settings: {OVP: 24V}"), Known({0: 0x7C, 1: 0x28}), [writes(0x17, (0, 0xFC), (1, 0x30))]),
        (one("MP3309C", "settings: {SYNC: off}"), Known({0: 0x7C, 1: 0x28}), [writes(0x17, (0, 0xFC), (1, 0x08))]),
    ],
)
def test_the_gate_refuses_a_plan_for_any_one_step(text, known, steps):
    with pytest.raises(Unsafe):
        judged(text, known, *steps)


@pytest.mark.parametrize(("channel", "register"), [(1, 0x0A), (2, 0x0D), (16, 0x37)])
def test_a_moment_above_the_limit_is_refused_on_any_one_channel(channel, register):
    at_10_ma = {0x00: 1, 0x01: 0x91, 0x04: 0xFF, 0x05: 0xFF}
    for first in range(0x0A, 0x3A, 3):
        at_10_ma |= {first: 0x0D, first + 1: 0x0F, first + 2: 0xFF}
    text, known = one("MPQ3326B", TAIL), Known(at_10_ma, en=True)
    with pytest.raises(Unsafe, match=f"^d: channel {channel} at 50 mA is above limits.current, 20 mA"):
        judged(text, known, writes(0x30, (register, 0x3F), (register, 0x0D)))
    assert judged(text, known, writes(0x30, (register, 0x19), (register, 0x0D))).flashes == []


def test_a_dimming_pin_that_is_tied_high_is_named_as_the_cause():
    text = one("MP3399", "limits: {brightness: 50%}, pins: {en: AD4, pwm: high}")
    with pytest.raises(Unsafe, match=r"^d: its dimming pin is tied high, and 100 % .* Wire that pin, or raise"):
        judged(text, Known(en=False), Switch(True))


@pytest.mark.parametrize(
    ("settings", "warning"), [("{}", ""), ("{FSW: 2.2MHz}", ", and without the profile's protective settings")]
)
def test_a_wake_that_cannot_be_dimmed_says_if_the_boost_starts_unprotected(settings, warning):
    text = one("MPQ3369", f"pins: {{en: AD4, pwm: high}}, settings: {settings}")
    assert judged(text, Known(en=False), Switch(True), Switch(False)).flashes == [
        f"d will flash: it wakes lit at its power-on level{warning}, until the first write reaches it."
    ]


def test_one_chips_switch_is_judged_for_every_chip_on_its_wire():
    dimmed = "chip: MP3399, limits: {brightness: 50%}, pins: {en: AD4, pwm: 'pwmchip0:"
    board = board_of(f"a: {{{dimmed}0'}}}}, b: {{{dimmed}1'}}}}")
    levels = {"a": 0.1, "b": 0.9}
    states = {name: ChipState(d, Known(en=False, drive=Drive(levels[name], 200))) for name, d in board.devices.items()}
    with pytest.raises(Unsafe, match=r"^b: "):
        approve(board, Plan([DeviceSteps(Change(states["a"]), [], [Switch(True)])]), states, intended(board))


@pytest.mark.parametrize(
    ("text", "known", "steps"),
    [
        (LOGO_5MA, Known({0: 0xFC}), [writes(0x17, (0, 0x84), (0, 0x04))]),
        (LOGO_5MA, Known(answering=False), [writes(0x17, (0, 0x7C))]),
        (DUTY_50, Known({**TAIL_LIT, 0x0B: 0x00, 0x0C: 0x90}), [writes(0x30, (0x0B, 0x0F), (0x0C, 0x10))]),
        (one("MPQ3369", PANEL), Known(answering=False), [Dim(Drive(0.0, 200))]),
    ],
)
def test_darkening_is_never_refused(text, known, steps):
    assert judged(text, known, *steps).flashes == []


def test_only_the_gate_approves_and_only_the_executor_writes():
    with pytest.raises(TypeError, match="Only the gate"):
        Approved(Plan([]), [], object())
    callers = set()
    for path in (ROOT / "benchtui").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
                owner, name = ast.unparse(node.func.value), node.func.attr
                if name == "exchange" or (owner.endswith("pins") and name in ("switch", "dim", "retime")):
                    callers.add((Path(path).name, owner))
    assert callers == {
        ("executor.py", "self.registers"),
        ("executor.py", "self.pins"),
        ("registers.py", "self"),
        ("last_resort.py", "self.pins"),
    }


def test_a_restore_announces_its_flash_before_it_acts():
    rig = Rig(one("MPQ3326B", TAIL))
    rig.world.lines["AD4"] = False
    rig.world.rewire()
    rig.bench.call(ApplySoon(profile_assignments(rig.board)))
    assert rig.told("notice", "write") == ["notice", "write d"]
    with pytest.raises(FlashAhead):
        rig.bench.call(Set(parsed(rig.board, "d.power=cycle")))
