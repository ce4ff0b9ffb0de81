from contextlib import suppress
from math import isfinite

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchtui import units
from benchtui.errors import UsageError


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        *(
            (text, "Ω", 24900)
            for text in ("24.9k", "24k9", "24K9", "24,9 kΩ", "24.9 k\u2126", "24900", "24.9kohm", "2.49e4")
        ),
        *(("4R7", "Ω", 4.7), ("R47", "Ω", 0.47), ("100mΩ", "Ω", 0.1), ("2.2nF", "F", 2.2e-9), ("2n2", "F", 2.2e-9)),
        *(("22uH", "H", 22e-6), ("22µH", "H", 22e-6), ("22μH", "H", 22e-6), ("22UH", "H", 22e-6), ("3V3", "V", 3.3)),
        *(
            ("20MA", "A", 0.02),
            ("2.2mhz", "Hz", 2.2e6),
            ("12,5 %", "%", 12.5),
            ("-40°C", "°C", -40),
            ("8h", "s", 28800),
        ),
    ],
)
def test_spellings(text, unit, value):
    assert units.quantity(text, unit, bare=True) == value


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("24,900", "Write 24900 or 24.9"),
        ("22uH", "is in H"),
        ("nan", "not a number"),
        ("1e999", "not a number"),
        ("", "24.9k"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(UsageError, match=words):
        units.quantity(text, "Ω", bare=True)


def test_durations():
    assert [units.duration(text) for text in ("50ms", "1h30min", "2d", "5m")] == [0.05, 5400, 172800, 300]


@given(
    st.text(max_size=70) | st.text("0123456789.,kKmMuµnpRVAHzΩ%xhbe+- ", max_size=9),
    st.sampled_from(list(units.EXAMPLES)),
)
def test_any_text_is_a_finite_number_or_a_message(text, unit):
    for parse in (
        lambda: units.quantity(text, unit, bare=True),
        lambda: units.integer(text),
        lambda: units.duration(text),
    ):
        with suppress(UsageError):
            assert isfinite(parse())
