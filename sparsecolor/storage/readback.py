"""Writes that count only once the driver has found them whole.

Where the executors do not share a folder with the driver, Spark leaves their parts on their own
disks, marks the folder `_SUCCESS`, and reports no error.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from sparsecolor.spark.session import is_connect

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, Observation, SparkSession

# An observation arrives as an event, which a busy driver may drop.
_PATIENCE_SECONDS = 10


def can_measure(spark: SparkSession) -> bool:
    """Tell whether rows can be measured as they are written. Over Connect 3.5 they cannot."""
    import pyspark

    return not is_connect(spark) or min(pyspark.__version__, spark.version) >= "4"


def write_whole(
    frame: DataFrame,
    write: Callable[[DataFrame], object],
    find: Callable[[], int],
    measure: str = "count(1)",
) -> bool:
    """Call `write`, and tell whether `find` then returns the SQL aggregate `measure` of the rows.

    The rows are measured as they are written. They are computed again only if that figure is
    missing, or differs, as it may after a stage was retried.
    """
    from pyspark.sql import Observation
    from pyspark.sql import functions as F

    size = F.expr(f"coalesce({measure}, 0) AS size")
    observation = Observation()
    write(frame.observe(observation, size))
    found = find()
    return found == _observed(observation) or found == frame.select(size).collect()[0][0]


def _observed(observation: Observation) -> int | None:
    metrics: dict[str, int] = {}

    def wait() -> None:
        with suppress(Exception):
            metrics.update(observation.get)

    waiting = threading.Thread(target=wait, daemon=True)
    waiting.start()
    waiting.join(_PATIENCE_SECONDS)
    return metrics.get("size")
