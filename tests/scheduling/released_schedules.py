"""Calls whose work directories, as a release wrote them, are kept in `data/`.

To add those of a release, run this file with that release installed: `released_schedules.py ZIP`.
"""

import json
import logging
import sys
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path

from pyspark.sql import SparkSession

import sparsecolor as sc

FLAT = ["id", "id % 7 AS payer", "id * 5 % 11 AS payee", "id % 13 AS card"]
NESTED = [*FLAT, "struct(timestamp_seconds(id * 86400) AS at) AS event", "map('n', id) AS tags"]
CALLS = {"flat": (FLAT, ["payer", "payee"]), "nested": (NESTED, ["payer", "payee", "card"])}


def call(spark, name, work_dir, start=0):
    columns, keys = CALLS[name]
    rows = spark.range(start, start + 40, numPartitions=1).selectExpr(*columns)
    return sc.schedule(rows, keys, 2, max_batches=3, work_dir=work_dir)


def places(plan):
    """List each row's id, batch and group."""
    return sorted([row[0], *row[-2:]] for row in plan.rows.collect())


def interrupt(record):
    if getattr(record, "started", None) == "place":
        raise KeyboardInterrupt


def main(archive):
    settings = {"spark.driver.bindAddress": "127.0.0.1", "spark.ui.enabled": "false"}
    settings |= {"spark.sql.session.timeZone": "UTC", "spark.sql.shuffle.partitions": "1"}
    spark = SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(archive, "w", 8) as packed:
        root = Path(folder)
        facts = {name: places(call(spark, name, root / name)) for name in CALLS}
        (root / "places.json").write_text(json.dumps(facts))
        logging.getLogger("sparsecolor").setLevel(logging.DEBUG)
        logging.getLogger("sparsecolor").addFilter(interrupt)
        with suppress(KeyboardInterrupt):
            call(spark, "nested", root / "interrupted")
        for path in sorted(root.rglob("*")):
            if path.is_file() and path.suffix != ".crc":
                packed.write(path, path.relative_to(root))


if __name__ == "__main__":
    main(sys.argv[1])
