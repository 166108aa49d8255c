"""Files that a library reads in one piece: workbooks, JSON documents and graph markup.

A workbook becomes CSV and a JSON array JSON Lines, so that the rules for text hold for them too.
"""

from __future__ import annotations

import csv
import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime, time
from importlib import import_module
from typing import Any, ClassVar
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from sparsecolor.errors import InputError, SparseColorError, warn
from sparsecolor.io.request import Request
from sparsecolor.io.text.format import Rows, TextFormat
from sparsecolor.io.text.id_types import INTEGER

#: The most that a document may hold, unpacked. A library needs up to twenty times that.
MAX_DOCUMENT_BYTES = 64 << 20
_MAX_CELLS = 20_000_000
_MAX_UNLISTED_VERTICES = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Document(TextFormat):
    """A graph that a library has read."""

    rows: Rows = field(compare=False)

    lists_vertices: ClassVar[bool] = True

    def parse(self, lines: pa.Array, numbers: pa.Array | None) -> Rows:
        return self.rows


def is_json_document(text: str) -> bool:
    """Whether JSON text is one value that holds all the edges, and not an object for each line."""
    first, _, rest = text.lstrip().replace("\r", "\n").partition("\n")
    if not first.startswith("{"):
        return first.startswith("[")
    try:
        record = json.loads(first)
    except (ValueError, RecursionError):
        return not rest.lstrip("\n").startswith("{")
    lists = [value for value in record.values() if isinstance(value, list)]
    return not rest.strip() and any(isinstance(x, dict | list) for v in lists for x in v[:1])


def read(format: str, text: str, request: Request, path: str) -> Document | str:
    """Return the graph in `text`, or its rows as JSON Lines."""
    with _parsing(path, format):
        if format == "json":
            return _from_json(json.loads(text), request, path)
        nx = _library("networkx", path)
        if format == "pajek":
            return _from_graph(_pajek(nx, text, path))
        if format == "gml":
            # NetworkX would refuse an edge that is listed twice.
            graph = nx.parse_gml(re.sub(r"(?m)\bgraph\s*\[", r"\g<0> multigraph 1 ", text), None)
            labels = dict(graph.nodes(data="label"))
            is_named = None not in labels.values() and len(set(labels.values())) == len(labels)
            return _from_graph(nx.relabel_nodes(graph, labels) if is_named else graph)
        data = re.sub(r"^\s*<\?xml.*?\?>", "", text).encode()
        _refuse_entities(data, path)
        if format == "gexf":
            # NetworkX knows a few versions by name, and nodes and edges are the same in all.
            data = re.sub(rb"(www\.)?gexf\.net/1\.\d(draft)?", b"www.gexf.net/1.2draft", data)
            return _from_graph(nx.read_gexf(io.BytesIO(data)))
        if len(re.findall(rb"<(?:\w+:)?graph[\s>]", data)) > 1:
            raise InputError(f"{path} holds several or nested graphs. Export one edge list.")
        return _from_graph(nx.read_graphml(io.BytesIO(data), force_multigraph=True))


def workbook_as_csv(data: bytes, sheet: str | None, path: str) -> bytes:
    """Return the sheet of that name, or else the only visible one that holds a table."""
    openpyxl = _library("openpyxl", path)
    with _parsing(path, "xlsx"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_DOCUMENT_BYTES:
            raise InputError(
                f"{path} is a workbook, which the driver reads in one piece, up to "
                f"{MAX_DOCUMENT_BYTES >> 20} MiB unpacked. Save it as CSV."
            )
        for member in archive.infolist():
            with suppress(expat.ExpatError):
                _refuse_entities(archive.read(member), path)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {
            page.title: rows
            for page in book.worksheets
            if (page.sheet_state == "visible" if sheet is None else page.title == sheet)
            and (any(map(any, rows := _cells(page, path))) or sheet is not None)
        }
    tables = [name for name, rows in sheets.items() if any(sum(map(bool, r)) > 1 for r in rows)]
    if len(sheets) > 1 and len(tables) == 1:
        warn(
            f"Of {path}, only the sheet {tables[0]!r} was read, since the others have one column. "
            "To confirm that, name it with --sheet."
        )
    elif len(sheets) > 1 or (sheet is not None and not sheets):
        raise InputError(
            f"Name one sheet of {path} with --sheet. It has: "
            f"{', '.join(map(repr, sheets or book.sheetnames))}."
        )
    rows = sheets[tables[0]] if tables else next(iter(sheets.values()), [])
    margin = min((next(i for i, c in enumerate(row) if c) for row in rows if any(row)), default=0)
    width = max(map(len, rows), default=0)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        (row + [""] * (width - len(row)))[margin:] if any(row) else [] for row in rows
    )
    return text.getvalue().encode()


def _cells(page: Any, path: str) -> list[list[str]]:
    """A sheet as text, in which a cell that is merged down counts in each of its rows."""
    from openpyxl.utils import range_boundaries

    with page._get_source() as source:
        xml = source.read()
    # A formula that gave the empty text has the type str. Others have never been calculated.
    if re.search(rb'<c(?![^>]* t="str")[^>]*><f[^<]*(</f>|/>)(<v ?/>|<v></v>)?</c>', xml):
        raise InputError(
            f"Sheet {page.title!r} of {path} has formulas without values. Open it in a "
            "spreadsheet, and save it."
        )
    page.reset_dimensions()
    rows, width = [], 1
    for values in page.iter_rows(values_only=True):
        row = list(map(_text, values))
        width = max(width, len(row))
        while row and not row[-1]:
            row.pop()
        rows.append(row)
        if len(rows) * width > _MAX_CELLS:
            raise InputError(f"{path} has more than {_MAX_CELLS:,} cells. Save it as CSV.")
    for merged in re.findall(rb'mergeCell ref="([A-Z0-9:]+)"', xml):
        column, top, _, bottom = range_boundaries(merged.decode())
        for row in rows[top:bottom]:
            row.extend([""] * (column - len(row)))
            row[column - 1] = "".join(rows[top - 1][column - 1 : column])
    return rows


def _text(value: Any) -> str:
    if isinstance(value, int | float) and abs(value) >= 1e15:
        # A spreadsheet keeps 15 digits. The reader refuses a number that is written so.
        return f"{value:.5E}"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    return "" if value is None else str(value).strip()


def _from_json(value: Any, request: Request, path: str) -> Document | str:
    if isinstance(value, dict):
        lists = [key for key, part in value.items() if isinstance(part, list)]
        key = next((key for key in ("edges", "links") if key in lists), None)
        if key and "nodes" in lists and request.is_graph and not request.names_columns:
            nx = _library("networkx", path)
            graph = nx.node_link_graph(value | {"multigraph": True}, edges=key)
            if len(graph) != len(value["nodes"]):
                raise InputError(f"The {key} of {path} do not match the ids of its nodes.")
            return _from_graph(graph)
        tables = [k for k in lists if any(isinstance(row, dict | list) for row in value[k][:1])]
        if key is None and len(tables) != 1:
            raise InputError(
                f"{path} holds a JSON object with no array 'edges'. Its keys are: "
                f"{', '.join(map(repr, list(value)[:10]))}."
            )
        value = value[key or tables[0]]
    records = []
    for number, row in enumerate(value, 1):
        if isinstance(row, list) and len(row) == len(request.columns):
            row = dict(zip(request.columns, row, strict=True))
        if not isinstance(row, dict):
            raise InputError(
                f"{path}, element {number}: expected an object or an array of "
                f"{len(request.columns)} ids, not {json.dumps(row)[:120]}."
            )
        records.append(json.dumps(row))
    return "\n".join(records)


def _pajek(nx: Any, text: str, path: str) -> Any:
    """NetworkX needs a line for each vertex, and passes over what it does not know in silence."""
    lines = [line.strip() for line in text.splitlines() if not re.match(r"\s*(%|$)", line)]
    sections = [i for i, line in enumerate(lines) if re.match(r"(?i)\*(?!network)", line)]
    kinds = " ".join(lines[i].split()[0].lower() for i in sections)
    if not re.fullmatch(r"\*vertices(( \*edges| \*arcs)*| \*matrix)", kinds):
        raise InputError(f"{path} has the Pajek sections {kinds}. Export it with *Edges or *Arcs.")
    start, end = sections[0] + 1, [*sections, len(lines)][1]
    size = int(lines[start - 1].split()[1])
    unlisted = size <= _MAX_UNLISTED_VERTICES and start == end
    vertices = [str(i + 1) for i in range(size)] if unlisted else lines[start:end]
    vertices = [line if len(line.split()) > 1 else f"{line} {line}" for line in vertices]
    body = [line for line in lines[end:] if not line.startswith("*")]
    if "matrix" not in kinds and any(len(line.split()) < 2 for line in body):
        raise InputError(f"{path} has an edge with one end.")
    heading = "*matrix" if "matrix" in kinds else "*edges"
    graph = nx.parse_pajek([f"*vertices {len(vertices)}", *vertices, heading, *body])
    if not len(graph) == len(vertices) == size:
        raise InputError(
            f"{path} declares {size:,} vertices, but has {len(graph):,}. Give each a line and a "
            "label of its own."
        )
    return graph


def _from_graph(graph: Any) -> Document:
    """Ids are integers if all are written as such, and otherwise strings as they are."""
    ids = list(map(str, graph))
    if len(set(ids)) < len(ids) or "" in ids:
        raise ValueError("a node's id is empty, or is written like another's")
    place = {node: i for i, node in enumerate(graph)}
    ends = [(place[u], place[v]) for u, v in graph.edges()]
    ends += [(i, len(ids)) for i in range(len(ids))]
    cells = pa.array([*ids, ""], pa.string())
    src, dst = np.array(ends, np.int64).reshape(-1, 2).T
    is_text = not all(re.fullmatch(INTEGER, id_) for id_ in ids)
    rows = Rows([cells.take(src), cells.take(dst)], cells.take(src))
    return Document(rows=rows, quoted=(is_text, is_text))


def _refuse_entities(xml: bytes, path: str) -> None:
    """An entity can name another file, or expand a few bytes to gigabytes."""

    def refuse(*_: object) -> None:
        raise InputError(f"{path} declares XML entities, which are not expanded.")

    parser = expat.ParserCreate()
    parser.EntityDeclHandler = refuse
    parser.Parse(xml, True)


def _library(name: str, path: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f"Reading {path} needs {name}. Install the 'formats' extra.") from None


@contextmanager
def _parsing(path: str, format: str) -> Iterator[None]:
    """Each library has its own errors for damaged input, and lets many of Python's through."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="networkx|openpyxl")
            yield
    except (SparseColorError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0][:200] or type(error).__name__
        raise InputError(f"{path} is not valid {format}: {cause}") from None
