"""Schedules of Arrow tables, with no Spark. The whole table is one task."""
