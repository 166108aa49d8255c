"""What a Spark user could do instead, each written as well as we know how, and the floor."""

from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparsecolor.spark.session import drop_checkpoint

# The least number that is missing from an array of distinct colors.
_LEAST_FREE = "array_min(array_except(sequence(0, size(taken)), taken))"


def simple_edges(edges: DataFrame) -> DataFrame:
    """Drop loops, directions and duplicates."""
    pairs = edges.where("src <> dst").selectExpr(
        "least(src, dst) AS src", "greatest(src, dst) AS dst"
    )
    return pairs.distinct()


def degrees(edges: DataFrame) -> DataFrame:
    """Return (id, count)."""
    return edges.selectExpr("explode(array(src, dst)) AS id").groupBy("id").count()


def floor(edges: DataFrame) -> dict[str, Any]:
    """One query that reads the edges, drops duplicates and counts degrees."""
    degrees(simple_edges(edges)).agg(F.max("count")).collect()
    return {}


def _by_priority(edges: DataFrame) -> tuple[DataFrame, DataFrame]:
    """Return the vertices, and the edges pointing from the larger degree to the smaller."""
    edges = simple_edges(edges).localCheckpoint()
    ranked = (
        degrees(edges).selectExpr("id", "struct(count, hash(id), id) AS rank").localCheckpoint()
    )
    both = edges.join(ranked.toDF("src", "one"), "src").join(ranked.toDF("dst", "other"), "dst")
    arcs = both.selectExpr("if(one > other, src, dst) AS src", "if(one > other, dst, src) AS dst")
    arcs = arcs.localCheckpoint()
    waits = arcs.groupBy(F.col("dst").alias("id")).count()
    vertices = ranked.join(waits, "id", "left").selectExpr("id", "coalesce(count, 0) AS waits")
    return vertices, arcs


def jones_plassmann(edges: DataFrame) -> dict[str, Any]:
    """Largest degree first. Only newly colored vertices send, and lineage is cut each round."""
    vertices, arcs = _by_priority(edges)
    pending = vertices.selectExpr(
        "id", "waits", "cast(array() AS array<int>) AS taken"
    ).localCheckpoint()
    rounds = colors = 0
    while True:
        ready = pending.where("waits = 0").selectExpr("id AS src", f"{_LEAST_FREE} AS color")
        top = ready.agg(F.max("color")).first()[0]
        if top is None:
            return {"rounds": rounds, "num_colors": colors}
        rounds, colors = rounds + 1, max(colors, top + 1)
        news = arcs.join(F.broadcast(ready), "src").groupBy(F.col("dst").alias("id"))
        news = news.agg(F.count("*").alias("heard"), F.collect_set("color").alias("new"))
        rest = pending.where("waits > 0").join(F.broadcast(news), "id", "left")
        taken = "if(new IS NULL, taken, array_union(taken, new)) AS taken"
        rest = rest.selectExpr("id", "waits - coalesce(heard, 0) AS waits", taken).localCheckpoint()
        drop_checkpoint(pending)
        pending = rest


def graphframes_pregel(edges: DataFrame) -> dict[str, Any]:
    """The same order on GraphFrames' Pregel, with its early stopping and local checkpoints."""
    from graphframes import GraphFrame
    from graphframes.lib import Pregel

    vertices, arcs = _by_priority(edges)
    first = F.when(F.col("waits") == 0, 0)
    least_free = F.array_min(
        F.array_except(F.sequence(F.lit(0), F.size(Pregel.msg())), Pregel.msg())
    )
    color = F.coalesce("color", F.when(F.size(Pregel.msg()) == F.col("waits"), least_free))
    result = (
        GraphFrame(vertices.localCheckpoint(), arcs)
        .pregel.setMaxIter(100_000)
        .setEarlyStopping(True)
        .setUseLocalCheckpoints(True)
        .withVertexColumn("color", first, color)
        .sendMsgToDst(F.when(Pregel.dst("color").isNull(), Pregel.src("color")))
        .aggMsgs(F.collect_list(Pregel.msg()))
        .run()
    )
    return {"num_colors": result.agg(F.max("color")).first()[0] + 1}


def collect_and_color(edges: DataFrame, library: str) -> dict[str, Any]:
    """Bring the edges to the driver by Arrow, color there, and hand the colors back to Spark."""
    table = edges.where("src <> dst").toArrow()
    codes, ids = pd.factorize(np.concatenate([column.to_numpy() for column in table.columns]))
    pairs = codes.reshape(2, -1)
    if library == "rustworkx":
        import rustworkx

        graph = rustworkx.PyGraph()
        graph.extend_from_edge_list(list(zip(*pairs.tolist(), strict=True)))
        found = rustworkx.graph_greedy_color(graph)
        ids, colors = ids[list(found)], list(found.values())
    else:
        import igraph

        colors = igraph.Graph(len(ids), pairs.T).vertex_coloring_greedy()
    result = edges.sparkSession.createDataFrame(pd.DataFrame({"id": ids, "color": colors}))
    drop_checkpoint(result.localCheckpoint())
    return {"num_colors": max(colors) + 1}
