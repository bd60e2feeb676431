"""NetCDF files and Zarr stores as Datasets with plain labels, whose values are still on disk."""

import mmap
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends.locks import NETCDFC_LOCK
from xarray.core import indexing

from xfdens._io.files import refusing_damage
from xfdens._io.formats.text import decoded
from xfdens._panel.errors import FdensError, missing_extra

_HEADER_BLOCK = 16_384
_SINCE = re.compile(r"(?i)\s*(?:common_)?(year|month)s? since (\d{1,4})(?:-(\d\d?))?")


def open_store(path: Path, encoding: str | None) -> xr.Dataset:
    """The store, with its times undecoded. A NetCDF file is not kept open."""
    if path.is_dir() and find_spec("zarr") is None:
        raise missing_extra("zarr", "cluster", "Reading a Zarr store")
    times: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
    with refusing_damage(path):
        if path.is_dir():
            dataset = xr.open_dataset(path, engine="zarr", chunks=None, **times)
        else:
            dataset = xr.decode_cf(_raw_netcdf(path.absolute()), **times)
    return dataset.assign_coords(_text_labels(dataset, encoding))


def with_dates(dataset: xr.Dataset, dim: str) -> xr.Dataset:
    """The dataset with one dim's stamps decoded. A period with bounds goes by its middle."""
    if dim not in dataset.variables or " since " not in str(dataset[dim].attrs.get("units")):
        return dataset
    attrs, stamps = dataset[dim].attrs, dataset[dim].to_numpy()
    # Programs that rewrite a file often keep the bounds and lose the attribute that names them.
    names = (attrs.get("bounds"), attrs.get("climatology"), f"{dim}_bnds", f"{dim}_bounds")
    bounds = next((dataset[name] for name in names if name in dataset.variables), None)
    if bounds is not None and bounds.shape == (*stamps.shape, 2):
        dataset, stamps = dataset.drop_vars([bounds.name]), bounds.to_numpy().mean(axis=-1)
        # Bounds may count from an origin of their own.
        attrs = attrs | bounds.attrs if " since " in str(bounds.attrs.get("units")) else attrs
    if since := _SINCE.match(attrs["units"]):
        # These units have no fixed length, so xarray refuses them.
        months = int(since[3] or 1) - 1 + stamps * (12 if since[1].lower() == "year" else 1)
        labels = int(since[2]) + np.floor(months / 12 + 1e-6)
        return dataset.assign_coords({dim: (dataset[dim].dims, labels)})
    coded = {name: attrs[name] for name in ("units", "calendar") if name in attrs}
    try:
        dates = xr.decode_cf(xr.Dataset({dim: (dataset[dim].dims, stamps, coded)}))[dim]
        return dataset.assign_coords({dim: (dates.dims, dates.to_numpy())})
    except (ValueError, OverflowError):
        raise FdensError(
            f"the units of '{dim}', {attrs['units']!r}, do not give dates. Label it with years."
        ) from None


class _OnDisk(xr.backends.BackendArray):
    """A NetCDF variable that opens its file for each read."""

    def __init__(self, path: Path, name: str, like: xr.Variable) -> None:
        self.path, self.name, self.shape, self.dtype = path, name, like.shape, like.dtype
        # Dask names its tasks after these attributes, and must not mistake a new file for the old.
        self.modified = path.stat().st_mtime_ns

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        with refusing_damage(self.path), _mapped(self.path) as file:
            return np.asarray(file[self.name][key], dtype=self.dtype)


@contextmanager
def _mapped(path: Path, padding: bytes = b"\0") -> Iterator[Any]:
    """The file, opened from a map of its bytes and not by its name.

    By name, HDF5 shares its state with any handle that the user has left open, and closing ours
    corrupts it. The map also makes a read past the end fail, where NetCDF-3 would give zeros.
    """
    import netCDF4

    # The C library is not thread-safe, and xarray holds this lock too whenever it uses it.
    with NETCDFC_LOCK, path.open("rb") as stream, ExitStack() as stack:
        memory = stack.enter_context(mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ))

        def opened(content: Any) -> Any:
            # A Dataset that fails to open keeps its hold on the map, unless it is closed too.
            file = netCDF4.Dataset.__new__(netCDF4.Dataset)
            stack.callback(file._close, False)
            netCDF4.Dataset.__init__(file, "mapped.nc", memory=content)
            return file

        try:
            file = opened(memory)
        except PermissionError:
            # A NetCDF-3 header is read in blocks, which pass the end of a file with few values.
            file = opened(memory[:] + padding * _HEADER_BLOCK)
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        yield file


def _last_values(path: Path, padding: bytes) -> list[bytes]:
    """What goes first when a NetCDF-3 file is cut off. NetCDF-4 notices that by itself."""
    with _mapped(path, padding) as file:
        arrays = file.variables.values() if file.data_model.startswith("NETCDF3") else ()
        return [np.asarray(array[(-1,) * array.ndim]).tobytes() for array in arrays if array.size]


def _raw_netcdf(path: Path) -> xr.Dataset:
    import netCDF4

    if _last_values(path, b"\0") != _last_values(path, b"\1"):
        raise ValueError("its last values lie past its end")
    variables = {}
    with _mapped(path) as file:
        found, attrs = xr.backends.NetCDF4DataStore(file, lock=False).load()
        for name, variable in found.items():
            if variable.ndim < 2 or variable.dtype.kind not in "iuf" or not variable.size:
                variables[name] = variable.load()
                continue
            data = indexing.LazilyIndexedArray(_OnDisk(path, name, variable))
            variables[name] = xr.Variable(variable.dims, data, variable.attrs, variable.encoding)
            is_marked = variable.attrs.keys() & {"_FillValue", "missing_value"}
            if variable.dtype.kind == "i" and variable.dtype.itemsize > 1 and not is_marked:
                fill = netCDF4.default_fillvals[variable.dtype.str[1:]]
                variables[name].attrs["_FillValue"] = variable.dtype.type(fill)
    return xr.Dataset(variables, attrs=attrs)


def _text_labels(dataset: xr.Dataset, encoding: str | None) -> dict[Any, Any]:
    """Character arrays as text. A dim without labels takes them from its one variable of text."""
    labels: dict[Any, Any] = {}
    texts = {n: v for n, v in dataset.variables.items() if v.ndim < 2 and v.dtype.kind in "SOU"}
    for name, variable in texts.items():
        cells = variable.to_numpy().ravel().tolist()
        if any(isinstance(cell, bytes) for cell in cells):
            cells = decoded(b"\n".join(cells), f"the labels {name!r}", encoding).split("\n")
            cells = [cell.strip("\0 ") for cell in cells]
            labels[name] = variable.dims, np.reshape(cells, variable.shape)
        is_alone = [other.dims for other in texts.values()].count(variable.dims) == 1
        is_bare = variable.ndim and variable.dims[0] not in dataset.variables
        if is_bare and is_alone and len(set(cells)) == len(cells):
            labels[variable.dims[0]] = variable.dims, np.array(cells)
    return labels
