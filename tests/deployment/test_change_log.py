"""A change log, replayed into PostgreSQL: as a table through a killed driver, and as a stream."""

import random
import sys
import time

import pyarrow as pa
import pytest
import sqlalchemy as sa

import sparsecolor as sc
from tests.deployment.conftest import ROOT, server
from tests.deployment.databases import postgres, query  # noqa: F401

ROWS = 1500
TABLES = [
    "CREATE TABLE customers (id bigint PRIMARY KEY, value bigint)",
    "CREATE TABLE orders (id int PRIMARY KEY, value bigint, customer bigint REFERENCES customers)",
]
STATEMENTS = {
    "insert customer": "INSERT INTO customers VALUES (:id, :value)",
    "update customer": "UPDATE customers SET value = (value * 3 + :value) % 9973 WHERE id = :id",
    "delete customer": "DELETE FROM customers WHERE id = :id",
    "insert order": "INSERT INTO orders VALUES (:id, :value, :customer)",
    "update order": "UPDATE orders SET value = (value * 3 + :value) % 9973, customer = :customer "
    "WHERE id = :id",
    "delete order": "DELETE FROM orders WHERE id = :id",
}


def change_log():
    """Ids come back after their deletion. A customer goes with its orders, in one transaction."""
    rng, customers, orders, log = random.Random(0), set(), {}, []

    def note(tx, verb, customer=None, order=None, parent=None):
        def image(parent):
            return None if parent is None else {"id": order, "customer": parent}

        op = f"{verb} {'customer' if order is None else 'order'}"
        images = {"before": image(orders.get(order)), "after": image(parent)}
        log.append({"seq": len(log), "tx": tx, "op": op, "customer": customer} | images)
        if parent is None:
            orders.pop(order, None)
        else:
            orders[order] = parent

    for step in range(ROWS):
        tx, customer, order = step // 2, rng.randrange(120), rng.randrange(500)
        if customer not in customers:
            customers.add(customer)
            note(tx, "insert", customer)
        elif (draw := rng.random()) < 0.04:
            for own in [own for own, parent in orders.items() if parent == customer]:
                note(tx, "delete", order=own)
            customers.remove(customer)
            note(tx, "delete", customer)
        elif draw < 0.15:
            note(tx, "update", customer)
        elif order in orders and draw < 0.35:
            note(tx, "delete", order=order)
        else:
            note(tx, "update" if order in orders else "insert", order=order, parent=customer)
    return log


def write(connection, rows):
    for row in rows:
        if row["seq"] == ROWS // 2:
            # The test holds this lock until it has killed the driver.
            connection.execute(sa.text("SELECT pg_advisory_xact_lock_shared(1)"))
        values = row["after"] or row["before"] or {"id": row["customer"]}
        connection.execute(sa.text(STATEMENTS[row["op"]]), values | {"value": row["seq"]})


def replay(url, engine, order_by="seq"):
    log = change_log()
    random.shuffle(log)
    plan = sc.schedule(
        pa.Table.from_pylist(log),
        keys={"customer": "customer", "order": ["before.id", "after.id"]},
        shared={"customer": ["before.customer", "after.customer"]},
        order_by=order_by,
        transaction="tx",
        workers=4,
        engine=engine,
        local_space=1000,
    )
    with plan:
        assert plan.speedup > 2
        return plan.run(write, to=url, name="replay", rows_per_transaction=20, progress=False)


def contents(url):
    return [query(url, f"SELECT * FROM {name} ORDER BY id") for name in ("customers", "orders")]


def empty(postgres):  # noqa: F811
    url = postgres.new_database()
    for table in TABLES:
        query(url, table)
    return url


@pytest.fixture(scope="module")
def serial(postgres):  # noqa: F811
    url = empty(postgres)
    assert {row["op"] for row in change_log()} == set(STATEMENTS)
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        write(connection, change_log())
    return contents(url)


@pytest.mark.parametrize("engine", ["local", "spark"])
def test_a_replay_through_a_killed_driver_ends_as_a_serial_one(
    postgres,  # noqa: F811
    serial,
    engine,
    request,
    tmp_path,
):
    url, deadline = empty(postgres), time.monotonic() + 200
    driver = sys.executable, "-m", "tests.deployment.test_change_log", url, engine
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as holder:
        holder.execute(sa.text("SELECT pg_advisory_xact_lock(1)"))
        with server(tmp_path / "log", *driver, PYTHONPATH=ROOT):
            if engine == "spark":
                request.getfixturevalue("spark")
            while not query(
                url, "SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND NOT granted"
            ):
                log = (tmp_path / "log").read_text()
                assert time.monotonic() < deadline and "Traceback" not in log, log
                time.sleep(0.1)
    assert contents(url) != serial

    done = replay(url, engine)
    assert done.written > 0 and done.skipped > 0
    assert done.written + done.skipped == len(change_log())
    assert contents(url) == serial


def test_the_same_replay_fails_without_the_order(postgres, serial):  # noqa: F811
    url = empty(postgres)
    with pytest.raises(sc.LoadError, match=r"violates (foreign key|unique) constraint"):
        replay(url, "local", order_by=None)
    assert contents(url) != serial


def test_the_stream_example_survives_a_repeated_micro_batch(spark, monkeypatch, capsys):
    monkeypatch.syspath_prepend(ROOT / "examples")
    from examples import stream

    stream.main()
    assert capsys.readouterr().out.splitlines() == [
        "micro-batch 0: 1000 rows written, 0 skipped",
        "the stream stopped, and starts again",
        "micro-batch 0: 0 rows written, 1000 skipped",
        "micro-batch 1: 1000 rows written, 0 skipped",
        "200 of 200 balances are right",
    ]


if __name__ == "__main__":
    if sys.argv[2] == "spark":
        from tests.deployment.scenarios import start

        start({"spark.master": "local[2]"})
    replay(*sys.argv[1:])
