"""Files and objects in, results out."""

from sparsecolor.io.graph import Graph, as_dataframe, as_graph, id_table

__all__ = ["Graph", "as_dataframe", "as_graph", "id_table"]
