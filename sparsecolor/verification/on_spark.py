"""The faults of a coloring or a partition, as DataFrames."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import TYPE_CHECKING

from sparsecolor.errors import InputError

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_NULLS = "nulls"


def coloring_faults(
    kind: str,
    rows: DataFrame,
    declared: DataFrame | None,
    colors: Sequence[DataFrame],
    forbidden: DataFrame | None,
) -> dict[str, DataFrame]:
    """Check the first of `colors`. The others must agree with it."""
    given, *kept = (_values(table, "color") for table in colors)
    if kind == "conflicts":
        uses = rows.toDF("id", "resource")
        things, nulls = uses.select("id").distinct(), uses.where("id IS NULL")
        uses = uses.where("resource IS NOT NULL")
    else:
        edges, things, nulls = _simple_edges(rows), _vertices(rows, declared), _null_ends(rows)
        uses = _arcs(edges).union(things.select("id", "id")).toDF("id", "resource")
    if kind == "edges":
        uses = edges.selectExpr("struct(src, dst) AS id", "explode(array(src, dst)) AS resource")
        things = edges.selectExpr("struct(src, dst) AS id")

    if kind == "vertices":
        conflicts = edges.join(given.toDF("src", "color"), "src")
        conflicts = conflicts.join(given.toDF("dst", "color"), ["dst", "color"], "left_semi")
    else:
        first = "min(id) OVER (PARTITION BY resource, color) AS src"
        pairs = uses.join(given, "id").selectExpr(first, "id AS dst", "color")
        conflicts = pairs.where("src <> dst").distinct()
    faults = {
        "conflicts": conflicts.select("src", "dst", "color"),
        "uncolored": things.join(given, "id", "left_anti"),
        "inconsistent": _repeated(_union([given, *kept])),
        _NULLS: nulls,
    }
    if forbidden is not None:
        faults["forbidden"] = given.join(_values(forbidden, "color"), ["id", "color"], "left_semi")
    return faults


def partition_faults(
    rows: DataFrame, declared: DataFrame | None, layers: DataFrame, beta: int
) -> dict[str, DataFrame]:
    """Check that no vertex has more than `beta` neighbors at or above its layer."""
    given = _values(layers, "layer")
    arcs = _arcs(_simple_edges(rows)).toDF("id", "neighbor").join(given, "id")
    upward = arcs.join(given.toDF("neighbor", "above"), "neighbor").where("above >= layer")
    counted = upward.groupBy("id").count().toDF("id", "neighbors")
    return {
        "overfull": counted.where(f"neighbors > {beta}"),
        "unlayered": _vertices(rows, declared).join(given, "id", "left_anti"),
        "inconsistent": _repeated(given),
        _NULLS: _null_ends(rows),
    }


def count(faults: dict[str, DataFrame]) -> dict[str, int]:
    """Count all kinds of fault in one query, and refuse a graph with null ids."""
    labeled = _union([frame.selectExpr(f"'{name}' AS fault") for name, frame in faults.items()])
    counts = {row[0]: row[1] for row in labeled.groupBy("fault").count().collect()}
    if _NULLS in counts:
        raise InputError(f"{counts[_NULLS]:,} rows of the graph have a null id.")
    return {name: counts.get(name, 0) for name in faults if name != _NULLS}


def _null_ends(rows: DataFrame) -> DataFrame:
    return rows.where("src IS NULL OR dst IS NULL")


def _vertices(rows: DataFrame, declared: DataFrame | None) -> DataFrame:
    ends = rows.selectExpr("explode(array(src, dst)) AS id")
    return (ends if declared is None else ends.union(declared)).distinct()


def _simple_edges(rows: DataFrame) -> DataFrame:
    edges = rows.where("src <> dst")
    return edges.selectExpr("least(src, dst) AS src", "greatest(src, dst) AS dst").distinct()


def _arcs(edges: DataFrame) -> DataFrame:
    return edges.union(edges.select("dst", "src"))


def _values(table: DataFrame, value: str) -> DataFrame:
    """Return the distinct (id, value) rows that count as having a value."""
    pair = "struct(least(src, dst) AS src, greatest(src, dst) AS dst)"
    id_ = "id" if "id" in table.columns else pair
    return table.where(f"{value} >= 0").selectExpr(f"{id_} AS id", value).distinct()


def _repeated(values: DataFrame) -> DataFrame:
    return values.distinct().groupBy("id").count().where("count > 1").select("id")


def _union(tables: Sequence[DataFrame]) -> DataFrame:
    return reduce(lambda one, other: one.union(other), tables)
