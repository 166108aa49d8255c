"""Jacobians and Hessians beside ColPack, what splitting costs, and how even fixed slots are."""

import subprocess
import timeit
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

import sparsecolor as sc
from benchmarks.harness import DATA, MILLION, public_graphs, table
from benchmarks.shapes import shape

METHODS = {
    "DISTANCE_TWO": sc.color_jacobian,
    "STAR": partial(sc.color_hessian, recovery="direct"),
    "ACYCLIC_FOR_INDIRECT_RECOVERY": partial(sc.color_hessian, recovery="substitution"),
}
_NAMES = ("Jacobian", "Direct", "Substitution")
_ORDERS = ("NATURAL", "SMALLEST_LAST", "INCIDENCE_DEGREE", "LARGEST_FIRST")
_COLPACK_SECONDS = 15


def colpack_derivatives(repeats: int) -> None:
    """The public graphs as patterns, beside ColPack's four orders. Needs g++ and libcolpack-dev."""
    DATA.mkdir(parents=True, exist_ok=True)
    program, source = (
        DATA / "colpack_derivatives",
        Path(__file__).with_name("colpack_derivatives.cpp"),
    )
    subprocess.run(["g++", "-O2", "-fopenmp", source, "-lColPack", "-o", program], check=True)

    def rows() -> Iterator[list[str]]:
        for path in public_graphs():
            pattern, cells = _pattern(_ends(path)), []
            scipy.io.mmwrite(DATA / "pattern.mtx", pattern, symmetry="symmetric")
            for name, color in METHODS.items():
                ours = color(pattern).num_colors
                seconds = median(timeit.repeat(partial(color, pattern), number=1, repeat=repeats))
                theirs, their_seconds = _colpack(program, DATA / "pattern.mtx", name)
                ratio = f"{seconds / (their_seconds or _COLPACK_SECONDS):.2g}"
                cut = "*" * (their_seconds is None)
                cells += [
                    f"{ours:,} ({theirs:,}{cut})",
                    f"{1000 * seconds:,.0f} ms ({ratio}×{cut})",
                ]
            yield [f"`{path.name}`", *cells]

    header = [cell for name in _NAMES for cell in (name, "Time")]
    table("Colors and time, with ColPack's in brackets", ["Graph", *header], rows())


def split_derivatives(_: int, entries: int = 10 * MILLION) -> None:
    """A power law of ten million entries, split and in one task, up to the recovered matrix."""
    pattern = _pattern(shape("Chung-Lu", entries * 10 // 21).T)
    values = sparse.tril(pattern)
    values.data = np.random.default_rng(0).integers(1, 100, values.nnz)
    matrix = sparse.csr_array(values + values.T)

    def rows() -> Iterator[list[Any]]:
        for name, color in zip(_NAMES, METHODS.values(), strict=True):
            color(pattern[:2000, :2000], local_space=1000)
            color(pattern[:2000, :2000])
            split, whole = (color(pattern, local_space=n) for n in (entries // 10, 2 * entries))
            assert (split.recover(matrix @ split.sparse_seeds) != matrix).nnz == 0
            cells = [(r.num_colors, f"{r.report.seconds:.0f} s") for r in (split, whole)]
            yield [name, *cells[0], len(split.report.rounds), *cells[1]]

    title = f"{pattern.nnz:,} entries in {pattern.shape[0]:,} columns"
    table(title, ["Method", "Split", "Time", "Rounds", "One task", "Time"], rows())


def even_slots(_: int) -> None:
    """The public graphs in two more slots than the default takes, with ten forbidden pairs."""

    def sizes(graph: sc.Graph, local_space: int) -> str:
        plain, rng = sc.color(graph, local_space=local_space), np.random.default_rng(0)
        count, ids = plain.num_colors + 2, list(plain.to_dict())
        forbidden = {ids[i]: int(rng.integers(count)) for i in rng.integers(len(ids), size=10)}
        found = sc.color(graph, num_colors=count, forbidden=forbidden, local_space=local_space)
        return f"{max(found.class_sizes.values()):,} ({len(ids) / count:,.1f})"

    def rows() -> Iterator[list[str]]:
        for path in public_graphs():
            graph, edges = sc.read_graph(path), _ends(path).shape[1]
            yield [
                path.name,
                sizes(graph, MILLION),
                sizes(graph, edges // 10) if edges > 5000 else "",
            ]

    table("The largest class, and the mean", ["Graph", "One task", "A tenth in a task"], rows())


def _ends(path: Path) -> np.ndarray:
    return np.stack([end.to_numpy() for end in sc.read_graph(path).edge_frame.to_arrow().columns])


def _pattern(ends: np.ndarray) -> sparse.csr_array:
    """Return the symmetric matrix of some edges, in the order of their ids, with its diagonal."""
    ids, numbers = np.unique(ends, return_inverse=True)
    matrix = sparse.coo_array((np.ones(ends.shape[1]), numbers.reshape(2, -1)), [len(ids)] * 2)
    return sparse.csr_array(matrix + matrix.T + sparse.identity(len(ids))).sign()


def _colpack(program: Path, matrix: Path, method: str) -> tuple[int, float | None]:
    """Return the fewest colors and the seconds of all orders, or None if they were cut off."""
    command = ["timeout", str(_COLPACK_SECONDS), program, matrix, method, *_ORDERS]
    lines = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()
    runs = [line.split()[1:] for line in lines if line.startswith("result")]
    seconds = sum(float(run[1]) for run in runs) if len(runs) == len(_ORDERS) else None
    return min((int(run[0]) for run in runs), default=0), seconds
