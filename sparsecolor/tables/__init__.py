"""One kind of table, held by Arrow or by Spark. PySpark is imported only once it is needed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import TYPE_CHECKING

import pyarrow as pa

from sparsecolor.tables.arrow import ArrowFrame
from sparsecolor.tables.frame import Frame
from sparsecolor.tables.ids import IdType
from sparsecolor.tables.spark import SparkFrame

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

__all__ = ["ArrowFrame", "Frame", "SparkFrame", "as_frame", "session_of", "typed", "union"]


def as_frame(rows: Frame | DataFrame | pa.Table) -> Frame:
    """Wrap a table of either kind."""
    if isinstance(rows, Frame):
        return rows
    return ArrowFrame(rows) if isinstance(rows, pa.Table) else SparkFrame(rows)


def session_of(*frames: Frame | None) -> SparkSession | None:
    """The session of the first of `frames` that is on Spark."""
    return next((frame.spark for frame in frames if frame and frame.spark), None)


def typed(frame: Frame, types: Mapping[str, IdType], spark: SparkSession | None) -> Frame:
    """Cast some columns, and move the rows to Spark if only it has one of the types."""
    frame = frame.cast(types)
    if any(kind.collated for kind in types.values()):
        return SparkFrame(frame.to_spark(spark)).cast(types)
    return frame


def union(frames: Sequence[Frame]) -> Frame:
    """The rows of frames that have the same columns. They go to Spark if any is there."""
    if (spark := session_of(*frames)) is None:
        return ArrowFrame(pa.concat_tables(frame.to_arrow() for frame in frames))
    return SparkFrame(reduce(lambda a, b: a.union(b), (f.to_spark(spark) for f in frames)))
