"""What each stage of the default gains and costs, found by leaving it out."""

import time
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any
from unittest.mock import patch

import sparsecolor as sc
from benchmarks.harness import MILLION, public_graphs, table
from benchmarks.meshes import DENSE, MESHES
from benchmarks.shapes import SHAPES, shape
from sparsecolor.coloring.auto import pipeline
from sparsecolor.coloring.auto.pipeline import STAGES, improve
from sparsecolor.coloring.auto.stage import Progress

_MILLIONS_OF_EDGES = {
    "Chung-Lu": 10,
    "R-MAT": 5,
    "teams": 4,
    "communities": 3,
    "unequal communities": 3,
    "nearest neighbors": 3,
    "small world": 3,
    "random, degree 20": 3,
    "random, degree 100": 3,
    "Delaunay, plane": 3,
    "Delaunay, space": 3,
    "27-point lattice": 3,
    "13-point lattice": 3,
}
_SMALL, _PARTS = 100_000, 20
_HEADER = ["Graph", "Lower bound", "After the layers", "Colors", "Seconds", *STAGES]


def stages(repeats: int) -> None:
    """Each stage left out in turn, with default options, on graphs of 3 to 10 million edges."""
    rows = (
        [name, *ablate(partial(sc.color, shape(name, size * MILLION)))]
        for name, size in _MILLIONS_OF_EDGES.items()
    )
    table("Colors without each stage, and its rounds and processor seconds", _HEADER, rows)


def small_stages(repeats: int) -> None:
    """The same on the public graphs and on small meshes, each in twentieths."""

    def rows() -> Iterator[list[Any]]:
        for path in public_graphs():
            if (edges := sc.color(path, effort="low", engine="local").report.edges) > 20_000:
                yield [path.name, *ablate(partial(sc.color, path, local_space=edges // _PARTS))]
        color = partial(sc.color, local_space=_SMALL // _PARTS)
        for name in SHAPES:
            yield [name, *ablate(partial(color, shape(name, _SMALL)))]
        for name in MESHES + DENSE:
            yield [f"{name}, distance 2", *ablate(partial(color, shape(name, _SMALL), distance=2))]

    table("Colors without each stage, and its rounds and processor seconds", _HEADER, rows())


def ablate(color: Callable[..., Any]) -> list[Any]:
    """Color a graph, and then rerun what follows each stage that changed anything, without it."""
    states: list[Progress] = []
    costs: list[tuple[int, float]] = []

    def recording(progress: Progress) -> Progress:
        # The graph of merged twins goes through the stages too, and counts toward that stage.
        with patch.object(pipeline, "improve", improve):
            rounds = progress.graph.cluster.journal.rounds
            states.append(progress)
            for stage in STAGES.values():
                before, start = len(rounds), time.process_time()
                states.append(stage(states[-1]))
                costs.append((len(rounds) - before, time.process_time() - start))
        return states[-1]

    start = time.process_time()
    with patch.object(pipeline, "improve", recording):
        result = color(engine="local")
    seconds, cells = time.process_time() - start, [""] * len(STAGES)
    later = list(STAGES.values())
    for index, (rounds, spent) in enumerate(costs):
        if not rounds:
            continue
        without = states[-1]
        if states[index + 1] is not states[index]:
            without = reduce(lambda state, stage: stage(state), later[index + 1 :], states[index])
        bound = max(without.coloring.lower_bound, len(without.coloring.clique))
        weaker = f", bound {bound}" if bound < result.lower_bound else ""
        cells[index] = f"{len(without.classes.colors)}{weaker} ({rounds}, {spent:.1f} s)"
    after_layers = len(states[0].classes.colors) if states else ""
    return [result.lower_bound, after_layers, result.num_colors, f"{seconds:.1f}", *cells]
