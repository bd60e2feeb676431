"""The table in a pandas frame."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xfdens._io.detection.header import no_header
from xfdens._io.detection.layout import Table
from xfdens._io.formats import pages
from xfdens._io.publishers import publisher_of
from xfdens._io.publishers.habits import Page
from xfdens._io.request import Request
from xfdens._io.words import plain
from xfdens._panel.errors import FdensError
from xfdens._panel.notes import Notes

_ORIGIN = "The frame"


def frame_table(frame: object, request: Request, notes: Notes) -> Table:
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        raise FdensError(f"Expected a pandas.DataFrame, not {type(frame).__name__}.")
    if frame.empty:
        raise FdensError("The frame is empty. Check the selection that made it.")
    # Columns with several levels, as `pivot` leaves them, become names such as "qx 1990".
    names = [
        " ".join(map(plain, name)).strip() if isinstance(name, tuple) else plain(name)
        for name in frame.columns
    ]
    levels = [i for i, name in enumerate(frame.index.names) if name and plain(name) not in names]
    publisher = publisher_of("\t".join(names), [])
    has_header = pages.plain_header([names], publisher, request) is not None
    if not levels and frame.index.nlevels == 1 and not has_header:
        levels = [0]
    series = [pd.Series(frame.index.get_level_values(i)) for i in levels]
    series += [frame.iloc[:, i].reset_index(drop=True) for i in range(frame.shape[1])]
    names = [*(plain(frame.index.names[i]) for i in levels), *names]
    page = Page(_ORIGIN, [], notes, request)
    header = pages.plain_header([names], publisher, request)
    if header is None:
        raise no_header(_ORIGIN, list(filter(None, names)))
    header = header._replace(first_row=[plain(column.iloc[0]) for column in series])
    layout = pages.plain_layout(header, publisher, page, "row")
    # pandas reads a file's footnotes as last rows that are empty but for their first cell.
    is_filled = np.any([column.notna() for column in series[1:] or series], axis=0)
    stop = is_filled.size - int(np.argmax(is_filled[::-1])) if publisher.amend else is_filled.size
    used = layout.label_columns | layout.value_columns | pages.needed_columns(layout, publisher)
    cells = {i: _values(series[i])[:stop] for i in used}
    table = Table(layout, cells, _ORIGIN, "row", np.arange(stop))
    return pages.amended(table, publisher, page, header, map(plain, series[0][stop:]))


def _values(column: "pd.Series[Any]") -> NDArray[Any]:
    is_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf"
    return column.to_numpy() if is_plain else column.astype(object).to_numpy(na_value=np.nan)
