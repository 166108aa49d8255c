"""The functions that color and partition. `color` explains their options."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from sparsecolor import problems
from sparsecolor.errors import OptionError
from sparsecolor.io import Graph, graph_of, uses_of
from sparsecolor.io.beside import graph_with, table_of
from sparsecolor.io.input_types import (
    ColorsLike,
    ColumnLike,
    ConflictsLike,
    ForbiddenLike,
    GraphLike,
    ResourcesLike,
    VerticesLike,
)
from sparsecolor.options import (
    Algorithm,
    ColorOptions,
    ItemOptions,
    Options,
    PartitionMethod,
    PartitionOptions,
)
from sparsecolor.results import ColoringResult, PartitionResult
from sparsecolor.run.life import run_coloring, run_partition

if TYPE_CHECKING:
    from typing_extensions import Unpack


def color(
    graph: GraphLike,
    algorithm: Algorithm = "auto",
    *,
    src: str = "src",
    dst: str = "dst",
    vertices: VerticesLike | None = None,
    distance: Literal[1, 2] = 1,
    precolored: ColorsLike | None = None,
    previous: ColorsLike | None = None,
    forbidden: ForbiddenLike | None = None,
    split: str | bool | None = None,
    **options: Unpack[ColorOptions],
) -> ColoringResult:
    """Color the vertices so that no two neighbors match, and check that before returning.

    Args:
        graph: A `Graph` from `read_graph`, a path, a data frame of edges (Spark, pandas, Polars,
            DuckDB or Arrow), a GraphFrame, a graph of NetworkX, igraph or rustworkx, a SciPy
            sparse matrix, pairs, or a dict of each vertex's neighbors. Edges are undirected.
        algorithm: `auto`, which uses the fewest colors, or one of the paper's: `linear`,
            `superlinear`, `quadratic`, `superquadratic` and `derandomized`.
        src, dst: The columns that hold the ends of an edge.
        vertices: A list or a table (id) of more vertices, so that isolated ones get a color.
        distance: With 2, vertices that share a neighbor differ as well.
        precolored: A dict or a table (id, color) of colors to keep exactly. Its ids join the graph,
            and other vertices take these colors before any new one.
        previous: An earlier result, or its colors. Only new vertices and one end of each new
            conflict are colored anew.
        forbidden: A table (id, color) of colors that vertices must not take, or a dict with a
            color or a list of them for each.
        split: The character between several ids in one cell, or False if a cell is one id.
        **options: The following. α is the arboricity: the fewest forests that hold all edges.

    Options:
        num_colors: Use exactly the colors 0 to `num_colors` − 1, as evenly as possible.
        effort: `low`, `normal` or `high`: the search spent on fewer colors.
        balance: Even out the class sizes, with no new color.
        self_loops: `ignore` counts them and warns, and `error` refuses them.
        engine: `spark`, `local` for this process, or `auto`.
        threads: The most threads of a run in this process. By default, all cores.
        local_space: About the most edges in a task. Unlike the other resources, it shapes the
            result.
        lookup: How a task gets other vertices' values: `broadcast`, `join`, or `auto` by size.
        work_dir: A folder that keeps the rounds and the result, and from which a run resumes.
        epsilon: The slack in β ≤ (2+ε)α. Less takes more rounds.
        arboricity, beta: An upper bound on α, or β itself. One that is too small stops the run,
            and the error names a value that would make progress.
        partition_method: `lca`, `peel` or `auto`. The paper's algorithms default to `lca`.
        depth: The hops of the coin-dropping game. A round finds up to `depth` + 1 layers.
        query_budget: The most queries that a vertex makes in a round. Less takes more rounds.
        initial: The first coloring of `linear`: `kuhn-wattenhofer` or `derandomized`.
        palette_factor: The x of `derandomized`, above 1.
        trace: Keep the rounds' tables in `result.trace`.

    Returns:
        A result whose `colors` is a DataFrame (id, color). It holds storage until `release()`, or
        the end of its `with` block.

    Example:
        >>> triangle = spark.createDataFrame([(1, 2), (2, 3), (3, 1), (3, 4)], ["src", "dst"])
        >>> result = color(triangle)
        >>> result.num_colors, result.optimal, result.clique
        (3, True, [1, 2, 3])
    """
    checked = Options.of(algorithm=algorithm, **options)
    if distance not in (1, 2) or isinstance(distance, bool):
        raise OptionError(f"distance must be 1 or 2, not {distance!r}.")
    origin = graph_with(graph, vertices, checked.engine, src=src, dst=dst, split=split)
    if distance == 1:
        problem = problems.vertex_problem(origin)
    else:
        problem = problems.distance_two_problem(origin)
    return _color(problem, origin, checked, precolored, previous, forbidden)


def color_conflicts(
    table: ConflictsLike,
    item: ColumnLike = "item",
    resource: ResourcesLike = "resource",
    *,
    precolored: ColorsLike | None = None,
    previous: ColorsLike | None = None,
    forbidden: ForbiddenLike | None = None,
    split: str | bool | None = None,
    **options: Unpack[ItemOptions],
) -> ColoringResult:
    """Color items so that those which share a resource differ. `colors` is (id, color).

    `table` is a data frame or a path, with a row for each use of a `resource` by an `item`.
    `resource` may be several columns. In a cell, a list is several resources and a tuple is one.
    An item with only nulls or empty lists uses nothing. An (n, k) array has item i in row i. Of a
    sparse matrix the columns are the items, or with `item="row", resource="column"` the rows.
    The other arguments are those of `color`, less the ones that choose a partition or algorithm.

    Example:
        >>> locks = [("pay", "alice"), ("pay", "bob"), ("refund", "bob"), ("audit", "carol")]
        >>> result = color_conflicts(spark.createDataFrame(locks, ["item", "resource"]))
        >>> result.num_colors, result.clique
        (2, ['pay', 'refund'])
    """
    checked = Options.of(**options)
    problem = problems.conflict_problem(uses_of(table, item, resource, split, checked.engine))
    return _color(problem, None, checked, precolored, previous, forbidden)


def color_edges(
    graph: GraphLike,
    *,
    src: str = "src",
    dst: str = "dst",
    precolored: ColorsLike | None = None,
    previous: ColorsLike | None = None,
    forbidden: ForbiddenLike | None = None,
    split: str | bool | None = None,
    **options: Unpack[ItemOptions],
) -> ColoringResult:
    """Color edges so that those which share a vertex differ.

    `colors` is (src, dst, color), with each edge once and its smaller id first. So are
    `precolored`, `previous` and `forbidden`, in either direction. The other arguments are as in
    `color_conflicts`.
    """
    checked = Options.of(**options)
    origin = graph_of(graph, src=src, dst=dst, split=split, engine=checked.engine)
    problem = problems.edge_problem(origin)
    return _color(problem, origin, checked, precolored, previous, forbidden)


def partition(
    graph: GraphLike,
    beta: int | None = None,
    partition_method: PartitionMethod | None = "lca",
    *,
    src: str = "src",
    dst: str = "dst",
    vertices: VerticesLike | None = None,
    split: str | bool | None = None,
    **options: Unpack[PartitionOptions],
) -> PartitionResult:
    """Give each vertex a layer, such that it has at most β neighbors in its own or higher layers.

    Without `beta` or `arboricity`, β is found, and is at most (2+ε)α. The other arguments are
    those of `color`, less the ones that concern colors.

    Example:
        >>> path = spark.createDataFrame([(1, 2), (2, 3)], ["src", "dst"])
        >>> partition(path, beta=1).to_dict()
        {1: 0, 2: 1, 3: 0}
    """
    checked = Options.of(beta=beta, partition_method=partition_method or "lca", **options)
    checked.refuse("a partition", "algorithm", "effort", "balance", "num_colors")
    origin = graph_with(graph, vertices, checked.engine, src=src, dst=dst, split=split)
    return run_partition(problems.vertex_problem(origin), origin, checked)


def _color(
    problem: problems.Problem, origin: Graph | None, options: Options, *colors: Any
) -> ColoringResult:
    """Read those of the given colors that are paths, and run."""
    columns = [*problem.keys, "color"]
    tables = [table_of(each, columns, problem.key_type, options.engine) for each in colors]
    return run_coloring(problem, origin, options, *tables)
