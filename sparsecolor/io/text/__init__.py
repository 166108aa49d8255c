"""Graphs as text: one parser for each format, which runs on the driver or on executors."""
