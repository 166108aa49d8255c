"""Programs that need a Spark session of their own. Each prints what it found, as JSON."""

import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.metadata import version
from pathlib import Path

import networkx as nx
import pyspark
from pyspark.sql import SparkSession

import sparsecolor as sc
from sparsecolor.engine import worker
from sparsecolor.io import write_table
from sparsecolor.io.reading import Loader
from sparsecolor.spark import session
from sparsecolor.storage import lease
from sparsecolor.storage.filesystem import storage_for
from tests import typed_ids
from tests.deployment.conftest import EVERY_CASE
from tests.engine.released_runs import interrupted_at
from tests.graphs import ALGORITHMS, edges_frame

GRAPH = nx.karate_club_graph()
OPTIONS = {"local_space": 40, "lookup": "join", "arboricity": 3}
TRACED = {"algorithm": "superlinear", "beta": 12, "local_space": 55, "lookup": "join"}
# Between them, these have each kind of round: `superlinear` is traced.
CACHED = ALGORITHMS if EVERY_CASE else ["linear"]
UNCACHED = ALGORITHMS if EVERY_CASE else ["auto"]
S3_KEY = "not-a-secret"


def start(master, **settings):
    settings = {
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "OFF",
        # On so few rows, generated code and 200 partitions cost more than the work.
        "spark.sql.codegen.wholeStage": "false",
        "spark.sql.shuffle.partitions": "2",
    } | settings
    return SparkSession.builder.config(map=master | settings).getOrCreate()


def colors(spark, **options):
    with sc.color(edges_frame(spark, GRAPH), **OPTIONS | options) as result:
        return {"colors": sorted(result.to_dict().items()), "computed": computed(result)}


def trace(spark, work_dir=None):
    """The result is not released, so that a second call finds a finished run in `work_dir`."""
    result = sc.color(edges_frame(spark, GRAPH), trace=True, work_dir=work_dir, **TRACED)
    return {name: sorted(table.collect()) for name, table in result.trace.items()}


def computed(result):
    return [e["kind"] for e in result.report.rounds if e["passes"] and not e["resumed"]]


def connect(folder):
    settings = {"spark.connect.grpc.binding.address": "127.0.0.1", "spark.default.parallelism": "2"}
    spark = start({"spark.remote": "local[2]"}, **settings)
    found = {
        "cores": session.cores(spark),
        "plain": {name: colors(spark, algorithm=name, lookup="auto")["colors"] for name in CACHED},
        "traces": [trace(spark)],
    }
    found["broadcast"] = colors(spark, lookup="broadcast")["colors"]
    split = {"local_space": 24, "lookup": "join"}
    found["typed"] = [typed_ids.check_type(spark, t, **split).blocks for t in ("struct", "binary")]
    typed_ids.check_collations(spark, **split)

    def refuse(*_, **__):
        raise RuntimeError("not supported on this compute")

    for name in "cache", "persist", "unpersist", "checkpoint", "localCheckpoint":
        setattr(type(spark.range(1)), name, refuse)
    found["restricted"] = {
        name: colors(spark, algorithm=name, work_dir=folder)["colors"] for name in UNCACHED
    }
    found["traces"] += [trace(spark, f"{folder}/traced") for _ in range(2)]
    try:
        colors(spark)
    except sc.ClusterError as error:
        found["error"] = str(error)
    return found


def graphframes():
    from graphframes import GraphFrame

    line = "spark4_2.13" if pyspark.__version__ >= "4" else "spark3_2.12"
    jar = f"io.graphframes:graphframes-{line}:{version('graphframes-py')}"
    spark = start({"spark.master": "local[2]"}, **{"spark.jars.packages": jar})
    people = spark.createDataFrame(
        [("a", 30), ("b", 40), ("c", 50), ("d", 60)], "id string, age int"
    )
    ties = spark.createDataFrame(
        [("a", "b", 1), ("b", "c", 2), ("c", "a", 3)], "src string, dst string, years int"
    )
    colored = sc.color(GraphFrame(people, ties)).to_graphframe()
    oriented = sc.partition(GraphFrame(people, ties)).to_graphframe()
    found = {
        "vertices": [row.asDict() for row in colored.vertices.orderBy("id").collect()],
        "edge columns": colored.edges.columns,
        "conflicts": colored.triplets.where("src.color = dst.color").count(),
        "out-degrees": sorted(oriented.outDegrees.collect()),
        "layered columns": oriented.vertices.columns,
    }
    try:
        sc.color(GraphFrame(people.where("id <> 'c'"), ties))
    except sc.InputError as error:
        found["error"] = str(error)
    return found


def failing_tasks(folder):
    """Fail the first attempt at each stage's first task, after it has done its work."""
    spark = start({"spark.master": "local[2,2]"})

    def flaky(task, batches):
        from pyspark import TaskContext

        from sparsecolor.engine.worker import run_task

        yield from run_task(task, batches)
        context = TaskContext.get()
        if context.attemptNumber() == context.partitionId() == 0 and context.stageId() % 3 == 0:
            Path(folder, f"failed-{context.stageId()}").touch()
            raise RuntimeError("an injected failure")

    worker.run_task = flaky
    return [colors(spark)["colors"], colors(spark, work_dir=f"{folder}/work")["colors"]]


def unshared(master, folder):
    """Write where the executors have disks of their own."""
    settings = {"spark.sql.warehouse.dir": f"{folder}/warehouse", "spark.cores.max": "1"}
    settings["spark.executorEnv.PYTHONPATH"] = str(Path(sc.__file__).parents[1])
    spark = start({"spark.master": master}, **settings)
    rows = spark.range(3).selectExpr("id AS src", "id + 1 AS dst")
    rows.write.parquet(f"{folder}/plain")
    plain = spark.read.schema(rows.schema).parquet(f"{folder}/plain")
    found = {"rows that Spark alone reads back": plain.count()}
    for name, action in {
        "work_dir": lambda: sc.color(rows, work_dir=f"{folder}/work"),
        "folder": lambda: write_table(rows, f"{folder}/colors", overwrite=True),
        "table": lambda: write_table(rows, "table:colors"),
    }.items():
        try:
            action()
        except sc.SparseColorError as error:
            found[name] = f"{type(error).__name__}: {error}"
    spark.stop()
    return found


def s3(port):
    """Interrupt and resume a run that renews its lock all the time, and replace its outputs."""
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    (client,) = Path(pyspark.__file__).parent.glob("jars/hadoop-client-api-*.jar")
    settings = {
        f"spark.hadoop.fs.s3a.{name}": value
        for name, value in {
            "endpoint": f"http://127.0.0.1:{port}",
            "endpoint.region": "us-east-1",
            "path.style.access": "true",
            "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
            "access.key": S3_KEY,
            "secret.key": S3_KEY,
        }.items()
    }
    settings["spark.jars.packages"] = f"org.apache.hadoop:hadoop-aws:{client.stem.split('-')[-1]}"
    spark = start({"spark.master": "local[2]"}, **settings)
    bucket, lease.RENEW_SECONDS = "s3a://bucket", 0.5
    storage, found = storage_for(spark, f"{bucket}/"), {}

    storage.write(f"{bucket}/file", b"0")
    writes = lambda: [storage.write(f"{bucket}/file", b"1") for _ in range(100)]  # noqa: E731
    with ThreadPoolExecutor() as pool:
        writing, seen = pool.submit(writes), []
        while not writing.done() or len(seen) <= 100:
            seen.append(storage.exists(f"{bucket}/file"))
        writing.result()
    storage.delete(f"{bucket}/file")
    found.update(reads=len(seen), gaps=seen.count(False))

    run = partial(sc.color, edges_frame(spark, GRAPH), work_dir=f"{bucket}/work", **OPTIONS)
    with interrupted_at("verify"):
        run()
    with run() as result:
        found["computed"] = computed(result)
        for name in "colors", "colors.csv":
            for rows in result.colors.where("id < 3"), result.colors:
                write_table(rows, f"{bucket}/{name}", overwrite=True)
            colors = Loader(spark).columns(f"{bucket}/{name}", ["id", "color"])
            found[name] = sorted(colors.to_spark(spark).collect())
    if not storage.list(f"{bucket}/work"):
        storage.delete(f"{bucket}/work")
    return found | {"left": storage.list(f"{bucket}/")}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
