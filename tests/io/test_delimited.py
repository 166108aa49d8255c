import bz2
import gzip
import random

import pytest

from sparsecolor.errors import InputError, OptionError, SparseColorWarning
from tests.io.parsing import parse

pytestmark = pytest.mark.filterwarnings("ignore:.*has no header. Its first two")

CLEAN = "source,target\n1,2\n2,3\n3,10\n"
EDGES = [(1, 2), (2, 3), (3, 10)]

SAME_AS_CLEAN = {
    "no header": "1,2\n2,3\n3,10",
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "mac line ends": CLEAN.replace("\n", "\r"),
    "mixed line ends": "1,2\r\n2,3\r3,10\n",
    "semicolons": "1;2;0,5\n2;3;1,5\n3;10;2\n",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "runs of spaces": "  1   2\n2 \t3  \n3\t10\n",
    "lined up with tabs": "1\t\t2\n2\t\t3\n3\t10\n",
    "spaces, then a tab": "1 2\t5\n2 3\t5\n3 10\t5\n",
    "quotes": '"source","target"\n"1","2"\n"2", "3"\n"3","10"\n',
    "padding": " source , target \n 1 , 2 \n2,\u00a03\n3,\t10\n",
    "blank rows": "\n\nsource,target\n\n1,2\n   \n2,3\n3,10\n,\n,,\n",
    "comments": "# a, b, c\n% d\nsource,target\n1,2\n#7,8\n2,3\n3,10\n",
    "trailing comments": "1 2 # first\n2 3\n3 10\n",
    "networkx attributes": "1 2 {}\n2 3 {'weight': 1, 'kind': 'a b'}\n3 10 {}\n",
    "optional weights": "1 2\n2 3 0.5\n3 10\n",
    "title": "Conflicts in 2024,\n\n" + CLEAN,
    "title without a header": "Conflicts\n1,2\n2,3\n3,10\n",
    "title with spaces": "The conflicts we found\n1 2\n2 3\n3 10\n",
    "export details": "Exported by,Ann\nRows,3\n" + CLEAN,
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "empty last column": CLEAN.replace("\n", ",\n"),
    "extra columns": 'source,target,note\n1,2,"a, b"\n2,3,"two\nlines"\n3,10,\n',
    "spark's quoting": 'source,target,note\n1,2,"a \\"b\\", c"\n2,3,\n3,10,\n',
    "reordered columns": "weight,target,source\n7,2,1\n7,3,2\n7,10,3\n",
    "unknown names": "cause,effect\n1,2\n2,3\n3,10\n",
    "unknown names and a weight": "weight,cause,effect\n7,1,2\n7,2,3\n7,3,10\n",
    "pandas index": ",cause,effect\n0,1,2\n1,2,3\n2,3,10\n",
    "pandas index, no names": ",0,1\n0,1,2\n1,2,3\n2,3,10\n",
    "header in a comment": "# time FromNodeId ToNodeId\n9 1 2\n9 2 3\n9 3 10\n",
    "joined files": "source,target\n1,2\n\ufeffsource,target\n2,3\n3,10\n",
    "spreadsheet numbers": "source,target\n1.0,2.00\n2e0,3\n3.000000000000000000e+00,1E+01\n",
    "decimal commas": "1,0;2,0\n2,0;3,0\n3,0;10,0\n",
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_text_as_it_gets_saved(save, form):
    assert parse(save(SAME_AS_CLEAN[form], "my [new] data/EDGES.CSV")) == (EDGES, set())


@pytest.mark.parametrize(
    "header",
    ["Source,Target", "FROM,TO", "id_1,id_2", "node1,node2", "u,v", "from_id,to_id", "V1,V2"],
)
def test_usual_headers_above_names(save, header):
    assert parse(save(f"{header}\nann,bob\n"))[0] == [("ann", "bob")]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("ann,bob\nbob,cy\n", ("ann", "bob")),
        ("ann,bob,3\ncy,dee,4\n", ("ann", "bob")),
        ("u17,u4\nu8,u9\n", ("u17", "u4")),
        ("a@x.org,b@x.org\nc@y.org,d@y.org\n", ("a@x.org", "b@x.org")),
        ("ann,bob\nu,v\nv,ann\n", ("ann", "bob")),
        ("cause,effect,weight\nrain,mud,0.5\n", ("rain", "mud")),
        ("Friends\n\nfrom,to\nAnn Lee,Bo Li\n", ("Ann Lee", "Bo Li")),
    ],
)
def test_the_first_row_is_judged_by_evidence(save, text, first):
    assert parse(save(text))[0][0] == first


@pytest.mark.parametrize(
    "text",
    [
        "ann,bob\ncy,dee\n",
        "ann,bob\n",
        "node1,node2\nnode3,node4\n",
        "u,v\nv,w\n",
        "source,target\nsource,pump\n",
        "a,b\nc,d\nu,v\n",
    ],
)
def test_a_doubtful_header_is_never_guessed(save, text):
    path = save(text)
    with pytest.raises(InputError, match="--header or --no-header"):
        parse(path)
    rows = [tuple(line.split(",")) for line in text.split()]
    assert parse(path, header=False)[0] == rows
    assert parse(path, header=True)[0] == rows[1:]


@pytest.mark.parametrize(
    ("rows", "edges"),
    [
        ("007,7\n7.0,8", [("007", "7"), ("7", "8")]),
        (f"{2**63},{2**63 + 1}", [(str(2**63), str(2**63 + 1))]),
        (f"{2**63 - 1},{-(2**63)}", [(2**63 - 1, -(2**63))]),
        ("9007199254740993.0,1e+05", [(9007199254740993, 100000)]),
        ("+4411,4411", [("+4411", "4411")]),
        ("1e5,abc\nf00,12.0", [("1e5", "abc"), ("f00", "12.0")]),
        ("NA,ZA\nnull,NA", [("NA", "ZA"), ("null", "NA")]),
        ("1,tea\n2,tea", [("1", "tea"), ("2", "tea")]),
        ("Jos\u00e9,Jose\u0301", [("Jos\u00e9", "Jos\u00e9")]),
        ('" a ","b,""c"""', [(" a ", 'b,"c"')]),
        ("'=1+1,'tis", [("=1+1", "'tis")]),
    ],
)
def test_ids(save, rows, edges):
    assert parse(save(f"src,dst\n{rows}\n"))[0] == edges


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("4,n/a", "'n/a' is not an integer"),
        ("#REF!,4", "'#REF!' is not an integer"),
        ("4,oops", "'oops' is not an integer"),
        ("4,1.5", "'1.5' is not an integer"),
        ("4,1.23457E+15", "has lost digits"),
        ("4,1.000", "thousands separator"),
        ("4,", "an id is empty"),
        ("4", "expected 2 fields"),
        ("4,5,6", "at most 2 fields"),
        ('4,"5', "never closed"),
    ],
)
def test_a_bad_row_is_named_with_its_file_and_text(save, line, cause):
    path = save(f"{CLEAN}{line}\n5,6\n")
    with pytest.raises(InputError) as error:
        parse(path)
    assert all(part in str(error.value) for part in (f"{path}, line 5", cause, repr(line)))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("n/a,2\n2,3\n3,4\n", "'n/a' is not an integer"),
        ("#N/A\t2\n2\t3\n", "'#N/A' is not an integer"),
        ("n/a,n/a\n2,3\n3,4\n", "'n/a' is not an integer"),
        ("12 11\n" + "".join(f"{v} 12\n" for v in range(1, 12)), "--header or --no-header"),
        ("1\t2\t7\n3\t\t7\n", "an id is empty"),
        ("a b\nb New York\na c\n", "at most 2 fields"),
        ("0 1 2 3\n1 2\n2 3 4\n", "adjacency list"),
        ("a,b,c\n1,2,3\n", "--src and --dst"),
        ("ann knows bob\nbob likes cy\nann knows cy\n", "--src and --dst"),
        ("1 -> 2\n2 -> 3\n", "--src and --dst"),
        ("1;2\n2,3\n3,4\n4,5\n", "line 1: expected 2 fields"),
        ("src,dst\na,\n,b\n", "Null ids in all: 2"),
        ("# Nodes: 3 Edges: 3\n1\t2\n2\t3\n", "truncated"),
        ("% sym unweighted\n% 3 3 3\n1 2\n", "truncated"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "truncated"),
        (random.Random(0).randbytes(5000), "binary"),
        (b"PK\x03\x04rest", "damaged or locked archive"),
        (CLEAN.encode() + bytes(1), "NUL"),
        ("1," + "2" * 2**21, "at most 1,048,576 bytes"),
        ("<?xml version='1.0'?>\n<svg>\n", "markup"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_refusals(save, content, cause):
    with pytest.raises(InputError, match=cause):
        parse(save(content))


def test_a_hashtag_is_not_a_comment(save):
    with pytest.warns(SparseColorWarning, match="'#spark,#graphs'.*read as rows"):
        edges, _ = parse(save("# tags, by day\n#spark,#graphs\n#graphs,math\n"))
    assert edges == [("#spark", "#graphs"), ("#graphs", "math")]


def test_a_code_page_must_be_given(save):
    path = save("from,to\nZoé,Zoë\n".encode("cp1252"))
    with pytest.raises(InputError, match=r"line 2: byte 0xe9.*--encoding"):
        parse(path)
    assert parse(path, encoding="cp1252")[0] == [("Zoé", "Zoë")]


@pytest.mark.parametrize("option", [{"encoding": "klingon"}, {"delimiter": "::"}])
def test_bad_options(save, option):
    with pytest.raises(OptionError):
        parse(save(CLEAN), **option)


def test_string_ids_are_taken_as_written(save):
    assert parse(save("1,2.0\n3,n/a\n"), string_ids=True)[0] == [("1", "2.0"), ("3", "n/a")]


def test_konect_declares_vertices_and_keeps_the_sides_of_a_bipartite_graph_apart(save):
    assert parse(save("% sym unweighted\n% 1 3 3\n1 2\n", "out.a")) == ([(1, 2)], {1, 2, 3})
    assert parse(save("% bip unweighted\n% 1 2 1\n1 1\n", "out.b")) == ([(1, -1)], {1, 2, -1})


def test_empty_graphs(save):
    assert parse(save("source,target\n"))[0] == []
    assert parse(save("# nothing\n"))[0] == []
    with pytest.warns(SparseColorWarning, match="is empty"):
        assert parse(save(""))[0] == []


def test_each_file_has_its_own_layout(save):
    paths = save("src,dst\n1,2\n", "a"), save("dst;src\nbob;ann\ncy;ann\n", "b"), save("", "c")
    assert parse(*paths)[0] == [("1", "2"), ("ann", "bob"), ("ann", "cy")]


def test_a_doubtful_file_follows_the_others(save):
    assert parse(save("a,b\nb,c\n", "1"), save("x,y\n", "2"))[0][-1] == ("x", "y")
    assert parse(save("x,y\n1,2\n", "1"), save("x,y\n", "2"))[0] == [(1, 2)]
    with pytest.raises(InputError, match="Give both a header"):
        parse(save("w,src,dst\n7,1,2\n", "1"), save("7,2,3\n", "2"))


@pytest.mark.parametrize(
    ("text", "columns", "rows"),
    [
        ("color,id\n0,id\n1,b\n", ("id", "color"), [("id", 0), ("b", 1)]),
        ("Node;Colour\n5;0\n", ("id", "color"), [(5, 0)]),
        ("ann,0\nbob,1\n", ("id", "color"), [("ann", 0), ("bob", 1)]),
        ("src,dst,color\n1,a,0\n2,b,1\n", ("src", "dst", "color"), [("1", "a", 0), ("2", "b", 1)]),
        ("id\nAnn Lee\nBo Li\n", ("id",), [("Ann Lee",), ("Bo Li",)]),
        ("4\n5\n", ("id",), [(4,), (5,)]),
        ("a.b,x,c `d`\n1,2,3\n", ("c `d`", "a.b"), [(3, 1)]),
        ("7 1 2\n", ("2", "3"), [(1, 2)]),
    ],
)
def test_other_tables(save, text, columns, rows):
    assert parse(save(text), columns=columns)[0] == rows
