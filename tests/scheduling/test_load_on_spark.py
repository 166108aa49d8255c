"""What a schedule does on Spark, where both lines of Spark must agree."""

import datetime
import threading

import pytest

import sparsecolor as sc
from sparsecolor.scheduling.report import ScheduleReport
from sparsecolor.scheduling.result import as_schedule
from sparsecolor.tables.hashing import row_hash
from tests.scheduling.test_load import File, numbered


def test_the_row_hash_tells_nested_values_apart_in_any_time_zone(spark):
    at = "timestamp_seconds(id)"
    rows = spark.range(3, numPartitions=1).selectExpr(
        f"named_struct('a', {at}, 'A', 1) AS twice",
        f"array(map('k', struct({at}))) AS deep",
        "CASE id WHEN 0 THEN struct(int(NULL) AS a) WHEN 1 THEN struct(0 AS a) END AS nulls",
        "CASE id WHEN 0 THEN map(1, 2) WHEN 1 THEN map(2, 1) END AS entries",
    )
    found = []
    try:
        for zone in "UTC", "Europe/Berlin":
            spark.conf.set("spark.sql.session.timeZone", zone)
            found.append(rows.select(*(row_hash([field]) for field in rows.schema)).collect())
    finally:
        spark.conf.unset("spark.sql.session.timeZone")
    assert found[0] == found[1]
    assert [len(set(column)) for column in zip(*found[0], strict=True)] == [3] * 4


def test_a_plan_in_the_process_has_batches_on_spark(spark):
    batch = next(numbered(turn=[-i for i in range(60)]).batches())
    assert batch.columns == ["id", "note", "batch", "group"]
    assert [row.id for row in batch.collect()][8:12] == [3, 0, 28, 25]


def test_tasks_and_batches_deliver_a_group_in_order(spark, tmp_path):
    own = ["id AS c0", "map('at', timestamp_seconds(0)) AS c1"]
    labels = ["int(id DIV 12) AS batch", "int(id % 3) AS `group`"]
    table = spark.range(24, numPartitions=2).selectExpr(*own, *labels, "-id AS turn")
    schema = table.drop("turn").toDF("id", "tags", "batch", "group").schema
    report = ScheduleReport(24, {}, 3, 3.0, None, [[4] * 3] * 2, None, {"work_dir": None}, 0, [])
    file, epoch = File(tmp_path / "db"), datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc)

    def write(connection, rows):
        assert rows[0]["tags"] == {"at": epoch}
        connection.exec_driver_sql("INSERT INTO seen VALUES (:id, '')", rows)

    with as_schedule(table, schema, report) as plan:
        (batch,) = plan.batches(start=1, expect=plan.fingerprint, labels=False)
        assert batch.columns == ["id", "tags"]
        assert [row.id for row in batch.collect()][:5] == [21, 18, 15, 12, 22]
        lock = threading.Lock()
        with pytest.raises(sc.OptionError, match="write cannot be sent"):
            plan.run(lambda *_: lock, to=file.url, name="may")
        assert plan.run(write, to=file.url, name="may", rows_per_transaction=3).written == 24
    assert [i for i in file.ids() if i % 3 == 1] == [10, 7, 4, 1, 22, 19, 16, 13]
