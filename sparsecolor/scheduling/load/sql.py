"""A database that SQLAlchemy reaches. `postgres.py` and `mysql.py` have what differs for those."""

from __future__ import annotations

import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyarrow as pa
import sqlalchemy as sa
from sqlalchemy.dialects.mysql import LONGTEXT

from sparsecolor.errors import LoadError, OptionError
from sparsecolor.scheduling.load.adapters import Adapter, SqliteAdapter
from sparsecolor.scheduling.load.crossing import Crossing, Rows, Staging, staged_kind
from sparsecolor.scheduling.load.database import (
    FORMAT_VERSION,
    MAX_NAME_LENGTH,
    ROLLED_BACK,
    Database,
    Record,
    Taken,
    Transaction,
    Transient,
    Trouble,
    Writer,
    refuse_commit,
)

MYSQL = "mysql", "mariadb"
# MySQL would take "May" and "may" for one load.
_NAME = sa.Unicode(MAX_NAME_LENGTH).with_variant(
    sa.String(MAX_NAME_LENGTH, collation="utf8mb4_bin"), *MYSQL
)
LEDGER = sa.Table(
    "sparsecolor_ledger",
    sa.MetaData(),
    sa.Column("load_name", _NAME, primary_key=True),
    sa.Column("batch_no", sa.Integer, primary_key=True),
    sa.Column("group_no", sa.Integer, primary_key=True),
    sa.Column("part_no", sa.BigInteger, primary_key=True),
    sa.Column("row_count", sa.BigInteger, nullable=False),
    sa.Column("format_version", sa.Integer, nullable=False),
    sa.Column("fingerprint", sa.String(64), nullable=False),
    sa.Column("rows_per_transaction", sa.BigInteger, nullable=False),
    sa.Column("call_id", sa.String(32), nullable=False),
    sa.Column("note", sa.Text().with_variant(LONGTEXT(), *MYSQL)),
    mysql_engine="InnoDB",
    mariadb_engine="InnoDB",
)
_HEADER = "load_name = :name AND batch_no = -1 AND group_no = -1 AND part_no = -1"
# The types of a staging table, where they are not named as the kind is.
_TYPES = {
    "bool": "boolean",
    "small int": "integer",
    "int": "bigint",
    "float": "double precision",
    "decimal": "numeric",
    "bytes": "bytea",
    "zoned time": "time with time zone",
    "datetime": "timestamp",
    "instant": "timestamp with time zone",
    "duration": "interval",
    "json": "jsonb",
}
# Drivers that have no state to ask for: SQLite's, Oracle's and SQL Server's.
_CONFLICT_WORDS = re.compile(r"^database is locked|^ORA-00060|^ORA-08177|the deadlock victim")
_VERB = re.compile(r"(?:\s|--.*|/\*(?s:.*?)\*/)*(\w*)")
_CHANGING_VERBS = "INSERT", "UPDATE", "DELETE", "MERGE", "REPLACE"


def engine_at(address: str) -> sa.Engine:
    """Make an engine for a URL, with a pool that has no limit."""
    try:
        url = sa.make_url(address)
    except (sa.exc.ArgumentError, ValueError):
        url = None
    if url is None or "@" in (url.host or ""):
        raise OptionError(
            "to is not a URL such as postgresql+psycopg://user:password@host/database. "
            "Quote special characters in a password, with urllib.parse.quote_plus."
        )
    return sa.create_engine(url, pool_size=0)


class SqlTransaction(Transaction):
    """A transaction that sends each statement by itself."""

    def __init__(
        self,
        database: SqlDatabase,
        connection: sa.Connection,
        records: list[Record],
        staging: Staging | None,
    ) -> None:
        super().__init__(records)
        self._database, self._connection, self._staging = database, connection, staging
        self._has_begun = False

    def begin(self) -> None:
        if self._has_begun:
            return
        try:
            self._connection.execute(LEDGER.insert(), [record.opened() for record in self._records])
        except sa.exc.IntegrityError:
            raise Taken from None
        self._has_begun = True
        if self._staging is not None:
            self._execute(self._database.drop_staging.format(self._staging.name))
            self._execute(self._database.create_staging(self._staging))

    def stage(self, rows: pa.Table) -> None:
        assert self._staging is not None
        self.begin()
        name, columns = self._staging.name, self._staging.columns
        mark = "?" if self._connection.dialect.paramstyle == "qmark" else "%s"
        self._execute(f"DELETE FROM {name}")
        # MySQL's drivers send these as one statement.
        insert = f"INSERT INTO {name} VALUES ({', '.join(mark for _ in columns)})"
        values = list(zip(*(column.values(rows) for column in columns), strict=True))
        self._connection.exec_driver_sql(insert, values)

    def call(self, write: Writer, rows: Rows) -> object:
        self.begin()
        listeners = {"commit": refuse_commit, "after_cursor_execute": self._count}
        for event, listener in listeners.items():
            sa.event.listen(self._connection, event, listener)  # type: ignore[arg-type]
        try:
            return write(self._connection, rows)
        finally:
            for event, listener in listeners.items():
                sa.event.remove(self._connection, event, listener)  # type: ignore[arg-type]

    def attempt(self, work: Callable[[], object], keep: bool) -> None:
        self.begin()
        counts, self.counts = self.counts, []
        try:
            with self._connection.begin_nested() as savepoint:
                work()
                if keep:
                    counts += self.counts
                else:
                    savepoint.rollback()
        finally:
            self.counts = counts

    def count_rejections(self, more: int) -> int:
        name = {"name": self._records[0].load_name}
        add = f"UPDATE {LEDGER.name} SET row_count = row_count + {more} WHERE {_HEADER}"
        self._connection.execute(sa.text(add), name)
        read = f"SELECT row_count FROM {LEDGER.name} WHERE {_HEADER}"
        return self._connection.execute(sa.text(read), name).scalar_one()

    def commit(self, note: str) -> None:
        self.begin()
        first = self._records[0]
        values = {"name": first.load_name, "call": first.call_id, "note": note}
        closed = self._connection.execute(sa.text(self._closing(":name", ":call", ":note")), values)
        if (len(closed.all()) if closed.returns_rows else closed.rowcount) != len(self._records):
            raise LoadError(ROLLED_BACK)
        self._connection.commit()

    def _closing(self, name: str, call: str, note: str) -> str:
        """Return the statement that closes the records. In version 1 it only finds them."""
        first, last = self._records[0], self._records[-1]
        own = f"load_name = {name} AND call_id = {call}"
        if first is last:
            own += " AND batch_no = {} AND group_no = {} AND part_no = {}".format(*first.place)
        else:
            own += f" AND batch_no BETWEEN {first.batch_no} AND {last.batch_no}"
        if first.format_version == 1:
            return f"SELECT 1 FROM {LEDGER.name} WHERE {own}"
        change = f"row_count = -row_count, note = {note}"
        return f"UPDATE {LEDGER.name} SET {change} WHERE {own} AND row_count <= 0"

    def _execute(self, statement: str) -> None:
        self._connection.exec_driver_sql(statement, execution_options={"no_parameters": True})

    def _count(self, _: object, cursor: Any, statement: str, *__: object) -> None:
        """The count of a query or a procedure is not of what it changed."""
        verb = _VERB.match(statement)[1].upper()  # type: ignore[index]
        has_result = cursor.description is not None
        is_counted = verb in _CHANGING_VERBS or (verb == "WITH" and not has_result)
        # SQLite counts returned rows only as they are fetched.
        is_counted &= not (has_result and self._connection.dialect.name == "sqlite")
        self.counts.append(cursor.rowcount if is_counted and cursor.rowcount >= 0 else None)


class SqlDatabase(Database):
    """The ledger is the table `sparsecolor_ledger`, in the connection's default schema."""

    reopens = True
    drop_staging = "DROP TABLE IF EXISTS temp.{}"
    _transaction = SqlTransaction

    def __init__(self, engine: sa.Engine) -> None:
        if isinstance(engine.pool, sa.StaticPool | sa.SingletonThreadPool):
            raise OptionError(
                "Writers need a connection each to one database, which this engine's "
                f"{type(engine.pool).__name__} does not give. For SQLite, use a file."
            )
        self._engine, self.password = engine, engine.url.password
        self.adapter = SqliteAdapter() if engine.name == "sqlite" else Adapter()
        # For each connection in a transaction, the way to stop its statement.
        self._cancels: dict[sa.Connection, Callable[[], object]] = {}

    def connect(self) -> None:
        with self._connection():
            pass

    def parameters(self, text: str, columns: list[str]) -> list[str]:
        for column in columns:
            is_parameter = re.search(rf"(?<![:\w]):{re.escape(column)}(?!\w)", text)
            if is_parameter and re.search(r"\W", column):
                raise OptionError(
                    f"The column {column!r} cannot be a parameter, whose name has only letters, "
                    "digits and underscores. Rename it, or pass staging and quote its name."
                )
        used = list(sa.text(text).compile().params)
        if missing := [name for name in used if name not in columns]:
            cast = " For a cast, write CAST(:column AS type)." if "::" in text else ""
            raise OptionError(
                f"The statement has the parameter :{missing[0]}, but the columns are "
                f"{', '.join(columns)}.{cast}"
            )
        return used

    def statement(self, text: str) -> Writer:
        # Compiled here, it saves SQLAlchemy's work on each row.
        compiled = sa.text(text).compile(self._engine)
        order = compiled.positiontup

        def write(connection: sa.Connection, rows: Rows) -> None:
            # With a staging table there are no rows, and the statement runs once.
            values: Any = (
                [tuple(map(row.get, order)) for row in rows] if order is not None else rows
            )
            with connection.exec_driver_sql(compiled.string, values or None) as result:
                if result.returns_rows and self._engine.name == "sqlite":
                    result.all()  # SQLite works only as far as it is read.

        return write

    def check_staging(self, name: str) -> None:
        if self._has_table(name):
            raise OptionError(
                f"The database has a table {name!r}, which a staging table of that name would "
                "hide. Pass another name as staging, and run will create the table."
            )

    def create_staging(self, staging: Staging) -> str:
        """Return the statement that creates a staging table."""
        quote = self._engine.dialect.identifier_preparer.quote_identifier
        columns = (
            f"{quote(column.name).replace('%%', '%')} {self._staged_type(column)}"
            for column in staging.columns
        )
        return f"CREATE TEMPORARY TABLE {staging.name} ({', '.join(columns)})"

    def has_ledger(self) -> bool:
        return self._ledger_version() is not None

    def prepare_ledger(self, header: Record) -> int:
        version = self._ledger_version()
        if version != FORMAT_VERSION:
            try:
                if version is None:
                    LEDGER.create(self._engine)
                else:
                    self._add_notes()
            except (sa.exc.DBAPIError, self._engine.dialect.loaded_dbapi.Error) as error:
                # Another load may have been quicker, or the user may not alter the table.
                if self.trouble(error) not in (None, Trouble.BAD_ROW) or not self.has_ledger():
                    raise
            version = self._ledger_version()
        probe = header._replace(load_name=uuid.uuid4().hex, format_version=1)
        self._check_rollback(probe)
        with suppress(Taken), self.transaction([probe, probe]) as transaction:
            transaction.begin()
            raise LoadError(
                f"The ledger has no unique key. Add it: ALTER TABLE {LEDGER.name} ADD PRIMARY KEY "
                "(load_name, batch_no, group_no, part_no)"
            )
        return version or FORMAT_VERSION

    def records(self, name: str, batches: range, **equal: int) -> list[Record]:
        tests = [f"batch_no BETWEEN {batches.start} AND {batches.stop - 1}"]
        tests += [f"{column} = {number}" for column, number in equal.items()]
        found = self._find(name, " AND ".join(tests))
        return [Record._make(map(row.get, Record._fields)) for row in found]

    @contextmanager
    def transaction(
        self, records: list[Record], staging: Staging | None = None
    ) -> Iterator[Transaction]:
        with self._connection() as connection:
            connection.begin()
            self._cancels[connection] = self._canceller(connection.connection.dbapi_connection)
            try:
                yield self._transaction(self, connection, records, staging)
            finally:
                del self._cancels[connection]

    def cancel(self) -> None:
        for cancel in list(self._cancels.values()):
            with suppress(Exception):
                cancel()

    def close(self) -> None:
        self._engine.dispose()

    def _canceller(self, driver: Any) -> Callable[[], object]:
        ways = (getattr(driver, name, None) for name in ("cancel_safe", "cancel", "interrupt"))
        return next(filter(None, ways), lambda: None)

    def _staged_type(self, column: Crossing) -> str:
        kind = staged_kind(column)
        # With no type, SQLite keeps each value as it is.
        if self._engine.name == "sqlite":
            return ""
        element = kind.removesuffix("[]")
        return kind.replace(element, _TYPES.get(element, element))

    def _has_table(self, name: str) -> bool:
        with self._connection() as connection:
            tables = sa.inspect(connection)
            return name.lower() in map(
                str.lower, tables.get_table_names() + tables.get_view_names()
            )

    def _ledger_version(self) -> int | None:
        with self._connection() as connection:
            if not sa.inspect(connection).has_table(LEDGER.name):
                return None
            names = connection.exec_driver_sql(f"SELECT * FROM {LEDGER.name} WHERE 1 = 0").keys()
            return FORMAT_VERSION if "note" in map(str.lower, names) else 1

    def _add_notes(self) -> None:
        kind = LEDGER.c.note.type.compile(self._engine.dialect)
        self._run(f"ALTER TABLE {LEDGER.name} ADD note {kind}")

    def _check_rollback(self, probe: Record) -> None:
        with self.transaction([probe]) as transaction:
            transaction.begin()
        if self.records(probe.load_name, range(-1, 0)):
            self._run(f"DELETE FROM {LEDGER.name} WHERE load_name = '{probe.load_name}'")
            raise no_rollback()

    def _find(self, name: str, condition: str) -> list[dict[str, Any]]:
        query = sa.text(f"SELECT * FROM {LEDGER.name} WHERE load_name = :name AND {condition}")
        with self._connection() as connection:
            found = connection.execute(query, {"name": name})
            names = list(map(str.lower, found.keys()))
            return [dict(zip(names, row, strict=True)) for row in found]

    def _run(self, statement: str) -> None:
        with self._connection() as connection:
            connection.exec_driver_sql(statement)
            connection.commit()

    def _trouble(self, error: BaseException) -> Trouble | None:
        if isinstance(error, sa.exc.TimeoutError):
            return Trouble.NO_CONNECTION
        if isinstance(error, sa.exc.DBAPIError) and error.connection_invalidated:
            return Trouble.AWAY
        is_drivers = isinstance(error, self._engine.dialect.loaded_dbapi.Error)
        return self._drivers_trouble(error) if is_drivers else None

    def _drivers_trouble(self, error: Any) -> Trouble | None:
        driver = self._engine.dialect.loaded_dbapi
        if _CONFLICT_WORDS.search(str(error)):
            return Trouble.CONFLICT
        is_bad_row = isinstance(error, (driver.IntegrityError, driver.DataError))
        return Trouble.BAD_ROW if is_bad_row else None

    @contextmanager
    def _connection(self) -> Iterator[sa.Connection]:
        """Lend a connection. After an error its state is unknown, so it is not used again."""
        try:
            connection = self._engine.connect()
        except (sa.exc.DBAPIError, OSError) as error:
            message = f"Cannot connect: {getattr(error, 'orig', error)}"
            raise Transient(message, Trouble.NO_CONNECTION) from None
        with connection:
            try:
                yield connection
            except BaseException as error:
                if connection.closed or connection.invalidated or isinstance(error, Taken):
                    raise
                is_lost = self._is_lost(error, connection.connection.dbapi_connection)
                if not is_lost and isinstance(error, Exception):
                    # So that the next attempt finds no lock of this one.
                    with suppress(Exception):
                        connection.connection.dbapi_connection.rollback()  # type: ignore[union-attr]
                connection.invalidate()
                if is_lost:
                    raise Transient(f"The connection was lost: {error}") from None
                raise

    def _is_lost(self, error: BaseException, driver: Any) -> bool:
        """SQLAlchemy does not see what befalls the driver's own cursor."""
        dialect = self._engine.dialect
        is_drivers = isinstance(error, dialect.loaded_dbapi.Error)
        return is_drivers and dialect.is_disconnect(error, driver, None)  # type: ignore[arg-type]


def no_rollback() -> LoadError:
    """Refuse a connection or a ledger without transactions."""
    return LoadError(
        "A rollback has no effect on this connection, so a failure would leave rows half written. "
        "Turn autocommit off, and keep the ledger in a table that has transactions."
    )
