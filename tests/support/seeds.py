"""Seeds for the random tests."""

import pytest


def seeds(quick, total, also_quick=()):
    """Return `total` seeds. `make test` runs the first `quick` of them and `also_quick`. `make soak` runs the rest."""
    rest = (seed for seed in range(quick, total) if seed not in also_quick)
    return [*range(quick), *also_quick, *(pytest.param(seed, marks=pytest.mark.soak) for seed in rest)]
