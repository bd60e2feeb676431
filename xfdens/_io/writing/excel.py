"""Workbooks for colleagues: a sheet for each variable, with time across."""

import io
import itertools
import math
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xfdens._io.words import UNNAMED
from xfdens._io.writing.drafts import atomic, held_interrupts
from xfdens._panel.errors import FdensError, listing, missing_extra, shown
from xfdens._panel.record import CREDITS, recorded, roles_of
from xfdens._panel.roles import CAUSE, OPEN_EX

# Excel's limits.
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_NAME = 1_048_576, 16_384, 31
# The dim of the columns of a table, such as a ranking.
STATISTIC = "statistic"
_PLAIN_WORDS = {"origin": "last year of data", "first_year": "first year of data"}


def to_excel(result: xr.DataArray | xr.Dataset, path: str | os.PathLike[str]) -> Path:
    """Write a workbook with one sheet for each variable. Computed at once.

    Populations and ages run down, and years across. A first sheet records the source, the model,
    its options and the version of xfdens. Labels stay text, whatever they start with. Excel does
    not tell `Lx` from `lx`, so the sheet of the former is `nLx`. This needs the `data` extra.

    Parameters
    ----------
    result
        A life table, some of its columns, a forecast, or any other result.
    path
        An .xlsx file. An old one stays whole if writing fails.

    Returns
    -------
    pathlib.Path
        The path that was written.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> table = dx.fdens.forecast(h=2).fdens.life_table()
    >>> with TemporaryDirectory() as folder:
    ...     table[["qx", "ex"]].fdens.to_excel(f"{folder}/basis.xlsx").name
    'basis.xlsx'
    """
    if Path(path).suffix.lower() != ".xlsx":
        raise FdensError(f"A workbook's path must end in .xlsx, and {path} does not.")
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "values")
    with atomic(path) as draft:
        dataset = require_fit_for_excel(result).compute()
        with held_interrupts() as checkpoint:
            write_workbook(dataset, draft, checkpoint)
    return Path(path).expanduser()


def require_fit_for_excel(dataset: xr.Dataset) -> xr.Dataset:
    if not isinstance(dataset, xr.Dataset) or not dataset.data_vars:
        raise FdensError("to_excel needs an xarray.DataArray, or a Dataset with variables.")
    for name, array in dataset.data_vars.items():
        down, across = _layout(array)
        rows = math.prod(array.sizes[dim] for dim in down)
        if rows >= _MOST_ROWS or array.sizes.get(across, 1) + len(down) > _MOST_COLUMNS:
            raise FdensError(
                f"{name} does not fit in a sheet: it has {rows:,} rows by {listing(down)}, and "
                f"Excel takes {_MOST_ROWS:,}. Select or reduce it first, or write NetCDF or CSV."
            )
    return dataset


def write_workbook(dataset: xr.Dataset, path: Path, checkpoint: Callable[[], None]) -> None:
    try:
        from openpyxl import Workbook
        from openpyxl.cell import WriteOnlyCell
    except ImportError:
        raise missing_extra("openpyxl", "data", "Writing a workbook") from None

    def cell(sheet: Any, value: object) -> object:
        if not isinstance(value, str):
            return value
        # A workbook cannot hold control characters, and takes _x000D_ for the code of one.
        value = re.sub(r"_(?=x[\da-fA-F]{4}_)", "_x005F_", value)
        text = WriteOnlyCell(sheet, re.sub(r"[\x00-\x08\x0b-\x1f]", "\ufffd", value))
        text.data_type, text.quotePrefix = "s", True
        return text

    if "state" in dataset.coords and np.ravel(dataset["state"]).tolist() == [UNNAMED]:
        dataset = dataset.isel(state=0, missing_dims="ignore").drop_vars("state")
    arrays = dict(dataset.data_vars)
    if OPEN_EX in dataset.coords and "ex" not in arrays:
        arrays[OPEN_EX] = dataset[OPEN_EX]
    sheets = [("About", _about(dataset), 0)]
    sheets += [(str(name), _rows(array), len(_layout(array)[0])) for name, array in arrays.items()]
    book = Workbook(write_only=True)
    for name, rows, labels in sheets:
        # openpyxl numbers a title that is taken.
        title = re.sub(r"[][*?:/\\']", "_", re.sub("^Lx", "nLx", name))
        sheet = book.create_sheet(title[: _LONGEST_NAME - 3])
        sheet.freeze_panes = f"{chr(ord('A') + min(labels, 25))}2" if labels else None
        sheet.column_dimensions["A"].width = 22
        try:
            for row in rows:
                checkpoint()
                sheet.append([cell(sheet, value) for value in row])
        finally:
            # Left open after a failure, the sheet would fail again, aloud, when it is collected.
            with suppress(Exception) if sys.exception() else nullcontext():
                sheet.close()
    # So would the archive, if it were on the disk.
    book.save(archive := io.BytesIO())
    path.write_bytes(archive.getbuffer())


def _layout(array: xr.DataArray) -> tuple[list[str], str | None]:
    """The dims that run down, and the one that runs across."""
    roles = roles_of(array)
    wide = (roles.time, "cohort", "horizon", STATISTIC)
    across = next((dim for dim in wide if dim in array.dims), None)
    order = [*roles.populations(array), CAUSE, roles.support]
    dims = [str(dim) for dim in array.dims if dim != across]
    return sorted(dims, key=lambda dim: order.index(dim) if dim in order else -1), across


def _rows(array: xr.DataArray) -> Iterator[list[Any]]:
    down, across = _layout(array)
    yield [*down, *(_labels(array, across) if across else [str(array.name)])]
    values = array.transpose(*down, ...).to_numpy().astype(np.float64)
    labels = itertools.product(*(_labels(array, dim) for dim in down))
    for own, row in zip(labels, values.reshape(-1, array.sizes.get(across, 1)), strict=True):
        yield [*own, *(value if math.isfinite(value) else None for value in row.tolist())]


def _labels(array: xr.DataArray, dim: str) -> list[Any]:
    labels = array[dim].to_numpy()
    return list(labels.tolist() if labels.dtype.kind in "iuf" else map(shown, labels))


def _about(dataset: xr.Dataset) -> Iterator[list[Any]]:
    arrays = list(dataset.data_vars.values())
    yield ["version", f"xfdens {version('xfdens')}"]
    credits = {k: one.attrs[k] for one in (dataset, *arrays) for k in CREDITS if k in one.attrs}
    scalars = {name: c.to_numpy()[()] for name, c in dataset.coords.items() if not c.ndim}
    recipe = {key: value for one in arrays for key, value in recorded(one).recipe.fields.items()}
    for key, value in ({"source": "not recorded"} | credits | recipe | scalars).items():
        key = _PLAIN_WORDS.get(str(key), key)
        yield [str(key), listing(value, len(value)) if isinstance(value, list) else shown(value)]
    if (across := _layout(arrays[0])[1]) not in (None, "year"):
        yield ["across", across]
    for array in arrays:
        yield [str(array.name), str(array.attrs.get("long_name", ""))]
