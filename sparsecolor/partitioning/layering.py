"""Computing a β-partition by the chosen method, and checking it."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.jit import Array
from sparsecolor.engine.messages import Payload, Payloads
from sparsecolor.errors import VerificationError
from sparsecolor.options import Options
from sparsecolor.partitioning.arboricity import BetaRule
from sparsecolor.partitioning.guessing import guess_arboricity
from sparsecolor.partitioning.lca import lca_round, lca_round_for_each
from sparsecolor.partitioning.peeling import peel_in_one_task, peel_round
from sparsecolor.partitioning.remainder import Remainder, too_small
from sparsecolor.report import Details, Guess
from sparsecolor.rounds.graph import BlockGraph, BlockResult
from sparsecolor.rounds.values import Values


class LayerCheck(NamedTuple):
    """The check of definition 3.5, in two halves, so that it can share a pass with another."""

    beta: int
    core_layer: int  # that of the vertices which were left over, if any; β does not hold for them

    def inspect(self, block: Block, layer: Array) -> Payload:
        """In a task: count each row's neighbors in its own or higher layers."""
        upward = block.count_at_least(layer)
        upward[layer[: block.rows] == self.core_layer] = 0
        overfull = np.count_nonzero(upward[: block.owned] > self.beta)
        return {"overfull": overfull, "hubs_upward": upward[block.owned :]}

    def judge(self, summary: Payloads) -> None:
        """On the driver: fail if any vertex has more than β, with a hub's pieces added up."""
        hubs = np.count_nonzero(summary.total("hubs_upward") > self.beta)
        if overfull := summary.total("overfull") + hubs:
            raise VerificationError(
                f"{overfull:,} vertices have more than {self.beta} neighbors in their own or "
                "higher layers. This is a bug in sparsecolor; no result was returned."
            )


@dataclass(frozen=True)
class Layering:
    """A partition on the cluster. Where it stopped at a core, `rest` is not empty."""

    rest: Remainder
    arboricity_bound: int
    guesses: list[Guess] = field(default_factory=list)

    @property
    def layers(self) -> Values:
        return self.rest.layers

    @property
    def beta(self) -> int:
        return self.rest.beta

    @property
    def num_layers(self) -> int:
        return self.rest.num_layers

    @property
    def check(self) -> LayerCheck:
        return LayerCheck(self.beta, self.num_layers)

    def details(self) -> Details:
        """What the report says of the partition. β forests cover the edges, so α ≤ β."""
        return {
            "num_layers": self.num_layers + (self.rest.vertices > 0),
            "arboricity_lower_bound": self.arboricity_bound,
            "arboricity_upper_bound": self.beta,
            "guesses": self.guesses,
        }


def beta_rule(options: Options, exponent: float = 1.0) -> BetaRule:
    """Return the rule for β, which is a constant if the options give β or α."""
    rule = BetaRule(options.epsilon, exponent)
    if options.arboricity is not None:
        return replace(rule, fixed=rule(options.arboricity))
    return replace(rule, fixed=options.beta)


def layer_graph(graph: BlockGraph, options: Options, exponent: float = 1.0) -> Layering:
    """Give every vertex a layer, with β at most the larger of (2+ε)α and about α^exponent."""
    rule, rest = beta_rule(options, exponent), Remainder.whole(graph)
    step = partial(peel_round, graph)
    if options.method == "lca":
        step = partial(lca_round, graph, options)
        if rule.fixed is None and graph.num_edges:
            shared = partial(lca_round_for_each, graph, options)
            rest, guesses, bound = guess_arboricity(rest, shared, rule)
            return Layering(rest, bound, guesses)
    while rest.vertices:
        beta = max(rest.beta, rule(rest.edges / rest.vertices))
        if rest.is_stuck(beta):
            raise too_small(rest, beta, options)
        if options.method == "auto" and graph.fits(rest.vertices, rest.edges):
            rest = peel_in_one_task(graph, rest, rule)
        else:
            rest = step(rest, beta)
    return Layering(rest, rest.arboricity_bound)


def peel_to_core(graph: BlockGraph, options: Options) -> Layering:
    """Peel until the remainder fits in a task, and leave as much of it as fits."""
    rule, rest = beta_rule(options), Remainder.whole(graph)
    while not graph.fits(rest.vertices, rest.edges):
        beta = max(rest.beta, replace(rule, fixed=None)(rest.edges / rest.vertices))
        beta = beta if rule.fixed is None else min(beta, rule.fixed)
        if rest.is_stuck(beta):
            raise too_small(rest, beta, options)
        rest = peel_round(graph, rest, min(beta, _least_sufficient(rest, graph.local_space)))
    return Layering(rest, rest.arboricity_bound)


def check_layers(graph: BlockGraph, layering: Layering) -> None:
    """Fail unless every vertex has at most β neighbors in its own or higher layers."""
    check = layering.check
    with graph.round("verify"):
        summary = graph.run(partial(_inspect, check), {"layer": layering.layers}).summary
    check.judge(summary)


def _least_sufficient(rest: Remainder, local_space: int) -> int:
    """Return the least degree whose removal should make the remainder fit."""
    edges = rest.expected_edges()
    vertices = rest.vertices - np.cumsum(rest.counts)
    return int(rest.degrees[np.argmax(np.maximum(edges, vertices) <= 0.7 * local_space)])


def _inspect(check: LayerCheck, block: Block, layer: Array) -> BlockResult:
    return BlockResult(summary=check.inspect(block, layer))
