"""Order, transactions and keys that are read, on the Spark engine. Each plan takes many jobs."""

from functools import partial

import numpy as np
import pyspark
import pytest
from pyspark.sql import functions as F

import sparsecolor as sc
from sparsecolor.scheduling.on_spark import planning
from tests.engine.released_runs import interrupted_at
from tests.scheduling import serial

LOG = "seq bigint, tx bigint, a bigint, b bigint, reads array<bigint>"

schedule = partial(sc.schedule, workers=3, engine="spark")


def test_an_ordered_plan_resumes_and_ignores_partitions(spark, tmp_path):
    rows = serial.changes(300, 900)
    options = serial.OPTIONS | {"transaction": None, "local_space": 200}
    plain = schedule(spark.createDataFrame(rows, LOG).coalesce(1), **options)
    again = partial(schedule, spark.createDataFrame(rows[::-1], LOG), work_dir=tmp_path, **options)
    with interrupted_at("place"):
        again()
    with pytest.raises(sc.WorkDirError, match="different options"):
        again(order_by=None)
    with plain, again() as resumed:
        assert any(entry["resumed"] for entry in resumed.report.rounds)
        assert resumed.fingerprint == plain.fingerprint
        assert serial.some_ends(resumed.to_arrow().to_pylist()) == {serial.serial_end(rows, None)}


def test_transactions_and_reads_with_no_order(spark):
    frame = spark.createDataFrame(serial.changes(300, 900), LOG)
    with schedule(frame, **serial.OPTIONS | {"order_by": None, "local_space": 250}) as plan:
        found = plan.to_arrow().to_pylist()
        assert "bid" in [entry["kind"] for entry in plan.report.rounds] and plan.speedup > 2
        assert len(serial.some_ends(found)) == 1 and serial.keeps_transactions(found)


def test_one_nested_key_takes_one_batch_in_the_order_of_numbers_in_text(spark):
    rows = spark.range(200).selectExpr(
        "struct(array(struct(id % 9 AS k)) AS `a b`) AS after", "string(id) AS seq"
    )
    with schedule(rows, "after.a b.k", order_by="seq", local_space=20) as plan:
        (batch,) = plan.batches()
        found = [(row.group, int(row.seq)) for row in batch.collect()]
        assert found == sorted(found) and plan.speedup > 2.9


def test_a_tie_across_ranges_and_too_few_batches(spark):
    rows = spark.range(60).selectExpr("id", "id % 59 AS a", "id + 100 AS b", "7 AS day")
    plan = partial(schedule, rows, ["a", "b"], local_space=20)
    with pytest.raises(sc.InputError, match="tie in order_by, at day = 7"):
        plan(order_by="day")
    with pytest.raises(sc.OptionError, match="Pass max_batches=3,"):
        plan(order_by=["day", "id"], max_batches=2)


@pytest.mark.skipif(pyspark.__version__ < "4", reason="Collations came with Spark 4")
def test_collated_keys_stay_on_spark(spark):
    key = "collate({}, 'UTF8_LCASE')".format
    rows = spark.sql("VALUES (1, 'Ann', NULL), (2, 'x', 'ANN'), (3, 'y', NULL)")
    rows = rows.selectExpr("col1 AS seq", f"{key('col2')} AS k", f"{key('col3')} AS parent")
    plan = partial(sc.schedule, rows, "k", 2, shared="parent", order_by="seq")
    assert plan().report.group_sizes == [[2, 1]]
    with pytest.raises(sc.OptionError, match="needs Spark"):
        plan(engine="local")


def test_rows_of_many_bytes_stay_on_spark(spark, monkeypatch):
    monkeypatch.setattr("sparsecolor.scheduling.api.DRIVER_BYTES", 5000)
    rows = spark.range(10).selectExpr("id", "struct(array(repeat('x', int(id * 150)))) AS note")
    assert sc.schedule(rows.limit(5), "id", 2).report.engine == "local"
    assert sc.schedule(rows, "id", 2).report.engine == "spark"


@pytest.mark.parametrize(
    ("batch", "group", "message"),
    [
        ("int(turn = 0)", "0", "out of order"),
        ("int(turn > 1)", "int(turn = 1)", "share a key"),
        ("int(step > 2)", "0", "splits 1 transactions"),
    ],
)
def test_a_wrong_ordered_plan_is_not_returned(spark, monkeypatch, batch, group, message):
    def wrong(_, rows, *__):
        cells = {"batch": F.expr(batch), "group": F.expr(group)}
        return planning.Plan("ordered", np.ones((2, 2)), lambda: rows.frame.withColumns(cells))

    monkeypatch.setattr(planning, "keep_order", wrong)
    rows = [
        (1, None, 1, None, []),
        (2, None, 2, None, [1]),
        (3, 1, 3, None, []),
        (4, 1, 4, None, []),
    ]
    with pytest.raises(sc.VerificationError, match=message):
        schedule(spark.createDataFrame(rows, LOG), **serial.OPTIONS)
