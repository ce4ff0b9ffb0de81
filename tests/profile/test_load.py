import json
from pathlib import Path

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from benchtui.device.review.check import check
from benchtui.device.settings.profile_diff import intended
from benchtui.errors import ProfileError
from benchtui.profile.load import load, loads
from benchtui.profile.schema import schema
from benchtui.profile.shipped import shipped_profiles
from support.processes import ROOT

FIXTURE = ROOT / "tests/fixtures/profile-v1.yaml"
SAMPLE = FIXTURE.read_text(encoding="utf-8")


def essence(board):
    profile_changes = intended(board)
    return [
        (n.lower(), d.fingerprint(), profile_changes[n].codes, profile_changes[n].drive)
        for n, d in board.devices.items()
    ]


def test_version_1_loads_whole():
    board = load(FIXTURE)
    tail, panel, tv, tv2, note = board.devices.values()
    assert (board.name, board.backend, board.i2c_clock, board.poll_s) == (
        "Cluster rev B",
        "ftdi://ftdi:232h/1",
        400e3,
        0.05,
    )
    assert (tail.address, tail.labels, tail.circuit.current_limit) == (
        0x30,
        {1: "left turn", 5: "Bremse groß", 6: "Bremse groß"},
        0.04,
    )
    assert (intended(board)["tail"].codes["ICH16"], intended(board)["panel"].drive.level) == (0x19, 1229 / 4096)
    assert (panel.circuit.parts["inductor"], panel.circuit.options) == (22e-6, {"package": "TSSOP28"})
    assert tv.pins["en"].invert is True
    assert tv2.circuit.follows == "tv"
    assert note.pins["dc"].vref == 5


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(encoding, newline):
    Path("b.yaml").write_bytes(SAMPLE.replace("\n", newline).encode(encoding))
    board = load("b.yaml")
    assert (essence(board), board.devices["tail"].labels[5]) == (essence(load(FIXTURE)), "Bremse groß")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("MPQ3326B", "MPQ3326BGRE-AEC1-Z"),
        ("0x30", "30h"),
        ("0x30", "48"),
        ("24.9k", "24k9"),
        ("24.9k", "24,9 kΩ"),
        ("24.9k", "24900"),
        ("22µH", "22uH"),
        ("power: on", "power: true"),
        ("chip: MPQ3369", "Chip: mpq3369"),
        (SAMPLE, SAMPLE.lower()),
    ],
    ids=lambda text: text[:20],
)
def test_spellings(old, new):
    assert essence(loads(SAMPLE.replace(old, new))) == essence(loads(SAMPLE))


def test_upper_case():
    sample = SAMPLE.replace("µ", "u").replace("  tv2: {chip: MP3399, follows: tv}\n", "")
    assert essence(loads(sample.upper())) == essence(loads(sample))


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("0x30", "30", 10, "Write 0x30"),
        ("0x30", "030", 10, "Write 0x30"),
        ("0x30", "0x60", 10, "7-bit form, 0x30"),
        ("address:", "adress:", 10, "Did you mean address?"),
        ("    leds:", "    chip: MP3399\n    leds:", 12, "duplicate key 'chip' in device tail, first on line 9"),
        ("    address", "\taddress", 10, "tab"),
        ("      power: on", "\tpower: on", 19, "tab"),
        ("r_iset: 24k", "r_iset: 24uH", 11, "is in H"),
        ("24.9k", "24,900", 22, "ambiguous"),
        ("0x30", "0x38", 20, "both at address 0x38"),
        ("fault: AD5", "fault: AD4", 23, "both on pin AD4"),
        ("en: AD4", "en: AD1", 23, "carries I2C"),
        ('"pca9685@0x40:0"', "AD6", 23, "no PWM"),
        ("version: 1", "version: 2\nfuture: yes", 2, "Upgrade benchtui"),
        ("MPQ3326B", "MPQ3327", 9, "Did you mean MPQ3326B?"),
        ("current: 20mA", "current: 45mA", 17, "above limits.current"),
        ("FPWM: 250Hz", "FPWM: 1", 16, "ambiguous"),
        ("400kHz", "fast", 5, "Write it like 400kHz"),
        ("r_iset: 24k", "r_iset: 24", 11, "Check the number and its prefix"),
        ("400kHz", "1MHz", 5, "takes 400 kHz at most"),
        ("follows: tv", "follows: panel", 31, "only an MP3399"),
    ],
)
def test_a_mistake_gives_its_line_and_a_remedy(old, new, line, words):
    with pytest.raises(ProfileError) as caught:
        loads(SAMPLE.replace(old, new, 1), "b.yaml")
    first = str(caught.value).splitlines()[0]
    assert first.startswith(f"b.yaml:{line}: ")
    assert words in first


def test_all_mistakes_are_told_at_once():
    with pytest.raises(ProfileError) as caught:
        loads(SAMPLE.replace("0x30", "30").replace("MODE: pwm", "MODE: pmw").replace("osc:", "ocs:"), "b")
    assert [line.split(":")[1] for line in str(caught.value).splitlines()] == ["10", "24", "34"]


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("#" * 1_000_001, "over 1 MB"),
        ("a: " + "[" * 5000, "nested"),
        (BOMB, "aliases expanded"),
        ("", "needs 'devices'"),
    ],
    ids=["size", "depth", "bomb", "empty"],
)
def test_unreasonable_files_are_refused(text, words):
    Path("b.yaml").write_text(text)
    with pytest.raises(ProfileError, match=words):
        load("b.yaml")


PIECES = st.sampled_from([*"{}[]:,&*!|>'\"#%@-? \n\t\0", "<<: ", "0", "1e99", "~", "ch0", "0x", "on", "&a ", "*a"])


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, len(SAMPLE)), st.integers(0, 12), PIECES | st.text(max_size=4)), max_size=3))
def test_a_damaged_profile_loads_or_gives_a_message(edits):
    text = SAMPLE
    for at, length, piece in edits:
        text = text[:at] + piece + text[at + length :]
    try:
        assert check(loads(text, "b"))
    except ProfileError as error:
        assert str(error).startswith("b:")


def test_the_shipped_schema_is_current_and_accepts_the_shipped_profiles():
    shipped = json.loads((ROOT / "benchtui/data/profile.schema.json").read_text())
    assert shipped == schema(), "run 'make generated'"
    validator = jsonschema.Draft7Validator(shipped)
    for path in (FIXTURE, *shipped_profiles().values()):
        assert list(validator.iter_errors(YAML(typ="safe").load(path))) == []
    assert not validator.is_valid({"devices": {"d": {"chip": "mp3309c", "parts": {"r_iset": "1k"}}}})


def test_a_profile_of_release_1_1_opens_whole():
    board = load(ROOT / "tests/fixtures/profile-v1-release-1.1.yaml")
    tail, panel = board.devices.values()
    assert (tail.circuit.fitted, tail.circuit.tolerances) == ((1, 2, 3, 4, 9), {"r_iset": 0.01})
    assert (panel.supply.channel, panel.supply.most_volts, str(panel.dim_pin)) == (2, 16, "gen")
    assert [meter.name for meter in panel.measure.values()] == ["dmm", "shunt", "psu", "psu"]
