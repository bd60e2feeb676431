"""Sheets from pandas frames, and from the formats that a library reads as frames."""

import io
import warnings
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xfdens._io.files import MAX_CELLS, require_size
from xfdens._io.formats.sheets import Grid, Sheet
from xfdens._io.refusals import Unusable
from xfdens._io.words import plain

Sheets: TypeAlias = dict[str, list[Sheet]]


def readings(frame: pd.DataFrame) -> list[Sheet]:
    """With the named levels of the index as columns, or else with an unnamed one, if needed."""
    # Columns with several levels, as `pivot` leaves them, become names such as "qx 1990".
    names = [" ".join(map(plain, n if isinstance(n, tuple) else [n])).strip() for n in frame]
    columns = [_cells(frame.iloc[:, i]) for i in range(frame.shape[1])]
    levels = [i for i, name in enumerate(frame.index.names) if name and plain(name) not in names]
    return [
        Grid(
            [*(_cells(frame.index.get_level_values(i)) for i in used), *columns],
            [*(plain(frame.index.names[i]) for i in used), *names],
        )
        for used in ([levels] if levels else [[], [0]])
    ]


def parquet(data: bytes, origin: str) -> Sheets:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(io.BytesIO(data))
    cells = file.metadata.num_rows * file.metadata.num_columns
    require_size(origin, cells, MAX_CELLS, "million cells")
    return {"": readings(file.read(use_threads=False).to_pandas())}


def stata(data: bytes, origin: str) -> Sheets:
    return {"": readings(pd.read_stata(io.BytesIO(data)))}


def r_data(data: bytes, origin: str) -> Sheets:
    import rdata

    # It warns of each class that it does not know, such as a tibble, and gives the plain frame.
    with warnings.catch_warnings(action="ignore"):
        parsed = rdata.parser.parse_data(data, extension=".rda" if data[:1] == b"R" else ".rds")
        try:
            return _r_sheets(rdata.conversion.convert(parsed, default_encoding="utf-8"), "")
        except (AssertionError, NotImplementedError):
            problem = "it holds what only R reads, such as a function. Save the table with saveRDS."
            raise Unusable(f"{origin}: {problem}", "objects that only R reads") from None


def _r_sheets(value: object, name: str) -> Sheets:
    """Each data frame, and each matrix with dimnames, under the names of the lists around it."""
    if isinstance(value, dict):
        inner = (_r_sheets(item, f"{name} {key}".strip()) for key, item in value.items())
        return {title: sheet for sheets in inner for title, sheet in sheets.items()}
    if isinstance(value, xr.DataArray) and value.ndim == len(value.indexes) == 2:
        value = value.to_pandas().rename_axis(None)
    return {name: readings(value)} if isinstance(value, pd.DataFrame) else {}


def _cells(column: "pd.Series[Any] | pd.Index[Any]") -> NDArray[Any]:
    is_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf"
    return column.to_numpy() if is_plain else column.astype(object).to_numpy(na_value=np.nan)
