"""What is said about an input: the account in the report, and warnings whose advice works."""

import gzip
import json
import re
import shlex
import tracemalloc
import uuid
import warnings

import networkx as nx
import pandas as pd
import pyarrow as pa
import pytest

import sparsecolor as sc
from sparsecolor.cli import main
from sparsecolor.io.reading import Loader
from sparsecolor.io.text import reader, source
from tests.io.parsing import graph_in, graph_like

pytestmark = pytest.mark.filterwarnings("error::sparsecolor.SparseColorWarning")

EXPORT = "Roads, May\n\nkm,from,to\n" + "5,1,2\n# closed\n" + "7,2,3\n" * 200


@pytest.fixture
def command(capsys):
    def run(*arguments):
        try:
            main([*map(str, arguments)])
        except SystemExit as stop:
            assert stop.code == 2
        return capsys.readouterr()

    return run


def test_the_summary_the_result_and_the_report_say_what_was_read(save, command, tmp_path):
    path, report = save(EXPORT), tmp_path / "report.json"
    summary = command("color", path, "--report", report).err
    assert json.loads(report.read_text())["input"] == {
        "source": path,
        "format": "delimited text",
        "columns": ["from", "to"],
        "left_out": ["km"],
        "skipped_rows": 3,
        "first_row": [1, 2],
    }
    for text in summary, repr(sc.color(path)):
        assert re.search(r"(?s)columns\W+from, to.*out\W+km.*3 rows.*first edge\W+1, 2", text)


def test_executors_give_the_same_account_and_split_alike(spark, save, monkeypatch):
    paths = save(EXPORT), save("src,dst\n" + '1,"[2, 3]"\n' * 100 + "4,[]\n", "lists.csv")
    small = [
        sc.read_graph(path, split=split) for path, split in zip(paths, [None, ","], strict=True)
    ]
    monkeypatch.setattr(reader, "DRIVER_BYTES", 0)
    monkeypatch.setattr(reader, "_SAMPLE_BYTES", 400)
    large = [
        sc.read_graph(path, split=split) for path, split in zip(paths, [None, ","], strict=True)
    ]
    assert [graph.account for graph in large] == [graph.account for graph in small]
    assert large[1].edge_frame.spark and sorted(v.id for v in large[1].vertices.collect()) == [
        1,
        2,
        3,
        4,
    ]


def test_a_report_of_version_1_needs_no_account():
    stored = {"vertices": 2, "edges": 1, "self_loops": 0, "max_degree": 1, "options": {}}
    stored |= {"lookup": "broadcast", "blocks": 1, "hubs": 0, "largest_block": 1, "seconds": 0.1}
    stored |= {"rounds": [], "num_colors": 2, "optimal": True, "palette_bound": 2}
    report = sc.Report(**stored)
    assert report.to_dict().items() >= (stored | {"format_version": 1}).items()
    assert next(iter(report.summary())) == "vertices"


ADVISED = {
    "relation": ("color", "ras\tbinds\traf\tmek\nraf\tbinds\tmek\n", {"ras", "raf", "mek"}),
    "label": ("color", "team,who,,\nred,ann,bo,cy\nblue,cy,ann,\n", {"ann", "bo", "cy"}),
    "numbered cells": ("color", "cell,n1,n2,n3\n1,7,8,9\n2,8,9,7\n3,9,7,8\n", {"7", "8", "9"}),
    "counted corners": ("color", "3 7 8 9\n2 9 8\n", {"7", "8", "9"}),
    "adjacency": ("color", "1 2 3\n2 1 3\n3 1 2\n", {"1", "2", "3"}),
    "neighbors": ("color", 'node,next\n1,"[2, 3]"\n2,[3]\n3,[]\n', {"1", "2", "3"}),
    "json": ("color", '{"src": 1, "dst": [2, 3]}\n{"src": 2, "dst": [3]}\n', {"1", "2", "3"}),
    "resources": ("color-conflicts", "item,resource\na,x;y\nb,y;z\nc,z;x\nc,x\n", {"a", "b", "c"}),
    "items": ("color-conflicts", 'item,resource\n"{a,b}",1\n"{a,b,c}",2\n', {"a", "b", "c"}),
}


@pytest.mark.parametrize("kind", ADVISED)
def test_the_first_advice_leads_to_the_triangle(save, command, kind):
    name, text, ids = ADVISED[kind]
    flags = []
    for _ in range(3):
        out, err = command(name, save(text), *flags)
        if out:
            break
        flags += shlex.split(re.search(r"(?i)pass (--.*?)(\.| or | \()", err)[1])
    colors = dict(line.split(",") for line in out.split()[1:])
    assert flags and "warning" not in err
    assert colors.keys() == ids and len(set(colors.values())) == 3


def test_a_label_among_the_ids_is_pointed_out(save):
    path = save("ras binds raf mek\nraf binds mek\n", "g.txt")
    for options in {"format": "adjlist"}, {"src": "1", "dst": "3"}:
        with pytest.warns(sc.SparseColorWarning, match="--format adjlist --skip-column 2"):
            graph_in(path, **options)
    triangle = graph_like(nx.complete_graph(["ras", "raf", "mek"]))
    assert graph_in(save("ras binds raf mek\nraf binds mek\n", "g.sif")) == triangle


@pytest.mark.parametrize(
    ("text", "message"),
    [("#a b c\nb c\n", "'#a b c' was skipped"), ("1 2 0\n3 4 0\n5 6 7\n", "0 was read as an id")],
)
def test_markers_in_groups(save, text, message):
    with pytest.warns(sc.SparseColorWarning, match=message):
        graph_in(save(text), "groups")


def test_an_edge_that_is_given_two_colors_is_named():
    with pytest.raises(sc.InputError, match=r"more than one color.*\(4, 5\)"):
        sc.color_edges([(4, 5)], precolored={(4, 5): 0, (5, 4): 1})


def test_id_spaces_in_a_header_stay_apart(save):
    text = "who:START_ID(Cook),:END_ID({}),times:int\n1,2,1\n2,3,1\n3,1,2\n"
    result = sc.color(save(text.format("Dish")))
    assert (result.report.vertices, result.num_colors) == (6, 2) and "Dish:1" in result.to_dict()
    assert sc.color(save(text.format("Cook"))).num_colors == 3


KEY = str(uuid.UUID(int=0xABCDEF))
DOUBTS = {
    "zeros": (["0417", "417"], "'0417' and '417' look alike"),
    "fractions": (["2.5", "2.50"], "'2.5' and '2.50' look alike"),
    "case": ([KEY, KEY.upper()], "look alike"),
    "marker": (["none", "none", "x"], "'none' was read as a name"),
    "padding": ([-9, -9, 4], "-9 was read as an id"),
    "list": (["k1 k2", "k3"], "may be a list"),
}


@pytest.mark.parametrize("kind", DOUBTS)
def test_every_function_has_the_same_doubts(save, kind):
    keys, message = DOUBTS[kind]
    others = [i if isinstance(key, int) else f"row{i}" for i, key in enumerate(keys, 10)]
    table = pd.DataFrame({"src": others, "dst": keys})
    for call in (
        lambda: sc.color(table),
        lambda: sc.color_conflicts(table, "src", "dst"),
        lambda: sc.schedule(table, "dst", 2),
        lambda: sc.read_graph(save(table.to_csv(index=False))),
    ):
        with pytest.warns(sc.SparseColorWarning, match=message):
            call()


def test_a_dataframe_on_spark_is_reviewed_and_split(spark):
    table = spark.sql(
        "SELECT *, 0 note FROM VALUES (1, '[a, b]'), (2, '[b]'), (3, '[]') t(item, resource)"
    )
    for engine in "auto", "spark":
        with pytest.raises(sc.InputError, match="column 'resource' looks like a list"):
            sc.color_conflicts(table, engine=engine)
    result = sc.color_conflicts(table, split=",")
    assert (result.clique, result.report.input["left_out"]) == ([1, 2], ["note"])
    assert result.report.input["first_row"] == [1, "a"]
    edges = spark.sql("SELECT * FROM VALUES (1, '2;3'), (2, '3'), (4, '') t(src, dst)")
    assert list(sc.color(edges, split=";").to_dict()) == [1, 2, 3, 4]
    spaces = spark.sql("SELECT 1 `:START_ID(Cook)`, 1 `:END_ID(Dish)`")
    assert list(sc.color(spaces).to_dict()) == ["Cook:1", "Dish:1"]


@pytest.mark.parametrize("engine", ["auto", "spark"])
@pytest.mark.parametrize("text", ["source,target\na,b\nb,c\n", "cause,effect\n1,2\n2,3\n"])
def test_a_header_that_spark_read_as_a_row_is_pointed_out(spark, save, text, engine):
    path = save(text)
    with pytest.warns(sc.SparseColorWarning, match="header=True"):
        sc.color(spark.read.csv(path), engine=engine).release()
    with warnings.catch_warnings():
        warnings.simplefilter("error", sc.SparseColorWarning)
        assert sc.color(spark.read.csv(path, header=True)).report.vertices == 3
        assert sc.color(spark.read.csv(save(text.partition("\n")[2]))).report.vertices == 3


def test_a_table_of_vertices_is_not_taken_for_edges():
    masts = pd.DataFrame({"id": [1, 2, 3], "place": ["hill", "port", "isle"]})
    with pytest.raises(sc.InputError, match="pass it as vertices"):
        sc.color(masts)
    assert sc.color([(1, 2)], vertices=masts).report.vertices == 3


def test_a_table_of_neighbors_is_told_to_split_them():
    table = pd.DataFrame({"id": [1, 2], "neighbors": [[2, 3], [3]]})
    with pytest.raises(sc.InputError, match="split=True"):
        sc.color(table)
    assert sc.color(table, split=True).num_colors == 3


def test_lists_in_a_frame_are_split_on_request():
    for lists in [[2, 3], [3], []], ["2|3", "3", ""]:
        table = pd.DataFrame({"src": [1, 2, 4], "dst": lists})
        result = sc.color(table, split="|")
        assert (result.clique, list(result.to_dict())) == ([1, 2, 3], [1, 2, 3, 4])
    points = pd.DataFrame({"src": ["[0, 1]"], "dst": ["[1, 1]"]})
    assert sc.color(points, split=False).report.vertices == 2
    with pytest.warns(sc.SparseColorWarning, match="array in column 'src' was read as one id"):
        sc.color(pd.DataFrame({"src": [[0, 1]], "dst": [[1, 1]]}))


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("zip,near\n01001,1002.0\n01002,1001.0\n", None, "'01001' and '1001.0'"),
        ("src,dst\n1,2\n#3,1\n", None, "'#3,1'.*skipped as comments"),
        ("4 3\n1 2\n2 3\n3 4\n", None, "counts the vertices and edges"),
        ("job,key\nx,7\ny,7\nTotal,14\n", ["key"], "'Total' was read as an id"),
        ("job,a,b,c\n1,1,2,0\n2,3,4,0\n3,5,6,7\n", ["a", "b", "c"], "0 was read as an id"),
    ],
)
def test_markers_do_not_pass_in_silence(save, text, columns, message):
    with pytest.warns(sc.SparseColorWarning, match=message):
        sc.color_conflicts(save(text), "job", columns) if columns else graph_in(save(text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",x,y,z\nx,0,1,0\ny,1,0,1\nz,0,1,0\nSum,1,2,1\n", "only one of them has 'Sum'"),
        (",x,y,All\nx,0,1,1\ny,1,0,1\nAll,1,1,2\n", "'All' seems to be a total"),
        (",x,y,z\n,km,km,km\nx,0,1,0\ny,1,0,1\nz,0,1,0\n", "line 2.*units"),
        (",X,Y,Z\nx,0,1,0\ny,1,0,1\nz,0,1,0\n", "one letter case"),
    ],
)
def test_a_spoiled_matrix_gets_its_true_cause(save, text, cause):
    with pytest.raises(sc.InputError, match=cause):
        graph_in(save(text))


@pytest.mark.parametrize(
    ("name", "cause"), [("g.zst", "up to 2 MiB unpacked"), ("g.gz", "at most 1,048,576 bytes")]
)
def test_the_local_engine_refuses_a_bomb_without_holding_it(save, monkeypatch, name, cause):
    monkeypatch.setattr(reader, "_UNSEEN_BYTES", 1 << 20)
    monkeypatch.setattr(source, "MAX_UNPACKED_BYTES", 2 << 20)
    text = b"1,2\n" * 400_000 + b"7" * (40 << 20)
    packed = pa.compress(text, "zstd", asbytes=True) if name == "g.zst" else gzip.compress(text, 1)
    tracemalloc.start()
    with pytest.raises(sc.InputError, match=cause):
        Loader(None, start=None, stays=True).graph(save(packed, name), None, None, None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 25 << 20
