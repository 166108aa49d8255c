"""Each block of the tutorial prints what the page shows below it."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def test_the_tutorial(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page, names = (DOCS / "tutorial.md").read_text(), {}
    steps = re.findall(r"```python\n(.*?)```\n\n```text\n(.*?)```", page, re.DOTALL)
    assert len(steps) == page.count("```python")
    for code, output in steps:
        exec(code, names)
        assert capsys.readouterr().out == output
    for picture in re.findall(r"\]\((\w+\.png)\)", page):
        assert (tmp_path / picture).exists() and (DOCS / picture).exists()
