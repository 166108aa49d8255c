"""A load that cannot be repeated without harm, in SQL and in Cypher, and ways to disturb it."""

import os
import select
import signal
import socket
import socketserver
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import sqlalchemy as sa

from sparsecolor.scheduling.load.cypher import Neo4jDatabase
from sparsecolor.scheduling.load.sql import SqlDatabase
from tests.deployment.databases import query

ROWS, ACCOUNTS, WORKERS = 600, 100, 4
# A strict bank refuses these transfers, and in SQL gets the others through a staging table.
REFUSED = [7, 8, 250, 599]
KEYS = ["payer", "payee"]
SQL = [
    "UPDATE accounts SET balance = balance - :cents WHERE id = :payer",
    "UPDATE accounts SET balance = balance + :cents WHERE id = :payee",
    "INSERT INTO entries VALUES (:id)",
]
CYPHER = """
UNWIND $rows AS row
MATCH (payer:Account {id: row.payer}), (payee:Account {id: row.payee})
CREATE (payer)-[:PAID {id: row.id, cents: row.cents}]->(payee)
SET payer.checked = 1 / CASE WHEN row.id IN payer.refuses THEN 0 ELSE 1 END
"""


def transfers():
    ends = (ACCOUNTS * np.random.default_rng(0).random((2, ROWS)) ** 1.5).astype(int)
    ids = np.arange(ROWS)
    return pd.DataFrame({"id": ids, "payer": ends[0], "payee": ends[1], "cents": ids % 97 + 1})


def is_strict(url):
    return (sa.make_url(url).database or "").startswith(("strict", "neo4j"))


def open_bank(server, strict=False):
    """Return the URL of a database that has accounts, and no transfers."""
    url, refused = server.new_database("strict") if strict else server.new_database(), [-1]
    refused += REFUSED if strict else []
    if url.startswith("bolt"):
        query(url, "CREATE CONSTRAINT IF NOT EXISTS FOR (a:Account) REQUIRE a.id IS UNIQUE")
        query(url, f"UNWIND range(0, {ACCOUNTS - 1}) AS id CREATE (:Account {{id: id}})")
        query(url, "MATCH (a:Account) SET a.refuses = $refused", refused=refused)
    else:
        query(url, "CREATE TABLE accounts (id int PRIMARY KEY, balance bigint)")
        query(url, f"INSERT INTO accounts VALUES {','.join(f'({i}, 0)' for i in range(ACCOUNTS))}")
        query(url, f"CREATE TABLE entries (id int CHECK (id NOT IN ({str(refused)[1:-1]})))")
    return url


def write(connection, rows):
    if isinstance(connection, sa.Connection):
        if is_strict(connection.engine.url):
            rows = list(map(dict, connection.exec_driver_sql("SELECT * FROM part").mappings()))
        for statement in SQL:
            connection.execute(sa.text(statement), rows)
    else:
        connection.run(CYPHER, rows=rows).consume()


def state(url):
    """List the transfers that the database has, each with its id first, and the balances."""
    if url.startswith("bolt"):
        return sorted(query(url, "MATCH (a)-[t:PAID]->(b) RETURN t.id, a.id, b.id, t.cents")), []
    return [sorted(query(url, f"SELECT * FROM {table}")) for table in ("entries", "accounts")]


def serial_state(server, strict=False):
    """Apply the transfers one by one, with no plan and no ledger."""
    url, rows = open_bank(server), transfers().to_dict("records")
    rows = [row for row in rows if not (strict and row["id"] in REFUSED)]
    if url.startswith("bolt"):
        query(url, CYPHER, rows=rows)
    else:
        with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
            for row in rows:
                write(connection, [row])
    return state(url)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@dataclass
class Killing:
    """A writer that kills a process once: `delay` seconds after it has written `row`.

    With no delay, that is before the commit. The file `mark` then names the process. The victim is
    the writer's own `process`, its `executor`, or the process group with this number.
    """

    victim: str | int
    row: int
    mark: Path
    delay: float = 0

    def __call__(self, connection, rows):
        write(connection, rows)
        if any(row["id"] == self.row for row in rows) and not self.mark.exists():
            self.mark.touch()
            if not self.delay:
                self.kill()
            timer = threading.Timer(self.delay, self.kill)
            timer.start()
            # On a busy machine the task could end first, and its executor would die idle.
            SqlDatabase.close = Neo4jDatabase.close = lambda _: timer.join()
        # Leave a delayed kill some of the load to hit.
        time.sleep(self.delay)

    def kill(self):
        if isinstance(self.victim, int):
            self.mark.write_text(str(self.victim))
            os.killpg(self.victim, signal.SIGKILL)
        elif self.victim == "executor":
            executor = next(p for p in psutil.Process().parents() if p.name() == "java")
            assert "CoarseGrainedExecutorBackend" in " ".join(executor.cmdline())
            self.mark.write_text(str(executor.pid))
            executor.kill()
        else:
            self.mark.write_text(str(os.getpid()))
        os.kill(os.getpid(), signal.SIGKILL)


@contextmanager
def cutting_answers(url, armed):
    """Yield a proxy's URL, and the answers that it drops: to a commit for each `armed.release`."""
    url, dropped = sa.make_url(url), []
    commit = b"\x00\x02\xb0\x12" if url.drivername == "bolt" else b"COMMIT"

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection((url.host, url.port)) as server, suppress(OSError):
                peers = {self.request: server, server: self.request}
                for end in peers:
                    end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                while True:
                    source = select.select(list(peers), [], [])[0][0]
                    if not (data := source.recv(1 << 16)):
                        return
                    peers[source].sendall(data)
                    if source is self.request and commit in data and armed.acquire(blocking=False):
                        return dropped.append(server.recv(1 << 16))

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as proxy:
        proxy.daemon_threads = True
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield url.set(port=proxy.server_address[1]).render_as_string(False), dropped
        finally:
            proxy.shutdown()
