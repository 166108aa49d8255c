"""The faults of a coloring or a partition, each kind as a frame.

A table of *values* has a key, which is an id or the two ends of an edge, and a color or a layer.
"""

from collections.abc import Sequence
from itertools import permutations

from sparsecolor.errors import InputError
from sparsecolor.tables import Frame, union

_ENDS = ("src", "dst")


def of_coloring(
    kind: str, rows: Frame, declared: Frame | None, colors: Sequence[Frame], forbidden: Frame | None
) -> dict[str, Frame]:
    """Check the first of `colors`. The others must agree with it."""
    given, *kept = map(_values, colors)
    if kind == "conflicts":
        things = rows.select(id="item").distinct()
        uses = rows.renamed("id", "resource").where_null("resource", False)
    elif kind == "edges":
        edges = rows.lesser_first(["src"], ["dst"]).distinct()
        things = edges.select(id=_ENDS)
        uses = union([edges.select(id=_ENDS, resource=end) for end in _ENDS])
    else:
        things = _vertices(rows, declared)
        uses = union([_arcs(rows), things.select(id="id", neighbor="id")]).renamed("id", "resource")

    if kind == "vertices":
        pairs = rows.join(given.renamed("src", "color")).join(given.renamed("dst", "color"))
    else:
        bookings = uses.join(given).select(resource="resource", color="color", dst="id")
        pairs = bookings.join(bookings.renamed("resource", "color", "src").least("src"))
    pairs = pairs.select(src="src", dst="dst", color="color")
    faults = {
        "conflicts": pairs.lesser_first(["src"], ["dst"]).distinct(),
        "uncolored": things.without(given),
        "inconsistent": _repeated(union([given, *kept]).distinct()),
    }
    return faults if forbidden is None else faults | {"forbidden": given.join(_values(forbidden))}


def of_partition(rows: Frame, declared: Frame | None, layers: Frame, beta: int) -> dict[str, Frame]:
    """Check that no vertex has more than `beta` neighbors at or above its layer."""
    given, arcs = _values(layers), _arcs(rows.lesser_first(["src"], ["dst"]).distinct())
    upward = arcs.join(given).join(given.renamed("neighbor", "above")).at_least("above", "layer")
    return {
        "overfull": upward.select(id="id").distinct("neighbors").at_least("neighbors", beta + 1),
        "unlayered": _vertices(rows, declared).without(given),
        "inconsistent": _repeated(given),
    }


def refuse_nulls(rows: Frame) -> None:
    """Fail if an edge lacks an end, or a use its item."""
    first, last = rows.names
    nulls = [rows.where_null(first)]
    if last in _ENDS:
        nulls.append(rows.where_null(first, False).where_null(last))
    if found := count({"nulls": union(nulls)})["nulls"]:
        raise InputError(f"{found:,} rows of the graph have a null id.")


def count(faults: dict[str, Frame]) -> dict[str, int]:
    """Count all kinds of fault in one query."""
    kinds = union([frame.select(kind=kind) for kind, frame in enumerate(faults.values())])
    found = {row["kind"]: row["rows"] for row in kinds.distinct("rows").to_arrow().to_pylist()}
    return {name: found.get(kind, 0) for kind, name in enumerate(faults)}


def _vertices(rows: Frame, declared: Frame | None) -> Frame:
    listed = [] if declared is None else [declared.where_null("id", False).select(id="id")]
    return union([*(rows.select(id=end) for end in _ENDS), *listed]).distinct()


def _arcs(edges: Frame) -> Frame:
    return union([edges.select(id=one, neighbor=other) for one, other in permutations(_ENDS)])


def _values(table: Frame) -> Frame:
    """Return the distinct rows (id, value) that count as having a value."""
    *keys, value = table.names
    for key in keys:
        table = table.where_null(key, False)
    table = table if keys == ["id"] else table.lesser_first(["src"], ["dst"])
    table = table.select(id="id" if keys == ["id"] else _ENDS, value=value)
    return table.at_least("value", 0).distinct().renamed("id", value)


def _repeated(values: Frame) -> Frame:
    return values.select(id="id").distinct("values").at_least("values", 2).select(id="id")
