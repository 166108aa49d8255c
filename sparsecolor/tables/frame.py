"""What the rest of the package may do with a table, wherever it is held."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING

import pyarrow as pa

from sparsecolor.tables.ids import IdType

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

Batches = Iterator[pa.RecordBatch]
#: Turns rows with the caller's ids into rows with the rounds' own, or back.
Recoder = Callable[[pa.RecordBatch], pa.RecordBatch]
#: A column's name, several for a struct of those columns, a 32-bit constant, or null.
Source = str | tuple[str, ...] | int | None


class Frame(ABC):
    """Rows with named columns, in an Arrow table or a Spark DataFrame.

    A method that returns a frame starts no Spark job, and leaves the rows where they are.

    Attributes:
        native: The table or DataFrame, to hand to a caller.
        spark: The session that holds the rows, or None if this process does.
    """

    native: object
    spark: SparkSession | None = None

    @property
    def at_hand(self) -> pa.Table | None:
        """The rows, if a look at them costs no job."""
        return self.to_arrow() if self.spark is None else None

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """The names of the columns."""

    @property
    @abstractmethod
    def schema(self) -> pa.Schema:
        """The columns, with Arrow's types. A type that Arrow lacks is given as null."""

    @abstractmethod
    def id_type(self, position: int, what: str = "the table") -> IdType:
        """The type of a column, which must be one that ids can have."""

    @abstractmethod
    def renamed(self, *names: str) -> Frame:
        """The same columns under new names."""

    @abstractmethod
    def select(self, **columns: Source) -> Frame:
        """New columns, each made from a `Source`."""

    @abstractmethod
    def cast(self, types: Mapping[str, IdType]) -> Frame:
        """Cast those of these columns that exist. Only Spark has collations."""

    @abstractmethod
    def bounded(self, name: str, most: int, otherwise: int) -> Frame:
        """Narrow a column to 32 bits, with `otherwise` for all but the numbers from 0 to `most`."""

    @abstractmethod
    def where_null(self, name: str, is_null: bool = True) -> Frame:
        """The rows in which a column is null, or those in which it is not."""

    @abstractmethod
    def at_least(self, name: str, least: str | int) -> Frame:
        """The rows in which a column is no less than another, or than a number."""

    @abstractmethod
    def distinct(self, count: str | None = None) -> Frame:
        """Each row of ids once, and in a new column `count` how often it occurred."""

    @abstractmethod
    def least(self, name: str) -> Frame:
        """Of the rows that agree in all but the last column, `name`, the least."""

    @abstractmethod
    def join(self, other: Frame) -> Frame:
        """The pairs of rows that agree in all shared columns, none of which has a null."""

    @abstractmethod
    def without(self, other: Frame) -> Frame:
        """The rows that `join` would drop."""

    @abstractmethod
    def lesser_first(self, one: Sequence[str], other: Sequence[str]) -> Frame:
        """Swap two tuples of columns in the rows where `one` is greater. Drop those of a tie."""

    @abstractmethod
    def numbered(self, name: str, *, within: str, by: str) -> Frame:
        """Add a column that counts from 0 in each group of rows, in the order of `by`."""

    @abstractmethod
    def split(self, name: str, mark: str, kind: pa.DataType) -> Frame:
        """Turn each string of a column into the list of its ids, which are strings or integers."""

    @abstractmethod
    def stacked(self, kind: IdType) -> Frame:
        """Pair the first column with each id in the others, which may hold lists of ids.

        The two columns keep the first two names. A row with no id at all is paired with a null.
        """

    @abstractmethod
    def map(self, function: Callable[[Batches], Batches], schema: pa.Schema) -> Frame:
        """What `function` makes of the rows, some batches at a time."""

    @abstractmethod
    def first(self, count: int) -> pa.Table:
        """The least rows, in order."""

    @abstractmethod
    def fetch(self, most: int) -> pa.Table | None:
        """The rows, unless more than `most` would have to be brought to this process."""

    @abstractmethod
    def to_arrow(self) -> pa.Table:
        """The rows in this process."""

    @abstractmethod
    def to_spark(self, spark: SparkSession | None = None) -> DataFrame:
        """The rows as a DataFrame: of their own session, or of `spark`, or of the default one."""

    def reading(self) -> AbstractContextManager[None]:
        """A block in which a kept result is read, and its loss is explained."""
        return nullcontext()

    def _shared(self, other: Frame) -> list[str]:
        return [name for name in self.names if name in other.names]
