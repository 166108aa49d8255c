"""A coloring on the cluster, and what the driver knows about it."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sparsecolor.arrays.csr import sum_by_key
from sparsecolor.arrays.jit import Array
from sparsecolor.engine.messages import Payload, Payloads
from sparsecolor.partitioning.layering import Layering
from sparsecolor.report import Details
from sparsecolor.rounds.values import Values


@dataclass(frozen=True)
class Coloring:
    """What an algorithm returns. Its colors are below `palette_bound`, but may have gaps."""

    color: Values
    palette_bound: int
    details: Details = field(default_factory=Details)
    clique: Array = field(default_factory=lambda: np.empty(0, np.int64))
    lower_bound: int = 0
    beta: int | None = None
    layering: Layering | None = None  # the partition that `details` speak of, to be checked too


class Classes(NamedTuple):
    """The colors in use, ascending, and how many vertices have each."""

    colors: Array
    sizes: Array

    @staticmethod
    def of(tally: Payloads) -> "Classes":
        """Add up what `tally_colors` found."""
        return Classes(*sum_by_key(tally.concat("colors"), tally.concat("sizes")))

    @property
    def palette(self) -> int:
        """The least number above all colors."""
        return int(self.colors.max(initial=-1)) + 1

    def is_better_than(self, other: "Classes") -> bool:
        """Tell whether there are fewer colors, and none is higher."""
        return len(self.colors) < len(other.colors) and self.palette <= other.palette

    def count_from(self, color: int) -> int:
        """Count the vertices with this color or a higher one."""
        return int(self.sizes[self.colors >= color].sum())


NO_CLASSES = Classes.of(Payloads())


def tally_colors(color: Array, **_: Array) -> Payload:
    """Count the vertices of each color, and those that have none."""
    colors, sizes = np.unique(color.compress(color >= 0), return_counts=True)
    return {"colors": colors, "sizes": sizes, "uncolored": np.count_nonzero(color == -1)}


def without_gaps(coloring: Coloring, classes: Classes, first: int = 0) -> tuple[Coloring, Classes]:
    """Renumber the colors in use from `first` up, in their order."""
    renumber = partial(_rank_among, classes.colors[classes.colors >= first], first)
    closed = Classes(renumber(classes.colors, classes.colors), classes.sizes)
    if closed.palette == classes.palette:
        return coloring, classes
    return replace(coloring, color=coloring.color.map(renumber)), closed


def _rank_among(colors: Array, first: int, _: Array, color: Array) -> Array:
    return np.where(color < first, color, first + np.searchsorted(colors, color))
