"""Graphs with no dense core, split among tasks, beside sequential colorings of the whole graph."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import SparkSession
from scipy import sparse

import sparsecolor as sc
from benchmarks import one_core, peers
from benchmarks.harness import MILLION, colored, facts_of, side_by_side, stored, table
from benchmarks.shapes import SHAPES, shape
from sparsecolor.sequential.greedy import dsatur

_COUNTS = ["Smallest-last", "DSATUR", "Colors", "Lower bound", "Rounds"]
_SMALL, _PARTS = 100_000, 20
MESHES = ["square lattice", "triangular lattice", "Delaunay, plane", "cells of a 3D mesh"]
DENSE = ["tetrahedral lattice", "27-point lattice", "random, degree 10", "random, degree 20"]
_TIMED = [*MESHES, "Delaunay, space", "random tree"]


def mesh_colors(repeats: int) -> None:
    """Vertices, distance 2, conflict tables and edges, at 100,000 edges in twentieths."""
    options = {"local_space": _SMALL // _PARTS, "engine": "local"}
    _vertex_table("Vertices, split", _SMALL, options)
    _item_table("Items, split", _SMALL, options)
    rows = ([name, *_at_distance_two(shape(name, _SMALL), options)] for name in DENSE)
    table("Denser graphs at distance 2, split", ["Graph", *_COUNTS], rows)


def large_mesh_colors(repeats: int) -> None:
    """The same with default options, at ten million edges for vertices and two for the rest."""
    _vertex_table("Vertices, ten million edges", 10 * MILLION, {"engine": "local"})
    _item_table("Items, two million edges", 2 * MILLION, {"engine": "local"})


def mesh_speed(spark: SparkSession, repeats: int) -> None:
    """The vertices of meshes of ten million edges on Spark, against the floor."""

    def rows() -> Iterator[list[Any]]:
        for name in _TIMED:
            edges = stored(spark, name.replace(",", ""), partial(_on_spark, spark, name))
            works = {
                "floor": partial(peers.floor, edges),
                "default": partial(colored, edges),
                "low": partial(colored, edges, effort="low"),
            }
            floor, *ours = side_by_side(spark, works, repeats).values()
            cells = [[f"{run.seconds / floor.seconds:.1f}", run["num_colors"]] for run in ours]
            yield [name, floor.time, *cells[0], ours[0].worker_mb, *cells[1]]

    header = ["Graph", "Floor", "Floors", "Colors", "Worker MB", "`low`: floors", "`low`: colors"]
    table("Meshes of ten million edges", header, rows())


def _on_spark(spark: SparkSession, name: str) -> Any:
    return spark.createDataFrame(pa.table(list(shape(name, 10 * MILLION).T), ["src", "dst"]))


def _vertex_table(title: str, size: int, options: dict[str, Any]) -> None:
    def rows() -> Iterator[list[Any]]:
        for name in SHAPES:
            ends = shape(name, size)
            yield [name, *sequential_counts(ends), *_ours(sc.color, ends, options)]

    table(title, ["Graph", *_COUNTS], rows())


def _item_table(title: str, size: int, options: dict[str, Any]) -> None:
    def rows() -> Iterator[list[Any]]:
        for name in MESHES:
            ends = shape(name, size)
            yield [name, "distance 2", *_at_distance_two(ends, options)]
            arcs = np.vstack([ends, ends[:, ::-1]])
            uses = pd.DataFrame(arcs, columns=["item", "resource"])
            ours = _ours(sc.color_conflicts, uses, options)
            yield [name, "conflict table", *sequential_counts(_pairs(arcs)), *ours]
            vizing = f"Δ + 1 = {np.bincount(ends.ravel()).max() + 1}"
            yield [name, "edges", vizing, "", *_ours(sc.color_edges, ends, options)]

    table(title, ["Graph", "Problem", *_COUNTS], rows())


def _at_distance_two(ends: np.ndarray, options: dict[str, Any]) -> list[int]:
    closed = np.vstack([ends, ends[:, ::-1], np.unique(ends)[:, None].repeat(2, 1)])
    return [*sequential_counts(_pairs(closed)), *_ours(sc.color, ends, options | {"distance": 2})]


def _ours(solve: Callable[..., Any], source: Any, options: dict[str, Any]) -> list[int]:
    facts = facts_of(solve(source, **options))
    return [facts["num_colors"], facts["lower_bound"], facts["rounds"]]


def sequential_counts(ends: np.ndarray) -> list[int]:
    size = int(ends.max()) + 1
    graph = one_core.adjacency(np.ascontiguousarray(ends.T, np.int32), size)
    colorings = one_core.smallest_last(*graph), dsatur(*graph, np.zeros((size, 0), np.uint64))
    return [int(colors.max()) + 1 for colors in colorings]


def _pairs(uses: np.ndarray) -> np.ndarray:
    """List the pairs of items that share a resource, given rows (item, resource)."""
    matrix = sparse.csr_array((np.ones(len(uses), np.bool_), tuple(uses.T)))
    return np.stack(sparse.triu(matrix @ matrix.T, 1).nonzero(), axis=1)
