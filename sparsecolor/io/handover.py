"""Small tables between the driver's Arrow memory and Spark."""

from __future__ import annotations

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

_ROWS_PER_PACK = 1 << 17


def to_spark(spark: SparkSession, table: pa.Table) -> DataFrame:
    """`table` as a DataFrame, without a job.

    Spark walks the rows of a local relation whenever it plans a query on it. So they travel
    packed into a few arrays, which the tasks unpack.
    """
    packs = [table.slice(start, _ROWS_PER_PACK) for start in range(0, len(table), _ROWS_PER_PACK)]
    packed = pa.table(
        {
            name: pa.ListArray.from_arrays(
                pa.array([0, *(i * _ROWS_PER_PACK + len(p) for i, p in enumerate(packs))], "int32"),
                table[name].combine_chunks(),
            )
            for name in table.column_names
        }
    )
    if hasattr(DataFrame, "toArrow"):
        frame = spark.createDataFrame(packed)
    else:
        rows = list(zip(*packed.to_pydict().values(), strict=True))
        frame = spark.createDataFrame(rows, from_arrow_schema(packed.schema))
    return frame.select(F.inline(F.arrays_zip(*table.column_names)))


def to_arrow(frame: DataFrame) -> pa.Table:
    """Collect `frame`. PySpark has `toArrow` from version 4."""
    if hasattr(DataFrame, "toArrow"):
        return frame.toArrow()
    rows = frame.collect()
    columns = {name: [row[i] for row in rows] for i, name in enumerate(frame.columns)}
    return pa.table(columns, schema=to_arrow_schema(frame.schema))
