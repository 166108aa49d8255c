"""The rounds in the caller's own process, with no Spark.

Tasks run on threads, since kernels and NumPy release the interpreter's lock. A `Shared` payload is
handed over as it is. Any other is encoded as on a cluster, so its reader gets a copy.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from multiprocessing.pool import ThreadPool
from typing import Any, NamedTuple, TypeVar, cast

import pyarrow as pa

from sparsecolor.engine.cluster import Release, RowReader, RowWriter, Table, Task
from sparsecolor.engine.journal import Journal
from sparsecolor.engine.messages import DRIVER, Inbox, Message, Payload, Shared, deliver, encode
from sparsecolor.tables import ArrowFrame, Frame

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# A reader's task gets `local_space` rows, within these bounds.
_FEWEST_ROWS, _MOST_ROWS = 1 << 17, 1 << 20


class Envelope(NamedTuple):
    """A message that was sent."""

    block: int
    channel: str
    payload: bytes | Shared

    def encoded(self) -> bytes:
        """Return the payload as a cluster would hold it."""
        if not isinstance(self.payload, Shared):
            return self.payload
        fields = dict(self.payload)
        return encode(fields, sender=fields.pop("sender"))


@dataclass(frozen=True, eq=False)
class LocalTable:
    """Messages in memory, as a `Table`."""

    rows: list[Envelope]

    def only(self, *channels: str, renamed: str | None = None) -> "LocalTable":
        rows = (row for row in self.rows if row.block >= 0 and row.channel in channels)
        return LocalTable([row._replace(channel=renamed or row.channel) for row in rows])


class LocalCluster:
    """This process, as a `Cluster` whose frames are Arrow tables. Tables are computed at once.

    They list the messages in the order of their tasks, however many `threads` ran those.
    """

    name = "local"
    can_broadcast = True

    def __init__(self, local_space: int, threads: int = 1) -> None:
        self.local_space = local_space
        self.journal = Journal()
        self._threads = threads

    def read(self, frame: Frame, reader: RowReader) -> tuple[Table, Inbox]:
        parts = self._partitions(frame.to_arrow())
        sent = self._map(lambda part: _sent(reader(iter(part.to_batches())), 0), parts)
        return self.commit(LocalTable([row for rows in sent for row in rows]))

    def each(self, task: Task, table: Table) -> Table:
        return self._run(task, [(row.block, [row]) for row in _rows([table])])

    def apply(
        self, task: Task, blocks: int, *inputs: Table, cached: Table | None = None, load: int = 0
    ) -> Table:
        if cached is None:
            return self._run(task, self._grouped(blocks, inputs).items())
        inboxes = self._grouped(blocks, (*inputs, cached))
        present = dict.fromkeys(row.block for row in _rows([cached]))
        return self._run(task, [(block, inboxes[block]) for block in present])

    def cache_by_block(self, blocks: int, *inputs: Table) -> Table:
        return LocalTable(_rows(inputs))

    def separate(self, table: Table) -> Table:
        """Return a selection as it is: it does not refer to the rest of its table."""
        return table

    def commit(self, table: Table) -> tuple[Table, Inbox]:
        return table, self.collect(table)

    def collect(self, table: Table) -> Inbox:
        self.journal.count_pass(resumed=False)
        return _opened(row for row in _rows([table]) if row.block == DRIVER)

    def export(self, rows: RowWriter, schema: pa.Schema, blocks: int, *inputs: Table) -> Frame:
        inboxes = list(self._grouped(blocks, inputs).items())
        batches = self._map(lambda addressed: rows(addressed[0], _opened(addressed[1])), inboxes)
        return ArrowFrame(pa.Table.from_batches(batches) if batches else schema.empty_table())

    def payloads(self, table: Table) -> Frame:
        payloads = pa.array([row.encoded() for row in _rows([table])], pa.large_binary())
        return ArrowFrame(pa.table({"payload": payloads}))

    def keep(self, frame: Frame, by: str | None = None) -> tuple[Frame, int, Release]:
        """Return a result, its size and its release, which has no storage to free."""
        return frame, len(frame.to_arrow()), lambda: None

    def identify(self, graph: str, options: dict[str, Any]) -> None:
        """Do nothing: there is no work directory to resume."""

    def inherited_result(self) -> None:
        """Return nothing, for the same reason."""

    def _partitions(self, frame: pa.Table) -> list[pa.Table]:
        rows = min(max(self.local_space, _FEWEST_ROWS), _MOST_ROWS)
        return [frame.slice(start, rows) for start in range(0, len(frame), rows)]

    def _grouped(self, blocks: int, inputs: Iterable[Table]) -> dict[int, list[Envelope]]:
        inboxes = defaultdict(list)
        for row in _rows(inputs):
            inboxes[row.block].append(row)
        return inboxes

    def _run(self, task: Task, inboxes: Iterable[tuple[int, list[Envelope]]]) -> Table:
        def run(addressed: tuple[int, list[Envelope]]) -> list[Envelope]:
            block, inbox = addressed
            return _sent(task(block, _opened(inbox)), block)

        return LocalTable([row for sent in self._map(run, list(inboxes)) for row in sent])

    def _map(self, work: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
        if (threads := min(self._threads, len(items))) <= 1:
            return [*map(work, items)]
        # Unlike an executor, this pool does not make an interrupt wait for the running tasks.
        with ThreadPool(threads) as pool:
            return [*pool.imap(work, items)]


def _rows(tables: Iterable[Table]) -> list[Envelope]:
    return [row for table in tables for row in cast(LocalTable, table).rows]


def _sent(messages: Iterable[Message], sender: int) -> list[Envelope]:
    return [Envelope(to, channel, _sealed(payload, sender)) for to, channel, payload in messages]


def _sealed(payload: Payload, sender: int) -> bytes | Shared:
    if isinstance(payload, Shared):
        return Shared(payload, sender=sender)
    return encode(payload, sender)


def _opened(rows: Iterable[Envelope]) -> Inbox:
    return deliver((row.channel, row.payload) for row in rows)
