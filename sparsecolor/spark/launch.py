"""Finding or starting the Spark session."""

from __future__ import annotations

import logging
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING

from sparsecolor import machine
from sparsecolor.errors import ClusterError
from sparsecolor.spark.session import is_connect

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_LOOPBACK = "127.0.0.1"
# Any of these means that spark-submit, Databricks or the user has decided where Spark runs.
_HOSTED = ("PYSPARK_GATEWAY_PORT", "DATABRICKS_RUNTIME_VERSION", "SPARK_REMOTE", "MASTER")
# A run on a small file is over before optimized or generated JVM code repays its compilation.
_SMALL_BYTES = 1 << 22
_SHORT_RUN = {
    "spark.driver.defaultJavaOptions": "-XX:TieredStopAtLevel=1",
    "spark.sql.codegen.wholeStage": "false",
}
# Linux can stall a worker's TCP socket for good, once it is full in both directions.
_LONG_RUN = {"spark.python.unix.domain.socket.enabled": "true"}


def active_session() -> SparkSession | None:
    """Return the session that the caller has started, in this thread or another."""
    with suppress(Exception):
        return sys.modules["pyspark.sql"].SparkSession.active()
    return None


def default_session() -> SparkSession:
    """Return the session at hand, or start one as the command does."""
    return open_session(None, {}, verbose=True, path=None)


def open_session(
    master: str | None, settings: dict[str, str], verbose: bool, path: str | None
) -> SparkSession:
    """Return the session at hand, or start one: by default on loopback, to read `path`."""
    from pyspark.sql import SparkSession

    if (active := active_session()) is not None:
        return active
    settings = {"spark.ui.showConsoleProgress": "false", **settings}
    if master is not None:
        settings["spark.remote" if master.startswith("sc://") else "spark.master"] = master
    if "spark.master" not in settings and "spark.remote" not in settings and not _is_configured():
        settings["spark.master"] = "local[*]"
    if settings.get("spark.master", "").startswith("local"):
        os.environ.setdefault("SPARK_LOCAL_IP", _LOOPBACK)
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        settings = _local_settings() | _settings_to_read(path) | settings

    builder = SparkSession.builder
    if "DATABRICKS_RUNTIME_VERSION" not in os.environ:
        builder = builder.appName("sparsecolor").config(map=dict(settings))
    with tempfile.TemporaryFile() as log:
        try:
            with nullcontext() if verbose else _output_to(log):
                spark = builder.getOrCreate()
        except Exception as error:
            log.seek(0)
            raise _failure_to_start(error, log.read().decode(errors="replace")) from None
    if not verbose:
        # PySpark logs each failed query as JSON, beside the error that it raises.
        for name in "DataFrameQueryContextLogger", "SQLQueryContextLogger":
            logging.getLogger(name).disabled = name in logging.root.manager.loggerDict
        if not is_connect(spark):
            spark.sparkContext.setLogLevel("ERROR")
    return spark


def asks_for_spark(master: str | None, settings: dict[str, str]) -> bool:
    """Tell whether the flags or the environment say where Spark runs, or where its files are."""
    places = ("spark.master", "spark.remote", "spark.hadoop.fs.defaultFS")
    is_named = master is not None or any(name in settings for name in places)
    return is_named or "HADOOP_CONF_DIR" in os.environ or _is_configured()


def java_problem() -> str | None:
    """Say what to install, if Java is missing or too old for this PySpark."""
    import pyspark

    needed = 17 if int(pyspark.__version__.split(".")[0]) >= 4 else 8
    advice = (
        f"Install Java {max(needed, 17)} (such as openjdk-17-jre-headless), or set JAVA_HOME to it."
    )
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    if java is None:
        return f"Java was not found{f' in JAVA_HOME ({home})' if home else ''}. {advice}"
    banner = subprocess.run([java, "-version"], capture_output=True, text=True, check=False)
    found = re.search(r'version "(?:1\.)?(\d+)', banner.stderr + banner.stdout)
    if found is None:
        return f"{java} does not run. {advice}"
    return f"Java {found[1]} is too old for Spark. {advice}" if int(found[1]) < needed else None


def _settings_to_read(path: str | None) -> dict[str, str]:
    if path is None:
        return {}
    if os.path.isfile(path) and os.path.getsize(path) <= _SMALL_BYTES:
        return _SHORT_RUN
    return _LONG_RUN if sys.platform == "linux" else {}


def _is_configured() -> bool:
    if any(name in os.environ for name in _HOSTED):
        return True
    if re.search(r"--master|--remote|spark\.master", os.environ.get("PYSPARK_SUBMIT_ARGS", "")):
        return True
    folder = os.environ.get("SPARK_CONF_DIR") or Path(os.environ.get("SPARK_HOME", ""), "conf")
    with suppress(OSError):
        defaults = Path(folder, "spark-defaults.conf").read_text()
        return re.search(r"^\s*spark\.(master|remote)\b", defaults, re.MULTILINE) is not None
    return False


def _local_settings() -> dict[str, str]:
    """Give the JVM a third of the memory: the Python workers need their share."""
    return {
        "spark.driver.bindAddress": _LOOPBACK,
        "spark.driver.host": _LOOPBACK,
        "spark.driver.memory": f"{max(machine.memory() // 3 >> 20, 512)}m",
        "spark.driver.maxResultSize": "0",
        "spark.ui.enabled": "false",
    }


@contextmanager
def _output_to(log: IO[bytes]) -> Iterator[None]:
    """Point standard output and error at `log`, for the JVM that starts inside to inherit."""
    saved = {stream: os.dup(stream) for stream in (1, 2)}
    try:
        for stream in saved:
            os.dup2(log.fileno(), stream)
        yield
    finally:
        for stream, copy in saved.items():
            os.dup2(copy, stream)
            os.close(copy)


def _failure_to_start(error: Exception, log: str) -> ClusterError:
    causes = re.findall(r"(?:Exception|Error): (.+)", f"{error}\n{log}")
    cause = causes[0] if causes else str(error).partition("\n")[0]
    return ClusterError(java_problem() or f"Spark did not start: {cause}")
