"""Seeds for the random tests."""

import pytest


def seeds(quick, total):
    """Return `total` seeds. `make test` runs the first `quick` of them, and `make soak` runs the rest."""
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.soak) for seed in range(quick, total))]
