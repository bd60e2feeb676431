"""`read` and `from_frame`: from tables as people hold them to a panel."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias

import pandas as pd
import xarray as xr

from xfdens._io.assembly.choice import choose
from xfdens._io.assembly.panel import assemble
from xfdens._io.assembly.pieces import Piece, split
from xfdens._io.files import File, find_files, is_store
from xfdens._io.formats.frame import frame_table
from xfdens._io.formats.stores import read_store, store_pieces
from xfdens._io.formats.tables import read_tables
from xfdens._io.request import Notes, Request, Unusable
from xfdens._panel.errors import FdensError

PathLike: TypeAlias = str | os.PathLike[str]
Measure: TypeAlias = Literal["qx", "mx", "lx", "dx", "deaths", "exposure"]
Join: TypeAlias = Literal["exact", "inner"]


def read(
    source: PathLike | Iterable[PathLike],
    *,
    columns: Mapping[str, str] | None = None,
    measure: Measure | None = None,
    state: str | Iterable[str] | None = None,
    sex: str | Iterable[str] | None = None,
    join: Join = "exact",
    chunks: Mapping[str, int] | Literal["auto"] | None = None,
) -> xr.DataArray:
    """Read life tables, death rates, or deaths and exposures into a panel.

    One warning names the files that were left out, and one says what was repaired. The size
    limit is 500 MB for a text file and 250 MB for an unpacked workbook.

    Parameters
    ----------
    source
        A file, a folder (searched to any depth) or a list of either. Files are text or CSV,
        long or wide, .xlsx workbooks, NetCDF or Zarr.
    columns
        Your names for any of "year", "state", "sex", "age", "qx", "mx", "lx", "dx", "deaths"
        and "exposure", as in ``{"age": "Alter"}``. In NetCDF they name dims and variables.
    measure
        What the values are where nothing says, or which column to use where there are several.
    state, sex
        The label for a table that names none. Otherwise the label, or labels, to select.
        The sex "total" is read only where it stands alone, or is asked for.
    join
        Where populations differ in years, ages or sexes, "exact" refuses and "inner" takes the
        common part, merging age groups as needed.
    chunks
        Dask chunks, such as ``{"state": 100}``. A single NetCDF file or Zarr store is then
        neither loaded nor checked until it is computed. Other sources are read, then chunked.

    Returns
    -------
    xarray.DataArray
        `dx(year, state, sex, age)`. Each curve sums to 100,000. NetCDF and Zarr keep any
        other dims that they have.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     dx.to_series().to_csv(pathlib.Path(folder, "tables.csv"))
    ...     xfdens.read(folder, sex="female").shape
    (20, 3, 1, 111)
    """
    request = Request.checked(columns, measure, state, sex, join)
    chunking = dict(chunks) if isinstance(chunks, Mapping) else chunks
    notes = Notes()
    files = find_files(source, notes)
    stores = [file for file in files if is_store(file.path)]
    pieces = [p for file in files if file not in stores for p in _pieces(file, request, notes)]
    for file in stores.copy():
        # A store among a folder's tables is most likely what an earlier run wrote there.
        if pieces and not file.is_named:
            notes.leave_out(file.short_name, "NetCDF or Zarr among tables")
            stores.remove(file)
    if len(stores) == 1 and not pieces:
        panel = read_store(stores[0].path, request, notes, chunking)
    else:
        pieces += [piece for file in stores for piece in _pieces(file, request, notes)]
        if not pieces:
            why = f"Left out: {notes.omissions()}." if notes.left_out else "It is empty."
            raise FdensError(f"{source}: found no period life table to read. {why}")
        named = {file.short_name for file in files if file.is_named}
        panel = _chunked(assemble(choose(pieces, request, notes, named), request, notes), chunking)
    notes.report()
    return panel


def from_frame(
    frame: pd.DataFrame,
    *,
    columns: Mapping[str, str] | None = None,
    measure: Measure | None = None,
    state: str | Iterable[str] | None = None,
    sex: str | Iterable[str] | None = None,
    join: Join = "exact",
) -> xr.DataArray:
    """A panel from a pandas table, understood as `read` understands a file.

    Parameters
    ----------
    frame
        Long, with a row for each age, or wide, with ages, years or sexes across. Named index
        levels count as columns. Errors give a row's position, from 0.
    columns, measure, state, sex, join
        As in `read`.

    Returns
    -------
    xarray.DataArray
        `dx(year, state, sex, age)`. Each curve sums to 100,000.

    Examples
    --------
    >>> xfdens.from_frame(dx.to_dataframe()).shape
    (20, 3, 2, 111)
    """
    request = Request.checked(columns, measure, state, sex, join)
    notes = Notes()
    pieces = split(frame_table(frame, request))
    panel = assemble(choose(pieces, request, notes, set()), request, notes)
    notes.report()
    return panel


def _pieces(file: File, request: Request, notes: Notes) -> list[Piece]:
    try:
        if is_store(file.path):
            pieces = store_pieces(file.path, request, notes)
        else:
            pieces = [p for table in read_tables(file, request, notes) for p in split(table)]
    except Unusable as refusal:
        if file.is_named:
            raise FdensError(str(refusal)) from None
        notes.leave_out(file.short_name, refusal.reason)
        return []
    for piece in pieces:
        piece.files = frozenset([file.short_name])
    return pieces


def _chunked(panel: xr.DataArray, chunks: Any) -> xr.DataArray:
    try:
        return panel if chunks is None else panel.chunk(chunks)
    except (TypeError, ValueError) as error:
        raise FdensError(f"Cannot use chunks={chunks!r}: {error}") from None
