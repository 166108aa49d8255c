"""Numbering the items of the busiest resource, however many tasks they would fill.

They all differ in any coloring. So while no item has a color, it loses nothing to count them off.
"""

from functools import partial

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import offsets
from sparsecolor.arrays.jit import Array
from sparsecolor.rounds.graph import BlockGraph, BlockResult
from sparsecolor.rounds.values import Values


def count_off(graph: BlockGraph, color: Values, resource: int) -> Values:
    """Give the items of `resource` the colors from 0 up, block after block."""
    with graph.round("items"):
        counts = graph.run(partial(_count, resource=resource), {}).summary
        held = np.bincount([part["sender"] for part in counts], [part["items"] for part in counts])
        number = partial(_number, resource=resource, firsts=offsets(held.astype(np.int64)))
        return graph.run(number, {"color": color}, combine={"color": np.maximum}).values["color"]


def _users(block: Block, resource: int) -> Array:
    """Return the rows that have an arc to `resource`. Of a hub's pieces, just one does."""
    return np.flatnonzero(block.largest_neighbor(block.vertices == resource))


def _count(block: Block, *, resource: int) -> BlockResult:
    return BlockResult(summary={"items": len(_users(block, resource))})


def _number(block: Block, color: Array, *, resource: int, firsts: Array) -> BlockResult:
    rows = _users(block, resource)
    color[rows] = firsts[block.index] + np.arange(len(rows))
    return BlockResult({"color": color})
