"""A Neo4j database."""

import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import unquote, urlsplit

import neo4j
from neo4j.exceptions import ConstraintError, DriverError, Forbidden, Neo4jError, ServiceUnavailable

from sparsecolor.errors import LoadError, OptionError
from sparsecolor.scheduling.load.adapters import Neo4jAdapter
from sparsecolor.scheduling.load.crossing import Rows, Staging
from sparsecolor.scheduling.load.database import (
    FORMAT_VERSION,
    ROLLED_BACK,
    Database,
    Record,
    Taken,
    Transaction,
    Trouble,
    Writer,
    refuse_commit,
)

_CREATE_LEDGER = """
CREATE CONSTRAINT sparsecolor_ledger IF NOT EXISTS FOR (r:SparsecolorLedger)
REQUIRE (r.load_name, r.batch_no, r.group_no, r.part_no) IS UNIQUE
"""
_OPEN = "UNWIND $records AS record CREATE (r:SparsecolorLedger) SET r = record"
_AT = """
UNWIND $places AS p
MATCH (r:SparsecolorLedger {load_name: $name, batch_no: p[0], group_no: p[1], part_no: p[2]})
"""
_CLOSE = _AT + "SET r.row_count = -r.row_count, r.note = $note RETURN count(r)"
_COUNT_REJECTIONS = _AT + "SET r.row_count = r.row_count + $more RETURN r.row_count"
# The key's index serves only a query that names each of its properties.
_RECORDS = """
MATCH (r:SparsecolorLedger {load_name: $name})
WHERE $start <= r.batch_no < $stop AND r.group_no IS NOT NULL AND r.part_no IS NOT NULL
  AND all(key IN keys($equal) WHERE r[key] = $equal[key])
RETURN properties(r)
"""
_OWN = "SHOW TRANSACTIONS YIELD transactionId, metaData WHERE metaData.sparsecolor = $client"
_TROUBLES = {
    # The last is what the slower of two loads hears, when both create the ledger.
    (
        "NotALeader",
        "ForbiddenOnReadOnlyDatabase",
        "EquivalentSchemaRuleAlreadyExists",
    ): Trouble.AWAY,
    ("DeadlockDetected", "LockAcquisitionTimeout"): Trouble.CONFLICT,
    (
        "ConstraintValidationFailed",
        "TypeError",
        "ArgumentError",
        "ArithmeticError",
    ): Trouble.BAD_ROW,
}
_CHANGES = (
    *("nodes_created", "nodes_deleted", "relationships_created", "relationships_deleted"),
    *("properties_set", "labels_added", "labels_removed"),
)
_PROCEDURE = re.compile(r"(?i)\bCALL\s+[\w`]")
_ADAPTER = Neo4jAdapter()


class Neo4jTransaction(Transaction):
    """Neo4j has no savepoints, so to undo something is to begin again and repeat the rest."""

    def __init__(self, start: Callable[[], neo4j.Transaction], records: list[Record]) -> None:
        super().__init__(records)
        self._start, self._name = start, records[0].load_name
        self._tx: Any = None
        self._kept: list[Callable[[], object]] = []

    def begin(self) -> None:
        if self._tx is not None:
            return
        self._tx = self._start()
        try:
            self._tx.run(_OPEN, records=[record.opened() for record in self._records]).consume()
        except ConstraintError:
            raise Taken from None
        self.counts.clear()
        for work in self._kept:
            work()

    def call(self, write: Writer, rows: Rows) -> object:
        self.begin()
        tx, results = self._tx, []

        def run(query: str, parameters: dict[str, Any] | None = None, **more: Any) -> Any:
            given = (parameters or {}) | more
            if not isinstance(write, _Statement):
                given = _adapted(str(query), given)
            results.append((str(query), type(tx).run(tx, query, given)))
            return results[-1][1]

        # The end of a `with` block calls the third.
        vars(tx).update(run=run, commit=refuse_commit, _commit=refuse_commit)
        try:
            returned = write(tx, rows)
        finally:
            del tx.run, tx.commit, tx._commit
        if tx.closed():
            raise LoadError(ROLLED_BACK)
        for query, result in results:
            counters = result.consume().counters
            changes = sum(getattr(counters, name) for name in _CHANGES)
            # A procedure's changes are not counted.
            self.counts.append(None if _PROCEDURE.search(query) else changes)
        return returned

    def attempt(self, work: Callable[[], object], keep: bool) -> None:
        self.begin()
        try:
            work()
            if keep:
                self._kept.append(work)
        finally:
            if work not in self._kept:
                self.close()

    def count_rejections(self, more: int) -> int:
        self.begin()
        return self._ask(_COUNT_REJECTIONS, places=[[-1, -1, -1]], more=more)

    def commit(self, note: str) -> None:
        self.begin()
        self._ask(_CLOSE, places=[list(record.place) for record in self._records], note=note)
        self._tx.commit()

    def close(self) -> None:
        """Roll back what has not been committed."""
        if self._tx is not None:
            with suppress(DriverError, Neo4jError):
                self._tx.close()
        self._tx = None

    def _ask(self, query: str, **parameters: Any) -> Any:
        return self._tx.run(query, name=self._name, **parameters).single()[0]


class _Statement(str):
    """A writer whose rows have been adapted."""

    def __call__(self, transaction: neo4j.Transaction, rows: Rows) -> None:
        transaction.run(str(self), rows=rows)  # type: ignore[arg-type]


class Neo4jDatabase(Database):
    """The ledger is the nodes with the label `SparsecolorLedger`."""

    adapter = _ADAPTER

    def __init__(self, driver: neo4j.Driver, database: str | None = None) -> None:
        self._driver, self._client = driver, uuid.uuid4().hex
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

    def connect(self) -> None:
        self._run("RETURN 1")

    def parameters(self, text: str, columns: list[str]) -> list[str]:
        if not re.search(r"\$rows\b", text):
            raise OptionError("The statement must use $rows, as in UNWIND $rows AS row CREATE ...")
        used = _properties(text, "rows")
        return [column for column in columns if used is None or column in used]

    def statement(self, text: str) -> Writer:
        return _Statement(text)

    def check_staging(self, name: str) -> None:
        raise OptionError("Neo4j has no staging tables. A statement gets its whole part as $rows.")

    def has_ledger(self) -> bool:
        return True

    def prepare_ledger(self, header: Record) -> int:
        with suppress(Forbidden):  # An administrator may have made it.
            self._run(_CREATE_LEDGER)
        probe = header._replace(load_name=uuid.uuid4().hex)
        with suppress(Taken), self.transaction([probe, probe]) as transaction:
            transaction.begin()
            raise LoadError(f"The ledger has no unique key. Add it: {_CREATE_LEDGER.strip()}")
        return FORMAT_VERSION

    def records(self, name: str, batches: range, **equal: int) -> list[Record]:
        found = self._run(_RECORDS, name=name, start=batches.start, stop=batches.stop, equal=equal)
        return [Record._make(map(fields.get, Record._fields)) for (fields,) in found]

    @contextmanager
    def transaction(
        self, records: list[Record], staging: Staging | None = None
    ) -> Iterator[Transaction]:
        with self._driver.session(**self._options) as session:
            mark = {"sparsecolor": self._client}
            transaction = Neo4jTransaction(lambda: session.begin_transaction(mark), records)
            try:
                yield transaction
            finally:
                transaction.close()

    def cancel(self) -> None:
        with suppress(DriverError, Neo4jError):
            if own := [found[0] for found in self._run(_OWN, client=self._client)]:
                self._run("TERMINATE TRANSACTIONS $own", own=own)

    def close(self) -> None:
        self._driver.close()

    def _trouble(self, error: BaseException) -> Trouble | None:
        if not isinstance(error, DriverError | Neo4jError):
            return None
        code = getattr(error, "code", None) or ""
        if code.endswith("SemanticError") and "null" in str(error):  # A MERGE on a null.
            return Trouble.BAD_ROW
        known = (trouble for codes, trouble in _TROUBLES.items() if code.endswith(codes))
        # The driver would not repeat a commit that got no answer. With a ledger, that is safe.
        is_away = isinstance(error, ServiceUnavailable) or error.is_retryable()
        return next(known, Trouble.AWAY if is_away else None)

    def _run(self, query: str, **parameters: Any) -> list[list[Any]]:
        with self._driver.session(**self._options) as session:
            return session.run(query, parameters).values()


def _properties(query: str, parameter: str) -> set[str] | None:
    """Name what a query reads of the maps in a list, unless it may read them whole."""
    unwinding = re.compile(rf"(?i:UNWIND)\s+\${re.escape(parameter)}\s+(?i:AS)\s+(\w+)")
    if not (found := unwinding.search(query)):
        return None
    row = found[1]
    reading = re.compile(rf"\b{row}\s*\.\s*(?:(\w+)|`([^`]+)`)")
    passing = rf"((?i:WITH)\s|(?i:CALL)\s*\()\s*(\w+\s*,\s*)*{row}\b(?!\s*((?i:AS)\b|[\[{{]))"
    rest = re.sub(passing, "", reading.sub("0", unwinding.sub("", query, count=1)))
    if re.search(rf"\b{row}\b|\${re.escape(parameter)}\b", rest):
        return None
    return {plain or quoted for plain, quoted in reading.findall(query)}


def _adapted(query: str, parameters: dict[str, Any]) -> dict[str, Any]:
    """Fit a function's parameters to the driver, without what the query does not read."""
    for name, value in parameters.items():
        used = _properties(query, name)
        if used and isinstance(value, list) and all(isinstance(row, dict) for row in value):
            parameters[name] = [{key: row[key] for key in used & row.keys()} for row in value]
    return _ADAPTER(parameters)
