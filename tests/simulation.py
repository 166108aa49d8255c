"""The local engine with the hazards of a cluster, so that property tests need no JVM.

The input comes in several partitions, tasks are pickled, and messages arrive encoded and shuffled.
"""

import random

import numpy as np
import pyarrow as pa
from pyspark import cloudpickle

from sparsecolor.coloring.dispatch import color_graph
from sparsecolor.engine.local import LocalCluster, LocalTable
from sparsecolor.options import Options
from sparsecolor.rounds import loading
from sparsecolor.rounds.blocks.ingest import EDGE, VERTEX
from sparsecolor.tables import ArrowFrame


class SimulatedCluster(LocalCluster):
    def __init__(self, local_space, partitions=3):
        super().__init__(local_space)
        self._count = partitions
        self._random = random.Random(partitions)

    def _partitions(self, frame):
        return [frame.take(rows) for rows in np.array_split(np.arange(len(frame)), self._count)]

    def _grouped(self, blocks, inputs):
        rows = [row._replace(payload=row.encoded()) for table in inputs for row in table.rows]
        assert all(0 <= row.block < blocks for row in rows)
        self._random.shuffle(rows)
        return super()._grouped(blocks, [LocalTable(rows)])

    def _run(self, task, inboxes):
        return super()._run(cloudpickle.loads(cloudpickle.dumps(task)), inboxes)


def input_rows(edges, vertices=(), colors=None):
    rows = [(u, v, EDGE) for u, v in edges] + [(v, v, VERTEX) for v in vertices]
    rows += [(v, v, color) for v, color in (colors or {}).items()]
    kind = pa.string() if rows and isinstance(rows[0][0], str) else pa.int64()
    columns = zip(*rows, strict=True) if rows else ((), (), ())
    arrays = [pa.array(c, t) for c, t in zip(columns, (kind, kind, pa.int32()), strict=True)]
    return ArrowFrame(pa.table(arrays, ["src", "dst", "role"]))


def load(graph, partitions=3, given=None, **options):
    """Put a NetworkX graph in blocks. Returns it, the options, and the `given` colors as values."""
    options = Options(**options)
    cluster = SimulatedCluster(options.local_space, partitions)
    source = loading.read_rows(cluster, input_rows(graph.edges(), graph.nodes, given))
    lookup = loading.choose_lookup(options, source.stats.layout, True)
    blocks = loading.build_graph(cluster, source, lookup)
    return blocks, options, None if given is None else loading.load_colors(blocks, source)


def read(blocks, values):
    """Return values by id."""
    rows = blocks.to_frame(values, pa.schema([])).to_arrow().to_pylist()
    return {row["id"]: row["value"] for row in rows}


class Colored:
    """A coloring of a NetworkX graph, by `color_graph` or by `color_items`."""

    def __init__(self, graph, solve=color_graph, repair=False, **options):
        self.blocks, options, given = load(graph, **options)
        self.coloring, self.classes = solve(self.blocks, options, given, repair)
        colors = read(self.blocks, self.coloring.color)
        self.colors = {vertex: color for vertex, color in colors.items() if color >= 0}
        self.count = len(set(self.colors.values()))
        self.clique = self.blocks.ids_of(self.coloring.clique)
        self.details = self.coloring.details
        self.rounds = self.blocks.cluster.journal.entries
