"""What `color` and `partition` return."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar
from weakref import WeakSet

import pyarrow as pa

from sparsecolor.errors import ClusterError, OptionError
from sparsecolor.io import Graph
from sparsecolor.io.graphframes import with_vertex_column
from sparsecolor.report import Report
from sparsecolor.tables import ArrowFrame, Frame, typed
from sparsecolor.tables.arrow import columns_of
from sparsecolor.tables.ids import IdType

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from pyspark.sql import DataFrame, SparkSession

_RELEASED = (
    "This result has been released. Collect its DataFrames or write them out before release(), or "
    "within its with block."
)
_SHOWN_IDS = 12
_ID_COLUMNS = ("id", "src", "dst", "root")
_Self = TypeVar("_Self", bound="Materialized")


@dataclass(frozen=True, eq=False, repr=False)
class Materialized:
    """A run's table and its report. As a context manager, it is released on exit.

    A run in this process leaves an Arrow table, which goes to Spark when it is first asked for.
    """

    report: Any
    _graph: Graph | None
    _releases: list[Callable[[], None]]
    _table: Frame
    _spark: SparkSession | None = field(default=None, kw_only=True)
    _frames: dict[str, DataFrame] = field(default_factory=dict, init=False)
    _lent: WeakSet[DataFrame] = field(default_factory=WeakSet, init=False)

    def release(self) -> None:
        """Free the storage behind the result, with its `work_dir`. Its DataFrames then expire.

        They do so on every engine, so that a test on a small input fails as a cluster would.
        """
        while self._releases:
            self._releases[-1]()
            self._releases.pop()
        while self._lent:
            frame = self._lent.pop()
            frame.__class__ = _expired(type(frame))

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def __repr__(self) -> str:
        facts = "; ".join(f"{name}: {text}" for name, text in self._summary().items())
        return f"<{type(self).__name__} {facts}>"

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th style="text-align:left">{html.escape(name)}</th>'
            f'<td style="text-align:left">{html.escape(text)}</td></tr>'
            for name, text in self._summary().items()
        )
        return f"<table>{rows}</table>"

    def _summary(self) -> dict[str, str]:
        return self.report.summary()

    def _rows(self) -> DataFrame:
        with self._kept().reading():
            return self._on_spark("rows", self._table)

    def _on_spark(self, name: str, frame: Frame) -> DataFrame:
        if name not in self._frames:
            self._frames[name] = self._lend(self._to_spark(frame))
        return self._frames[name]

    def _lend(self, frame: DataFrame) -> DataFrame:
        """Hand out a DataFrame that expires with the result."""
        self._lent.add(frame)
        return frame

    def _to_spark(self, frame: Frame) -> DataFrame:
        return frame.to_spark(self._spark)

    def _kept(self) -> Frame:
        if not self._releases:
            raise ClusterError(_RELEASED)
        return self._table


def _expired(kind: type) -> Any:
    """Make a class of DataFrame whose every use fails with advice."""

    def refuse(frame: object, name: str) -> Any:
        if name.startswith("__"):
            return object.__getattribute__(frame, name)
        raise ClusterError(_RELEASED)

    members = {"__getattribute__": refuse, "__repr__": lambda _: "<a released DataFrame>"}
    return type(kind.__name__, (kind,), members)


@dataclass(frozen=True, eq=False, repr=False)
class _Result(Materialized):
    """A number for each vertex, item or edge."""

    report: Report
    _ids: IdType = field(kw_only=True)
    _trace: dict[str, Frame] | None = field(default=None, kw_only=True)

    @property
    def trace(self) -> dict[str, DataFrame]:
        """The rounds' tables by name: `proofs`, `games`, `layers`, `colors` and `expectations`."""
        return {name: self._on_spark(f"trace {name}", t) for name, t in self._traced().items()}

    def to_pandas(self) -> pd.DataFrame:
        """Bring a small result to the driver, sorted by id."""
        table = self._sorted()
        frame = table.to_pandas()
        for name, ids in zip(table.column_names[:-1], columns_of(table), strict=False):
            is_instant = pa.types.is_timestamp(ids.type) and self._ids.from_spark
            if self._ids.labels is not None or pa.types.is_nested(ids.type) or is_instant:
                frame[name] = type(frame[name])(self._ids.to_python(ids))
        return frame

    def to_dict(self) -> dict[Any, int]:
        """Bring a small result to the driver, as a mapping from an id or a pair of ends."""
        *ids, values = columns_of(self._sorted())
        keys = [self._ids.to_python(column) for column in ids]
        pairs = keys[0] if len(keys) == 1 else zip(*keys, strict=True)
        return dict(zip(pairs, values.to_pylist(), strict=True))

    def _sorted(self) -> pa.Table:
        with self._kept().reading():
            table = self._table.to_arrow()
        return ArrowFrame(table).first(len(table))

    def _traced(self) -> dict[str, Frame]:
        if self._trace is None:
            raise OptionError("This result has no trace. Pass trace=True to color or partition.")
        self._kept()
        return self._trace

    def _as_values(self, ids: IdType) -> Any:
        """The result as the input of another call, whose graph has such `ids`."""
        if self._ids.labels is not None or ids.labels is not None:
            return self.to_dict()
        with self._kept().reading():
            return typed(self._table, dict.fromkeys(_ID_COLUMNS, self._ids), self._spark)

    def _to_spark(self, frame: Frame) -> DataFrame:
        frame = typed(frame, dict.fromkeys(_ID_COLUMNS, self._ids), self._spark)
        return frame.to_spark(self._spark)


@dataclass(frozen=True, eq=False, repr=False)
class ColoringResult(_Result):
    """A verified coloring.

    Attributes:
        clique: Ids that pairwise conflict, and so show that `lower_bound` colors are needed.
        class_sizes: How many vertices have each color.
    """

    clique: list[Any] = field(default_factory=list)
    class_sizes: dict[int, int] = field(default_factory=dict)

    @property
    def colors(self) -> DataFrame:
        """DataFrame (id, color), or (src, dst, color) for edges."""
        return self._rows()

    @property
    def num_colors(self) -> int:
        """The number of colors in use. They run from 0 without gaps, unless some were given."""
        return len(self.class_sizes)

    @property
    def lower_bound(self) -> int:
        """No coloring has fewer colors, as a clique, an odd cycle or a busy resource shows."""
        return self.report.lower_bound or 0

    @property
    def optimal(self) -> bool:
        """Whether the lower bound proves that no coloring has fewer colors."""
        return self.num_colors == self.lower_bound

    def batches(self) -> Iterator[DataFrame]:
        """Yield the rows of `colors` that have each color, in turn."""
        for color in self.class_sizes:
            yield self._lend(self.colors.where(f"color = {color}"))

    def to_graphframe(self) -> Any:
        """Return the graph as a GraphFrame, with `color` beside its vertices' attributes."""
        if self._graph is None or "id" not in self.colors.columns:
            raise OptionError("Only a coloring of a graph's vertices can become a GraphFrame.")
        return with_vertex_column(self._graph, self.colors)

    def plot(self) -> Figure:
        """Draw the class sizes, the rounds, and the colored graph if it is small."""
        from sparsecolor.plotting import plot_coloring

        of_edges = "src" in self._kept().names
        return plot_coloring(self.report, self.class_sizes, self._graph, self.to_dict, of_edges)

    def _summary(self) -> dict[str, str]:
        shown = ", ".join(map(repr, self.clique[:_SHOWN_IDS]))
        clique = f"{shown}, …" if len(self.clique) > _SHOWN_IDS else shown
        return self.report.summary() | ({"clique": clique} if clique else {})


@dataclass(frozen=True, eq=False, repr=False)
class PartitionResult(_Result):
    """A verified β-partition."""

    _edges: Frame

    @property
    def layers(self) -> DataFrame:
        """DataFrame (id, layer), with layers from 0."""
        return self._rows()

    @property
    def beta(self) -> int:
        """No vertex has more neighbors than this in its own or higher layers."""
        return self.report.beta or 0

    @property
    def num_layers(self) -> int:
        """The number of layers, none of which is empty."""
        return self.report.details["num_layers"]

    def orientation(self) -> DataFrame:
        """Return DataFrame (src, dst): each edge toward its higher layer, or else its higher id.

        The orientation is acyclic, and no vertex has more than β edges out.
        """
        return self._on_spark("orientation", self._oriented())

    def forests(self) -> DataFrame:
        """Return DataFrame (src, dst, forest): forest i < β has each vertex's i-th edge out."""
        return self._on_spark("forests", self._forests())

    def to_graphframe(self) -> Any:
        """Return the orientation as a GraphFrame, with `layer` beside the vertices' attributes."""
        assert self._graph is not None
        return with_vertex_column(self._graph, self.layers, self.orientation())

    def _oriented(self) -> Frame:
        edges = self._edges
        with self._kept().reading():
            for end in "src", "dst":
                edges = edges.join(self._table.renamed(end, f"{end}_layer"))
        arcs = edges.lesser_first(["src_layer", "src"], ["dst_layer", "dst"])
        return arcs.select(src="src", dst="dst").distinct()

    def _forests(self) -> Frame:
        return self._oriented().numbered("forest", within="src", by="dst")
