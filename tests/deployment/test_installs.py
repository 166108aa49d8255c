"""The package as users install and submit it, away from the checkout."""

import csv
import os
import re
import sys

import networkx as nx

from tests.deployment.conftest import ROOT, SPARK_HOME
from tests.simulation import Colored

EXAMPLE = ROOT / "examples" / "timetable.csv"
SUBMIT = SPARK_HOME / "bin" / "spark-submit"


def install(run, python, source):
    run(python, "-m", "pip", "install", "--no-deps", "--ignore-installed", source)


def assert_as_in_local_mode(text, **options):
    graph = nx.Graph(list(csv.reader(EXAMPLE.read_text().splitlines()))[1:])
    found = {name: int(color) for name, color in list(csv.reader(text.splitlines()))[1:]}
    assert found == Colored(graph, **options).colors


def submit(run, python, master, job, *arguments):
    """Run one of `jobs/` in the folder that holds the environment of `python`."""
    folder = python.parents[2]
    where = {"PYSPARK_PYTHON": python, "SPARK_HOME": SPARK_HOME}
    spark = "--master", master, "--properties-file", ROOT / "conf" / "spark-local.conf"
    run(SUBMIT, *spark, ROOT / "jobs" / f"{job}.py", EXAMPLE, *arguments, cwd=folder, **where)


def command(run, python, *arguments):
    program = python.with_name("sparsecolor")
    return run(program, *arguments, cwd=python.parents[2], PYSPARK_PYTHON=python)


def test_the_command_from_a_git_url(run, bare_python):
    install(run, bare_python, f"git+file://{ROOT}")
    done = command(run, bare_python, "color", EXAMPLE)
    assert_as_in_local_mode(done.stdout)
    assert "WARN" not in done.stderr


def test_the_wheel_on_separate_executors_and_by_command(run, bare_python, wheel, tmp_path):
    install(run, bare_python, wheel)
    submit(
        run, bare_python, "local-cluster[2,1,1024]", "color", "-o", "out.csv", "--local-space", 8
    )
    assert_as_in_local_mode((tmp_path / "out.csv").read_text(), local_space=8)
    submit(run, bare_python, "local[1]", "verify", "out.csv")
    assert_as_in_local_mode(command(run, bare_python, "color", EXAMPLE).stdout)


def test_the_first_command_of_the_readme_needs_no_java(run, bare_python, wheel, tmp_path):
    install(run, bare_python, wheel)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    first = re.search(r"^sparsecolor .*", (ROOT / "README.md").read_text(), re.MULTILINE)[0]
    run("/bin/sh", "-c", first, cwd=tmp_path, PATH=bare_python.parent, JAVA_HOME="")
    assert_as_in_local_mode((tmp_path / "colors.csv").read_text())


def test_executors_without_the_package_are_named(run, bare_python, tmp_path):
    program = sys.executable, "-m", "sparsecolor", "color", EXAMPLE, "--engine=spark"
    done = run(*program, status=2, cwd=tmp_path, PYSPARK_PYTHON=bare_python)
    assert "executors' Python has no module named 'sparsecolor'" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_session_that_the_library_starts(run, bare_python, tmp_path):
    """The Python on the PATH lacks our libraries, and nobody has named another."""
    program = f"import sparsecolor as sc; print(sc.color({str(EXAMPLE)!r}).colors.count())"
    program += f"; print(sc.color({str(EXAMPLE)!r}, engine='spark').num_colors)"
    python = "env", "-u", "PYSPARK_PYTHON", sys.executable, "-c", program
    path = f"{bare_python.parent}:{os.environ['PATH']}"
    assert run(*python, PATH=path).stdout.split()[-1] == "3"
    failed = run(*python, status=1, JAVA_HOME=tmp_path).stderr
    assert "ClusterError: Java was not found" in failed and "JAVA_GATEWAY_EXITED" not in failed
