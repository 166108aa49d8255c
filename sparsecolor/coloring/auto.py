"""The default: peel down to a core, solve that hard, and color the layers around it."""

import math

import numpy as np

from sparsecolor.coloring.cliques import find_clique
from sparsecolor.coloring.core import Core, color_core
from sparsecolor.coloring.descent import Palettes, color_layers
from sparsecolor.coloring.emptying import empty_small_classes
from sparsecolor.coloring.fixed import Fixed
from sparsecolor.coloring.state import Coloring
from sparsecolor.options import Options
from sparsecolor.partitioning.layering import Layering, beta_rule, layer_graph, peel_to_core
from sparsecolor.rounds.graph import BlockGraph
from sparsecolor.rounds.lookup import Values


def auto(graph: BlockGraph, options: Options, fixed: Fixed | None = None) -> Coloring:
    """Color with at most β + 1 ≤ (2+ε)α + 1 colors, besides those that are `fixed`."""
    layering = (layer_graph if options.method == "lca" else peel_to_core)(graph, options)
    layers = layering.layers
    first, vertices, edges = _core_of(graph, layering)
    given, extra = (fixed.color, len(fixed.classes.colors)) if fixed else (Values.constant(-1), 0)

    nothing = np.empty(0, np.int64)
    color, core = given, Core(nothing, nothing, nothing, 0, 0)
    if vertices:
        with graph.round("core") as entry:
            room = min(graph.max_degree, math.isqrt(2 * edges) + extra) + 1
            core = color_core(graph, options, layers, first, given if fixed else None, room)
            color = color.patched(core.vertices, core.colors)
            entry.update(vertices=graph.num_vertices - vertices, edges=graph.num_edges - edges)
            entry.update(core_vertices=vertices, core_edges=edges)
    beta = max(layering.beta, core.degeneracy, beta_rule(options).fixed or 0)
    bound = beta + extra + 1
    clique, lower_bound = core.clique, core.lower_bound

    if first > 0:
        reach = min(bound, graph.max_degree + 1)
        used = max(int(core.colors[core.colors < reach].max(initial=-1)) + 1, min(extra, reach))
        # Without a core to go by, the density says how many colors guesses will need.
        palette = used if edges else max(used, -(-graph.num_edges // graph.num_vertices) + 1)
        palettes = Palettes(used, min(palette, reach), reach)
        color, classes = color_layers(graph, layers, first - 1, color, palettes)
        floor = max(used, lower_bound, 2, fixed.classes.palette if fixed else 0)
        color = empty_small_classes(graph, color, given, classes, floor, options.effort)
        if len(clique) < min(len(classes.colors), layering.beta + 1):
            best = max(len(clique), 1)
            larger = find_clique(graph, layers, first, beta, color, best, options.effort)
            clique = larger if len(larger) else clique

    facts = layering.facts() | {"beta": beta, "arboricity_upper_bound": beta}
    bound = max(bound, fixed.classes.palette) if fixed else bound
    return Coloring(color, bound, facts, clique, max(lower_bound, len(clique)))


def _core_of(graph: BlockGraph, layering: Layering) -> tuple[int, int, int]:
    """Return the (first layer, vertices, edges) of the largest remainder that fits in a task."""
    rest = layering.rest
    remainders = (*rest.history, (rest.num_layers, rest.vertices, rest.edges))
    return next(sizes for sizes in remainders if graph.fits(*sizes[1:]))
