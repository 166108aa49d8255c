"""The programs in the README, the tutorial and some other pages do what those say."""

import re
import shlex

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from sparsecolor.cli import main
from sparsecolor.io.text.lines import BadLine
from sparsecolor.rounds.graph import BlockResult
from sparsecolor.rounds.values import Values
from tests.pages import ROOT, programs
from tests.simulation import load, read


@pytest.mark.parametrize("name", ["README.md", "docs/tutorial.md"])
def test_a_page_prints_what_it_shows(spark, tmp_path, monkeypatch, capsys, name):
    monkeypatch.chdir(tmp_path)
    page, names = (ROOT / name).read_text(), {}
    steps = re.findall(r"```python\n(.*?)```\n\n```text\n(.*?)```", page, re.DOTALL)
    assert len(steps) == page.count("```python") > 0
    for code, output in steps:
        exec(code, names)
        assert capsys.readouterr().out.rstrip() == output.rstrip()
    for picture in re.findall(r"\]\((\w+\.png)\)", page):
        assert (tmp_path / picture).exists() and (ROOT / "docs" / picture).exists()


def test_the_format_that_contributors_are_shown():
    exec(programs("CONTRIBUTING.md")[-1], names := {})
    rows = names["Arrows"]().read(pa.array(["# a path", "a -> b", "", "b->c"]))
    assert [column.to_pylist() for column in rows.columns] == [["a", "b"], ["b", "c"]]
    with pytest.raises(BadLine, match="expected two ids"):
        names["Arrows"]().read(pa.array(["a b"]))


def test_the_round_in_the_architecture():
    wheel = nx.wheel_graph(200)
    graph, _, _ = load(wheel, local_space=40, lookup="join")
    names = {"graph": graph, "state": Values(), "np": np, "BlockResult": BlockResult}
    exec(*programs("docs/architecture.md"), names)
    assert graph.num_hubs == 1
    assert read(graph, names["result"].values["degree"]) == dict(wheel.degree)


def test_the_commands_that_schedule(spark, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = pd.DataFrame(
        {"seq": seq, "tx": seq // 2, "payer": seq % 7, "payee": seq % 5, "guarantor": seq % 3}
        for seq in range(20)
    )
    rows.to_csv("transfers.csv", index=False)
    spark.createDataFrame(rows).createOrReplaceTempView("changes")
    (commands,) = programs("docs/scheduling.md", "sh")
    try:
        for command in commands.replace("\\\n", "").splitlines():
            main(shlex.split(command)[1:])
        assert len(pd.read_parquet("plan.parquet")) == spark.table("plan").count() == len(rows)
    finally:
        spark.catalog.dropTempView("changes")
        spark.sql("DROP TABLE IF EXISTS plan")
