"""The public graphs beside the checkout, with their reference figures."""

import csv
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "graphs"

needs_public_graphs = pytest.mark.skipif(
    not FOLDER.is_dir(), reason="the public graphs are not in ../shared/graphs"
)


def _read_reference():
    if not FOLDER.is_dir():
        return {}
    with (FOLDER / "reference.tsv").open() as lines:
        rows = list(csv.DictReader(lines, delimiter="\t"))
    return {
        row["file"]: {k: None if v == "-" else int(v) for k, v in row.items() if k != "file"}
        for row in rows
    }


REFERENCE = _read_reference()
