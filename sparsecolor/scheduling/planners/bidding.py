"""Claims on a cluster, for tables that exceed a task.

Rows and keys are both spread over blocks by hash. In each round, a block of rows claims as if it
were alone and sends its claims as *bids*. The keys' blocks grant each (key, batch) to the first
bidder. A row that is granted all its bids *wins*, and its claims stand for good. The others bid
again, and their grants lapse. Rows enter in growing waves, so that the busy keys have their owners
before most rows ask. However busy a key is, its block hears of it once a lane from each block.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from sparsecolor.arrays import csr
from sparsecolor.arrays.jit import Array, kernel
from sparsecolor.engine.cluster import Cluster, Table
from sparsecolor.engine.messages import DRIVER, Inbox, Message, Payload, Payloads
from sparsecolor.scheduling.planners import ownership
from sparsecolor.scheduling.planners.ownership import STUCK, Demand, Shape
from sparsecolor.scheduling.planners.packing import close_gaps
from sparsecolor.scheduling.planners.rows import PLACES, KeyedRows, Placement, as_places, spread
from sparsecolor.sequential.prng import Stream
from sparsecolor.tables import Frame

_WAITING = -2
_LANE_BITS = 16
# The share of the rows that has entered by each of the first rounds.
_WAVES = (1 / 32, 1 / 8, 1 / 3, 0.64, 1.0)
_MAX_ROUNDS = 16
# Bidding ends once the rows left would add this share to the span, if they were all stuck.
_NEGLIGIBLE = 0.005


def count_blocks(rows: int, uses: int, limit: int, local_space: int) -> int:
    """Size the blocks as if a row of two keys were an edge, and owners took up to 32 bytes."""
    return max(-(-max(uses, 2 * rows) * max(limit, 32) // (64 * local_space)), 1)


def place_rows(
    cluster: Cluster, frame: Frame, blocks: int, total: int, workers: int, limit: int
) -> Placement:
    """Plan the `total` rows of a frame (hash, locks)."""
    with cluster.journal.round("spread") as entry:
        reader = partial(spread, lambda hashes: hashes % blocks, blocks, cluster.local_space)
        chunks, _ = cluster.read(frame, reader)
        entry.update(rows_left=total)
    if blocks == 1:
        with cluster.journal.round("claim") as entry:
            solve = partial(_solve, workers, limit)
            placed, inbox = cluster.commit(cluster.apply(solve, 1, chunks.only("rows")))
            entry.update(rows_left=0)
        return _placement(cluster, 1, inbox, placed.only("hashes", "lanes"))

    with cluster.journal.round("degrees"):
        built, _ = cluster.commit(
            cluster.apply(partial(_build, blocks), blocks, chunks.only("rows"))
        )
        del chunks
        keys, counts = cluster.commit(cluster.apply(_count, blocks, built.only("counts")))
        inputs = built.only("rows"), keys.only("degrees")
        state, inbox = cluster.commit(cluster.apply(partial(_prepare, blocks), blocks, *inputs))
        del built, inputs
    busiest, sample = counts["keys"].largest("busiest"), inbox["sample"].concat("degrees")
    shape = ownership.choose_shape(sample, total, busiest, workers, limit)
    rows = cluster.cache_by_block(blocks, state.only("rows"))
    hashes = state.only("hashes")

    for turn in range(_MAX_ROUNDS):
        with cluster.journal.round("bid") as entry:
            if turn:
                grant = partial(_grant, shape)
                inputs = keys.only("keys", "won"), state.only("asks", "bids", "wins")
                keys, _ = cluster.commit(cluster.apply(grant, blocks, *inputs))
            bid = partial(_bid, shape, blocks, total, turn)
            inputs = keys.only("owners"), state.only("state")
            state, inbox = cluster.commit(cluster.apply(bid, blocks, *inputs, cached=rows))
            left = inbox["loads"].total("left")
            entry.update(rows_left=left)
        if left <= _NEGLIGIBLE * max(total / workers, busiest):
            break
    return _placement(cluster, blocks, inbox, hashes, state.only("lanes"))


def _placement(cluster: Cluster, blocks: int, inbox: Inbox, *inputs: Table) -> Placement:
    loads = inbox["loads"].total("loads")
    export = partial(_export, *close_gaps(loads))
    return Placement(loads, partial(cluster.export, export, PLACES, blocks, *inputs))


def _export(batch: Array, group: Array, _: int, inbox: Inbox) -> pa.RecordBatch:
    lanes = inbox["lanes"].concat("lanes")
    return as_places(inbox["hashes"].concat("hashes"), batch[lanes], group[lanes])


def _solve(workers: int, limit: int, block: int, inbox: Inbox) -> Iterator[Message]:
    rows, _ = KeyedRows.joined(inbox["rows"]).merged()
    lanes, loads = ownership.plan_claims(rows, workers, limit)
    yield Message(block, "hashes", {"hashes": rows.hashes})
    yield Message(block, "lanes", {"lanes": lanes})
    yield Message(DRIVER, "loads", {"loads": loads})


def _homes(names: Array, blocks: int) -> Array:
    """Return each key's block. It rises with the key, so replies arrive in the order asked."""
    return (names >> 31) * blocks >> 32


def _build(blocks: int, block: int, inbox: Inbox) -> Iterator[Message]:
    rows, names = KeyedRows.joined(inbox["rows"]).merged()
    yield Message(block, "rows", rows._asdict() | {"names": names})
    writers, readers = rows.count_uses()
    for home, keys in csr.groups(_homes(names, blocks), blocks):
        counts = {"names": names[keys], "writers": writers[keys], "readers": readers[keys]}
        yield Message(home, "counts", counts)


def _count(block: int, inbox: Inbox) -> Iterator[Message]:
    """Tell each key's rows its demand, and the number by which its block knows it from now on."""
    asked = inbox["counts"]
    names = csr.distinct(asked.concat("names"))
    found = [csr.meet(request["names"], names)[1] for request in asked]
    writers, readers = (
        np.bincount(np.concatenate(found), asked.concat(field)).astype(np.int64)
        for field in ("writers", "readers")
    )
    demand = Demand.of(writers, readers)
    numbers = csr.offsets(demand.degrees > 1)
    for request, keys in zip(asked, found, strict=True):
        reply = demand.take(keys)._asdict() | {"numbers": numbers[keys]}
        yield Message(request["sender"], "degrees", reply)
    yield Message(block, "keys", {"count": numbers[-1]})
    yield Message(DRIVER, "keys", {"busiest": writers.max()})


def _prepare(blocks: int, block: int, inbox: Inbox) -> Iterator[Message]:
    degrees, shares, numbers = map(inbox["degrees"].concat, ("degrees", "shares", "numbers"))
    demand = Demand(degrees, shares.astype(np.uint8))
    rows = demand.contested(KeyedRows.joined(inbox["rows"]))
    sample = ownership.sample_degrees(rows, degrees, blocks)
    rows = rows.take(ownership.hard_first(rows, degrees))
    yield Message(block, "hashes", {"hashes": rows.hashes})
    # From here on, a row is known by its position.
    rows = rows._replace(hashes=np.zeros_like(rows.hashes), keys=rows.keys.astype(np.int32))
    homes = _homes(inbox["rows"].concat("names"), blocks)
    known = {"homes": csr.narrow(homes), "numbers": csr.narrow(numbers)} | demand._asdict()
    yield Message(block, "rows", rows._asdict() | known)
    yield Message(DRIVER, "sample", {"degrees": sample})


def _bid(
    shape: Shape, blocks: int, total: int, turn: int, block: int, inbox: Inbox
) -> Iterator[Message]:
    """Place the rows whose bids were granted, and bid for those that are waiting."""
    (known,) = inbox["rows"]
    rows = KeyedRows(*(known[field] for field in KeyedRows._fields))
    demand = Demand(known["degrees"], known["shares"])
    if turn:
        (state,) = inbox["state"]
        lanes, bidders, asked = state["lanes"], state["bidders"], state["asked"]
    else:
        lanes, bidders = np.full(len(rows.weights), _WAITING), np.empty(0, np.int64)
        asked = csr.distinct(rows.take(np.arange(_entered(len(lanes), turn, block))).keys)
    granted = _unpacked(inbox["owners"], len(asked), shape)
    position = np.empty(len(demand.degrees), np.int64)
    position[asked] = np.arange(len(asked))
    asked_demand = demand.take(asked)
    owned = asked_demand.owned_batches(shape.batches)

    def among_asked(chosen: Array) -> KeyedRows:
        """Select rows, with their keys as indices into `asked`, and so into `granted`."""
        selected = rows.take(chosen)
        return selected._replace(keys=position.take(selected.keys))

    def claiming(chosen: KeyedRows, chosen_lanes: Array) -> KeyedRows:
        """Leave out the keys that any group may read in these lanes' batches."""
        batches = np.repeat(chosen_lanes // shape.groups, chosen.lengths)
        return chosen.keeping(batches < owned.take(chosen.keys))

    def to_homes(channel: str, keys: Array, **fields: Array) -> Iterator[Message]:
        fields["numbers"] = known["numbers"].take(keys)
        for home, part in csr.groups(known["homes"].take(keys), blocks):
            yield Message(home, channel, {name: each.take(part) for name, each in fields.items()})

    def claims_of(channel: str, chosen: KeyedRows, chosen_lanes: Array) -> Iterator[Message]:
        pairs = csr.distinct(chosen.keys << _LANE_BITS | np.repeat(chosen_lanes, chosen.lengths))
        return to_homes(channel, asked[pairs >> _LANE_BITS], lanes=pairs & (1 << _LANE_BITS) - 1)

    bidding = claiming(among_asked(bidders), lanes[bidders])
    lost = _outbid(bidding, lanes[bidders], granted, shape)
    yield from claims_of("wins", bidding.take(np.flatnonzero(~lost)), lanes[bidders[~lost]])
    lanes[bidders[lost]] = _WAITING
    settled, loads = shape.settle(lanes, rows.weights)
    yield Message(block, "lanes", {"lanes": settled})
    yield Message(DRIVER, "loads", {"loads": loads, "left": rows.weights[lanes == _WAITING].sum()})

    bidders = np.flatnonzero(lanes[: _entered(len(lanes), turn, block)] == _WAITING)
    # Each block breaks ties in its own way, or all would put their odd rows in the same lanes.
    start = loads[:-1] + Stream(block).below(1024, loads[:-1].size).reshape(shape) / 1024
    bidding, quota = among_asked(bidders), int(rows.weights.sum())
    lanes[bidders] = ownership.claim(bidding, asked_demand, total, granted, start, quota)
    placed = np.flatnonzero(lanes[bidders] != STUCK)
    bidders = bidders[placed]
    bidding = bidding.take(placed)
    yield from claims_of("bids", claiming(bidding, lanes[bidders]), lanes[bidders])

    entering = np.flatnonzero(lanes[: _entered(len(lanes), turn + 1, block)] == _WAITING)
    is_needed = np.zeros(len(demand.degrees), np.bool_)
    is_needed[asked.take(bidding.keys)] = is_needed[rows.take(entering).keys] = True
    needed = np.flatnonzero(is_needed)
    yield Message(block, "state", {"lanes": lanes, "bidders": bidders, "asked": needed})
    yield from to_homes("asks", needed)


def _entered(size: int, turn: int, block: int) -> int:
    """Count a block's rows that may bid. The blocks round differently, in case they are tiny."""
    return min(int(size * _WAVES[min(turn, len(_WAVES) - 1)] + block * 0.618 % 1), size)


def _outbid(rows: KeyedRows, lanes: Array, owners: Array, shape: Shape) -> Array:
    """Mark the rows that have a key which their lane does not own."""
    batch, group = (np.repeat(part, rows.lengths) for part in np.divmod(lanes, shape.groups))
    lost = csr.offsets(owners.take(rows.keys * shape.batches + batch) != group + 1)
    return np.diff(lost[csr.offsets(rows.lengths)]) > 0


def _grant(shape: Shape, block: int, inbox: Inbox) -> Iterator[Message]:
    """Record the wins for good, and grant what is left to its first bidder for one round."""
    owners = _unpacked(inbox["won"], count := inbox["keys"].total("count"), shape)
    for sent in inbox["wins"]:
        _give(owners, sent["numbers"].astype(np.int64), sent["lanes"], shape.groups)
    yield Message(block, "keys", {"count": count})
    yield Message(block, "won", _packed(owners))
    for sent in inbox["bids"]:
        _give(owners, sent["numbers"].astype(np.int64), sent["lanes"], shape.groups)
    for sent in inbox["asks"]:
        yield Message(sent["sender"], "owners", _packed(owners.take(sent["numbers"], axis=0)))


@kernel
def _give(owners: Array, keys: Array, lanes: Array, groups: int) -> None:
    for at in range(len(keys)):
        batch = lanes[at] // groups
        if owners[keys[at], batch] == 0:
            owners[keys[at], batch] = lanes[at] - batch * groups + 1


def _packed(owners: Array) -> Payload:
    """Most keys have no owner in most batches, so a bit says where there is one."""
    is_owned = owners.ravel() > 0
    return {"size": owners.size, "bits": np.packbits(is_owned), "owners": owners.compress(is_owned)}


def _unpacked(parts: Payloads, keys: int, shape: Shape) -> Array:
    """Return the owners (keys, batches) that were packed in `parts`. With none, no key has one."""
    owners, start = np.zeros(keys * shape.batches, np.uint8), 0
    for part in parts:
        owners[start:][np.flatnonzero(np.unpackbits(part["bits"]).view(np.bool_))] = part["owners"]
        start += part["size"]
    return owners.reshape(keys, shape.batches)
