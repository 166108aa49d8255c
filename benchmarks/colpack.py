"""A parallel peer: ColPack's OpenMP coloring. It needs g++ and Debian's libcolpack-dev.

ColPack reads no Parquet and maps no ids, so `one_core` makes the rows for it.
"""

import ctypes
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks import one_core
from benchmarks.harness import DATA

ORDERS = {"natural": 1, "largest-first": 3}
_SOURCE, _LIBRARY, _ONE_EDGE = Path(__file__).with_suffix(".cpp"), "colpack.so", "edge.mtx"


def color_parquet(source: Path, target: Path, threads: int, order: str) -> dict[str, Any]:
    """Write (id, color). Return the number of colors, and the seconds that ColPack itself took."""
    edges = pq.read_table(source, columns=["src", "dst"])
    ends = np.concatenate([part.to_numpy() for column in edges.columns for part in column.chunks])
    del edges
    codes, ids = one_core._number(ends)
    del ends
    indptr, neighbors = one_core.adjacency(codes.reshape(2, -1), len(ids))
    colors, library = np.empty(len(ids), np.int32), _library()
    graph = bytes(DATA / _ONE_EDGE), len(ids), indptr.ctypes, neighbors.ctypes
    start = time.perf_counter()
    with _silenced():
        library.color(*graph, threads, ORDERS[order], colors.ctypes)
    seconds = time.perf_counter() - start
    pq.write_table(pa.table({"id": ids, "color": colors}), target, use_dictionary=False)
    return {"num_colors": int(colors.max()) + 1, "parts": f"ColPack itself {seconds:.1f}"}


@cache
def _library() -> ctypes.CDLL:
    (DATA / _ONE_EDGE).write_text(
        "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n"
    )
    flags = ["-O2", "-fopenmp", "-shared", "-fPIC", "-w", "-o", DATA / _LIBRARY]
    subprocess.run(["g++", *flags, _SOURCE, "-lColPack"], check=True)
    return ctypes.CDLL(str(DATA / _LIBRARY))


@contextmanager
def _silenced() -> Iterator[None]:
    """Keep ColPack's own report out of the tables."""
    sys.stdout.flush()
    kept = os.dup(1)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
