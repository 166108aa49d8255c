"""From a pattern to its result: in this process if it fits one task, and otherwise in rounds.

A *method* is `columns` or `rows` for a Jacobian, and `direct` or `substitution` for a Hessian.
"""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import sparse

from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.conflicts import item_id, resource_id
from sparsecolor.coloring.conflicts.items import color_items
from sparsecolor.derivatives import whole
from sparsecolor.derivatives.pattern import INDEX_TYPE, MAX_SIZE, MatrixShape, Pattern, as_matrix
from sparsecolor.derivatives.recovery import HessianRecovery, JacobianRecovery
from sparsecolor.derivatives.result import DerivativeColoring, Recovery
from sparsecolor.derivatives.split import color_hessian_graph
from sparsecolor.engine.cluster import Release
from sparsecolor.engine.journal import Journal
from sparsecolor.engine.restart import restarting
from sparsecolor.errors import ClusterError, InputError
from sparsecolor.io.provenance import warn_of_idle
from sparsecolor.options import Options
from sparsecolor.problems import Problem
from sparsecolor.report import Report
from sparsecolor.rounds.blocks.ingest import EDGE, VERTEX
from sparsecolor.run.life import Run
from sparsecolor.tables import ArrowFrame, Frame
from sparsecolor.tables.frame import Recoder

_HESSIAN = ("direct", "substitution")


@dataclass(frozen=True)
class _Outcome:
    """A coloring of the columns. `shape` is that of the matrix before any transposition."""

    shape: MatrixShape
    colors: Array
    clique: Array
    report: Report
    recovery: Callable[[], Recovery]
    releases: list[Release]


def color_pattern(pattern: Pattern, method: str, options: Options) -> DerivativeColoring:
    """Color a pattern. The rows of a Jacobian are the columns of its transpose."""
    started, is_hessian = time.perf_counter(), method in _HESSIAN
    if is_hessian and pattern.shape is not None and pattern.shape[0] != pattern.shape[1]:
        raise InputError(
            f"A Hessian must be square, but the pattern has the shape {pattern.shape}. For a "
            "Jacobian, use color_jacobian."
        )
    # Of a Hessian, one triangle counts.
    most, matrix = 2 * options.local_space if is_hessian else options.local_space, None
    if (entries := pattern.fetch(most)) is not None:
        shape = pattern.shape_around(*entries, square=is_hessian)
        matrix = _matrix(*entries, shape, method)
    if matrix is not None and matrix.nnz + (matrix.diagonal().sum() if is_hessian else 0) <= most:
        warn_of_idle(["work_dir"] if options.work_dir else [], "a pattern that fits in one task")
        found = _in_one_task(matrix, method, options)
    else:
        found = _in_rounds(pattern, matrix, method, options)

    sizes = np.bincount(found.colors).tolist()
    report = replace(
        found.report,
        vertices=len(found.colors),
        num_colors=len(sizes),
        optimal=len(sizes) == found.report.lower_bound,
        details=found.report.details | {"method": method},
        seconds=round(time.perf_counter() - started, 3),
    )
    table = pa.table({"id": np.arange(len(found.colors)), "color": found.colors.astype(np.int32)})
    return DerivativeColoring(
        report,
        None,
        found.releases,
        ArrowFrame(table),
        sorted(found.clique.tolist()),
        dict(enumerate(sizes)),
        shape=found.shape,
        _spark=pattern.entries.spark,
        _ids=INDEX_TYPE,
        _by_rows=method == "rows",
        _color=found.colors,
        _recovery=found.recovery,
    )


def _in_one_task(matrix: sparse.csr_array, method: str, options: Options) -> _Outcome:
    journal = Journal()
    with journal.round("color"):
        if method in _HESSIAN:
            solution = whole.color_symmetric(matrix, options, stars=method == "direct")
        else:
            solution = whole.color_columns(matrix, options)
    with journal.round("verify"):
        recovery = _recovery(matrix, solution.colors, method)

    counts: dict[str, Any] = {"edges": None, "max_degree": None}
    lengths = np.diff(matrix.indptr)
    if method in _HESSIAN:
        degrees = lengths - matrix.diagonal()
        counts.update(edges=int(degrees.sum()) // 2, max_degree=int(degrees.max(initial=0)))
    else:
        used, load = int(np.count_nonzero(lengths)), int(lengths.max(initial=0))
        counts["details"] = {"items": matrix.shape[1], "resources": used, "max_load": load}
    report = Report(
        vertices=matrix.shape[1],
        self_loops=0,
        options=asdict(options),
        engine="local",
        lookup="broadcast",
        blocks=1,
        hubs=0,
        largest_block=counts["edges"] or matrix.nnz,
        seconds=0,
        rounds=journal.entries,
        lower_bound=solution.lower_bound,
        palette_bound=solution.palette_bound,
        **counts,
    )
    shape = _turned(method, *matrix.shape)
    return _Outcome(
        shape, solution.colors, solution.clique, report, lambda: recovery, [lambda: None]
    )


@dataclass(frozen=True)
class _Entries(Problem):
    """A Hessian's entries as edges, or a Jacobian's as uses of rows by columns."""

    has_roles: bool = False
    is_hessian: bool = False

    @property
    def encoder(self) -> Recoder:
        return partial(_encode, self.is_hessian)


@restarting
def _in_rounds(
    pattern: Pattern, matrix: sparse.csr_array | None, method: str, options: Options
) -> _Outcome:
    """The driver gets a color for each column. It gets the entries only to recover the matrix."""
    is_hessian, (row, column) = method in _HESSIAN, _turned(method, "row", "column")
    rows, types = pattern.entries.select(src=column, dst=row), (INDEX_TYPE, INDEX_TYPE)
    problem = _Entries("vertices", rows, types, INDEX_TYPE, rows.spark, is_hessian=is_hessian)
    with ExitStack() as stack:
        run = Run(stack, problem, options, {"task": f"derivative by {method}"})
        graph = run.graph
        if is_hessian:
            coloring, _ = color_hessian_graph(graph, options, direct=method == "direct")
        else:
            coloring, _ = color_items(graph, options)
        clique = np.array(graph.ids_of(coloring.clique), np.int64)
        kept, release = run.keep(coloring.color, "color", graph.num_vertices)
        releases = [release]
        if matrix is None:
            edges, release = run.keep_edges()
            releases.append(release)
        ids, values = (part.to_numpy() for part in kept.to_arrow().columns)
        report = run.report(
            coloring.details,
            beta=coloring.beta,
            lower_bound=coloring.lower_bound,
            palette_bound=coloring.palette_bound,
        )

    used_rows, columns = ids, ids
    if not is_hessian:
        used_rows, columns = ids[values < 0] // 2, ids[values >= 0] // 2
        clique, values = clique // 2, values[values >= 0]
    try:
        shape = pattern.shape_around(*_turned(method, used_rows, columns), square=is_hessian)
    except InputError:
        for release in reversed(releases):
            release()
        raise
    colors = np.zeros(_turned(method, *shape)[1], np.int64)
    colors[columns] = values
    if not is_hessian:
        details = report.details | {"items": len(colors)}
        report = replace(report, edges=None, max_degree=None, details=details)

    @cache
    def recovery() -> Recovery:
        if matrix is None and not releases:
            raise ClusterError("This result has been released, and its pattern with it.")
        return _recovery(_fetch(edges, shape, method) if matrix is None else matrix, colors, method)

    return _Outcome(shape, colors, clique, report, recovery, releases)


def _encode(is_hessian: bool, entries: pa.RecordBatch) -> pa.RecordBatch:
    """Indices that are out of range stay so, and nulls stay null, for the errors that follow."""
    ends = [np.clip(end.fill_null(0).to_numpy(), -1, MAX_SIZE) for end in entries.columns[:2]]
    if not is_hessian:
        ends = [item_id(ends[0]), resource_id(ends[1])]
    roles = np.where(ends[0] == ends[1], VERTEX, EDGE).astype(np.int32)
    nulls = [end.is_null().to_numpy(zero_copy_only=False) for end in entries.columns[:2]]
    arrays = [pa.array(end, mask=mask) for end, mask in zip(ends, nulls, strict=True)]
    return pa.record_batch([*arrays, roles], ["src", "dst", "role"])


def _fetch(edges: Frame, shape: MatrixShape, method: str) -> sparse.csr_array:
    """Undo `_encode`, on edges whose ends may have been swapped."""
    with edges.reading():
        ends = np.stack([end.to_numpy() for end in edges.to_arrow().columns])
    if method not in _HESSIAN:
        ends = np.where(ends[0] == resource_id(ends[0] // 2), ends, ends[::-1]) // 2
    return _matrix(*_turned(method, *ends), shape, method)


def _matrix(rows: Array, columns: Array, shape: MatrixShape, method: str) -> sparse.csr_array:
    """Return the matrix whose columns get the colors."""
    ends = _turned(method, rows, columns)
    return as_matrix(*ends, _turned(method, *shape), symmetric=method in _HESSIAN)


def _turned(method: str, of_rows: Any, of_columns: Any) -> tuple[Any, Any]:
    return (of_columns, of_rows) if method == "rows" else (of_rows, of_columns)


def _recovery(matrix: sparse.csr_array, colors: Array, method: str) -> Recovery:
    if method in _HESSIAN:
        return HessianRecovery(matrix, colors, direct=method == "direct")
    return JacobianRecovery(matrix, colors)
