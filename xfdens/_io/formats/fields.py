"""Split lines of text into fields: row by row near the header, and by columns under it."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xfdens._io import files
from xfdens._io.detection.header import Header
from xfdens._io.detection.layout import Layout
from xfdens._io.detection.numbers import MISSING, is_number, shown_mark
from xfdens._panel.errors import FdensError

SPACES = " "

# Densities pass through unchanged, so they keep their last digit. From 3.1 pandas does so unasked.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
_EXACT_FLOATS: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_SURE_DECIMAL_POINT = re.compile(rb"(?<!\d)0\.\d|\d\.(?:\d{1,2}|\d{4,})(?![\d.])")
_SAMPLED_BYTES = 20_000
# Under this, making categories of the labels costs more than it saves.
_LARGE_BYTES = 2_000_000


def lines_of(text: str) -> Iterator[str]:
    """The lines one at a time, since a header is usually among the first few."""
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        yield text[start:end]
        start = end


def split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator != SPACES:
        return csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return (
        next(csv.reader([" ".join(line.split())], delimiter=" ")) if '"' in line else line.split()
        for line in lines
    )


def rows_noting_starts(text: str, separator: str, starts: list[int]) -> Iterator[list[str]]:
    position = 0

    def counted() -> Iterator[str]:
        nonlocal position
        for line in lines_of(text):
            position += len(line)
            yield line

    for row in split(counted(), separator):
        starts.append(position)
        yield row


def checked_lines(
    data: bytes, separator: str, header: Header, layout: Layout, origin: str
) -> NDArray[np.int64]:
    """The line of each row. A row with a field too many or too few would shift its values."""
    first_line, width = 1 + header.lines_before_data, len(header.names)
    count = 1 + int(np.count_nonzero(np.frombuffer(data, dtype=np.uint8) == ord("\n")))
    files.require_size(origin, width * count, files.MAX_CELLS, "million cells")
    if _is_regular(data, separator, width, count):
        return np.arange(first_line, first_line + count)
    body = data.decode()
    numeric = [i for i, cell in enumerate((header.first_row or [])[:width]) if is_number(cell)]
    labels = [column for block in layout.blocks for column in block.labels.values()]
    needed = 1 + max(*labels, *layout.value_columns, *numeric)
    starts = [0]
    lines = [first_line]
    try:
        for row in rows_noting_starts(body, separator, starts):
            if not needed <= len(row) <= width and (
                any(map(str.strip, row[width:] if len(row) > width else row))
            ):
                raise _ragged(f"{origin}, line {lines[-1]}", row, width, starts[-1] == len(body))
            lines.append(lines[-1] + body.count("\n", starts[-2], starts[-1]))
    except csv.Error as error:
        raise FdensError(f"{origin}, line {lines[-1]}: {error}. Is a quote left open?") from None
    return np.array(lines[:-1])


def _is_regular(data: bytes, separator: str, width: int, count: int) -> bool:
    """A quick proof that each line is one row of `width` fields."""
    if separator == SPACES:
        is_filled = np.frombuffer(data, dtype=np.uint8) > ord(" ")
        fields = is_filled[0] + np.count_nonzero(is_filled[1:] > is_filled[:-1])
        return b'"' not in data and bool(fields == width * count)
    # With all but the separators and quotes deleted, a million lines have only a few shapes.
    mark = separator.encode()
    outline = data.translate(None, bytes(range(256)).translate(None, b'"\n' + mark))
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
    rows = (next(split([line], separator), []) for line in sample.split("\n"))
    shown = shown_mark(cell for row in rows for cell in row)
    return shown or {";": ",", ",": "."}.get(separator, "")


def columns(
    data: bytes, separator: str, layout: Layout, others: set[int], origin: str
) -> dict[int, Any]:
    """The layout's columns and the `others`: floats where they surely are, and text elsewhere."""
    values = layout.value_columns
    labels = (layout.label_columns | others) - values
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
    missing: dict[Any, Any] = dict.fromkeys(values, MISSING)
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
        for i, column in zip(sorted(labels | values), (frame[i] for i in frame), strict=True)
    }
