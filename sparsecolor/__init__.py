"""Deterministic, verified coloring of large sparse graphs on Apache Spark."""
