"""The paper's data, from its authors' repository."""

import hashlib
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xfdens._panel.errors import FdensError, missing_extra
from xfdens._panel.values import stamp_densities

_URL = (
    "https://raw.githubusercontent.com/cfjimenezv07/CoDa_life_table_death_counts/"
    "50a4393586b697ca485dc3d35ac55b647b21b41b/CoDa_Rcodes/datasets/USA/"
)
# The names say qx, but the files hold dx.
_SHA256 = {
    "All_USA_female_qx.rds": "9c7efa6a0a0dcfd530bd4662cc4df889cced4605b923ba0871fae8b975166d1e",
    "All_USA_male_qx.rds": "f204157b255ee2860a1b8b21d4907a56a1d20d5bb04cfb140fa747b57b508e1d",
    "names_states.rds": "003402060a8ab420b78f0f663f54dedfdfb2d256b6b6d79ad974dbc1fa61f53e",
}
_FIRST_YEAR = 1959
_SOURCE = "United States Mortality DataBase, as prepared by Jiménez-Varón, Sun and Shang"


def us_states(
    folder: str | os.PathLike[str] | None = None,
    *,
    cache: str | os.PathLike[str] | None = None,
    url: str | None = None,
) -> xr.DataArray:
    """The paper's panel: 50 states and the District of Columbia, 1959 to 2020.

    The three files (5 MB) are downloaded once, pinned by commit and checksum. This needs
    the `data` extra.

    Parameters
    ----------
    folder
        A folder that holds the authors' three `.rds` files, in place of the download.
    cache
        Where downloads are kept. The default is the user's cache folder.
    url
        A mirror of the authors' folder.

    Returns
    -------
    xarray.DataArray
        Life-table deaths with dims (year, state, sex, age), for ages 0 to 110 and over.

    Examples
    --------
    >>> dx = xfdens.datasets.us_states()  # doctest: +SKIP
    """
    if folder is not None and (cache is not None or url is not None):
        raise FdensError("A folder stands in for the download: give it without cache and url.")
    paths = [
        _download(name, url or _URL, cache) if folder is None else _find(name, Path(folder))
        for name in _SHA256
    ]
    female, male, names = map(_read_rds, paths)
    # Each sex is a list of states' matrices, age by year.
    deaths = np.array([[np.asarray(state) for state in _items(sex)] for sex in (female, male)])
    panel = xr.DataArray(
        np.ascontiguousarray(deaths.transpose(3, 1, 0, 2)),
        coords={
            "year": _FIRST_YEAR + np.arange(deaths.shape[3]),
            "state": [str(name) for name in np.ravel(names)],
            "sex": ["female", "male"],
            "age": np.arange(deaths.shape[2]),
        },
        attrs={"source": _SOURCE},
    )
    return stamp_densities(panel, like=panel)


def _items(r_list: Any) -> list[Any]:
    return list(r_list.values() if isinstance(r_list, dict) else r_list)


def _find(name: str, folder: Path) -> Path:
    path = folder.expanduser() / name
    if not path.is_file():
        raise FdensError(f"{path} is missing. Download it from {_URL}{name}")
    if hashlib.sha256(path.read_bytes()).hexdigest() != _SHA256[name]:
        raise FdensError(f"{path} has the wrong checksum. Download it again from {_URL}{name}")
    return path


def _download(name: str, url: str, cache: str | os.PathLike[str] | None) -> Path:
    try:
        import pooch
    except ImportError:
        raise missing_extra("pooch", "data", "Downloading the US panel") from None
    address = f"{url.rstrip('/')}/{name}"
    folder = pooch.os_cache("xfdens") if cache is None else cache
    try:
        return Path(pooch.retrieve(address, f"sha256:{_SHA256[name]}", fname=name, path=folder))
    except OSError as error:
        raise FdensError(
            f"Could not download {address} to {folder} ({type(error).__name__}). Check the "
            f"network, or fetch {', '.join(_SHA256)} and call us_states(folder=...)."
        ) from error
    except ValueError as error:
        raise FdensError(
            f"The download of {address} has the wrong checksum and was not kept. A proxy may have "
            "replaced it; try again, or call us_states(folder=...) with the authors' files."
        ) from error


def _read_rds(path: Path) -> Any:
    try:
        import rdata
    except ImportError:
        raise missing_extra("rdata", "data", "Reading the US panel") from None
    with warnings.catch_warnings():
        # The files, whose checksums we know, do not state their text encoding.
        warnings.filterwarnings("ignore", "Unknown encoding")
        return rdata.read_rds(path)
