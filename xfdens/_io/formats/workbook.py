"""The sheets of a workbook: .xlsx, .xlsb, .xls or .ods."""

import io
import re
import zipfile
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xfdens._io import files
from xfdens._io.formats import frames, text
from xfdens._io.formats.sheets import Grid, Sheet
from xfdens._io.refusals import Unusable
from xfdens._io.request import LABELS, VALUE_ROLES

# Blank rows and cells cost no bytes in a workbook, so they need a limit of their own.
_MOST_CELLS = 20_000_000
_STRAY = "Empty cells count too: delete any stray cell far from the table, or save it as CSV."
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]{1,3})(\d{1,7})"[^<>]*(?<!/)>')
# The sheets that `to_excel` writes and that are worth reading back, and what they hold.
_OWN_SHEETS = {name: name for name in (*VALUE_ROLES, "open_ex")} | {"forecast": "dx", "nLx": "Lx"}


def sheets(data: bytes, origin: str) -> frames.Sheets:
    """A hidden sheet holds workings, and has no readings."""
    import python_calamine as calamine

    if data.startswith(files.ZIP):
        _check_zipped(data, origin)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    except calamine.PasswordError:
        problem = f"{origin}: the workbook has a password. Save it without one."
        raise Unusable(problem, "has a password") from None
    listed = [one for one in book.sheets_metadata if one.typ == calamine.SheetTypeEnum.WorkSheet]
    found, count = {}, 0
    for name in (one.name for one in listed if one.visible == calamine.SheetVisibleEnum.Visible):
        sheet = book.get_sheet_by_name(name)
        last_row, last_column = sheet.end or (0, 0)
        count += (last_row + 1) * (last_column + 1)
        files.require_size(f"{origin}, sheet {name!r}", count, _MOST_CELLS, "million cells", _STRAY)
        rows = sheet.to_python(skip_empty_area=False) or [[""]]
        # calamine makes a float of every number, and a spreadsheet shows no point in a whole one.
        shown = [[int(c) if type(c) is float and c.is_integer() else c for c in r] for r in rows]
        found[name] = np.array(shown, dtype=object)
    if "About" in found and str(found["About"][0, -1]).startswith("xfdens "):
        return _own(found, origin)
    return {s.name: _readings(found[s.name], origin) if s.name in found else [] for s in listed}


def _check_zipped(data: bytes, origin: str) -> None:
    """Refuse what would take calamine too much memory, before it takes it."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if not files.is_zipped_workbook(archive):
        raise Unusable(f"{origin}: this zip archive is no workbook. Unpack it.", "another format")
    size = sum(member.file_size for member in archive.infolist())
    files.require_size(origin, size, files.MAX_UNPACKED_BYTES, "MB unpacked")
    for member in archive.infolist():
        width = height = 0
        for cell in _FILLED_CELL.finditer(files.member_bytes(archive, member, origin)):
            # Base 36 keeps the order of a column's letters.
            width, height = max(width, int(cell[1], 36)), max(height, int(cell[2]))
        letters = np.base_repr(width, 36)[::-1] if width else ""
        columns = sum((ord(letter) - ord("@")) * 26**i for i, letter in enumerate(letters))
        files.require_size(origin, columns * height, _MOST_CELLS, "million cells", _STRAY)


def _readings(cells: NDArray[Any], origin: str) -> list[Sheet]:
    """Also as text, if this is a text file that a spreadsheet opened as a single column."""
    filled = [row for row in cells[:1000] if any(row)][5:]
    digits = [sum(map(str.isdigit, str(row[0]))) for row in filled if not any(row[1:])]
    if 2 * sum(count > 5 for count in digits) <= max(len(filled), 10):
        return [Grid(list(cells.T))]
    lines = ("\t".join(str(cell) for cell in row if cell != "") for row in cells)
    return [Grid(list(cells.T)), *text.readings("\n".join(lines), origin)]


def _own(found: dict[str, NDArray[Any]], origin: str) -> frames.Sheets:
    """What `to_excel` wrote, with a column for each of its sheets."""
    about, parts = dict(found["About"][:, :2].tolist()), []
    across = about.get("across", "cohort" if about.get("basis") == "cohort" else "year")
    for name in (name for name in found if name in _OWN_SHEETS):
        part = pd.DataFrame(found[name][1:], columns=found[name][0])
        dims = [column for column in part if isinstance(column, str)]
        if len(dims) < part.shape[1]:
            part = part.melt(dims, var_name=across, value_name=name)
        parts.append(part.rename(columns=_OWN_SHEETS))
    if not parts:
        return {}
    frame = parts[0]
    for part in parts[1:]:
        frame = frame.merge(part, "left" if set(part) & set(frame) else "cross")
    frame = frame.assign(**{dim: about[dim] for dim in LABELS if dim in about})
    if "last year of data" in about and "year" in frame:
        frame["horizon"] = frame["year"].astype(int) - int(about["last year of data"])
    return {"": frames.readings(frame)}
