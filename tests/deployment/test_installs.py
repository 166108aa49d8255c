"""The package as users install and submit it, away from the checkout."""

import csv
import shutil
import sys
from pathlib import Path

import networkx as nx
import pyspark

from tests.deployment.conftest import ROOT
from tests.simulation import Colored

EXAMPLE = ROOT / "examples" / "timetable.csv"
SUBMIT = Path(pyspark.__file__).parent / "bin" / "spark-submit"
CLUSTER = (
    "--master",
    "local-cluster[2,1,1024]",
    "--properties-file",
    ROOT / "conf" / "spark-local.conf",
)


def install(run, python, source):
    run(python, "-m", "pip", "install", "--no-deps", "--ignore-installed", source)


def assert_as_in_local_mode(text, **options):
    graph = nx.Graph(list(csv.reader(EXAMPLE.read_text().splitlines()))[1:])
    found = {name: int(color) for name, color in list(csv.reader(text.splitlines()))[1:]}
    assert found == Colored(graph, **options).colors


def test_the_command_from_a_git_url(run, bare_python, tmp_path):
    install(run, bare_python, f"git+file://{ROOT}")
    done = run(
        bare_python.with_name("sparsecolor"),
        "color",
        EXAMPLE,
        cwd=tmp_path,
        PYSPARK_PYTHON=bare_python,
    )
    assert_as_in_local_mode(done.stdout)
    assert "WARN" not in done.stderr


def test_the_wheel_by_command_and_by_spark_submit(run, bare_python, wheel, tmp_path):
    install(run, bare_python, wheel)
    where = {"cwd": tmp_path, "PYSPARK_PYTHON": bare_python, "SPARK_HOME": SUBMIT.parents[1]}
    run(
        SUBMIT,
        *CLUSTER,
        ROOT / "jobs" / "color.py",
        EXAMPLE,
        "-o",
        "out.csv",
        "--local-space",
        8,
        **where,
    )
    assert_as_in_local_mode((tmp_path / "out.csv").read_text(), local_space=8)
    run(SUBMIT, *CLUSTER, ROOT / "jobs" / "verify.py", EXAMPLE, "out.csv", **where)
    run(SUBMIT, *CLUSTER, ROOT / "jobs" / "partition.py", EXAMPLE, "-o", "layers.csv", **where)
    assert len((tmp_path / "layers.csv").read_text().splitlines()) == 13
    assert_as_in_local_mode(
        run(bare_python.with_name("sparsecolor"), "color", EXAMPLE, **where).stdout
    )


def test_the_wheel_as_a_zip_caches_its_kernels(run, bare_python, wheel, tmp_path):
    archive = shutil.copy(wheel, tmp_path / "sparsecolor.zip")
    where = {
        "PYSPARK_PYTHON": bare_python,
        "SPARK_HOME": SUBMIT.parents[1],
        "XDG_CACHE_HOME": tmp_path,
    }
    local = "--properties-file", ROOT / "conf" / "spark-local.conf", "--py-files", archive
    run(SUBMIT, *local, ROOT / "jobs" / "color.py", EXAMPLE, "-o", "out.csv", cwd=tmp_path, **where)
    assert_as_in_local_mode((tmp_path / "out.csv").read_text())
    assert list((tmp_path / "numba").rglob("*.nbc"))


def test_executors_without_the_package_are_named(run, bare_python, tmp_path):
    done = run(
        sys.executable,
        "-m",
        "sparsecolor",
        "color",
        EXAMPLE,
        status=2,
        cwd=tmp_path,
        PYSPARK_PYTHON=bare_python,
    )
    assert "executors' Python has no module named 'sparsecolor'" in done.stderr
    assert "Traceback" not in done.stderr
