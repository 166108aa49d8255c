"""Claims in one task and in many, on a simulated cluster."""

import random

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparsecolor.arrays.ids import mix
from sparsecolor.scheduling.planners import bidding, ownership
from sparsecolor.scheduling.planners.packing import rank, span
from sparsecolor.tables import as_frame
from tests.simulation import SimulatedCluster


def place(rows, workers, limit, local_space, partitions=3, cluster=SimulatedCluster):
    """Plan (id, keys) rows and check the plan. Return each id's lane, and the loads."""
    hashes = mix(np.array([id_ for id_, _ in rows])).view(np.int64)
    locks = [[key and 2 * key for key in keys] for _, keys in rows]
    frame = pa.table([hashes, pa.array(locks, pa.list_(pa.int64()))], ["unit", "locks"])
    uses = sum(key is not None for _, keys in rows for key in keys)
    blocks = bidding.count_blocks(len(rows), uses, limit, local_space)
    simulated = cluster(local_space, partitions)
    loads, export = bidding.place_rows(
        simulated, as_frame(frame), blocks, len(rows), workers, limit
    )
    exported = export().to_arrow().to_pydict().values()
    lanes = {hash_: (batch, group) for hash_, batch, group in zip(*exported, strict=True)}

    sizes, owners = np.zeros((limit, workers), int), {}
    for hash_, (_, keys) in zip(hashes.tolist(), rows, strict=True):
        batch, group = lanes[hash_]
        sizes[batch, group] += 1
        assert all(owners.setdefault((batch, key), group) == group for key in set(keys) - {None})
    assert rank(sizes) == rank(loads)
    return lanes, loads


def skewed(width, size=12_000, seed=0):
    keys = (size // 4 * np.random.default_rng(seed).random((size, width)) ** 2).astype(int)
    return list(enumerate((keys + size * np.arange(width)).tolist()))


ROWS = st.lists(
    st.tuples(st.integers(0, 60), st.lists(st.none() | st.integers(0, 25), max_size=5)),
    min_size=1,
    max_size=70,
)


@given(ROWS, st.integers(1, 5), st.integers(2, 12), st.sampled_from([8, 30, 1000]))
def test_a_plan_is_proper_and_ignores_order_and_partitions(rows, workers, limit, local_space):
    """Ids repeat, with equal keys as in duplicates and with others as in colliding hashes."""
    rows = rows + rows[:10]
    lanes, _ = place(rows, workers, limit, local_space)
    shuffled = random.Random(0).sample(rows, len(rows))
    assert place(shuffled, workers, limit, local_space, partitions=5)[0] == lanes


@pytest.mark.parametrize("local_space", [600, 10**6])
@pytest.mark.parametrize("width", [3, 4])
def test_skewed_rows_keep_the_workers_busy(width, local_space):
    rows = skewed(width)
    assert len(rows) / span(place(rows, 8, 32, local_space)[1]) > 7


@pytest.mark.parametrize("local_space", [600, 10**6])
def test_a_hub_is_written_without_a_pause(local_space):
    rows = [(id_, [-1, *keys[1:]] if id_ % 5 == 0 else keys) for id_, keys in skewed(3)]
    limit = ownership.batch_limit(8, 5, None)
    assert limit == 16 and len(rows) / span(place(rows, 8, limit, local_space)[1]) > 4.5


def test_no_task_grows_with_a_hub_or_with_a_repeated_row():
    inboxes = []

    class Measured(SimulatedCluster):
        def _grouped(self, blocks, inputs):
            grouped = super()._grouped(blocks, inputs)
            inboxes.extend(sum(len(row.payload) for row in inbox) for inbox in grouped.values())
            return grouped

    def largest(rows):
        inboxes.clear()
        place(rows, 4, 16, 1000, cluster=Measured)
        return max(inboxes)

    plain = skewed(3)
    hub = [(id_, [-1, *keys[1:]]) for id_, keys in plain]
    assert largest(hub[:6000] + hub[:1] * 6000) < 1.2 * largest(plain)


@given(ROWS)
def test_a_single_batch_has_a_group_for_each_component(rows):
    graph = nx.Graph((id_, f"key {key}") for id_, keys in rows for key in keys if key is not None)
    graph.add_nodes_from(id_ for id_, _ in rows)
    _, loads = place(rows, 70, 1, 1000)
    assert np.count_nonzero(loads) == nx.number_connected_components(graph)


def test_fewer_groups_are_used_where_owners_rarely_agree():
    keys = np.random.default_rng(0).integers(0, 60, (6000, 3)) + np.array([0, 60, 120])
    _, loads = place(list(enumerate(keys.tolist())), 16, 32, 1500)
    assert loads.shape[1] < 8 and 6000 / span(loads) > 2.5
