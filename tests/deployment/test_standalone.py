"""A standalone master and two workers, which have no home and a scratch folder of their own."""

import os
import re
import shutil
import subprocess
import time

import pytest

from tests.deployment.conftest import ROOT, SPARK_HOME, free_port, server
from tests.deployment.test_installs import EXAMPLE, assert_as_in_local_mode

# In a mount namespace of its own, a worker sees an empty disk at the path in $0.
UNSHARED = "unshare", "--map-root-user", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && "$@"'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    (folder / "unshared").mkdir()
    (folder / "spark-defaults.conf").write_text((ROOT / "conf" / "spark-local.conf").read_text())
    return folder


@pytest.fixture(scope="module")
def master(folder):
    if not shutil.which("unshare") or subprocess.call([*UNSHARED, folder / "unshared", "true"]):
        pytest.skip("needs mount namespaces")
    url = f"spark://127.0.0.1:{(port := free_port())}"
    variables = {"SPARK_HOME": SPARK_HOME, "HOME": os.devnull, "XDG_CACHE_HOME": None}

    def daemon(kind, name, *flags):
        program = SPARK_HOME / "bin" / "spark-class", f"org.apache.spark.deploy.{kind}"
        command = *program, "--host", "127.0.0.1", "--webui-port", 0, *flags
        rest = {"SPARK_MASTER_OPTS": "-Dspark.master.rest.enabled=false"}
        return server(folder / name, *UNSHARED, folder / "unshared", *command, **variables, **rest)

    def worker(name):
        size = "--cores", 4, "--memory", "8g", "--work-dir", folder / f"{name}-work"
        return daemon("worker.Worker", name, *size, url)

    with daemon("master.Master", "master", "--port", port):
        wait_for(folder / "master", "ALIVE", 1)
        with worker("one"), worker("two"):
            wait_for(folder / "master", "Registering worker", 2)
            yield url


def wait_for(log, text, times):
    deadline = time.monotonic() + 120
    while log.read_text().count(text) < times:
        assert time.monotonic() < deadline, log.read_text()
        time.sleep(0.2)


def test_the_documented_line_with_the_package_as_a_zip(run, master, folder, wheel, bare_python):
    docs = (ROOT / "docs/running.md").read_text()
    (line,) = re.findall(r'```sh\n(spark-submit --master "\$MASTER.*?)\n```', docs, re.S)
    shutil.copy(wheel, folder / "sparsecolor.zip")
    (folder / "jobs").symlink_to(ROOT / "jobs")
    places = {"MASTER": master, "EDGES": EXAMPLE, "COLORS": "colors.csv", "SCRATCH": "scratch"}
    spark = {"SPARK_HOME": SPARK_HOME, "SPARK_CONF_DIR": folder, "PYSPARK_PYTHON": bare_python}
    command = f"{SPARK_HOME}/bin/{line} --effort low"
    run("sh", "-c", command, cwd=folder, HOME=os.devnull, PYTHONPATH="", **places, **spark)
    assert_as_in_local_mode((folder / "colors.csv").read_text(), effort="low")
    assert len(list(folder.glob("*-work/app-*/*/sparsecolor.zip"))) == 2


def test_a_folder_that_is_not_shared_is_an_error(scenario, master, folder):
    old = folder / "unshared" / "colors" / "part-0.parquet"
    old.parent.mkdir()
    old.write_text("good output")
    found = scenario("unshared", master, folder / "unshared")
    assert found["rows that Spark alone reads back"] == 0
    assert found["work_dir"].startswith("WorkDirError: The cluster wrote")
    for target in "folder", "table":
        assert re.match("OutputError: .* does not find all the rows", found[target])
    assert old.read_text() == "good output"
