import numpy as np
import pyarrow as pa
import pytest

from sparsecolor.engine import parcels
from sparsecolor.engine.local import LocalCluster
from sparsecolor.engine.messages import DRIVER, Message
from sparsecolor.engine.spark import SparkCluster
from sparsecolor.tables import ArrowFrame

BLOCKS = 5


def exchange(cluster):
    """Read a table in each way, and return what the blocks heard: (channel, sender) by block."""

    def start(batches):
        for batch in batches:
            yield from (Message(block, "start", {}) for block in batch.column(0).to_pylist())

    def write(block, _):
        yield Message(block, "staying here", {})
        yield Message(block, "staying too", {})
        yield Message((block + 2) % BLOCKS, "staying not", {})
        if block % 2:
            yield Message(block, "odd", {})
        yield Message(DRIVER, "staying here", {})

    def listen(_, inbox):
        heard = {name: np.array([part["sender"] for part in inbox[name]]) for name in inbox}
        yield Message(DRIVER, "heard", heard)

    def heard(table):
        parts = cluster.collect(table)["heard"]
        return sorted(sorted((k, np.array(v).tolist()) for k, v in part.items()) for part in parts)

    with cluster.journal.round("test"):
        read, _ = cluster.read(ArrowFrame(pa.table({"block": range(BLOCKS)})), start)
        table, inbox = cluster.commit(cluster.apply(write, BLOCKS, read.only("start")))
        here, odd = table.only("staying here"), cluster.cache_by_block(BLOCKS, table.only("odd"))
        twice = here, table.only("staying here", renamed="again").only("again", "odd")
        return [
            len(inbox["staying here"]),
            heard(cluster.apply(listen, BLOCKS, *twice, table.only("staying not"))),
            heard(cluster.apply(listen, BLOCKS, here, table.only("odd"), cached=odd)),
            heard(cluster.apply(listen, BLOCKS + 3, cluster.separate(here))),
            heard(cluster.each(listen, table.only("odd", "staying not"))),
        ]


def test_messages_arrive_as_they_do_in_the_process(spark):
    with SparkCluster(spark, 10, None) as cluster:
        assert exchange(cluster) == exchange(LocalCluster(10))


@pytest.mark.parametrize(("step", "leaving"), [(0, []), (3, [b"sent"])])
def test_a_checkpoint_says_which_channels_need_a_shuffle(step, leaving):
    rows = [(0, "own", b""), (1, "own", b""), (step, "sent", b""), (DRIVER, "tally", b"")]
    stored = parcels.opened(parcels.for_checkpoint(1, parcels.Spread(4, 2), rows))
    assert [row[2] for row in stored if row[1] == parcels.LEAVING] == leaving


def test_a_task_holds_few_bytes_for_many_partitions(monkeypatch):
    monkeypatch.setattr(parcels, "_HELD_BYTES", 1_000)
    taken = []

    def rows():
        for block in range(100):
            taken.append(block)
            yield block, "x", bytes(100)

    written = parcels.for_shuffle(parcels.Spread(100, 100), rows())
    first = next(written)
    assert len(taken) == 10
    assert [row[0] for row in parcels.opened([first, *written])] == list(range(100))
