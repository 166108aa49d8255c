"""The rounds of the paper's algorithms at a million edges."""

import pytest

from tests.coloring.paper.round_counts import check_guesses, check_linear, check_seeds


@pytest.mark.parametrize("family", ["tree", "grid", "forests", "chung-lu"])
def test_linear(family):
    check_linear(family, 10**6)


@pytest.mark.parametrize("factor", [2, 64, 4096])
@pytest.mark.parametrize("family", ["tree", "chung-lu"])
def test_the_seed_of_a_trial(family, factor):
    check_seeds(family, 10**6, factor)


def test_an_unknown_arboricity():
    check_guesses(10**6)
