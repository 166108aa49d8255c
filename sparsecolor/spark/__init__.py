"""Starting Spark, what differs under Spark Connect, and every private call into Spark."""
