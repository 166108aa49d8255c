"""Payloads, the layout and the lookups, with no JVM."""

import struct

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparsecolor.arrays import ids
from sparsecolor.engine import messages
from sparsecolor.rounds.blocks import build
from sparsecolor.rounds.graph import BlockResult
from sparsecolor.rounds.values import Values
from tests.graphs import LOOKUPS, SPECIAL, assert_proper, graphs, small_spaces
from tests.simulation import Colored, load, read


@given(st.lists(st.integers(-(2**63), 2**63 - 1) | st.integers(-200, 200)), st.lists(st.text()))
def test_packets_survive_encoding(numbers, names):
    sent = {
        "numbers": np.array(numbers, np.int64),
        "names": pa.array(["sliced off", *names], pa.large_string())[1:],
        "bits": np.ones((len(numbers), 2), np.uint64),
        "count": np.int64(7),
    }
    got = messages.decode(messages.encode(sent, sender=3))
    assert (got["numbers"].tolist(), got["numbers"].dtype) == (numbers, np.int64)
    assert (got["names"].to_pylist(), got["count"], got["sender"]) == (names, 7, 3)
    assert got["bits"].shape == (len(numbers), 2)


@pytest.mark.parametrize("kind", [np.int8, np.int16, np.int32, np.int64])
def test_long_arrays_travel_in_the_bits_that_their_range_needs(kind):
    rng, limits = np.random.default_rng(1), np.iinfo(kind)
    for bits in range(limits.bits + 1):
        for low in limits.min, limits.max - 2**bits + 1:
            values = rng.integers(low, low + 2**bits - 1, 1_024 + bits, kind, endpoint=True)
            names = pa.array(map(str, values), pa.large_string())
            sent = messages.encode({"values": values, "names": names}, 0, compact=True)
            got = messages.decode(memoryview(sent))
            assert got["values"].dtype == kind and (got["values"] == values).all()
            assert got["names"] == names
            if 0 < bits <= 7 * values.itemsize:
                size = len(messages.encode({"values": values}, 0, compact=True))
                assert 0 < size - len(values) * bits / 8 < 100


def test_the_stored_encoding_is_format_3():
    header = b'[["a","array","<i8","<i2",[]],["n","integer"],["m","negative"]]'
    numbers = struct.pack("<QQq", 2, 2**64 - 1, -5)
    stored = bytes([2, 0, 0, 0, len(header), 0, 0, 0]) + header + numbers + b"\x01\x00\x2c\x01"
    assert messages.encode({"a": np.array([1, 300]), "n": 2**64 - 1, "m": -5}, 2) == stored
    got = messages.decode(stored)
    assert (got["a"].tolist(), got["n"], got["m"]) == ([1, 300], 2**64 - 1, -5)


def sum_neighbors(block, value):
    tails, heads = block.arcs()
    return BlockResult({"sum": np.bincount(tails, value[heads], block.rows)})


@given(graphs, small_spaces, st.sampled_from(LOOKUPS))
def test_a_round_sees_every_neighbors_value(graph, space, lookup):
    blocks, _, _ = load(graph, local_space=space, lookup=lookup)
    assert (blocks.num_vertices, blocks.num_edges) == (len(graph), graph.number_of_edges())
    assert read(blocks, blocks.degrees) == dict(graph.degree)
    sums = blocks.run(sum_neighbors, {"value": blocks.degrees}, combine={"sum": np.add}).values[
        "sum"
    ]
    assert read(blocks, sums) == {v: sum(graph.degree[u] for u in graph[v]) for v in graph}


def test_strings_whose_hashes_collide_stay_apart(monkeypatch):
    monkeypatch.setattr(ids, "_fnv", lambda offsets, _: (np.diff(offsets) % 3).astype(np.uint64))
    graph = SPECIAL["string ids"]
    for lookup in LOOKUPS:
        assert_proper(graph, Colored(graph, local_space=20, lookup=lookup).colors)


@pytest.mark.parametrize(("copies", "of_one_edge"), [(20, 0), (1, 2_500)])
def test_repeated_rows_do_not_swell_a_block(monkeypatch, copies, of_one_edge):
    received, build_block = [], build.build_block

    def spy(index, inbox, **settings):
        received.append(len(inbox["arcs"].concat("tails")))
        return build_block(index, inbox, **settings)

    monkeypatch.setattr(build, "build_block", spy)
    monkeypatch.setattr("tests.simulation.cloudpickle.loads", lambda task: task)
    monkeypatch.setattr("tests.simulation.cloudpickle.dumps", lambda task: task)
    blocks, _, _ = load(
        nx.MultiGraph(list(nx.cycle_graph(3_000).edges) * copies + [(0, 1)] * of_one_edge),
        local_space=500,
    )
    assert blocks.num_edges == 3_000
    assert 0 < max(received) <= 3 * 500


@pytest.mark.parametrize(("lookup", "driver_holds"), [("broadcast", 5_001), ("join", 1)])
def test_only_broadcast_brings_values_to_the_driver(lookup, driver_holds):
    blocks, _, _ = load(nx.star_graph(5_000), local_space=500, lookup=lookup)
    assert len(blocks.degrees.array) == driver_holds


@pytest.mark.parametrize("lookup", LOOKUPS)
def test_patches_and_edits_apply_in_order(lookup):
    blocks, _, _ = load(nx.path_graph(4), lookup=lookup)
    for start, ends in (Values.constant(5), 6), (blocks.degrees, 2):
        values = start.patched(np.array([2, 1]), np.array([0, 300])).map(lambda _, v: v + 1)
        assert read(blocks, values.capped(200)) == {0: ends, 1: 200, 2: 1, 3: ends}


@given(st.lists(st.integers(-128, 127), max_size=600) | st.lists(st.integers(-2, 1), min_size=9))
def test_a_conversion_is_the_same_whether_or_not_it_is_tabulated(numbers):
    values = Values(np.array(numbers, np.int8)).converted(lambda value: 300 * value + 1)
    assert values.array.tolist() == [300 * number + 1 for number in numbers]


def test_capped_values_are_broadcast_in_fewer_bytes():
    blocks, _, _ = load(nx.star_graph(200), lookup="broadcast")
    assert (blocks.degrees.array.itemsize, blocks.degrees.capped(100).array.itemsize) == (2, 1)


@given(graphs, small_spaces, st.sampled_from(LOOKUPS))
def test_a_restricted_graph_has_just_the_arcs_within(graph, space, lookup):
    blocks, _, _ = load(graph, local_space=space, lookup=lookup)
    state = blocks.degrees.map(lambda _, degree: degree - 3)
    inputs = {"value": blocks.degrees}
    once = blocks.restricted(blocks.degrees.map(lambda _, degree: degree - 2), blocks.num_edges)
    twice = once.restricted(state, blocks.num_edges)
    sums = twice.run(sum_neighbors, inputs, combine={"sum": np.add}).values
    within = graph.subgraph(v for v in graph if graph.degree[v] >= 3)
    expected = dict.fromkeys(graph, 0) | {
        v: sum(graph.degree[u] for u in within[v]) for v in within
    }
    assert read(blocks, sums["sum"]) == expected


@pytest.mark.parametrize(("lookup", "allowed"), [("broadcast", True), ("join", False)])
def test_by_join_the_driver_takes_no_large_patch(lookup, allowed):
    blocks, _, _ = load(nx.path_graph(100), local_space=10, lookup=lookup)
    assert blocks.can_patch(20)
    assert blocks.can_patch(21) == allowed
