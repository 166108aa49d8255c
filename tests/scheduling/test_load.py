"""`Schedule.run` into SQLite, with no JVM. `tests/deployment/` has the servers and the faults."""

import datetime
import logging
import sqlite3
import sys
import threading
import time
import traceback
from collections import Counter, defaultdict
from contextlib import closing
from decimal import Decimal
from functools import partial

import numpy as np
import pyarrow as pa
import pytest
import sqlalchemy as sa
from hypothesis import given
from hypothesis import strategies as st

import sparsecolor as sc
from sparsecolor.scheduling.load import client, parts, progress
from sparsecolor.scheduling.load.adapters import PostgresAdapter
from sparsecolor.scheduling.load.crossing import Crossing, Staging
from sparsecolor.scheduling.load.cypher import Neo4jDatabase
from sparsecolor.scheduling.load.pace import Pace
from sparsecolor.scheduling.load.runners import SMALL_BATCH_ROWS, runs
from sparsecolor.scheduling.placed import PlacedInProcess
from sparsecolor.scheduling.report import ScheduleReport
from sparsecolor.scheduling.result import as_schedule
from tests.scheduling import released_loads

pytestmark = pytest.mark.filterwarnings("ignore:.*written by another statement")
INSERT = "INSERT INTO seen VALUES (:id, :note)"


def placed(batch, group, own, **order):
    """Make a schedule of rows whose places are given."""
    labels = {"batch": pa.array(batch, pa.int32()), "group": pa.array(group, pa.int32())}
    cells = Counter(zip(batch, group, strict=True))
    sizes = [[n for (b, _), n in sorted(cells.items()) if b == k] for k in sorted(set(batch))]
    report = ScheduleReport(len(batch), {}, 3, 3.0, None, sizes, None, {"work_dir": None}, 0, [])
    table = {f"c{at}": column for at, column in enumerate(own.values())} | labels | order
    return as_schedule(pa.table(table), pa.table(own | labels).schema, report)


def numbered(ids=range(60), **order):
    """Two batches of three groups."""
    own = {"id": list(ids), "note": [f"'); DROP TABLE seen; -- {i}" for i in ids]}
    return placed([i // 30 for i in ids], [i % 3 for i in ids], own, **order)


class File:
    def __init__(self, path):
        self.path, self.url = path, f"sqlite:///{path}"
        self.ask("PRAGMA journal_mode=WAL")
        self.ask("CREATE TABLE seen (id int, note text)")

    def ask(self, statement):
        with closing(sqlite3.connect(self.path)) as connection, connection:
            return connection.execute(statement).fetchall()

    def ids(self):
        return [row[0] for row in self.ask("SELECT id FROM seen ORDER BY rowid")]


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setattr(client, "_FIRST_PAUSE_SECONDS", 0.001)
    return File(tmp_path / "load.db")


def insert(connection, rows):
    connection.execute(sa.text(INSERT), rows)


def test_a_repeated_call_writes_nothing_and_another_name_everything(file):
    first = numbered().run(INSERT, to=file.url, name="may", rows_per_transaction=4)
    again = numbered(range(59, -1, -1)).run(insert, file.url, "may", rows_per_transaction=4)
    assert (first.written, first.skipped, again.written, again.skipped) == (60, 0, 0, 60)
    assert sorted(file.ids()) == list(range(60))
    assert max(file.ids()[:30]) == 29
    assert file.ask("SELECT note FROM seen WHERE id = 7") == [("'); DROP TABLE seen; -- 7",)]
    assert numbered().run(INSERT, to=sa.make_url(file.url), name="May").written == 60


def test_a_failure_names_its_place_and_the_next_call_writes_the_rest(file):
    def failing(connection, rows):
        insert(connection, rows)
        if any(row["id"] == 40 for row in rows):
            raise ValueError("no such account")

    with pytest.raises(sc.LoadError, match="batch 1, group 1: ValueError: no such") as caught:
        numbered().run(failing, to=file.url, name="may", rows_per_transaction=2)
    assert (caught.value.batch, caught.value.group) == (1, 1)
    assert isinstance(caught.value.__cause__, ValueError)
    before = file.ids()
    assert 40 not in before and len(before) >= 30

    done = numbered(range(59, -1, -1)).run(insert, file.url, "may", rows_per_transaction=2)
    assert (done.written, done.skipped) == (60 - len(before), len(before))
    assert sorted(file.ids()) == list(range(60))


@pytest.mark.parametrize(
    ("plan", "size", "message"),
    [
        (lambda: numbered(range(59)), 4, "another plan.*committed 60 rows"),
        (lambda: numbered(turn=list(range(60))), 4, "another plan"),
        (numbered, 5, "rows_per_transaction=4"),
    ],
)
def test_a_name_stands_for_one_plan_and_size(file, plan, size, message):
    numbered().run(INSERT, to=file.url, name="may", rows_per_transaction=4)
    with pytest.raises(sc.LoadError, match=message):
        plan().run(INSERT, to=file.url, name="may", rows_per_transaction=size)
    assert len(file.ids()) == 60


def test_a_ledger_of_a_later_format_is_refused(file):
    numbered().run(INSERT, to=file.url, name="may")
    file.ask("UPDATE sparsecolor_ledger SET format_version = 3")
    with pytest.raises(sc.LoadError, match="ledger format 3"):
        numbered().run(INSERT, to=file.url, name="may")


@pytest.mark.parametrize("piece_bytes", [1, 1 << 26])
def test_a_group_comes_in_order_and_a_transaction_whole(file, monkeypatch, piece_bytes):
    monkeypatch.setattr(parts, "_PIECE_BYTES", piece_bytes)
    whole = PlacedInProcess.batches
    # As in a Spark task, a batch arrives in several chunks.
    monkeypatch.setattr(
        PlacedInProcess,
        "batches",
        lambda *given: pa.Table.from_batches(whole(*given).to_batches(4)),
    )
    ids = np.random.default_rng(0).permutation(60).tolist()
    tx = [i // 30 * 100 + i % 3 * 10 + i % 30 // 9 for i in ids]
    plan = numbered(ids, turn=[-t for t in tx], tx=tx, step=[-i for i in ids])
    commits = defaultdict(list)

    def write(_, rows):
        commits[rows[0]["id"] // 30, rows[0]["id"] % 3].append([row["id"] for row in rows])

    plan.run(write, to=file.url, name="may", rows_per_transaction=5)
    assert commits[0, 1] == [[28, 25, 22, 19], [16, 13, 10], [7, 4, 1]]
    assert list(plan.to_pandas().id[10:20]) == list(range(28, 0, -3))


@given(st.lists(st.sampled_from([None, 0, 1]), min_size=1), st.integers(1, 6), st.integers(1, 9))
def test_parts_are_the_same_however_the_rows_arrive(tx, size, step):
    units = []
    for at, value in enumerate(tx):
        if at and value is not None and value == tx[at - 1]:
            units[-1].append(at)
        else:
            units.append([at])
    expected = [[]]
    for unit in units:
        if expected[-1] and len(expected[-1]) + len(unit) > size:
            expected.append([])
        expected[-1] += unit

    table = pa.table({"id": range(len(tx)), "tx": pa.array(tx, pa.int64())})
    cutter, found = parts.Cutter(size), []
    for start in range(0, len(tx), step):
        cutter.add(table.slice(start, step))
        found += [(n, rows["id"].to_pylist()) for n, rows in cutter.cut(start + step >= len(tx))]
    assert found == list(enumerate(expected))


def test_only_the_last_piece_of_a_batch_says_so(monkeypatch):
    monkeypatch.setattr(parts, "_PIECE_BYTES", 1)
    chunks = [pa.record_batch([batches], ["batch"]) for batches in ([0, 0], [0, 1], [1], [3])]
    found = [(batch, len(rows), last) for batch, rows, last in parts.pieces(chunks)]
    assert found == [(0, 2, False), (0, 1, True), (1, 1, False), (1, 1, True), (3, 1, True)]


def test_small_batches_share_a_job_unless_one_between_them_is_done():
    sizes = [1, 1, SMALL_BATCH_ROWS, 1, 1, 1, 1]
    assert list(map(list, runs([0, 1, 2, 3, 5, 6], sizes))) == [[0, 1], [2], [3], [5, 6]]


def test_a_writer_gets_plain_values(file):
    noon = datetime.datetime(2024, 2, 29, 12, tzinfo=datetime.timezone.utc)
    zoned = pa.timestamp("us", "Europe/Berlin")
    own = {
        "big": [2**62 + 1, None],
        "money": [Decimal("1.10"), None],
        "tags": pa.array([[("at", noon)], None], pa.map_(pa.string(), zoned)),
        "events": pa.array([[{"at": noon}, None], []], pa.list_(pa.struct([("at", zoned)]))),
    }
    plan, got = placed([0, 0], [0, 0], own, turn=[0, 1]), []
    plan.run(lambda _, rows: got.extend(rows), to=file.url, name="may")
    assert [list(row.values()) for row in got] == [
        [2**62 + 1, Decimal("1.10"), {"at": noon}, [{"at": noon}, None]],
        [None, None, None, []],
    ]
    assert list(plan.to_pandas().big) == [2**62 + 1, None]


def test_the_fingerprint_tells_values_and_places_apart():
    def fingerprint(values, group=(0, 1)):
        return placed([0, 0], group, {"v": values}).fingerprint

    tables = [[1, 2], [2, 1], [1, None], [1, 0], ["", None], [None, ""], [[1, 2], []]]
    tables += [[[2, 1], []], [[1], [2]], [[1, 2], None], [{"a": None}, None], [{"a": None}] * 2]
    assert len(set(map(fingerprint, tables))) == len(tables)
    assert fingerprint([2, 1], group=(1, 0)) == fingerprint(pa.chunked_array([[1], [2]]))
    # Ledgers hold fingerprints, so another value here needs another ledger format.
    assert numbered().fingerprint == "51dbcb52545553c3"


def test_a_lock_is_retried_up_to_the_limit(file):
    failures = Counter()

    def locked_twice(connection, rows):
        insert(connection, rows)
        failures[rows[0]["id"]] += 1
        if failures[rows.pop(0)["id"]] <= 2:
            raise sqlite3.OperationalError("database is locked")

    with pytest.raises(sc.LoadError, match=r"gave up after 1 retries.*database is locked"):
        numbered().run(locked_twice, to=file.url, name="may", max_retries=1)
    failures.clear()
    assert numbered().run(locked_twice, to=file.url, name="may", max_retries=2).retries == 12
    assert sorted(file.ids()) == list(range(60))


@pytest.mark.parametrize(
    ("end", "message"), [("commit", "must not commit"), ("rollback", "rolled back")]
)
def test_a_writer_cannot_end_the_transaction(file, end, message):
    def write(connection, rows):
        insert(connection, rows[:1])
        getattr(connection, end)()
        insert(connection, rows[1:])

    with pytest.raises(sc.LoadError, match=message):
        numbered().run(write, to=file.url, name="may")
    assert file.ids() == []
    assert numbered().run(insert, to=file.url, name="may").written == 60


def test_a_lazy_writer_is_not_taken_to_have_written(file):
    with pytest.raises(sc.LoadError, match="returned a generator"):
        numbered().run(lambda link, rows: (insert(link, [r]) for r in rows), file.url, "may")
    assert numbered().run(insert, to=file.url, name="may").written == 60


def test_a_connection_without_transactions_is_refused(file):
    engine = sa.create_engine(file.url, isolation_level="AUTOCOMMIT")
    with pytest.raises(sc.LoadError, match="Turn autocommit off"):
        numbered().run(INSERT, to=lambda: engine, name="may")
    assert file.ids() == file.ask("SELECT * FROM sparsecolor_ledger") == []


def test_a_ledger_without_its_key_is_refused(file):
    numbered().run(INSERT, to=file.url, name="may")
    file.ask("ALTER TABLE sparsecolor_ledger RENAME TO old")
    file.ask("CREATE TABLE sparsecolor_ledger AS SELECT * FROM old")
    with pytest.raises(sc.LoadError, match="no unique key"):
        numbered().run(INSERT, to=file.url, name="june")


@pytest.mark.parametrize("row", [1, 2])
def test_a_commit_that_the_server_loses_stops_the_load(file, row):
    def losing(connection, rows):
        if rows[0]["id"] == row:
            first = "batch_no = 0 AND part_no = 0"
            connection.execute(sa.text(f"DELETE FROM sparsecolor_ledger WHERE {first}"))

    plan = placed([0, 0, 1], [0, 0, 0], {"id": [0, 1, 2]}, turn=[0, 1, 2])
    with pytest.raises(sc.LoadError, match="has 1 of its 2 rows"):
        plan.run(losing, to=file.url, name="may", rows_per_transaction=1)


def test_after_a_retry_a_lost_commit_stops_the_load_before_the_next_batch(file):
    written = []

    def failing_over(connection, rows):
        written.append(rows[0]["id"])
        if written == [0, 1]:
            raise sqlite3.OperationalError("database is locked")
        if written == [0, 1, 1]:
            connection.execute(sa.text("DELETE FROM sparsecolor_ledger WHERE batch_no = 0"))

    plan = placed([0, 1, 2], [0, 0, 0], {"id": [0, 1, 2]})
    with pytest.raises(sc.LoadError, match="has 0 of its 1 rows"):
        plan.run(failing_over, file.url, "may", rows_per_transaction=1)
    assert written == [0, 1, 1]


@pytest.mark.parametrize("staging", [None, "part"])
def test_refused_rows_are_set_aside_and_stay_unwritten(file, staging):
    file.ask("CREATE TABLE checked (id int CHECK (id % 25 != 4), note text)")
    source = "SELECT * FROM part" if staging else "VALUES (:id, :note)"
    run = partial(numbered().run, f"INSERT INTO checked {source}", file.url, "may", staging=staging)
    with pytest.raises(sc.LoadError, match="more than max_rejected=2") as stopped:
        run(max_rejected=2)
    done = run(max_rejected=3)
    assert stopped.value.row["id"] == 54 and done.affected == done.written > 0
    assert sorted(rejection.row["id"] for rejection in done.rejected) == [4, 29, 54]
    assert sorted(numbered().unwritten(file.url, "may").to_pandas().id) == [4, 29, 54]
    assert file.ask("SELECT count(*), count(DISTINCT id) FROM checked") == [(57, 57)]


@pytest.mark.parametrize("name", ["plain", "ordered"])
def test_a_load_of_the_last_release_finishes(tmp_path, name):
    url = f"sqlite:///{tmp_path}/db"
    before = released_loads.restore(name, url)
    done = released_loads.call(name).run(released_loads.INSERT, url, name)
    assert (done.skipped, done.affected) == (before, released_loads.ROWS - before)


def test_copy_gets_text_that_tells_nulls_and_zones():
    noon = datetime.datetime(2024, 2, 29, 12, tzinfo=datetime.timezone.utc)
    own = {"text": ["", None], "at": pa.array([noon, None], pa.timestamp("us", "Asia/Tokyo"))}
    rows = placed([0, 0], [0, 0], own | {"bytes": [b"\0", None]})._placed
    columns = [Crossing(r, PostgresAdapter()) for r in rows.readers(["text", "at", "bytes"])]
    found = bytes(Staging("part", columns).csv(rows.table)).decode().splitlines()
    assert found == ['"",2024-02-29 12:00:00.000000Z,"\\x00"', ",,"]


def test_one_writer_takes_small_batches_only_while_that_is_quicker():
    pace = Pace(size=1000)
    assert not pace.room(100) and not pace.wants_trial(100)
    pace.shared(rows=100, seconds=0.1)
    assert pace.wants_trial(100) and not pace.wants_trial(600)
    pace.alone(rows=10, seconds=0.02)
    assert not pace.room(100)
    pace.alone(rows=10, seconds=0.001)
    assert pace.room(100) == 1000 and not pace.room(2000)
    pace.alone(rows=50_000, seconds=5)
    assert not pace.room(100)  # Sharing is timed again.


@pytest.mark.parametrize(
    ("rest", "used"),
    [
        ("MERGE (:A {id: row.a})", ["a"]),
        ("WITH row WHERE row . `b c` > 1 CALL (row) { CREATE (:A {id: row.a}) }", ["a", "b c"]),
        ("CREATE (n) SET n = row", None),
        ("WITH row AS r CREATE (:A {id: r.a})", None),
        ("CREATE (:A {id: row['a']})", None),
        ("WITH row {.*} RETURN 1", None),
        ("RETURN row.a, $rows[0].d", None),
    ],
)
def test_cypher_gets_the_columns_that_it_may_read(rest, used):
    columns = ["a", "b c", "d"]
    found = Neo4jDatabase(None).parameters(f"UNWIND $rows AS row {rest}", columns)
    assert found == (used or columns)


def test_progress_is_printed_during_a_batch_or_logged(file, monkeypatch, capsys, caplog):
    monkeypatch.setattr(progress, "_INTERVAL_SECONDS", 0.01)
    plan, printed = placed([0] * 3, [0] * 3, {"id": [0, 1, 2]}, turn=[0, 1, 2]), []

    def wait(_, rows):
        deadline = time.monotonic() + 20
        while f"may: {rows[0]['id']} of 3 rows" not in "".join(printed):
            assert time.monotonic() < deadline
            printed.append(capsys.readouterr().err)

    plan.run(wait, to=file.url, name="may", rows_per_transaction=1)
    assert "3 rows written, 0 skipped" in capsys.readouterr().err
    plan.run(wait, to=file.url, name="may", rows_per_transaction=1, progress=False)
    with caplog.at_level(logging.INFO, "sparsecolor"):
        plan.run(wait, to=file.url, name="may", rows_per_transaction=1)
    assert "3 of 3 rows, 1 of 1 batches" in caplog.text
    assert capsys.readouterr().err == ""
    assert not [thread for thread in threading.enumerate() if "sparsecolor" in thread.name]


@pytest.mark.parametrize(
    "url",
    [
        "nosuch://bank:{}@127.0.0.1/bank",
        "postgresql+psycopg://bank:a@{}@127.0.0.1/bank",
        "postgresql+psycopg://bank:{}",
        "neo4j://bank:{}/x@127.0.0.1",
        "host=127.0.0.1 password={}",
    ],
)
@pytest.mark.parametrize("by_function", [False, True])
def test_no_error_shows_the_password(url, by_function):
    password = "opens" + "esame"

    def connect():
        raise RuntimeError(f"cannot reach x://bank:{password}@db")

    with pytest.raises(sc.SparseColorError) as caught:
        numbered().run(INSERT, to=connect if by_function else url.format(password), name="may")
    assert password not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    ("url", "module", "extra"),
    [("sqlite:///x", "sqlalchemy", "sql"), ("neo4j+s://127.0.0.1", "neo4j", "neo4j")],
)
def test_a_missing_extra_is_named(monkeypatch, url, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    for name in "sql", "cypher":
        monkeypatch.delattr(f"sparsecolor.scheduling.load.{name}", raising=False)
        monkeypatch.delitem(sys.modules, f"sparsecolor.scheduling.load.{name}", raising=False)
    with pytest.raises(sc.LoadError, match=rf"sparsecolor\[{extra}\]"):
        numbered().run(INSERT, to=url, name="may")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"write": "INSERT INTO seen VALUES (:id, :batch)"}, ":batch, but the columns are id"),
        ({"write": None}, "write must be"),
        ({"to": sa.create_engine("sqlite://")}, "a function that returns"),
        ({"to": lambda: "sqlite://"}, "must return"),
        ({"to": "sqlite://"}, "use a file"),
        ({"staging": "seen"}, "has a table 'seen', which a staging table"),
        ({"staging": "part; DROP"}, "staging must be"),
        ({"staging": "part"}, "has no parameter such as :id"),
        ({"max_rejected": -1}, "max_rejected must be"),
        ({"name": "may "}, "name must be"),
        ({"rows_per_transaction": 0}, "rows_per_transaction must be"),
    ],
)
def test_bad_arguments_are_explained_before_the_name_is_taken(file, arguments, message):
    with pytest.raises(sc.OptionError, match=message):
        numbered().run(**{"write": INSERT, "to": file.url, "name": "may"} | arguments)
    assert file.ask("SELECT name FROM sqlite_master") == [("seen",)]


def test_a_late_start_is_checked_or_warned_of():
    plan = numbered()
    with pytest.raises(sc.OptionError, match=f"is {plan.fingerprint}, not"):
        plan.batches(start=1, expect=numbered(range(59)).fingerprint)
    with pytest.warns(sc.SparseColorWarning, match="pass it as expect"):
        plan.batches(start=1)
