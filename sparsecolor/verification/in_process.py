"""The faults of a coloring or a partition, as sorted Arrow tables.

Ids are numbered in order first. A relation is then an integer array with a row for each column.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.arrays.csr import distinct, find, ranges, run_starts
from sparsecolor.arrays.jit import Array
from sparsecolor.arrays.spelling import ranks
from sparsecolor.errors import InputError
from sparsecolor.tables.arrow import columns_of


def coloring_faults(
    kind: str,
    rows: pa.Table,
    declared: pa.Table | None,
    colors: Sequence[pa.Table],
    forbidden: pa.Table | None,
) -> dict[str, pa.Table]:
    """Check the first of `colors`. The others must agree with it."""
    keyed = rows.select([0]) if kind == "conflicts" else rows
    tables = colors if forbidden is None else [*colors, forbidden]
    ids, ends, things, values = _numbered(keyed, declared, tables)
    size = max(len(ids), 1)
    if kind == "conflicts":
        resources = columns_of(rows)[1]
        is_used = resources.is_valid().to_numpy(zero_copy_only=False)
        uses = np.stack([ends[0][is_used], ranks([resources.drop_null()])[0][0]])
    else:
        edges = _simple_edges(ends)
        uses = np.hstack([edges, edges[::-1], [things, things]])
    if kind == "edges":
        things = edges[0] * size + edges[1]
        uses = np.stack([np.tile(things, 2), edges.ravel()])
        values = [np.stack([v[:2].min(0) * size + v[:2].max(0), v[2]]) for v in values]

    def named(numbers: Array) -> pa.Array:
        if kind != "edges":
            return ids.take(numbers)
        return pa.StructArray.from_arrays(
            [*map(ids.take, np.divmod(numbers, size))], ["src", "dst"]
        )

    given = _distinct(values[0])
    if kind == "vertices":
        joined = _join(_join(edges, 0, given), 1, given)
        conflicts = joined[:3, joined[2] == joined[3]]
    else:
        resource, color, item = _distinct(_join(uses, 0, given)[[1, 2, 0]])
        is_first = run_starts(resource) | run_starts(color)
        first = item[is_first][np.cumsum(is_first) - 1]
        conflicts = _distinct(np.stack([first, item, color])[:, ~is_first])
    color_type = colors[0].columns[-1].type
    src, dst, color = *conflicts[:2], pa.array(conflicts[2], color_type)
    faults = {
        "conflicts": pa.table({"src": named(src), "dst": named(dst), "color": color}),
        "uncolored": pa.table({"id": named(_missing(things, given))}),
        "inconsistent": pa.table({"id": named(_repeated(np.hstack(values[: len(colors)])))}),
    }
    if forbidden is not None:
        thing, barred, color = _join(_distinct(values[-1]), 0, given)
        thing, color = thing[barred == color], pa.array(color[barred == color], color_type)
        faults["forbidden"] = pa.table({"id": named(thing), "color": color})
    return faults


def partition_faults(
    rows: pa.Table, declared: pa.Table | None, layers: pa.Table, beta: int
) -> dict[str, pa.Table]:
    """Check that no vertex has more than `beta` neighbors at or above its layer."""
    ids, ends, vertices, values = _numbered(rows, declared, [layers])
    edges, given = _simple_edges(ends), _distinct(values[0])
    vertex, _, layer, above = _join(_join(np.hstack([edges, edges[::-1]]), 0, given), 1, given)
    counts = np.bincount(vertex[above >= layer])
    overfull = np.flatnonzero(counts > beta)
    return {
        "overfull": pa.table({"id": ids.take(overfull), "neighbors": counts[overfull]}),
        "unlayered": pa.table({"id": ids.take(_missing(vertices, given))}),
        "inconsistent": pa.table({"id": ids.take(_repeated(given))}),
    }


def count(faults: dict[str, pa.Table]) -> dict[str, int]:
    """Count each kind of fault."""
    return {name: len(table) for name, table in faults.items()}


def _numbered(
    rows: pa.Table, declared: pa.Table | None, tables: Sequence[pa.Table]
) -> tuple[pa.Array, Array, Array, list[Array]]:
    """Return the distinct ids, `rows`, the graph's vertices, and the rows that give a value."""
    if nulls := len(rows) - len(rows.drop_null()):
        raise InputError(f"{nulls:,} rows of the graph have a null id.")
    tables = [table.drop_null() for table in tables]
    tables = [table.filter(pc.greater_equal(table.columns[-1], 0)) for table in tables]
    own = columns_of(rows) + ([] if declared is None else columns_of(declared.drop_null()))
    numbers, ids = ranks(own + [key for table in tables for key in columns_of(table)[:-1]])
    keys = iter(numbers[len(own) :])
    values = [
        np.stack([*(next(keys) for _ in table.columns[:-1]), table.columns[-1].to_numpy()])
        for table in tables
    ]
    vertices = np.flatnonzero(np.bincount(np.concatenate(numbers[: len(own)])))
    return ids, np.stack(numbers[: rows.num_columns]), vertices, values


def _simple_edges(ends: Array) -> Array:
    return _distinct(np.stack([ends.min(0), ends.max(0)])[:, ends[0] != ends[1]])


def _distinct(relation: Array) -> Array:
    """Sort a relation, and drop its repeated rows."""
    relation = relation[:, np.lexsort(relation[::-1])]
    return relation[:, np.any([run_starts(column) for column in relation], axis=0)]


def _join(relation: Array, key: int, values: Array) -> Array:
    """Add a column with the value of each row's `key`, given distinct (key, value) pairs."""
    start, end = (np.searchsorted(values[0], relation[key], side) for side in ("left", "right"))
    found = values[1][ranges(start, end - start)]
    return np.vstack([np.repeat(relation, end - start, axis=1), found])


def _missing(keys: Array, values: Array) -> Array:
    return keys[find(keys, distinct(values[0])) < 0]


def _repeated(values: Array) -> Array:
    keys = _distinct(values)[0]
    return distinct(keys[~run_starts(keys)])
