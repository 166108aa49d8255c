"""Every column of a file, as the `schedule` command reads it."""

import lzma
from decimal import Decimal

import pytest

import sparsecolor as sc
from sparsecolor.io.reading import Loader
from sparsecolor.io.text import whole_rows
from tests.io.test_containers import workbook

TEXT = 'payer,note\n007,"a, ""b"""\n#8,\n,"two\nlines"\n'
CELLS = {"payer": ["007", "#8", None], "note": ['a, "b"', None, "two\nlines"]}


def cells_in(path, spark=None, **options):
    return Loader(spark, start=None).rows(path, **options)[0].to_arrow().to_pydict()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("t.csv", TEXT),
        ("t.csv", TEXT.encode("utf-16")),
        ("t.csv", 'sep=;\npayer;note\n007;"a, ""b"""\n#8;\n;"two\nlines"'),
        ("t.csv.xz", lzma.compress(TEXT.encode())),
        ("t.xlsx", workbook(t=[list(CELLS), *zip(*CELLS.values(), strict=True)])),
    ],
    ids=["plain", "utf-16", "stated delimiter", "xz", "workbook"],
)
def test_a_small_file_needs_no_spark_and_stays_as_written(save, name, content):
    assert cells_in(save(content, name)) == CELLS


def test_lists_in_a_cell_do_not_set_the_delimiter(save):
    assert cells_in(save("id,keys\n1,2;3\n2,3;4\n")) == {"id": ["1", "2"], "keys": ["2;3", "3;4"]}


def test_columns_without_a_header_count_from_1(save):
    assert cells_in(save("a|b\n"), header=False) == {"1": ["a"], "2": ["b"]}


def test_json_lines_keep_their_digits(save):
    path = save('{"k": [1], "x": 0.10}\n{"k": [], "day": "2024-01-31"}\n', "t.jsonl")
    assert cells_in(path) == {
        "k": [[1], []],
        "x": [Decimal("0.10"), None],
        "day": [None, "2024-01-31"],
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Tag.id|Tag.id|n\n1|2|5\n", "more than one column 'Tag.id'"),
        ("a,b\n1,2\n3,4,5\n", "Expected 2 columns"),
        ('a,b\n1,"2\n3,4\n', "never closed"),
        (b"a,b\n3,caf\xe9\n", "--encoding"),
        ("", "holds no data"),
    ],
)
def test_refusals(save, text, cause):
    with pytest.raises(sc.InputError, match=cause):
        cells_in(save(text))


def test_spark_reads_a_large_file_alike(spark, save, monkeypatch):
    monkeypatch.setattr(whole_rows, "DRIVER_BYTES", 0)
    assert cells_in(save(TEXT), spark) == CELLS
    prices = save("name,€\nŠárka,5 €\n".encode("cp1252"))
    assert cells_in(prices, spark, encoding="cp1252") == {"name": ["Šárka"], "€": ["5 €"]}
    with pytest.raises(sc.OptionError, match="Convert the file to UTF-8"):
        cells_in(save("name,city\n太郎,東京\n".encode("shift_jis")), spark, encoding="shift_jis")
    with pytest.warns(sc.SparseColorWarning, match="1 rows .* --encoding"):
        cells_in(save(b"a,b\n" + b"1,2\n" * 20_000 + b"3,caf\xe9\n"), spark)
