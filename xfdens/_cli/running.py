"""Where a command's graph runs, and how its result comes back to be written."""

import logging
import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import xarray as xr

from xfdens._io.writing import write
from xfdens._io.writing.excel import STATISTIC
from xfdens._panel import option, runner
from xfdens._panel.errors import FdensError, listing, missing_extra

Result = TypeVar("Result", bound=xr.DataArray | xr.Dataset)

_CONNECT_SECONDS = 10
_CHUNK_SIZE = "16MB"


@contextmanager
def cluster(given: Namespace) -> Iterator[None]:
    """Send computations to the cluster that the flags ask for; with neither, to threads."""
    if not is_distributed(given):
        yield
        return
    try:
        import distributed
    except ImportError:
        raise missing_extra("distributed", "cluster", "--workers or --scheduler") from None
    with ExitStack() as stack:
        if given.scheduler is None:
            stack.enter_context(keeping_freed_memory())
            local = distributed.LocalCluster(
                n_workers=option.whole("--workers", given.workers),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                # A task's error reaches the user once, from the client.
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(local)
        _require_package(stack.enter_context(_connect(given.scheduler or local)))
        try:
            yield
        except distributed.KilledWorker as error:
            raise FdensError(f"Workers kept dying, perhaps for lack of memory: {error}") from None


def keeping_freed_memory() -> Any:
    """A context for starting workers. dask's own settings make page faults slow every kernel."""
    import dask

    settings = "distributed.nanny.pre-spawn-environ"
    keep = {"MALLOC_TRIM_THRESHOLD_": 2**26, "MALLOC_MMAP_THRESHOLD_": 2**22}
    return dask.config.set({settings: dask.config.get(settings) | keep})


def computed(result: Result, given: Namespace) -> Result:
    """The result held in chunks, so that writing and scoring it compute it once."""
    chunked = result if result.chunksizes else _in_chunks(result)
    held: Result = runner.persisted(chunked, on_cluster=is_distributed(given))
    return held


def save(result: xr.DataArray | xr.Dataset, given: Namespace) -> None:
    dataset = result.to_dataset() if isinstance(result, xr.DataArray) else result
    write(_fetched(dataset, given), given.output)
    shape = ", ".join(f"{dim}: {size}" for dim, size in result.sizes.items() if dim != STATISTIC)
    print(f"Wrote {given.output} ({shape})")


def _fetched(held: xr.Dataset, given: Namespace) -> xr.Dataset:
    """The same values, each chunk brought from the workers only when it is written.

    Workers that wrote it themselves might put it on disks that the user never sees.
    """
    if not is_distributed(given):
        return held
    result = held.copy()
    for variable in result.variables.values():
        if variable.chunks is not None:
            variable.data = runner.fetched(variable.data)
    return result


def workers_see(path: Path, given: Namespace) -> bool:
    """Whether every worker finds this file at the same path."""
    if given.scheduler is None:
        return True
    from distributed import default_client

    return all(default_client().run(os.path.exists, str(path.resolve())).values())


def _in_chunks(result: Result) -> Any:
    """An interrupt waits for one chunk to be written."""
    return result.chunk(_CHUNK_SIZE).assign_coords(result.coords)


def _require_package(client: Any) -> None:
    found = client.run(find_spec, "xfdens")
    found["the scheduler"] = client.run_on_scheduler(find_spec, "xfdens")
    if lacking := [where for where, spec in found.items() if spec is None]:
        raise FdensError(
            f"xfdens is not installed on {listing(lacking, 3)}. The scheduler and every worker "
            "need it. Install it there, or use --workers."
        )


def is_distributed(given: Namespace) -> bool:
    return given.workers is not None or given.scheduler is not None


def _connect(address: Any) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise FdensError(f"No dask scheduler answers at {address}: {error}") from None
