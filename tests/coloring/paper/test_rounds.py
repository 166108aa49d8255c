"""The counts of rounds at the sizes that are quick. `tests/deployment/` has a million edges."""

import pytest

from tests.coloring.paper.round_counts import check_guesses, check_linear, check_seeds


@pytest.mark.parametrize("size", [10**4, 10**5])
@pytest.mark.parametrize("family", ["tree", "path", "grid", "forests", "chung-lu"])
def test_linear(family, size):
    check_linear(family, size)


@pytest.mark.parametrize("factor", [2, 4096])
@pytest.mark.parametrize("family", ["tree", "chung-lu"])
def test_the_seed_of_a_trial(family, factor):
    check_seeds(family, 10**5, factor)


def test_an_unknown_arboricity():
    check_guesses(10**5)
