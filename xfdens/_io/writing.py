"""Write results whole or not at all, as NetCDF, Zarr or tidy CSV."""

import math
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import xarray as xr

from xfdens._io.files import is_zarr
from xfdens._panel.errors import FdensError, missing_extra
from xfdens._panel.roles import MORTALITY

SUFFIXES = (".nc", ".zarr", ".csv")

_CSV_ROWS_AT_ONCE = 1_000_000
# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only if the block finishes."""
    target = Path(path).expanduser().resolve()
    require_writable(target)
    try:
        with tempfile.TemporaryDirectory(
            prefix=".xfdens-", dir=target.parent, ignore_cleanup_errors=True
        ) as folder:
            draft = Path(folder, target.name)
            yield draft
            _put_in_place(draft, target)
    except OSError as error:
        raise FdensError(f"Could not write {path}: {error.strerror or error}.") from error


def require_writable(path: Path) -> None:
    """Refuse, before any work is done, a path that cannot take a result."""
    if not path.parent.is_dir():
        raise FdensError(f"Cannot write {path}: there is no folder {path.parent}.")
    if path.exists() and not path.is_file() and not (path.suffix == ".zarr" and is_zarr(path)):
        raise FdensError(f"Cannot write {path}: it is a folder or a device. Name a file.")


def require_format(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise FdensError(f"Cannot tell the format of {path}. End it in {', '.join(SUFFIXES)}.")


def write(result: xr.DataArray | xr.Dataset, path: Path) -> None:
    """Write in the format that the suffix names."""
    require_format(path)
    dataset = result.to_dataset() if isinstance(result, xr.DataArray) else result
    writer = {".nc": _to_netcdf, ".zarr": _to_zarr, ".csv": _to_csv}[path.suffix.lower()]
    with atomic(path) as draft:
        writer(dataset, draft)


def _put_in_place(draft: Path, target: Path) -> None:
    if draft.is_file():
        # A full disk may only show when the data leaves the system's buffers.
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
    if target.exists():
        shutil.copymode(target, draft)
    if not target.is_dir():
        draft.replace(target)
        return
    # One folder cannot replace another in a single step.
    old = target.rename(draft.with_name("replaced"))
    try:
        draft.rename(target)
    except BaseException:
        old.rename(target)
        raise


def _to_netcdf(dataset: xr.Dataset, path: Path) -> None:
    try:
        dataset.to_netcdf(path, engine="netcdf4")
    except RuntimeError as error:
        if "NetCDF" not in str(error):
            raise
        raise OSError(f"{error}. Is the disk full?") from error


def _to_zarr(dataset: xr.Dataset, path: Path) -> None:
    try:
        import zarr  # noqa: F401
    except ImportError:
        raise missing_extra("zarr", "cluster", "Writing Zarr") from None
    even = {dim: max(sizes) for dim, sizes in dataset.unify_chunks().chunksizes.items()}
    # Format 2 is the one that every Zarr reader opens, text labels included.
    (dataset.chunk(even) if even else dataset).to_zarr(path, zarr_format=2)


def _to_csv(dataset: xr.Dataset, path: Path) -> None:
    """A row for each cell, written a few populations at a time."""
    widest = max(dataset.data_vars.values(), key=lambda variable: variable.ndim)
    areas = MORTALITY.populations(widest)
    dims = [dim for dim in widest.dims if dim != "age"] + ["age"]
    rows = math.prod(dataset.sizes.values())
    pieces = [dataset]
    if areas:
        count = dataset.sizes[areas[0]]
        step = max(1, _CSV_ROWS_AT_ONCE * count // rows)
        pieces = [dataset.isel({areas[0]: slice(i, i + step)}) for i in range(0, count, step)]
    labels = [name for name in dataset.coords if name not in dims]
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, piece in enumerate(pieces):
            table = _as_text(piece.compute()).to_dataframe(dim_order=dims).reset_index()
            table = table.dropna(subset=list(dataset.data_vars), how="all")
            table[[*dims, *labels, *dataset.data_vars]].to_csv(
                file, header=number == 0, index=False, lineterminator="\r\n"
            )


def _as_text(dataset: xr.Dataset) -> xr.Dataset:
    """Guard the labels that a spreadsheet would take for formulas."""
    guarded = {}
    for name, coordinate in dataset.coords.items():
        if not pd.api.types.is_numeric_dtype(coordinate.dtype):
            labels = coordinate.to_numpy().astype(object)
            labels.flat = [
                f"'{label}" if str(label).startswith(_FORMULA_STARTS) else label
                for label in labels.flat
            ]
            guarded[name] = (coordinate.dims, labels)
    return dataset.assign_coords(guarded)
