"""Independent computations that share the passes of one round, each under its own number."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from sparsecolor.arrays.block import Block
from sparsecolor.arrays.jit import Array
from sparsecolor.engine.messages import Payload, Payloads
from sparsecolor.rounds.graph import BlockGraph, BlockResult, Input
from sparsecolor.rounds.values import Values

Item = TypeVar("Item")


class Update(NamedTuple):
    """A block function that returns one value for each row, and a tally of those values."""

    function: Callable[..., Array]
    inputs: Mapping[str, Input]
    tally: Callable[[Array], Payload]


def update_all(
    graph: BlockGraph, updates: Sequence[Update], combine: Callable[[Array, Array], Array]
) -> list[tuple[Values, Payloads]]:
    """Run the updates in one pass, if there are any. Return the values and the tally of each."""
    if not updates:
        return []
    outcome = graph.run(
        partial(_update, [update.function for update in updates]),
        numbered(update.inputs for update in updates),
        combine=numbered({"value": combine} for _ in updates),
        tally=partial(_tally, [update.tally for update in updates]),
    )
    return [
        (values, Payloads(share(number, tally) for tally in outcome.tally))
        for number, values in enumerate(outcome.values.values())
    ]


def with_number(name: str, number: int) -> str:
    """Return one computation's name for an input, a field or a channel."""
    return f"{name} {number}"


def numbered(parts: Iterable[Mapping[str, Item]]) -> dict[str, Item]:
    """Join mappings whose names may be the same."""
    return {with_number(k, n): item for n, part in enumerate(parts) for k, item in part.items()}


def share(number: int, whole: Mapping[str, Item]) -> dict[str, Item]:
    """Take one of the mappings that `numbered` joined."""
    suffix = with_number("", number)
    return {k.removesuffix(suffix): item for k, item in whole.items() if k.endswith(suffix)}


def _update(functions: Sequence[Callable[..., Array]], block: Block, **inputs: Any) -> BlockResult:
    values = (function(block, **share(n, inputs)) for n, function in enumerate(functions))
    return BlockResult(numbered({"value": value} for value in values))


def _tally(tallies: Sequence[Callable[[Array], Payload]], **values: Array) -> Payload:
    return numbered(tally(values[with_number("value", n)]) for n, tally in enumerate(tallies))
