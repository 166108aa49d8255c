"""A second graph in blocks, made from the first, and the values that pass between the two.

Each vertex of the first graph has a *label*: the id of its vertex in the image, or -1 for none.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from sparsecolor.arrays import ids
from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import find, sum_by_key
from sparsecolor.arrays.jit import Array
from sparsecolor.engine.messages import Message, Payloads
from sparsecolor.rounds import loading
from sparsecolor.rounds.blocks import ingest
from sparsecolor.rounds.blocks.layout import Routes
from sparsecolor.rounds.graph import BlockGraph, BlockResult, Input, MessageSource, Tally
from sparsecolor.rounds.values import Values

# Called as a block function is. It yields the two ends of some edges, by their labels.
EdgeFunction = Callable[..., Iterable[tuple[Array, Array]]]

# One block reports on the hubs. This is what the others say of them, and it is below any value.
_SILENT = -(2**31)


def read_edges(
    graph: BlockGraph, kind: str, edges: EdgeFunction, inputs: Mapping[str, Values]
) -> loading.InputChunks:
    """Collect the edges that the blocks yield, as the first round does the caller's rows."""
    with graph.round(kind) as entry:
        emit = partial(_emit, edges=edges, local_space=graph.local_space)
        chunks, inbox = graph.cluster.commit(graph.send(emit, inputs))
        stats = ingest.input_stats(inbox, graph.local_space)
        entry.update(vertices=stats.layout.estimated_vertices, edges=stats.layout.estimated_edges)
        entry.update(estimated=True)
    return loading.InputChunks(chunks, stats)


@dataclass(frozen=True)
class Image:
    """The `graph` that `source` maps to. A label that is on no edge has no vertex in it."""

    source: BlockGraph
    labels: Values
    graph: BlockGraph

    @staticmethod
    def build(source: BlockGraph, labels: Values, edges: loading.InputChunks) -> "Image":
        return Image(source, labels, loading.build_graph(source.cluster, edges, source.lookup))

    def push(self, values: Values, tally: Tally | None = None) -> tuple[Values, Payloads]:
        """Give each vertex of the image the sum of the `values` that map to it, and tally those."""
        inputs = {"known": self.graph.ids, "sums": self._sums(values)}
        result = self.graph.run(_add_up, inputs, combine={"value": np.add}, tally=tally)
        return result.values["value"], result.tally

    def pull(
        self, values: Values, default: Values, tally: Tally | None = None
    ) -> tuple[Values, Payloads]:
        """Give each vertex of the source the value of its image, or else its `default`."""
        inputs: dict[str, Input] = {"known": self.graph.ids, "sums": self._sums(Values())}
        answers = self.graph.send(_answer, inputs | {"value": values})
        result = self.source.run(
            _receive,
            {"label": self.labels, "value": default, "answers": MessageSource(answers, "answers")},
            combine={"value": np.maximum},
            tally=tally,
        )
        return result.values["value"], result.tally

    def _sums(self, values: Values) -> MessageSource:
        send = partial(_sum_by_label, routes=self.graph.routes)
        return MessageSource(
            self.source.send(send, {"label": self.labels, "value": values}), "sums"
        )


def _emit(block: Block, *, edges: EdgeFunction, local_space: int, **inputs: Array) -> BlockResult:
    batches = (
        pa.record_batch(
            [*ends, np.full(len(ends[0]), ingest.EDGE, np.int32)], ["src", "dst", "role"]
        )
        for ends in edges(block, **inputs)
    )
    chunks = ingest.read_chunks(batches, local_space=local_space, colors_declare=False)
    return BlockResult(messages=chunks)


def _sum_by_label(block: Block, label: Array, value: Array, *, routes: Routes) -> BlockResult:
    rows = np.flatnonzero(label[: block.num_reported] >= 0)
    labels, sums = sum_by_key(label[rows], value[rows])
    return BlockResult(
        messages=(
            Message(owner, "sums", {"labels": labels[found], "sums": sums[found]})
            for owner, found in routes.ids_to_owners(labels)
        )
    )


def _add_up(block: Block, known: Array, sums: Payloads) -> BlockResult:
    rows = ids.positions(sums.concat("labels"), known)
    totals = np.bincount(rows + 1, sums.concat("sums"), block.rows + 1)
    return BlockResult({"value": totals[1:]})


def _answer(block: Block, known: Array, value: Array, sums: Payloads) -> BlockResult:
    def answers(rows: Array) -> Iterator[Message]:
        for request in sums:
            own, rows = np.split(rows, [len(request["labels"])])
            answer = {"labels": request["labels"][own >= 0], "values": value[own[own >= 0]]}
            yield Message(request["sender"], "answers", answer)

    return BlockResult(messages=answers(ids.positions(sums.concat("labels"), known)))


def _receive(block: Block, label: Array, value: Array, answers: Payloads) -> BlockResult:
    order = np.argsort(answers.concat("labels"))
    found = find(label[: block.num_reported], answers.concat("labels")[order])
    rows = np.flatnonzero(found >= 0)
    value[rows] = answers.concat("values")[order[found[rows]]]
    value[block.num_reported :] = _SILENT
    return BlockResult({"value": value})
