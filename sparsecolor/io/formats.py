"""The formats that are read, and the names and file endings that stand for them."""

from __future__ import annotations

import posixpath
import re

from sparsecolor.errors import OptionError

#: The formats that NetworkX reads.
MARKUP = ("graphml", "gexf", "gml", "pajek")
FORMATS = (
    *("edgelist", "csv", "tsv", "matrix", "adjlist", "groups", "sif", "dimacs", "metis", "mtx"),
    *("jsonl", "xlsx", *MARKUP, "parquet", "orc", "table"),
)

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
    suffix = suffix_of(path)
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


def suffix_of(path: str) -> str:
    """The ending of a name, without that of its compression."""
    return posixpath.splitext(re.sub(r"\.(gz|bz2|xz|zst|zip)$", "", path.lower()))[1][1:]
