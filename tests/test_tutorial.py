"""The programs in the README, the tutorial and CONTRIBUTING.md do what those pages say."""

import re
import textwrap
from pathlib import Path

import pyarrow as pa
import pytest

from sparsecolor.io.text.lines import BadLine

ROOT = Path(__file__).parents[1]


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
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text(), re.DOTALL)
    names = {}
    exec(textwrap.dedent(blocks[-1]), names)
    rows = names["Arrows"]().read(pa.array(["# a path", "a -> b", "", "b->c"]))
    assert [column.to_pylist() for column in rows.columns] == [["a", "b"], ["b", "c"]]
    with pytest.raises(BadLine, match="expected two ids"):
        names["Arrows"]().read(pa.array(["a b"]))
