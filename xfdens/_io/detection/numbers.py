"""Numbers as spreadsheets save them: decimal commas, thousands separators, marks for missing."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xfdens._io.words import plain
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats

MISSING = ("", ".", "..", "...", ":", "-", "NA", "N/A", "n/a", "na", "NaN", "nan", "#N/A", "NULL")

_SPACING = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_NUMBER = re.compile(r"[-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?")
# 1,234 is one number in London and another in Berlin.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_DECIMAL = {
    point: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|\d*)(?:[{point}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for point, group in (".,", ",.")
}


def is_number(cell: object) -> bool:
    return _NUMBER.fullmatch(_SPACING.sub("", plain(cell))) is not None


def to_numbers(cells: NDArray[Any], locate: Callable[[int, int], str]) -> Floats:
    """The cells as floats. All share one decimal mark. `locate` names a row and a column."""
    if cells.dtype.kind in "iuf":
        return cells.astype(np.float64, copy=False)
    codes, distinct = pd.factorize(cells.astype(object, copy=False).ravel())

    def refusal(index: int, problem: str) -> FdensError:
        row, column = divmod(int(np.argmax(codes == index)), cells.shape[1])
        return FdensError(f"{locate(row, column)}: {str(distinct[index])[:40]!r} {problem}")

    # The code of an empty cell is -1, which picks the spare NaN at the end.
    numbers = np.full(len(distinct) + 1, np.nan)
    texts: dict[int, str] = {}
    for index, cell in enumerate(distinct):
        if isinstance(cell, float | np.number) or (type(cell) is int and abs(cell) < 1e300):
            numbers[index] = cell
        elif (text := _SPACING.sub("", plain(cell))) not in MISSING:
            if not _NUMBER.fullmatch(text):
                raise refusal(index, "is not a number. Correct it, or leave the cell empty.")
            texts[index] = text
    point = _decimal_mark(texts, refusal)
    for index, text in texts.items():
        if not _WITH_DECIMAL[point].fullmatch(text):
            raise refusal(index, f"is not a number in a table whose decimal mark is {point!r}.")
        numbers[index] = float(text.replace("," if point == "." else ".", "").replace(",", "."))
    return numbers[codes].reshape(cells.shape)


def _decimal_mark(texts: dict[int, str], refusal: Callable[[int, str], FdensError]) -> str:
    marked = {index: text for index, text in texts.items() if "." in text or "," in text}
    for text in marked.values():
        fits = [point for point, form in _WITH_DECIMAL.items() if form.fullmatch(text)]
        if len(fits) == 1:
            return fits[0]
    pointed = [index for index, text in marked.items() if "." in text and _EITHER.fullmatch(text)]
    if not pointed or len(marked) == len(texts):
        return "."
    # Whole numbers beside numbers that all have three digits after a point: those are thousands.
    if len(pointed) == len(marked) > 3:
        return ","
    raise refusal(
        pointed[0],
        "could have a decimal point or a thousands separator. Save it without separators.",
    )
