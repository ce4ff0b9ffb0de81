"""The datasheets' equations, one module for each chip.

`check` computes figures from parts, and `design` computes parts from requirements.
"""

from benchtui.chips.chip import Chip
from benchtui.design import mp3309c, mp3388s, mp3399, mpq3326b, mpq3369
from benchtui.design.equations import Equations

_EQUATIONS: dict[type | None, type[Equations]] = {
    each.written_for: each
    for each in (
        mpq3369.Mpq3369Equations,
        mpq3326b.Mpq3326bEquations,
        mp3309c.Mp3309cEquations,
        mp3399.Mp3399Equations,
        mp3388s.Mp3388sEquations,
    )
}


def equations_of(chip: Chip) -> Equations:
    """Return the equations for `chip`.

    A subclass of a chip inherits that chip's equations. For a chip that has no equations, only the ratings are checked.
    """
    for kind in type(chip).__mro__:
        if kind in _EQUATIONS:
            return _EQUATIONS[kind](chip)
    return Equations(chip)
