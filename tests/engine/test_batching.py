import pyarrow as pa
import pyspark
import pytest

from sparsecolor.engine import batching
from sparsecolor.spark import session


def batch_sizes(spark, rows, properties):
    def sizes(batches):
        for batch in batches:
            yield pa.record_batch([[len(batch)]], ["size"])

    with session.jobs(spark, "batch sizes", properties):
        return [row.size for row in rows.coalesce(1).mapInArrow(sizes, "size long").collect()]


@pytest.mark.skipif(pyspark.__version__ < "4.3", reason="not every earlier executor takes them")
def test_the_limits_reach_one_job_and_no_other(spark):
    rows = spark.range(30_000)
    assert batch_sizes(spark, rows, batching.for_input(rows, 320_000)) == [20_000, 10_000]
    assert batch_sizes(spark, rows, {}) == [10_000] * 3
    blocks = spark.range(3).selectExpr("repeat('x', 2000000) AS payload")
    assert batch_sizes(spark, blocks, batching.FOR_BLOCKS) == [1, 1, 1]


@pytest.mark.skipif("4" < pyspark.__version__ < "4.3", reason="these have a limit of their own")
def test_a_partition_of_large_messages_is_never_one_batch(spark):
    def count(batches):
        for batch in batching.without_spacers(batches):
            yield pa.record_batch([[len(batch)]], ["messages"])

    payload = "binary(repeat(string(id), 9000000)) AS payload"
    messages = spark.range(0, 6, 1, 1).selectExpr("int(id) AS block", "'edges' AS channel", payload)
    rows = batching.one_message_a_row(messages)
    with session.jobs(spark, "batch sizes", batching.FOR_BLOCKS):
        counted = rows.mapInArrow(count, "messages long")
        sizes = [row.messages for row in counted.collect()]
    assert sum(sizes) == 6 and max(sizes) <= 2


def test_a_callers_python_steps_keep_their_limits(spark):
    rows = spark.range(10)
    assert batching.for_input(rows, 1_000)
    assert not batching.for_input(rows.mapInArrow(lambda batches: batches, "id long"), 1_000)
