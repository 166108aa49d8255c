"""The Python of the README of release 12a9940."""

from pyspark.sql import SparkSession

import sparsecolor as sc

spark = SparkSession.builder.getOrCreate()
graph = sc.read_graph(spark, "examples/timetable.csv")  # or any DataFrame (src, dst)
result = sc.color(graph)
print(result)  # ... 3 colors, optimal ...
result.colors.show()  # (id, color)

# Rows that lock shared things, with no edge list: one batch at a time, none sharing an account.
locks = spark.createDataFrame([(1, "ann"), (1, "bo"), (2, "bo"), (3, "cy")], ["job", "account"])
for batch in sc.color_conflicts(locks, item="job", resource="account", balance=True).batches():
    batch.show()
