"""A run from start to finish: load the graph, compute, keep the result, and report."""

import time
from contextlib import ExitStack
from dataclasses import asdict, replace
from typing import Any, TypeVar

import pyarrow as pa

from sparsecolor.coloring.constraints.forbidden import Forbidden, load_forbidden
from sparsecolor.coloring.dispatch import color_problem
from sparsecolor.coloring.given import BadColors
from sparsecolor.engine.cluster import Release
from sparsecolor.engine.restart import restarting
from sparsecolor.errors import InputError, OptionError, VerificationError, warn
from sparsecolor.io import Graph
from sparsecolor.options import Options
from sparsecolor.partitioning.layering import check_layers, layer_graph
from sparsecolor.problems import Problem, refuse_dangling_edges
from sparsecolor.report import Details, Report
from sparsecolor.results import ColoringResult, PartitionResult
from sparsecolor.rounds import loading
from sparsecolor.rounds.graph import BlockGraph
from sparsecolor.rounds.trace import Trace, id_columns
from sparsecolor.rounds.values import Values
from sparsecolor.run import placement
from sparsecolor.run.older_result import inherit_colors, inherit_layers
from sparsecolor.tables import Frame

_AnyResult = TypeVar("_AnyResult", ColoringResult, PartitionResult)


@restarting
def run_coloring(
    problem: Problem,
    origin: Graph | None,
    options: Options,
    precolored: Any,
    previous: Any,
    forbidden: Any,
) -> ColoringResult:
    """Color the vertices or items of `problem`."""
    if precolored is not None and previous is not None:
        raise OptionError("precolored and previous cannot be honored together. Give one of them.")
    name, colors = ("previous", previous) if precolored is None else ("precolored", precolored)
    if problem.has_items:
        names = ("algorithm", "epsilon", "arboricity", "beta", "partition_method", "trace")
        options.refuse(f"a coloring of kind {problem.kind!r}", *names)
    for what, table in (name, colors), ("forbidden", forbidden):
        if table is not None and options.algorithm != "auto":
            raise OptionError(f"{what} cannot be honored with algorithm={options.algorithm!r}.")
    if colors is not None:
        problem = problem.with_colors(colors, name, declares=precolored is not None)
    if forbidden is not None:
        problem = problem.with_forbidden(forbidden)
    if origin is not None:
        refuse_dangling_edges(origin)
    task = {"task": problem.kind, "given": None if colors is None else name}

    with ExitStack() as stack:
        run = Run(stack, problem, options, task)
        graph = run.graph
        given = None if colors is None else loading.load_colors(graph, run.source, problem.restore)
        barred = Forbidden() if forbidden is None else run.load_forbidden()
        del run.source  # Its table can be released.
        kinds = {"has_items": problem.has_items, "repair": previous is not None}
        try:
            coloring, classes = color_problem(graph, options, given, barred, **kinds)
        except BadColors as error:
            ids = (problem.restore([id_])[0] for id_ in error.ids)
            raise InputError(error.template.format(*ids)) from None
        if (stored := run.engine.inherited_result()) is not None:
            coloring, classes = inherit_colors(stored, problem, graph, coloring, given)
        clique = problem.restore(graph.ids_of(coloring.clique))
        frame, release = run.keep(coloring.color, "color", int(classes.sizes.sum()))
        report = run.report(
            coloring.details,
            beta=coloring.beta,
            num_colors=len(classes.colors),
            lower_bound=coloring.lower_bound,
            optimal=len(classes.colors) == coloring.lower_bound,
            palette_bound=coloring.palette_bound,
        )
        problem.warn_of_merged_rows(run.stats, report.edges)
        sizes = dict(zip(classes.colors.tolist(), classes.sizes.tolist(), strict=True))
        return run.result(ColoringResult, report, origin, [release], frame, clique, sizes)


@restarting
def run_partition(problem: Problem, origin: Graph, options: Options) -> PartitionResult:
    """Give the vertices of `problem` their layers."""
    refuse_dangling_edges(origin)
    with ExitStack() as stack:
        run = Run(stack, problem, options, {"task": "partition"})
        layering = layer_graph(run.graph, options)
        check_layers(run.graph, layering)
        if (stored := run.engine.inherited_result()) is not None:
            layering = inherit_layers(stored, problem, run.graph, layering, options)
        frame, release = run.keep(layering.layers, "layer", run.graph.num_vertices)
        edges, release_edges = run.keep_edges()
        report = run.report(layering.details(), beta=layering.beta)
        return run.result(PartitionResult, report, origin, [release, release_edges], frame, edges)


class Run:
    """The steps that every run shares. Its engine is open until `stack` closes."""

    def __init__(
        self, stack: ExitStack, problem: Problem, options: Options, task: dict[str, Any]
    ) -> None:
        self._started = time.perf_counter()
        self._problem, self._options = problem, options
        colors_declare = task.get("given") == "precolored"
        self.engine, self.source = placement.read_input(stack, problem, options, colors_declare)
        self.stats = stats = self.source.stats
        self._input = problem.reviewed_input(stats.head)
        if stats.self_loops:
            found = f"The graph has {stats.self_loops:,} self-loops"
            if options.self_loops == "error":
                raise InputError(f"{found}. Remove them, or set self_loops to 'ignore'.")
            warn(f"{found}, which were ignored.")
        lookup = loading.choose_lookup(options, stats.layout, self.engine.can_broadcast)
        identity = asdict(options) | task | {"lookup": lookup.name, "work_dir": None}
        ids = "string" if pa.types.is_string(problem.stored_type) else "bigint"
        self.engine.identify(f"{ids} {stats.fingerprint}", identity)
        self.graph = loading.build_graph(self.engine, self.source, lookup)
        if options.trace:
            self.graph = replace(self.graph, trace=Trace(self.graph))

    def load_forbidden(self) -> Forbidden:
        """Find the input's forbidden pairs. An id that the graph lacks may be a slip of the pen."""
        given = loading.route_colors(self.graph, self.source)
        forbidden = load_forbidden(self.graph, given, self._options.num_colors)
        if forbidden.unknown:
            examples = ", ".join(map(repr, self._problem.restore(forbidden.unknown)))
            message = f"forbidden has ids that the input lacks, such as {examples}."
            warn(f"{message} They were passed over.")
        return forbidden

    def keep(self, values: Values, name: str, size: int) -> tuple[Frame, Release]:
        """Materialize `size` values under the caller's ids."""
        problem = self._problem
        decode, schema = problem.decoder(name)
        kept, rows, release = self.engine.keep(self.graph.to_frame(values, schema, decode))
        if rows != size:
            raise VerificationError(f"The result has {rows:,} rows, and should have {size:,}.")
        return kept.cast(dict.fromkeys(problem.keys, problem.key_type)), release

    def keep_edges(self) -> tuple[Frame, Release]:
        """Materialize the edges (src, dst) that were read, whatever a second read would give."""
        chunks, _, release = self.engine.keep(
            self.engine.payloads(self.source.chunks.only("edges"))
        )
        edges = loading.unpack_edges(chunks, self._problem.stored_type)
        return self._problem.restored(edges, ["src", "dst"]), release

    def result(self, kind: type[_AnyResult], *fields: Any) -> _AnyResult:
        """Make the result. The trace, if there is one, is materialized and released with it."""
        problem = self._problem
        result = kind(*fields, _ids=problem.key_type, _spark=problem.spark)
        if (trace := self.graph.trace) is None:
            return result
        if trace.is_empty and self.graph.num_edges:
            message = "The trace is empty, since algorithm='auto' ran none of the paper's rounds."
            warn(f"{message} Try algorithm='linear'.")
        tables, releases = {}, list(result._releases)
        for name, frame in trace.frames(problem.stored_type):
            tables[name], _, release = self.engine.keep(problem.restored(frame, id_columns(name)))
            releases.append(release)
        return replace(result, _releases=releases, _trace=tables)

    def report(self, details: Details, **fields: Any) -> Report:
        vertices, edges, degree, details = _counts(self._problem, self.graph, details)
        return Report(
            vertices=vertices,
            edges=edges,
            max_degree=degree,
            details=dict(details),
            input=self._input,
            self_loops=self.stats.self_loops,
            engine=self.engine.name,
            options=asdict(self._options),
            lookup=self.graph.lookup.name,
            blocks=self.graph.num_blocks,
            hubs=self.graph.num_hubs,
            largest_block=self.graph.largest_block // (2 if self.graph.num_blocks == 1 else 1),
            seconds=round(time.perf_counter() - self._started, 3),
            rounds=self.graph.cluster.journal.entries,
            **fields,
        )


def _counts(
    problem: Problem, graph: BlockGraph, details: Details
) -> tuple[int, int | None, int | None, Details]:
    """Return the vertices, edges and largest degree of the caller's graph, and the other details.

    For items, that graph is not the bipartite one that was colored.
    """
    if not problem.has_items:
        return graph.num_vertices, graph.num_edges, graph.max_degree, details
    if problem.kind == "conflicts":
        return details["items"], None, None, details
    rest = details.copy()
    items, resources, load = rest.pop("items"), rest.pop("resources"), rest.pop("max_load")
    if problem.kind == "edges":
        return resources, items, load, rest
    return items, (graph.num_edges - resources) // 2, max(load - 1, 0), rest
