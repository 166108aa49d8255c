"""The commands. Each reads its input, calls one public function, and writes the result."""

from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

import click

import sparsecolor as sc
from sparsecolor.cli import flags

if TYPE_CHECKING:
    from sparsecolor.cli.job import Job


class FailedCheck(Exception):
    """`verify` found faults, and has shown them."""


def _job(given: dict[str, Any], **defaults: Any) -> AbstractContextManager["Job"]:
    from sparsecolor.cli.job import job

    return job(given, **defaults)


def _show(value: Any) -> str:
    if not isinstance(value, dict):
        return repr(value)
    parts = ", ".join(map(_show, value.values()))
    return f"({parts})" if len(value) > 1 else parts


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(sc.__version__)
def commands() -> None:
    """Color large sparse graphs on Apache Spark.

    Exit status: 0 success, 1 a failed verification, 2 bad input or options, 3 a failure of Spark.
    """


@commands.command()
@flags.graph_input
@flags.vertices
@flags.output
@flags.coloring
@flags.distance
@flags.algorithm
@flags.partition
@flags.run
@flags.session
def color(**given: Any) -> None:
    """Color the vertices of a graph. The output is (id, color)."""
    with _job(given) as job:
        graph = job.graph()
        colors = job.given_colors(graph.id_type, "id")
        result = sc.color(graph, distance=given["distance"], **colors, **job.options)
        job.finish(result)


@commands.command("color-edges")
@flags.graph_input
@flags.output
@flags.coloring
@flags.run
@flags.session
def color_edges(**given: Any) -> None:
    """Color the edges of a graph. The output is (src, dst, color)."""
    with _job(given) as job:
        graph = job.graph()
        colors = job.given_colors(graph.id_type, "src", "dst")
        result = sc.color_edges(graph, **colors, **job.options)
        job.finish(result)


@commands.command("color-conflicts")
@flags.table_input
@flags.uses
@flags.output
@flags.coloring
@flags.run
@flags.session
def color_conflicts(item: str | None, resource: tuple[str, ...], **given: Any) -> None:
    """Color items so that those sharing a resource differ. The output is (id, color)."""
    with _job(given) as job:
        table: Any = job.uses(item, resource)
        colors = job.given_colors(table.items, "id")
        result = sc.color_conflicts(table, **colors, **job.options)
        job.finish(result)


@commands.command()
@flags.graph_input
@flags.vertices
@flags.output
@click.option(
    "--write",
    type=click.Choice(["layers", "orientation", "forests"]),
    default="layers",
    help="(id, layer), (src, dst) or (src, dst, forest). [layers]",
)
@flags.partition
@flags.run
@flags.session
def partition(write: str, **given: Any) -> None:
    """Split a graph into layers. Each vertex has few neighbors at or above its own."""
    with _job(given, partition_method="lca") as job:
        result = sc.partition(job.graph(), **job.options)
        tables = {
            "layers": result._kept,
            "orientation": result._oriented,
            "forests": result._forests,
        }
        job.finish(result, tables[write]())


@commands.command()
@flags.graph_input
@click.argument("coloring")
@flags.vertices
@flags.distance
@flags.rules
@click.option("--edges", is_flag=True, help="COLORING is (src, dst, color).")
@click.option("--conflicts", is_flag=True, help="INPUT is as for color-conflicts.")
@flags.uses
@click.option("--beta", type=flags.Count(), help="COLORING is a partition (id, layer).")
@flags.engine
@flags.session
def verify(
    edges: bool,
    conflicts: bool,
    item: str | None,
    resource: tuple[str, ...],
    beta: int | None,
    **given: Any,
) -> None:
    """Check a coloring or a partition against its input."""
    from sparsecolor.io.request import NotSquareError

    conflicts = conflicts or bool(item or resource)
    has_colors = given["precolored"] or given["forbidden"]
    if beta is not None and (edges or conflicts or has_colors or given["distance"] != 1):
        raise sc.OptionError("--beta checks a partition, and goes with no kind of coloring.")
    with _job(given) as job:
        source: Any
        try:
            source = job.uses(item, resource) if conflicts else job.graph()
        except NotSquareError:
            if beta is not None:
                raise
            source, conflicts = job.uses(item, resource), True
        ids = source.items if conflicts else source.id_type
        check: Any
        if beta is None:
            columns = ["src", "dst", "color"] if edges else ["id", "color"]
            colors: Any = job.beside(ids, "coloring", columns)
            rules = {flag: job.beside(ids, flag, columns) for flag in ("precolored", "forbidden")}
            modes: dict[str, Any] = {"distance": given["distance"], **rules, **job.options}
            check = sc.verify(source, colors, **modes)
        else:
            layers: Any = job.beside(ids, "coloring", ["id", "layer"])
            check = sc.verify_partition(source, layers, beta, **job.options)

        for fault, count in check.counts.items():
            if count:
                rows = check.examples(fault)
                shown = ", ".join(map(_show, rows))
                job.progress.line(f"{fault}: {count:,}, such as ({', '.join(rows[0])}) {shown}")
        if not check.ok:
            raise FailedCheck
        job.progress.summary(
            {"verified": "a proper coloring" if beta is None else "a valid partition"}
        )


@commands.command()
@click.argument("model", type=click.Choice(["chung-lu", "rmat", "grid", "forests"]))
@click.option("--edges", type=flags.Count(), required=True, help="About how many rows to write.")
@click.option("--vertices", "size", type=flags.Count(), help="For chung-lu and rmat.")
@click.option("--exponent", default=2.3, help="Of chung-lu's power law. [2.3]")
@click.option("--forests", default=3, help="How many forests to unite. [3]")
@click.option("--seed", default=0, help="[0]")
@flags.output
@flags.session
def generate(
    model: str, edges: int, size: int | None, exponent: float, forests: int, seed: int, **given: Any
) -> None:
    """Write a seeded random graph as (src, dst)."""
    with _job(given) as job:
        graph = sc.generate(
            job.spark, model, edges, vertices=size, exponent=exponent, forests=forests, seed=seed
        )
        job.write(graph)
