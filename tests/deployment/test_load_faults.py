"""No row is lost or doubled unnoticed, and every load that has stopped has a way on."""

import logging
import os
import signal
import socket
import socketserver
import threading
import time
import warnings
from contextlib import contextmanager, suppress
from functools import partial

import pandas as pd
import pyarrow as pa
import pytest
import sqlalchemy as sa

import sparsecolor as sc
from sparsecolor.scheduling.load import postgres as postgres_module
from sparsecolor.scheduling.load import progress, runners
from sparsecolor.scheduling.load.database import Record
from tests.deployment.databases import mariadb, neo4j, neo4j_driver, pgbouncer, postgres, query  # noqa: F401
from tests.deployment.proxy import delayed
from tests.pages import programs
from tests.scheduling import released_loads

pytestmark = pytest.mark.filterwarnings("ignore:.*written by another statement")
INSERT = "INSERT INTO seen VALUES (:id, :n)"
STAGED = "INSERT INTO seen SELECT id, n FROM part"
CREATE = "UNWIND $rows AS row CREATE (:Seen {id: row.id, n: row.n})"
SERVERS = ["postgres", "mariadb", "neo4j"]
DRIVERS = ["postgres", "postgres pg8000", "mariadb", "mariadb mysqlconnector"]


@pytest.fixture
def url(request):
    """A new database with the table `seen`, by default on PostgreSQL. A driver may follow."""
    server, _, driver = getattr(request, "param", "postgres").partition(" ")
    url = request.getfixturevalue(server).new_database()
    if server != "neo4j":
        query(url, "CREATE TABLE seen (id int, n int CHECK (n >= 0))")
    return url.replace("psycopg", driver).replace("pymysql", driver) if driver else url


def on(*servers):
    return pytest.mark.parametrize("url", servers, indirect=True)


def is_graph(url):
    return url.startswith("bolt")


def numbers(count=10, workers=1, bad=(), **options):
    rows = pd.DataFrame({"id": range(count), "n": [-1 if i in bad else i for i in range(count)]})
    return sc.schedule(rows.assign(receipt=rows.id // 3), "id", workers, **options)


def insert(connection, rows):
    if isinstance(connection, sa.Connection):
        connection.execute(sa.text(INSERT), rows)
    else:
        connection.run(CREATE, rows=rows)


def seen(url):
    found = query(url, "MATCH (s:Seen) RETURN s.id" if is_graph(url) else "SELECT id FROM seen")
    return sorted(row[0] for row in found)


def unprivileged(url):
    """MariaDB lets an administrator write to a server that is read-only."""
    address = sa.make_url(url)
    if address.get_backend_name() == "postgresql":
        return url
    user = f"{address.database}@'127.0.0.1' IDENTIFIED BY '{address.password}'"
    query(url, f"GRANT ALL ON {address.database}.* TO {user}")
    return address.set(username=address.database).render_as_string(hide_password=False)


def cut(connection):
    """Have the server end this connection."""
    url = connection.engine.url.render_as_string(hide_password=False)
    if connection.dialect.name == "postgresql":
        process = connection.scalar(sa.text("SELECT pg_backend_pid()"))
        query(url, f"SELECT pg_terminate_backend({process}, 5000)")
    else:
        query(url, f"KILL {connection.scalar(sa.text('SELECT connection_id()'))}")


@on("postgres", "mariadb")
@pytest.mark.parametrize("commit", ["by the driver", "COMMIT"])
def test_a_writer_that_commits_and_then_fails_leaves_a_part_that_is_known_as_torn(url, commit):
    def write(connection, rows):
        insert(connection, rows[:3])
        connection.exec_driver_sql(commit) if commit == "COMMIT" else connection.connection.commit()
        cut(connection)
        insert(connection, rows[3:])

    for writer in write, insert:
        with pytest.raises(sc.LoadError, match="committed by itself and then failed"):
            numbers().run(writer, url, "may")
    with pytest.warns(sc.SparseColorWarning, match="committed by itself"):
        left = numbers().unwritten(url, "may").to_pandas()
    assert (len(seen(url)), len(left)) == (3, 10)
    query(url, f"DELETE FROM seen WHERE id IN {tuple(left.id)}")
    query(url, "DELETE FROM sparsecolor_ledger WHERE load_name = 'may' AND row_count < 0")
    assert numbers().run(insert, url, "may").written == len(seen(url)) == 10


@on("neo4j")
def test_a_with_block_on_neo4j_commits_nothing(url):
    def write(transaction, rows):
        with transaction:
            insert(transaction, rows[:3])

    with pytest.raises(sc.LoadError, match="must not commit"):
        numbers().run(write, url, "may")
    assert numbers().run(insert, url, "may").written == len(seen(url)) == 10


@on("postgres", "mariadb")
def test_a_writer_that_rolls_back_cannot_take_a_rivals_record_for_its_own(url):
    def write(connection, rows):
        connection.rollback()
        assert numbers().run(insert, url, "may").written == 10
        insert(connection, rows)

    with pytest.raises(sc.LoadError, match="write rolled back"):
        numbers().run(write, url, "may")
    assert seen(url) == list(range(10))


def as_role(url, role, *grants):
    address = sa.make_url(url)
    role += address.database
    query(url, f"CREATE ROLE {role} LOGIN PASSWORD '{address.password}'")
    for grant in grants:
        query(url, grant.format(role=role))
    return address.set(username=role).render_as_string(hide_password=False)


@pytest.mark.parametrize(("readable", "message"), [("", "cannot read it"), ("1", "has this load")])
def test_another_search_path_makes_no_second_ledger_for_a_load(url, readable, message):
    statement = "INSERT INTO public.seen VALUES (:id, :n)"
    numbers().run(statement, url, "may")
    tables = "seen, sparsecolor_ledger" if readable else "seen"
    own = "CREATE SCHEMA own AUTHORIZATION {role}", "ALTER ROLE {role} SET search_path = own"
    other = as_role(url, "other", f"GRANT ALL ON {tables} TO {{role}}", *own)
    with pytest.raises(sc.LoadError, match=f"public.sparsecolor_ledger.*{message}.*search_path"):
        numbers().run(statement, other, "may")
    query(url, "GRANT ALL ON sparsecolor_ledger TO PUBLIC")
    assert numbers().run(statement, f"{other}?options=-csearch_path=public", "may").skipped == 10
    assert seen(url) == list(range(10))
    assert numbers().run(statement, other, "june").written == 10


@pytest.mark.parametrize("is_function", [False, True])
def test_the_same_name_for_another_table_brings_a_warning(url, is_function):
    def into(table):
        statement = INSERT.replace("seen", table)
        return (
            (lambda link, rows: link.execute(sa.text(statement), rows))
            if is_function
            else statement
        )

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert [numbers().run(into("seen"), url, "may").written for _ in range(2)] == [10, 0]
    with pytest.warns(sc.SparseColorWarning, match="10 rows .* another statement.*another name"):
        numbers().run(into("archive"), url, "may")


def test_swapped_names_are_another_plan(url):
    rows = pd.DataFrame({"id": [1, 2], "n": [3, 4]})
    sc.schedule(rows, ["id", "n"], 1).run(INSERT, url, "may")
    with pytest.raises(sc.LoadError, match=r"the columns were id, n.* and are n, id"):
        sc.schedule(rows.set_axis(["n", "id"], axis=1), ["n", "id"], 1).run(INSERT, url, "may")


@on(*SERVERS)
def test_the_database_says_what_changed(url):
    create, update = INSERT, "UPDATE seen SET n = n + 1 WHERE id = :id + 100"
    if is_graph(url):
        create, update = CREATE, "UNWIND $rows AS r MATCH (s:Seen {id: toString(r.id)}) SET s.n = 1"
    # Neo4j counts a node, its label and two properties.
    plan, changes = numbers(workers=3), 40 if is_graph(url) else 10
    assert plan.run(create, url, "a").affected == plan.run(insert, url, "b").affected == changes
    with pytest.warns(sc.SparseColorWarning, match="10 rows .* changed nothing"):
        assert plan.run(update, url, "c").affected == 0
    if not is_graph(url):
        assert plan.run("SELECT abs(id) FROM part", url, "d", staging="part").affected is None
        assert plan.run(STAGED, url, "e", staging="part").affected == 10


@pytest.mark.parametrize("row_id", [None, "id"])
def test_a_corrected_row_resumes_with_row_id_and_is_explained_without(url, row_id):
    def plan(bad, now):
        rows = pd.DataFrame({"id": range(20), "n": [-1 if i == bad else i for i in range(20)]})
        return sc.schedule(rows.assign(now=now), "id", 2, order_by="id", row_id=row_id)

    with pytest.raises(sc.LoadError, match="check constraint"):
        plan(15, "noon").run(INSERT, url, "may", rows_per_transaction=2)
    if row_id is None:
        with pytest.raises(sc.LoadError, match=r"column 'n' differ.*column 'now' differ.*row_id"):
            plan(None, "night").run(INSERT, url, "may")
    else:
        assert plan(None, "night").run(INSERT, url, "may").skipped > 0
        assert seen(url) == list(range(20))


@on(*DRIVERS, "neo4j")
@pytest.mark.parametrize("staging", [None, "part"])
def test_a_bad_row_is_named_or_set_aside_with_its_transaction(url, staging):
    write = STAGED if staging else INSERT
    if is_graph(url):
        write = CREATE.replace("row.n", "1 / (row.n + 1)")
        staging, write = None, write if staging else partial(run_cypher, write)
    plan = numbers(60, 2, bad=[13, 40, 41], transaction="receipt", order_by="id")
    run = partial(plan.run, write, url, "may", staging=staging, rows_per_transaction=9)
    for most, advice in (0, "pass max_rejected"), (1, "more than max_rejected=1"):
        with pytest.raises(sc.LoadError, match=advice) as stopped:
            run(max_rejected=most)
        assert stopped.value.row in [{"id": i, "n": -1, "receipt": i // 3} for i in (13, 40)]
        assert sorted([*seen(url), *plan.unwritten(url, "may").to_pandas().id]) == [*range(60)]
    done, again = run(max_rejected=2), run()
    assert (done.written + done.skipped, again.skipped, again.rejected) == (54, 54, done.rejected)
    found = {r.row["id"]: [row["id"] for row in r.transaction] for r in done.rejected}
    assert found == {13: [12, 13, 14], 40: [39, 40, 41]}
    assert all("zero" in r.message or "constraint" in r.message.lower() for r in done.rejected)
    assert sorted({*range(60)} - {*seen(url)}) == [12, 13, 14, 39, 40, 41] and len(seen(url)) == 54


def run_cypher(statement, transaction, rows):
    transaction.run(statement, {"rows": rows})


@on("postgres", "mariadb")
def test_an_error_that_is_no_rows_fault_sets_nothing_aside(url):
    with pytest.raises(sc.LoadError, match="nowhere") as stopped:
        numbers().run(INSERT.replace("seen", "nowhere"), url, "may", max_rejected=100)
    assert stopped.value.row is None
    assert numbers().run(INSERT, url, "may").written == 10


@pytest.mark.parametrize("check", ["", "DEFERRABLE INITIALLY DEFERRED"])
def test_children_need_order_by_and_the_error_says_so(url, check):
    query(url, f"CREATE TABLE nodes (id int PRIMARY KEY, parent int REFERENCES nodes {check})")
    rows = pa.table({"id": range(40), "parent": [None, *range(38), 99]})
    plan = partial(sc.schedule, rows, ["id"], 2, shared=["parent"])
    statement = "INSERT INTO nodes VALUES (:id, :parent)"
    with pytest.raises(sc.LoadError, match=r"(?s)foreign key.*needs order_by"):
        plan().run(statement, url, "may", rows_per_transaction=3)
    query(url, "DELETE FROM nodes")
    done = plan(order_by="id").run(statement, url, "june", max_rejected=5)
    assert (done.written, [r.row for r in done.rejected]) == (39, [{"id": 39, "parent": 99}])


def test_deadlocks_that_last_leave_fewer_writers_and_progress_says_so(url, monkeypatch, caplog):
    monkeypatch.setattr(progress, "_INTERVAL_SECONDS", 0.02)
    query(url, "CREATE TABLE totals AS SELECT generate_series(0, 9) AS id, 0 AS n")
    body = (
        "UPDATE totals SET n = n + 1 WHERE id = NEW.id % 10; PERFORM pg_sleep(0.0001); RETURN NEW"
    )
    query(url, f"CREATE FUNCTION f() RETURNS trigger AS 'BEGIN {body}; END' LANGUAGE plpgsql")
    query(url, "CREATE TRIGGER t BEFORE INSERT ON seen FOR EACH ROW EXECUTE FUNCTION f()")
    with caplog.at_level(logging.INFO, "sparsecolor"):
        done = numbers(800, 8).run(INSERT, url, "may", rows_per_transaction=10)
    # All eight writers at once would meet hundreds.
    assert 2 <= done.retries < 40 and seen(url) == list(range(800))
    assert " retries, 1 of 8 writers after deadlocks" in caplog.text


def test_writers_share_the_connections_that_the_server_gives(url):
    numbers(0).run(INSERT, url, "ledger")
    limited = as_role(
        url,
        "few",
        "GRANT ALL ON seen, sparsecolor_ledger TO {role}",
        "ALTER ROLE {role} CONNECTION LIMIT 3",
    )
    slow = "INSERT INTO seen SELECT :id, :n FROM pg_sleep(0.02)"
    done = numbers(320, 8).run(slow, limited, "may", rows_per_transaction=20, max_retries=3)
    assert done.retries > 0 and seen(url) == list(range(320))


@contextmanager
def locked(url):
    """Hold a lock, and yield a statement that waits for it."""
    if is_graph(url):
        query(url, "CREATE (:Lock)")
        with neo4j_driver(url) as driver, driver.session() as session:
            session.begin_transaction().run("MATCH (l:Lock) SET l.n = 1").consume()
            yield "UNWIND $rows AS row MATCH (l:Lock) SET l.n = row.n"
        return
    query(url, "INSERT INTO seen VALUES (0, 0)")
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as holder:
        holder.execute(sa.text("UPDATE seen SET n = 1"))
        yield "UPDATE seen SET n = :n"


@on(*DRIVERS, "neo4j")
def test_ctrl_c_ends_writers_that_wait_for_a_lock(url):
    # A process that a script starts in the background ignores the signal.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    waiting = threading.Semaphore(0)

    def interrupt():
        assert waiting.acquire(timeout=30) and waiting.acquire(timeout=30)
        time.sleep(0.2)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    def write(connection, rows):
        waiting.release()
        if is_graph(url):
            connection.run(statement, rows=rows)
        else:
            connection.execute(sa.text(statement), rows)

    with locked(url) as statement:
        threading.Thread(target=interrupt).start()
        started = time.monotonic()
        with pytest.raises(KeyboardInterrupt):
            numbers(workers=2).run(write, url, "may")
        assert time.monotonic() - started < 40  # MariaDB itself would give up after 50.
        assert not [thread for thread in threading.enumerate() if "sparsecolor" in thread.name]
    assert numbers(workers=2).run(statement, url, "may").written == 10


@contextmanager
def hiding_cuts(url):
    """Yield a proxy's URL, behind which the server does not learn that a client has gone."""
    url, ends = sa.make_url(url), []

    def forward(source, sink):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                sink.sendall(data)

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            ends.append(server := socket.create_connection((url.host, url.port)))
            threading.Thread(target=forward, args=(server, self.request), daemon=True).start()
            forward(self.request, server)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as proxy:
        proxy.daemon_threads = True
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield url.set(port=proxy.server_address[1]).render_as_string(False)
        finally:
            proxy.shutdown()
            for end in ends:
                end.close()


def test_a_session_that_outlives_its_client_does_not_hold_the_load_for_ever(url, monkeypatch):
    monkeypatch.setattr(postgres_module, "LOCK_TIMEOUT", "100ms")

    def write(connection, rows):
        assert connection.scalar(sa.text("SHOW lock_timeout")) == "0"
        with socket.socket(fileno=os.dup(connection.connection.fileno())) as line:
            line.shutdown(socket.SHUT_RDWR)
        insert(connection, rows)

    with hiding_cuts(url) as proxy:
        with pytest.raises(sc.LoadError, match=r"another session holds.*pg_terminate_backend"):
            numbers().run(write, proxy, "may", max_retries=2)
        idle = "datname = current_database() AND state = 'idle in transaction'"
        assert query(url, f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE {idle}")
        assert numbers().run(insert, proxy, "may").written == len(seen(url)) == 10


@on("pgbouncer")
def test_behind_pgbouncer_in_transaction_mode(url):
    plan = numbers(200, 4, bad=[7])
    run = partial(plan.run, rows_per_transaction=10, max_rejected=1)
    assert run(INSERT, url, "a").written == 199
    assert run(INSERT, lambda: sa.create_engine(url), "b").written == 199
    assert run(STAGED, url, "c", staging="part").written == 199
    assert len(seen(url)) == 3 * 199


@on(*DRIVERS)
def test_each_driver_is_retried_after_a_deadlock_a_cut_and_a_read_only_server(url):
    query(url, "CREATE TABLE hidden (id int PRIMARY KEY, n int)")
    query(url, "INSERT INTO hidden VALUES (0, 0), (1, 0)")
    orders, both = [(0, 1), (1, 0)], threading.Barrier(2, timeout=60)

    def crossing(connection, rows):
        for turn, row in enumerate(orders.pop() if orders else ()):
            connection.execute(sa.text(f"UPDATE hidden SET n = 1 WHERE id = {row}"))
            if not turn:
                both.wait()
        insert(connection, rows)

    def read_only(connection):
        if connection.dialect.name == "postgresql":
            return connection.execute(sa.text("SET transaction_read_only = on"))
        query(url, "SET GLOBAL read_only = 1")
        try:
            connection.execute(sa.text("UPDATE hidden SET n = 2"))
        finally:
            query(url, "SET GLOBAL read_only = 0")

    def failing(connection, rows):
        if faults:
            faults.pop()(connection)
        insert(connection, rows)

    faults = [cut, read_only]
    assert numbers(workers=2).run(crossing, url, "a").retries == 1
    assert numbers().run(failing, unprivileged(url), "b").retries == 2
    assert seen(url) == sorted(2 * list(range(10)))


@on("postgres", "mariadb")
def test_the_advice_for_a_keyless_ledger_works(url):
    numbers().run(INSERT, url, "may")
    is_postgres = url.startswith("postgres")
    key = "CONSTRAINT sparsecolor_ledger_pkey" if is_postgres else "PRIMARY KEY"
    query(url, f"ALTER TABLE sparsecolor_ledger DROP {key}")
    with pytest.raises(sc.LoadError, match="no unique key") as refused:
        numbers().run(INSERT, url, "june")
    query(url, str(refused.value).partition("Add it: ")[2])
    assert numbers().run(INSERT, url, "june").written == 10


def test_the_advice_for_a_column_with_a_hyphen_works(url):
    plan = sc.schedule(pd.DataFrame({"id": [1], "unit-price": [2], "100%": [3]}), "id", 1)
    with pytest.raises(sc.OptionError, match=r"'unit-price' cannot be a parameter.*staging"):
        plan.run("INSERT INTO seen VALUES (:id, :unit-price)", url, "may")
    plan.run('INSERT INTO seen SELECT "100%", "unit-price" FROM part', url, "may", staging="part")
    assert query(url, "SELECT * FROM seen") == [(3, 2)]


@on("postgres", "mariadb")
@pytest.mark.parametrize("staging", [None, "part"])
def test_small_batches_go_to_one_writer_and_keep_their_order(url, staging):
    ids = pd.RangeIndex(1200)
    rows = pd.DataFrame({"id": ids, "n": ids, "a": ids * ids % 31, "b": ids * 7 % 37})
    rows.loc[900, "n"], calls = -1, []
    plan = sc.schedule(rows, ["a", "b"], 4, order_by="id")

    def write(connection, part):
        calls.append([row["id"] for row in part])
        connection.execute(sa.text(STAGED)) if staging else insert(connection, part)

    with delayed(url, 0.004) as proxy:
        done = plan.run(
            write, proxy, "may", staging=staging, rows_per_transaction=100, max_rejected=1
        )
    assert (done.written, done.affected, len(done.rejected)) == (1199, 1199, 1)
    assert 3 * max(map(max, plan.report.group_sizes)) < max(map(len, calls)) <= 100
    assert all(call == sorted(call) for call in calls)
    written = dict.fromkeys(row for call in reversed(calls) for row in reversed(call) if row != 900)
    last = {}
    for row in reversed(written):
        for key in rows.a[row], rows.b[row]:
            assert last.get(key, -1) <= row
            last[key] = row
    assert seen(url) == [i for i in ids if i != 900]


def test_a_table_of_many_chunks_is_not_joined_for_each_batch(url):
    ids = pa.chunked_array([range(start, start + 50) for start in range(0, 400, 50)])
    keys = pa.chunked_array([[i * i % 31 for i in chunk.to_pylist()] for chunk in ids.chunks])
    rows = pa.table({"id": ids, "n": keys, "other": pa.array([i * 7 % 37 for i in range(400)])})
    plan = sc.schedule(rows, ["n", "other"], 4, order_by="id")
    assert plan.run(STAGED, url, "may", staging="part").written == len(seen(url)) == 400
    # Arrow joins a column's chunks for each selection of rows.
    assert plan.num_batches > 10 and {column.num_chunks for column in plan._placed.table} == {1}


def test_unwritten_rows_can_be_planned_again_with_late_ones(url):
    plan = numbers(40, 2, bad=[30], order_by="id")
    with pytest.warns(sc.SparseColorWarning, match="no load 'may'"):
        assert len(plan.unwritten(url, "may").to_arrow()) == 40
    with pytest.raises(sc.LoadError):
        plan.run(INSERT, url, "may", rows_per_transaction=4)
    left = plan.unwritten(url, "may")
    assert 0 < len(left) == 40 - len(seen(url)) < 40
    rows = pd.concat([left.to_pandas().assign(n=0), pd.DataFrame({"id": [40], "n": 0})])
    sc.schedule(rows, "id", 2).run(INSERT, url, "may, again")
    assert seen(url) == list(range(41))


@on("postgres", "mariadb")
@pytest.mark.parametrize("name", ["plain", "ordered"])
def test_a_load_that_the_last_release_began_finishes(url, name):
    query(url, "DROP TABLE seen")
    before = released_loads.restore(name, url)
    staged = "INSERT INTO seen SELECT id, note FROM part"
    done = released_loads.call(name).run(staged, url, name, staging="part", max_rejected=1)
    assert (done.skipped, done.affected) == (before, released_loads.ROWS - before)
    assert seen(url) == list(range(released_loads.ROWS))
    assert query(url, "SELECT DISTINCT format_version FROM sparsecolor_ledger ORDER BY 1") == [
        (1,),
        (2,),
    ]


def test_it_finishes_too_for_a_user_who_may_only_add_records(url):
    query(url, "DROP TABLE seen")
    before = released_loads.restore("ordered", url)
    loader = as_role(url, "loader", "GRANT SELECT, INSERT ON seen, sparsecolor_ledger TO {role}")
    run = partial(released_loads.call("ordered").run, released_loads.INSERT, loader, "ordered")
    with pytest.raises(sc.LoadError, match="ADD note text"):
        run(max_rejected=1)
    with pytest.warns(sc.SparseColorWarning, match="ADD note text"):
        assert run().skipped == before
    assert seen(url) == list(range(released_loads.ROWS))


@on("neo4j")
def test_it_finishes_on_neo4j(url):
    tables = released_loads.tables("ordered")
    records = [dict(zip(Record._fields, row, strict=False)) for row in tables["sparsecolor_ledger"]]
    query(url, "UNWIND $all AS one CREATE (r:SparsecolorLedger) SET r = one", all=records)
    query(url, "UNWIND $all AS one CREATE (:Seen {id: one[0]})", all=tables["seen"])
    assert released_loads.call("ordered").run(CREATE, url, "ordered").skipped == len(tables["seen"])
    assert seen(url) == list(range(released_loads.ROWS))


def test_it_finishes_from_its_work_directory(url, spark, tmp_path):
    query(url, "DROP TABLE seen")
    before, folder = released_loads.restore("stored", url), released_loads.work_dir(tmp_path)
    plan = released_loads.call("stored", folder)
    assert len(plan.unwritten(url, "stored").to_pandas()) == released_loads.ROWS - before
    with sc.open_schedule(folder) as plan:
        assert plan.run(released_loads.INSERT, url, "stored").skipped == before
    assert seen(url) == list(range(released_loads.ROWS))


def test_spark_uses_fewer_tasks_while_connections_are_refused(url, spark, monkeypatch):
    monkeypatch.setattr(runners, "SMALL_BATCH_ROWS", 0)
    numbers(0).run(INSERT, url, "ledger")
    grants = (
        "GRANT ALL ON seen, sparsecolor_ledger TO {role}",
        "ALTER ROLE {role} CONNECTION LIMIT 2",
    )
    rows = spark.range(100).selectExpr("id", "IF(id = 5, -1, id) AS n")
    slow = "INSERT INTO seen SELECT :id, :n FROM pg_sleep(0.04)"
    # The driver keeps one connection, so two tasks have one between them.
    with sc.schedule(rows, "id", 2, engine="spark") as plan:
        run = partial(plan.run, slow, as_role(url, "few", *grants), "may", rows_per_transaction=5)
        done = run(max_retries=3, max_rejected=1)
        assert done.retries > 0 and done.rejected[0].row == {"id": 5, "n": -1}
        with pytest.raises(sc.LoadError) as stopped:
            plan.run(INSERT, url, "june")
    assert stopped.value.row == {"id": 5, "n": -1}
    assert len(set(seen(url))) == 99


def test_the_manuals_program_and_ledger(url):
    (ledger,), (program,) = programs("docs/loading.md", "sql"), programs("docs/loading.md")
    query(url, ledger)
    body = "INSERT INTO seen VALUES (payer, cents)"
    arguments = "payer bigint, payee bigint, cents bigint"
    query(url, f"CREATE FUNCTION transfer({arguments}) RETURNS void AS '{body}' LANGUAGE sql")
    rows = pd.DataFrame({"transfer": [1, 2], "payer": [1, 2], "payee": [2, 3], "cents": [5, -5]})
    exec(program, names := {"transfers": rows, "url": url})
    assert (seen(url), names["done"].rejected[0].row["transfer"]) == ([1], 2)
