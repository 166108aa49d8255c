"""PostgreSQL, which takes many statements in a round trip, and a staging table's rows by COPY."""

from __future__ import annotations

import io
import json
from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from sparsecolor.errors import LoadError, warn
from sparsecolor.scheduling.load.adapters import PostgresAdapter
from sparsecolor.scheduling.load.database import (
    FORMAT_VERSION,
    ROLLED_BACK,
    Record,
    Taken,
    Transient,
    Trouble,
)
from sparsecolor.scheduling.load.sql import LEDGER, SqlDatabase, SqlTransaction, no_rollback

DRIVERS = "psycopg", "psycopg2", "pg8000"
#: How long a transaction waits for a record that another holds, before it counts as a retry.
LOCK_TIMEOUT = "10s"
# By the beginning of a state. Any other is a bad row, since a trigger may raise what it likes.
_TROUBLES = {
    ("40001", "40P01", "55P03"): Trouble.CONFLICT,
    ("08", "25006", "57P01", "57P02", "57P03"): Trouble.AWAY,
    ("22", "23", "27", "44", "45", "P0"): Trouble.BAD_ROW,
    ("0", "2", "3", "4", "5", "F0", "HV", "XX"): None,
}
# Each ledger's name, and whether it is in the search path, can be read, and has notes.
_LEDGERS = f"""
SELECT oid::regclass::text AS name, pg_table_is_visible(oid) AS is_own,
  has_schema_privilege(relnamespace, 'USAGE') AND has_table_privilege(oid, 'SELECT') AS is_open,
  EXISTS (SELECT FROM pg_attribute WHERE attrelid = c.oid AND attname = 'note') AS has_notes
FROM pg_class AS c WHERE relname = '{LEDGER.name}' AND relkind IN ('r', 'p', 'v', 'f')
"""
_ROLLED_BACK = "sparsecolor: rolled back"


class PostgresTransaction(SqlTransaction):
    """Takes three round trips, the writer's included, and one more for a staging table."""

    def begin(self) -> None:
        if not self._has_begun:
            self._send([])

    def stage(self, rows: pa.Table) -> None:
        assert self._staging is not None
        name, data, driver = self._staging.name, self._staging.csv(rows), self._driver
        emptying = [f"TRUNCATE {name}"] if self._has_begun else []
        copy = f"COPY {name} FROM STDIN (FORMAT csv, ENCODING 'UTF8')"
        if _is_psycopg(driver):
            import psycopg

            self._send([*emptying, copy])
            with driver.cursor() as cursor, psycopg.Copy(cursor) as stream:
                stream.write(data)
            return
        self._send(emptying)
        cursor = driver.cursor()
        if hasattr(cursor, "copy_expert"):
            cursor.copy_expert(copy, io.BytesIO(data))
        else:
            cursor.execute(copy, stream=io.BytesIO(data))

    def attempt(self, work: Callable[[], object], keep: bool) -> None:
        def checked() -> None:
            work()
            # Deferred constraints speak now, and then are deferred again.
            self._send(
                ["SAVEPOINT s", "SET CONSTRAINTS ALL IMMEDIATE", "ROLLBACK TO s", "RELEASE s"]
            )

        super().attempt(checked if keep else work, keep)

    def commit(self, note: str) -> None:
        first = self._records[0]
        closing = self._closing(*map(_literal, (first.load_name, first.call_id, note)))
        returning = " RETURNING 1" if closing.startswith("UPDATE") else ""
        # The cast fails, and the commit with it, unless every record is there.
        count = f"CASE count(*) WHEN {len(self._records)} THEN '0' ELSE '{_ROLLED_BACK}' END"
        check = f"WITH closed AS ({closing}{returning}) SELECT CAST({count} AS int) FROM closed"
        try:
            # The other drivers must be the ones to say COMMIT.
            self._send([check, "COMMIT"] if _is_psycopg(self._driver) else [check])
        except Exception as error:
            if _state(error) == "25P02" or _ROLLED_BACK in str(error):
                raise LoadError(ROLLED_BACK) from None
            raise
        self._connection.commit()

    @property
    def _driver(self) -> Any:
        return self._connection.connection.dbapi_connection

    def _send(self, statements: list[str]) -> None:
        """Run statements in one round trip, after those that begin the transaction."""
        if self._has_begun:
            _send(self._driver, statements)
            return
        try:
            _send(self._driver, [*self._opening(), *statements])
        except Exception as error:
            if _state(error) == "23505":
                raise Taken from None
            if _state(error) == "55P03":
                raise Transient(
                    "another session holds this part's record. Unless another copy of the load is "
                    "running, that is left from a connection that was cut. End it with "
                    "pg_terminate_backend, and repeat the call."
                ) from None
            raise
        self._has_begun = True

    def _opening(self) -> list[str]:
        rows = [record.opened() for record in self._records]
        values = ", ".join(f"({', '.join(map(_literal, row.values()))})" for row in rows)
        statements = [
            "SELECT set_config('sparsecolor.lock_timeout', current_setting('lock_timeout'), true)",
            f"SET LOCAL lock_timeout = '{LOCK_TIMEOUT}'",
            f"INSERT INTO {LEDGER.name} ({', '.join(rows[0])}) VALUES {values}",
            "SELECT set_config('lock_timeout', current_setting('sparsecolor.lock_timeout'), true)",
        ]
        if self._staging is not None:
            statements.append(f"{self._database.create_staging(self._staging)} ON COMMIT DROP")
        driver = self._driver
        # psycopg would spend a round trip on BEGIN.
        if _is_psycopg(driver) and driver.info.transaction_status.name == "IDLE":
            level = driver.isolation_level and driver.isolation_level.name.replace("_", " ")
            statements.insert(0, f"BEGIN ISOLATION LEVEL {level}" if level else "BEGIN")
        return statements


class PostgresDatabase(SqlDatabase):
    """The ledger is the first in the search path."""

    _transaction = PostgresTransaction

    def connect(self) -> None:
        self.adapter = PostgresAdapter()
        with self._connection() as connection:
            driver: Any = connection.connection.dbapi_connection
            if driver.autocommit:
                raise no_rollback()
            # A pooler makes up a process id, and may lose what was prepared.
            ask = ["SELECT pg_backend_pid()::text"]
            if _is_psycopg(driver) and _send(driver, ask) != str(driver.info.backend_pid):
                sa.event.listen(self._engine, "checkout", _prepare_nothing)

    def prepare_ledger(self, header: Record) -> int:
        ledgers = self._ask(_LEDGERS)
        others = [ledger for ledger in ledgers if not ledger["is_own"]]
        has_own = len(others) < len(ledgers)
        if others and not (has_own and self.records(header.load_name, range(-1, 0))):
            for ledger in others:
                self._check_other(ledger, header, has_own)
        return super().prepare_ledger(header)

    def _check_other(self, ledger: dict[str, Any], header: Record, has_own: bool) -> None:
        """Fail if a ledger outside the search path may have this load, which would run again."""
        name = ledger["name"]
        advice = "To go on with it, put that schema in this role's search_path"
        if not ledger["is_open"]:
            if has_own:
                return
            raise LoadError(
                f"The ledger {name} may have this load, but this role cannot read it. {advice}, "
                "and grant it the table. For a separate ledger, create it as docs/loading.md shows."
            )
        own = f"load_name = {_literal(header.load_name)} AND batch_no = -1"
        for found in self._ask(f"SELECT fingerprint FROM {name} WHERE {own}"):
            if found["fingerprint"] == header.fingerprint:
                raise LoadError(
                    f"The ledger {name} has this load, whose rows would be written again. "
                    f"{advice}. If this call writes to other tables, give it another name."
                )
            warn(
                f"The ledger {name} has another plan under the name {header.load_name!r}. It is "
                "not in the search path, so this call writes all its rows, whatever is there."
            )

    def _ledger_version(self) -> int | None:
        own = self._ask(f"{_LEDGERS} AND pg_table_is_visible(oid)")
        if not own:
            return None
        return FORMAT_VERSION if own[0]["has_notes"] else 1

    def _has_table(self, name: str) -> bool:
        return bool(self._ask(f"SELECT WHERE to_regclass({_literal(name)}) IS NOT NULL"))

    def _add_notes(self) -> None:
        # While this waits for its lock, every other load waits too.
        self._run(f"SET LOCAL lock_timeout = '1s'; ALTER TABLE {LEDGER.name} ADD note text")

    def _check_rollback(self, probe: Record) -> None:
        """Every table has transactions, and `connect` has asked about autocommit."""

    def _find(self, name: str, condition: str) -> list[dict[str, Any]]:
        own = f"load_name = {_literal(name)} AND {condition}"
        return self._ask(f"SELECT * FROM {LEDGER.name} WHERE {own}")

    def _ask(self, query: str) -> list[dict[str, Any]]:
        with self._connection() as connection:
            rows = f"SELECT json_agg(found)::text FROM ({query}) AS found"
            return json.loads(_send(connection.connection.dbapi_connection, [rows]) or "[]")

    def _canceller(self, driver: Any) -> Callable[[], object]:
        if hasattr(driver, "cancel"):
            return super()._canceller(driver)
        process = _send(driver, ["SELECT pg_backend_pid()"])
        return partial(self._run, f"SELECT pg_cancel_backend({process})")

    def _drivers_trouble(self, error: Any) -> Trouble | None:
        if not (state := _state(error)):
            return super()._drivers_trouble(error)
        known = (trouble for states, trouble in _TROUBLES.items() if state.startswith(states))
        return next(known, Trouble.BAD_ROW)

    def _is_lost(self, error: BaseException, driver: Any) -> bool:
        # pg8000 lets the socket's errors through.
        is_cut = self._engine.driver == "pg8000" and isinstance(error, ConnectionError)
        return is_cut or super()._is_lost(error, driver)


def _send(driver: Any, statements: list[str]) -> Any:
    """Run statements in one round trip, and return the first value that the last one gives."""
    if not statements:
        return None
    if not _is_psycopg(driver):
        cursor = driver.cursor()
        cursor.execute(";".join(statements))
        return cursor.fetchone()[0] if statements[-1].startswith("SELECT") else None
    import psycopg

    # psycopg's own cursor would take a round trip to begin, and COPY only by itself.
    encoding = driver.info.encoding
    result = driver.pgconn.exec_(";".join(statements).encode(encoding))
    if result.status == psycopg.pq.ExecStatus.FATAL_ERROR:
        raise psycopg.errors.error_from_result(result, encoding)
    value = result.get_value(0, 0) if result.ntuples else None
    return value and value.decode(encoding)


def _is_psycopg(driver: Any) -> bool:
    return hasattr(driver, "pgconn")


def _prepare_nothing(driver: Any, *_: object) -> None:
    driver.prepare_threshold = None


def _literal(value: str | int) -> str:
    if isinstance(value, int):
        return str(value)
    return "E'" + value.replace("\\", "\\\\").replace("'", "''") + "'"


def _state(error: Any) -> str:
    """Return the SQLSTATE, which psycopg, psycopg2 and pg8000 each keep in another place."""
    fields = next((part for part in error.args if isinstance(part, dict)), {})
    return getattr(error, "sqlstate", None) or getattr(error, "pgcode", None) or fields.get("C", "")
