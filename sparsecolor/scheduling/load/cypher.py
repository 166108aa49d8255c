"""A Neo4j database."""

import re
from collections.abc import Callable
from typing import Any
from urllib.parse import unquote, urlsplit

import neo4j
from neo4j.exceptions import ConstraintError, DriverError, Forbidden, Neo4jError, ServiceUnavailable

from sparsecolor.errors import OptionError
from sparsecolor.scheduling.load.database import Database, Record, Total, Writer, refuse_commit

_CREATE_LEDGER = """
CREATE CONSTRAINT sparsecolor_ledger IF NOT EXISTS FOR (r:SparsecolorLedger)
REQUIRE (r.load_name, r.batch_no, r.group_no, r.part_no) IS UNIQUE
"""
# The key's index serves only a query that names each of its properties.
_TOTALS = """
MATCH (r:SparsecolorLedger {load_name: $name})
WHERE $start <= r.batch_no < $stop AND r.group_no IS NOT NULL AND r.part_no IS NOT NULL
RETURN r.batch_no, r.format_version, r.fingerprint, r.rows_per_transaction, r.call_id,
  sum(r.row_count)
"""
# What the slower of two loads hears, when both create the ledger.
_RACE = "Neo.ClientError.Schema.EquivalentSchemaRuleAlreadyExists"


class Neo4jDatabase(Database):
    """The ledger is the nodes with the label `SparsecolorLedger`."""

    def __init__(self, driver: neo4j.Driver, database: str | None = None) -> None:
        self._driver = driver
        self._options: dict[str, Any] = {"database": database} if database else {}

    @classmethod
    def at(cls, address: str) -> "Neo4jDatabase":
        """Make a driver for a URL, which may have a user, a password and a database."""
        try:
            url = urlsplit(address)
            is_whole = url.hostname and url.port != 0 and not url.fragment
        except ValueError:
            is_whole = False
        if not is_whole or "@" in url.path + url.query:
            raise OptionError(
                "to is not a URL such as neo4j://user:password@host:7687/database. "
                "Quote special characters in a password, with urllib.parse.quote."
            )
        auth = (unquote(url.username), unquote(url.password or "")) if url.username else None
        server = url._replace(netloc=url.netloc.rpartition("@")[2], path="").geturl()
        driver = neo4j.GraphDatabase.driver(server, auth=auth, max_connection_pool_size=-1)
        return cls(driver, unquote(url.path.strip("/")))

    def ping(self) -> None:
        self._run("RETURN 1")

    def statement(self, text: str, columns: list[str]) -> Writer:
        if not re.search(r"\$rows\b", text):
            raise OptionError("The statement must use $rows, as in UNWIND $rows AS row CREATE ...")
        return lambda transaction, rows: transaction.run(text, rows=rows).consume()

    def create_ledger(self) -> None:
        try:
            self._run(_CREATE_LEDGER)
        except Forbidden:
            return  # An administrator may have made it. `run` tries whether the key holds.

    def commit(self, record: Record, write: Callable[[Any], object] | None = None) -> bool:
        with self._driver.session(**self._options) as session, session.begin_transaction() as tx:
            try:
                tx.run("CREATE (:SparsecolorLedger $record)", record=record._asdict()).consume()
            except ConstraintError:
                tx.close()
                return False
            commit, tx.commit = tx.commit, refuse_commit  # type: ignore[method-assign]
            if write is not None:
                write(tx)
            commit()
            return True

    def totals(self, name: str, batches: range) -> list[Total]:
        found = self._run(_TOTALS, name=name, start=batches.start, stop=batches.stop)
        return list(map(Total._make, found))

    def is_transient(self, error: BaseException) -> bool:
        # The driver would not repeat a commit that got no answer. With a ledger, that is safe.
        if isinstance(error, ServiceUnavailable) or getattr(error, "code", None) == _RACE:
            return True
        return isinstance(error, DriverError | Neo4jError) and error.is_retryable()

    def close(self) -> None:
        self._driver.close()

    def _run(self, query: str, **parameters: Any) -> list[list[Any]]:
        with self._driver.session(**self._options) as session:
            return session.run(query, parameters).values()
