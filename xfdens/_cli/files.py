"""A command's input and output paths."""

import math
import os
from argparse import Namespace
from pathlib import Path

import xarray as xr

from xfdens._cli import arguments
from xfdens._io.files import is_store, is_zarr
from xfdens._io.reader import read
from xfdens._io.writing import require_format, require_writable
from xfdens._panel.blocks import rechunk
from xfdens._panel.errors import FdensError
from xfdens._panel.roles import MORTALITY

_CHUNK_BYTES = 8e6


def check_outputs(given: Namespace) -> None:
    """Refuse outputs that cannot be written, or that would replace input, before any work."""
    report = getattr(given, "report", None)
    if given.output is not None:
        require_format(given.output)
    outputs = [path.expanduser().resolve() for path in (given.output, report) if path is not None]
    if len(set(outputs)) < len(outputs):
        raise FdensError(f"--output and --report are both {report}. Give each its own file.")
    for output in outputs:
        require_writable(output)
        for source in given.source:
            if _would_replace(output, source.expanduser().resolve()):
                raise FdensError(
                    f"Writing {output} would overwrite the input {source}, or a part of it. "
                    "Choose another path."
                )


def load_panel(given: Namespace) -> xr.DataArray:
    """The sources as one lazy panel, in chunks of populations that keep every core busy."""
    columns = arguments.pairs("--column", given.column)
    options = {name: getattr(given, name) for name in ("measure", "state", "sex", "join")}
    panel = read(given.source, columns=columns or None, chunks={}, **options)
    chunks = _chunks(panel, given.workers or os.cpu_count() or 1)
    if len(given.source) == 1 and _is_one_store(given.source[0]) and not (given.state or given.sex):
        # Opening in these chunks lets each task read its own part of the file.
        on_disk = {columns.get(dim, dim): size for dim, size in chunks.items()}
        panel = read(given.source, columns=columns or None, chunks=on_disk, **options)
    panel = rechunk(panel, chunks)
    if given.years is None:
        return panel
    wanted = panel["year"].isin(arguments.years("--years", [given.years]))
    if not wanted.any():
        first, last = panel["year"].min().item(), panel["year"].max().item()
        raise FdensError(f"--years {given.years} leaves nothing: the data has {first} to {last}.")
    return panel.isel(year=wanted.to_numpy())


def _is_one_store(path: Path) -> bool:
    return is_zarr(path) or (path.is_file() and is_store(path))


def _chunks(panel: xr.DataArray, workers: int) -> dict[str, int]:
    chunks = {str(dim): -1 for dim in panel.dims}
    if areas := MORTALITY.areas(panel):
        longest = max(areas, key=panel.sizes.__getitem__)
        count = workers * math.ceil(panel.nbytes / _CHUNK_BYTES / workers)
        chunks[longest] = math.ceil(panel.sizes[longest] / count)
    return chunks


def _would_replace(output: Path, source: Path) -> bool:
    if source.is_relative_to(output) or (is_zarr(source) and output.is_relative_to(source)):
        return True
    if not (output.exists() and source.exists()):
        return False
    # Comparing files, not paths, also catches links and case-blind file systems.
    inputs = [source, *(source.rglob("*") if source.is_dir() else ())]
    return any(path.exists() and path.samefile(output) for path in inputs)
