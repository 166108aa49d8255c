"""A problem with its forbidden pairs built in, so that nothing which colors it need know of them.

Each forbidden color gets an *anchor*: one more vertex, which has that color for good, and which
conflicts with the vertices that must not take it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.auto.pipeline import auto
from sparsecolor.coloring.balance import Palette, balance, even_out
from sparsecolor.coloring.check import check_coloring
from sparsecolor.coloring.conflicts import RESOURCE, item_id, pairs, resource_id
from sparsecolor.coloring.conflicts.bounds import find_bounds
from sparsecolor.coloring.conflicts.items import color_items, move_items
from sparsecolor.coloring.constraints.forbidden import Forbidden
from sparsecolor.coloring.given import Fixed
from sparsecolor.coloring.state import Classes, tally_colors
from sparsecolor.engine.messages import Payloads
from sparsecolor.options import Effort, Options
from sparsecolor.rounds.graph import BlockGraph, BlockResult
from sparsecolor.rounds.image import Image, read_edges
from sparsecolor.rounds.values import Values


@dataclass(frozen=True)
class Anchored:
    """An image of a graph or of a table. The latter becomes a graph too, if its pairs are few.

    Its ids are those of items. They number the vertices first, and then the anchors by color.
    """

    image: Image
    has_items: bool
    anchors: Array

    @staticmethod
    def build(
        graph: BlockGraph, has_items: bool, color: Values, forbidden: Forbidden
    ) -> "Anchored":
        """`color` is any coloring, which tells the resources from the items."""
        conflicts: Any = _edges
        if has_items:
            bounds = find_bounds(graph, Values.constant(-1))
            has_items = bounds.pairs > 0 and not pairs.are_few(graph, bounds)
            conflicts = _uses if has_items else partial(pairs.item_pairs, most=graph.local_space)
        rows = partial(_rows, conflicts=conflicts, size=graph.num_vertices, has_items=has_items)
        inputs: dict[str, Any] = {"color": color, "forbidden": forbidden.pairs}
        edges = read_edges(graph, "anchors", rows, inputs)
        image = Image.build(graph, color.map(_label), edges)
        return Anchored(image, has_items, forbidden.classes.colors)

    def extend(self, color: Values, effort: Effort) -> tuple[Values, Classes, int]:
        """Color what has no `color` yet. Return all colors, their classes and their bound."""
        graph, (given, classes) = self.image.graph, self._push(color)
        options = Options(effort=effort, local_space=graph.local_space)
        if self.has_items:
            found, classes = color_items(graph, options, given)
        else:
            found, classes = check_coloring(graph, auto(graph, options, Fixed(given, classes, {})))
        sizes = Palette(classes.colors, self.anchors).sizes(classes)
        classes = Classes(classes.colors[sizes > 0], sizes[sizes > 0])
        return self._pull(found.color, color), classes, found.palette_bound

    def even_out(self, color: Values, fixed: Values, colors: Array) -> Values:
        """Even out the classes of these `colors`."""
        graph, palette = self.image.graph, Palette(colors, self.anchors)
        (start, classes), (fixed, _) = self._push(color), self._push(fixed)
        if self.has_items:
            even = even_out(graph, start, classes, partial(move_items, graph, fixed), palette)
        else:
            even = balance(graph, start, classes, fixed, palette)
        return self._pull(even, color)

    def _push(self, color: Values) -> tuple[Values, Classes]:
        graph, size = self.image.graph, self.image.source.num_vertices
        with graph.round("given colors"):
            outcome = graph.run(
                partial(_color_anchors, size=size),
                {"labels": graph.ids, "color": self.image.push(color)[0]},
                combine={"color": np.maximum},
                tally=tally_colors,
            )
        return outcome.values["color"], Classes.of(outcome.tally)

    def _pull(self, color: Values, old: Values) -> Values:
        with self.image.source.round("lift"):
            return self.image.pull(color, old)[0]


def _label(vertices: Array, color: Array) -> Array:
    return np.where(color == RESOURCE, -1, item_id(vertices))


def _rows(
    block: Block, color: Array, forbidden: Payloads, *, conflicts: Any, size: int, has_items: bool
) -> Iterator[tuple[Array, Array]]:
    """Yield the image's edges. A loop brings in a vertex that may have no other."""
    other_id = resource_id if has_items else item_id
    for one, other in conflicts(block, color):
        yield item_id(one), other_id(other)
    own = block.vertices[np.flatnonzero(color[: block.num_reported] != RESOURCE)]
    yield item_id(own), item_id(own)

    kept_out, anchors = block.vertices[forbidden.concat("rows")], size + forbidden.concat("colors")
    if has_items:
        # An item shares one resource with all its anchors, whose colors differ anyway.
        for users in kept_out, anchors:
            yield item_id(users), resource_id(size + kept_out)
    else:
        yield item_id(kept_out), item_id(anchors)


def _edges(block: Block, _: Array) -> Iterator[tuple[Array, Array]]:
    tails, heads = (block.vertices[ends] for ends in block.arcs())
    yield tails[tails < heads], heads[tails < heads]


def _uses(block: Block, color: Array) -> Iterator[tuple[Array, Array]]:
    items, resources = block.arcs(color != RESOURCE)
    yield block.vertices[items], block.vertices[resources]


def _color_anchors(block: Block, labels: Array, color: Array, *, size: int) -> BlockResult:
    numbers = labels // 2
    color = np.where(numbers < size, color[: block.rows], numbers - size)
    return BlockResult({"color": np.where(labels == item_id(numbers), color, RESOURCE)})
