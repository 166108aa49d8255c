"""Real YARN and HDFS on loopback, and the docs' lines that submit to them."""

import getpass
import io
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import pandas as pd
import psutil

from tests.deployment.conftest import ROOT, SPARK_HOME

HERE = Path(__file__).parent
LINES = {
    mode: line
    for line, mode in re.findall(
        r"```sh\n(spark-submit --master yarn --deploy-mode (\w+).*?)\n```",
        (ROOT / "docs/running.md").read_text(),
        re.DOTALL,
    )
}
# What an administrator would set, and what spares a small test some time.
DEFAULTS = f"""\
spark.yarn.jars local:{SPARK_HOME}/jars/*
spark.yarn.appMasterEnv.SPARK_LOCAL_IP 127.0.0.1
spark.executorEnv.SPARK_LOCAL_IP 127.0.0.1
spark.yarn.report.interval 300ms
spark.ui.enabled false
spark.sql.codegen.wholeStage false
spark.sql.shuffle.partitions 2
"""


def wait_for(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.2)
    return found


class Hdfs:
    def __init__(self, port):
        self._port = port

    def _call(self, method, path, operation, data=None):
        url = f"http://127.0.0.1:{self._port}/webhdfs/v1{path}"
        url += f"?user.name={getpass.getuser()}&op={operation}"
        send = build_opener(ProxyHandler({})).open
        if data is not None:
            url = json.load(send(Request(f"{url}&noredirect=true", method=method)))["Location"]
        return send(Request(url, data, method=method)).read()

    def write(self, path, data):
        self._call("PUT", path, "CREATE", data)

    def read(self, path):
        with suppress(HTTPError):
            return self._call("GET", path, "OPEN")
        return None

    def list(self, path):
        found = json.loads(self._call("GET", path, "LISTSTATUS"))["FileStatuses"]["FileStatus"]
        return [entry["pathSuffix"] for entry in found]

    def table(self, path):
        read = pd.read_csv if path.endswith(".csv") else pd.read_parquet
        parts = (self.read(f"{path}/{name}") for name in self.list(path) if name[:5] == "part-")
        return pd.concat(read(io.BytesIO(part)) for part in parts if part)


class Yarn:
    def __init__(self, folder, process, hdfs, variables):
        self.folder, self.process, self.hdfs, self._variables = folder, process, hdfs, variables

    def submit(self, mode, job, *arguments):
        """Start the docs' line for a deploy mode, with another job in place of its own."""
        line = LINES[mode].partition("jobs/")[0] + shlex.join([f"jobs/{job}.py", *arguments])
        log = self.folder / f"submit-{len(list(self.folder.glob('submit-*')))}.log"
        with log.open("w") as file:
            command = "sh", "-c", f"{SPARK_HOME}/bin/{line}"
            process = subprocess.Popen(
                command, cwd=ROOT, env=self._variables, stdout=file, stderr=file
            )
        return Application(self, process, log)


class Application:
    def __init__(self, yarn, process, log):
        self._yarn, self._process, self._log = yarn, process, log

    def finish(self, status=0):
        """Return what spark-submit printed, and what the containers did."""
        ended = self._process.wait(900)
        text = self._log.read_text()
        for name in set(re.findall(r"application_\d+_\d+", text)):
            # A search of all folders would meet those that YARN is deleting.
            logs = self._yarn.folder.glob(f"target/test/data/yarn/*/*logDir*/{name}/*/std*")
            text += "".join(f"\n{log.parent.name}\n{log.read_text()}" for log in sorted(logs))
        assert ended == status, text[-8000:]
        return text

    def kill(self, main_class):
        """Kill the processes of one container, which a node manager of ours has started."""
        java = next(
            child
            for child in self._yarn.process.children(recursive=True)
            if _runs_java(child, main_class)
        )
        for process in java, *java.children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                process.kill()


def _runs_java(process, main_class):
    with suppress(psutil.NoSuchProcess):
        return process.name() == "java" and any(p.endswith(main_class) for p in process.cmdline())
    return False


@contextmanager
def yarn_cluster(folder):
    (client,) = SPARK_HOME.glob("jars/hadoop-client-api-*.jar")
    version = f"-Dhadoop.version={client.stem.split('-')[-1]}"
    fetch = "mvn", "-q", "-f", HERE / "pom.xml", "dependency:copy-dependencies", version
    subprocess.run([*fetch, f"-DoutputDirectory={folder}/lib"], check=True)
    (folder / "conf").mkdir()
    (folder / "conf" / "spark-defaults.conf").write_text(DEFAULTS)
    # The cluster's own Python has none of our libraries.
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "python"], check=True)
    java = Path(os.environ.get("JAVA_HOME") or Path(shutil.which("java")).resolve().parents[1])
    variables = {name: os.environ[name] for name in ("HOME", "JAVA_TOOL_OPTIONS", "SPARK_LOCAL_IP")}
    variables |= dict.fromkeys(("HADOOP_CONF_DIR", "SPARK_CONF_DIR"), f"{folder}/conf")
    variables |= {"JAVA_HOME": str(java), "SPARK_HOME": str(SPARK_HOME), "LANG": "C.UTF-8"}
    variables["PATH"] = f"{folder}/python/bin:/usr/bin:/bin"

    log = folder / "cluster.log"
    command = java / "bin/java", "-Xmx1g", "--add-opens=java.base/java.lang=ALL-UNNAMED"
    command += ("-Djdk.lang.Process.launchMechanism=vfork",)  # Hadoop runs chmod on every file.
    command += f"-Djava.io.tmpdir={folder}", "-cp", f"{folder}/lib/*", HERE / "MiniCluster.java"
    with log.open("w") as file:
        process = psutil.Popen(command, cwd=folder, env=variables, stdout=file, stderr=file)

    def port():
        assert process.poll() is None, log.read_text()[-4000:]
        return re.search(r"WebHDFS port (\d+)\.", log.read_text())

    try:
        hdfs = Hdfs(wait_for(port, 180)[1])
        hdfs.write("/env.tar.gz", (ROOT / "dist" / "env.tar.gz").read_bytes())
        yield Yarn(folder, process, hdfs, variables | {"ENV": "hdfs:///env.tar.gz"})
    finally:
        children = process.children(recursive=True) if process.is_running() else []
        for started in *children, process:
            with suppress(psutil.NoSuchProcess):
                started.kill()
