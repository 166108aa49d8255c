"""What a type checker makes of a user's file, and the package's own names."""

import ast
import re
import subprocess
import sys
from collections import Counter
from dataclasses import fields
from pathlib import Path

import pytest

import sparsecolor as sc
from sparsecolor.options import Options

ROOT = Path(__file__).resolve().parents[1]

PROGRAM = """\
import sparsecolor as sc

def use(g: sc.Graph) -> int:
    g.edge_frame.selectExpr("src")  # wrong
    g.edge_frame.native.selectExpr("src")  # wrong
    g.edge_frame.to_spark().selectExpr("src")
    sc.color(g, efort="low")  # wrong
    sc.color(g, effort="max")  # wrong
    sc.partition(g, effort="low")  # wrong
    sc.color_edges(g, beta=3)  # wrong
    return sc.color(g, "linear", beta=3, lookup="join", work_dir=None).num_colors
"""


def test_mypy_rejects_misspelled_options_and_spark_calls_on_any_table(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", tmp_path / "program.py"]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    wrong = {n for n, line in enumerate(PROGRAM.splitlines(), 1) if line.endswith("# wrong")}
    assert set(map(int, re.findall(r"program\.py:(\d+): error", output))) == wrong, output


def test_the_keywords_of_color_cover_every_option():
    options = {field.name for field in fields(Options)}
    assert set(sc.ColorOptions.__annotations__) == options - {"algorithm"}


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text()) for path in (ROOT / "sparsecolor").rglob("*.py"))
    nodes = (node for tree in trees for node in ast.walk(tree))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
