"""A JVM that runs out of memory, which in local mode ends it."""

import sys

PROGRAM = """
import sparsecolor as sc
from pyspark.sql import SparkSession

spark = SparkSession.builder.master("local[2]").config("spark.driver.memory", "480m").getOrCreate()
edges = spark.range(0, 16_000_000, 1, 2).selectExpr("xxhash64(id) src", "xxhash64(id, 1) dst")
try:
    sc.color(edges, local_space=10_000_000, engine="spark")
except sc.ClusterError as error:
    print(error)
"""


def test_a_heap_that_is_too_small_names_the_setting(run):
    said = run(sys.executable, "-c", PROGRAM, SPARK_LOCAL_IP="127.0.0.1").stdout
    assert "ran out of memory" in said and "spark.driver.memory" in said
