"""Theorem 1.5: random color trials, made deterministic by the method of conditional expectations.

A trial hashes every uncolored vertex to a color. Of two that clash, the one with the higher number
stays uncolored, and so does one that clashes with an earlier trial's color. With K > xΔ colors the
expected number of clashes is below |U| / x, and fixing the seed never lets it rise.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.jit import Array
from sparsecolor.coloring.paper import toeplitz_hash
from sparsecolor.coloring.paper.toeplitz_hash import Seed
from sparsecolor.coloring.state import Coloring
from sparsecolor.engine.messages import DRIVER, Inbox, Message, Payload
from sparsecolor.options import Options
from sparsecolor.partitioning.layering import layer_graph
from sparsecolor.report import Trial
from sparsecolor.rounds import reduction
from sparsecolor.rounds.graph import BlockGraph, BlockResult
from sparsecolor.rounds.trace import TraceWriter, trace_colors
from sparsecolor.rounds.values import Values

DEFAULT_PALETTE_FACTOR = 2.0

# From a seed and what the blocks sent, to the scores of its next batches.
_Scorer = Callable[[Seed, Inbox], Iterable[Array]]


def derandomized(graph: BlockGraph, options: Options) -> Coloring:
    """At most 2xΔ colors, where x is `palette_factor`."""
    factor = options.palette_factor or DEFAULT_PALETTE_FACTOR
    palette = palette_for(factor, graph.max_degree)
    color, trials = color_by_trials(graph, palette, Values())
    return Coloring(color, palette, {"palette_factor": factor, "trials": trials})


def superlinear(graph: BlockGraph, options: Options) -> Coloring:
    """Trials in all layers at once, each with its own palette of O(α^(1+ε)) (section 6.4).

    The layers number O(1) only in the paper's case, α ≥ n^δ. With a constant α they number
    O(log n), and the colors O(α log n).
    """
    slack = options.epsilon / 3
    layering = layer_graph(graph, options, 1 + slack)
    factor = max(2.0, layering.beta ** (slack / (1 + slack)))
    palette = palette_for(factor, layering.beta)
    color, trials = color_by_trials(graph, palette, layering.layers, shared=False)
    details = layering.details() | {"palette_factor": factor, "trials": trials}
    return Coloring(
        color, palette * layering.num_layers, details, beta=layering.beta, layering=layering
    )


def palette_for(factor: float, max_degree: int) -> int:
    """Return the largest power of two that is at most 2xΔ, and at least 1."""
    return 1 << max(math.floor(2 * factor * max_degree), 1).bit_length() - 1


def color_by_trials(
    graph: BlockGraph, palette: int, layers: Values, shared: bool = True
) -> tuple[Values, list[Trial]]:
    """Color each layer alone, from a `shared` palette or its own. Also report on each trial."""
    # A task's table of scores stays within its space.
    batch_bits = min(max(graph.local_space.bit_length() - 1, 4), 16)
    blank = Seed(palette.bit_length() - 1, graph.num_vertices.bit_length(), batch_bits)

    color = Values.constant(-1)
    trials: list[Trial] = []
    uncolored, constraints = graph.num_vertices, graph.num_edges
    while uncolored:
        inputs = {"layer": layers, "color": color}
        seed, expectations = _fix_seed(graph, inputs, blank, constraints, len(trials) + 1)
        with graph.round("trial") as entry:
            outcome = graph.run(
                partial(_try_colors, seed=seed, stride=0 if shared else palette),
                {**inputs, "degree": graph.degrees},
                combine={"color": np.minimum},
                tally=_count_uncolored,
            )
            color, left = outcome.values["color"], outcome.tally.total("uncolored")
            constraints = min(outcome.summary.total("constraints"), graph.num_edges)
            trials.append({"uncolored": uncolored, "left": left, "expectations": expectations})
            entry.update(vertices=left, edges=constraints, uncolored_before=uncolored)
            trace_colors(graph, color)
            uncolored = left
    return color, trials


def _fix_seed(
    graph: BlockGraph, inputs: dict[str, Values], seed: Seed, alive: int, trial: int
) -> tuple[Seed, list[float]]:
    """Choose each batch to minimize the expected conflicts, and list those expectations.

    After the first log n bits, each bit at least halves the bound on the constraints that are
    `alive`. Once they fit in a task, it runs through all remaining batches, with the same result.
    """
    cluster = graph.cluster
    expectations: list[float] = []
    while not seed.complete:
        with graph.round("seed") as entry:
            score_batches: _Scorer
            if graph.fits(0, alive):
                sent = graph.send(partial(_send_constraints, seed=seed), inputs)
                score_batches = _all_batches
            else:
                sent = reduction.to_one_task(graph, graph.send(partial(_score, seed=seed), inputs))
                score_batches = _next_batch
            writer = graph.trace.writer if graph.trace else None
            choose = partial(_choose, score_batches, seed, writer, trial, len(expectations) + 1)
            if graph.trace:
                table, inbox = cluster.commit(cluster.apply(choose, 1, sent))
                graph.trace.add(table, "expectations")
            else:
                inbox = cluster.collect(cluster.apply(choose, 1, sent))
            (chosen,) = inbox["seed"]
            for batch, score in chosen["choices"].tolist():
                expectations.append(float(seed.expectation(score)))
                seed = seed.extended(batch)
                alive = min(alive, seed.most_surviving(score))
            entry.update(edges=alive, expectation=expectations[-1])
    return seed, expectations


def _contested(block: Block, layer: Array, color: Array) -> tuple[Array, Array]:
    """Return the arcs along which an uncolored vertex can lose its trial color."""
    tails, heads = block.arcs(color < 0)
    outranked = (color[heads] >= 0) | (block.vertices[heads] < block.vertices[tails])
    kept = outranked & (layer[heads] == layer[tails])
    return tails[kept], heads[kept]


def _constraints(block: Block, layer: Array, color: Array, seed: Seed) -> tuple[Array, Array]:
    tails, heads = _contested(block, layer, color)
    words, is_open = toeplitz_hash.words(block.vertices), color[heads] < 0
    inputs = words[tails] ^ words[heads] * is_open
    return toeplitz_hash.surviving(seed, inputs, np.maximum(color[heads], 0))


def _score(block: Block, layer: Array, color: Array, *, seed: Seed) -> BlockResult:
    scores = toeplitz_hash.scores(seed, *_constraints(block, layer, color, seed))
    return BlockResult(messages=[reduction.term(block.index, scores)])


def _send_constraints(block: Block, layer: Array, color: Array, *, seed: Seed) -> BlockResult:
    inputs, targets = _constraints(block, layer, color, seed)
    return BlockResult(messages=[Message(0, "constraints", {"inputs": inputs, "targets": targets})])


def _next_batch(_: Seed, inbox: Inbox) -> Iterable[Array]:
    return [reduction.total(inbox)]


def _all_batches(seed: Seed, inbox: Inbox) -> Iterable[Array]:
    received = inbox["constraints"]
    return toeplitz_hash.finish(seed, received.concat("inputs"), received.concat("targets"))


def _choose(
    score_batches: _Scorer,
    seed: Seed,
    writer: TraceWriter | None,
    trial: int,
    first_step: int,
    _: int,
    inbox: Inbox,
) -> Iterator[Message]:
    """Tell the driver the best candidate for each batch, and its score."""
    choices = []
    for step, scores in enumerate(score_batches(seed, inbox), first_step):
        best = int(scores.argmin())
        if writer is not None:
            candidates = np.arange(len(scores))
            yield from writer.rows(
                "expectations",
                trial=trial,
                step=step,
                candidate=candidates,
                expectation=scores * float(seed.expectation(1)),
                chosen=candidates == best,
            )
        choices.append((best, scores[best]))
        seed = seed.extended(best)
    yield Message(DRIVER, "seed", {"choices": np.array(choices)})


def _try_colors(
    block: Block, layer: Array, color: Array, degree: Array, *, seed: Seed, stride: int
) -> BlockResult:
    hashed = toeplitz_hash.hash_words(seed, toeplitz_hash.words(block.vertices))
    tried = np.where(color < 0, layer * stride + hashed, color)
    tails, heads = _contested(block, layer, color)
    losers = np.unique(tails[tried[tails] == tried[heads]])
    tried[losers] = -1
    return BlockResult({"color": tried}, {"constraints": degree[losers].sum()})


def _count_uncolored(color: Array) -> Payload:
    return {"uncolored": np.count_nonzero(color < 0)}
