"""Time `read_graph` on a large edge list against Spark's CSV reader with a given schema.

    python -m benchmarks.reading [--edges 10000000] [--repeats 5]

Both sides sum every id. `read_graph` reads the text twice: once to check it, and once for the sum.
"""

from __future__ import annotations

import argparse
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sparsecolor.io import read_graph

TARGET = 1.5
#: The delimiter and the type of the ids.
FORMS = {"csv": (",", "long"), "tsv": ("\t", "long"), "names": (",", "string")}


def write_edges(path: Path, count: int, delimiter: str, id_type: str) -> None:
    ends = np.random.default_rng(0).integers(0, count // 5, (2, count))
    columns = [pa.array(ids) for ids in ends]
    if id_type == "string":
        columns = [pc.binary_join_element_wise("u", ids.cast("string"), "") for ids in columns]
    options = pyarrow.csv.WriteOptions(delimiter=delimiter, quoting_style="none")
    pyarrow.csv.write_csv(pa.table(columns, ["src", "dst"]), path, options)


def time_reading(read: Callable[[], DataFrame], id_type: str) -> tuple[float, int]:
    """The seconds to read all edges, and a checksum of them."""
    start = time.perf_counter()
    size = F.octet_length if id_type == "string" else F.col
    checksum = read().select(F.sum(size("src") + 3 * size("dst"))).collect()[0][0]
    return time.perf_counter() - start, checksum


def compare(spark: SparkSession, path: Path, form: str, repeats: int) -> tuple[float, float]:
    """The median seconds of Spark's reader and of ours, taking turns after one run to warm up."""
    delimiter, id_type = FORMS[form]
    schema = f"src {id_type}, dst {id_type}"
    readers = (
        lambda: spark.read.csv(str(path), schema, sep=delimiter, header=True),
        lambda: read_graph(spark, path).edges,
    )
    runs = [[time_reading(read, id_type) for read in readers] for _ in range(1 + repeats)]
    if len({checksum for run in runs for _, checksum in run}) > 1:
        raise SystemExit(f"The two readers disagree on the {form} file.")
    theirs, ours = (statistics.median(run[side][0] for run in runs[1:]) for side in (0, 1))
    return theirs, ours


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--edges", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=list(FORMS))
    arguments = parser.parse_args()

    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    builder = SparkSession.builder.master("local[*]").config("spark.ui.enabled", "false")
    spark = builder.config("spark.ui.showConsoleProgress", "false").getOrCreate()
    spark.sparkContext.setLogLevel("ERROR")

    print(f"{arguments.edges:,} edges, Spark {spark.version}, {os.cpu_count()} cores\n")
    print("| Form | Spark's CSV reader | read_graph | Ratio |\n| --- | --- | --- | --- |")
    worst = 0.0
    for form in arguments.forms:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "edges.txt")
            write_edges(path, arguments.edges, *FORMS[form])
            theirs, ours = compare(spark, path, form, arguments.repeats)
        print(f"| {form} | {theirs:.1f} s | {ours:.1f} s | {ours / theirs:.2f} |", flush=True)
        worst = max(worst, ours / theirs)
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main())
