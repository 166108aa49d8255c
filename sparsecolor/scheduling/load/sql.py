"""A database that SQLAlchemy reaches."""

import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa

from sparsecolor.errors import LoadError, OptionError
from sparsecolor.scheduling.load.database import (
    MAX_NAME_LENGTH,
    Database,
    Record,
    Rows,
    Total,
    Writer,
    refuse_commit,
)

_MYSQL = "mysql", "mariadb"
# MySQL would take "May" and "may" for one load.
_NAME = sa.Unicode(MAX_NAME_LENGTH).with_variant(
    sa.String(MAX_NAME_LENGTH, collation="utf8mb4_bin"), *_MYSQL
)
_LEDGER = sa.Table(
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
    mysql_engine="InnoDB",
    mariadb_engine="InnoDB",
)
_FIND = sa.select(_LEDGER.c.row_count).where(
    *(column == sa.bindparam(column.name) for column in _LEDGER.primary_key)
)
# Connections, serialization, deadlocks, lock timeouts, and a server that stops or starts.
_TRANSIENT_STATES = "08", "40001", "40P01", "55P03", "57P01", "57P02", "57P03"
# A changed snapshot, a shutdown, a lock timeout, a deadlock, and connections killed or lost.
_TRANSIENT_IN_MYSQL = {1020, 1053, 1205, 1213, 1927, 2002, 2003, 2006, 2013}
# Drivers that have no state to ask for: SQLite's, Oracle's and SQL Server's.
_TRANSIENT_WORDS = re.compile(r"^database is locked|^ORA-00060|^ORA-08177|the deadlock victim")


class _Unreachable(LoadError):
    """A connection was lost or refused, for which each driver has its own words."""


class SqlDatabase(Database):
    """The ledger is the table `sparsecolor_ledger`, in the connection's default schema."""

    reopens = True

    def __init__(self, engine: sa.Engine) -> None:
        if isinstance(engine.pool, sa.StaticPool | sa.SingletonThreadPool):
            raise OptionError(
                "Writers need a connection each to one database, which this engine's "
                f"{type(engine.pool).__name__} does not give. For SQLite, use a file."
            )
        self._engine, self.password = engine, engine.url.password

    @classmethod
    def at(cls, address: str) -> "SqlDatabase":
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
        return cls(sa.create_engine(url, pool_size=0))

    def ping(self) -> None:
        with self._connection():
            pass

    def statement(self, text: str, columns: list[str]) -> Writer:
        statement = sa.text(text)
        used = list(statement.compile().params)
        if missing := [name for name in used if name not in columns]:
            raise OptionError(
                f"The statement has the parameter :{missing[0]}, but the columns are "
                f"{', '.join(columns)}. For a cast, write CAST(:column AS type)."
            )
        # MySQL's drivers merge inserts into one, and then leave this clause's parameters unbound.
        singly = self._engine.name in _MYSQL and re.search(r"(?is)ON\s+DUPLICATE.*:\w", text)

        def write(connection: sa.Connection, rows: Rows) -> None:
            for parameters in rows if singly else [rows]:
                connection.execute(statement, parameters)  # type: ignore[call-overload]

        return write

    def create_ledger(self) -> None:
        try:
            _LEDGER.create(self._engine, checkfirst=True)
        except sa.exc.DBAPIError:
            # Another load may have been quicker.
            if not sa.inspect(self._engine).has_table(_LEDGER.name):
                raise
        probe = Record(uuid.uuid4().hex, -1, -1, -1, 0, 0, "probe", 0, "probe")
        with self._connection() as connection:
            connection.execute(_LEDGER.insert(), probe._asdict())
            connection.rollback()
            if _holds(connection, probe):
                connection.execute(_LEDGER.delete().where(_LEDGER.c.load_name == probe.load_name))
                connection.commit()
                raise LoadError(
                    "A rollback has no effect on this connection, so a failure would leave rows "
                    "half written. Turn autocommit off, and keep the ledger in a table that has "
                    "transactions."
                )

    def commit(self, record: Record, write: Callable[[Any], object] | None = None) -> bool:
        with self._connection() as connection:
            try:
                connection.execute(_LEDGER.insert(), record._asdict())
            except sa.exc.IntegrityError:
                return False
            if write is not None:
                sa.event.listen(connection, "commit", refuse_commit)
                write(connection)
                sa.event.remove(connection, "commit", refuse_commit)
                # After an error that `write` hid, a commit would succeed with only some rows.
                if not _holds(connection, record):
                    raise LoadError("write rolled back, or caught an error that had done so.")
            connection.commit()
            return True

    def totals(self, name: str, batches: range) -> list[Total]:
        keys = [_LEDGER.c[field] for field in Total._fields[:-1]]
        query = sa.select(*keys, sa.func.sum(_LEDGER.c.row_count)).group_by(*keys)
        query = query.where(_LEDGER.c.load_name == name)
        query = query.where(_LEDGER.c.batch_no >= batches.start, _LEDGER.c.batch_no < batches.stop)
        with self._connection() as connection:
            return [Total._make([*key, int(rows)]) for *key, rows in connection.execute(query)]

    def is_transient(self, error: BaseException) -> bool:
        if isinstance(error, sa.exc.DBAPIError):
            return error.connection_invalidated
        dialect = self._engine.dialect
        if not isinstance(error, dialect.loaded_dbapi.Error):
            return isinstance(error, _Unreachable | sa.exc.TimeoutError)
        state = getattr(error, "sqlstate", None) or getattr(error, "pgcode", None) or ""
        return (
            state.startswith(_TRANSIENT_STATES)
            or (dialect.name in _MYSQL and any(c in _TRANSIENT_IN_MYSQL for c in error.args[:1]))
            or _TRANSIENT_WORDS.search(str(error)) is not None
        )

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _connection(self) -> Iterator[sa.Connection]:
        """Lend a connection. After an error its state is unknown, so it is not used again."""
        try:
            connection = self._engine.connect()
        except (sa.exc.DBAPIError, OSError) as error:
            raise _Unreachable(f"Cannot connect: {getattr(error, 'orig', error)}") from None
        with connection:
            try:
                yield connection
            except BaseException as error:
                if connection.closed or connection.invalidated:
                    raise
                # SQLAlchemy does not see what befalls a writer that uses the driver's own cursor.
                dialect, raw = connection.dialect, connection.connection.dbapi_connection
                is_raw = isinstance(error, dialect.loaded_dbapi.Error)
                is_lost = is_raw and dialect.is_disconnect(error, raw, None)  # type: ignore[arg-type]
                connection.invalidate()
                if is_lost:
                    raise _Unreachable(f"The connection was lost: {error}") from None
                raise


def _holds(connection: sa.Connection, record: Record) -> bool:
    return connection.execute(_FIND, record._asdict()).first() is not None
