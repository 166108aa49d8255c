"""The notebooks and the README's commands run as written."""

import re
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

from tests.deployment.conftest import ROOT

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
