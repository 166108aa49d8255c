"""The driver's view of one load's records. It believes the database, and not the writers.

The header's note describes the plan. A part's note has `write`, a digest of the writer, and may
have `affected`, `rejected`, and `with`: the first part of a transaction that had several.
"""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from sparsecolor.errors import LoadError, warn
from sparsecolor.scheduling.description import differences
from sparsecolor.scheduling.load.client import Client
from sparsecolor.scheduling.load.database import FORMAT_VERSION, Record, Taken

_ADD_NOTES = "ALTER TABLE sparsecolor_ledger ADD note text"
Place = tuple[int, int, int]


class Ledger:
    """What the database has of a plan with these `sizes` of batches.

    Attributes:
        header: What each record of this call has. A `rows_per_transaction` of 0 stands for any.
        parts: The records of the parts, by place.
    """

    def __init__(
        self,
        client: Client,
        header: Record,
        describe: Callable[[], dict[str, Any]],
        sizes: list[int],
    ) -> None:
        self.header, self.sizes, self._client, self._describe = header, sizes, client, describe
        self.parts: dict[Place, Record] = {}

    def find(self) -> bool:
        """Read the whole load, and tell whether it has begun. Fail if it has another plan."""
        found = self._read(range(-1, 2**31 - 1))
        self.parts = {record.place: record for record in found if record.batch_no >= 0}
        for record in sorted(found, key=lambda record: record.place):
            self._check_same(record)
            self.header = self.header._replace(rows_per_transaction=record.rows_per_transaction)
        return bool(found)

    def take_name(self, size: int, max_rejected: int) -> None:
        """Begin the load with parts of this `size`, unless it has begun with the same plan."""
        client = self._client
        with client.secrets.reported_as(f"The load {self.header.load_name!r} cannot begin"):
            version = client.retrying(partial(client.database.prepare_ledger, self.header))
            self.header = self.header._replace(format_version=version)
            if version < FORMAT_VERSION:
                _go_without_notes(max_rejected)
            if not self.find():
                header = self.header._replace(rows_per_transaction=size)
                try:
                    client.retrying(partial(self._add_header, header))
                    self.header = header
                except Taken:
                    self.find()
        self.check_whole()

    def check_whole(self) -> None:
        """Fail if a part is torn."""
        for record in self.parts.values():
            if record.row_count < 0:
                raise torn(record)

    def check_writer(self, signature: str) -> None:
        """Warn of rows that another statement or function wrote."""
        rows = sum(r.row_count for r, note in self._notes() if note["write"] != signature)
        if rows:
            warn(
                f"{rows:,} rows of the load {self.header.load_name!r} were written by another "
                "statement or function, and are skipped. That is right if write was mended. If it "
                "now writes to another table, give this load another name."
            )

    def done(self) -> Counter[int]:
        """Count the rows of each batch."""
        done = Counter[int]()
        for record in list(self.parts.values()):
            done[record.batch_no] += max(record.row_count, 0)
        return done

    def unfinished(self) -> list[int]:
        """List the batches that lack rows."""
        done = self.done()
        return [batch for batch, size in enumerate(self.sizes) if done[batch] != size]

    def confirm(self, batches: range) -> None:
        """Fail unless the ledger has every row of these batches."""
        done = Counter[int]()
        for record in self._read(batches):
            if record.row_count < 0:
                raise torn(record)
            self._check_same(record)
            self.parts[record.place] = record
            done[record.batch_no] += record.row_count
        for batch in batches:
            if done[batch] != self.sizes[batch]:
                raise LoadError(
                    f"The writers have finished batch {batch} of the load "
                    f"{self.header.load_name!r}, but the ledger has {done[batch]:,} of its "
                    f"{self.sizes[batch]:,} rows. If the server has lost commits, repeat the call. "
                    "Otherwise see that to names the same database on every machine.",
                    batch,
                )

    def rejections(self) -> dict[Place, list[list[Any]]]:
        """By part, each rejected transaction's start and stop, its bad row, and the message."""
        return {r.place: note["rejected"] for r, note in self._notes() if note.get("rejected")}

    def totals(self) -> tuple[int, int, int | None]:
        """Count the rows that this call wrote, those that others did, and what this one changed."""
        rows, rejections, affected = Counter[bool](), self.rejections(), []
        for place, record in self.parts.items():
            aside = sum(stop - start for start, stop, *_ in rejections.get(place, ()))
            rows[record.call_id == self.header.call_id] += record.row_count - aside
        for record, note in self._notes():
            is_first = tuple(note.get("with", record.place)) == record.place
            if record.call_id == self.header.call_id and is_first and "affected" in note:
                affected.append(note["affected"])
        return rows[True], rows[False], sum(affected) if affected else None

    def _notes(self) -> Iterator[tuple[Record, dict[str, Any]]]:
        return ((record, json.loads(record.note)) for record in self.parts.values() if record.note)

    def _add_header(self, header: Record) -> None:
        note = json.dumps(self._describe())
        with self._client.database.transaction([header]) as transaction:
            transaction.commit(note)

    def _read(self, batches: range) -> list[Record]:
        name, client = self.header.load_name, self._client
        with client.secrets.reported_as(f"Cannot read the ledger of the load {name!r}"):
            return client.retrying(partial(client.database.records, name, batches))

    def _check_same(self, found: Record) -> None:
        header = self.header
        if found.format_version > FORMAT_VERSION:
            problem = f"in ledger format {found.format_version}. Finish it with that release"
        elif changes := self._changes(found):
            problem = (
                f"with another plan: {'; '.join(changes)}. To finish it, schedule the same rows "
                "with the same options, or open its work_dir with open_schedule. In a plan with "
                "row_id, values that are not compared may change"
            )
        elif header.rows_per_transaction not in (0, found.rows_per_transaction):
            problem = f"with rows_per_transaction={found.rows_per_transaction}. Pass that again"
        else:
            return
        raise LoadError(
            f"The load {header.load_name!r} was begun {problem}. It has committed "
            f"{self.done().total():,} rows. Under another name, every row of this plan would be "
            "written, whatever is there."
        )

    def _changes(self, found: Record) -> list[str]:
        changes = []
        if found.batch_no < 0 and found.note:
            changes = differences(json.loads(found.note), self._describe())
        if not changes and found.fingerprint != self.header.fingerprint:
            changes = [f"its fingerprint was {found.fingerprint} and is {self.header.fingerprint}"]
        return changes


def torn(record: Record) -> LoadError:
    """Tell of a record that was committed while it was open."""
    return LoadError(
        f"In batch {record.batch_no}, group {record.group_no} of the load {record.load_name!r}, "
        "write committed by itself and then failed, so only some rows of its part may be there. "
        "Take the commit out of write. Then undo those rows, which plan.unwritten lists among "
        "others, delete the load's records whose row_count is negative, and repeat the call.",
        record.batch_no,
        record.group_no,
    )


def _go_without_notes(max_rejected: int) -> None:
    lack = "This user may not add the column note to the ledger"
    remedy = f"Have its owner run {_ADD_NOTES} (on MySQL, longtext), and grant UPDATE on it."
    if max_rejected:
        raise LoadError(f"{lack}, where max_rejected keeps its rows. {remedy}")
    warn(f"{lack}, so a torn part, other columns and another statement go unnoticed. {remedy}")
