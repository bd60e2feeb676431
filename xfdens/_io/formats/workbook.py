"""Tables in the sheets of a workbook: .xlsx, .xlsb, .xls or .ods."""

import io
import re
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from xfdens._io import files, packed
from xfdens._io.detection.header import Row, no_header
from xfdens._io.detection.layout import Table
from xfdens._io.formats import pages
from xfdens._io.formats.text import text_table
from xfdens._io.publishers import publisher_of
from xfdens._io.publishers.habits import Page
from xfdens._io.request import Unusable
from xfdens._panel.errors import FdensError, missing_extra

OLD_EXCEL = b"\xd0\xcf\x11\xe0"

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]{1,3})(\d{1,7})"[^<>]*(?<!/)>')


def read_workbook(data: bytes, page: Page) -> list[Table]:
    """A table from each visible sheet that has one. Sheets of notes are passed over."""
    tables: list[Table] = []
    refused: dict[str, Unusable] = {}
    first_row: Row = []
    sheets = list(_sheets(data, page.origin))
    is_alone = sum(rows is not None for _, rows in sheets) == 1
    page = page._replace(sheets=[name for name, _ in sheets])
    for name, rows in sheets:
        origin = f"{page.origin}, sheet {name!r}"
        if rows is None:
            refused[name] = Unusable(
                f"{origin}: the sheet is hidden. Unhide it to read it.", "hidden"
            )
            continue
        # Only among several sheets is a sheet's name more telling than the file's.
        names = [page.names[0], name, *page.names[1:]] if is_alone else [name, *page.names]
        first_row = first_row or next(([c for c in row if c] for row in rows if any(row)), [])
        try:
            table = _table(rows, page._replace(origin=origin, names=names))
            tables += [table] if table else []
        except Unusable as refusal:
            refused[name] = refusal
    if not tables:
        causes = sorted(refused.values(), key=lambda refusal: refusal.reason == "hidden")
        raise next(iter(causes), no_header(page.origin, first_row))
    for name, why in refused.items():
        page.notes.leave_out(f"sheet {name!r} of {page.names[0]}", why.reason)
    return tables


def _sheets(data: bytes, origin: str) -> Iterator[tuple[str, list[Row] | None]]:
    """Each sheet's name and rows. A hidden sheet holds workings, and has None."""
    if data.startswith(packed.ZIP):
        _check_zipped(data, origin)
    try:
        import python_calamine as calamine
    except ImportError:
        raise missing_extra("python-calamine", "data", "Reading a workbook") from None
    cells = 0
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        for about in book.sheets_metadata:
            if about.typ != calamine.SheetTypeEnum.WorkSheet:
                continue
            if about.visible != calamine.SheetVisibleEnum.Visible:
                yield about.name, None
                continue
            sheet = book.get_sheet_by_name(about.name)
            last_row, last_column = sheet.end or (0, 0)
            cells += (last_row + 1) * (last_column + 1)
            _require_few(cells, f"{origin}, sheet {about.name!r}")
            yield about.name, list(map(_row, sheet.to_python(skip_empty_area=False)))
    except FdensError:
        raise
    except calamine.PasswordError:
        raise Unusable(
            f"{origin}: the workbook has a password. Save it without one.", "has a password"
        ) from None
    except BaseException as error:
        # A panic in calamine's Rust is no Exception, and its class cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise FdensError(
            f"{origin}: the workbook is damaged or cut off ({error}). Download it again."
        ) from None


def _check_zipped(data: bytes, origin: str) -> None:
    """Refuse what would take calamine too much memory, before it takes it."""
    archive = packed.open_zip(data, origin)
    if not files.is_zipped_workbook(archive):
        raise Unusable(
            f"{origin}: this is a zip archive, but no workbook. Unpack it and read the folder.",
            "another format",
        )
    allowance = packed.Allowance(origin, files.MAX_UNPACKED_BYTES)
    for member in archive.infolist():
        content = packed.member_bytes(archive, member, origin, allowance)
        width = height = 0
        for cell in _FILLED_CELL.finditer(content):
            # Base 36 keeps the order of a column's letters.
            width, height = max(width, int(cell[1], 36)), max(height, int(cell[2]))
        letters = np.base_repr(width, 36)[::-1] if width else ""
        columns = sum((ord(letter) - ord("@")) * 26**i for i, letter in enumerate(letters))
        _require_few(columns * height, origin)


def _require_few(cells: int, where: str) -> None:
    if cells > pages.MAX_SHEET_CELLS:
        raise FdensError(
            f"{where}: too large, at {cells // 10**6:,} million cells out to the farthest one; the "
            f"size limit is {pages.MAX_SHEET_CELLS // 10**6} million. Delete any stray cell far "
            "from the table, or save the sheet as CSV."
        )


def _row(cells: list[Any]) -> list[Hashable]:
    """Cells as a spreadsheet shows them: calamine makes a float of every number."""
    if cells.count("") == len(cells):
        return []
    while cells[-1] == "":
        cells.pop()
    return [
        int(cell) if type(cell) is float and cell.is_integer() else None if cell == "" else cell
        for cell in cells
    ]


def _is_unsplit(rows: list[Row]) -> bool:
    """Whether this is a text file that a spreadsheet opened as a single column."""
    filled = [row for row in rows[:1000] if any(row)][5:]
    digits = [sum(map(str.isdigit, str(row[0]))) for row in filled if not any(row[1:])]
    return 2 * sum(count > 5 for count in digits) > max(len(filled), 10)


def _table(rows: list[Row], page: Page) -> Table | None:
    publisher = publisher_of("\n".join(map(_line, rows[:40])), page.names)
    table = pages.table_of_rows(rows, range(1, len(rows) + 1), "row", publisher, page)
    if table is None and _is_unsplit(rows):
        return text_table("\n".join(map(_line, rows)), page)
    return table


def _line(row: Row) -> str:
    return "\t".join(str(cell) for cell in row if cell is not None)
