"""Fragments: the rows that blocks send to one task, and the subgraph that it makes of them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.csr import distinct, find, from_arcs, groups, offsets, ranges
from sparsecolor.arrays.jit import Array, kernel

_BY_ARC = ("heads", "head_colors")
_STRUCTURE = ("sender", "vertices", "blocked", "lengths", *_BY_ARC)


class Subgraph(NamedTuple):
    """A symmetric graph, and the colors that its surroundings forbid to each vertex."""

    vertices: Array  # (n,) ascending numbers in the whole graph
    indptr: Array
    neighbors: Array
    blocked: Array  # (n, words) uint64, a bit a color
    fields: dict[str, Array]  # each (n,)


def pack_fragment(
    block: Block,
    members: Array,
    arcs: tuple[Array, Array],
    is_open: Array,
    color: Array | None = None,
    palette: int = 0,
    /,
    **fields: Array,
) -> dict[str, Any]:
    """Pack the rows in the mask `members`, given their `arcs`, the open ones in order of tail.

    An open arc is sent, since its head may be in the subgraph too. Any other only blocks its
    head's color, if that is below `palette`, so a row's size does not follow its degree. An arc
    may be listed once of each kind.
    """
    rows = np.flatnonzero(members[: block.rows])
    tails, heads = arcs
    tails = (np.cumsum(members[: block.rows]) - 1)[tails]
    colors = np.full(len(heads), -1) if color is None else color.take(heads).astype(int)
    colors[colors >= palette] = -1
    blocked = np.zeros((len(rows), colors.max(initial=-1) // 64 + 1), np.uint64)
    if blocked.size:
        _block_colors(blocked, tails, np.where(is_open, -1, colors))
    sent = np.flatnonzero(is_open)
    return {
        "vertices": block.vertices[rows],
        "blocked": blocked,
        "lengths": np.bincount(tails[sent], minlength=len(rows)),
        "heads": block.vertices.take(heads[sent]),
        "head_colors": colors[sent],
        **{name: values[rows].astype(int) for name, values in fields.items()},
    }


def induced(
    block: Block, members: Array, color: Array | None = None, palette: int = 0, /, **fields: Array
) -> dict[str, Any]:
    """Pack a block's share of the subgraph on the slots in `members`, each edge once.

    Every neighbor that has a color blocks it, member or not.
    """
    tails, heads = block.arcs_between(members, members)
    rising = np.flatnonzero(block.vertices.take(heads) > block.vertices.take(tails))
    tails, heads = tails.take(rising), heads.take(rising)
    if color is not None:
        blocking = block.arcs_between(members, color >= 0)
        tails, heads = np.append(tails, blocking[0]), np.append(heads, blocking[1])
    is_open = np.arange(len(tails)) < len(rising)
    return pack_fragment(block, members, (tails, heads), is_open, color, palette, **fields)


def split(
    fragment: Mapping[str, Any], parts: Array, bound: int
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each part below `bound` that some of the rows belong to, with their fragment."""
    lengths = fragment["lengths"]
    starts = offsets(lengths)
    for part, rows in groups(parts, bound):
        arcs = ranges(starts[rows], lengths[rows])
        picks = dict.fromkeys(fragment, rows) | dict.fromkeys(_BY_ARC, arcs)
        yield part, {name: field[picks[name]] for name, field in fragment.items()}


def assemble(fragments: Sequence[Mapping[str, Any]], with_ghosts: bool = False) -> Subgraph:
    """Join fragments. A hub's pieces merge, and a head that sent no row keeps its color.

    `with_ghosts` makes such a head a vertex instead, whose fields are 0.
    """

    def joined(name: str) -> Array:
        return np.concatenate([fragment[name] for fragment in fragments])

    vertices = joined("vertices")
    vertices = distinct(np.append(vertices, joined("heads")) if with_ghosts else vertices)
    rows = find(joined("vertices"), vertices)
    tails, heads = np.repeat(rows, joined("lengths")), find(joined("heads"), vertices)

    words = max(fragment["blocked"].shape[1] for fragment in fragments)
    blocked = np.zeros((len(vertices), words), np.uint64)
    start = 0
    for part in (fragment["blocked"] for fragment in fragments):
        blocked[rows[start : start + len(part)], : part.shape[1]] |= part
        start += len(part)
    if (absent := heads < 0).any():
        _block_colors(blocked, tails.compress(absent), joined("head_colors").compress(absent))
        tails, heads = tails.compress(~absent), heads.compress(~absent)

    fields = {name: np.zeros_like(vertices) for name in fragments[0] if name not in _STRUCTURE}
    for name, values in fields.items():
        values[rows] = joined(name)
    both_ways = np.concatenate([tails, heads]), np.concatenate([heads, tails])
    return Subgraph(vertices, *from_arcs(*both_ways, len(vertices)), blocked, fields)


@kernel
def _block_colors(blocked: Array, rows: Array, colors: Array) -> None:
    for i in range(len(rows)):
        if colors[i] >= 0:
            blocked[rows[i], colors[i] >> 6] |= np.uint64(1) << np.uint64(colors[i] & 63)
