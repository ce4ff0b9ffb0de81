import io
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchtui.dumps.read import read_dump
from benchtui.dumps.text import DumpFile
from benchtui.errors import UsageError
from benchtui.profile.load import load
from support.processes import ROOT, cli

HEAD = "$ i2cdump -y 1 0x30 b\n     0  1  2  3  4  5  6  7  8  9  a  b  c  d  e  f    0123456789abcdef\n"


def sigrok(*writes, address="30"):
    lines = []
    for register, byte in writes:
        lines += ["Start", "Write", f"Address write: {address}", "ACK", f"Data write: {register:02X}", "ACK"]
        lines += [f"Data write: {byte:02X}", "ACK", "Stop"]
    return "".join(f"i2c-1: {line}\n" for line in lines)


# Each says that register 0x02 holds 0x41, and 0x03 holds 0x6A.
SAMPLES = {
    "i2cdump": HEAD + "00:       41 6a" + " " * 42 + "Aj\n",
    "word mode": "     0,8  1,9  2,a  3,b  4,c  5,d  6,e  7,f\n00:           6a41 ff6a\n",
    "regmap": "# cat regmap/1-0030/registers\n2: 41\n3: 6a\n",
    "ipctool": "# ipctool i2cdump 0x60 0x02 0x03\n    :       41 6A      |  Aj\n",
    "U-Boot": "=> i2c md 30 2.1 2\n0002: 41 6a    Aj\n=> i2c md 50 2 1\n0002: 42    B\n",
    "Zephyr": "uart:~$ i2c read i2c0 30 2 1\n00000000: 41   |A |\nuart:~$ i2c read_byte i2c0 30 3\nOutput: 0x6a\n",
    "sigrok": sigrok((2, 0x11), (2, 0x41), (3, 0x6A)) + sigrok((2, 0x99), address="50"),
    "Logic 1": "Time [s],Packet ID,Address,Data,Read/Write,ACK/NAK\n"
    "0.1,0,0x60,0x02,Write,ACK\n0.1001,0,0x60,0x41,Write,ACK\n0.2,1,0x60,0x03,Write,ACK\n0.2003,2,0x61,0x6A,Read,NAK\n"
    "0.3,3,0x60,0x02,Write,ACK\n0.3001,3,0x60,0xFF,Write,NAK\n",
    "Logic 2": 'name,type,start_time,duration,"ack","address","read","data"\n"I2C","start",0.1,4e-08,,,,\n'
    '"I2C","address",0.1,8e-05,true,0x30,false,\n"I2C","data",0.2,8e-05,true,,,0x02\n'
    '"I2C","data",0.3,8e-05,true,,,0x41\n"I2C","data",0.4,8e-05,true,,,0x6A\n"I2C","stop",0.5,4e-08,,,,\n',
    "Logic 1, decoded": "Time [s], Analyzer Name, Decoded Protocol Result\n0.1,I2C,Setup Write to [0x30] + ACK\n"
    "0.2,I2C,0x02 + ACK\n0.3,I2C,0x41 + ACK\n0.4,I2C,Setup Write to [0x30] + ACK\n0.5,I2C,0x03 + ACK\n"
    "0.6,I2C,Setup Read to [0x30] + ACK\n0.7,I2C,0x6A + NAK\n",
    "PulseView": "".join(
        f"{at}0-{at}9 I²C: Address/data: {line[7:]}\n"
        for at, line in enumerate(sigrok((2, 0x11), (2, 0x41), (3, 0x6A)).splitlines(), 1)
    ),
    "ftrace": "# tracer: nop\n  fw-9 [000] ..... 6.01: smbus_write: i2c-0 a=030 f=0000 c=2 BYTE_DATA l=1 [41]\n"
    "  fw-9 [000] ..... 6.02: smbus_result: i2c-0 a=030 f=0000 c=2 BYTE_DATA wr res=0\n"
    "  fw-9 [000] ..... 6.03: i2c_write: i2c-0 #0 a=030 f=0000 l=1 [03]\n"
    "  fw-9 [000] ..... 6.04: i2c_read: i2c-0 #1 a=030 f=0001 l=1\n"
    "  fw-9 [000] ..... 6.05: i2c_reply: i2c-0 #1 a=030 f=0001 l=1 [6a]\n"
    "  fw-9 [000] ..... 6.06: i2c_result: i2c-0 n=2 ret=2\n",
}
for name in ("Logic 1", "Logic 2", "Logic 1, decoded"):
    SAMPLES[f"{name}, decimal comma"] = SAMPLES[name].replace(".", ",")
    SAMPLES[f"{name}, decimal comma and semicolons"] = SAMPLES[name].replace(",", ";").replace(".", ",")
    SAMPLES[f"{name}, quoted decimal comma"] = re.sub(r"0\.(\d+)", r'"0,\1"', SAMPLES[name])
DRESS = {
    "plain": lambda text: text.encode(),
    "CRLF and colour": lambda text: ("\x1b[1;32m" + text.replace("\n", "\x1b[m\r\n")).encode(),
    "timestamps": lambda text: "".join(f"[2026-01-05 09:14:00.123] {line}\n" for line in text.splitlines()).encode(),
    "trailing spaces": lambda text: text.replace("\n", "  \n").encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
}


def read(data):
    return read_dump(DumpFile(io.BytesIO(data if isinstance(data, bytes) else data.encode()), "d"), [0x30])


@pytest.mark.parametrize("dress", DRESS)
@pytest.mark.parametrize("name", SAMPLES)
def test_each_format_is_recognised_unasked(name, dress):
    dump = read(DRESS[dress](SAMPLES[name]))
    assert dump.registers == {2: 0x41, 3: 0x6A}
    assert dump.complaints == []


@given(st.sampled_from(list(SAMPLES)), st.data())
def test_line_noise_never_changes_a_value_in_silence(name, data):
    text = SAMPLES[name]
    at = data.draw(st.sampled_from([at for at, letter in enumerate(text) if letter != "\n"]))
    try:
        dump = read(text[:at] + data.draw(st.sampled_from("~^\x01")) + text[at + 1 :])
    except UsageError as error:
        assert "d" in str(error)
    else:
        assert dump.complaints or dump.registers == {2: 0x41, 3: 0x6A}


def test_a_failed_read_is_unknown():
    found = read(HEAD + "00: 01 91 XX 6a ff ff 00 04 00 00 3f 0f ff 3f 0f ff    ??Xj...?..??.??.\n").registers
    assert [found[address] for address in (0x01, 0x02, 0x07, 0x0F)] == [0x91, None, 0x04, 0xFF]


@pytest.mark.parametrize(("text", "words"), [(HEAD + ("00:" + " 01" * 16 + "\n") * 2, "twice"), ("hello", "no rows")])
def test_refusals(text, words):
    with pytest.raises(UsageError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("chip", "capture", "words"),
    [
        ("MPQ3326B", sigrok((0x01, 0x91), (0x00, 0x02)), "FPWM is changed while enabled"),
        ("MPQ3326B", sigrok((0x0B, 0x03)), "its high byte, 0x0C, never is"),
        ("MP3309C", sigrok((0x01, 0x38), address="17"), "OVP is given the reserved code 0x3"),
        ("MP3309C", sigrok((0, 0x84), (0, 0x88), (0, 0x8C), (0, 0x90), address="17"), "not bit-reversed"),
    ],
)
def test_a_capture_is_reviewed_against_the_datasheet(tmp_path, chip, capture, words):
    (tmp_path / "c.txt").write_text(capture)
    assert words in cli("decode", chip, "c.txt", "--trace").stdout


def test_a_dump_becomes_a_profile():
    cli("decode", "MPQ3326B", "0x00=0x02", "--profile", "new.yaml")
    assert ("FPWM", "280Hz") in [entry[:2] for device in load("new.yaml").devices.values() for entry in device.settings]


def test_what_sigrok_cli_really_prints():
    with (ROOT / "tests/fixtures/sigrok-cli.txt").open("rb") as file:
        assert read_dump(DumpFile(file, "d"), [0x17])[:3] == ({0x00: 0x84, 0x01: 0x2A}, 0x17, [])
