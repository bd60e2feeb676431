"""The table in a pandas frame."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xfdens._io.detection.header import Header, headings_of, no_header
from xfdens._io.detection.layout import Table, find_layout
from xfdens._io.request import Request
from xfdens._io.words import plain
from xfdens._panel.errors import FdensError


def frame_table(frame: object, request: Request) -> Table:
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
    if not levels and frame.index.nlevels == 1 and headings_of(names, request) is None:
        levels = [0]
    series = [pd.Series(frame.index.get_level_values(i)) for i in levels]
    series += [frame.iloc[:, i].reset_index(drop=True) for i in range(frame.shape[1])]
    names = [*(plain(frame.index.names[i]) for i in levels), *names]
    headings = headings_of(names, request)
    if headings is None:
        raise no_header("The frame", list(filter(None, names)))
    header = Header(names, headings, [], [], [plain(column.iloc[0]) for column in series])
    layout = find_layout(header, request, "The frame", [])
    cells = {i: _values(series[i]) for i in layout.label_columns | layout.value_columns}
    return Table(layout, cells, "The frame", "row", np.arange(len(frame)))


def _values(column: "pd.Series[Any]") -> NDArray[Any]:
    is_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf"
    return column.to_numpy() if is_plain else column.astype(object).to_numpy(na_value=np.nan)
