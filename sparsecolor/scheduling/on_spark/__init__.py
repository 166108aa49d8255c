"""Schedules on Spark, in tasks of bounded size. The rows themselves never enter Python."""
