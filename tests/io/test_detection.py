import pytest

from sparsecolor.errors import OptionError
from sparsecolor.io.formats import columnar_format, named_format
from sparsecolor.io.text.detection import text_format


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("g.txt", "1 2\n2 3", "edgelist"),
        ("g.txt", "3 2\n1 2\n2 3\n1 3", "edgelist"),
        ("g.txt", "c d\np q", "edgelist"),
        ("g.txt", "c remark\np edge 2 1\ne 1 2", "dimacs"),
        ("g.csv", "%%MatrixMarket matrix coordinate pattern general", "mtx"),
        ("g", '{"src": 1, "dst": 2}', "jsonl"),
        ("g", "3 3\n2 3\n1 3\n1 2", "metis"),
        ("g", "4 2 1\n2 9\n1 9 4 8\n\n2 8", "metis"),
        ("G.GRAPH.GZ", "1 0\n", "metis"),
        ("g.col.bz2", "", "dimacs"),
    ],
)
def test_text_formats(name, text, expected):
    assert text_format(name, text.split("\n"), complete=True) == expected


@pytest.mark.parametrize(
    ("name", "data", "expected"),
    [
        ("part-0", b"PAR1\x15\x04", "parquet"),
        ("part-0", b"ORC\x11\x00", "orc"),
        ("g.PARQUET", b"damaged", "parquet"),
        ("genes.txt", b"ORC1\tORC2\n", None),
    ],
)
def test_columnar_formats(name, data, expected):
    assert columnar_format(name, data) == expected


def test_format_names():
    assert named_format("Matrix-Market") == "mtx"
    with pytest.raises(OptionError, match="Choose from edgelist"):
        named_format("dot")
