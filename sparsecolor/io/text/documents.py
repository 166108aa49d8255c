"""Files that a library reads in one piece: JSON documents and graph markup.

A JSON array becomes JSON Lines, so that the rules for text hold for it too.
"""

from __future__ import annotations

import io
import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, ClassVar
from xml.parsers import expat

import numpy as np
import pyarrow as pa

from sparsecolor.errors import InputError, SparseColorError
from sparsecolor.io.request import Request
from sparsecolor.io.text.format import ParsedRows, TextFormat
from sparsecolor.io.text.id_types import INTEGER

#: The most that a document may hold, unpacked. A library needs up to twenty times that.
MAX_DOCUMENT_BYTES = 64 << 20
_MAX_UNLISTED_VERTICES = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Document(TextFormat):
    """A graph that a library has read."""

    rows: ParsedRows = field(compare=False)

    lists_vertices: ClassVar[bool] = True

    def parse(self, lines: pa.Array, numbers: pa.Array | None) -> ParsedRows:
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
    with parsing(path, format):
        if format == "json":
            return _from_json(json.loads(text), request, path)
        nx = library("networkx", path)
        if format == "pajek":
            return _from_graph(_pajek(nx, text, path))
        if format == "gml":
            # NetworkX would refuse an edge that is listed twice.
            graph = nx.parse_gml(re.sub(r"(?m)\bgraph\s*\[", r"\g<0> multigraph 1 ", text), None)
            labels = dict(graph.nodes(data="label"))
            is_named = None not in labels.values() and len(set(labels.values())) == len(labels)
            return _from_graph(nx.relabel_nodes(graph, labels) if is_named else graph)
        data = re.sub(r"^\s*<\?xml.*?\?>", "", text).encode()
        refuse_entities(data, path)
        if format == "gexf":
            # NetworkX knows a few versions by name, and nodes and edges are the same in all.
            data = re.sub(rb"(www\.)?gexf\.net/1\.\d(draft)?", b"www.gexf.net/1.2draft", data)
            return _from_graph(nx.read_gexf(io.BytesIO(data)))
        if len(re.findall(rb"<(?:\w+:)?graph[\s>]", data)) > 1:
            raise InputError(f"{path} holds several or nested graphs. Export one edge list.")
        return _from_graph(nx.read_graphml(io.BytesIO(data), force_multigraph=True))


def records_in(value: Any, request: Request, path: str) -> Iterator[dict[str, Any]]:
    """The objects in a JSON array, or in a document's array of rows."""
    rows = value[_key_of_rows(value, path)] if type(value) is dict else value
    for number, row in enumerate(rows):
        if isinstance(row, list) and len(row) == len(request.columns):
            row = dict(zip(request.columns, row, strict=True))
        if not isinstance(row, dict):
            raise InputError(
                f"{path}, element {number + 1}: expected an object or an array of "
                f"{len(request.columns)} ids, not {json.dumps(row, default=str)[:120]}."
            )
        yield row


def _from_json(value: Any, request: Request, path: str) -> Document | str:
    has_nodes = isinstance(value, dict) and isinstance(value.get("nodes"), list)
    key = _key_of_rows(value, path) if has_nodes else None
    if key not in ("edges", "links") or not request.is_graph or request.names_columns:
        return "\n".join(map(json.dumps, records_in(value, request, path)))
    graph = library("networkx", path).node_link_graph(value | {"multigraph": True}, edges=key)
    if len(graph) != len(value["nodes"]):
        raise InputError(f"The {key} of {path} do not match the ids of its nodes.")
    return _from_graph(graph)


def _key_of_rows(document: dict[str, Any], path: str) -> str:
    """`edges` or `links`, or else the key of the only array of rows."""
    arrays = {key: part for key, part in document.items() if isinstance(part, list)}
    usual = [key for key in ("edges", "links") if key in arrays]
    tables = [key for key, rows in arrays.items() if rows and isinstance(rows[0], dict | list)]
    if not usual and len(tables) != 1:
        raise InputError(
            f"{path} holds a JSON object with no array 'edges'. Its keys are: "
            f"{', '.join(map(repr, list(document)[:10]))}."
        )
    return (usual or tables)[0]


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
    rows = ParsedRows([cells.take(src), cells.take(dst)], cells.take(src))
    return Document(rows=rows, quoted=(is_text, is_text))


def refuse_entities(xml: bytes, path: str) -> None:
    """An entity can name another file, or expand a few bytes to gigabytes."""

    def refuse(*_: object) -> None:
        raise InputError(f"{path} declares XML entities, which are not expanded.")

    parser = expat.ParserCreate()
    parser.EntityDeclHandler = refuse
    parser.Parse(xml, True)


def library(name: str, path: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f"Reading {path} needs {name}. Install the 'formats' extra.") from None


@contextmanager
def parsing(path: str, format: str) -> Iterator[None]:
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
