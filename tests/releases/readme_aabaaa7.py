"""The Python of the README of release aabaaa7."""

from pyspark.sql import SparkSession

import sparsecolor as sc

spark = SparkSession.builder.getOrCreate()
transfers = spark.range(10_000).selectExpr("id % 997 AS payer", "id % 89 AS payee", "id AS cents")
plan = sc.schedule(transfers, keys=["payer", "payee"], workers=8)
print(plan.num_batches, plan.speedup)  # plan.rows has every row, with its batch and group
for batch in plan.batches():  # in turn; no two partitions of a batch share an account
    batch.foreachPartition(list)  # your writer here

result = sc.color("examples/timetable.csv")  # or a DataFrame of edges, NetworkX, SciPy, pairs
print(result)  # ... 3 colors, optimal ...
result.colors.show()  # (id, color)

exams = spark.createDataFrame([("art", ["al", "bo"]), ("law", ["bo"])], ["exam", "students"])
for slot in sc.color_conflicts(exams, item="exam", resource="students").batches():
    slot.show()
