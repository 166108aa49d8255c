"""The default: solve the core hard, color the layers around it, and take back what they added."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.auto.bipartite import two_color
from sparsecolor.coloring.auto.chains import take_back
from sparsecolor.coloring.auto.cliques import find_clique
from sparsecolor.coloring.auto.contraction import quotient_edges
from sparsecolor.coloring.auto.core import Core, color_core, core_of
from sparsecolor.coloring.auto.merging import find_twins
from sparsecolor.coloring.auto.propagation import propagate
from sparsecolor.coloring.auto.regions import cut_into_regions
from sparsecolor.coloring.auto.speculative import Palettes, color_layers
from sparsecolor.coloring.auto.stage import Progress
from sparsecolor.coloring.given import NOTHING_FIXED, Fixed, Numbering
from sparsecolor.coloring.state import Classes, Coloring, tally_colors
from sparsecolor.engine.messages import Payload
from sparsecolor.options import Effort, Options
from sparsecolor.partitioning.layering import beta_rule, layer_graph, peel_to_core
from sparsecolor.partitioning.remainder import graph_from
from sparsecolor.rounds.graph import BlockGraph
from sparsecolor.rounds.image import Image, read_edges
from sparsecolor.rounds.values import Values


def auto(
    graph: BlockGraph, options: Options, fixed: Fixed = NOTHING_FIXED, needed: int = 0
) -> Coloring:
    """Color with at most β + 1 ≤ (2+ε)α + 1 colors, besides those that are `fixed`.

    No work goes into having fewer colors than the caller knows to be `needed`.
    """
    by_lca = options.method == "lca" and not graph.fits(graph.num_vertices, graph.num_edges)
    layering = layer_graph(graph, options) if by_lca else peel_to_core(graph, options)
    layers, core_size = layering.layers, core_of(graph, layering)
    # A fixed color may be in any layer, so then no edge can be left out.
    upper = None if len(fixed.classes.colors) else layering.rest.upper
    around_core = graph_from(core_size.first_layer, graph, upper)
    core = color_core(around_core, options, layers, core_size, fixed)
    beta = max(layering.beta, core.degeneracy, beta_rule(options).fixed or 0)
    bound = beta + 1 + len(fixed.classes.colors)
    coloring = Coloring(
        color=fixed.color.patched(core.vertices, core.colors),
        palette_bound=max(bound, fixed.classes.palette),
        details=layering.details() | {"arboricity_upper_bound": beta},
        clique=core.clique,
        lower_bound=max(core.lower_bound, needed),
        beta=beta,
        layering=layering,
    )
    if (first := core_size.first_layer) == 0:
        return coloring

    if coloring.lower_bound < 3 and graph.num_edges and options.effort != "low":
        if (sides := two_color(graph)) is None:
            coloring = replace(coloring, lower_bound=3)
        elif not len(fixed.classes.colors):
            return replace(coloring, color=sides)
    palettes = _palettes(graph, core, fixed, bound)
    color, classes = color_layers(graph, upper, layers, first - 1, coloring.color, palettes)
    coloring = replace(coloring, color=color)
    floor = max(palettes.used, 2, fixed.classes.palette, coloring.lower_bound)
    return improve(Progress(graph, fixed, options.effort, coloring, classes, floor)).coloring


def improve(progress: Progress) -> Progress:
    """Run the stages in turn. One that does not apply takes no round."""
    for stage in STAGES.values():
        progress = stage(progress)
    return progress


def color_image(
    image: Image, fixed: Fixed, needed: int, effort: Effort
) -> tuple[Coloring, Values, Classes]:
    """Color an image, in which each `fixed` vertex is alone. Also give the source those colors.

    An uncolored vertex that has no image gets color 0.
    """
    options = Options(effort=effort, local_space=image.graph.local_space)
    default = fixed.color.map(_zero_for_none)
    if len(fixed.classes.colors):
        with image.graph.round("given colors"):
            shifted, _ = image.push(fixed.color.converted(partial(np.add, 1)))
        fixed = replace(fixed, color=shifted.converted(partial(np.add, -1)))
        numbering = Numbering.bounded(image.graph, fixed.classes)
        coloring = auto(image.graph, options, numbering.numbered(fixed), needed)
        coloring = numbering.restored(image.graph, coloring, fixed.color)
    else:
        coloring = auto(image.graph, options, needed=needed)
    with image.source.round("lift") as entry:
        color, tally = image.pull(coloring.color, default, _tally)
        entry.update(vertices=0, edges=0)
    return coloring, color, Classes.of(tally)


def _color_twins(progress: Progress) -> Progress:
    """Merge the twins in each region, and color that much smaller graph as any other."""
    graph, regions = progress.graph, progress.regions
    if regions is None or (labels := find_twins(graph, regions, progress.fixed.color)) is None:
        return progress
    edges = read_edges(graph, "merge", quotient_edges, {"label": labels})
    merged = Image.build(graph, labels, edges)
    del edges
    _, color, classes = color_image(merged, progress.fixed, progress.floor, progress.effort)
    return progress.or_better(progress.with_colors(color, classes))


STAGES: dict[str, Callable[[Progress], Progress]] = {
    "clique": find_clique,
    "regions": cut_into_regions,
    "twins": _color_twins,
    "propagation": propagate,
    "chains": take_back,
}


def _palettes(graph: BlockGraph, core: Core, fixed: Fixed, bound: int) -> Palettes:
    bound = min(bound, graph.max_degree + 1)
    used = int(np.max(core.colors[core.colors < bound], initial=-1)) + 1
    used = preferred = min(max(used, len(fixed.classes.colors)), bound)
    if not core.degeneracy:
        # With no edges in the core to go by, the density says how many colors the layers need.
        preferred = max(used, math.ceil(graph.num_edges / graph.num_vertices) + 1)
    return Palettes(used, min(preferred, bound), bound)


def _zero_for_none(_: Array, color: Array) -> Array:
    return np.where(color == -1, 0, color)


def _tally(value: Array) -> Payload:
    return tally_colors(value)
