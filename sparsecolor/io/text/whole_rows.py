"""Text with every column kept, and each cell as it is written."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

from sparsecolor.errors import InputError, OptionError, SparseColorWarning
from sparsecolor.io.detection import suffix_format
from sparsecolor.io.files import Files, read_head
from sparsecolor.io.request import Request
from sparsecolor.io.text.delimiter import find_delimiter
from sparsecolor.io.text.lines import decode, find_encoding
from sparsecolor.io.text.source import SPARK_CODECS, located
from sparsecolor.tables import Frame, SparkFrame

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_HEAD_BYTES = 1 << 16
# Python's names for the only character sets that Spark 4 reads.
_CHARSETS = {
    **{name: name for name in ("utf-8", "utf-16", "utf-32")},
    **{"ascii": "us-ascii", "iso8859-1": "iso-8859-1"},
    **{"utf-16-le": "utf-16le", "utf-16-be": "utf-16be"},
}
_BYTES = bytes(range(256))


def read_rows(
    session: Callable[[], SparkSession], files: Files, request: Request
) -> tuple[Frame, bool]:
    """Return the rows, and whether they were delimited. With no header, columns count from 1."""
    first = max(files.entries, key=lambda file: file.size > 0)
    head = read_head(files.storage, first, _HEAD_BYTES)
    if head.compression not in SPARK_CODECS or not first.path.endswith(head.compression):
        raise InputError(
            f"{first.path} is compressed. Spark unpacks only gzip and bzip2, and only under a "
            "name that ends in .gz or .bz2. Unpack or rename it."
        )
    format = files.format or suffix_format(first.path)
    if format not in (None, "csv", "tsv", "edgelist", "jsonl"):
        raise OptionError(
            f"Whole rows cannot be read in the format {format}. "
            "Export them as CSV, JSON lines, Parquet or ORC."
        )
    encoding = find_encoding(head.data, request.encoding, first.path)
    with located(first.path):
        text = decode(head.data, encoding, head.complete).lstrip("\r\n")
    reader = session().read.options(ignoreCorruptFiles=False, mode="FAILFAST")
    if format == "jsonl" or (files.format is None and text.startswith("{")):
        frame = reader.option("prefersDecimal", True).json(files.spark_paths)
        return _parsed(frame, first.path), False
    frame = reader.csv(
        files.spark_paths,
        sep=find_delimiter(text.splitlines(), request),
        encoding=_CHARSETS.get(encoding, "iso-8859-1"),
        header=request.header is not False,
        escape='"',
        multiLine=True,
        enforceSchema=False,
    )
    if encoding not in _CHARSETS:
        frame = _recoded(frame, encoding)
    if request.header is False:
        frame = frame.toDF(*(str(int(n[2:]) + 1) if n[:2] == "_c" else n for n in frame.columns))
    return _parsed(frame, first.path), True


def _recoded(frame: DataFrame, encoding: str) -> DataFrame:
    """Turn text that was read as Latin-1 into that of another encoding with a byte a character."""
    from pyspark.sql import functions as F

    read, meant = _BYTES.decode("latin-1"), _BYTES.decode(encoding, "replace")
    singly = "".join(bytes([byte]).decode(encoding, "replace") for byte in _BYTES)
    if meant != singly or meant[:128] != read[:128] or len(meant[128:].strip("\ufffd")) == 0:
        raise OptionError(f"Spark cannot read whole rows in {encoding}. Convert the file to UTF-8.")
    names = [name.translate(str.maketrans(read, meant)) for name in frame.columns]
    frame = frame.toDF(*map(str, range(len(names))))
    cells = (F.translate(column, read[128:], meant[128:]) for column in frame.columns)
    return frame.select(*cells).toDF(*names)


def _parsed(frame: DataFrame, path: str) -> Frame:
    """Read all the text once, so that a bad line is reported as such, before the work."""
    from pyspark.sql import functions as F

    lines = frame.select(F.to_json(F.struct("*")).alias("line"))
    if damaged := lines.where(F.col("line").contains("\ufffd")).count():
        warnings.warn(
            f"{damaged:,} rows of {path} have the character U+FFFD, which Spark puts for bytes "
            "that it cannot decode. If the file does not have it, give the right --encoding.",
            SparseColorWarning,
            stacklevel=2,
        )
    return SparkFrame(frame)
