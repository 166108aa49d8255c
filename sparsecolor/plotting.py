"""Pictures of a result. Matplotlib is an extra, and is imported only here."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsecolor.arrays.jit import Array
from sparsecolor.errors import SparseColorError
from sparsecolor.io import Graph
from sparsecolor.report import Report
from sparsecolor.tables.arrow import columns_of
from sparsecolor.tables.collation import one_spelling

try:
    from matplotlib import colormaps, pyplot
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator
except ImportError:
    raise SparseColorError("Plots need Matplotlib. Install the 'plot' extra.") from None

_DRAWN_VERTICES, _DRAWN_EDGES, _BARS = 300, 2_000, 200


def plot_coloring(
    report: Report,
    sizes: dict[int, int],
    graph: Graph | None,
    colors: Callable[[], dict[Any, int]],
    of_edges: bool,
) -> Figure:
    """Draw the class sizes, the rounds, and the colored graph if it is small."""
    is_small = 0 < report.vertices <= _DRAWN_VERTICES and (report.edges or 0) <= _DRAWN_EDGES
    panels = 3 if graph is not None and is_small else 2
    figure, axes = pyplot.subplots(1, panels, figsize=(4.6 * panels, 4), layout="constrained")
    # Left open, a figure would show twice in a notebook: as a side effect and as the result.
    pyplot.close(figure)
    scheme = colormaps["tab10" if len(sizes) <= 10 else "turbo"]
    scale = 1 if len(sizes) <= 10 else 255 / (len(sizes) - 1)
    paint = {color: scheme(round(rank * scale)) for rank, color in enumerate(sizes)}

    _draw_classes(axes[0], sizes, paint, report.summary()["colors"])
    _draw_rounds(axes[1], report.rounds)
    if graph is not None and is_small:
        painted = {key: paint[color] for key, color in colors().items()}
        _draw_graph(axes[2], list(painted) if of_edges else _edges(graph), painted, of_edges)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_classes(axes: Axes, sizes: dict[int, int], paint: dict[int, Any], title: str) -> None:
    if len(sizes) <= _BARS:
        axes.bar(list(sizes), list(sizes.values()), color=list(paint.values()))
    else:
        axes.fill_between(list(sizes), list(sizes.values()), step="mid")
    axes.set(title=title, xlabel="color", ylabel="class size")
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_locator(MaxNLocator(integer=True))


def _draw_rounds(axes: Axes, rounds: list[dict[str, Any]]) -> None:
    places = range(len(rounds))
    axes.barh(places, [entry["seconds"] for entry in rounds], color="slategray")
    step = 1 + len(rounds) // 25
    axes.set_yticks(places[::step], [entry["kind"] for entry in rounds[::step]])
    axes.invert_yaxis()
    axes.set(title=f"{len(rounds)} rounds", xlabel="seconds")


def _edges(graph: Graph) -> list[tuple[Any, ...]]:
    rows, kind = graph.edge_frame, graph.id_type
    if kind.collated is not None:
        rows = one_spelling(rows.select(src="src", dst="dst", role=0), ["src", "dst"], True)
    table = rows.select(src="src", dst="dst").distinct().to_arrow()
    pairs = zip(*map(kind.to_python, columns_of(table)), strict=True)
    return [(one, other) for one, other in dict.fromkeys(pairs) if one != other]


def _draw_graph(
    axes: Axes, edges: list[tuple[Any, ...]], paint: dict[Any, Any], of_edges: bool
) -> None:
    """Color the vertices or the edges, whichever `paint` is keyed by."""
    ends_in_turn = (end for edge in edges for end in edge)
    names = list(dict.fromkeys(ends_in_turn if of_edges else paint))
    edges = edges if of_edges else [edge for edge in edges if paint.keys() >= set(edge)]
    index = {name: number for number, name in enumerate(names)}
    ends = np.array([[index[end] for end in edge] for edge in edges], int).reshape(-1, 2)
    points = _spring_layout(len(names), ends)
    lines = [paint[edge] for edge in edges] if of_edges else "lightgray"
    axes.add_collection(LineCollection(list(points[ends]), colors=lines, zorder=1))
    dots = "dimgray" if of_edges else [paint[name] for name in names]
    axes.scatter(
        points[:, 0], points[:, 1], min(90, 6000 / max(len(names), 1)), dots, edgecolors="white"
    )
    axes.set_aspect("equal")
    axes.axis("off")


def _spring_layout(size: int, ends: Array) -> Array:
    """Let all vertices repel each other and edges pull, as Fruchterman and Reingold do."""
    points = np.random.default_rng(0).uniform(-1, 1, (size, 2))
    adjacent = np.zeros((size, size))
    adjacent[ends[:, 0], ends[:, 1]] = adjacent[ends[:, 1], ends[:, 0]] = 1
    ideal = 2 / np.sqrt(max(size, 1))
    for step in np.linspace(0.2, 0.002, 200):
        apart = points[:, None] - points
        distance = np.maximum(np.linalg.norm(apart, axis=2), 1e-3)
        push = ideal**2 / distance**2 - adjacent * distance / ideal
        force = (apart * push[..., None]).sum(axis=1) - points
        points += step * force / np.maximum(np.linalg.norm(force, axis=1, keepdims=True), 1e-9)
    return points
