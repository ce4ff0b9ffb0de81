"""Checks a batch's bytes against FTDI's AN108 and the minimum times in the I2C specification."""

import pytest

from benchtui.backend import BusError, NoAnswer, Transfer
from benchtui_ftdi import mpsse

# With AD4 a high output and AD5 a low one: 0x80, the levels, the directions.
BOTH_LOW, SCL_HIGH, SDA_HIGH, IDLE = (bytes([0x80, 0x10 | lines, 0x33]) for lines in range(4))


def compiler(clock_hz=400e3):
    return mpsse.Compiler(clock_hz, 0x0517, 0x0734)


def sent(*data):
    return b"".join(b"\x11\x00\x00" + bytes([byte]) + SDA_HIGH + b"\x22\x00" for byte in data)


@pytest.mark.parametrize(
    ("clock_hz", "edge", "free", "half", "twice"),
    [(100e3, 37, 37, 19, 73), (100.001e3, 5, 10, 5, 20), (400e3, 5, 10, 5, 20), (400.001e3, 2, 4, 2, 8)],
)
def test_the_stream_of_a_write_two_reads_and_a_receive(clock_hz, edge, free, half, twice):
    start, stop = SCL_HIGH * edge + BOTH_LOW * half, BOTH_LOW * free + SCL_HIGH * edge + IDLE * free
    restart, last = SDA_HIGH * free + IDLE * edge + start, b"\x20\x00\x00\x13\x00\xff"
    more = b"\x20\x00\x00\x13\x00\x00" + SDA_HIGH
    expected = {
        Transfer(0x30, 0x0A, 0x3F): sent(0x60, 0x0A, 0x3F) + stop,
        Transfer(0x41, 0x01, 0x2B6D, 10e-6, 2): sent(0x82, 0x01, 0x2B, 0x6D) + stop + IDLE * 77,
        Transfer(0x30, 0x07): sent(0x60, 0x07) + restart + sent(0x61) + last + stop,
        Transfer(0x41, 0x04, length=3): sent(0x82, 0x04) + restart + sent(0x83) + more * 2 + last + stop,
        Transfer(0x60, None): sent(0xC1) + last + stop,
    }
    made = compiler(clock_hz)
    whole = b"\x81" + SCL_HIGH * edge + b"\x81" + b"".join(start + each for each in expected.values()) + b"\x81\x83\x87"
    assert [made.stream(list(expected)) for _ in range(2)] == [whole, whole]
    low, high = SDA_HIGH * twice, IDLE * twice
    assert made.wiring_test == b"\x81" + low + BOTH_LOW * free + b"\x81" + low + high + b"\x87"
    assert made.bus_clear == (low + high) * 9 + low + stop
    assert made.idle == IDLE + b"\x82\x05\x07"


def test_standard_mode_is_slowed_to_keep_its_high_time():
    assert [mpsse.bus_hz(hertz) for hertz in (50e3, 100e3, 100.001e3, 400e3)] == [50e3, 75e3, 100.001e3, 400e3]


def test_the_wiring_by_its_levels():
    found = [mpsse.wiring_fault(*levels)[:3] for levels in ((0x06,), (0x03,), (0x07, 0x05), (0x07, 0x01), (0x07,))]
    assert found == ["SCL", "SDA", "AD2", "", ""]


def test_no_batch_outgrows_the_fifo():
    reads = [Transfer(0x30, 7)] * 501
    assert [len(part) for part in mpsse.split(reads)] == [250, 250, 1]
    assert [len(part) for part in mpsse.split(reads[:125])] == [125]
    assert [len(part) for part in mpsse.split([Transfer(0x60, None, length=7)] * 126)] == [125, 1]


def judged(transfers, body):
    results = mpsse.judge(transfers, bytes([0xFF, 0xFF, *body, 0xFF, 0xFF]))
    return [type(each) if isinstance(each, BusError) else each for each in results]


@pytest.mark.parametrize(
    ("acknowledges", "result"),
    [
        ((0, 0, 0), 0x42),
        ((0xFE, 0xFE, 0xFE), 0x42),
        ((0xFF, 0xFF, 0xFF), NoAnswer),
        ((1, 0, 0), BusError),
        ((0, 1, 0), BusError),
        ((0, 0, 1), NoAnswer),
    ],
)
def test_every_acknowledge_of_a_read_counts(acknowledges, result):
    reads, sound = [Transfer(0x30, 7)] * 2, [0, 0, 0, 0x10]
    assert judged(reads, [*acknowledges, 0x42, *sound]) == [result, 0x10]
    assert judged(reads, [*sound, *acknowledges, 0x42]) == [0x10, result]


def test_writes_receives_and_wide_reads_are_told_apart():
    mixed = [Transfer(0x30, 1, 2), Transfer(0x30, 1, 2), Transfer(0x60, None), Transfer(0x41, 4, length=3)]
    assert judged(mixed, [0, 0, 0, 0, 1, 0, 0, 0x55, 0, 0, 0, 1, 2, 3]) == [None, NoAnswer, 0x55, 0x010203]
    assert judged([Transfer(0x41, 1, 2, length=2)], [0, 0, 0, 0]) == [None]
    assert judged([Transfer(0x41, 1, 2, length=2)], [0, 0, 0, 1]) == [NoAnswer]
    said = [str(mpsse.judge([Transfer(0x30, 7)], bytes([0, 0, 0, 1, nack, 0, 0, 0]))[0]) for nack in (0, 1)]
    assert [text[:19] for text in said] == ["0x30 missed the reg", "No answer from 0x30"]
