"""β-partitions: every vertex has at most β neighbors in its own or higher layers."""
