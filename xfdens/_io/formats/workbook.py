"""Tables in the sheets of an .xlsx workbook."""

import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from xfdens._io import files
from xfdens._io.detection.header import Row, find_header, no_header
from xfdens._io.detection.layout import Table, find_layout
from xfdens._io.formats.text import text_table
from xfdens._io.request import Notes, Request, Unusable
from xfdens._panel.errors import FdensError, missing_extra

# Blank rows and cells cost no bytes in a workbook, so they need a limit of their own.
_MAX_CELLS = 20_000_000
# XML parsers raise a SyntaxError.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    SyntaxError,
    EOFError,
    LookupError,
    TypeError,
    ValueError,
    RuntimeError,
)


def read_workbook(file: files.File, request: Request, notes: Notes) -> list[Table]:
    """A table from each sheet that has one. Sheets of notes are passed over."""
    tables: list[Table] = []
    refused: dict[str, Unusable] = {}
    first_row: Row = []
    sheets = _sheets(file)
    for name, rows in sheets:
        # Only among several sheets is a sheet's name more telling than the file's.
        names = [name, *file.names] if len(sheets) > 1 else [file.path.stem, name, *file.folders]
        first_row = first_row or next(([c for c in row if c] for row in rows if any(row)), [])
        try:
            table = _table(rows, f"{file.path}, sheet {name!r}", names, request)
            tables += [table] if table else []
        except Unusable as refusal:
            refused[name] = refusal
    if not tables:
        raise next(iter(refused.values()), no_header(str(file.path), first_row))
    for name, why in refused.items():
        notes.leave_out(f"sheet {name!r} of {file.short_name}", why.reason)
    return tables


def _sheets(file: files.File) -> list[tuple[str, list[Row]]]:
    path = file.path
    try:
        with zipfile.ZipFile(path) as archive:
            # zipfile stops at the size that a member declares, so the sum cannot understate it.
            unpacked = sum(member.file_size for member in archive.infolist())
            if not any(name.startswith("xl/") for name in archive.namelist()):
                raise Unusable(
                    f"{path}: this is a zip archive, not an .xlsx workbook. Unpack it and read "
                    "the folder, or save the spreadsheet as .xlsx.",
                    "another format",
                )
        files.require_size(path, unpacked, files.MAX_UNPACKED_BYTES, "MB unpacked")
        # openpyxl warns of styles and extensions that it drops, none of which hold values.
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            book = _openpyxl().load_workbook(stream, read_only=True, data_only=True)
            return list(_rows_by_sheet(book, path))
    except FdensError:
        raise
    except _DAMAGE as error:
        raise FdensError(
            f"{path}: the workbook is damaged or cut off ({error}). Download it again."
        ) from None


def _openpyxl() -> Any:
    try:
        import openpyxl
    except ImportError:
        raise missing_extra("openpyxl", "data", "Reading a workbook") from None
    return openpyxl


def _rows_by_sheet(book: Any, path: object) -> Iterator[tuple[str, list[Row]]]:
    """Row by row, because pandas.read_excel pads a sheet out to its farthest stray cell."""
    cells = 0
    for sheet in book.worksheets:
        sheet.reset_dimensions()
        rows = []
        for row in sheet.iter_rows(values_only=True):
            cells += max(len(row), 2)
            if cells > _MAX_CELLS:
                files.require_size(path, cells, _MAX_CELLS, "million cells")
            rows.append(row)
        yield sheet.title, rows


def _is_unsplit(rows: list[Row]) -> bool:
    """Whether this is a text file that a spreadsheet opened as a single column."""
    filled = [row for row in rows[:1000] if any(row)][5:]
    digits = [sum(map(str.isdigit, str(row[0]))) for row in filled if not any(row[1:])]
    return 2 * sum(count > 5 for count in digits) > max(len(filled), 10)


def _table(rows: list[Row], origin: str, names: list[str], request: Request) -> Table | None:
    header = find_header(rows, request)
    if header is None and _is_unsplit(rows):
        lines = ("\t".join(str(cell) for cell in row if cell is not None) for row in rows)
        return text_table("\n".join(lines), request, origin, names)
    if header is None or header.first_row is None:
        return None
    layout = find_layout(header, request, origin, names, unit="row")
    start, stop = header.rows_before_data, len(rows)
    while stop > start + 1 and not (any(rows[stop - 1]) and header.holds_data(rows[stop - 1])):
        stop -= 1
    used = sorted(layout.label_columns | layout.value_columns)
    files.require_size(origin, len(used) * (stop - start), _MAX_CELLS, "million cells")
    body = rows[start:stop]
    cells = {
        i: np.array([row[i] if i < len(row) else None for row in body], dtype=object) for i in used
    }
    is_used = ~np.all([pd.isna(column) for column in cells.values()], axis=0)
    for i in {i for block in layout.blocks for role, i in block.labels.items() if role != "age"}:
        # A merged cell holds its label in its first row only.
        labelled = np.maximum.accumulate(np.where(pd.isna(cells[i]), 0, np.arange(len(body))))
        cells[i] = np.where(is_used, cells[i][labelled], cells[i])
    return Table(layout, cells, origin, "row", np.arange(start + 1, stop + 1))
