"""The programs that each release showed its users, unchanged."""

import runpy

import pytest

from tests.deployment.conftest import ROOT


@pytest.mark.parametrize(
    "name, output",
    [
        ("readme_12a9940", "3 colors, optimal"),
        ("readme_aabaaa7", "3 colors, optimal"),
        ("jacobian_12a9940", "5 products for 2,500 columns"),
    ],
)
def test_a_released_program(spark, monkeypatch, capsys, name, output):
    monkeypatch.chdir(ROOT)
    runpy.run_path(f"tests/releases/{name}.py", run_name="__main__")
    assert output in capsys.readouterr().out
