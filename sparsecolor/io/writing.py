"""Results to files, tables and standard output. What was there stays whole until the end."""

from __future__ import annotations

import os
import posixpath
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from sparsecolor.errors import OptionError, OutputError, warn
from sparsecolor.io import catalog, files
from sparsecolor.io.failures import reported_as
from sparsecolor.io.formats import suffix_format
from sparsecolor.io.request import VALUE_COLUMNS
from sparsecolor.io.text.rendering import (
    NEEDS_ESCAPE,
    RENDERED,
    render,
    render_batches,
    render_header,
)
from sparsecolor.storage.filesystem import LocalStorage, Storage, storage_for
from sparsecolor.storage.readback import write_whole
from sparsecolor.tables import Frame, as_frame
from sparsecolor.tables.spark import quote

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

OUTPUT_FORMATS = ("parquet", "csv", "table")

#: Up to this many rows are sorted on the driver, which saves Spark's sampling and shuffle.
DRIVER_ROWS = 500_000

_Path = str | os.PathLike[str]
_NOT_SHARED = (
    "the driver does not find all the rows that the executors wrote, so nothing was replaced. "
    "Write to storage that they share, or to a local .csv file, which the driver writes itself."
)
_WRITTEN_BY_SPARK = re.compile(
    r"part-|_SUCCESS|_(committed|started)_|_(common_)?metadata|\..*\.crc$"
)


def check_output(
    spark: Any,
    target: _Path | None,
    *,
    format: str | None = None,
    overwrite: bool = False,
    inputs: Iterable[_Path] = (),
) -> None:
    """Raise now if writing to `target` would fail or do harm after the work is done.

    Args:
        spark: The session, or None if all the paths are local.
        format: One of `OUTPUT_FORMATS`, or "text" for a target of `write_text`.
        inputs: The paths, globs and `table:` names that the run reads.
    """
    path = None if target is None else os.fspath(target)
    kind = format if format == "text" else output_format(path, format)
    if path is None:
        return
    sources = [os.fspath(source) for source in inputs]
    with reported_as(OutputError, f"Cannot write {path}"):
        if table := catalog.table_name(path, kind):
            catalog.check_writable(spark, table)
            exists = spark.catalog.tableExists(table)
            clashes = [s for s in sources if exists and _reads_table(spark, s, table)]
        else:
            storage = storage_for(spark, path)
            clashes = [s for s in sources if _reads_path(spark, s, storage.canonical(path))]
            exists = not clashes and _check_path(storage, path)
    if clashes:
        raise OutputError(f"Writing {path} would change the input {clashes[0]}. Write elsewhere.")
    if exists and not overwrite:
        raise OutputError(f"{path} exists. Pass --overwrite to replace it.")


def write_table(
    rows: Frame | DataFrame | pa.Table,
    target: _Path | None,
    *,
    format: str | None = None,
    overwrite: bool = False,
    raw_csv: bool = False,
    spark: SparkSession | None = None,
) -> None:
    """Write a result as Parquet, CSV or a table, or with no `target` as CSV to standard output.

    Local CSV is one file, sorted by id. Elsewhere it is a folder of parts, each with the header.
    `raw_csv` leaves ids unescaped even if a spreadsheet would run them as formulas. Rows in this
    process need `spark` only for a target that is not local.
    """
    frame = as_frame(rows)
    spark = frame.spark or spark
    check_output(spark, target, format=format, overwrite=overwrite)
    if target is None:
        with reported_as(OutputError, "Cannot write the result"):
            _stream_csv(frame, _write_stdout, raw_csv)
        return

    path = os.fspath(target)
    kind = output_format(path, format)
    with reported_as(OutputError, f"Cannot write {path}"):
        if table := catalog.table_name(path, kind):
            catalog.save(frame.to_spark(spark), table)
            return
        storage = storage_for(spark, path)
        with _staged(storage, path) as scratch:
            if kind == "parquet" and storage.is_local and frame.spark is None:
                _write_parquet_part(frame.to_arrow(), storage, scratch)
            elif kind == "parquet":
                _write_parquet(frame.to_spark(spark), storage, scratch)
            elif isinstance(storage, LocalStorage):
                storage.create(scratch, b"")
                with open(storage.local_path(scratch), "wb") as file:
                    _stream_csv(frame, file.write, raw_csv)
                    file.flush()
                    os.fsync(file.fileno())
            else:
                _write_csv_parts(frame.to_spark(spark), storage, scratch, raw_csv)
            # Another run may have got there in the meantime.
            check_output(spark, target, format=format, overwrite=overwrite)


def write_text(spark: SparkSession | None, target: _Path, text: str) -> None:
    """Create or replace a small UTF-8 file in one step."""
    path = os.fspath(target)
    check_output(spark, path, format="text", overwrite=True)
    with reported_as(OutputError, f"Cannot write {path}"):
        storage = storage_for(spark, path)
        with _staged(storage, path) as scratch:
            storage.create(scratch, text.encode())


def output_format(path: str | None, format: str | None) -> str:
    """The one of `OUTPUT_FORMATS` that is given, or that the name suggests."""
    if path == "":
        raise OptionError("The output path is empty.")
    if format is not None:
        if format.lower() not in (("csv",) if path is None else OUTPUT_FORMATS):
            choices = "csv for standard output" if path is None else ", ".join(OUTPUT_FORMATS)
            raise OptionError(f"Cannot write the format {format!r}. Choose from: {choices}.")
        return format.lower()
    if path is None or path.lower().rstrip("/").endswith(".csv"):
        return "csv"
    if path.startswith(catalog.PREFIX):
        return "table"
    is_foreign = path.lower().endswith((".gz", ".bz2", ".zip", ".xls", ".xlsx"))
    if is_foreign or suffix_format(path) not in (None, "parquet"):
        raise OptionError(
            f"Cannot write the format that the name {path} suggests. End it in .csv or .parquet."
        )
    return "parquet"


def _check_path(storage: Storage, path: str) -> bool:
    """Whether there is something at `path` to lose. Raises if it can never be written."""
    if isinstance(storage, LocalStorage):
        real = storage.canonical(path)
        folder = os.path.dirname(real)
        while not os.path.exists(folder):
            folder = os.path.dirname(folder)
        if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
            raise OutputError(f"{path} is a device or a pipe. Omit -o to write to standard output.")
        if not os.path.isdir(folder) or not os.access(folder, os.W_OK | os.X_OK):
            raise OutputError(f"Cannot write {path}: {folder} is not a writable folder.")
    if not storage.is_folder(path):
        return storage.exists(path)
    names = storage.list(path)
    if foreign := [name for name in names if not _WRITTEN_BY_SPARK.match(name)]:
        raise OutputError(
            f"{path} exists, and is a folder that holds more than an earlier result, such as "
            f"{foreign[0]!r}. It is never replaced. Write to a new name inside it, or elsewhere."
        )
    return bool(names)


def _reads_table(spark: SparkSession, source: str, table: str) -> bool:
    name = catalog.table_name(source, None)
    if name is None or not spark.catalog.tableExists(name):
        return False
    return catalog.identity(spark, name) == catalog.identity(spark, table)


def _reads_path(spark: SparkSession, source: str, target: str) -> bool:
    """Whether `target` is, contains or lies in something that `source` stands for."""
    if name := catalog.table_name(source, None):
        places = _table_folders(spark, name)
    else:
        storage = storage_for(spark, source)
        places = [storage.canonical(entry.path) for entry in files.match(storage, source)]
    return any(f"{a}/".startswith(f"{b}/") for p in places for a, b in ((p, target), (target, p)))


def _table_folders(spark: SparkSession, name: str) -> list[str]:
    """Where a table lies, if Spark tells. A client may have no way to open that file system."""
    from pyspark.errors import PySparkException

    folders = []
    with suppress(PySparkException):
        folders = [posixpath.dirname(file) for file in spark.table(name).inputFiles()[:1]]
    return [LocalStorage().canonical(f) if f.startswith("file:") else f for f in folders]


@contextmanager
def _staged(storage: Storage, path: str) -> Iterator[str]:
    """A scratch path, which takes the place of `path` if the block succeeds."""
    # Replace what a link points to, and not the link.
    path = storage.canonical(path)
    new, old = storage.scratch_beside(path), storage.scratch_beside(path)
    try:
        yield new
        if not storage.exists(path) or not (storage.is_folder(path) or storage.is_folder(new)):
            storage.rename(new, path)
            return
        storage.rename(path, old)
        try:
            storage.rename(new, path)
        except BaseException:
            storage.rename(old, path)
            raise
        storage.delete(old)
    finally:
        storage.delete(new)


def _write_parquet_part(table: pa.Table, storage: Storage, folder: str) -> None:
    """A folder like the one that Spark would write."""
    from pyarrow import parquet

    content = pa.BufferOutputStream()
    parquet.write_table(table, content, store_schema=False)
    storage.create(f"{folder}/part-00000.snappy.parquet", content.getvalue().to_pybytes())
    storage.create(f"{folder}/_SUCCESS", b"")


def _stream_csv(frame: Frame, write: Callable[[bytes], object], raw: bool) -> None:
    names = frame.names
    ids = [name for name in names if name not in VALUE_COLUMNS]
    keys = ids + [name for name in names if name in VALUE_COLUMNS]
    chunks: Iterable[tuple[str, int]]
    if (table := frame.fetch(DRIVER_ROWS)) is not None:
        ordered = table.sort_by([(name, "ascending") for name in keys])
        chunks = [render(batch, raw) for batch in ordered.to_batches(DRIVER_ROWS) if len(batch)]
    else:
        rows = frame.to_spark().sort(*map(quote, keys))
        rendered = rows.mapInArrow(partial(render_batches, raw=raw), RENDERED)
        chunks = ((row.text, row.escaped) for row in rendered.toLocalIterator())
    write(f"{render_header(names, raw)}\n".encode())
    total = 0
    for text, escaped in chunks:
        write(f"{text}\n".encode())
        total += escaped
    _warn_of_escapes(total)


def _write_parquet(frame: DataFrame, storage: Storage, folder: str) -> None:
    def count() -> int:
        stored = frame.sparkSession.read.schema(frame.schema)
        return stored.parquet(storage.spark_path(folder)).count() if storage.exists(folder) else -1

    if not write_whole(frame, lambda rows: rows.write.parquet(folder), count):
        raise OSError(_NOT_SHARED)


def _write_csv_parts(frame: DataFrame, storage: Storage, folder: str, raw: bool) -> None:
    from pyspark.sql import functions as F

    def write(rows: DataFrame) -> None:
        rows.write.text(folder, compression="none")

    def size() -> int:
        entries = storage.entries(folder)
        return sum(e.size for e in entries if posixpath.basename(e.path).startswith("part-"))

    header = render_header(frame.columns, raw)
    rendered = frame.mapInArrow(partial(render_batches, raw=raw, header=header), RENDERED)
    if not write_whole(rendered.select("text"), write, size, "sum(octet_length(text) + 1)"):
        raise OSError(_NOT_SHARED)
    strings = [quote(name) for name, kind in frame.dtypes if kind == "string"]
    if strings and not raw:
        counts = frame.select(*(F.count_if(F.col(name).rlike(NEEDS_ESCAPE)) for name in strings))
        _warn_of_escapes(sum(counts.collect()[0]))


def _write_stdout(data: bytes) -> None:
    """As UTF-8 whatever the locale, where the stream takes bytes. A notebook's does not."""
    sys.stdout.flush()
    if hasattr(sys.stdout, "buffer"):
        sys.stdout.buffer.write(data)
    else:
        sys.stdout.write(data.decode())
    sys.stdout.flush()


def _warn_of_escapes(count: int) -> None:
    if count:
        warn(
            f"Put an apostrophe before {count:,} of the ids in the CSV, which a spreadsheet would "
            "run as formulas. sparsecolor removes it on reading. --raw-csv leaves it out."
        )
