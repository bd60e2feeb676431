"""Tidy CSV: a row for each cell."""

import math
import re
from pathlib import Path

import numpy as np
import xarray as xr

from xfdens._panel.record import roles_of

# An interrupt waits for this many rows, which take under a second.
_ROWS_AT_ONCE = 200_000
# A spreadsheet runs a cell that starts with one of these signs as a formula. In many countries it
# starts a new cell at each semicolon, whatever the quotes around it.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@])|^(?=[\t\r])""")


def to_csv(dataset: xr.Dataset, path: Path) -> None:
    """Written a few populations at a time."""
    widest = max(dataset.data_vars.values(), key=lambda variable: variable.ndim)
    roles = roles_of(widest)
    areas = roles.populations(widest)
    dims = sorted(widest.dims, key=lambda dim: dim == roles.support)
    pieces = [dataset]
    if areas:
        count = dataset.sizes[areas[0]]
        step = max(1, _ROWS_AT_ONCE * count // math.prod(dataset.sizes.values()))
        pieces = [dataset.isel({areas[0]: slice(i, i + step)}) for i in range(0, count, step)]
    columns = [*dims, *(name for name in dataset.coords if name not in dims), *dataset.data_vars]
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, piece in enumerate(pieces):
            table = _as_text(piece.compute()).to_dataframe(dim_order=dims).reset_index()
            table = table.dropna(subset=list(dataset.data_vars), how="all")[columns]
            header = [str(_guarded(name)) for name in columns] if number == 0 else False
            table.to_csv(file, header=header, index=False, lineterminator="\r\n")


def _guarded(label: object) -> object:
    return _FORMULA.sub(r"\1'", label) if isinstance(label, str) else label


def _as_text(dataset: xr.Dataset) -> xr.Dataset:
    """Guard the labels that a spreadsheet would take for formulas."""
    guard = np.frompyfunc(_guarded, 1, 1)
    texts = {name: own for name, own in dataset.coords.items() if own.dtype.kind in "OUT"}
    return dataset.assign_coords({n: (own.dims, guard(own.to_numpy())) for n, own in texts.items()})
