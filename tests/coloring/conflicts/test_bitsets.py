import random
from itertools import count

import numpy as np
import pytest

from sparsecolor.arrays.csr import offsets
from sparsecolor.coloring.conflicts.bitsets import first_fit_items


@pytest.mark.parametrize("seed", range(4))
def test_skipping_full_words_keeps_first_fit_exact(seed):
    """Busy resources fill words only together, and light ones leave holes between those."""
    rng = random.Random(seed)
    uses = [
        [*rng.sample(range(3), rng.choice([1, 2, 2, 2])), rng.randrange(3, 40)] for _ in range(900)
    ]
    taken, expected = [set() for _ in range(40)], []
    for resources in uses:
        in_use = set().union(*(taken[resource] for resource in resources))
        expected.append(next(color for color in count() if color not in in_use))
        for resource in resources:
            taken[resource].add(expected[-1])
    indptr, none = offsets(np.array([len(row) for row in uses])), np.empty(0, np.int64)
    colors = first_fit_items(indptr, np.concatenate(uses), np.arange(900), none, none)
    assert colors.tolist() == expected
