"""Logic 1's ASCII and decoded exports, PulseView's annotations and the kernel's trace; and the review of a capture."""

import io
import json
from pathlib import Path

import pytest

from benchtui.dumps.read import read_dump
from benchtui.dumps.text import DumpFile
from support.processes import cli

SAMPLES = Path(__file__).parent / "samples"
LOGIC_1 = "Time [s],Packet ID,Address,Data,Read/Write,ACK/NAK\n"


def read(text, address=0x30, hear=None):
    return read_dump(DumpFile(io.BytesIO(text.encode() if isinstance(text, str) else text), "d"), [address], hear)


def trace(*events):
    return "".join(f"  fw-131  [000] .....  6.0849{at:02}: {event}\n" for at, event in enumerate(events))


def decode(chip, address, *accesses, options=("--trace",)):
    """Each access is ("write" or "read", register, byte)."""
    lines = []
    for kind, register, byte in accesses:
        lines += ["Start", f"Address write: {address:02X}", f"Data write: {register:02X}"]
        lines += ["Start repeat", f"Address read: {address:02X}"] * (kind == "read")
        lines += [f"Data {kind}: {byte:02X}", "Stop"]
    return cli("decode", chip, "-", *options, input="".join(f"i2c-1: {line}\n" for line in lines)).stdout


@pytest.mark.parametrize(
    ("name", "chip", "values"),
    [
        ("pulseview.txt", "MPQ3326B", {"0x01": 0xB3, "0x0A": 0x19}),
        ("saleae-logic1-ascii.csv", "MPQ3369", {"0x00": 0xC6, "0x01": 0x2C, "0x03": 0x67}),
        ("saleae-logic1-decoded.csv", "MP3309C", {"0x00": 0x84, "0x01": 0x30}),
        (
            "kernel-trace.txt",
            "MPQ3326B --address 0x30",
            {"0x01": 0xB1, "0x07": 0, "0x0A": 0x19, "0x0B": 3, "0x0C": 0x7F},
        ),
    ],
)
def test_a_sample_in_each_tools_own_layout(name, chip, values):
    result = cli("decode", *chip.split(), SAMPLES / name, "--json")
    assert {key: each["raw"] for key, each in json.loads(result.stdout).items()} == values
    assert result.stderr == ""


@pytest.mark.parametrize(
    ("cell", "byte"),
    [("0", 0x30), ("'0'", 0), ("COMMA", 0x2C), ("' '", 0x20), (" ", 0x20), ("\\n", 10), (";", 0x3B), ('"', 0x22)],
)
def test_the_ascii_display_where_the_address_looks_like_a_decimal_digit(cell, byte):
    dump = read(f"{LOGIC_1}0.1,0,0,'10',Write,ACK\n0.1001,0,0,{cell},Write,ACK\n")
    assert dump == ({0x0A: byte}, 0x30, [], {})


def test_the_decimal_display_is_not_taken_for_ascii():
    assert read(f"{LOGIC_1}0.1,0,48,1,Write,ACK\n0.1001,0,48,3,Write,ACK\n").registers == {1: 3}


@pytest.mark.parametrize(
    ("address", "register", "byte"),
    [("0", "'10'", "COMMA"), ("48", "10", "44"), ("0 (0x30)", "'10' (0x0A)", "COMMA (0x2C)")],
)
def test_the_decoded_export_in_any_display_beside_another_analyzer(address, register, byte):
    rows = [f"I2C,Setup Write to [{address}] + ACK", "Async Serial,0x55", f"I2C,{register} + ACK", f"I2C,{byte} + ACK"]
    rows += [f"I2C,Setup Write to [{address}] + ACK", f"I2C,{register} + ACK", f"I2C,{register} + NAK"]
    dump = read("".join(f"0.{at},{row}\n" for at, row in enumerate(rows)))
    assert (dump.registers, dump.complaints) == ({0x0A: 0x2C}, [])


def test_pulseview_annotations_are_put_in_time_order():
    lines = (SAMPLES / "pulseview.txt").read_text().replace("Address/data", "Address/Data").splitlines()
    lines += ["720-730 I²C: Bits: 1", "900-990 UART: RX: 55"]
    grouped_by_kind = sorted(lines, key=lambda line: line.split(": ")[2])
    dump = read("\n".join(grouped_by_kind).encode("cp1252"))
    assert (dump.registers, dump.complaints) == ({0x01: 0xB3, 0x0A: 0x19}, [])


def test_a_kernel_transfer_in_both_forms_counts_once():
    heard = []
    text = trace(
        "smbus_read: i2c-1 a=030 f=0000 c=7 BYTE_DATA",
        "i2c_write: i2c-1 #0 a=030 f=0000 l=1 [07]",
        "i2c_read: i2c-1 #1 a=030 f=0001 l=1",
        "sched_wakeup: comm=kworker pid=5 prio=120",
        "i2c_reply: i2c-1 #1 a=030 f=0001 l=1 [20]",
        "i2c_result: i2c-1 n=2 ret=2",
        "smbus_reply: i2c-1 a=030 f=0000 c=7 BYTE_DATA l=1 [20]",
        "smbus_result: i2c-1 a=030 f=0000 c=7 BYTE_DATA rd res=0",
        "i2c_write: i2c-1 #0 a=030 f=0000 l=2 [0a-19]",
        "i2c_result: i2c-1 n=1 ret=1",
    )
    assert read(text, hear=heard.append).complaints == []
    assert [(each.register, each.byte, each.written) for each in heard] == [(0x07, 0x20, False), (0x0A, 0x19, True)]


def test_kernel_words_blocks_and_failed_transfers():
    text = trace(
        "smbus_write: i2c-1 a=030 f=0000 c=a WORD_DATA l=2 [19-03]",
        "smbus_result: i2c-1 a=030 f=0000 c=a WORD_DATA wr res=0",
        "smbus_read: i2c-1 a=030 f=0000 c=4 I2C_BLOCK_DATA",
        "smbus_reply: i2c-1 a=030 f=0000 c=4 I2C_BLOCK_DATA l=3 [02-0f-ff]",
        "smbus_result: i2c-1 a=030 f=0000 c=4 I2C_BLOCK_DATA rd res=0",
        "smbus_read: i2c-1 a=030 f=0000 c=7 BYTE_DATA",
        "smbus_reply: i2c-1 a=030 f=0000 c=7 BYTE_DATA l=1 [ff]",
        "smbus_result: i2c-1 a=030 f=0000 c=7 BYTE_DATA rd res=-6",
        "i2c_write: i2c-1 #0 a=030 f=0000 l=2 [0a-3f]",
        "i2c_result: i2c-1 n=1 ret=-121",
    )
    dump = read(text)
    assert (dump.registers, dump.complaints) == ({0x0A: 0x19, 0x0B: 0x03, 0x04: 0x0F, 0x05: 0xFF}, [])


def test_kernel_addresses_are_never_taken_for_8_bit_ones():
    text = trace(
        *("i2c_write: i2c-1 #0 a=030 f=0000 l=2 [0a-19]", "i2c_result: i2c-1 n=1 ret=1"),
        *("i2c_read: i2c-1 #0 a=031 f=0001 l=1", "i2c_reply: i2c-1 #0 a=031 f=0001 l=1 [00]"),
        "i2c_result: i2c-1 n=1 ret=1",
    )
    assert read(text).registers == {0x0A: 0x19}


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (trace("i2c_write: i2c-1 #0 a=030 f=0000 l=2 [0b-01]"), "d:3: this transfer has no result"),
        ("CPU:0 [LOST 12 EVENTS]\n", "d:3: the kernel lost events here"),
        (trace("i2c_write: i2c-2 #0 a=030 f=0000 l=2 [0a-19]", "i2c_result: i2c-2 n=1 ret=1"), "i2c-1 and on i2c-2"),
    ],
)
def test_what_a_kernel_trace_leaves_in_doubt_is_named(more, words):
    dump = read(trace("i2c_write: i2c-1 #0 a=030 f=0000 l=2 [0a-19]", "i2c_result: i2c-1 n=1 ret=1") + more)
    assert dump.registers == {0x0A: 0x19}
    assert words in dump.complaints[0]


def level_writes(levels, reverse=True):
    return [("write", 0, 0x80 | int(f"{level:05b}"[:: -1 if reverse else 1], 2) << 2) for level in levels]


@pytest.mark.parametrize("direction", [1, -1])
def test_correct_firmware_is_never_told_to_reverse_its_bits(direction):
    ramps = ([first, *range(start, start + 4)[::direction]] for first in (0, 16, 31) for start in range(29))
    assert "bit-reversed" not in decode("MP3309C", 0x17, *level_writes(level for ramp in ramps for level in ramp))


def test_full_and_then_steps_up_from_an_odd_level_is_correct():
    assert "No transfer breaks a rule of the datasheet" in decode("MP3309C", 0x17, *level_writes([31, 9, 10, 11]))


@pytest.mark.parametrize("levels", [(9, 10, 11, 12), (31, 30, 29, 28), (0, 3, 6, 9), (31, 2, 4, 6, 8)])
def test_an_even_ramp_that_is_not_reversed_is_found(levels):
    assert "the level was not bit-reversed" in decode("MP3309C", 0x17, *level_writes(levels, reverse=False))


def test_ignored_bits_that_are_written_prove_nothing_about_the_bit_order():
    review = decode("MP3309C", 0x17, ("write", 0, 0xFF))
    assert "Bits below VREF are set" in review
    assert "not bit-reversed" not in review


def test_a_change_while_enabled_is_certain_only_if_the_earlier_value_is_in_the_capture():
    enabled_and_changed = (("write", 0x01, 0x91), ("write", 0x00, 0x02))
    assert "unless it already had" in decode("MPQ3326B", 0x30, *enabled_and_changed)
    assert "FPWM is changed while enabled." in decode("MPQ3326B", 0x30, ("read", 0x00, 0x01), *enabled_and_changed)


def test_reserved_bits_that_are_written_back_as_they_were_read_are_no_remark():
    assert "Reserved bits" in decode("MPQ3326B", 0x30, ("write", 0x00, 0x81))
    assert "Reserved bits" not in decode("MPQ3326B", 0x30, ("read", 0x00, 0x81), ("write", 0x00, 0x81))


@pytest.mark.parametrize(
    ("chip", "address", "register", "byte"),
    [("MP3309C", 0x17, 1, 0x2F), ("MPQ3369", 0x38, 2, 0x7F), ("MPQ3326B", 0x30, 7, 0x04)],
)
def test_a_flag_that_is_only_written_is_not_a_fault(chip, address, register, byte):
    text = decode(chip, address, ("write", register, byte))
    assert "=FAULT" not in text
    assert "OPEN:" not in text
    assert "=ok" not in text


@pytest.mark.parametrize(
    ("accesses", "flag"),
    [
        ([("write", 1, 0x2A)], None),
        ([("read", 1, 0x28), ("write", 1, 0x2A)], 0),
        ([("read", 1, 0x2A), ("write", 1, 0x28)], 1),
        ([("write", 1, 0x28), ("read", 1, 0x2A)], 1),
    ],
)
def test_a_flag_has_the_value_of_its_last_read(accesses, flag):
    control = json.loads(decode("MP3309C", 0x17, *accesses, options=["--json"]))["0x01"]
    assert control["raw"] == accesses[-1][2]
    assert control["fields"]["LEDO"]["raw"] == flag
