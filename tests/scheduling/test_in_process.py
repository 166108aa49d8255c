"""`schedule` with no Spark."""

import datetime
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sparsecolor as sc
from sparsecolor.scheduling.in_process import planning
from tests.pages import programs
from tests.scheduling.serial import (
    OPTIONS,
    SCHEMA,
    all_ends,
    changes,
    keeps_transactions,
    serial_end,
    some_ends,
)

LOGS = st.builds(changes, st.integers(1, 36), st.sampled_from([4, 20, 60]), st.integers(0, 999))


def placed(rows, workers=3, **options):
    plan = sc.schedule(pa.Table.from_pylist(rows, SCHEMA), workers=workers, **OPTIONS | options)
    found = plan.to_arrow().to_pylist()
    assert sorted(row["seq"] for row in found) == sorted(row["seq"] for row in rows)
    assert plan.speedup <= plan.speedup_bound
    return found


def skewed(rows, width, exponent=0.6, keys=20_000):
    weights = (np.arange(keys) + 10.0) ** -exponent
    found = np.random.default_rng(0).choice(keys, (rows, width), p=weights / weights.sum())
    return pd.DataFrame(found, columns=[*"abcd"][:width]).assign(seq=np.arange(rows))


@given(LOGS, st.integers(1, 3), st.sampled_from(["tx", None]))
def test_every_interleaving_ends_as_the_serial_order_does(rows, workers, transaction):
    found = placed(rows, workers, transaction=transaction)
    assert all_ends(found) == {serial_end(rows, transaction)}
    assert transaction is None or keeps_transactions(found)


@given(LOGS, st.sampled_from(["tx", None]), st.none() | st.integers(1, 4))
def test_without_an_order_every_interleaving_ends_alike(rows, transaction, max_batches):
    found = placed(rows, order_by=None, transaction=transaction, max_batches=max_batches)
    assert len(all_ends(found)) == 1
    assert transaction is None or keeps_transactions(found)
    assert found[-1]["batch"] < (max_batches or 16)


@pytest.mark.parametrize("seed", range(4))
def test_a_long_log_needs_its_order(seed):
    rows = changes(1500, 600, seed)
    found = placed(rows, 4)
    assert found[-1]["batch"] > 5 and some_ends(found) == {serial_end(rows)}
    (end,) = some_ends(placed(rows, 4, order_by=None))
    assert end != serial_end(rows)


@pytest.mark.parametrize("left_out", [(), ("order_by",), ("order_by", "transaction", "shared")])
def test_a_plan_ignores_the_order_of_the_table(left_out):
    rows = changes(600, 300)
    tables = (pa.Table.from_pylist(each, SCHEMA) for each in (rows, rows[::-1]))
    options = OPTIONS | dict.fromkeys(left_out)
    assert len({sc.schedule(table, workers=4, **options).fingerprint for table in tables}) == 1


def test_neither_java_nor_pyspark_is_needed():
    program = """
import sys, pyarrow as pa, sparsecolor as sc
plan = sc.schedule(pa.table({"k": [1, 1, 2], "seq": [3, 2, 1]}), "k", 2, order_by="seq")
print(plan.to_arrow()["seq"].to_pylist(), plan.report.engine, "pyspark" in sys.modules)
"""
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert printed == "[2, 3, 1] local False\n"


@pytest.mark.parametrize(
    ("width", "options", "method", "batches"),
    [
        (1, {}, "buckets", 1),
        (1, {"order_by": "seq"}, "ordered", 1),
        (2, {}, "buckets", 15),
        (2, {"order_by": "seq"}, "ordered", 40),
        (3, {}, "claims", 32),
    ],
)
def test_skewed_rows_keep_the_workers_busy(width, options, method, batches):
    plan = sc.schedule(skewed(70_000, width), [*"abc"][:width], 8, **options)
    assert plan.report.method == method and plan.speedup > 7.7 and plan.num_batches <= batches


def test_many_pairs_that_fall_apart_take_one_batch():
    rows = pd.DataFrame({"a": np.arange(70_000) // 2, "b": np.arange(70_000) // 4 + 10**6})
    assert sc.schedule(rows, ["a", "b"], 7).report.group_sizes == [[10_000] * 7]


@pytest.mark.parametrize(("writers", "batches"), [(0, 1), (5, 2), (200, 16)])
def test_parents_that_are_mostly_read_cost_little(writers, batches):
    rows = skewed(20_000, 1).assign(a=lambda rows: rows.a + 5, parent=np.arange(20_000) % 5)
    rows.loc[: writers - 1, "a"] = rows.parent
    plan = sc.schedule(rows, ["a"], 8, shared=["parent"])
    assert plan.speedup > 7.5 and plan.num_batches <= batches and plan.speedup_bound == 8
    assert sc.schedule(rows, ["a", "parent"], 8).speedup <= 5


def test_a_dict_joins_the_spaces_of_its_names():
    rows = pa.table({"id": [1, 2], "parent": [None, 1]})

    def sizes(keys, shared):
        return sc.schedule(rows, keys, 2, shared=shared).report.group_sizes

    assert sizes({"node": "id"}, {"node": "parent"}) == sizes("id", "parent") == [[2]]
    assert sizes({"node": "id"}, {"other": "parent"}) == sizes("id", []) == [[1, 1]]


@pytest.mark.parametrize("order_by", [None, "seq"])
@pytest.mark.parametrize("count", [80, 80_000])
def test_identical_rows_with_no_key_are_spread(order_by, count):
    rows = pa.table({"k": pa.nulls(count, pa.int64()), "seq": np.ones(count)})
    assert sc.schedule(rows, "k", 8, order_by=order_by).speedup > 7.9


def test_the_bound_is_one_that_255_groups_can_reach():
    plan = sc.schedule(pa.table({"k": range(2550)}), "k", 1000)
    assert plan.speedup == plan.speedup_bound == 255


def test_no_rows_need_no_batches():
    plan = sc.schedule(SCHEMA.empty_table(), workers=2, **OPTIONS)
    assert (plan.num_batches, plan.report.method, len(plan.to_pandas())) == (0, None, 0)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (pa.array([7], pa.int8()), [7]),
        ([Decimal("3.00")], [3]),
        ([7.0], [7]),
        (pa.array([-0.0], pa.float32()), [0.0]),
        ([float("nan")], [[-float("nan")]]),
        ([datetime.date(2024, 2, 29)], [datetime.datetime(2024, 2, 29)]),
        (
            [{"a": None, "b": b"x"}],
            pa.array([(None, b"x")], pa.struct({"m": "int8", "b": "binary"}.items())),
        ),
    ],
)
def test_keys_are_equal_as_they_are_to_spark(one, other):
    one, other = pa.array(one), pa.array(other)
    columns = {
        "one": pa.concat_arrays([one, pa.nulls(1, one.type)]),
        "other": pa.concat_arrays([pa.nulls(1, other.type), other]),
    }
    assert sc.schedule(pa.table(columns), ["one", "other"], 2).report.group_sizes == [[2]]


def test_nested_fields_lead_through_structs_and_an_array():
    rows = [
        {"before": None, "after": {"id": 1, "items": [{"sku": "x"}]}, "source": {"lsn": 9}},
        {"before": {"id": 1}, "after": None, "source": {"lsn": 5}},
        {"before": None, "after": {"id": 2, "items": [None, {"sku": "x"}]}, "source": {"lsn": 7}},
        {"before": None, "after": {"id": 3, "items": []}, "source": {"lsn": 1}},
    ]
    keys = {"row": ["before.id", "After.ID"], "sku": "after.items.sku"}
    plan = sc.schedule(pa.Table.from_pylist(rows), keys, 2, order_by="source.lsn")
    assert plan.report.group_sizes == [[3, 1]]
    assert [source["lsn"] for source in plan.to_pandas().source] == [5, 7, 9, 1]


def test_a_list_in_a_cell_is_split_or_questioned():
    rows = pa.table({"k": ["[1, 2]", "[2]", "[3, 4]"]})
    with pytest.raises(sc.InputError, match="split='comma'"):
        sc.schedule(rows, "k", 3)
    assert sc.schedule(rows, "k", 3, split="comma").report.group_sizes == [[2, 1]]
    assert sc.schedule(rows, "k", 3, split=False).report.group_sizes == [[1, 1, 1]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "values",
    [
        ["-1", "9", " 10", "10.5"],
        [-2.5, -0.0, 1e-9, float("inf")],
        [-(2**63), -1, 2**62, 2**63 - 1],
        ["2023-12-31T23:00:00Z", "2024-01-01T00:00:00Z"],
        [datetime.date(1969, 1, 1), datetime.date(2024, 1, 1)],
    ],
)
def test_values_have_their_natural_order(values):
    rows = pa.table({"k": [1] * len(values), "seq": values[::-1]})
    assert sc.schedule(rows, "k", 2, order_by="seq").to_arrow()["seq"].to_pylist() == values


def test_other_text_in_order_by_brings_a_warning():
    with pytest.warns(sc.SparseColorWarning, match="letter by letter"):
        sc.schedule(pa.table({"k": [1, 1], "lsn": ["0/FF", "0/100"]}), "k", 2, order_by="lsn")


@pytest.mark.parametrize(
    ("rows", "is_tie"),
    [
        ([(5, None, 1, []), (5, None, 1, [])], True),
        ([(5, None, 1, []), (5, None, 2, [1])], True),
        ([(5, 1, 1, []), (5, 2, 1, []), (6, 1, 2, []), (7, 2, 3, [])], True),
        ([(1, 1, 1, []), (2, 2, 1, []), (5, 1, 2, []), (5, 2, 3, [])], True),
        ([(5, 1, 1, []), (5, 1, 1, [])], False),
        ([(5, None, 1, [3]), (5, None, 2, [3]), (6, None, 3, [])], False),
    ],
)
def test_a_tie_is_an_error_between_transactions_that_conflict(rows, is_tie):
    rows = [dict(zip(("seq", "tx", "a", "reads"), row, strict=True)) for row in rows]
    if is_tie:
        with pytest.raises(sc.InputError, match="tie in order_by, at seq = 5"):
            placed(rows)
        rows = [row | {"b": 100 + at} for at, row in enumerate(rows)]
    assert keeps_transactions(placed(rows, order_by=["seq", "b"] if is_tie else "seq"))


def test_too_few_batches_for_the_order_is_an_error_with_the_count():
    def plan(**limit):
        return sc.schedule(skewed(3000, 2, keys=500), ["a", "b"], 4, order_by="seq", **limit)

    needed = plan().num_batches
    with pytest.raises(sc.OptionError, match=f"Pass max_batches={needed},"):
        plan(max_batches=needed - 1)
    assert plan(max_batches=needed).num_batches == needed


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([0, 1, 2, 2], "share a key"),
        ([2, 0, 0, 0], "out of order"),
        ([0, 0, 2, 3], "splits 1 transactions"),
    ],
)
def test_a_wrong_plan_is_not_returned(monkeypatch, cells, message):
    def wrong(*_):
        return "ordered", np.array(cells), np.bincount(cells, minlength=4).reshape(2, 2)

    monkeypatch.setattr(planning, "_in_order", wrong)
    rows = [{"seq": 1, "a": 1}, {"seq": 2, "a": 2, "reads": [1]}]
    rows += [{"seq": 3, "tx": 1, "a": 3}, {"seq": 4, "tx": 1, "a": 4}]
    with pytest.raises(sc.VerificationError, match=message):
        placed(rows)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"order_by": "gap"}, sc.InputError, "null or NaN in 1 of"),
        ({"order_by": "nan"}, sc.InputError, "null or NaN in 1 of"),
        ({"order_by": "list.x"}, sc.InputError, "one plain value"),
        ({"order_by": []}, sc.OptionError, "order_by must be"),
        ({"transaction": ["n"]}, sc.OptionError, "transaction must be"),
        ({"transaction": "list"}, sc.InputError, "one plain value"),
        ({"keys": "list.z"}, sc.InputError, "no column 'z' in the struct"),
        ({"keys": "list.y"}, sc.InputError, "two arrays"),
        ({"keys": "m"}, sc.InputError, "cannot join on"),
        ({"shared": "s"}, sc.InputError, "'n' is bigint, 's' is string"),
        ({"shared": {"other": "missing"}}, sc.InputError, "no column 'missing'"),
        ({"shared": 5}, sc.OptionError, "shared must be"),
        ({"keys": {"id": "n"}, "shared": ["gap"]}, sc.OptionError, r"shared=\{'id': \['gap'\]\}"),
    ],
)
def test_bad_arguments_are_explained(arguments, error, message):
    columns = {"n": [1, 2], "s": ["x", "y"], "gap": [1, None], "nan": [1.0, float("nan")]}
    columns |= {
        "list": [[{"x": 1, "y": [1]}], []],
        "m": pa.array([[(1, 1)], []], pa.map_(pa.int8(), pa.int8())),
    }
    with pytest.raises(error, match=message):
        sc.schedule(**{"rows": pa.table(columns), "keys": "n", "workers": 2} | arguments)


def test_the_example_in_the_docs_prints_what_they_show(capsys):
    exec(programs("docs/scheduling.md")[0], {})
    assert capsys.readouterr().out == programs("docs/scheduling.md", "text")[0]


def test_a_column_may_be_both_written_and_shared():
    rows = pa.table({"k": [1, 1, 2, 3], "parent": [None, None, 1, None]})
    plan = sc.schedule(rows, "k", 4, shared=["k", "parent"], max_batches=1)
    assert [sorted(sizes) for sizes in plan.report.group_sizes] == [[1, 3]]
