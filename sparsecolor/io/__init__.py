"""Files and objects in, results out."""

from sparsecolor.io.detection import FORMATS
from sparsecolor.io.graph import Graph, as_dataframe, as_graph, id_table
from sparsecolor.io.reading import read_columns, read_graph
from sparsecolor.io.writing import OUTPUT_FORMATS, check_output, write_table, write_text

__all__ = [
    "FORMATS",
    "OUTPUT_FORMATS",
    "Graph",
    "as_dataframe",
    "as_graph",
    "check_output",
    "id_table",
    "read_columns",
    "read_graph",
    "write_table",
    "write_text",
]
