import pytest

from benchtui.chips.circuit import PARTS
from benchtui.errors import UsageError
from benchtui.profile.parts import read_part


@pytest.mark.parametrize(
    ("key", "text", "expected"),
    [
        ("r_fb", "5E1", (5.1, 0, None)),
        ("r_fb", "12E", (12, 0, None)),
        ("r_iset", "24K9 1%", (24900, 0.01, None)),
        ("r_iset", "49K9/1%/0603", (49900, 0.01, None)),
        *(("r_fb", text, (8.2, 0.01, None)) for text in ("8R2 ±1% 1/4W", "8R2±1%", "8R2 +/- 1 % 0,25 W", "8R2 1% ¼W")),
        ("r_fb", "8R2 ±0.5% 250 mW ±50ppm/°C", (8.2, 0.005, None)),
        ("c_out", "10uF/50V", (10e-6, 0, 50)),
        ("c_out", "22uF 50V X7R", (22e-6, 0, 50)),
        ("inductor", "4u7/2.1A", (4.7e-6, 0, 2.1)),
        *(("r_mix", word, (None, 0, None)) for word in ("DNP", "DNF", "NC", "n/c")),
    ],
)
def test_as_a_bill_of_materials_spells_it(key, text, expected):
    assert tuple(read_part(text, PARTS[key], "")) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("key", "text", "words"),
    [("r_fb", "2E2", "2.2 Ω or 200 Ω"), ("r_iset", "15k/30k", "15k or 30k"), ("r_iset", "0603 15k", "package")],
)
def test_what_is_ambiguous_is_refused_with_both_readings(key, text, words):
    with pytest.raises(UsageError, match=words):
        read_part(text, PARTS[key], "")
