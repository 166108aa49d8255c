"""What a load needs of a database, and the ledger that it keeps there."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

from sparsecolor.errors import LoadError

# Covers the record, the fingerprint, the order of a group, and how a group is cut into parts.
FORMAT_VERSION = 1
# The longest key that every MySQL indexes.
MAX_NAME_LENGTH = 190

Rows = list[dict[str, Any]]
Writer = Callable[[Any, Rows], object]


class Record(NamedTuple):
    """A committed part. The first four fields are the ledger's key.

    A load takes its name with a record of no rows, whose three numbers are -1.
    """

    load_name: str
    batch_no: int
    group_no: int
    part_no: int
    row_count: int
    format_version: int
    fingerprint: str
    rows_per_transaction: int
    call_id: str


class Total(NamedTuple):
    """The rows that one call of `run` has committed in one batch."""

    batch_no: int
    format_version: int
    fingerprint: str
    rows_per_transaction: int
    call_id: str
    row_count: int


class Database(ABC):
    """A pool of connections, which any number of threads may use.

    Attributes:
        password: The password, if the client tells it, so that no message repeats it.
        reopens: Whether the client is still of use after `close`.
    """

    password: str | None = None
    reopens = False

    @abstractmethod
    def ping(self) -> None:
        """Fail unless a connection can be made."""

    @abstractmethod
    def statement(self, text: str, columns: list[str]) -> Writer:
        """Return a writer that runs a statement, with the rows as its parameters."""

    @abstractmethod
    def create_ledger(self) -> None:
        """Create the ledger, unless it exists."""

    @abstractmethod
    def commit(self, record: Record, write: Callable[[Any], object] | None = None) -> bool:
        """Add `record` and call `write`, in one transaction. Do neither if the key is taken."""

    @abstractmethod
    def totals(self, name: str, batches: range) -> list[Total]:
        """Add up a load's records in these batches."""

    @abstractmethod
    def is_transient(self, error: BaseException) -> bool:
        """Tell whether this is a deadlock, a serialization failure or a lost connection."""

    @abstractmethod
    def close(self) -> None:
        """Close the connections."""


def refuse_commit(*_: object) -> NoReturn:
    """Stand in for a writer's commit, which would record a part that is not yet whole."""
    raise LoadError("write must not commit. run commits the rows, together with their record.")
