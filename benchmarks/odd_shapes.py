"""How time and memory grow on the shapes that tend to make an algorithm quadratic."""

import time
import timeit
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import sparsecolor as sc
from benchmarks.harness import table
from benchmarks.shapes import shape

_SMALL, _GROWTH = 30_000, 10
# When split, a graph has this many times `local_space` edges, at either size.
_PARTS = 3
# A run on ten times the edges should stay within these ratios. Any that does not is printed bold.
_MOST_TIME, _MOST_MEMORY = 20, 12

Work = Callable[[], Any]


def _hubs(hubs: int, edges: int) -> np.ndarray:
    """Join each of a few hubs to all other vertices."""
    leaves, centers = np.divmod(np.arange(edges), hubs)
    return np.stack([centers, hubs + leaves], axis=1)


_SHAPES: dict[str, Callable[[int], np.ndarray]] = {
    "star": partial(_hubs, 1),
    "three hubs": partial(_hubs, 3),
    "path": lambda edges: np.arange(edges)[:, None] + [0, 1],
    "lattice": partial(shape, "triangular lattice"),
}


def odd_shapes(repeats: int) -> None:
    """Each public function on a star, hubs, a path and a lattice, at one size and ten times it."""
    for title, parts in ("In one task", 0), ("Split", _PARTS):
        title += ": ratios of processor time and of memory, and the larger run's seconds"
        table(title, ["Call", *_SHAPES], _growth(parts))


def hub_times(repeats: int) -> None:
    """Seconds for hubs that have far more items than a task holds, or that share them all."""
    works = {
        "`distance=2`, two hubs": partial(sc.color, _hubs(2, 400_000), distance=2),
        "`color_edges`, a split star": partial(
            sc.color_edges, _hubs(1, 200_000), local_space=10_000
        ),
        "`distance=2`, a split star": partial(
            sc.color, _hubs(1, 20_000), distance=2, local_space=2_000
        ),
    }

    def median(work: Callable[..., Any]) -> str:
        times = timeit.repeat(partial(work, engine="local"), number=1, repeat=repeats)
        return f"{np.median(times):.1f}"

    table("Hubs", ["Input", "Seconds"], ([name, median(work)] for name, work in works.items()))


def _calls(ends: np.ndarray, **options: Any) -> dict[str, Work]:
    """Where colors are given, every other vertex has one of its own."""
    edges, vertices = pd.DataFrame(ends, columns=["src", "dst"]), np.unique(ends)
    distinct = pd.DataFrame({"id": vertices, "color": vertices})
    layers = pd.DataFrame({"id": vertices, "layer": vertices})
    given = distinct[1::2]
    options["engine"] = "local"
    schedule = partial(sc.schedule, edges, ["src", "dst"], 8, **options)
    # With several threads, the peak of memory would depend on which tasks happen to overlap.
    options["threads"] = 1
    color = partial(sc.color, edges, **options)
    # Each edge is a use of its first end, which may be a hub, by its second.
    conflicts = partial(sc.color_conflicts, edges, "dst", "src", **options)
    hessian = partial(sc.color_hessian, edges, row="src", column="dst", **options)
    matrix = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(vertices),) * 2)
    neighbors = dict(enumerate((matrix + matrix.T).tolil().rows))
    return {
        "color": color,
        "color, linear": partial(color, "linear"),
        "color, distance 2": partial(color, distance=2),
        "color, balance": partial(color, balance=True),
        "color, num_colors": partial(color, num_colors=4),
        "color, precolored": partial(color, precolored=given),
        "color, previous": partial(color, previous=given),
        "color, precolored and balance": partial(color, precolored=given, balance=True),
        "color_conflicts": conflicts,
        "color_conflicts, precolored and balance": partial(
            conflicts, precolored=given, balance=True
        ),
        "color_edges": partial(sc.color_edges, edges, **options),
        "color_jacobian": partial(sc.color_jacobian, edges, row="src", column="dst", **options),
        "color_hessian": hessian,
        "color_hessian, substitution": partial(hessian, "substitution"),
        "schedule": schedule,
        "schedule, in order": partial(schedule, order_by=["dst", "src"]),
        "local_layer": partial(sc.local_layer, neighbors, 0, 6),
        "partition": partial(sc.partition, edges, **options),
        "verify": partial(sc.verify, edges, distinct, engine="local"),
        "verify, distance 2": partial(sc.verify, edges, distinct, distance=2, engine="local"),
        "verify_partition": partial(sc.verify_partition, edges, layers, 3, engine="local"),
    }


def _growth(parts: int) -> Iterator[list[str]]:
    def calls(make: Callable[[int], np.ndarray], size: int) -> dict[str, Work]:
        return _calls(make(size), **{"local_space": size // parts} if parts else {})

    pairs = [(calls(make, _SMALL), calls(make, _GROWTH * _SMALL)) for make in _SHAPES.values()]
    for name in pairs[0][0]:
        yield [name, *(_compare(small[name], large[name]) for small, large in pairs)]


def _compare(small: Work, large: Work) -> str:
    small()  # compiles the kernels
    before, after = _cost(small), _cost(large)
    slower, larger = after / before
    text = f"{slower:.0f}, {larger:.0f} ({after[0]:.1f} s)"
    return f"**{text}**" if slower > _MOST_TIME or larger > _MOST_MEMORY else text


def _cost(work: Work) -> np.ndarray:
    """Return the processor seconds, and the most bytes that Python and NumPy held."""
    tracemalloc.start()
    start = time.process_time()
    work()
    cost = np.array([time.process_time() - start, tracemalloc.get_traced_memory()[1]])
    tracemalloc.stop()
    return cost
