"""The rows of a plan that are not in the database: those still to come, and those set aside."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sparsecolor.scheduling.load.crossing import Rows
from sparsecolor.scheduling.load.intake import Intake
from sparsecolor.scheduling.load.ledger import Ledger, Place
from sparsecolor.scheduling.load.parts import Part, turns
from sparsecolor.scheduling.load.runners import Chunks, Runner
from sparsecolor.scheduling.placed import LABELS
from sparsecolor.tables import ArrowFrame

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame, SparkSession

_Rejections = dict[Place, list[list[Any]]]


@dataclass(frozen=True)
class Rejection:
    """A row that the database refused, and that a load set aside.

    Attributes:
        row: The row, with the caller's columns.
        transaction: All rows that went with it, itself included.
        message: What the database said.
    """

    row: dict[str, Any]
    transaction: Rows
    message: str


class Unwritten:
    """What `Schedule.unwritten` returns. The rows have only the caller's columns."""

    def __init__(self, runner: Runner, ledger: Ledger, spark: SparkSession | None) -> None:
        rejections, self._placed, self._spark = ledger.rejections(), runner.placed, spark
        batches = {*ledger.unfinished(), *(batch for batch, _, _ in rejections)}
        whole = {
            r.place for r in ledger.parts.values() if r.row_count > 0 and r.batch_no in batches
        }
        choose = partial(_unwritten, ledger.header.rows_per_transaction or 2**62, whole, rejections)
        self._frame = runner.select(choose, sorted(batches))
        aside = sum(stop - start for found in rejections.values() for start, stop, *_ in found)
        self._count = sum(ledger.sizes) - ledger.done().total() + aside

    def __len__(self) -> int:
        return self._count

    def __repr__(self) -> str:
        return f"<Unwritten rows: {self._count:,}>"

    @property
    def rows(self) -> DataFrame:
        """The rows on Spark, for as long as the plan is not released."""
        from sparsecolor.scheduling.placed_on_spark import named

        if self._frame.spark is None:
            return ArrowFrame(self.to_arrow()).to_spark(self._spark)
        rows, columns = self._frame.to_spark(), self._placed.columns
        # This refuses, by name, a column that could not pass through Arrow.
        own = zip(columns.own, columns.names, strict=False)
        if lost := [name for stored, name in own if stored not in rows.columns]:
            self._placed.readers(lost)
        return named(rows, columns, labels=False)

    def to_arrow(self) -> pa.Table:
        """Bring the rows to this process, in the plan's order."""
        table = self._placed.to_arrow(self._sorted())
        return table.select(range(table.num_columns - len(LABELS)))

    def to_pandas(self) -> pd.DataFrame:
        """As `to_arrow`, with the caller's own objects."""
        return self._placed.to_pandas(self._sorted()).iloc[:, : -len(LABELS)]

    def _sorted(self) -> pa.Table:
        return self._frame.to_arrow().sort_by([(label, "ascending") for label in LABELS])


def rejected(runner: Runner, ledger: Ledger, intake: Intake) -> list[Rejection]:
    """Find the rows that the ledger's notes speak of, whichever call set them aside."""
    if not (rejections := ledger.rejections()):
        return []
    batches = sorted({batch for batch, _, _ in rejections})
    work = partial(_set_aside, ledger.header.rows_per_transaction, rejections)
    tables = {place: rows for found in runner.scan(work, batches) for place, rows in found.items()}
    places, found = sorted(rejections), []
    rows = iter(intake.dicts(pa.concat_tables([tables[place] for place in places])))
    for place in places:
        for start, stop, row, message in rejections[place]:
            transaction = [next(rows) for _ in range(start, stop)]
            found.append(Rejection(transaction[row - start], transaction, message))
    return found


def _unwritten(size: int, whole: set[Place], rejections: _Rejections, chunks: Chunks) -> Chunks:
    for place, rows in _parts(chunks, size):
        if place in rejections:
            yield from _taken(rows, rejections[place]).to_batches()
        elif place not in whole:
            yield from rows.to_batches()


def _set_aside(size: int, rejections: _Rejections, chunks: Chunks) -> dict[Place, pa.Table]:
    parts = _parts(chunks, size)
    return {place: _taken(rows, rejections[place]) for place, rows in parts if place in rejections}


def _parts(chunks: Chunks, size: int) -> Iterator[Part]:
    return (part for turn in turns(chunks, size) for group in turn.groups for part in group)


def _taken(rows: pa.Table, rejections: list[list[Any]]) -> pa.Table:
    return rows.take(np.concatenate([np.arange(start, stop) for start, stop, *_ in rejections]))
