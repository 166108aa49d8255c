"""Rounds on RDDs of bytes, for a classic session with no work directory.

No query is planned, and the JVM handles a few large arrays. A table is stored in the partitions of
the tasks that wrote it. So what a block sends to itself, its rows above all, is never shuffled.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any, cast

import pyarrow as pa

from sparsecolor.engine import parcels, worker
from sparsecolor.engine.cluster import RowWriter, Table, Task
from sparsecolor.engine.messages import Inbox, deliver
from sparsecolor.engine.parcels import Spread
from sparsecolor.engine.resources import Resources
from sparsecolor.engine.tables import SparkTable, mapped
from sparsecolor.spark import jvm

Step = Callable[[Iterable[Any]], Iterable[Any]]

_AS_TEXT = "concat(binary(concat(string(block), ' ', channel, char(10))), payload)"


@dataclass(frozen=True, eq=False)
class PlannedTable:
    """The messages that some `steps` will make of an RDD, in the task that reads them."""

    rdd: jvm.Rdd
    steps: tuple[Step, ...]
    spread: Spread | None  # of the blocks that write them, if the tasks are by block
    needs: tuple[object, ...]

    def only(self, *channels: str, renamed: str | None = None) -> "PlannedTable":
        return self.then(partial(parcels.selected, {c: renamed or c for c in channels}))

    def then(self, *steps: Step) -> "PlannedTable":
        return replace(self, steps=(*self.steps, *steps))


@dataclass(frozen=True, eq=False)
class StoredTable:
    """A checkpoint of keyed parcels, or the channels of it that have `names`."""

    rdd: jvm.Rdd
    number: int
    spread: Spread | None
    leaving: frozenset[str]  # the channels with messages for another partition
    needs: tuple[object, ...]
    names: dict[str, str] | None = None

    def only(self, *channels: str, renamed: str | None = None) -> "StoredTable":
        names = {c: c for c in channels} if self.names is None else self.names
        return replace(self, names={c: renamed or n for c, n in names.items() if n in channels})

    def is_in_place(self, spread: Spread) -> bool:
        """Tell whether each message is in the partition of the block that it is for."""
        leaving = self.leaving if self.names is None else self.leaving.intersection(self.names)
        return self.spread == spread and not leaving


class RddRounds:
    """The part of a `Cluster` that runs tasks. They may read the input, which is a DataFrame."""

    def __init__(self, resources: Resources) -> None:
        self._resources = resources
        self._rdds = jvm.ByteRdds(resources.spark)
        self._numbers = count(parcels.SHUFFLED + 1)

    def each(self, task: Task, table: Table) -> Table:
        return self._planned(table).then(parcels.one_by_one, partial(worker.run_task, task))

    def apply(
        self, task: Task, blocks: int, inputs: tuple[Table, ...], cached: Table | None, load: int
    ) -> Table:
        arrived = self._arrived(blocks, inputs, cast(StoredTable | None, cached), load)
        return arrived.then(parcels.inboxes, partial(worker.run_task, task))

    def cache_by_block(self, blocks: int, inputs: tuple[Table, ...]) -> Table:
        return self.separate(self._arrived(blocks, inputs))

    def separate(self, table: Table) -> Table:
        with self._resources.jobs():
            return self.commit(table)[0]

    def commit(self, table: Table) -> tuple[Table, Inbox]:
        planned, number = self._planned(table), next(self._numbers)
        written = self._written(planned, partial(parcels.for_checkpoint, number, planned.spread))
        kept, release = self._rdds.checkpoint(written.rdd)
        hold = self._resources.hold(release)
        sent = self._rdds.between(kept, parcels.DRIVER_KEY, parcels.DRIVER_KEY)
        rows = [row[1:] for row in parcels.opened(self._rdds.collect(sent))]
        leaving = frozenset(name.decode() for channel, name in rows if channel == parcels.LEAVING)
        inbox = deliver(row for row in rows if row[0] != parcels.LEAVING)
        return StoredTable(kept, number, planned.spread, leaving, (hold,)), inbox

    def collect(self, table: Table) -> Inbox:
        written = self._written(self._planned(table), parcels.for_driver)
        return deliver(row[1:] for row in parcels.opened(self._rdds.collect(written.rdd)))

    def export(
        self, rows: RowWriter, schema: pa.Schema, blocks: int, inputs: tuple[Table, ...]
    ) -> SparkTable:
        arrived = self._arrived(blocks, inputs)
        steps: list[Step] = [parcels.from_column, *arrived.steps, parcels.inboxes]
        steps.append(partial(worker.export, rows))
        frame = self._rdds.to_frame(arrived.rdd)
        return mapped(self._resources, frame, partial(worker.in_turn, steps), schema, arrived.needs)

    def _arrived(
        self, blocks: int, inputs: Sequence[Table], cached: StoredTable | None = None, load: int = 0
    ) -> PlannedTable:
        """Bring messages to the partitions of their blocks, by one shuffle or by none."""
        if cached is not None:
            inputs, load = [cached, *inputs], 0
        spread = self._spread(blocks, inputs, load)
        staying: dict[int, list[StoredTable]] = {}
        moving: list[PlannedTable] = []
        for table in inputs:
            if isinstance(table, StoredTable) and table.is_in_place(spread):
                staying.setdefault(table.number, []).append(table)
            else:
                write = partial(parcels.for_shuffle, spread)
                moving.append(self._written(replace(self._planned(table), spread=None), write))

        wanted = {number: _names(tables) for number, tables in staying.items()}
        parts = [self._read(tables[0], wanted[number]) for number, tables in staying.items()]
        needs: list[object] = [*moving, *staying.values()]
        if moving:
            keyed = self._rdds.union([table.rdd for table in moving])
            shuffled, release = self._rdds.shuffle(keyed, spread.partitions)
            parts.append(shuffled)
            needs.append(self._resources.hold(release))
        wanted[parcels.SHUFFLED] = None
        gather = partial(parcels.arrived, wanted, None if cached is None else cached.number)
        return PlannedTable(self._rdds.union(parts), (gather,), spread, tuple(needs))

    def _spread(self, blocks: int, inputs: Sequence[Table], load: int) -> Spread:
        """Unless a `load` is given, leave blocks in the tasks in which they wrote an input."""
        for table in inputs:
            spread = table.spread if isinstance(table, PlannedTable | StoredTable) else None
            if spread is not None and spread.blocks == blocks and not load:
                return spread
        return Spread(blocks, self._resources.partitions(blocks, load))

    def _planned(self, table: Table) -> PlannedTable:
        if isinstance(table, SparkTable):
            rdd = self._rdds.from_frame(table.frame.selectExpr(_AS_TEXT))
            return PlannedTable(rdd, (parcels.from_text,), None, (table,))
        if not isinstance(table, StoredTable):
            return cast(PlannedTable, table)
        whole = PlannedTable(
            self._read(table, table.names), (parcels.opened,), table.spread, (table,)
        )
        return whole if table.names is None else whole.then(partial(parcels.selected, table.names))

    def _read(self, table: StoredTable, channels: Iterable[str] | None) -> jvm.Rdd:
        """Spare Python most of the channels that it would pass over."""
        if not channels:
            return table.rdd
        keys = [*map(parcels.channel_key, channels)]
        return self._rdds.between(table.rdd, min(keys), max(keys))

    def _written(self, table: PlannedTable, write: Step) -> PlannedTable:
        """Give Spark a table's steps, and a last one that turns its messages into bytes."""
        work, hold = self._resources.ship(partial(worker.in_turn, (*table.steps, write)))
        rdd = self._rdds.map(table.rdd, work, in_place=table.spread is not None)
        return PlannedTable(rdd, (), table.spread, (table, hold))


def _names(selections: list[StoredTable]) -> dict[str, list[str]] | None:
    """List the names that each channel has in some selections from one table, or in all of it."""
    if selections[0].names is None:
        assert len(selections) == 1, "A task reads a table either whole or by channel."
        return None
    names: dict[str, list[str]] = {}
    for selection in selections:
        for channel, name in cast(dict[str, str], selection.names).items():
            names.setdefault(channel, []).append(name)
    return names
