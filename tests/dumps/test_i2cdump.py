import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchtui.dumps.i2cdump import read_i2cdump
from benchtui.errors import UsageError

HEAD = "$ i2cdump -y 1 0x30 b\n     0  1  2  3  4  5  6  7  8  9  a  b  c  d  e  f    0123456789abcdef\n"


def test_a_full_row_with_a_failed_read():
    found = read_i2cdump(HEAD + "00: 01 91 XX 6a ff ff 00 04 00 00 3f 0f ff 3f 0f ff    ??Xj...?..??.??.\n", "d")
    assert [found[address] for address in (0x01, 0x02, 0x07, 0x0F)] == [0x91, None, 0x04, 0xFF]


def test_a_range_has_blank_cells():
    assert read_i2cdump(HEAD + "10:       61 62" + " " * 42 + "ab\n", "d") == {0x12: 0x61, 0x13: 0x62}


@pytest.mark.parametrize(
    ("text", "words"), [("00: 9101 6a01", "d:1: "), ("00: 01\n00: 02", "twice"), ("hello", "no rows")]
)
def test_refusals(text, words):
    with pytest.raises(UsageError, match=words):
        read_i2cdump(text, "d")


@given(st.text() | st.lists(st.sampled_from(["00:", "f0:", " ", " XX", " 3f", "\n", "g", "   "])).map("".join))
def test_any_text_gives_bytes_or_a_message(text):
    try:
        assert all(0 <= at <= 255 and 0 <= (byte or 0) <= 255 for at, byte in read_i2cdump(text, "d").items())
    except UsageError as error:
        assert str(error).startswith("d")
