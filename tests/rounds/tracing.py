"""A traced run in the simulation."""

from dataclasses import replace

import pyarrow as pa

from sparsecolor.rounds.trace import Trace
from tests.simulation import load


def traced(solve, graph, **options):
    """Return the blocks, what `solve` returns, and the trace as sorted pandas tables."""
    blocks, checked, _ = load(graph, **options)
    blocks = replace(blocks, trace=Trace(blocks))
    found = solve(blocks, checked)
    frames = blocks.trace.frames(pa.string() if isinstance(next(iter(graph)), str) else pa.int64())
    tables = {name: frame.to_arrow().to_pandas() for name, frame in frames}
    return blocks, found, {k: t.sort_values(list(t), ignore_index=True) for k, t in tables.items()}
