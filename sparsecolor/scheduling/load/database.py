"""What a load needs of a database, and the ledger that it keeps there."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from enum import Enum, auto
from typing import Any, NamedTuple, NoReturn

import pyarrow as pa

from sparsecolor.errors import LoadError
from sparsecolor.scheduling.load.adapters import Adapter, Unfit
from sparsecolor.scheduling.load.crossing import Rows, Staging

# Covers the record, the fingerprint, the order of a group, and how a group is cut into parts.
# Version 1 had no notes, and no open records.
FORMAT_VERSION = 2
# The longest key that every MySQL indexes.
MAX_NAME_LENGTH = 190
ROLLED_BACK = "write rolled back, or caught an error that had done so."

Writer = Callable[[Any, Rows], object]


class Record(NamedTuple):
    """A part in the ledger. The first four fields are the key, and `note` is JSON.

    A record is *open*, with a negative count, until its writer has returned. So one that is found
    open was committed by a writer that then failed. A load takes its name with its *header*, a
    record whose three numbers are -1, which counts the rejections and notes the plan.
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
    note: str | None = None

    @property
    def place(self) -> tuple[int, int, int]:
        """The batch, the group and the part."""
        return self.batch_no, self.group_no, self.part_no

    def opened(self) -> dict[str, Any]:
        """Return the fields with which the record is added."""
        fields = self._asdict()
        del fields["note"]
        return fields if self.format_version == 1 else fields | {"row_count": -self.row_count}


class Trouble(Enum):
    """What an error means. All but the last pass with time."""

    AWAY = auto()  # A lost connection, a server that is read-only, or a record that another holds.
    CONFLICT = auto()  # A deadlock, a serialization failure or a lock timeout.
    NO_CONNECTION = auto()
    BAD_ROW = auto()


class Taken(Exception):
    """The ledger has a record that a transaction was to add."""


class Transient(LoadError):
    """A trouble for which each driver has its own words."""

    def __init__(self, message: str, trouble: Trouble = Trouble.AWAY) -> None:
        super().__init__(message)
        self.trouble = trouble


class Transaction(ABC):
    """Adds some open records before all else. Any method may raise `Taken`.

    Attributes:
        counts: For each statement of the writer, what it changed, or None if nobody can say.
    """

    def __init__(self, records: list[Record]) -> None:
        self._records = records
        self.counts: list[int | None] = []

    @abstractmethod
    def begin(self) -> None:
        """Add the records now, if that was put off."""

    def stage(self, rows: pa.Table) -> None:
        """Put these rows, and no others, in the staging table."""
        raise NotImplementedError

    @abstractmethod
    def call(self, write: Writer, rows: Rows) -> object:
        """Let a writer use the transaction."""

    @abstractmethod
    def attempt(self, work: Callable[[], object], keep: bool) -> None:
        """Do `work`, and undo it unless it succeeds and is to be kept. The rest stays."""

    @abstractmethod
    def count_rejections(self, more: int) -> int:
        """Add to the header's count, and return that."""

    @abstractmethod
    def commit(self, note: str) -> None:
        """Close the records with this note and commit, or fail if they are gone."""


class Database(ABC):
    """A pool of connections, which any number of threads may use.

    Attributes:
        password: The password, if the client tells it, so that no message repeats it.
        reopens: Whether the client is still of use after `close`.
        adapter: Makes the values of a statement fit the driver.
        function_adapter: The same for a function, if the driver would change its values unnoticed.
    """

    password: str | None = None
    reopens = False
    adapter: Adapter
    function_adapter: Adapter | None = None

    @abstractmethod
    def connect(self) -> None:
        """Fail unless a connection can be made, and learn what writers must know of the server."""

    @abstractmethod
    def parameters(self, text: str, columns: list[str]) -> list[str]:
        """List the columns whose values a statement takes."""

    @abstractmethod
    def statement(self, text: str) -> Writer:
        """Return a writer that runs a statement, with the rows as its parameters."""

    @abstractmethod
    def check_staging(self, name: str) -> None:
        """Fail unless a temporary table may have this name."""

    @abstractmethod
    def has_ledger(self) -> bool:
        """Tell whether records can be asked for."""

    @abstractmethod
    def prepare_ledger(self, header: Record) -> int:
        """Create or migrate the ledger, as far as the user may. Return its format version."""

    @abstractmethod
    def records(self, name: str, batches: range, **equal: int) -> list[Record]:
        """Return a load's records in these batches, whose other numbers are as in `equal`."""

    @abstractmethod
    def transaction(
        self, records: list[Record], staging: Staging | None = None
    ) -> AbstractContextManager[Transaction]:
        """Lend a transaction for one part, or for all parts of consecutive batches."""

    @abstractmethod
    def cancel(self) -> None:
        """Have the server stop the statements of all transactions."""

    @abstractmethod
    def close(self) -> None:
        """Close the connections."""

    def trouble(self, error: BaseException) -> Trouble | None:
        """Tell what an error means, or one that it was raised from."""
        for cause in causes(error):
            if isinstance(cause, Transient):
                return cause.trouble
            if isinstance(cause, Unfit):
                return Trouble.BAD_ROW
            if found := self._trouble(cause):
                return found
        return None

    @abstractmethod
    def _trouble(self, error: BaseException) -> Trouble | None:
        """Tell what one of the client's errors means."""


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an error and what it was raised from, as pandas and SQLAlchemy wrap a driver's."""
    while error is not None:
        yield error
        error = error.__cause__


def refuse_commit(*_: object) -> NoReturn:
    """Stand in for a writer's commit, which would leave a part that is not whole."""
    raise LoadError("write must not commit. run commits the rows, together with their record.")
