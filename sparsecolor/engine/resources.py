"""What a run holds in a Spark session, and the moment at which it gives each thing back."""

import pickle
import weakref
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import partial
from typing import Any

from pyspark import cloudpickle
from pyspark.sql import SparkSession

from sparsecolor.engine import batching, tuning
from sparsecolor.engine.journal import Journal
from sparsecolor.spark import session

# Blocks share a Spark task, which decodes one at a time, up to this many arcs.
_TASK_ARCS = 1 << 22
# A task's code and values travel as a broadcast variable beyond this size.
_INLINE_BYTES = 1 << 18


class Hold:
    """While anything refers to it, a checkpoint, cache, shuffle or broadcast stays."""


class Resources:
    """The cores, storage and broadcasts of one run.

    Python counts references, so a hold ends at once, where the JVM would wait for a collection of
    its heap. What it held is released before the next job.
    """

    def __init__(self, spark: SparkSession, local_space: int, journal: Journal) -> None:
        self.spark = spark
        self.local_space = local_space
        self.cores = session.cores(spark)
        self._journal = journal
        self._held: list[tuple[weakref.ref[Hold], Callable[[], Any]]] = []

    def partitions(self, blocks: int, load: int = 0) -> int:
        """Return how many Spark tasks share some blocks, which have `load` arcs in all."""
        waves = -(-(load or blocks * self.local_space) // (_TASK_ARCS * self.cores))
        return min(blocks, waves * self.cores)

    def jobs(
        self, properties: dict[str, str] = batching.FOR_BLOCKS
    ) -> AbstractContextManager[None]:
        """Make room for the jobs of the round in progress, and describe them."""
        for entry in [entry for entry in reversed(self._held) if entry[0]() is None]:
            self._held.remove(entry)
            entry[1]()
        return session.jobs(self.spark, self._journal.description, properties)

    def hold(self, release: Callable[[], Any]) -> Hold:
        """Call `release` once the hold is unreachable, or when the run ends."""
        hold = Hold()
        self._held.append((weakref.ref(hold), release))
        return hold

    def ship(self, work: Callable[[Any], Any]) -> tuple[Callable[[Any], Any], Hold | None]:
        """Return `work` in a form for Spark's tasks, and the hold on its broadcast, if any."""
        code = cloudpickle.dumps(partial(tuning.tuned, work) if tuning.is_wanted() else work)
        if len(code) <= _INLINE_BYTES or session.is_connect(self.spark):
            return lambda rows: pickle.loads(code)(rows), None
        shared: Any = self.spark.sparkContext.broadcast(_Pickled(code))
        return lambda rows: shared.value(rows), self.hold(shared.destroy)

    def release_all(self) -> None:
        """Give back everything, as far as the session still answers."""
        while self._held:
            with suppress(Exception):
                self._held.pop()[1]()


class _Pickled:
    """Arrives as the object that `code` describes, which a worker then loads once for all tasks."""

    def __init__(self, code: bytes) -> None:
        self._code = code

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._code,)
