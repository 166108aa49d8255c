"""The notebooks, the README's commands and the programs that start Spark run as written."""

import re
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

from tests.deployment.conftest import ROOT
from tests.pages import programs

README = (ROOT / "README.md").read_text()


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_a_notebook_runs_and_draws(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


def test_the_readme_commands(run, tmp_path):
    for folder in "examples", "jobs":
        (tmp_path / folder).symlink_to(ROOT / folder)
    commands = re.findall(r"^(?:sparsecolor|spark-submit) .*", README, re.MULTILINE)
    assert commands
    for command in commands:
        run("sh", "-c", f"{Path(sys.executable).parent}/{command}", cwd=tmp_path)
    assert len(pd.read_parquet(tmp_path / "colors")) == len(pd.read_csv(tmp_path / "colors.csv"))


def test_both_programs_on_sizing_give_the_same_colors(run, tmp_path):
    (tmp_path / "edges").mkdir()
    edges = pd.DataFrame({"src": vertex, "dst": vertex * 7 % 501} for vertex in range(1, 501))
    edges.to_parquet(tmp_path / "edges" / "part-0.parquet")
    show = "print(result.report.engine, result.to_dict())\n"
    program = "".join(code + show for code in programs("docs/sizing.md"))
    here, on_spark = run(sys.executable, "-c", program, cwd=tmp_path).stdout.splitlines()[-2:]
    assert on_spark.startswith("spark {") and here == on_spark.replace("spark", "local")
