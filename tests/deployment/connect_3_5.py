"""Every public function against a Spark Connect 3.5 server. Prints what each found, as JSON.

That server cannot be told which address to bind, so this runs in a network namespace of its own.
"""

import fcntl
import json
import socket
import sqlite3
import struct
import sys
import time
from contextlib import closing
from pathlib import Path

import networkx as nx
import numpy as np
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

import sparsecolor as sc
from tests.deployment.conftest import SPARK_HOME, server

GRAPH = nx.Graph(nx.wheel_graph(12).edges)
SPLIT = {"local_space": 12}
PORT = 15002


def start_loopback():
    set_flags, up = 0x8914, 1
    with socket.socket() as control:
        fcntl.ioctl(control, set_flags, struct.pack("16sH22x", b"lo", up))


def is_listening():
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", PORT)) == 0


def rows(frame):
    return sorted(map(list, frame.collect()))


def colorings(spark, folder):
    nx.to_pandas_edgelist(GRAPH).to_csv(folder / "edges.csv", index=False)
    edges = spark.createDataFrame(list(GRAPH.edges), "src long, dst long")
    colors = sc.color(edges, work_dir=folder / "color", **SPLIT)
    layers = sc.partition(edges, partition_method="peel", work_dir=folder / "partition")
    items = sc.color_conflicts(edges, "src", "dst", work_dir=folder / "items")
    return {
        "read_graph": rows(sc.read_graph(spark, folder / "edges.csv").edges),
        "generate": len(rows(sc.generate(spark, "grid", 40))),
        "color": [rows(colors.colors), len(colors.to_pandas())],
        "color_conflicts": sorted(items.to_dict().items()),
        "color_edges": rows(sc.color_edges(edges, work_dir=folder / "edges").colors),
        "partition": rows(layers.forests()),
        "verify": [sc.verify(edges, c).ok for c in (colors, dict.fromkeys(GRAPH, 0))],
        "verify_partition": [sc.verify_partition(edges, layers, beta).ok for beta in (None, 1)],
    }


def derivatives(spark, folder):
    matrix = nx.to_scipy_sparse_array(GRAPH, range(len(GRAPH)), float)
    entries = spark.createDataFrame(np.argwhere(matrix.toarray()).tolist(), "row long, col long")
    found = {}
    for name in "color_jacobian", "color_hessian":
        coloring = getattr(sc, name)(entries, work_dir=folder / name)
        found[name] = coloring.recover(matrix @ coloring.seeds).toarray().tolist()
    return found


def schedules(spark, folder):
    def note(batches):
        with (folder / "reads").open("a") as file:
            file.write("x")
        yield from batches

    source = spark.range(0, 60, 1, 1).mapInArrow(note, "id long")
    source = source.withColumns({k: F.col("id") * m % 211 for m, k in enumerate("abc", 1)})
    plans = {
        "pairs": sc.schedule(source, ["a", "b"], 2, work_dir=folder / "pairs"),
        "triples": sc.schedule(
            source, [*"abc"], 2, max_batches=3, local_space=60, work_dir=folder / "triples"
        ),
        "ordered": sc.schedule(source, "a", 2, order_by="id", work_dir=folder / "ordered"),
    }
    found = {
        name: sorted(row for batch in plan.batches() for row in rows(batch))
        for name, plan in plans.items()
    }
    opened = sc.open_schedule(folder / "pairs")
    with closing(sqlite3.connect(folder / "db", isolation_level=None)) as database:
        database.execute("CREATE TABLE loaded (id)")
        load = "INSERT INTO loaded VALUES (:id)", f"sqlite:///{folder}/db", "load"
        written = [opened.run(*load).written for _ in range(2)]
        loaded = [id_ for (id_,) in database.execute("SELECT id FROM loaded ORDER BY id")]
    return {
        "schedule": {"plans": found, "reads": len((folder / "reads").read_text())},
        "open_schedule": {"rows": rows(opened.rows), "written": written, "loaded": loaded},
    }


def main(jar, folder):
    start_loopback()
    settings = "ui.enabled=false", "sql.codegen.wholeStage=false", "sql.shuffle.partitions=2"
    settings += "default.parallelism=2", f"connect.grpc.binding.port={PORT}"
    command = SPARK_HOME / "bin" / "spark-submit", "--master", "local[2]", "--jars", jar
    command += "--class", "org.apache.spark.sql.connect.service.SparkConnectServer"
    command += tuple(f"--conf=spark.{setting}" for setting in settings)
    python = {"PYSPARK_PYTHON": sys.executable, "PYTHONPATH": Path(sc.__file__).parents[1]}
    with server(folder / "server.log", *command, SPARK_HOME=SPARK_HOME, **python):
        deadline = time.monotonic() + 120
        while not is_listening():
            assert time.monotonic() < deadline, (folder / "server.log").read_text()
            time.sleep(0.2)
        spark = SparkSession.builder.remote(f"sc://127.0.0.1:{PORT}").getOrCreate()
        found = {"version": spark.version}
        for part in derivatives, schedules, colorings:
            found |= part(spark, folder)
        return found


if __name__ == "__main__":
    print(json.dumps(main(sys.argv[1], Path(sys.argv[2]))))
