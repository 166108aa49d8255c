"""Whole tables, with every column kept as it is: from a DataFrame, a file or the catalog."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Sequence
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from sparsecolor.errors import InputError, OptionError, SparseColorWarning
from sparsecolor.io import catalog, files
from sparsecolor.io.detection import columnar_format, named_format, suffix_format
from sparsecolor.io.failures import reported_as
from sparsecolor.io.objects import comes_from
from sparsecolor.io.request import Request
from sparsecolor.io.text.delimiter import find_delimiter
from sparsecolor.io.text.lines import decode, find_encoding
from sparsecolor.io.text.source import located
from sparsecolor.storage.filesystem import Entry, Storage, storage_for
from sparsecolor.tables import ArrowFrame

_HEAD_BYTES = 1 << 16
_CODECS = (".gz", ".bz2")
# Python's names for the only character sets that Spark 4 reads.
_CHARSETS = {
    **{name: name for name in ("utf-8", "utf-16", "utf-32")},
    **{"ascii": "us-ascii", "iso8859-1": "iso-8859-1"},
    **{"utf-16-le": "utf-16le", "utf-16-be": "utf-16be"},
}
_BYTES = bytes(range(256))


def as_rows(source: Any) -> DataFrame:
    """A Spark DataFrame as it is, or the columns of a pandas DataFrame on Spark."""
    if comes_from(source, "pyspark.sql") and hasattr(type(source), "mapInArrow"):
        if source.isStreaming:
            raise InputError("The rows are a stream. Pass each part of it, inside foreachBatch.")
        return source
    if not (comes_from(source, "pandas") and hasattr(type(source), "columns")):
        hint = " Read a file with spark.read." if isinstance(source, str | os.PathLike) else ""
        raise InputError(
            f"The rows must be a Spark or pandas DataFrame, not {type(source).__name__}.{hint}"
        )
    if source.columns.empty:
        raise InputError("The rows have no columns.")
    columns = {f"c{at}": _from_pandas(source.iloc[:, at]) for at in range(source.shape[1])}
    return ArrowFrame(pa.table(columns)).to_spark().toDF(*map(str, source.columns))


def _from_pandas(column: Any) -> pa.ChunkedArray:
    """Convert to a type that Spark has. What pandas counts as missing becomes null."""
    try:
        values = pa.chunked_array([pa.array(column, from_pandas=True)])
        kind = values.type.value_type if pa.types.is_dictionary(values.type) else values.type
        if pa.types.is_timestamp(kind):
            kind = pa.timestamp("us", kind.tz)
        elif pa.types.is_duration(kind):
            kind = pa.duration("us")
        elif pa.types.is_unsigned_integer(kind):
            kind = pa.int64()
        elif pa.types.is_large_string(kind) or pa.types.is_null(kind):
            kind = pa.string()
        return values.cast(kind)
    except (pa.ArrowException, OverflowError) as error:
        raise InputError(f"Column {column.name!r} cannot go to Spark: {error}") from None


def read_rows(
    spark: SparkSession,
    path: str,
    format: str | None = None,
    *,
    header: bool = True,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> tuple[DataFrame, bool]:
    """Read every column. Also tell whether it was delimited text, whose cells stay as written.

    Without a `header`, the columns are named 1, 2 and so on.
    """
    format = None if format is None else named_format(format)
    with reported_as(InputError, f"Cannot read {path}"):
        if table := catalog.table_name(path, format):
            if not spark.catalog.tableExists(table):
                raise InputError(f"There is no table {table}.")
            return spark.table(table), False
        storage = storage_for(spark, path)
        roots = files.match(storage, path) if path else []
        if roots and roots[0].is_folder and storage.exists(f"{roots[0].path}/_delta_log"):
            return spark.read.format("delta").load(storage.absolute(roots[0].path)), False
        found = [file for root in roots for file in files.data_files(storage, root) if file.size]
        if not found:
            raise InputError(f"{path!r} does not exist, or holds no data.")

        first, paths = found[0], _paths(storage, roots, found)
        format = format or columnar_format(first.path, storage.read(first.path, 64))
        reader = spark.read.options(ignoreCorruptFiles=False, mode="FAILFAST")
        if format in ("parquet", "orc"):
            return reader.option("mergeSchema", True).format(format).load(paths), False
        head = files.read_head(storage, first, _HEAD_BYTES)
        if head.compression not in ("", *_CODECS) or not first.path.endswith(head.compression):
            raise InputError(
                f"{first.path} is compressed. Spark unpacks only gzip and bzip2, and only under a "
                f"name that ends in {' or '.join(_CODECS)}. Unpack or rename it."
            )
        if (format or suffix_format(first.path)) not in (None, "csv", "tsv", "edgelist", "jsonl"):
            raise OptionError(
                f"Whole rows cannot be read in the format {format or suffix_format(first.path)}. "
                "Export them as CSV, JSON lines, Parquet or ORC."
            )
        encoding = find_encoding(head.data, encoding, first.path)
        with located(first.path):
            text = decode(head.data, encoding, head.complete)
        line = text.lstrip("\ufeff\r\n").partition("\n")[0]
        format = format or ("jsonl" if line.startswith("{") else suffix_format(first.path))
        if format == "jsonl":
            return _parsed(reader.option("prefersDecimal", True).json(paths), path), False
        frame = reader.csv(
            paths,
            sep=find_delimiter(text.splitlines(), Request(delimiter=delimiter)),
            encoding=_CHARSETS.get(encoding, "iso-8859-1"),
            header=header,
            escape='"',
            multiLine=True,
            enforceSchema=False,
        )
        if encoding not in _CHARSETS:
            frame = _recoded(frame, encoding)
        return _parsed(frame if header else frame.toDF(*map(_numbered, frame.columns)), path), True


def _recoded(frame: DataFrame, encoding: str) -> DataFrame:
    """Turn text that was read as Latin-1 into that of another encoding with a byte a character."""
    read, meant = _BYTES.decode("latin-1"), _BYTES.decode(encoding, "replace")
    singly = "".join(bytes([byte]).decode(encoding, "replace") for byte in _BYTES)
    if meant != singly or meant[:128] != read[:128] or len(meant[128:].strip("\ufffd")) == 0:
        raise OptionError(f"Spark cannot read whole rows in {encoding}. Convert the file to UTF-8.")
    names = [name.translate(str.maketrans(read, meant)) for name in frame.columns]
    frame = frame.toDF(*map(str, range(len(names))))
    cells = (F.translate(column, read[128:], meant[128:]) for column in frame.columns)
    return frame.select(*cells).toDF(*names)


def _parsed(frame: DataFrame, path: str) -> DataFrame:
    """Read all the text once, so that a bad line is reported as such, before the work."""
    lines = frame.select(F.to_json(F.struct("*")).alias("line"))
    if damaged := lines.where(F.col("line").contains("\ufffd")).count():
        warnings.warn(
            f"{damaged:,} rows of {path} have the character U+FFFD, which Spark puts for bytes "
            "that it cannot decode. If the file does not have it, give the right --encoding.",
            SparseColorWarning,
            stacklevel=2,
        )
    return frame


def _paths(storage: Storage, roots: Sequence[Entry], found: Sequence[Entry]) -> list[str]:
    """Spark finds partition columns in a folder, but passes over folders without them."""
    partitioned = any(re.search("=[^/]*/", file.path[len(roots[0].path) :]) for file in found)
    return [storage.spark_path(entry.path) for entry in (roots if partitioned else found)]


def _numbered(name: str) -> str:
    return str(int(name[2:]) + 1) if re.fullmatch(r"_c\d+", name) else name
