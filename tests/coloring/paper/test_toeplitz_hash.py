"""The hash family and its conditional expectations, against an enumeration of all seeds."""

from dataclasses import replace
from fractions import Fraction
from itertools import combinations

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sparsecolor.coloring.paper import toeplitz_hash
from sparsecolor.coloring.paper.toeplitz_hash import Seed
from tests.coloring.paper.literal import all_hashes, toeplitz


def test_a_color_is_uniform_and_two_collide_once_in_a_palette():
    seeds = [Seed(3, 4, 1, value) for value in range(2**6)]
    words = toeplitz_hash.words(np.arange(15))
    colors = np.array([toeplitz_hash.hash_words(seed, words) for seed in seeds]).T
    assert all(np.bincount(row).tolist() == [8] * 8 for row in colors)
    assert all(np.count_nonzero(one == other) == 8 for one, other in combinations(colors, 2))


@given(st.integers(0, 2**79 - 1), st.integers(1, 2**40 - 1))
def test_the_hash_is_a_product_with_the_matrix(value, word):
    (color,) = toeplitz_hash.hash_words(Seed(40, 40, 16, value), np.array([word]))
    assert color == toeplitz(value, word, 40)


@given(st.data(), st.integers(1, 9), st.integers(1, 9), st.integers(1, 16))
def test_scores_are_the_conditional_expectations(data, color_bits, word_bits, batch_bits):
    constraint = st.tuples(st.integers(1, 2**word_bits - 1), st.integers(0, 2**color_bits - 1))
    constraints = data.draw(st.lists(constraint, min_size=1, max_size=8))
    inputs, targets = np.array(constraints).T.copy()
    conflicts = sum(all_hashes(word, word_bits, color_bits) == goal for word, goal in constraints)

    seed = blank = Seed(color_bits, word_bits, batch_bits)
    chosen = []
    while not seed.complete:
        scores = toeplitz_hash.scores(seed, *toeplitz_hash.surviving(seed, inputs, targets))
        agreeing = conflicts[seed.value :: 2**seed.fixed_bits].reshape(-1, len(scores))
        assert np.array_equal(scores * float(seed.expectation(1)), agreeing.mean(axis=0))
        chosen.append(int(scores.argmin()))
        seed = seed.extended(chosen[-1])
        alive, _ = toeplitz_hash.surviving(seed, inputs, targets)
        assert len(alive) <= seed.most_surviving(scores.min())
    assert [table.argmin() for table in toeplitz_hash.finish(blank, inputs, targets)] == chosen
    assert conflicts[seed.value] <= Fraction(len(constraints), 2**color_bits)


def test_a_full_batch_in_the_middle_of_a_long_seed():
    """With the seed's last 16 bits as the batch, a score counts the conflicts themselves."""
    rng = np.random.default_rng(0)
    seed = Seed(12, 40, 16, int(rng.integers(2**35)), 35)
    inputs = rng.integers(1, 2**40, 300) >> rng.integers(0, 14, 300)
    targets = toeplitz_hash.hash_words(seed.extended(12_345), inputs)
    scores = toeplitz_hash.scores(seed, *toeplitz_hash.surviving(seed, inputs, targets))
    for batch in 12_345, *rng.integers(2**16, size=40).tolist():
        hashed = toeplitz_hash.hash_words(replace(seed, value=seed.value | batch << 35), inputs)
        assert seed.expectation(scores[batch]) == np.count_nonzero(hashed == targets)
