"""Files and objects in, results out."""

from sparsecolor.io.formats import FORMATS
from sparsecolor.io.graph import Graph, as_graph
from sparsecolor.io.reading import graph_of, read_graph, uses_of
from sparsecolor.io.tables import id_table
from sparsecolor.io.writing import OUTPUT_FORMATS, check_output, write_table, write_text

__all__ = [
    "FORMATS",
    "OUTPUT_FORMATS",
    "Graph",
    "as_graph",
    "check_output",
    "graph_of",
    "id_table",
    "read_graph",
    "uses_of",
    "write_table",
    "write_text",
]
