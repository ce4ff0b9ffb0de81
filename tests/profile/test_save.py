import os
import random
from pathlib import Path

import pytest

from benchtui.bench.requests import AllOff
from benchtui.device.review.check import check
from benchtui.errors import HardwareError, UsageError
from benchtui.profile.save import draft
from support.processes import ROOT
from support.rig import Rig, limited_demo
from support.seeds import seeds

SAMPLE = (ROOT / "tests/fixtures/profile-v1.yaml").read_text(encoding="utf-8")


def opened(text, encoding="utf-8"):
    Path("b.yaml").write_bytes(text.encode(encoding))
    return Rig("b.yaml").apply()


def save(rig, target=None):
    saved = draft(rig.board, rig.bench.known_for_saving(), target)
    saved.write()
    return saved.path


def codes(rig):
    rig.wait()  # so that the fault bits have settled
    found = {
        name: (getattr(m, "registers", 0), getattr(m, "refresh", 0), m.duty, m.en)
        for name, m in rig.world.models.items()
    }
    return found, rig.world.pwms


def test_changed_values_are_replaced_and_missing_settings_are_added():
    text = SAMPLE.partition("  tv:")[0].replace("30%}", "30%, power: on}").replace("\n", "\r\n")
    rig = opened(text, "cp1252")
    rig.set("tail.ch1-16.current=10mA", "tail.ch3-4.duty=10%", "panel.brightness=12.5%", "panel.CH=4ch")
    save(rig)
    expected = text.replace("current: 20mA   # agreed", "current: 10mA   # agreed")
    tail = ["FLTEN: on", "LATCH: off", "STH: 3V", "SLEW: off", "PS_EN: off", "FRFSH: off", "ch3-4.duty: 10%"]
    added = "".join(f"      {line}\r\n" for line in [*tail, "ch1-16.enabled: on"])
    expected = expected.replace("      power: on\r\n", f"      power: on\r\n{added}")
    panel = "OTID: on, MIXTP: 25%, MIXFR: 200Hz, FSPMF: off, FSPR: 1/20, PSE: off, TH_S: 5V, FSW: 400kHz, CH: 4ch"
    expected = expected.replace("30%, power: on}", f"12.5%, power: on, {panel}, SEN: off, TCOMP: 20ms}}")
    assert Path("b.yaml").read_bytes() == expected.encode("cp1252")


@pytest.mark.parametrize(
    "text",
    [
        "devices:\n  d:\n    chip: MPQ3326B",
        "devices: {d: {chip: MPQ3326B}}",
        "devices: {d: {chip: MPQ3326B, settings: }}",
        "devices:\n  d:\n    settings:  # none yet\n    chip: MPQ3326B\n",
        "devices:\n  d:\n    chip: MPQ3326B\n    settings: {}\n",
        "devices:\n  d:\n    chip: MPQ3326B\n    settings: ~\n",
        "devices:\n  d:\n    chip: MPQ3326B\n    settings:\n      ch2.duty: '5%'\n      brightness: "
        "&b 9%\n      0x01: 0x93\n",
        "devices:\n  e: &e\n    chip: MPQ3326B\n    address: 0x31\n    settings: {brightness: "
        "9%}\n  d:\n    <<: *e\n    address: 0x30\n",
        "devices:\n  d: {chip: MPQ3326B, settings: &s {brightness: 9%}}\n  e:\n    chip: "
        "MPQ3326B\n    address: 49\n    settings: *s\n",
        "devices:\n  e: {chip: MPQ3326B, address: 49, settings: &s {SLEW: 5us}}\n  d: {chip: "
        "MPQ3326B, settings: {<<: *s}}\n",
    ],
)
def test_every_shape_of_yaml(text):
    rig = opened(text)
    rig.set("d.ch2.duty=33%", "d.SLEW=20us", "d.ICH7=0x03", "d.ch9.enabled=off")
    assert codes(Rig(save(rig)).apply()) == codes(rig)


@pytest.mark.parametrize("seed", seeds(2, 6))
@pytest.mark.parametrize("profile", ["demo", "rack"])
def test_save_a_power_cycle_and_apply_give_the_same_board(profile, seed):
    chance, rig = random.Random(seed), Rig(profile).apply()
    devices = chance.sample(list(rig.board.devices.values()), 3)
    for _ in range(25):
        device = chance.choice(devices)
        fields = [f for f in device.chip.fields if f.writable and (not f.channel or chance.random() < 0.1)]
        choices = [f"{f.name}={chance.choice(f.codes):#x}" for f in fields]
        choices += [f"brightness={chance.uniform(1, 90):.2f}%"]
        rig.set(f"{device.name}.{chance.choice(choices)}", force=True)
    path = save(rig)
    assert codes(again := Rig(path).apply()) == codes(rig)
    assert draft(again.board, again.bench.known_for_saving()).new.text == path.read_text()


@pytest.mark.parametrize(("settings", "refresh"), [("", 0), ("FRFSH: off", 0), ("FRFSH: 300Hz", 0x1A9)])
def test_an_ambiguous_refresh_is_not_turned_on(settings, refresh):
    Path("b.yaml").write_text(f"devices: {{d: {{chip: MPQ3326B, settings: {{{settings}}}}}}}")
    assert Rig(save(Rig("b.yaml"))).apply().model().refresh == refresh


def test_a_dark_board_keeps_the_settings_of_a_shut_down_chip(demo):
    demo.bench.call(AllOff())
    assert (
        "      MODE: pwm\n      PSE: on\n      pwm_frequency: 200Hz\n      brightness: 0%\n      power: off\n"
        in save(demo).read_text()
    )


def test_a_shipped_profile_is_saved_as_a_copy(demo):
    assert [save(demo), save(demo)] == [Path("demo.yaml"), Path("demo-2.yaml")]
    with pytest.raises(UsageError, match="shipped profile"):
        save(demo, demo.board.path)


def test_nothing_is_saved_from_an_offline_chip_or_above_the_limits(demo):
    demo.inject("logo", "no_answer")
    with pytest.raises(HardwareError, match="Nothing was saved"):
        save(demo)
    with pytest.raises(UsageError, match=r"above limits\.current"):
        save(Rig(limited_demo()))
    assert list(Path().iterdir()) == []


def test_a_failed_write_leaves_the_file_whole(monkeypatch):
    rig = opened(SAMPLE)

    def full(file):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(UsageError, match="No space left"):
        save(rig)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("b.yaml", SAMPLE)]


def test_a_link_the_mode_and_edits_made_meanwhile_are_kept():
    opened(SAMPLE)
    Path("link.yaml").symlink_to("b.yaml")
    Path("b.yaml").chmod(0o640)
    rig = Rig("link.yaml").apply()
    Path("b.yaml").write_text(SAMPLE + "# added meanwhile\n")
    save(rig)
    assert Path("link.yaml").is_symlink()
    assert Path("b.yaml").stat().st_mode & 0o777 == 0o640
    assert Path("b.yaml").read_text().endswith("# added meanwhile\n")


def test_a_level_that_is_above_its_limit_since_power_on_is_left_out_with_a_note():
    text = (
        "devices: {d: {chip: MPQ3326B, parts: {r_iset: 24k}, limits: {current: 40mA}, settings: {ch1-8.current: 5mA}}}"
    )
    Path("b.yaml").write_text(text.replace("5mA}", "5mA, ch9-16.enabled: off}"))
    rig = Rig("b.yaml").apply()
    saved = draft(rig.board, rig.bench.known_for_saving())
    assert saved.notes == ["d has 8 levels above its limits since power-on. Those are not saved."]


@pytest.mark.parametrize(
    "presets",
    ["", "presets:\n", "presets: {}\n", "presets: {day: {}}\n", "presets:\n  Null:  # dim\n    ch2.duty: 1%  # why\n"],
)
def test_a_preset_is_saved_into_every_shape_of_yaml(presets):
    presets = presets.replace("Null", "'Null'")
    devices = "devices:\n  d:\n    chip: MPQ3326B\n    settings: {brightness: 9%}\n"
    rig = opened(devices + presets)
    rig.set("d.ch2.duty=33%")
    saved = draft(rig.board, rig.bench.known_for_saving(), preset="null")
    assert saved.new.text.startswith(devices)
    assert saved.new.text.count("#") == presets.count("#")
    assert [text for name, text in saved.board.preset("null").assignments() if "duty" in name] == ["33%"]


def test_a_preset_is_not_saved_with_another_protective_setting(demo):
    demo.set("logo.SYNC=off")
    with pytest.raises(UsageError, match=r"logo\.SYNC is off, but the profile gives on\. A preset cannot change"):
        draft(demo.board, demo.bench.known_for_saving(), preset="x")


def test_saving_adds_no_finding_to_the_design(demo):
    def findings(board):
        return [finding for each in check(board) for finding in each.findings]

    assert findings(draft(demo.board, demo.bench.known_for_saving()).board) == findings(demo.board)
