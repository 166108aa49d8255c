"""`schedule` on local Spark. Every plan is checked again here, in plain Python."""

import datetime
import json
from collections import Counter, defaultdict
from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd
import pyspark
import pytest
from pyspark.sql import functions as F

import sparsecolor as sc
from sparsecolor.scheduling.on_spark import check, planning
from tests.scheduling import serial

TRANSFERS = "payer bigint, payee int, cards array<string>, note string"
LOG = "seq bigint, tx bigint, a bigint, b bigint, reads array<bigint>"
THREE_KEYS = {"account": ["payer", "payee"], "card": "cards"}

schedule = partial(sc.schedule, engine="spark")


@pytest.fixture(scope="module")
def transfers():
    """Skewed rows with nulls, repeated keys, rows with no key, and duplicates."""
    random = np.random.default_rng(0)
    ends = (400 * random.random((1500, 3)) ** 1.5).astype(int).tolist()
    rows = [(a, b, [f"c{c}", None, f"c{c}"][: i % 4], f"n{i}") for i, (a, b, c) in enumerate(ends)]
    rows += [(None, i, None, "half") for i in range(40)]
    rows += [(None, None, [], f"free{i}") for i in range(40)]
    return rows + rows[:30] * 2


def accounts(row):
    return {row.payer, row.payee} - {None}


def accounts_and_cards(row):
    return accounts(row) | set(row.cards or ()) - {None}


def checked(plan, given, keys_of):
    """Return the placed rows, sorted, if they are the `given` ones in a proper schedule."""
    rows, holders = plan.rows.collect(), defaultdict(set)
    assert Counter(repr(tuple(row)[:-2]) for row in rows) == Counter(map(repr, map(tuple, given)))
    for row in rows:
        for key in keys_of(row):
            holders[row[-2], key].add(row[-1])
    assert all(len(groups) == 1 for groups in holders.values())
    sizes = plan.report.group_sizes
    cells = {(b, g): size for b, groups in enumerate(sizes) for g, size in enumerate(groups)}
    assert Counter(tuple(row)[-2:] for row in rows) == cells
    assert all(len(groups) <= plan.report.workers for groups in sizes)
    assert plan.speedup <= plan.speedup_bound
    return sorted(map(repr, rows))


def stored(spark):
    return len(spark.sparkContext._jsc.getPersistentRDDs())


def test_two_keys_in_batches_of_one_partition_for_each_group(spark, transfers):
    reads, before = spark.sparkContext.accumulator(0), stored(spark)
    counted = spark.sparkContext.parallelize(transfers, 3).map(lambda row: reads.add(1) or row)
    with schedule(
        counted.toDF(TRANSFERS), ["payer", "payee"], 3, local_space=100, lookup="broadcast"
    ) as plan:
        first = checked(plan, transfers, accounts)
        assert (plan.report.method, plan.num_batches, plan.speedup_bound) == ("buckets", 5, 3)
        assert plan.speedup > 2.9
        for number, batch in enumerate(plan.batches(3, plan.fingerprint), 3):
            assert batch.columns == ["payer", "payee", "cards", "note", "batch", "group"]
            parts = batch.groupBy("batch", "group", F.spark_partition_id()).count().collect()
            sizes = plan.report.group_sizes[number]
            assert sorted(map(tuple, parts)) == [(number, g, g, n) for g, n in enumerate(sizes)]
        assert list(plan.batches(5, plan.fingerprint)) == []
        with pytest.raises(sc.OptionError, match="start must be"):
            plan.batches(start=6)
        assert len(plan.plot().axes[0].patches) == sum(map(len, plan.report.group_sizes))
        assert json.loads(json.dumps(plan.report.to_dict()))["format_version"] == 1
    assert (reads.value, stored(spark)) == (len(transfers), before)
    with pytest.raises(sc.ClusterError, match="released"):
        plan.batches()

    shuffled = spark.createDataFrame(transfers[::-1], TRANSFERS)
    with schedule(shuffled, ["payee", "payer"], 3, local_space=100, lookup="join") as again:
        assert checked(again, transfers, accounts) == first


@pytest.mark.slow
def test_many_keys_over_several_tasks(spark, transfers):
    before = stored(spark)
    frame = spark.createDataFrame(transfers, TRANSFERS)
    with schedule(frame, THREE_KEYS, 3, local_space=1000) as plan:
        checked(plan, transfers, accounts_and_cards)
        assert "bid" in [entry["kind"] for entry in plan.report.rounds]
        assert plan.speedup > 2.7
    assert stored(spark) == before


@pytest.mark.slow
def test_a_work_dir_holds_any_columns_and_one_run(spark, tmp_path):
    frame = spark.range(200).selectExpr(
        "if(id < 100, -1, id) AS `the.key`",
        "map('k', id) AS `a b`",
        "NULL AS nothing",
        "struct(id AS `x,y`) AS batch",
    )
    options = {"batch_column": "step", "work_dir": tmp_path, "local_space": 8}
    plan = schedule(frame, "the.key", 4, **options)
    assert plan.rows.dtypes == [*frame.dtypes, ("step", "int"), ("group", "int")]
    checked(plan, frame.collect(), lambda row: [row[0]])
    assert (plan.num_batches, plan.speedup, plan.speedup_bound) == (1, 2, 2)
    assert "the.key -1, in 100 of the rows (50%)" in repr(plan)
    assert len(list(tmp_path.glob("result-*/batch=0"))) == 1
    with pytest.raises(sc.WorkDirError, match="different"):
        schedule(frame.limit(199), "the.key", 4, **options)
    plan.release()
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_a_failed_load_keeps_its_work_dir_for_the_same_rows_alone(spark, tmp_path):
    def plan(payload):
        return schedule(spark.sql(f"SELECT 1 AS k, {payload} AS v"), "k", 2, work_dir=tmp_path)

    with pytest.raises(ConnectionError), plan("array(5, NULL)"):
        raise ConnectionError
    with pytest.raises(sc.WorkDirError, match="different"):
        plan("array(NULL, 5)")
    with plan("array(5, NULL)") as again:
        assert again.rows.first().v == [5, None]
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("column", ["struct()", "make_interval(0, 1)"])
@pytest.mark.slow
def test_a_column_that_parquet_cannot_hold(spark, tmp_path, column):
    if spark.version < "4":
        pytest.skip("PySpark 3 cannot hold these either")
    frame = spark.sql(f"SELECT 1 AS k, {column} AS v")
    with pytest.raises(sc.InputError, match="cannot be stored"):
        schedule(frame, "k", 2, work_dir=tmp_path)
    assert list(tmp_path.iterdir()) == []
    cast = frame.withColumn("v", frame.v.cast("string"))
    assert schedule(cast, "k", 2, work_dir=tmp_path).rows.count() == 1


@pytest.mark.slow
def test_keys_are_equal_when_spark_says_so(spark):
    """Each even row and the next have equal keys in one key space, in different spellings."""
    day, nan = datetime.date(2024, 2, 29), float("nan")
    pairs = {
        ("int", "bigint"): (7, 7),
        ("decimal(4,2)", "smallint"): (Decimal(3), 3),
        ("float", "double"): (-0.0, 0.0),
        ("double", "array<double>"): (nan, [nan]),
        ("date", "timestamp_ntz"): (day, datetime.datetime(2024, 2, 29)),
        ("struct<a:int,b:binary>", "struct<a:bigint,b:binary>"): ((None, b"x"), (None, b"x")),
    }
    if pyspark.__version__ >= "4":
        pairs["string collate UTF8_LCASE", "string collate UTF8_LCASE"] = "Ann", "aNN"
    values = [value for pair in pairs.values() for value in pair]
    schema = ", ".join(f"k{i} {kind}" for i, kind in enumerate(k for pair in pairs for k in pair))
    rows = [[v if i == j else None for j, v in enumerate(values)] for i in range(len(values))]
    keys = {f"space{i}": [f"k{2 * i}", f"k{2 * i + 1}"] for i in range(len(pairs))}
    with schedule(spark.createDataFrame(rows, schema), keys, 64) as plan:
        assert plan.report.group_sizes == [[2] * len(pairs)]
        assert plan.speedup_bound == len(pairs)


@pytest.mark.slow
def test_char_columns_of_two_widths_are_equal_as_in_a_join(spark):
    spark.sql("CREATE TABLE padded (a char(2), b char(4)) USING parquet")
    try:
        spark.sql("INSERT INTO padded VALUES ('x', NULL), (NULL, 'x')")
        with schedule(spark.table("padded"), ["a", "b"], 2, local_space=8) as plan:
            assert plan.report.group_sizes == [[2]]
    finally:
        spark.sql("DROP TABLE padded")


@pytest.mark.parametrize("engine", ["local", "spark"])
def test_keys_that_no_decimal_holds_together_give_up_their_fractions(spark, engine):
    large, one = Decimal(10**30), Decimal(1)
    rows = [(large, None), (large, None), (one, None), (None, one), (None, Decimal(5))]
    frame = spark.createDataFrame(rows, "a decimal(38,0), b decimal(38,30)")
    with schedule(frame, ["a", "b"], 8, engine=engine) as plan:
        assert [sorted(sizes) for sizes in plan.report.group_sizes] == [[1, 2, 2]]


def rows_scanned(batch):
    """Run a batch, and count the rows that Spark's scan of the stored schedule produced."""
    batch.collect()
    plan = batch._jdf.queryExecution().executedPlan()
    while "Scan" not in plan.nodeName():
        plan = plan.children().head()
    return plan.metrics().apply("numOutputRows").value()


@pytest.mark.parametrize("durable", [False, True])
@pytest.mark.slow
def test_a_batch_skips_the_rows_of_the_others(spark, tmp_path, durable):
    rows = spark.range(300_000, numPartitions=1).selectExpr("id % 997 AS a", "id DIV 997 AS b")
    options = {"work_dir": tmp_path if durable else None, "local_space": 1000}
    spark.conf.set("spark.sql.adaptive.enabled", False)
    try:
        with schedule(rows, ["a", "b"], 4, **options) as plan:
            size = sum(plan.report.group_sizes[3])
            assert (
                size <= rows_scanned(next(plan.batches(3, plan.fingerprint))) < 2 * size < 100_000
            )
    finally:
        spark.conf.unset("spark.sql.adaptive.enabled")


@pytest.mark.slow
def test_a_run_that_loses_its_tables_starts_again(spark, transfers, monkeypatch):
    context, check_rows, before = spark.sparkContext._jsc, check.check_rows, stored(spark)
    others = set(context.getPersistentRDDs())

    def losing(*arguments):
        monkeypatch.undo()
        for number in set(context.getPersistentRDDs()) - others:
            context.sc().unpersistRDD(number, True)
        return check_rows(*arguments)

    monkeypatch.setattr(check, "check_rows", losing)
    with pytest.warns(sc.SparseColorWarning, match="starts again"):
        plan = schedule(spark.createDataFrame(transfers, TRANSFERS), ["payer", "payee"], 3)
    with plan:
        checked(plan, transfers, accounts)
    assert stored(spark) == before


def test_pandas_values_are_kept_and_no_rows_need_no_batches(spark):
    table = pd.DataFrame({"k": [1.0, None, None, 1.0], "v": [2.0, 3.0, 4.0, 5.0], "c": [*"aabb"]})
    with schedule(table.astype({"c": "category"}), "k", 8) as plan:
        given = [(1.0, 2.0, "a"), (None, 3.0, "a"), (None, 4.0, "b"), (1.0, 5.0, "b")]
        checked(plan, given, lambda row: {row.k} - {None})
        assert sorted(plan.report.group_sizes[0]) == [1, 1, 2]
    with schedule(table[:0], "k", 8) as plan:
        assert (plan.rows.count(), plan.num_batches, list(plan.batches())) == (0, 0, [])


@pytest.mark.slow
def test_a_log_over_several_ranges_ends_as_the_serial_order_does(spark):
    rows, before = serial.changes(400, 1500), stored(spark)
    frame = spark.createDataFrame(rows, LOG).repartition(3)
    with schedule(frame, workers=3, local_space=250, **serial.OPTIONS) as plan:
        found = plan.to_arrow().to_pylist()
        assert serial.some_ends(found) == {serial.serial_end(rows)}
        assert serial.keeps_transactions(found)
        assert plan.report.method == "ordered" and plan.num_batches >= 3 and plan.speedup > 2.5
        first = [row.asDict() for row in next(plan.batches()).collect()]
        assert first == found[: sum(plan.report.group_sizes[0])]
    assert stored(spark) == before


def test_identical_rows_that_write_no_key_are_spread(spark):
    rows = spark.range(60).selectExpr("if(id < 4, id, NULL) AS k", "9 AS parent")
    with schedule(rows, "k", 4, shared="parent") as plan:
        assert plan.report.group_sizes == [[15] * 4]


def test_a_small_data_frame_is_planned_on_the_driver_in_three_jobs(spark):
    rows, context = serial.changes(5000, 5000), spark.sparkContext
    frame, before = spark.createDataFrame(rows, LOG), stored(spark)
    context.setJobGroup("small", "")
    try:
        plan = sc.schedule(frame, workers=4, **serial.OPTIONS)
    finally:
        context.setLocalProperty("spark.jobGroup.id", None)
    context._jsc.sc().listenerBus().waitUntilEmpty()
    assert 0 < len(context.statusTracker().getJobIdsForGroup("small")) <= 3
    assert (plan.report.engine, stored(spark)) == ("local", before)
    assert serial.some_ends(plan.to_arrow().to_pylist()) == {serial.serial_end(rows)}
    assert plan.rows.dtypes == [*frame.dtypes, ("batch", "int"), ("group", "int")]


def test_values_come_back_from_the_driver_as_they_were(spark):
    rows = spark.range(3).selectExpr(
        "id",
        "if(id = 0, NULL, struct(timestamp'2024-10-27 00:30:00Z' AS at, 1.50 AS sum)) AS after",
        "array(x'00ff', NULL) AS bytes",
        "date'1500-01-01' AS day",
        "timestamp_ntz'2024-03-31 02:30:00' AS local",
        "float('NaN') AS nan",
        *["map('k', array(id)) AS map"] * (spark.version >= "4"),
    )
    with sc.schedule(rows, "id", 2) as plan:
        assert plan.report.engine == "local" and plan.rows.dtypes[:-2] == rows.dtypes
        checked(plan, rows.collect(), lambda row: [row.id])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows.withColumn("group", F.col("c0").cast("int") % 2), "share a key"),
        (lambda rows: rows.withColumn("c0", F.col("c0") + 1), "not the input's"),
    ],
)
@pytest.mark.parametrize("method", ["buckets", "claims"])
def test_a_wrong_plan_is_not_returned(spark, monkeypatch, spoil, message, method):
    def wrong(rows, *_):
        placed = rows.frame.withColumns({"batch": F.lit(0), "group": F.lit(0)})
        return planning.Plan(method, np.array([[20]]), lambda: spoil(placed))

    monkeypatch.setattr(planning, "_by_buckets", wrong)
    before, rows = stored(spark), spark.range(20).selectExpr("id", "id DIV 2 AS k")
    with pytest.raises(sc.VerificationError, match=message):
        schedule(rows, "k", 2, local_space=8)
    assert stored(spark) == before


@pytest.mark.parametrize("method", ["buckets", "claims"])
@pytest.mark.slow
def test_one_shared_key_is_found_across_tasks(spark, monkeypatch, method):
    """Each key is in both batches. With so many, a right plan shares shards between groups."""

    def planned(_, rows, *__):
        cells = {"batch": F.expr("int(c0 % 2)"), "group": F.expr("int(c0 DIV 2 % 3)")}
        return planning.Plan(method, np.ones((2, 3)), lambda: rows.frame.withColumns(cells))

    def cards(last):
        keys = f"array(NULL, if(id = 2999, {last}, id DIV 2)) AS cards"
        return spark.range(3000, numPartitions=3).selectExpr("id", keys, "id DIV 2 AS account")

    monkeypatch.setattr(planning, "choose_plan", planned)
    keys = {"account": "account", "card": "cards"}
    with schedule(cards(last=2), keys, 3, local_space=500) as plan:
        assert plan.report.group_sizes == [[500] * 3] * 2
    with pytest.raises(sc.VerificationError, match="key of 'card', in 1 case"):
        schedule(cards(last=0), keys, 3, local_space=500)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"keys": []}, sc.OptionError, "keys must be"),
        ({"keys": {"a": [1]}}, sc.OptionError, "keys must be"),
        ({"keys": "missing"}, sc.InputError, "no column 'missing'"),
        ({"keys": ["n", "s"]}, sc.InputError, "'n' is int, 's' is string"),
        ({"keys": "m"}, sc.InputError, "cannot join on"),
        ({"order_by": "gap"}, sc.InputError, "null or NaN in 1 of"),
        ({"workers": 0}, sc.OptionError, "workers must be"),
        ({"max_batches": 1.5}, sc.OptionError, "max_batches must be"),
        ({"group_column": "group"}, sc.InputError, "column 'Group'.*group_column="),
        ({"batch_column": "G"}, sc.OptionError, "must differ"),
        ({"rows": "rows.csv"}, sc.InputError, "not str"),
    ],
)
def test_bad_arguments_are_explained(spark, arguments, error, message):
    rows = spark.sql("SELECT 1 AS n, '1' AS s, map(1, 1) AS m, int(NULL) AS gap, 0 AS Group")
    with pytest.raises(error, match=message):
        schedule(**{"rows": rows, "keys": "n", "workers": 2, "group_column": "g"} | arguments)
