import networkx as nx
import numpy as np
import pytest

from sparsecolor.rounds import exchange
from sparsecolor.rounds.blocks import ghosts
from sparsecolor.rounds.exchange import Exchange, Runs
from tests.graphs import LOOKUPS
from tests.simulation import Colored


def test_gaps_restore_the_values_with_a_shift_for_each_run():
    runs = Runs.of(np.array([0, 0, 0, 4, 7, 7]), np.array([3, 5, 900, 2, 0, 1]))
    assert (runs.blocks.tolist(), runs.lengths.tolist()) == ([0, 4, 7], [3, 1, 2])
    assert runs.to_gaps().values.tolist() == [3, 2, 895, 2, 0, 1]
    restored = runs.to_gaps().from_gaps(np.array([10, 1000, 2000]))
    assert restored.values.tolist() == [13, 15, 910, 1002, 2000, 2001]


def test_relays_bound_the_messages_of_a_block():
    assert Exchange.among(100, 1000).group == Exchange.among(200, 1_000_000).group == 1
    relayed, everyone = Exchange.among(2000, 1_000_000), np.arange(2000)
    assert len(list(relayed.send(5, "x", Runs.of(everyone, everyone)))) == relayed.groups < 45


@pytest.mark.parametrize("lookup", LOOKUPS)
@pytest.mark.parametrize("few_blocks", [0, 1000])
def test_the_way_that_values_travel_changes_nothing(monkeypatch, lookup, few_blocks):
    graph = nx.barabasi_albert_graph(1500, 4, seed=1)
    direct = Colored(graph, local_space=300)
    monkeypatch.setattr(exchange, "_MANY_BLOCKS", 2)
    monkeypatch.setattr(ghosts, "_FEW_BLOCKS", few_blocks)
    relayed = Colored(graph, local_space=300, lookup=lookup)
    assert direct.blocks.routes.layout.exchange.group == 1
    assert relayed.blocks.routes.layout.exchange.group > 1
    assert relayed.colors == direct.colors
