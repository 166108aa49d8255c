"""Graphs and tables of ids, from files and from the catalog."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from sparsecolor import machine
from sparsecolor.errors import InputError, OptionError
from sparsecolor.io import catalog, files
from sparsecolor.io.column_choice import choose
from sparsecolor.io.columnar import Chooser, read_on_driver
from sparsecolor.io.end_rules import Sampler
from sparsecolor.io.failures import reported_as
from sparsecolor.io.files import Files
from sparsecolor.io.formats import columnar_format, named_format
from sparsecolor.io.frames import text_sample
from sparsecolor.io.graph import Graph, as_graph, from_ends
from sparsecolor.io.input_types import PathLike
from sparsecolor.io.provenance import warn_of_idle
from sparsecolor.io.request import Request
from sparsecolor.io.rows import as_rows
from sparsecolor.io.tables import Uses, select_ids, stacked_uses, use_table, with_idle_items
from sparsecolor.io.text.reader import IdsRead, examine_files, read_ids
from sparsecolor.io.text.whole_rows import read_rows
from sparsecolor.spark.launch import active_session, default_session
from sparsecolor.storage.filesystem import Entry, Storage, is_uri, storage_for
from sparsecolor.tables import ArrowFrame, Frame, SparkFrame
from sparsecolor.tables.ids import IdType

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

#: Arrow's strings end at twice this.
MAX_TEXT_BYTES = 1 << 30
#: Parsing takes several times as much memory as the rounds do.
_TEXT_SHARE = 4
_TEXT_OPTIONS = ("header", "delimiter", "encoding", "sheet", "skip_columns")


@dataclass
class Loader:
    """Reads inputs, and starts a session only for one that needs it.

    Attributes:
        limit: The most bytes of a local input that are read with no session.
        stays: Whether to read all that this process can, even beside a session.
        was_blank: Whether the last input held nothing at all.
    """

    spark: SparkSession | None
    start: Callable[[], SparkSession] = default_session
    limit: int = field(default_factory=machine.input_bytes)
    stays: bool = False
    was_blank: bool = False

    @staticmethod
    def for_engine(engine: str | None) -> Loader:
        """The loader of a public function, which uses the caller's session if there is one."""
        return Loader(active_session(), stays=engine == "local")

    def session(self) -> SparkSession:
        self.spark = self.spark or self.start()
        return self.spark

    def graph(
        self, path: PathLike, format: str | None, src: str | None, dst: str | None, **text: Any
    ) -> Graph:
        """Read a graph. `text` has the fields of a `Request`."""
        request = Request((src or "src", dst or "dst"), is_graph=True, **text)
        rows, account, declared, _ = self._read(path, format, request)
        return as_graph(from_ends(rows, account, declared), spark=self.spark)

    def uses(
        self, path: PathLike, format: str | None, item: str, resources: Sequence[str], **text: Any
    ) -> Uses:
        """Read a table of conflicts."""
        request = Request((item, *resources), is_uses=True, **text)
        rows, account, declared, _ = self._read(path, format, request)
        uses = stacked_uses(rows, account)._replace(spark=self.spark)
        return uses if declared is None else with_idle_items(uses, declared)

    def columns(
        self, path: PathLike, columns: Sequence[str], format: str | None = None, **text: Any
    ) -> Frame:
        """Read some columns of a table."""
        return self._read(path, format, Request(tuple(columns), **text)).rows.renamed(*columns)

    def rows(
        self, path: PathLike, format: str | None = None, columns: Sequence[str] = (), **text: Any
    ) -> tuple[Frame, bool]:
        """Read every column, below a header that has these `columns`.

        Also tell whether it was delimited text, which has no types.
        """
        request = Request(tuple(dict.fromkeys(columns)), is_rows=True, **text)
        with self._opened(path, format, request, lambda header, _: range(len(header))) as found:
            if isinstance(found, Frame):
                return as_rows(found), False
            return read_rows(self.session, found, request)

    def _read(self, path: PathLike, format: str | None, request: Request) -> IdsRead:
        path = os.fspath(path)
        positions: list[int] = []

        def pick(header: Sequence[str], sample: Sampler) -> list[int]:
            positions[:] = positions or choose(header, request.columns, sample, path)
            return positions

        with self._opened(path, format, request, pick) as source:
            if isinstance(source, Frame):
                pick(source.names, lambda: text_sample(source.native))
                found = _select(source, positions, request, path)
            else:
                found = read_ids(self.session, examine_files(source, request), request)
        self.was_blank = found.is_blank
        rows = SparkFrame(found.rows.to_spark(self.spark)) if is_uri(path) else found.rows
        return found._replace(rows=rows, account=replace(found.account, source=path))

    @contextmanager
    def _opened(
        self, path: PathLike, format: str | None, request: Request, pick: Chooser
    ) -> Iterator[Frame | Files]:
        """The table at `path`, with at least the columns to `pick`, or else its text files."""
        if not (path := os.fspath(path)):
            raise InputError("The input path is empty.")
        with reported_as(InputError, f"Cannot read {path}"):
            found = self._open(path, None if format is None else named_format(format), pick)
            if isinstance(found, Frame):
                warn_of_idle(request.given(*_TEXT_OPTIONS), f"{path}, which is not text")
            yield found

    def _open(self, path: str, format: str | None, pick: Chooser) -> Frame | Files:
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

        format = format or _columnar(storage, entries)
        # With a session that is running, the executors are soon quicker than the driver.
        limit = self.limit if self.spark is None else 0
        if self.stays:
            limit = sys.maxsize
        if format not in ("parquet", "orc"):
            return Files(storage, roots, entries, format, min(limit // _TEXT_SHARE, MAX_TEXT_BYTES))
        found = Files(storage, roots, entries, format, limit)
        if (rows := read_on_driver(found, pick)) is not None:
            return ArrowFrame(rows)
        reader = self.session().read.options(ignoreCorruptFiles=False, mergeSchema=True)
        return SparkFrame(reader.format(format).load(found.spark_paths))


def read_graph(
    spark: SparkSession | PathLike | None,
    path: PathLike | None = None,
    format: str | None = None,
    *,
    src: str | None = None,
    dst: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    string_ids: bool = False,
    sheet: str | None = None,
    split: str | bool | None = None,
    skip_columns: Sequence[int] = (),
) -> Graph:
    """Read a graph. Text is checked in full here, so a bad line raises `InputError` at once.

    Args:
        spark: The session. Leave it out, as in `read_graph("edges.csv")`, to use the active one or
            to start one only if the input needs it.
        path: A file, a folder, a glob, a URI, or `table:NAME`. The driver lists and samples the
            files, so under Spark Connect the client needs its own access to them.
        format: A name from `docs/formats.md`, such as `csv` or `metis`. By default it comes
            from the file's name and content.
        src, dst: The columns with the ends of an edge, by name or by number from 1.
        header: Whether a delimited file has a header. Needed only where that is ambiguous.
        delimiter: One character. A space stands for any run of spaces and tabs.
        encoding: The encoding of text without a byte-order mark. The default is UTF-8.
        string_ids: Take ids as strings, as they are written, even if they look like numbers.
        sheet: The sheet of a workbook that has several.
        split: The character between several ids in one cell, or False if a cell is one id.
        skip_columns: The fields of `adjlist` or `groups` that hold no ids, counted from 1.
    """
    if isinstance(spark, str | os.PathLike):
        spark, path, format = None, spark, str(path) if path else format
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"The path must be a string or a Path, not {type(path).__name__}.")
    text = {"header": header, "delimiter": delimiter, "encoding": encoding, "sheet": sheet}
    cells = {"string_ids": string_ids, "split": split, "skip_columns": skip_columns}
    return Loader(spark or active_session()).graph(path, format, src, dst, **text, **cells)


def graph_of(
    source: Any,
    *,
    src: str = "src",
    dst: str = "dst",
    vertices: Any = None,
    split: str | bool | None = None,
    engine: str | None = None,
) -> Graph:
    """The graph at a path, or in any object that `as_graph` takes."""
    if not isinstance(source, str | os.PathLike):
        return as_graph(source, src=src, dst=dst, vertices=vertices, split=split)
    loader = Loader.for_engine(engine)
    return as_graph(loader.graph(source, None, src, dst, split=split), vertices=vertices)


def uses_of(
    source: Any,
    item: Any,
    resource: Any,
    split: str | bool | None = None,
    engine: str | None = None,
) -> Uses:
    """The table of conflicts at a path, or in any object that `use_table` takes."""
    if not isinstance(source, str | os.PathLike):
        return use_table(source, item, resource, split)
    resources = list(resource) if isinstance(resource, list | tuple) else [resource]
    if not resources or not all(isinstance(name, str) for name in (item, *resources)):
        raise InputError("Give the columns of a file by name, with at least one of resources.")
    loader = Loader.for_engine(engine)
    return loader.uses(source, None, item, resources, split=split)


def _columnar(storage: Storage, found: Sequence[Entry]) -> str | None:
    # A pipe has no size, and can be read only once.
    file = next((file for file in found if file.size), None)
    if file is None:
        return None
    return columnar_format(file.path, storage.read(file.path, 64))


def _select(rows: Frame, positions: Sequence[int], request: Request, what: str) -> IdsRead:
    chosen = {f"c{i}": rows.names[position] for i, position in enumerate(positions)}
    ids, account = select_ids(rows, chosen, what, [] if request.is_graph else list(chosen))
    account = replace(
        account, is_uses=request.is_uses, split=request.split, as_written=request.string_ids
    )
    # Other types have no spelling that all would agree on, and need none.
    as_text = [
        name
        for i, (name, wanted) in enumerate(zip(chosen, request.strings, strict=True))
        if wanted and pa.types.is_integer(ids.id_type(i).arrow)
    ]
    return IdsRead(ids.cast(dict.fromkeys(as_text, IdType(pa.string()))), account)
