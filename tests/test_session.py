import re
import subprocess
import sys
from unittest.mock import Mock

import networkx as nx
import pyarrow as pa
import pytest

import sparsecolor as sc
from sparsecolor.engine.journal import Journal
from sparsecolor.engine.resources import Resources
from sparsecolor.engine.spark import SparkCluster
from sparsecolor.engine.tables import mapped
from sparsecolor.errors import DataLostError
from sparsecolor.io import write_table
from sparsecolor.rounds import loading
from sparsecolor.spark import session
from sparsecolor.tables import SparkFrame
from tests.graphs import edges_frame
from tests.storage.test_filesystem import Serverless


def test_an_error_before_a_shuffle_is_not_blamed_on_checkpoints(spark):
    rows = spark.range(4).selectExpr("id AS src", "bigint(raise_error('my own fault')) AS dst")
    with pytest.raises(Exception, match="my own fault") as caught:
        session.checkpoint(rows.distinct()).count()
    assert not isinstance(caught.value, sc.SparseColorError)


def test_a_lost_result_says_what_to_do(spark, tmp_path):
    colors = sc.color(edges_frame(spark, nx.path_graph(4)), engine="spark").colors
    with session.reading_result(colors):
        assert colors.count() == 4
    rdd = colors._jdf.queryExecution().logical().collectLeaves().head().rdd()
    rdd.context().unpersistRDD(rdd.id(), True)

    with pytest.raises(DataLostError, match="Repeat the call"), session.reading_result(colors):
        pass
    # Over Connect, only Spark's own error can tell.
    with pytest.raises(DataLostError, match="autoscaling"), session.reading_result(spark.range(1)):
        colors.collect()
    with pytest.raises(DataLostError, match="earlier result"):
        write_table(colors, tmp_path / "colors")


def test_a_run_uses_the_cores_that_arrive_while_it_reads(spark, monkeypatch):
    monkeypatch.setattr(session, "cores", Mock(side_effect=[1, 3]))
    with SparkCluster(spark, 10, None) as cluster:
        table = loading.read_rows(cluster, SparkFrame(spark.sql("SELECT 1L src, 2L dst"))).chunks
        assert cluster.cache_by_block(5, table).spread.partitions == 3


@pytest.mark.parametrize(
    "said",
    [
        "Lost task 3.0 in stage 9.0: java.lang.OutOfMemoryError: Java heap space",
        "org.apache.spark.memory.SparkOutOfMemoryError: [UNABLE_TO_ACQUIRE_MEMORY]",
        "ExecutorLostFailure (executor 1 exited) Reason: Command exited with code 52",
    ],
)
def test_a_full_heap_names_the_setting_and_does_not_restart_the_run(said):
    error = session.explain(RuntimeError(said))
    assert type(error) is sc.ClusterError and "spark.executor.memory" in str(error)


def test_spark_counts_the_few_large_rows_among_many_small_ones(spark):
    """Otherwise it would never spill them."""

    def rows(batches):
        list(batches)
        for _ in range(10):
            yield pa.record_batch([[bytes(1 << 21), *[b"x"] * 1_999]], ["payload"])

    def stored():
        return {rdd.id(): rdd.memSize() for rdd in spark._jsc.sc().getRDDStorageInfo()}

    before, schema = stored(), pa.schema([("payload", pa.binary())])
    table = mapped(Resources(spark, 10, Journal()), spark.range(0, 1, 1, 1), rows, schema)
    kept, release = table.checkpoint()
    assert kept.count() == 20_000
    spark.sparkContext._jsc.sc().listenerBus().waitUntilEmpty()
    (size,) = (size for rdd, size in stored().items() if rdd not in before)
    release()
    assert 20 << 20 < size < 30 << 20


def test_eight_cores_are_assumed_where_the_setting_is_hidden():
    assert session.cores(Serverless()) == 8


def test_the_package_imports_as_under_pyspark_client():
    code = """
import pkgutil, sys, pyspark.sql, sparsecolor
del pyspark.SparkContext
sys.modules.update({name: None for name in sys.modules if name.startswith("py4j")})
for module in pkgutil.walk_packages(sparsecolor.__path__, "sparsecolor."):
    if not module.name.endswith("__main__"):
        __import__(module.name)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.slow
def test_ancient_dates_are_stored_or_the_advice_works(spark, tmp_path):
    rows = spark.sql("SELECT 1 AS key, DATE'0001-01-01' AS day, TIMESTAMP'1753-01-01' AS time")
    settings = []
    try:
        plan = sc.schedule(rows, "key", 2, work_dir=tmp_path)
    except sc.InputError as error:
        settings = re.findall(r"spark\.sql\.[\w.]+", str(error))
        for name in settings:
            spark.conf.set(name, "CORRECTED")
        plan = sc.schedule(rows, "key", 2, work_dir=tmp_path)
    finally:
        for name in settings:
            spark.conf.unset(name)
    assert bool(settings) == (spark.version < "4")
    assert plan.rows.select(rows.columns).exceptAll(rows).isEmpty() and plan.rows.count() == 1
