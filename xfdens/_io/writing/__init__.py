"""Write results whole or not at all, as NetCDF, Zarr, tidy CSV or a workbook."""

from importlib.util import find_spec
from pathlib import Path

import xarray as xr

from xfdens._io.writing.drafts import atomic, held_interrupts
from xfdens._io.writing.excel import require_fit_for_excel, write_workbook
from xfdens._io.writing.tidy import to_csv
from xfdens._panel.errors import FdensError, missing_extra
from xfdens._panel.runner import one_task_at_a_time

SUFFIXES = (".nc", ".zarr", ".csv", ".xlsx")


def require_format(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise FdensError(f"Cannot tell the format of {path}. End it in {', '.join(SUFFIXES)}.")


def write(result: xr.DataArray | xr.Dataset, path: Path) -> None:
    """Write in the format that the suffix names, a chunk at a time and from this thread alone."""
    require_format(path)
    dataset = result.to_dataset() if isinstance(result, xr.DataArray) else result
    suffix = path.suffix.lower()
    with atomic(path) as draft, held_interrupts() as checkpoint, one_task_at_a_time(checkpoint):
        if suffix == ".xlsx":
            write_workbook(require_fit_for_excel(dataset).compute(), draft, checkpoint)
        else:
            {".nc": _to_netcdf, ".zarr": _to_zarr, ".csv": to_csv}[suffix](dataset, draft)


def _to_netcdf(dataset: xr.Dataset, path: Path) -> None:
    try:
        dataset.to_netcdf(path, engine="netcdf4")
    except RuntimeError as error:
        if "NetCDF" not in str(error):
            raise
        raise OSError(f"{error}. Is the disk full?") from error


def _to_zarr(dataset: xr.Dataset, path: Path) -> None:
    if find_spec("zarr") is None:
        raise missing_extra("zarr", "cluster", "Writing Zarr")
    # Each variable is a folder, and on many disks Lx would be the same one as lx.
    names = (name for name in map(str, dataset) if name.startswith("Lx"))
    dataset = dataset.rename({name: f"n{name}" for name in names if name.lower() in dataset})
    even = {dim: max(sizes) for dim, sizes in dataset.unify_chunks().chunksizes.items()}
    # Format 2 is the one that every Zarr reader opens, text labels included.
    (dataset.chunk(even) if even else dataset).to_zarr(path, zarr_format=2)
