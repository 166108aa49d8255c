"""What a load must end as, worked out in plain Python.

A change writes the keys `a` and `b`, and reads those in `reads`. What it writes depends on all that
it finds, and it notes what it found, so no two changes that conflict commute.
"""

import random
from collections import defaultdict
from functools import cache
from itertools import groupby

import pyarrow as pa

SCHEMA = pa.schema(
    dict.fromkeys(["seq", "tx", "a", "b"], pa.int64()) | {"reads": pa.list_(pa.int64())}
)
OPTIONS = {"keys": ["a", "b"], "shared": ["reads"], "order_by": "seq", "transaction": "tx"}


def changes(count, keys, seed=0):
    """Make a shuffled log with skewed keys, nulls, and transactions that overlap in time."""
    rng = random.Random(seed)

    def key():
        return int(keys * rng.random() ** 1.5) if rng.random() < 0.85 else None

    rows = [
        {
            "seq": 3 * at - count,
            "tx": (at + rng.randrange(6)) // 3 if rng.random() < 0.5 else None,
            "a": key(),
            "b": key(),
            "reads": [key() for _ in range(rng.randrange(3))],
        }
        for at in range(count)
    ]
    return rng.sample(rows, count)


def applied(state, *rows):
    state = dict(state)
    for row in rows:
        written = {row["a"], row["b"]} - {None}
        found = tuple(state.get(key, 0) for key in sorted(written | set(row["reads"]) - {None}))
        state["found by", row["seq"]] = found
        state.update(dict.fromkeys(written, hash((row["seq"], found))))
    return frozenset(state.items())


def serial_end(rows, transaction="tx"):
    """Apply the rows in order, with each transaction at the place of its last row."""
    last = {row.get(transaction): row["seq"] for row in sorted(rows, key=lambda row: row["seq"])}
    last.pop(None, None)
    order = sorted(rows, key=lambda row: (last.get(row.get(transaction), row["seq"]), row["seq"]))
    return applied({}, *order)


def batches_of(placed):
    """Nest rows by batch and group, and keep their order within each group."""
    rows = sorted(placed, key=lambda row: (row["batch"], row["group"]))
    batches = groupby(rows, lambda row: row["batch"])
    return [[list(g) for _, g in groupby(batch, lambda row: row["group"])] for _, batch in batches]


def all_ends(placed):
    """Return the end state of every interleaving of each batch's groups."""
    states = {frozenset()}
    for groups in batches_of(placed):

        @cache
        def after(done, groups=groups, start=frozenset(states)):
            ends = {
                applied(state, groups[at][count - 1])
                for at, count in enumerate(done)
                if count
                for state in after((*done[:at], count - 1, *done[at + 1 :]))
            }
            return ends or start

        states = after(tuple(map(len, groups)))
    return states


def some_ends(placed):
    """Return the end states with each batch's groups in turn, forwards and backwards."""
    batches = batches_of(placed)
    return {
        applied({}, *(row for groups in batches for group in groups[::way] for row in group))
        for way in (1, -1)
    }


def keeps_transactions(placed):
    """Tell whether each transaction's rows follow each other in one group."""
    runs = defaultdict(int)
    for group in (group for groups in batches_of(placed) for group in groups):
        for tx, _ in groupby(row["tx"] for row in group):
            runs[tx] += 1
    return all(count == 1 for tx, count in runs.items() if tx is not None)
