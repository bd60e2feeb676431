"""`read`, `read_counts` and `from_frame`: from tables as people hold them to a panel."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias, cast

import pandas as pd
import xarray as xr

from xfdens._io.assembly import births
from xfdens._io.assembly.arrays import Panel, chunked
from xfdens._io.assembly.choice import choose
from xfdens._io.assembly.curves import Curves
from xfdens._io.assembly.grids import table_curves
from xfdens._io.assembly.panel import assemble
from xfdens._io.assembly.stored import read_store, store_curves
from xfdens._io.files import File, find_files
from xfdens._io.formats import frames
from xfdens._io.formats.sheets import tables_of
from xfdens._io.formats.signatures import read_tables
from xfdens._io.publishers.habits import Page
from xfdens._io.refusals import Blank, Unusable
from xfdens._io.request import FERTILE, MEASURES, Request
from xfdens._panel.counts import at_years
from xfdens._panel.errors import FdensError
from xfdens._panel.notes import Notes

PathLike: TypeAlias = str | os.PathLike[str]
Measure: TypeAlias = Literal["qx", "mx", "lx", "dx", "deaths", "exposure", "asfr", "births"]
Join: TypeAlias = Literal["exact", "inner", "outer"]
Chunks: TypeAlias = Mapping[str, int] | Literal["auto"] | None


class Loaded(NamedTuple):
    """What a source holds, and every file that was opened to find out."""

    data: Panel
    files: list[Path]


def read(
    source: PathLike | Iterable[PathLike],
    *,
    columns: Mapping[str, str] | None = None,
    measure: Measure | None = None,
    state: str | Iterable[str] | None = None,
    sex: str | Iterable[str] | None = None,
    join: Join = "exact",
    chunks: Chunks = None,
    year: int | None = None,
    sexes: Mapping[Any, str] | None = None,
    per: float | None = None,
    encoding: str | None = None,
) -> xr.DataArray:
    """Read life tables, death rates, or deaths and exposures into a panel.

    One warning names the files that were left out, and one says what was repaired. The size
    limit is 500 MB for a text file and 250 MB for an unpacked workbook.

    Parameters
    ----------
    source
        A file, a folder (searched to any depth) or a list of either. Files are text or CSV,
        workbooks, Parquet, Stata or R data, any of them perhaps compressed; or NetCDF or Zarr.
    columns
        Your names for any of "year", "state", "sex", "age", "qx", "mx", "lx", "dx", "deaths",
        "exposure", "ex", "Lx", "cause", "asfr" and "births", as in ``{"age": "Alter"}``, or for the
        "indicator" and "value" of a table whose rows name the function. Any other key makes its
        column a further dim, as in ``{"decile": "SIMD"}``. In NetCDF they name dims and variables.
    measure
        What the values are where nothing says, or which column to use where there are several.
    state, sex
        The label for a table that names none. Otherwise the label, or labels, to select.
        The sex "total" is read only where it stands alone, or is asked for.
    join
        Where populations differ in years, ages or sexes, "exact" refuses and "inner" takes the
        common part, merging age groups as needed. "outer" merges ages too, and leaves NaN for
        the curves that a population lacks, which ``errors="fill"`` fills in a forecast.
    chunks
        Dask chunks, such as ``{"state": 100}``. A single NetCDF file or Zarr store is then
        neither loaded nor checked until it is computed. Other sources are read, then chunked.
    year
        The label for a table that names no year. Otherwise the one year to select.
    sexes
        What codes for the sexes mean, such as ``{"1": "male", "2": "female"}``.
    per
        What rates and probabilities are per, such as 1000, where no heading says so.
    encoding
        That of text which is not UTF-8, UTF-16 or Western European Windows, such as "cp1250".

    Returns
    -------
    xarray.DataArray
        `dx(year, state, sex, age)`, with any further dims of the populations before `sex`. Each
        curve sums to 100,000. Where the last age is under 100, or under 110 in an abridged
        table, and the source says how long its open group lives, that is the coordinate `open_ex`.
        Deaths by cause keep `cause`, and birth rates come as `from_fertility` gives them.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     dx.to_series().to_csv(pathlib.Path(folder, "tables.csv"))
    ...     xfdens.read(folder, sex="female").shape
    (20, 3, 1, 111)
    """
    request = Request.checked(
        "tables", columns, measure, state, sex, join, year, sexes, per, encoding
    )
    return cast(xr.DataArray, load(source, request, chunks).data)


def read_counts(
    source: PathLike | Iterable[PathLike],
    *,
    columns: Mapping[str, str] | None = None,
    measure: Measure | None = None,
    state: str | Iterable[str] | None = None,
    sex: str | Iterable[str] | None = None,
    join: Join = "outer",
    chunks: Chunks = None,
    year: int | None = None,
    sexes: Mapping[Any, str] | None = None,
    per: float | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read registered deaths and exposures as they are, with their zeros and holes.

    Parameters
    ----------
    source, columns, measure, state, sex, chunks, year, sexes, per, encoding
        As in `read`. ``columns={"suppressed": ...}`` names a column that flags hidden counts.
    join
        As in `read`. With "outer", a row that the file lacks is unknown, and a warning says so.

    Returns
    -------
    xarray.Dataset
        `deaths` and `exposure` along `(year, state, sex, age)` and any further dims, NaN where
        unknown. Where the publisher hid counts for being under 10, `suppressed` is true for them.
        Years at either end that are empty for every population are dropped.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "counts.csv")
    ...     xfdens.datasets.simulated_counts(3, years=10).to_dataframe().to_csv(path)
    ...     xfdens.read_counts(path).deaths.shape
    (10, 3, 2, 101)
    """
    request = Request.checked(
        "counts", columns, measure, state, sex, join, year, sexes, per, encoding
    )
    return cast(xr.Dataset, load(source, request, chunks).data)


def from_frame(
    frame: pd.DataFrame,
    *,
    columns: Mapping[str, str] | None = None,
    measure: Measure | None = None,
    state: str | Iterable[str] | None = None,
    sex: str | Iterable[str] | None = None,
    join: Join = "exact",
    year: int | None = None,
    sexes: Mapping[Any, str] | None = None,
    per: float | None = None,
) -> xr.DataArray:
    """A panel from a pandas table, understood as `read` understands a file.

    Parameters
    ----------
    frame
        Long, with a row for each age, or wide, with ages, years or sexes across. Named index
        levels count as columns. Errors give a row's position, from 0.
    columns, measure, state, sex, join, year, sexes, per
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
    request = Request.checked("tables", columns, measure, state, sex, join, year, sexes, per)
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        raise FdensError(f"Expected a pandas.DataFrame, not {type(frame).__name__}.")
    if frame.empty:
        raise FdensError("The frame is empty. Check the selection that made it.")
    return cast(xr.DataArray, _from_a_whole_column(partial(_load_frame, frame), request).data)


def load(source: object, request: Request, chunks: Chunks = None) -> Loaded:
    """A source as life tables or counts, whichever the request wants, or as stored densities."""
    return _from_a_whole_column(partial(_load, source, chunks), request)


def _from_a_whole_column(attempt: Callable[[Request], Loaded], request: Request) -> Loaded:
    """Read again from the next best measure, for as long as the one tried has a blank cell."""
    request = replace(request, notes=Notes())
    try:
        loaded = attempt(request)
    except Blank as blank:
        if blank.reason not in request.flawed:
            with suppress(FdensError):
                flawed = (*request.flawed, blank.reason)
                return _from_a_whole_column(attempt, replace(request, flawed=flawed))
        raise
    if request.flawed:
        request.remark(f"Read another column, as {request.flawed[0]} has a blank cell.")
    request.notes.report()
    return loaded


def load_history(sources: Sequence[object], request: Request, is_december: bool = False) -> Loaded:
    """A population history from the sources of its people, its deaths and its births.

    `is_december` says that people were counted at the year's end, where their file does not.
    """
    parts, opened = [], []
    for source, measure in zip(sources, ("exposure", "deaths", "births"), strict=True):
        # Each file has only its own of the columns that were named.
        columns = {r: n for r, n in request.columns.items() if r == measure or r not in MEASURES}
        own = replace(request, columns=columns, measure=measure, wants="counts")
        files = find_files(source, request.notes, with_partners=False)
        parts.append([curves for file in files for curves in _curves(file, own)])
        _require_some(parts[-1], source, measure.replace("exposure", "population"), request.notes)
        opened += [file.path for file in files]
    history = births.history(parts, request, is_december)
    request.notes.report()
    return Loaded(history, opened)


def _load_frame(frame: pd.DataFrame, request: Request) -> Loaded:
    tables = tables_of(frames.readings(frame), Page("The frame", [], request))
    return Loaded(_panel(table_curves(tables, request), "The frame", set(), request), [])


def _load(source: object, chunks: Chunks, request: Request) -> Loaded:
    files = find_files(source, request.notes)
    stores = [file for file in files if file.is_store]
    found = [c for file in files if not file.is_store for c in _curves(file, request)]
    # A store among a folder's tables is most likely what an earlier run wrote there.
    for file in [file for file in stores if found and not file.is_named]:
        request.notes.leave_out(file.short_name, "NetCDF or Zarr among tables")
        stores.remove(file)
    if len(stores) == 1 and not found:
        panel = read_store(stores[0].path, request, chunks)
    else:
        found += [curves for file in stores for curves in _curves(file, request)]
        named = {file.short_name for file in files if file.is_named}
        panel = chunked(_panel(found, source, named, request), chunks)
    opened = list(dict.fromkeys(file.path for file in files))
    return Loaded(_with_years(panel, request.blank_years), opened)


def _panel(found: list[Curves], source: object, named: set[str], request: Request) -> Panel:
    is_counts, measures = request.wants == "counts", {curves.measure for curves in found}
    what = "deaths and exposures" if is_counts else "period life table"
    _require_some(found, source, what, request.notes)
    is_fertile = request.measure in FERTILE or not measures & {"qx", "lx", "dx", "deaths", "mx"}
    if is_fertile and measures & set(FERTILE) and not is_counts:
        panel: Panel = births.fertility(found, request)
    else:
        panel = assemble(choose(found, request, named), request)
    if len(request.notes.publishers) == 1 and (name := min(request.notes.publishers)):
        for array in panel.data_vars.values() if isinstance(panel, xr.Dataset) else [panel]:
            array.attrs["source"] = f"{name}, going by the layout of the download"
    return panel


def _require_some(found: list[Curves], source: object, what: str, notes: Notes) -> None:
    if not found:
        why = f"Left out: {notes.omissions()}." if notes.left_out else "It is empty."
        raise FdensError(f"{source}: found no {what} to read. {why}")


def _curves(file: File, request: Request) -> list[Curves]:
    try:
        if file.is_store:
            return store_curves(file.path, request, file.short_name)
        return table_curves(read_tables(file, request), request, file.short_name)
    except Unusable as refusal:
        if file.is_named:
            raise FdensError(str(refusal)) from None
        request.notes.leave_out(file.short_name, refusal.reason)
        return []


def _with_years(panel: Panel, blank: tuple[int, ...]) -> Panel:
    """The panel with NaN for those of the `blank` years that it skips."""
    years = panel["year"].to_numpy().tolist() if "year" in panel.dims else []
    if skipped := {year for year in blank if years and years[0] < year < years[-1]} - set(years):
        return at_years(panel, sorted({*years, *skipped}))
    return panel
