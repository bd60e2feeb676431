"""The fields of text. pandas parses every table; `split` shows the lines around it, and counts."""

import csv
import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xfdens._io.detection.header import Header
from xfdens._io.detection.layout import TableLayout
from xfdens._io.detection.numbers import is_number, shown_mark
from xfdens._io.files import MAX_CELLS
from xfdens._io.packed import require_size
from xfdens._panel.errors import FdensError

SPACES = " "

# Densities pass through unchanged, so they keep their last digit. From 3.1 pandas does so unasked.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_SURE_DECIMAL_POINT = re.compile(rb"(?<!\d)0\.\d|\d\.(?:\d{1,2}|\d{4,})(?![\d.])")
_SAMPLED_BYTES = 20_000
# Under this, making categories of the labels costs more than it saves.
_LARGE_BYTES = 2_000_000


def split(text: str, separator: str) -> Iterator[tuple[list[str], int]]:
    """Each row, and where it ends. A quoted cell may run over several lines."""
    end = 0

    def lines() -> Iterator[str]:
        nonlocal end
        while (start := end) < len(text):
            end = text.find("\n", start) + 1 or len(text)
            yield " ".join(text[start:end].split()) if separator == SPACES else text[start:end]

    return ((row, end) for row in csv.reader(lines(), delimiter=separator, skipinitialspace=True))


def checked_lines(
    data: bytes, separator: str, header: Header, layout: TableLayout, first_line: int, origin: str
) -> NDArray[np.int64]:
    """The line of each row. A row with a field too many or too few would shift its values."""
    width = len(header.names)
    # With all but the separators and quotes deleted, a million lines have only a few shapes.
    outline = data.translate(None, bytes(range(256)).translate(None, f'"\n{separator}'.encode()))
    count = 1 + outline.count(b"\n")
    require_size(origin, width * count, MAX_CELLS, "million cells")
    if _is_regular(data, outline, separator, width, count):
        return np.arange(first_line, first_line + count)
    body = data.decode()
    numeric = [i for i, cell in enumerate((header.first_row or [])[:width]) if is_number(cell)]
    labels = [column for block in layout.blocks for column in block.labels.values()]
    needed = 1 + max(*labels, *layout.value_columns, *numeric)
    start, lines = 0, [first_line]
    try:
        for row, end in split(body, separator):
            odd = [cell for cell in (row[width:] if len(row) > width else row) if cell.strip()]
            # In a nested table, a label may have a short row to itself.
            is_label = header.is_nested and len(odd) == 1 and len(row) < width and end < len(body)
            if odd and not needed <= len(row) <= width and not is_label:
                raise _ragged(f"{origin}, line {lines[-1]}", row, width, end == len(body))
            lines.append(lines[-1] + body.count("\n", start, end))
            start = end
    except csv.Error as error:
        raise FdensError(f"{origin}, line {lines[-1]}: {error}. Is a quote left open?") from None
    return np.array(lines[:-1])


def _is_regular(data: bytes, outline: bytes, separator: str, width: int, count: int) -> bool:
    """A quick proof that each line is one row of `width` fields."""
    if separator == SPACES:
        is_filled = np.frombuffer(data, dtype=np.uint8) > ord(" ")
        fields = is_filled[0] + np.count_nonzero(is_filled[1:] > is_filled[:-1])
        return b'"' not in data and bool(fields == width * count)
    mark = separator.encode()
    if outline == ((mark * (width - 1) + b"\n") * count)[:-1]:
        return True
    shapes = set(outline.split(b"\n"))
    parts = (shape.split(b'"') for shape in shapes)
    return all(len(p) % 2 and b"".join(p[::2]).count(mark) == width - 1 for p in parts)


def _ragged(where: str, row: list[str], width: int, is_last: bool) -> FdensError:
    if len(row) > width:
        remedy = "Quote the numbers and names that hold the separator, and keep one table a file."
    elif is_last:
        remedy = "The file is cut off (truncated): download it again."
    else:
        remedy = "Complete the row or delete it. A file holds one table, under one header."
    return FdensError(
        f"{where}: {len(row)} fields under a header of {width}, in {' '.join(row)[:60]!r}. {remedy}"
    )


def decimal_mark(data: bytes, separator: str) -> str:
    """The decimal mark that a file's numbers show, or else that its separator suggests."""
    sample = data[:_SAMPLED_BYTES].decode(errors="ignore").replace("\r", " ").rpartition("\n")[0]
    # Line by line, since a quote may be left open.
    rows = (row for line in sample.split("\n") for row, _ in split(line, separator))
    shown = shown_mark(cell for row in rows for cell in row)
    return shown or {";": ",", ",": "."}.get(separator, "")


def columns(data: bytes, separator: str, layout: TableLayout, origin: str) -> dict[int, Any]:
    """The layout's columns: floats where they surely are, and text elsewhere."""
    values = layout.value_columns
    labels = layout.label_columns - values
    # pandas would take the 1.234 of a German spreadsheet for a little over one.
    is_plain = b"." not in data or (
        _SURE_DECIMAL_POINT.search(data[:_SAMPLED_BYTES])
        and (b'"' if separator == "," else b",") not in data
    )
    # Years are usually whole numbers, which are quicker to parse and to group than text.
    years = {block.labels.get("year") for block in layout.blocks}
    types: dict[Any, Any] = {} if is_plain else dict.fromkeys(values, object)
    if len(data) > _LARGE_BYTES:
        types |= dict.fromkeys(labels, "category")
    else:
        types |= dict.fromkeys(labels - years if is_plain else labels, object)
    # The usual marks keep a column numeric. Any other is left to `to_numbers`.
    missing: dict[Any, Any] = dict.fromkeys(values, ("", ".", "NA", "Not Applicable"))
    is_dx = any(h.measure == "dx" for block in layout.blocks for h in block.values.values())
    try:
        frame: pd.DataFrame = pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if separator == SPACES else separator,
            header=None,
            names=range(1 + max(labels | values)),
            usecols=sorted(labels | values),
            index_col=False,
            dtype=types,
            keep_default_na=False,
            na_values=missing,
            skip_blank_lines=False,
            # Asking for this slows pandas by a quarter, even where there is no space.
            skipinitialspace=b" " in data,
            low_memory=False,
            **(_EXACT_FLOATS if is_dx else {}),
        )
    except (ValueError, OverflowError) as error:
        raise FdensError(f"{origin}: {error}. Is the file cut off, or a quote left open?") from None
    return {
        i: column.array if types.get(i) == "category" else column.to_numpy()
        for i, (_, column) in zip(sorted(labels | values), frame.items(), strict=True)
    }
