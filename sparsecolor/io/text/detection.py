"""The format of a text file, from its content and its name."""

import re
from collections.abc import Sequence

import pyarrow as pa

from sparsecolor.io.formats import suffix_format, suffix_of
from sparsecolor.io.text.lines import BadLine
from sparsecolor.io.text.numbered import Metis

# As the ending of a text file's name, these settle nothing.
_LEFT_TO_CONTENT = ("edgelist", "csv", "tsv", "matrix", "xlsx", "parquet", "orc")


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
    if suffix_of(path) in ("gal", "gwt"):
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
