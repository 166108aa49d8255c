"""A text file that has been looked at, and the account of what its rows hold."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import zip_longest

import pyarrow as pa
import pyarrow.compute as pc

from sparsecolor.errors import InputError, OptionError, warn
from sparsecolor.io.column_names import SPELLINGS, is_position
from sparsecolor.io.files import Head
from sparsecolor.io.formats import MARKUP
from sparsecolor.io.request import Request
from sparsecolor.io.text import documents
from sparsecolor.io.text.all_columns import find_all_columns
from sparsecolor.io.text.detection import text_format
from sparsecolor.io.text.dialect import find_dialect
from sparsecolor.io.text.documents import MAX_DOCUMENT_BYTES
from sparsecolor.io.text.format import MAX_LINE_BYTES, ParsedRows, TextFormat, line_limit
from sparsecolor.io.text.id_types import IdCounts, count_ids
from sparsecolor.io.text.json_lines import JsonLines
from sparsecolor.io.text.lines import BadLine, decode, find_encoding, is_wide, rejoined, split_lines
from sparsecolor.io.text.lists import IdLists
from sparsecolor.io.text.matrix import DenseMatrix
from sparsecolor.io.text.numbered import Dimacs, MatrixMarket, Metis
from sparsecolor.io.text.workbooks import workbook_as_csv
from sparsecolor.tables.lists import list_mark

#: The most text that the driver unpacks and parses, where the executors cannot.
MAX_UNPACKED_BYTES = 256 << 20
SPARK_CODECS = ("", ".gz", ".bz2")

_SAMPLE_LINES = 10_000
DELIMITED = ("edgelist", "csv", "tsv")
#: The formats that have columns.
TABLES = (*DELIMITED, "jsonl", "json")
LISTS = ("adjlist", "groups", "sif")
_OF_GRAPHS = (*MARKUP, "matrix")
_WHOLE = (*_OF_GRAPHS, "json")


class NeedsWholeFile(InputError):
    """A file can be read only in one piece, and more of it is needed than was read."""

    def __init__(self, path: str, kind: str, limit: int) -> None:
        super().__init__(
            f"{path} is {kind}, which the driver reads in one piece, up to {limit >> 20} MiB "
            "unpacked. Save it as an edge list, plain or with gzip, or as Parquet."
        )
        self.limit = limit


@dataclass
class RowCounts:
    """What some rows held. Counts add up across batches, tasks and files."""

    rows: int = 0
    loops: int = 0
    columns: list[IdCounts] = field(default_factory=list)
    skipped: int = 0
    doubts: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, rows: ParsedRows, place: str | int) -> RowCounts:
        if not rows.are_ids:
            return cls(doubts=rows.doubts)
        first, last = rows.columns[0], rows.columns[-1]
        # `true_count` can crash PyArrow 14.
        loops = pc.sum(pc.equal(first, last), min_count=0).as_py() if first.type == last.type else 0
        return cls(len(first), loops, count_ids(rows, place), rows.skipped, rows.doubts)

    def __add__(self, other: RowCounts) -> RowCounts:
        columns = zip_longest(self.columns, other.columns, fillvalue=IdCounts())
        sums = [a + b for a, b in columns]
        skipped, doubts = self.skipped + other.skipped, {**other.doubts, **self.doubts}
        return RowCounts(self.rows + other.rows, self.loops + other.loops, sums, skipped, doubts)

    def warn_of_doubts(self) -> None:
        for doubt, line in self.doubts.items():
            warn(f"Lines such as {line[:120]!r} {doubt}")


@dataclass(frozen=True)
class TextFile:
    """A text file with its layout, and its first `lines` or all of them."""

    path: str
    encoding: str
    line_end: str
    compression: str
    format: str
    layout: TextFormat
    lines: pa.Array

    @property
    def is_blank(self) -> bool:
        parts = self.lines[:1], self.lines
        return not any(pc.any(pc.match_substring_regex(part, r"\S")).as_py() for part in parts)

    def check_for_spark(self) -> None:
        """Spark goes by a file's name, and would skip it or read its compressed bytes as text."""
        name = posixpath.basename(self.path)
        suffix = next((end for end in (".gz", ".bz2") if name.endswith(end)), "")
        if name.startswith((".", "_")):
            remedy = "a name that starts with neither '.' nor '_'"
        elif self.compression not in SPARK_CODECS:
            remedy = "been unpacked"
        elif suffix != self.compression and self.compression:
            remedy = f"a name that ends in {self.compression}"
        elif suffix != self.compression:
            remedy = f"a name without {suffix}"
        elif self.format == "metis" and is_wide(self.encoding):
            remedy = "the encoding UTF-8"
        else:
            return
        raise InputError(f"{self.path} goes to Spark, which can read it only if it has {remedy}.")

    def rows(self) -> ParsedRows:
        """The rows in `lines`."""
        with located(self.path, self.lines):
            return self.layout.read(self.lines[len(self.layout.preamble) :])


def examine(path: str, head: Head, request: Request, format: str | None = None) -> TextFile:
    """Work out how to read the file that starts with `head`."""
    if head.compression not in SPARK_CODECS and not head.complete:
        raise NeedsWholeFile(path, f"a {head.compression} archive", MAX_UNPACKED_BYTES)
    if head.data.startswith(b"PK\x03\x04") or format == "xlsx":
        head = head._replace(data=workbook_as_csv(head.data, request.sheet, path))
        request = replace(request, encoding="utf-8", delimiter=",")
        format = "csv" if format == "xlsx" else format
    elif request.sheet is not None:
        raise OptionError(f"{path} is not a workbook, and has no sheet {request.sheet!r}.")
    return _examine_text(path, head, request, format)


def _examine_text(path: str, head: Head, request: Request, format: str | None) -> TextFile:
    encoding, line_end, text = _decoded(path, head, request)
    lines, settled = split_lines(text), format == "edgelist" or request.names_columns
    is_short = head.complete and len(lines) <= _SAMPLE_LINES
    with located(path, lines):
        format = format or text_format(head.member or path, _sample(lines), is_short)
    if format == "jsonl" and documents.is_json_document(text):
        format = "json"
    request = _request_in(format, head, request, path)
    found = partial(TextFile, path, encoding, line_end, head.compression)

    if request.is_rows and format not in DELIMITED:
        return found(format, JsonLines(), lines)
    if format in (*MARKUP, "json"):
        document = documents.read(format, text, request, path)
        if not isinstance(document, str):
            return found(format, document, pa.array([format]))
        format, lines = "jsonl", split_lines(document)
    elif format in (*DELIMITED, *LISTS, "matrix"):
        lines = rejoined(lines, text)
    with located(path, lines):
        sample = _checked_sample(lines, format, request)
        if not head.complete:
            lines, sample = lines[:-1], sample[: len(lines) - 1]
        if is_short and not settled and _is_matrix(format, sample, request):
            format = "matrix"
        layout = _find_layout(format, sample, request, path, settled)
        if not head.complete and len(layout.preamble) == len(lines) and format != "metis":
            raise BadLine(f"found no data in the first {len(head.data):,} bytes.", text[:200])
    return found(format, layout, lines)


def _decoded(path: str, head: Head, request: Request) -> tuple[str, str, str]:
    """The encoding, the line end and the text."""
    encoding = find_encoding(head.data, request.encoding or _xml_encoding(head.data), path)
    try:
        text = decode(head.data, encoding, head.complete)
    except BadLine as bad:
        raise bad.within(path, bad.number) from None
    return encoding, "\n" if "\n" in text else "\r", text


def _request_in(format: str, head: Head, request: Request, path: str) -> Request:
    """What the request means in a format, if it can be met."""
    if request.is_rows and format not in TABLES:
        request = request.of_edges()
    if format in _WHOLE and (not head.complete or len(head.data) > MAX_DOCUMENT_BYTES):
        raise NeedsWholeFile(path, f"in the format {format}", MAX_DOCUMENT_BYTES)
    if format in _OF_GRAPHS and not request.is_graph:
        raise InputError(f"{path} holds a graph in the format {format}, and not a table.")
    return request


def _checked_sample(lines: pa.Array, format: str, request: Request) -> list[str]:
    sample, may_be_long = _sample(lines), request.is_rows or format in ("metis", *LISTS)
    if may_be_long:
        return sample
    for line in sample:
        if len(line) > MAX_LINE_BYTES:
            raise BadLine(line_limit(MAX_LINE_BYTES), line)
    return sample


def _is_matrix(format: str, lines: Sequence[str], request: Request) -> bool:
    may_be = request.is_graph and format in DELIMITED
    return may_be and DenseMatrix.from_sample(lines, request).fits(lines)


@contextmanager
def located(path: str, lines: pa.Array) -> Iterator[None]:
    """Turn a `BadLine` into an error that names the file, and the number of one of its `lines`."""
    try:
        yield
    except BadLine as bad:
        if (index := pc.index(lines, bad.line).as_py()) < 0:
            raise bad.within(path) from None
        in_quotes = pc.sum(pc.count_substring_regex(lines[:index], r"\r\n?|\n"), min_count=0)
        raise bad.within(path, 1 + index + in_quotes.as_py()) from None


def _sample(lines: pa.Array) -> list[str]:
    """The opening comments, however many, and some lines more."""
    for part in lines[:_SAMPLE_LINES], lines:
        start = pc.index(pc.match_substring_regex(part, r"^\s*([#%]|c\s|c?$)"), False).as_py()
        if start >= 0:
            return lines[: start + _SAMPLE_LINES].to_pylist()
    return lines.to_pylist()


def _xml_encoding(data: bytes) -> str | None:
    stated = re.match(rb"<\?xml[^>]* encoding=.([-\w]+)", data[:200])
    return None if stated is None or b"16" in stated[1] else stated[1].decode()


def _find_layout(
    format: str, sample: Sequence[str], request: Request, path: str, settled: bool
) -> TextFormat:
    if request.is_rows:
        return find_all_columns(sample, request)
    if format not in TABLES and len(request.columns) != 2:
        raise InputError(f"{path} is in the format {format}, which has no columns to choose from.")
    if format == "mtx":
        return MatrixMarket.from_sample(sample, request)
    if format == "dimacs":
        return Dimacs.from_sample(sample)
    if format == "metis":
        return Metis.from_sample(sample)
    if format == "matrix":
        return DenseMatrix.from_sample(sample, request)
    if request.is_graph and not all(n in SPELLINGS or is_position(n) for n in request.columns):
        if request.header is False and format != "jsonl":
            raise OptionError("Without a header, give --src and --dst as numbers, counted from 1.")
        request = replace(request, header=format != "sif")
    if format in LISTS:
        if format == "sif":
            request = replace(request, header=bool(request.header), skip_columns=(2,))
        return IdLists.from_sample(sample, request, groups=format == "groups")
    if format == "jsonl":
        return replace(JsonLines.from_sample(sample, request, path), mark=list_mark(request.split))
    assert format in DELIMITED, f"The format {format} has no branch in _find_layout."
    return replace(find_dialect(sample, request, path, settled), mark=list_mark(request.split))
