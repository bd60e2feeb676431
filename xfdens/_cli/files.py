"""A command's input and output paths."""

import itertools
import math
import os
import warnings
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import cast

import xarray as xr

from xfdens._cli import values
from xfdens._cli.running import is_distributed, workers_see
from xfdens._io.files import is_store, is_zarr
from xfdens._io.formats.stores import open_store, with_dates
from xfdens._io.reader import load, load_history
from xfdens._io.request import Request, Wanted
from xfdens._io.writing import require_format
from xfdens._io.writing.drafts import require_writable
from xfdens._panel.counts import template_of
from xfdens._panel.errors import FdensError, FdensWarning, listing, shown
from xfdens._panel.record import roles_of
from xfdens._panel.roles import MORTALITY, Roles
from xfdens._panel.times import named_times

_CHUNK_BYTES = 8e6
# Up to this size a panel is held in memory, where a forecast can warn about its values.
_EAGER_BYTES = 100e6


def check_outputs(given: Namespace) -> None:
    """Refuse outputs that cannot be written, or that would replace input, before any work."""
    if given.output is not None:
        require_format(given.output)
    outputs = _outputs(given)
    if len(set(outputs)) < len(outputs):
        raise FdensError(f"--output and --report are both {given.report}. Give each its own file.")
    for output in outputs:
        require_writable(output)
    extras = [getattr(given, name, None) for name in ("shapes", "population", "covariates")]
    _refuse_replacing(given, [*given.source, *filter(None, extras)])
    for name, flag in {"title": "title", "credit": "source", "population": "population"}.items():
        if getattr(given, name, None) is not None and given.report is None:
            raise FdensError(f"--{flag} is for the page that --report writes. Add that flag.")


def load_data(given: Namespace, wants: Wanted) -> xr.DataArray | xr.Dataset:
    """The sources as "counts", "tables" or "either". Large ones stay lazy, in chunks of areas."""
    request = _request(given, wants)
    data, opened = load(given.source, request, {})
    _refuse_replacing(given, opened)
    roles = roles_of(template_of(data))
    chunks = _chunks(data, roles, given.workers or os.cpu_count() or 1)
    is_one_store = len(opened) == 1 and is_store(opened[0])
    is_large = is_distributed(given) or data.nbytes > _EAGER_BYTES
    if is_one_store and not (given.state or given.sex):
        # Opening in these chunks lets each task read its own part of the file.
        with warnings.catch_warnings(action="ignore", category=FdensWarning):
            data = load(given.source, request, chunks).data if is_large else data
    if not is_large or (is_one_store and not workers_see(opened[0], given)):
        data = data.compute(scheduler="synchronous")
    data = _in_years(data, given.years, roles)
    for array in data.data_vars.values() if isinstance(data, xr.Dataset) else [data]:
        array.attrs.setdefault("source", listing(path.name for path in given.source))
    return data.chunk(chunks).assign_coords(data.coords) if is_large else data


def load_population(given: Namespace) -> xr.Dataset:
    """A population history, from its three sources or from one store that holds it whole."""
    request, sources = _request(given, "counts"), given.source
    if len(sources) == 1 and is_store(sources[0]) and not (given.state or given.december):
        data = with_dates(open_store(sources[0], given.encoding), "year")
        data = data.compute(scheduler="synchronous")
    elif len(sources) == len(("people", "deaths", "births")):
        loaded = load_history(sources, request, given.december)
        _refuse_replacing(given, loaded.files)
        data = cast(xr.Dataset, loaded.data)
    else:
        raise FdensError(
            "project takes three sources, in the order of people, deaths and births. Or it takes "
            "one NetCDF file or Zarr store of them all, without --state or --december."
        )
    data.attrs.setdefault("source", listing(path.name for path in sources))
    return cast(xr.Dataset, _in_years(data, given.years, MORTALITY))


def _request(given: Namespace, wants: Wanted) -> Request:
    plain = ("measure", "state", "sex", "year", "per", "join", "encoding")
    return Request.checked(
        wants,
        columns=values.pairs("--column", given.column) or None,
        sexes=values.pairs("--sexes", values.words(given.sexes)) or None,
        blank_years=_blank_years(given),
        **{name: getattr(given, name) for name in plain if name in given},
    )


def _blank_years(given: Namespace) -> list[int]:
    """The excluded years, which the files need not hold. Dates are for stored panels alone."""
    words = values.words(getattr(given, "exclude_years", None))
    with suppress(FdensError):
        return values.years("--exclude-years", words)
    return []


def _in_years(
    data: xr.DataArray | xr.Dataset, text: str | None, roles: Roles
) -> xr.DataArray | xr.Dataset:
    if text is None:
        return data
    times = data[roles.time].to_numpy()
    wanted = named_times("--years", values.years("--years", [text]), times, roles)[0]
    if not wanted.any():
        span = f"{shown(times[0])} to {shown(times[-1])}"
        raise FdensError(f"--years {text} leaves nothing: the data has {span}.")
    return data.isel({roles.time: wanted})


def _chunks(data: xr.DataArray | xr.Dataset, roles: Roles, workers: int) -> dict[str, int]:
    chunks = {str(dim): -1 for dim in data.dims}
    if areas := roles.areas(template_of(data)):
        longest = max(areas, key=data.sizes.__getitem__)
        count = workers * math.ceil(data.nbytes / _CHUNK_BYTES / workers)
        chunks[longest] = math.ceil(data.sizes[longest] / count)
    return chunks


def _outputs(given: Namespace) -> list[Path]:
    paths = (given.output, getattr(given, "report", None))
    return [path.expanduser().resolve() for path in paths if path is not None]


def _refuse_replacing(given: Namespace, inputs: list[Path]) -> None:
    for output, source in itertools.product(_outputs(given), inputs):
        if _would_replace(output, source.expanduser().resolve()):
            raise FdensError(
                f"Writing {output} would overwrite the input {source}, or a part of it. Choose "
                "another path."
            )


def _would_replace(output: Path, source: Path) -> bool:
    if source.is_relative_to(output) or (is_zarr(source) and output.is_relative_to(source)):
        return True
    if not (output.exists() and source.exists()):
        return False
    # Comparing files, not paths, also catches links and case-blind file systems.
    inputs = [source, *(source.rglob("*") if source.is_dir() else ())]
    return any(path.exists() and path.samefile(output) for path in inputs)
