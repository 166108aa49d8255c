"""Graphs and tables of ids, from files and from the catalog."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import pyarrow as pa

from sparsecolor.errors import InputError, OptionError
from sparsecolor.io import catalog, files, names
from sparsecolor.io.columnar import read_on_driver
from sparsecolor.io.detection import columnar_format, named_format
from sparsecolor.io.failures import reported_as
from sparsecolor.io.files import Files
from sparsecolor.io.graph import Graph, as_graph
from sparsecolor.io.kinds import PathLike
from sparsecolor.io.request import Request
from sparsecolor.io.tables import Uses, id_table, use_table, with_idle_items
from sparsecolor.io.text.reader import Input, read_text
from sparsecolor.io.text.whole_rows import read_rows
from sparsecolor.launch import active_session, default_session
from sparsecolor.storage.filesystem import Entry, Storage, is_uri, storage_for
from sparsecolor.tables import ArrowFrame, Frame, SparkFrame
from sparsecolor.tables.ids import IdType

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

#: With no session at hand, up to this much of a local file is read without starting one.
LOCAL_BYTES = 64 << 20


@dataclass
class Loader:
    """Reads inputs, and starts a session only for one that needs it.

    Attributes:
        limit: The most bytes of a local input that are read with no session.
        was_blank: Whether the last input held nothing at all.
    """

    spark: SparkSession | None
    start: Callable[[], SparkSession] = default_session
    limit: int = LOCAL_BYTES
    was_blank: bool = False

    def session(self) -> SparkSession:
        self.spark = self.spark or self.start()
        return self.spark

    def graph(
        self, path: PathLike, format: str | None, src: str | None, dst: str | None, **text: Any
    ) -> Graph:
        """Read a graph. `text` has the fields of a `Request`."""
        columns = (src or "src", dst or "dst")
        if any(name not in names.SPELLINGS and not names.is_position(name) for name in columns):
            if text.get("header") is False:
                raise OptionError(
                    "Without a header, give --src and --dst as numbers, counted from 1."
                )
            text["header"] = True
        rows, declared, _ = self._read(path, format, Request(columns, is_graph=True, **text))
        edges, is_adjacency = rows.renamed("src", "dst"), declared is not None
        return as_graph(Graph(edges, declared, spark=self.spark, is_adjacency=is_adjacency))

    def uses(
        self, path: PathLike, format: str | None, item: str, resources: Sequence[str], **text: Any
    ) -> Uses:
        """Read a table of conflicts."""
        columns = (item, *resources)
        rows, declared, _ = self._read(path, format, Request(columns, is_uses=True, **text))
        if declared is None:
            uses = use_table(rows.renamed(*columns), item, resources)
        else:
            uses = with_idle_items(rows.renamed("item", "resource"), declared)
        return uses._replace(spark=self.spark)

    def columns(
        self, path: PathLike, columns: Sequence[str], format: str | None = None, **text: Any
    ) -> Frame:
        """Read some columns of a table."""
        return self._read(path, format, Request(tuple(columns), **text)).rows.renamed(*columns)

    def rows(self, path: PathLike, format: str | None = None, **text: Any) -> tuple[Frame, bool]:
        """Read every column. Also tell whether it was delimited text, which has no types."""
        request = Request((), **text)
        with self._opened(path, format, request) as found:
            if isinstance(found, Frame):
                return found, False
            return read_rows(self.session, found, request)

    def _read(self, path: PathLike, format: str | None, request: Request) -> Input:
        with self._opened(path, format, request) as source:
            if isinstance(source, Frame):
                found = _select(source, request, os.fspath(path))
            else:
                found = read_text(self.session, source, request)
        self.was_blank = found.is_blank
        if is_uri(os.fspath(path)):
            return found._replace(rows=SparkFrame(found.rows.to_spark(self.spark)))
        return found

    @contextmanager
    def _opened(
        self, path: PathLike, format: str | None, request: Request
    ) -> Iterator[Frame | Files]:
        """The table at `path`, or its files if they are text."""
        if not (path := os.fspath(path)):
            raise InputError("The input path is empty.")
        with reported_as(InputError, f"Cannot read {path}"):
            yield self._open(path, None if format is None else named_format(format), request)

    def _open(self, path: str, format: str | None, request: Request) -> Frame | Files:
        if table := catalog.table_name(path, format):
            if not self.session().catalog.tableExists(table):
                raise InputError(f"There is no table {table}.")
            return SparkFrame(self.session().table(table))
        storage = storage_for(self.session() if is_uri(path) else self.spark, path)
        roots = files.match(storage, path)
        if not roots:
            raise InputError(f"{path} does not exist, and matches no file.")
        root = roots[0].path
        for mark, source in files.TABLE_MARKS.items():
            if len(roots) == 1 and roots[0].is_folder and storage.exists(f"{root}/{mark}"):
                return SparkFrame(self.session().read.format(source).load(storage.absolute(root)))
        entries = [file for entry in roots for file in files.data_files(storage, entry)]
        if not entries:
            raise InputError(f"{path} holds no files to read.")

        # With a session that is running, the executors are soon quicker than the driver.
        limit = self.limit if self.spark is None or self.limit > LOCAL_BYTES else None
        found = Files(storage, roots, entries, format or _columnar(storage, entries), limit)
        if found.format not in ("parquet", "orc"):
            return found
        if (rows := read_on_driver(found, request.columns, path)) is not None:
            return ArrowFrame(rows)
        reader = self.session().read.options(ignoreCorruptFiles=False, mergeSchema=True)
        return SparkFrame(reader.format(found.format).load(found.spark_paths))


@overload
def read_graph(
    spark: PathLike,
    /,
    format: str | None = None,
    *,
    src: str | None = None,
    dst: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    string_ids: bool = False,
    sheet: str | None = None,
) -> Graph: ...


@overload
def read_graph(
    spark: SparkSession | None,
    path: PathLike,
    format: str | None = None,
    *,
    src: str | None = None,
    dst: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    string_ids: bool = False,
    sheet: str | None = None,
) -> Graph: ...


def read_graph(  # type: ignore[misc]
    spark: Any,
    path: Any = None,
    format: str | None = None,
    *,
    src: str | None = None,
    dst: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    string_ids: bool = False,
    sheet: str | None = None,
) -> Graph:
    """Read a graph. Text is checked in full here, so a bad line raises `InputError` at once.

    Args:
        spark: The session. Leave it out, as in `read_graph("edges.csv")`, to use the active one or
            to start one only if the input needs it.
        path: A file, a folder, a glob, a URI, or `table:NAME`. The driver lists and samples the
            files, so under Spark Connect the client needs its own access to them.
        format: One of `FORMATS`. By default it comes from the name and the content.
        src, dst: The columns with the ends of an edge, by name or by number from 1.
        header: Whether a delimited file has a header. Needed only where that is ambiguous.
        delimiter: One character. A space stands for any run of spaces and tabs.
        encoding: The encoding of text without a byte-order mark. The default is UTF-8.
        string_ids: Take ids as strings, as they are written, even if they look like numbers.
        sheet: The sheet of a workbook that has several.
    """
    if _is_path(spark):
        spark, path, format = None, spark, path or format
    if not _is_path(path):
        raise OptionError(f"The path must be a string or a Path, not {type(path).__name__}.")
    text = {"header": header, "delimiter": delimiter, "encoding": encoding, "sheet": sheet}
    loader = Loader(spark or active_session())
    return loader.graph(path, format, src, dst, string_ids=string_ids, **text)


def read_columns(
    spark: SparkSession,
    path: PathLike,
    names: Sequence[str],
    format: str | None = None,
    **text: Any,
) -> DataFrame:
    """Read the columns `names`, or the first few of a file without a header.

    The keywords and rules are those of `read_graph`, but each column has its own type, except that
    `src` and `dst` share theirs. `string_ids` leaves `color`, `layer` and `forest` as they are.
    """
    return Loader(spark).columns(path, names, format, **text).to_spark(spark)


def graph_of(source: Any, *, src: str = "src", dst: str = "dst", vertices: Any = None) -> Graph:
    """The graph at a path, or in any object that `as_graph` takes."""
    if _is_path(source):
        source = read_graph(source, src=src, dst=dst)
    return as_graph(source, src=src, dst=dst, vertices=vertices)


def uses_of(source: Any, item: Any, resource: Any) -> Uses:
    """The table of conflicts at a path, or in any object that `use_table` takes."""
    if not _is_path(source):
        return use_table(source, item, resource)
    resources = list(resource) if isinstance(resource, list | tuple) else [resource]
    if not resources or not all(isinstance(name, str) for name in (item, *resources)):
        raise InputError("Give the columns of a file by name, with at least one of resources.")
    return Loader(active_session()).uses(source, None, item, resources)


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _columnar(storage: Storage, found: Sequence[Entry]) -> str | None:
    # A pipe has no size, and can be read only once.
    file = next((file for file in found if file.size), None)
    if file is None:
        return None
    return columnar_format(file.path, storage.read(file.path, 64))


def _select(rows: Frame, request: Request, what: str) -> Input:
    labels = rows.names
    positions = names.choose(labels, request.columns, what)
    chosen = {f"c{i}": labels[position] for i, position in enumerate(positions)}
    ids = id_table(rows, chosen, what, nullable=[] if request.is_graph else list(chosen))
    # Other types have no spelling that all would agree on, and need none.
    as_text = [
        name
        for i, (name, wanted) in enumerate(zip(chosen, request.strings, strict=True))
        if wanted and pa.types.is_integer(ids.id_type(i).arrow)
    ]
    return Input(ids.cast(dict.fromkeys(as_text, IdType(pa.string()))))
