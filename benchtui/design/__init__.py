"""The datasheets' equations: forwards for `check`, and backwards for `design`. One module a chip."""

from benchtui.chips.chip import Chip
from benchtui.design import mp3309c, mp3388s, mp3399, mpq3326b, mpq3369
from benchtui.design.equations import Equations

_EQUATIONS = {
    each.chip: each for each in (module.EQUATIONS for module in (mpq3369, mpq3326b, mp3309c, mp3399, mp3388s))
}


def equations_of(chip: Chip) -> Equations:
    """A chip with no module here is held against the ratings that it declares."""
    return _EQUATIONS.get(chip) or Equations(chip)
