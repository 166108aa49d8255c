"""The commands. Each reads its input, calls one public function, and writes the result."""

from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

import click

import sparsecolor as sc
from sparsecolor.cli import flags

if TYPE_CHECKING:
    from sparsecolor.cli.job import Job

_EXAMPLES = 5


class FailedCheck(Exception):
    """`verify` found faults, and has shown them."""


def _job(given: dict[str, Any], **defaults: Any) -> AbstractContextManager["Job"]:
    from sparsecolor.cli.job import job

    return job(given, **defaults)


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
    """Color the vertices of a graph, and write (id, color)."""
    with _job(given) as job:
        graph = job.graph()
        colors = job.given_colors(graph.edges, "id")
        result = sc.color(graph, distance=given["distance"], **colors, **job.options)
        job.finish(result, result.colors)


@commands.command("color-edges")
@flags.graph_input
@flags.output
@flags.coloring
@flags.run
@flags.session
def color_edges(**given: Any) -> None:
    """Color the edges of a graph, and write (src, dst, color)."""
    with _job(given) as job:
        graph = job.graph()
        colors = job.given_colors(graph.edges, "src", "dst")
        result = sc.color_edges(graph, **colors, **job.options)
        job.finish(result, result.colors)


@commands.command("color-conflicts")
@flags.table_input
@click.option("--item", metavar="COLUMN", default="item", help="What gets a color. [item]")
@click.option("--resource", metavar="COLUMN", default="resource", help="What it uses. [resource]")
@flags.output
@flags.coloring
@flags.run
@flags.session
def color_conflicts(item: str, resource: str, **given: Any) -> None:
    """Color items so that those sharing a resource differ, and write (id, color)."""
    with _job(given) as job:
        table = job.table([item, resource])
        colors = job.given_colors(table, "id")
        result = sc.color_conflicts(table, item, resource, **colors, **job.options)
        job.finish(result, result.colors)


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
    """Split a graph into layers, each vertex with few neighbors at or above its own."""
    with _job(given, partition_method="lca") as job:
        result = sc.partition(job.graph(), **job.options)
        job.finish(result, result.layers if write == "layers" else getattr(result, write)())


@commands.command()
@flags.graph_input
@click.argument("coloring")
@flags.vertices
@flags.distance
@flags.precolored
@click.option("--edges", is_flag=True, help="COLORING is (src, dst, color).")
@click.option("--item", metavar="COLUMN", help="INPUT is a table of items and resources.")
@click.option("--resource", metavar="COLUMN", help="Its other column.")
@click.option("--beta", type=flags.Count(), help="COLORING is a partition (id, layer).")
@flags.session
def verify(
    edges: bool, item: str | None, resource: str | None, beta: int | None, **given: Any
) -> None:
    """Check a coloring or a partition against its input."""
    with _job(given) as job:
        source: Any
        if item or resource:
            source = main = job.table([item or "item", resource or "resource"])
        else:
            source = job.graph()
            main = source.edges
        if beta is None:
            columns = ["src", "dst", "color"] if edges else ["id", "color"]
            colors, kept = (job.beside(main, flag, columns) for flag in ("coloring", "precolored"))
            modes = {"distance": given["distance"], "item": item, "resource": resource}
            check: Any = sc.verify(source, colors, precolored=kept, **modes)
        elif edges or item or resource or given["precolored"] or given["distance"] != 1:
            raise sc.OptionError("--beta checks a partition, and goes with no kind of coloring.")
        else:
            check = sc.verify_partition(source, job.beside(main, "coloring", ["id", "layer"]), beta)

        for fault, count in check.counts.items():
            if count:
                rows = getattr(check, fault)
                examples = [tuple(row) for row in rows.orderBy(*rows.columns).take(_EXAMPLES)]
                shown = ", ".join(repr(row if len(row) > 1 else row[0]) for row in examples)
                job.progress.line(
                    f"{fault}: {count:,}, such as ({', '.join(rows.columns)}) {shown}"
                )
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
