"""One verdict, string by string, for `log` and `report`."""

import json
from pathlib import Path

import pytest

from benchtui.bench.requests import ApplySoon
from benchtui.device.settings.profile_diff import profile_assignments
from support.logs import LAMP, Attached, counts, device, ended, lamp, report, verdict, without_lines, write_log
from support.processes import LAB, cli, records, run, spawned, until
from support.rig import Rig, one, write_profile

ALL_16 = "d: {chip: MPQ3326B, parts: {r_iset: 24k}, settings: {current: 20mA, brightness: 50%}}"
LIMITED = LAMP.replace("leds:", "limits: {brightness: 60%}, leds:")


def test_an_open_string_that_the_profile_leaves_at_0_ma_is_a_pass_in_part():
    rig = Rig(ALL_16.replace("50%", "50%, ch3.current: 0mA"), poll_s=1)
    rig.wait(0.017)
    rig.apply().inject("d.ch3", "open")
    rig.wait(60)
    assert verdict(ended(rig)).startswith("passed in part: d ch3 was not tested: the profile leaves it dark. ")


def test_strings_that_go_dark_in_mid_run_are_not_proven():
    rig = lamp(profile=ALL_16)
    rig.wait(10)
    rig.set("d.ch2-16.enabled=off")
    rig.wait(50)
    assert verdict(ended(rig)) == "not proven: d ch2-16 was not watched for 50.0 s: it was dark"
    assert device(report("f.jsonl"))["strings"][1] == {"channel": 2, "watched_s": 9.98, "verdict": "not proven"}


def test_each_string_has_its_own_allowance():
    rig = lamp()
    for channel in (1, 2, 3, 4):
        rig.wait(10)
        rig.set(f"d.ch{channel}.duty=0%")
        rig.wait(1.5)
        rig.set(f"d.ch{channel}.duty=50%")
    rig.wait(1)
    assert verdict(ended(rig)).startswith("pass: ")
    assert verdict("f.jsonl", "--max-unwatched", "1s").startswith(
        "not proven: d was not watched for 1.5 s: it was dark"
    )


def test_a_string_too_dim_for_its_fault_to_show_in_time_is_not_watched():
    """4 ms of lit time take 16 s at a duty of 1 in 4095."""
    rig = lamp()
    rig.set("d.ch2.duty=0x001")
    rig.wait(50)
    rig.inject("d.ch2", "open")
    rig.wait(10)
    assert "not proven: d ch2 was never watched: it was so dim" in verdict(ended(rig))


def test_a_flash_too_short_to_show_a_fault_is_not_watching():
    rig = Rig(one("MPQ3326B", "leds: {strings: 1}, settings: {ch2-16.enabled: off, brightness: 1%}")).apply()
    rig.wait(0.5)
    assert verdict(ended(rig)).startswith("not proven: d was never watched: it was not lit for long enough")


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ("MP3399, pins: {en: AD4, pwm: 'pwmchip0:0'}, settings: {brightness: 5%, power: on}", "measure.led_current"),
        ("MPQ3369", "pwm: high"),
        ("MP3309C, leds: {strings: 2}, settings: {power: on}", "in parallel"),
        ("MP3309C, pins: {en: AD4}, settings: {power: off}", "the profile leaves it dark"),
        ("MP3309C", "the profile does not light it"),
    ],
)
def test_a_chip_that_cannot_be_judged_beside_one_that_can_is_a_pass_in_part_with_the_remedy(other, words):
    rig = lamp(profile=f"{LAMP}, e: {{chip: {other}}}")
    rig.wait(60)
    found = verdict(ended(rig))
    assert found[:18] == "passed in part: e "
    assert words in found


def test_a_dimming_pin_that_is_tied_high_passes_whole():
    rig = lamp(profile=f"{LAMP}, e: {{chip: MPQ3369, pins: {{pwm: high}}}}")
    rig.wait(60)
    assert verdict(ended(rig)).startswith("pass: ")


@pytest.mark.parametrize("other", ["MPQ3369", "MPQ3326B, address: 0x31, settings: {power: off}"])
def test_a_chip_that_cannot_be_judged_must_still_answer(other):
    rig = lamp(profile=f"{LAMP}, e: {{chip: {other}}}")
    rig.inject("e", "no_answer")
    rig.wait(60)
    assert verdict(ended(rig)).startswith("not proven: e was ")


def test_a_string_that_somebody_else_lit_and_that_then_went_dark_is_not_proven():
    rig = lamp(profile=LAMP + ", e: {chip: MP3309C}")
    rig.set("e.power=on")
    rig.wait(30)
    assert verdict(write_log("whole.jsonl", [*rig.restart().all_events[:-1]])).startswith("pass: ")
    rig.blip("e", "brown_out")
    rig.wait(30)
    assert verdict(ended(rig)).startswith("not proven: e was not watched for ")


@pytest.mark.parametrize("seconds", [1, 60])
def test_a_chip_above_its_limit_from_start_to_end_fails(seconds):
    rig = Rig(one("MPQ3326B", "parts: {r_iset: 24k}, limits: {current: 10mA}"))
    rig.wait(seconds)
    assert verdict(ended(rig)).startswith("fail: d was lit above its limits for ")


@pytest.mark.parametrize(("resets", "word"), [(1, "pass"), (3, "fail")])
def test_alarms_that_end_add_up_against_the_allowance(resets, word):
    rig = lamp(profile=LIMITED.replace("strings: 4", "strings: 16").replace("ch5-16.enabled: off, ", ""), poll_s=0.05)
    for _ in range(resets):
        rig.blip("d", "brown_out")
        rig.wait(1)
        rig.apply().wait(5)
    assert verdict(ended(rig)).startswith(f"{word}: ")


@pytest.mark.parametrize("profile", [one("MP3309C", "settings: {power: on}"), "demo"])
def test_light_counts_from_the_write_and_not_from_the_next_sweep(profile):
    rig = Rig(profile, poll_s=3)
    rig.wait(0)
    rig.bench.call(ApplySoon(profile_assignments(rig.board)))
    rig.wait(9)
    assert verdict(ended(rig)).startswith("pass")


def test_a_reset_between_two_sweeps_loses_what_the_chip_had_latched():
    rig = lamp(profile=ALL_16, poll_s=10)
    rig.wait(12)
    rig.blip("d.ch1", "open", 5)
    rig.blip("d", "brown_out")
    rig.wait(13)
    assert verdict(ended(rig)).startswith("not proven: d was not polled for 10.0 s (1 reset of d)")


@pytest.mark.parametrize("fault", [("d.ch3", "open"), ("d", "no_answer"), ("d", "brown_out"), ("bench", "garbled=30%")])
@pytest.mark.parametrize("ending", ["jsonl", "csv"])
def test_an_attached_logger_answers_only_for_its_own_time(fault, ending):
    rig = lamp("emulator:lab", LIMITED, poll_s=0.1)
    rig.inject(*fault)
    rig.wait(5)
    rig.mend(*fault)
    rig.wait(1)
    rig.apply().wait(5)
    logger = Attached(rig)
    rig.wait(20)
    path = Path(logger.leave(f"a.{ending}"))
    assert verdict(path) == "pass: no fault, with every string lit and watched for at least 20.0 s"
    head, *rows = path.read_text().splitlines(keepends=True)
    path.write_text("".join([head, *rows[::-1]]))
    assert verdict(path).startswith("pass: ")
    assert verdict(path, ended(rig)) == verdict("f.jsonl")


def test_a_fault_that_stands_when_a_logger_attaches_fails_it_and_its_line_cannot_be_deleted():
    rig = lamp("emulator:lab")
    rig.inject("d.ch3", "open")
    rig.wait(5)
    logger = Attached(rig)
    rig.wait(20)
    assert counts(report(logger.leave())) == [("d", 3, "open", 1, True)]
    assert "not proven: 1 record is missing" in verdict(without_lines("a.jsonl", '"fault":"open","channel":3'))


def test_any_line_deleted_from_an_attached_log_is_missed():
    rig = lamp("emulator:lab", heartbeat_s=2)
    rig.wait(5)
    rig.blip("d.ch1", "open")
    rig.wait(5)
    logger = Attached(rig)
    rig.wait(5)
    lines = Path(logger.leave()).read_text().splitlines(keepends=True)
    for at in range(len(lines)):
        Path("cut.jsonl").write_text("".join(lines[:at] + lines[at + 1 :]))
        assert report("cut.jsonl")["verdict"] != "pass", lines[at]


def test_log_and_report_agree_on_a_board_that_was_left_dark():
    arguments = ("log", "mp3309c", "-o", "f.jsonl", "--duration", "100ms")
    assert "Verdict: not proven" in cli(*arguments, "--fail-on-fault", status=3).stderr
    assert verdict("f.jsonl").startswith("not proven")
    cli(*arguments)


@pytest.mark.parametrize(("flag", "status"), [("--fail-on-fault", 0), ("--strict", 1)])
def test_the_demo_passes_in_part(flag, status):
    done = cli("log", "demo", "--apply", "-o", "f.jsonl", "--duration", "1500ms", flag, "--serial", "A7", status=status)
    assert "Verdict: passed in part: note " in done.stderr
    assert (verdict("f.jsonl")[:21], report("f.jsonl")["serial"]) == ("passed in part: note ", "A7")


@pytest.mark.parametrize("attached", [False, True])
def test_a_run_that_is_cut_short_of_its_duration_is_not_proven(attached):
    night = ("log", write_profile(ALL_16), "--heartbeat", "50ms", "--fail-on-fault")
    with spawned(*night, "-o", "f.jsonl", "--duration", "8h") as first:
        until(lambda: len(records("f.jsonl", "heartbeat")) > 2)
        logger, path = first, "f.jsonl"
        if attached:
            with spawned(*night, "-o", (path := "a.jsonl"), "--duration", "8h") as logger:
                until(lambda: len(records(path, "heartbeat")) > 4)
                logger.terminate()
                logger.wait(60)
        first.terminate()
        assert logger.wait(60) == 3
    assert verdict(path)[:70] == "not proven: the run stopped 8 h 0 min short of its --duration"


def test_its_own_messages_caught_in_the_file_do_not_spoil_the_verdict():
    done = run("log", "demo", "--apply", "--duration", "1500ms", "--serial", "A7", *LAB)
    clean = Path("clean.jsonl")
    clean.write_text(done.stdout)
    first, *rest = done.stderr.splitlines(keepends=True)
    Path("f.jsonl").write_text("".join(["nohup: ignoring input\n", first, done.stdout, *rest]))
    assert report("f.jsonl") == report(clean) | {"skipped": 1}
    assert json.loads(done.stdout.splitlines()[0])["serial"] == "A7"
