"""A sheet of a workbook as CSV, so that the rules for text hold for it too."""

import csv
import io
import re
import zipfile
from contextlib import suppress
from datetime import datetime, time
from typing import Any
from xml.parsers import expat

from sparsecolor.errors import InputError, warn
from sparsecolor.io.text.documents import MAX_DOCUMENT_BYTES, library, parsing, refuse_entities

_MAX_CELLS = 20_000_000


def workbook_as_csv(data: bytes, sheet: str | None, path: str) -> bytes:
    """Return the sheet of that name, or else the only visible one that holds a table."""
    openpyxl = library("openpyxl", path)
    with parsing(path, "xlsx"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_DOCUMENT_BYTES:
            raise InputError(
                f"{path} is a workbook, which the driver reads in one piece, up to "
                f"{MAX_DOCUMENT_BYTES >> 20} MiB unpacked. Save it as CSV."
            )
        for member in archive.infolist():
            with suppress(expat.ExpatError):
                refuse_entities(archive.read(member), path)
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        rows = _choose_sheet(book, sheet, path)
    margin = min((next(i for i, c in enumerate(row) if c) for row in rows if any(row)), default=0)
    width = max(map(len, rows), default=0)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        (row + [""] * (width - len(row)))[margin:] if any(row) else [] for row in rows
    )
    return text.getvalue().encode()


def _choose_sheet(book: Any, sheet: str | None, path: str) -> list[list[str]]:
    sheets = {}
    for page in book.worksheets:
        if page.title == sheet:
            return _cells(page, path)
        if sheet is None and page.sheet_state == "visible":
            rows = _cells(page, path)
            if any(map(any, rows)):
                sheets[page.title] = rows
    if sheet is None and len(sheets) <= 1:
        return next(iter(sheets.values()), [])
    tables = [name for name, rows in sheets.items() if any(sum(map(bool, r)) > 1 for r in rows)]
    if len(tables) != 1:
        raise InputError(
            f"Name one sheet of {path} with --sheet. It has: "
            f"{', '.join(map(repr, sheets or book.sheetnames))}."
        )
    warn(
        f"Of {path}, only the sheet {tables[0]!r} was read, since the others have one column. "
        "To confirm that, name it with --sheet."
    )
    return sheets[tables[0]]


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
        return f"{value:.14E}"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    return "" if value is None else str(value).strip()
