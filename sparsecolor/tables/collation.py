"""Ids under a collation, such as UTF8_LCASE. Only Spark knows which of them are equal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from sparsecolor.tables import Frame, SparkFrame

if TYPE_CHECKING:
    from pyspark.sql import Column


def one_spelling(frame: Frame, columns: Sequence[str], shared: bool) -> Frame:
    """Replace each id in the rows (src, dst, role) by the least of its spellings, byte by byte.

    With `shared`, the two columns hold the same ids. Windows do the work of joins here, so that
    the rows are read once.
    """
    from pyspark.sql import Window
    from pyspark.sql import functions as F

    def least(name: str) -> Column:
        spelling = F.to_json(F.struct(name)).cast("binary")
        return F.min_by(name, spelling).over(Window.partitionBy(name))

    rows = frame.to_spark()
    if not shared:
        for name in columns:
            rows = rows.withColumn(name, least(name))
        return SparkFrame(rows)
    # A twin of each row, which has no role, finds the spelling of dst and brings it to the row.
    twins = rows.selectExpr(
        "inline(array(struct(src, dst, role), struct(dst AS src, dst, int(NULL) AS role)))"
    ).withColumn("src", least("src"))
    brought = F.first(F.when(F.isnull("role"), F.col("src")), ignorenulls=True)
    rows = twins.withColumn("dst", brought.over(Window.partitionBy("dst")))
    return SparkFrame(rows.where("role IS NOT NULL"))
