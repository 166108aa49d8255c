"""Files as the driver sees them: one interface over local paths and Spark's file systems.

Every method takes a path as the user wrote it, and fails with an `OSError`.
"""

from __future__ import annotations

import errno
import os
import posixpath
import re
import shutil
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from sparsecolor.errors import reason
from sparsecolor.spark import jvm
from sparsecolor.spark.session import is_connect

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

# Two letters at least, so that a Windows drive is not a scheme.
_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+):/")
_FILE_PREFIX = re.compile(r"^file:(//(localhost)?(?=/))?", re.IGNORECASE)
# Databricks mounts these on the driver under the same names that its Spark uses.
_MOUNTED = re.compile(r"^(dbfs:)?(?=/(Volumes|Workspace)/)")
# These stores show a file only once it is whole, and rename by deleting and copying.
_OBJECT_STORES = ("s3", "s3a", "s3n", "gs", "oss")


class Entry(NamedTuple):
    """A file with its size in bytes, or a folder."""

    path: str
    size: int
    is_folder: bool


def storage_for(spark: SparkSession | None, path: str | os.PathLike[str]) -> Storage:
    """The storage that holds `path`. Without a scheme, that is Spark's default file system."""
    path = os.fspath(path)
    if spark is None or _FILE_PREFIX.match(path):
        return LocalStorage()
    connect = is_connect(spark)
    if "DATABRICKS_RUNTIME_VERSION" in os.environ:
        full = os.path.abspath(path) if connect and not _SCHEME.match(path) else path
        if _MOUNTED.match(full):
            return LocalStorage(scheme="file:" if full.startswith("/Workspace/") else "")
    if _SCHEME.match(path):
        return ArrowStorage(path) if connect else HadoopStorage(spark, path)
    if connect:
        default = "file:"
        # Serverless compute refuses to show most settings, even when given a default.
        with suppress(Exception):
            default = spark.conf.get("spark.hadoop.fs.defaultFS", None) or default
        return LocalStorage(scheme="") if default.startswith("file:") else ArrowStorage(default)
    default = jvm.hadoop_configuration(spark).get("fs.defaultFS", "file:")
    return LocalStorage() if default.startswith("file:") else HadoopStorage(spark, default)


def is_uri(path: str) -> bool:
    """Whether `path` names its file system, and so needs a session to be reached."""
    return _SCHEME.match(path) is not None


class Storage(ABC):
    """A file system, for listings and small files. Tables go through Spark."""

    is_local = False

    @abstractmethod
    def absolute(self, path: str) -> str:
        """The path to hand to `DataFrame.write`."""

    @abstractmethod
    def stat(self, path: str) -> Entry | None:
        """What is at `path`, if anything."""

    @abstractmethod
    def entries(self, path: str) -> Sequence[Entry]:
        """The contents of a folder that exists, in any order."""

    @abstractmethod
    def read(self, path: str, limit: int | None = None) -> bytes:
        """A file's content, or its first `limit` bytes."""

    @abstractmethod
    def create(self, path: str, data: bytes) -> bool:
        """Write a new file and its parent folders. False if the file exists."""

    @abstractmethod
    def delete(self, path: str) -> None:
        """Remove a file, or a folder with its contents. A missing path is no error."""

    @abstractmethod
    def rename(self, source: str, target: str) -> None:
        """Move a file or a folder to a free name, or a file over another file."""

    def spark_path(self, path: str) -> str:
        """The path to hand to `spark.read`, which would take brackets and stars for a glob."""
        return re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", self.absolute(path))

    def canonical(self, path: str) -> str:
        """One spelling for all the paths that lead to the same place."""
        return self.absolute(path)

    def exists(self, path: str) -> bool:
        return self.stat(path) is not None

    def is_folder(self, path: str) -> bool:
        entry = self.stat(path)
        return entry is not None and entry.is_folder

    def list(self, path: str) -> Sequence[str]:
        """The sorted names in a folder: none if it is missing."""
        if not self.is_folder(path):
            return []
        return sorted(posixpath.basename(entry.path) for entry in self.entries(path))

    def scratch_beside(self, path: str) -> str:
        """A fresh name in the same folder, hidden from Spark's readers."""
        folder = posixpath.dirname(self.absolute(path))
        return posixpath.join(folder, f".sparsecolor-{uuid.uuid4().hex}")

    def write(self, path: str, data: bytes, via: str | None = None) -> None:
        """Replace a file, so that a reader never sees part of it.

        Some stores delete it before they rename the new one. If that is as far as they get, the
        content is left in the file `via`.
        """
        scratch = via or self.scratch_beside(path)
        try:
            if not self.create(scratch, data):
                self.delete(scratch)
                self.create(scratch, data)
            self.rename(scratch, path)
        except BaseException:
            if via is None or self.exists(path):
                self.delete(scratch)
            raise


class LocalStorage(Storage):
    """The driver's own disk. `scheme` is what Spark needs in front of a path to look there."""

    is_local = True

    def __init__(self, scheme: str = "file:") -> None:
        self._scheme = scheme

    def local_path(self, path: str) -> str:
        """The path to hand to `open`. As in Hadoop, a URI's percent signs are literal."""
        bare = _MOUNTED.sub("", _FILE_PREFIX.sub("", os.fspath(path)))
        if os.path.splitdrive(bare[1:])[0].endswith(":"):
            bare = bare[1:]  # In a URI, a slash comes before a Windows drive.
        return os.path.abspath(os.path.expanduser(bare)).replace(os.sep, "/")

    def absolute(self, path: str) -> str:
        local = self.local_path(path)
        return self._scheme + (local if local.startswith("/") else f"/{local}")

    def canonical(self, path: str) -> str:
        return os.path.realpath(self.local_path(path)).replace(os.sep, "/")

    def stat(self, path: str) -> Entry | None:
        local = self.local_path(path)
        try:
            return Entry(local, os.stat(local).st_size, os.path.isdir(local))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def entries(self, path: str) -> Sequence[Entry]:
        folder = self.local_path(path)
        paths = (posixpath.join(folder, name) for name in os.listdir(folder))
        return [self.stat(path) or Entry(path, 0, False) for path in paths]

    def read(self, path: str, limit: int | None = None) -> bytes:
        with open(self.local_path(path), "rb") as file:
            return file.read(limit)

    def create(self, path: str, data: bytes) -> bool:
        local = self.local_path(path)
        os.makedirs(os.path.dirname(local), exist_ok=True)
        try:
            with open(local, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        except FileExistsError:
            return False
        return True

    def delete(self, path: str) -> None:
        local = self.local_path(path)
        with suppress(FileNotFoundError, NotADirectoryError):
            if os.path.isdir(local) and not os.path.islink(local):
                shutil.rmtree(local)
            else:
                os.remove(local)

    def rename(self, source: str, target: str) -> None:
        os.replace(self.local_path(source), self.local_path(target))


class HadoopStorage(Storage):
    """Any file system of a classic session, with the session's own credentials."""

    def __init__(self, spark: SparkSession, uri: str) -> None:
        self._gateway = jvm.gateway(spark)
        self._apache = jvm.classes(spark).org.apache
        self._hadoop = self._apache.hadoop.fs
        self._configuration = jvm.hadoop_configuration(spark)
        with _os_errors():
            self._system = self._hadoop.Path(uri).getFileSystem(self._configuration)

    def _path(self, path: str) -> Any:
        return self._system.makeQualified(self._hadoop.Path(os.fspath(path)))

    @staticmethod
    def _entry(status: Any) -> Entry:
        return Entry(status.getPath().toString(), status.getLen(), status.isDirectory())

    def absolute(self, path: str) -> str:
        with _os_errors():
            return self._path(path).toString()

    def stat(self, path: str) -> Entry | None:
        with suppress(FileNotFoundError), _os_errors():
            return self._entry(self._system.getFileStatus(self._path(path)))
        return None

    def entries(self, path: str) -> Sequence[Entry]:
        with _os_errors():
            return [self._entry(status) for status in self._system.listStatus(self._path(path))]

    def read(self, path: str, limit: int | None = None) -> bytes:
        io = self._apache.commons.io
        with _os_errors():
            stream = self._system.open(self._path(path))
            try:
                bounded = stream if limit is None else io.input.BoundedInputStream(stream, limit)
                return bytes(io.IOUtils.toByteArray(bounded))
            finally:
                stream.close()

    def create(self, path: str, data: bytes) -> bool:
        with suppress(FileExistsError):
            self._put(path, data, overwrite=False)
            return True
        return False

    def write(self, path: str, data: bytes, via: str | None = None) -> None:
        if self._system.getUri().getScheme() in _OBJECT_STORES:
            self._put(path, data, overwrite=True)
        else:
            super().write(path, data, via)

    def _put(self, path: str, data: bytes, overwrite: bool) -> None:
        with _os_errors():
            stream = self._system.create(self._path(path), overwrite)
            try:
                stream.write(data)
            finally:
                stream.close()

    def delete(self, path: str) -> None:
        with suppress(FileNotFoundError), _os_errors():
            self._system.delete(self._path(path), True)

    def rename(self, source: str, target: str) -> None:
        # Hadoop would move the source into the folder.
        if self.is_folder(target):
            raise FileExistsError(errno.EEXIST, f"{target} exists")
        with _os_errors():
            old, new = self._path(source), self._path(target)
            if self._system.exists(old) and self._system.exists(new):
                if self._replace(old, new):
                    return
                self._system.delete(new, False)
            if not self._system.rename(old, new):
                raise OSError(errno.EIO, f"cannot rename {source} to {target}")

    def _replace(self, old: Any, new: Any) -> bool:
        """Rename over a file, in one step on HDFS."""
        if self._context is None:
            return False
        options = self._gateway.new_array(self._hadoop.Options.Rename, 1)
        options[0] = self._hadoop.Options.Rename.OVERWRITE
        self._context.rename(old, new, options)
        return True

    @cached_property
    def _context(self) -> Any:
        """Not every store has a `FileContext`. Each opens a client, which nothing can close."""
        with suppress(OSError), _os_errors():
            uri = self._system.getUri()
            return self._hadoop.FileContext.getFileContext(uri, self._configuration)
        return None


class ArrowStorage(Storage):
    """A remote file system under Spark Connect, reached with the client's credentials.

    Arrow has no exclusive create, so two writers that race for one file can both succeed.
    """

    def __init__(self, uri: str) -> None:
        from pyarrow import ArrowException, fs

        match = re.match(r"([^:]+):(?://([^/]*))?", uri)
        assert match is not None
        scheme, authority = match[1], match[2] or ""
        self._root = f"{scheme}://{authority}"
        try:
            self._system, base = fs.FileSystem.from_uri(re.sub("^s3[an]:", "s3:", self._root) + "/")
        except (ArrowException, OSError) as error:
            raise OSError(
                errno.EIO,
                f"{uri} cannot be reached from this Spark Connect client ({reason(error)}). "
                "Use a table, or a path that both the client and the cluster can open: on "
                "Databricks, one under /Volumes.",
            ) from None
        # The bucket of an object store, or nothing.
        self._base = base.rstrip("/")

    def _path(self, path: str) -> str:
        bare = re.sub(r"^[A-Za-z][A-Za-z0-9+.-]+:(//[^/]*)?(?=/|$)", "", os.fspath(path))
        return self._base + posixpath.normpath("/" + bare.lstrip("/"))

    def _uri(self, inner: str) -> str:
        return self._root + inner.removeprefix(self._base)

    def _entry(self, info: Any) -> Entry:
        return Entry(self._uri(info.path), info.size or 0, not info.is_file)

    def absolute(self, path: str) -> str:
        return self._uri(self._path(path))

    def stat(self, path: str) -> Entry | None:
        info = self._system.get_file_info(self._path(path))
        return None if info.type.name == "NotFound" else self._entry(info)

    def entries(self, path: str) -> Sequence[Entry]:
        from pyarrow.fs import FileSelector

        infos = self._system.get_file_info(FileSelector(self._path(path)))
        return [self._entry(info) for info in infos]

    def read(self, path: str, limit: int | None = None) -> bytes:
        with self._system.open_input_file(self._path(path)) as file:
            return file.read(limit)

    def create(self, path: str, data: bytes) -> bool:
        if self.exists(path):
            return False
        self._put(path, data)
        return True

    def write(self, path: str, data: bytes, via: str | None = None) -> None:
        if self._system.type_name in ("s3", "gcs", "abfs"):
            self._put(path, data)
        else:
            super().write(path, data, via)

    def _put(self, path: str, data: bytes) -> None:
        self._system.create_dir(posixpath.dirname(self._path(path)))
        with self._system.open_output_stream(self._path(path), compression=None) as file:
            file.write(data)

    def delete(self, path: str) -> None:
        if entry := self.stat(path):
            remove = self._system.delete_dir if entry.is_folder else self._system.delete_file
            remove(self._path(path))

    def rename(self, source: str, target: str) -> None:
        if not self.is_folder(source):
            try:
                self._system.move(self._path(source), self._path(target))
            except NotImplementedError:  # As in an Azure account with a flat namespace.
                self._system.copy_file(self._path(source), self._path(target))
                self.delete(source)
            return
        if self.exists(target):
            raise FileExistsError(errno.EEXIST, f"{target} exists")
        # An object store cannot move a folder as a whole.
        self._system.create_dir(self._path(target))
        for name in self.list(source):
            self.rename(f"{source}/{name}", f"{target}/{name}")
        self.delete(source)


@contextmanager
def _os_errors() -> Iterator[None]:
    from py4j.protocol import Py4JError
    from pyspark.errors import PySparkException

    try:
        yield
    except (Py4JError, PySparkException) as error:
        text = str(error)
        code = errno.EIO
        if "FileNotFoundException" in text:
            code = errno.ENOENT
        elif re.search("FileAlreadyExistsException|AlreadyBeingCreatedException", text):
            code = errno.EEXIST
        raise OSError(code, reason(error)) from None
