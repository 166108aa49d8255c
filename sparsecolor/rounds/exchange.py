"""An exchange in which every block has a run of values for every other.

Sent directly, those messages would grow in number with the square of the blocks. Where they would
be many and short, the blocks form groups, and a *relay* for each pair of groups sorts the runs by
reader.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sparsecolor.arrays.csr import narrow, offsets, run_starts
from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.engine.cluster import Cluster, Table
from sparsecolor.engine.messages import Inbox, Message, Payloads, Shared

# Relays pay for their shuffle from this many blocks, while a run has at most this many values.
_MANY_BLOCKS, _SHORT_RUN = 128, 2000


class Runs(NamedTuple):
    """An array that is cut into a run for each of some blocks. No run is empty."""

    blocks: Array  # ascending
    lengths: Array
    values: Array

    @staticmethod
    def of(blocks: Array, values: Array) -> "Runs":
        """Cut `values`, given the block of each."""
        starts = np.flatnonzero(run_starts(blocks))
        return Runs(blocks[starts].astype(np.int64), np.diff(starts, append=len(blocks)), values)

    @staticmethod
    def received(payloads: Payloads) -> "Runs":
        """Join what a block was sent, directly or by relays. `blocks` are then the senders."""
        if payloads and "blocks" in payloads[0]:
            return Runs(*map(payloads.concat, Runs._fields))
        sizes = [(payload["sender"], len(payload["values"])) for payload in payloads]
        senders, lengths = np.array(sizes, np.int64).reshape(-1, 2).T
        return Runs(senders, lengths, payloads.concat("values"))

    def to_gaps(self) -> "Runs":
        """Replace each value but a run's first by its step from the one before, which is small."""
        gaps, starts = np.diff(self.values, prepend=0), offsets(self.lengths)[:-1]
        gaps[starts] = self.values[starts]
        return self._replace(values=narrow(gaps))

    def from_gaps(self, shifts: Array | int = 0, out: Array | None = None) -> "Runs":
        """Undo `to_gaps`, and add a shift to each run. The values are then int64."""
        values = np.empty(len(self.values), np.int64) if out is None else out
        if len(values):
            _add_up(
                self.values, offsets(self.lengths), np.zeros_like(self.lengths) + shifts, values
            )
        return self._replace(values=values)

    def slices(self, keys: Array) -> Iterator[tuple[int, "Runs"]]:
        """Yield each distinct key with its runs, given an ascending key for each run."""
        starts = np.append(np.flatnonzero(run_starts(keys)), len(keys))
        bounds = pairwise(offsets(self.lengths)[starts].tolist())
        for (first, last), (start, end) in zip(pairwise(starts.tolist()), bounds, strict=True):
            part = Runs(self.blocks[first:last], self.lengths[first:last], self.values[start:end])
            yield int(keys[first]), part


@dataclass(frozen=True)
class Exchange:
    """The way from each block to the others. It never changes what arrives."""

    blocks: int
    group: int  # the blocks in a group, or 1 for no relays

    @staticmethod
    def among(blocks: int, arcs: int) -> "Exchange":
        """For blocks of so many `arcs`, choose groups whose relay holds what four blocks send."""
        is_direct = blocks < _MANY_BLOCKS or arcs > _SHORT_RUN * blocks
        return Exchange(blocks, 1 if is_direct else 2 * math.isqrt(blocks))

    @property
    def groups(self) -> int:
        return -(-self.blocks // self.group)

    def send(self, sender: int, channel: str, runs: Runs) -> Iterator[Message]:
        """In a task: start each run on its way to its block."""
        for readers, part in runs.slices(runs.blocks // self.group):
            if self.group == 1:
                yield Message(readers, channel, Shared(values=part.values))
            else:
                yield Message(readers * self.groups + sender // self.group, channel, part._asdict())

    def deliver(self, cluster: Cluster, sent: Table) -> Table:
        """Describe the arrival of what was `sent`, which must hold nothing else."""
        return sent if self.group == 1 else cluster.apply(_relay, self.groups**2, sent)


@kernel
def _add_up(gaps: Array, bounds: Array, shifts: Array, values: Array) -> None:
    for run in range(len(shifts)):
        value = shifts[run]
        for index in range(np.uint64(bounds[run]), np.uint64(bounds[run + 1])):
            value += gaps[index]
            values[index] = value


@kernel
def _copy_runs(values: Array, bounds: Array, order: Array, moved: Array) -> None:
    place = np.uint64(0)
    for run in order:
        for index in range(np.uint64(bounds[run]), np.uint64(bounds[run + 1])):
            moved[place] = values[index]
            place += np.uint64(1)


def _relay(_: int, inbox: Inbox) -> Iterator[Message]:
    for channel, payloads in inbox.items():
        readers, lengths, values = Runs.received(payloads)
        counts = [len(payload["blocks"]) for payload in payloads]
        senders = np.repeat([payload["sender"] for payload in payloads], counts)
        order = np.argsort(readers, kind="stable")
        moved = np.empty_like(values)
        _copy_runs(values, offsets(lengths), order, moved)
        for reader, part in Runs(senders[order], lengths[order], moved).slices(readers[order]):
            yield Message(reader, channel, part._asdict())
