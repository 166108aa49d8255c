"""Both ways to a block's rows, against a plain one."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparsecolor.rounds.blocks.layout import Layout
from sparsecolor.rounds.blocks.rows import rows_of
from sparsecolor.rounds.exchange import Exchange

BLOCKS = 3
LAYOUT = Layout(BLOCKS, np.empty(0, int), np.empty(0, int), 0, 0, Exchange(BLOCKS, 1))
vertices = st.integers(0, 40)


@pytest.mark.parametrize(
    ("first", "step"), [(0, 1), (-(2**63), 3), (2**40, 2**49), (-(2**62), 2**57)]
)
@given(
    edges=st.lists(st.tuples(vertices, vertices), min_size=1), hubs=st.sets(vertices, max_size=3)
)
def test_rows_list_each_neighbor_once_in_the_order_of_slots(first, step, edges, hubs):
    src, dst = first + step * np.array(edges).T
    hubs = first + step * np.array(sorted(hubs), int)
    layout = replace(LAYOUT, hubs=hubs, pieces=np.full(len(hubs), 2))
    tails, heads = np.append(src, dst), np.append(dst, src)
    owner = dict(zip(tails.tolist(), layout.owners(tails).tolist(), strict=True))
    blocks = layout.arc_blocks(tails, heads)
    for index in set(blocks.tolist()):
        ends = tails[blocks == index], heads[blocks == index]
        arcs = set(zip(*(end.tolist() for end in ends), strict=True))
        known = sorted(
            {end for arc in arcs for end in arc} - set(hubs.tolist()), key=lambda v: (owner[v], v)
        )
        owned, ghosts = ([v for v in known if (owner[v] == index) == own] for own in (True, False))
        slots = [*owned, *hubs.tolist(), *ghosts]

        rows = rows_of(index, *ends, layout)
        assert rows.owned.tolist() == owned
        assert np.repeat(np.arange(BLOCKS), rows.ghosts).tolist() == [owner[v] for v in ghosts]
        assert [row.tolist() for row in np.split(rows.neighbors, rows.indptr[1:-1])] == [
            [slot for slot, v in enumerate(slots) if (u, v) in arcs and u != v]
            for u in slots[: len(owned) + len(hubs)]
        ]
