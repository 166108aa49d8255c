"""Plans in many tasks, on a simulated cluster, with keys that are read and with an order."""

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparsecolor.arrays.ids import mix
from sparsecolor.scheduling.planners import bidding, ordered
from sparsecolor.scheduling.planners.packing import rank, span
from sparsecolor.tables import ArrowFrame
from tests.scheduling.serial import all_ends, changes, serial_end, some_ends
from tests.simulation import SimulatedCluster


def place(rows, units, planner, local_space, partitions=3):
    """Return the rows in the order given with their lanes, and the loads."""
    locks = [
        [None if key is None else 2 * key for key in (row["a"], row["b"])]
        + [2 * key + 1 for key in row["reads"] if key is not None]
        for row in rows
    ]
    frame = ArrowFrame(pa.table([units, pa.array(locks, pa.list_(pa.int64()))], ["unit", "locks"]))
    loads, export = planner(SimulatedCluster(local_space, partitions), frame)
    lanes = {lane.pop("unit"): lane for lane in export().to_arrow().to_pylist()}
    placed = [row | lanes[unit] for row, unit in zip(rows, units, strict=True)]
    assert rank(loads)[1] == len({row["batch"] for row in placed})
    return placed, loads


def in_ranges(rows, size, workers=3, partitions=3):
    def planner(cluster, frame):
        return ordered.place_ranges(cluster, frame, len(rows), size, workers)

    rows = sorted(rows, key=lambda row: row["seq"])
    return place(rows, list(range(len(rows))), planner, size, partitions)


def by_bids(rows, blocks, workers, limit):
    def planner(cluster, frame):
        return bidding.place_rows(cluster, frame, blocks, len(rows), workers, limit)

    return place(rows, mix(np.arange(len(rows))).view(np.int64).tolist(), planner, 1000)


@given(st.integers(1, 40), st.sampled_from([5, 30, 90]), st.integers(8, 25), st.integers(0, 99))
def test_every_interleaving_of_ranges_ends_as_the_serial_order_does(count, keys, size, seed):
    rows = changes(count, keys, seed)
    placed, _ = in_ranges(rows, size)
    assert all_ends(placed) == {serial_end(rows, None)}
    assert in_ranges(rows, size, partitions=5)[0] == placed


@given(st.sampled_from([3, 12, 200]), st.integers(2, 5), st.integers(2, 20), st.integers(0, 99))
def test_bids_never_let_a_key_be_read_beside_its_writer(keys, blocks, limit, seed):
    rows = changes(120, keys, seed)
    rows = [row | {"b": None} | ({"a": None} if at % 5 else {}) for at, row in enumerate(rows)]
    assert len(some_ends(by_bids(rows, blocks, 3, limit)[0])) == 1


@pytest.mark.parametrize("writers", [5, 100])
def test_parents_that_are_mostly_read_cost_little_across_blocks(writers):
    rows = [
        {"a": at % 5 if at < writers else 5 + at // 2, "b": None, "reads": [at % 5]}
        for at in range(10_000)
    ]
    assert len(rows) / span(by_bids(rows, 8, 8, 32)[1]) > 7


def test_a_plan_of_nearly_empty_batches_is_given_up():
    placed, loads = in_ranges(changes(3000, 6), 3000, workers=255)
    assert loads.size <= 2 * 16 * 3000 and some_ends(placed) == {serial_end(placed, None)}
