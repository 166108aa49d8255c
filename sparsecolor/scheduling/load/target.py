"""Opening the database that `to` names, and telling of its errors without its password."""

import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote, quote_plus, unquote

from sparsecolor.errors import LoadError, OptionError, SparseColorError
from sparsecolor.scheduling.load.adapters import Unfit
from sparsecolor.scheduling.load.database import Database

To = str | Callable[[], Any]

_NEO4J_URL = re.compile(r"(neo4j|bolt)(\+\w+)?://", re.IGNORECASE)
_EXTRAS = {"sqlalchemy": "sql", "neo4j": "neo4j"}
# In a URL, or as a setting of a connection string.
_PASSWORD = re.compile(r"(://[^\s:/]*:)(\S+)(?=@)|((?:password|passwd|pwd)=)([^\s&;]+)", re.I)


def checked_target(to: Any) -> To:
    """Return a URL or a function, either of which an executor can open for itself."""
    if _is(to, "sqlalchemy", "URL"):
        return to.render_as_string(hide_password=False)
    if isinstance(to, str) or callable(to):
        return to
    raise OptionError(
        "to must be a URL, or a function that returns a SQLAlchemy Engine or a Neo4j Driver, "
        f"not an object of type {type(to).__name__}."
    )


def open_database(to: To) -> Database:
    """Make the client, which does not connect yet."""
    client = to if isinstance(to, str) else to()
    is_url = isinstance(to, str)
    try:
        if _NEO4J_URL.match(client) if is_url else _is(client, "neo4j", "Driver"):
            from sparsecolor.scheduling.load.cypher import Neo4jDatabase

            return Neo4jDatabase.at(client) if is_url else Neo4jDatabase(client)  # type: ignore[arg-type]
        if is_url or _is(client, "sqlalchemy", "Engine"):
            return _open_sql(client)
    except ModuleNotFoundError as error:
        module = (error.name or "").partition(".")[0]
        advice = "the database's driver"
        if module in _EXTRAS:
            advice = f"it with pip install 'sparsecolor[{_EXTRAS[module]}]'"
        raise LoadError(f"This load needs the module {module}. Install {advice}.") from None
    raise OptionError(
        "The function in to must return a SQLAlchemy Engine or a Neo4j Driver, not an object of "
        f"type {type(client).__name__}."
    )


def _open_sql(client: Any) -> Database:
    from sparsecolor.scheduling.load import mysql, postgres, sql

    engine = sql.engine_at(client) if isinstance(client, str) else client
    if engine.name == "postgresql" and engine.driver in postgres.DRIVERS:
        return postgres.PostgresDatabase(engine)
    return mysql.MySqlDatabase(engine) if engine.name in sql.MYSQL else sql.SqlDatabase(engine)


def _is(value: object, module: str, name: str) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


class Secrets:
    """The passwords of a load, in each spelling that a message may have."""

    def __init__(self, to: To) -> None:
        self._spellings: set[str] = set()
        for found in _PASSWORD.finditer(to if isinstance(to, str) else ""):
            self.add(found[2] or found[4])

    def add(self, password: str | None) -> None:
        """Hide this one too."""
        if not password:
            return
        for text in password, unquote(password):
            self._spellings |= {text, quote(text, safe=""), quote_plus(text)}

    def hide(self, text: str) -> str:
        """Return `text` with stars for the known passwords, and for whatever looks like one."""
        for spelling in sorted(self._spellings, key=len, reverse=True):
            text = text.replace(spelling, "***")
        return _PASSWORD.sub(lambda found: f"{found[1] or found[3]}***", text)

    def words(self, error: BaseException) -> str:
        """Return an error's type and message."""
        # SQLAlchemy's wrapper adds the statement and rows to the driver's message.
        inner = getattr(error, "orig", None) or error
        kind = "" if isinstance(inner, SparseColorError | Unfit) else f"{type(inner).__name__}: "
        return self.hide(kind + str(inner).strip())

    def failure(
        self, error: BaseException, what: str, batch: int | None = None, group: int | None = None
    ) -> LoadError:
        """Say `what` failed and why. `error` stays as the cause, unless it shows a password."""
        failure = LoadError(f"{self.hide(what)}: {self.words(error)}", batch, group)
        trace = "".join(traceback.format_exception(error))
        failure.__cause__ = error if self.hide(trace) == trace else None
        return failure

    @contextmanager
    def reported_as(self, what: str) -> Iterator[None]:
        """Turn what a client or the caller's function raises into a `LoadError`."""
        try:
            yield
        except OptionError:
            raise
        except Exception as error:
            failure = self.failure(error, what)
            raise failure from failure.__cause__
