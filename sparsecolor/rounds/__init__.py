"""The round model on Spark: blocks, per-round tables, lookup and checkpoints."""
