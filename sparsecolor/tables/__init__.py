"""Tables with columns, held by Arrow or by Spark."""
