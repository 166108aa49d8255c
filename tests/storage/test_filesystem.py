import ntpath
import os
from types import SimpleNamespace

import pyarrow as pa
import pytest
from pyarrow import fs

from sparsecolor.errors import reason
from sparsecolor.storage.filesystem import ArrowStorage, HadoopStorage, LocalStorage, storage_for


@pytest.fixture(params=["local", "hadoop", "arrow"])
def storage(request, tmp_path):
    if request.param == "hadoop":
        return HadoopStorage(request.getfixturevalue("spark"), tmp_path.as_uri())
    return LocalStorage() if request.param == "local" else ArrowStorage(tmp_path.as_uri())


def test_files(storage, tmp_path):
    path = f"file://{tmp_path}/a [1]/b c/file"
    assert not storage.exists(path)
    assert storage.create(path, b"first")
    assert not storage.create(path, b"second")
    assert (storage.read(path), storage.read(path, 2)) == (b"first", b"fi")
    storage.write(path, b"third")
    assert storage.read(path, 100) == b"third"
    assert storage.list(f"{tmp_path}/a [1]/b c") == ["file"]
    assert storage.stat(path)[1:] == (5, False)
    with pytest.raises(FileNotFoundError):
        storage.read(f"{path}2")


def test_folders(storage, tmp_path):
    old, new = f"{tmp_path}/old", f"{tmp_path}/new"
    storage.write(f"{old}/upper/file", b"x")
    storage.rename(old, new)
    assert (storage.list(old), storage.read(f"{new}/upper/file")) == ([], b"x")
    storage.delete(f"{new}/upper")
    storage.delete(f"{new}/upper")
    assert [path.name for path in tmp_path.rglob("*")] == ["new"]


def test_paths_for_spark():
    storage = LocalStorage()
    assert storage.absolute("file:///a/../b [1]/") == "file:/b [1]"
    assert storage.spark_path("/b [1]/*") == r"file:/b \[1\]/\*"


def test_a_path_without_a_scheme_follows_the_default_file_system(spark, tmp_path):
    assert isinstance(storage_for(spark, tmp_path), LocalStorage)
    settings = {
        "fs.viewfs.mounttable.home.link./data": tmp_path.as_uri(),
        "fs.defaultFS": "viewfs://home/",
    }
    for key, value in settings.items():
        spark.conf.set(key, value)
    try:
        storage = storage_for(spark, "/data/file")
        storage.write("/data/file", b"old")
        storage.write("/data/file", b"new")
    finally:
        for key in settings:
            spark.conf.unset(key)
    assert storage.absolute("/data/file") == "viewfs://home/data/file"
    assert (tmp_path / "file").read_bytes() == b"new"


class Serverless:
    """A Connect session that refuses to show its settings."""

    __module__ = "pyspark.sql.connect.session"

    @property
    def conf(self):
        raise RuntimeError("[CONFIG_NOT_AVAILABLE]")


def test_paths_on_serverless_compute(monkeypatch):
    monkeypatch.setenv("DATABRICKS_RUNTIME_VERSION", "client.4")
    monkeypatch.setattr("os.getcwd", lambda: "/Workspace/Users/me")
    for path, for_spark in {
        "edges.csv": "file:/Workspace/Users/me/edges.csv",
        "dbfs:/Volumes/a/b/c": "/Volumes/a/b/c",
        "/tmp/report.json": "/tmp/report.json",
    }.items():
        assert storage_for(Serverless(), path).absolute(path) == for_spark
    with pytest.raises(OSError, match="under /Volumes"):
        storage_for(Serverless(), "dbfs:/user/edges")


def test_the_reason_is_the_root_cause():
    trace = (
        "An error occurred while calling o1.load.\n: org.apache.spark.SparkException: Job aborted\n"
        "\tat org.Thing.run(Thing.java:1)\nCaused by: java.io.EOFException: Unexpected end\n\tat x"
    )
    assert reason(RuntimeError(trace)) == "Unexpected end"


def test_a_windows_drive_survives_the_trip_through_a_uri(monkeypatch):
    windows = SimpleNamespace(path=ntpath, sep="\\", fspath=os.fspath)
    monkeypatch.setattr("sparsecolor.storage.filesystem.os", windows)
    storage = LocalStorage()
    assert storage.absolute(r"C:\data\x") == "file:/C:/data/x"
    assert storage.local_path("file:/C:/data/x") == "C:/data/x"
    assert storage.local_path(storage.scratch_beside(r"C:\data\x")).startswith("C:/data/.sparse")


class FlatAzure:
    """Arrow's local file system, less what an Azure account with a flat namespace lacks."""

    type_name = "abfs"

    def move(self, source, target):
        raise pa.ArrowNotImplementedError("Move is not supported on flat namespace accounts")

    def __getattr__(self, name):
        return getattr(fs.LocalFileSystem(), name)


def test_a_store_that_cannot_move_files(tmp_path):
    storage = ArrowStorage("file:///")
    storage._system = FlatAzure()
    for content in b"first", b"second":
        storage.write(f"file://{tmp_path}/old/file", content)
    storage.rename(f"file://{tmp_path}/old", f"file://{tmp_path}/new")
    assert [path.name for path in tmp_path.rglob("*")] == ["new", "file"]
    assert (tmp_path / "new" / "file").read_bytes() == b"second"
