"""The format of a file, from its name and its content. Nothing here needs Spark."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Sequence

import pyarrow as pa

from sparsecolor.errors import OptionError
from sparsecolor.io.text.lines import BadLine
from sparsecolor.io.text.numbered import Metis

#: The formats that NetworkX reads.
MARKUP = ("graphml", "gexf", "gml", "pajek")
FORMATS = (
    *("edgelist", "csv", "tsv", "matrix", "adjlist", "groups", "sif", "dimacs", "metis", "mtx"),
    *("jsonl", "xlsx", *MARKUP, "parquet", "orc", "table"),
)

# As the ending of a text file's name, these settle nothing.
_LEFT_TO_CONTENT = ("edgelist", "csv", "tsv", "matrix", "xlsx", "parquet", "orc")
_ALIASES = {
    **dict.fromkeys(("snap", "konect", "text", "txt"), "edgelist"),
    **dict.fromkeys(("col", "clq"), "dimacs"),
    **dict.fromkeys(("matrixmarket", "mm"), "mtx"),
    **dict.fromkeys(("json", "jsonlines", "ndjson"), "jsonl"),
    "graph": "metis",
    "stu": "groups",
    "xlsm": "xlsx",
    "pq": "parquet",
}


def named_format(name: str) -> str:
    """The one of `FORMATS` that a user means by `name`."""
    simple = re.sub("[-_ ]", "", name.lower())
    if simple not in FORMATS and simple not in _ALIASES:
        raise OptionError(f"Unknown format {name!r}. Choose from {', '.join(FORMATS)}.")
    return _ALIASES.get(simple, simple)


def suffix_format(path: str) -> str | None:
    suffix = _suffix(path)
    return _ALIASES.get(suffix, suffix if suffix in FORMATS and suffix != "table" else None)


def columnar_format(path: str, data: bytes) -> str | None:
    """Parquet or ORC, for a file that starts with `data`."""
    # An edge list can start with the gene PAR1 or ORC1, but goes on as text.
    if re.search(rb"[\x00-\x08\x0e-\x1f]", data[:64]):
        if data.startswith(b"PAR1"):
            return "parquet"
        if data.startswith(b"ORC"):
            return "orc"
    by_name = suffix_format(path)
    return by_name if by_name in ("parquet", "orc") else None


def text_format(path: str, lines: Sequence[str], complete: bool) -> str:
    """The format of a text file. Content that speaks for itself outranks the name.

    `lines` are the file's first lines, or all of them if it is `complete`.
    """
    first = next((line.strip() for line in lines if line.strip()), "")
    if re.match(r"%+\s*matrixmarket", first, re.IGNORECASE):
        return "mtx"
    if re.match(r'\{\s*("|$)|\[\s*(\{|\[|\]|$)', first):
        return "jsonl"
    if markup := _markup(lines):
        return markup
    if re.match(r"(?i)<(\?xml|!doctype|html)|(strict )?(di)?graph\b.*\{$", first):
        raise BadLine("this is markup, but not GraphML or GEXF. Export an edge list.", first)
    if _suffix(path) in ("gal", "gwt"):
        raise BadLine(
            "GAL and GWT files of spatial weights are not read. Export an edge list.", first
        )
    statement = next((line for line in lines if not re.match(r"\s*([c#%]|$)", line)), "")
    if re.fullmatch(r"\s*p\s+[a-zA-Z]+\s+[0-9]+\s+[0-9]+\s*", statement):
        return "dimacs"
    by_name = suffix_format(path)
    if by_name is not None and by_name not in _LEFT_TO_CONTENT:
        return by_name
    return "metis" if _is_metis(lines, complete) else "edgelist"


def _suffix(path: str) -> str:
    return posixpath.splitext(re.sub(r"\.(gz|bz2|xz|zst|zip)$", "", path.lower()))[1][1:]


def _markup(lines: Sequence[str]) -> str | None:
    start = "\n".join(line[:4096] for line in lines[:200] if not line.startswith(("#", "%")))
    if xml := re.match(r"(?s)\s*(?:<[?!].*?)?<(?:\w+:)?(graphml|gexf)\b", start):
        return xml[1]
    if re.match(r"(?i)\s*((creator|version|comment)\b.*\s+)*graph\s*\[", start):
        return "gml"
    return "pajek" if re.match(r"(?i)\s*\*(vertices|network)\b", start) else None


def _is_metis(lines: Sequence[str], complete: bool) -> bool:
    """Whether the lines fit a METIS header better than any edge list would by chance."""
    try:
        layout = Metis.from_sample(lines)
        rows = layout.read(pa.array(lines[len(layout.preamble) :], pa.string()))
    except BadLine:
        return False
    if not complete:
        return len({len(line.split()) for line in rows.lines.dictionary.to_pylist()}) > 3
    arcs = set(zip(*(column.to_pylist() for column in rows.columns), strict=True))
    return len(arcs) == layout.promised > 0 and all((v, u) in arcs for u, v in arcs)
