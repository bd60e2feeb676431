"""Tables in the sheets of an .xlsx workbook."""

import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from xfdens._io import files
from xfdens._io.detection.header import Row, no_header
from xfdens._io.detection.layout import Table
from xfdens._io.formats import pages
from xfdens._io.formats.text import text_table
from xfdens._io.publishers import publisher_of
from xfdens._io.publishers.habits import Page
from xfdens._io.request import Notes, Request, Unusable
from xfdens._panel.errors import FdensError, missing_extra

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
            table = _table(rows, Page(f"{file.path}, sheet {name!r}", names, notes), request)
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
            if cells > pages.MAX_SHEET_CELLS:
                files.require_size(path, cells, pages.MAX_SHEET_CELLS, "million cells")
            rows.append(row)
        yield sheet.title, rows


def _is_unsplit(rows: list[Row]) -> bool:
    """Whether this is a text file that a spreadsheet opened as a single column."""
    filled = [row for row in rows[:1000] if any(row)][5:]
    digits = [sum(map(str.isdigit, str(row[0]))) for row in filled if not any(row[1:])]
    return 2 * sum(count > 5 for count in digits) > max(len(filled), 10)


def _table(rows: list[Row], page: Page, request: Request) -> Table | None:
    publisher = publisher_of("\n".join(map(_line, rows[:40])), page.names)
    table = pages.table_of_rows(rows, np.arange(1, len(rows) + 1), "row", publisher, page, request)
    if table is None and _is_unsplit(rows):
        return text_table("\n".join(map(_line, rows)), page, request)
    return table


def _line(row: Row) -> str:
    return "\t".join(str(cell) for cell in row if cell is not None)
