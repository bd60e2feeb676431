"""Numbers as spreadsheets save them: decimal commas, thousands separators, marks for missing."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xfdens._io.words import plain
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats

MISSING = (
    *("", ".", "..", "...", ":", "-", "--", "NaN", "nan", "NULL", "null", "None"),
    *("NA", "N/A", "n/a", "na", "n.a.", "n.d.", "#N/A", "#NV", "<NA>"),
    *("Not Applicable", "Not Available", "Missing", "Unreliable"),
)

_PER = {"%": 100, "‰": 1000}
# Spaces between thousands or before a unit, and the marks of footnotes.
_ORNAMENT = re.compile(r"(?<=\d)(?:[ '’](?=\d{3}(?!\d))| (?=[%‰]$)| ?[*†‡]{1,3}$)")
_NUMBER = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?)([%‰]?)")
# 1,234 is one number in London and another in Berlin.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_DECIMAL = {
    point: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|\d*)(?:[{point}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for point, group in (".,", ",.")
}
_OTHER_MARK = {".": ",", ",": "."}
# Fewer cells with a separator could be slips of the hand.
_FEWEST_GROUPED = 4


def is_number(cell: object) -> bool:
    return _NUMBER.fullmatch(_bare(cell)) is not None


def shown_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark, from the first number that can be read in one way only."""
    for text in cells:
        if ("." in text or "," in text) and _NUMBER.fullmatch(text):
            fits = [point for point, form in _WITH_DECIMAL.items() if form.fullmatch(text)]
            if len(fits) == 1:
                return fits[0]
    return None


def to_numbers(
    cells: NDArray[Any], locate: Callable[[int, int], str], usual_mark: str = ""
) -> Floats:
    """Rows by columns of cells as floats. All share one decimal mark.

    `locate` names a row and a column. `usual_mark` is the decimal mark that the rest of the file
    suggests, which counts where these cells could have either.
    """
    if cells.dtype.kind in "iuf":
        return cells.astype(np.float64, copy=False)
    codes, distinct = pd.factorize(cells.astype(object, copy=False).ravel())

    def refusal(index: int, problem: str) -> FdensError:
        row, column = divmod(int(np.argmax(codes == index)), cells.shape[1])
        return FdensError(f"{locate(row, column)}: {str(distinct[index])[:40]!r} {problem}")

    # The code of an empty cell is -1, which picks the spare NaN at the end.
    numbers, per = np.full(len(distinct) + 1, np.nan), np.ones(len(distinct) + 1)
    wholes = np.zeros(numbers.size)
    marked: dict[int, str] = {}
    for index, cell in enumerate(distinct):
        if type(cell) is str and cell.isdecimal():
            numbers[index] = wholes[index] = float(cell)
        elif isinstance(cell, float | np.number) or (type(cell) is int and abs(cell) < 1e300):
            numbers[index] = cell
        elif (text := _bare(cell)) not in MISSING:
            if not (match := _NUMBER.fullmatch(text)):
                raise refusal(index, "is not a number. Correct it, or leave the cell empty.")
            per[index] = _PER.get(match[2], 1)
            if "." in text or "," in text:
                marked[index] = match[1]
            else:
                numbers[index] = wholes[index] = float(match[1])
    grid = codes.reshape(cells.shape)
    point = shown_mark(marked.values()) or _likely_mark(marked, wholes, grid, usual_mark)
    if point is None:
        index, text = next(pair for pair in marked.items() if _EITHER.fullmatch(pair[1]))
        raise refusal(
            index,
            f"could have a decimal {'point' if '.' in text else 'comma'} or a thousands separator. "
            "Save it without thousands separators, and with another number of decimals than three.",
        )
    for index, text in marked.items():
        if not _WITH_DECIMAL[point].fullmatch(text):
            raise refusal(index, f"is not a number in a table whose decimal mark is {point!r}.")
        numbers[index] = float(text.replace(_OTHER_MARK[point], "").replace(",", "."))
    values: Floats = (numbers / per)[grid]
    return values


def _bare(cell: object) -> str:
    return _ORNAMENT.sub("", plain(cell))


def _likely_mark(marked: dict[int, str], wholes: Floats, codes: Any, usual_mark: str) -> str | None:
    """The decimal mark where every mark has three digits after it, if anything shows it."""
    either = {index: text[-4] for index, text in marked.items() if _EITHER.fullmatch(text)}
    if not either:
        return "."
    mark = next(iter(either.values()))
    # What the columns with such numbers hold besides. Decimals would be on all of them.
    beside = wholes[codes[:, np.isin(codes, list(either)).any(axis=0)]]
    if len(set(either.values())) == 1:
        if mark == "," and usual_mark != ",":
            return "."
        if not beside.any():
            return usual_mark or ("," if wholes.any() else ".")
        if beside.max() < 1000 and len(either) >= _FEWEST_GROUPED:
            return _OTHER_MARK[mark]
    return None
