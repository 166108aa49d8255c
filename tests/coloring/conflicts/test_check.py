"""The built-in check of items must reject what is wrong."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from sparsecolor import VerificationError
from sparsecolor.coloring.conflicts import RESOURCE, bookings
from sparsecolor.coloring.conflicts.check import check_items
from sparsecolor.coloring.conflicts.items import color_items
from tests.graphs import LOOKUPS
from tests.simulation import Colored, read

# The first 300 items share one resource, which is a hub when split. Others share one in threes.
TABLE = nx.Graph((f"i{item}", "r" if item < 300 else f"r{item // 3}") for item in range(360))


def recolored(result, item, color):
    vertices = result.coloring.color.map(lambda vertices, _: vertices)
    vertex = read(result.blocks, vertices)[item]
    patched = result.coloring.color.patched(np.array([vertex]), np.array([color]))
    return replace(result.coloring, color=patched)


@pytest.mark.parametrize(("space", "lookup"), [(10**6, "auto"), *((100, name) for name in LOOKUPS)])
def test_each_fault_is_caught(space, lookup):
    result = Colored(TABLE, color_items, local_space=space, lookup=lookup)
    assert result.blocks.num_hubs == (space == 100)
    faults = [
        *((f"i{item}", result.colors["i0"], "has 1 conflicts") for item in range(1, 6)),
        ("i301", result.colors["i300"], "has 1 conflicts"),
        ("i7", -1, "1 uncolored"),
        ("i7", RESOURCE, "1 uncolored"),
        ("i7", 300, "1 colors beyond the bound"),
    ]
    for item, color, message in faults:
        with pytest.raises(VerificationError, match=message):
            check_items(result.blocks, recolored(result, item, color))


def test_bookings_that_miss_every_clash_give_an_error(monkeypatch):
    monkeypatch.setattr(bookings, "run_starts", lambda values: np.ones(len(values), np.bool_))
    table = nx.Graph((f"i{item}", f"r{item // 30}") for item in range(1_500))
    with pytest.raises(VerificationError, match="conflicts"):
        Colored(table, color_items, local_space=100, effort="low")


def test_even_integers_are_items():
    result = Colored(nx.Graph([(0, 1), (2, 1), (4, 1), (4, 3), (6, 3)]), color_items)
    assert set(result.colors) == {0, 2, 4, 6} and result.count == 3
