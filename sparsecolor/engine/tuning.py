"""Changes to a whole Python worker that make rounds quicker, and never change a result.

Spark reuses workers for the caller's own code, which then meets all three: `mallopt` has glibc keep
freed memory, `gc.freeze` exempts the objects so far from collection, and the socket to the JVM does
not wait. `SPARSECOLOR_TUNE_WORKERS=0` turns them off, in the environment of the driver or in that
of the executors, which `spark.executorEnv.SPARSECOLOR_TUNE_WORKERS` sets.
"""

import ctypes
import gc
import os
import socket
import sys
import zipimport
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

from sparsecolor.spark import jvm

SWITCH = "SPARSECOLOR_TUNE_WORKERS"

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_MALLOC_VARIABLES = {"MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_", "GLIBC_TUNABLES"}


def is_wanted() -> bool:
    """Tell whether this process's environment allows the tuning."""
    return os.environ.get(SWITCH, "").lower() not in ("0", "false", "no", "off")


def tuned(work: Callable[[Any], Iterator[Any]], stream: Any) -> Iterator[Any]:
    """Do a Spark task's `work` in a tuned process."""
    if wanted := is_wanted():
        _reuse_freed_memory()
        _acknowledge_at_once()
    yield from work(stream)
    if wanted:
        _shorten_next_task()


@cache
def _reuse_freed_memory() -> None:
    """Have glibc keep up to 128 MB of freed arrays, which the next block would only fault in again.

    Any tuning of the user's stands, and other C libraries are left as they are.
    """
    if sys.platform == "linux" and not _MALLOC_VARIABLES & os.environ.keys():
        with suppress(OSError, AttributeError):
            mallopt = ctypes.CDLL("libc.so.6").mallopt
            mallopt(_M_MMAP_THRESHOLD, 32 << 20)
            mallopt(_M_TRIM_THRESHOLD, 128 << 20)


def _acknowledge_at_once() -> None:
    """The JVM holds back a short write until the last is acknowledged, which takes Linux 40 ms."""
    if sys.platform == "linux" and (connection := jvm.worker_socket()) is not None:
        with suppress(OSError):  # It is not a TCP socket.
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)


def _shorten_next_task() -> None:
    """Spare a reused Python worker two chores that cost more than a small block does.

    Before each task, PySpark makes every cached zip importer read its archive's index again, and
    it keeps one for each of its own subpackages. They are recreated on demand if dropped.
    """
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimport.zipimporter) and path not in sys.path:
            del sys.path_importer_cache[path]
    _freeze_imports(len(sys.modules) // 100)


@cache
def _freeze_imports(generation: int) -> None:
    """After each task PySpark runs a full collection, which need not visit Numba's objects."""
    gc.collect()
    gc.freeze()
