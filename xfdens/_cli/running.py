"""Where a command's graph runs, and its progress bar."""

import functools
import logging
import os
import sys
from argparse import Namespace
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from xfdens._panel import option
from xfdens._panel.errors import FdensError, listing, missing_extra

Result = TypeVar("Result", bound=xr.DataArray | xr.Dataset)

_CONNECT_SECONDS = 10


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


def computed(result: Result, given: Namespace) -> Result:
    """The result held in chunks, so that writing and scoring it compute it once."""
    interval = 0.1 if sys.stderr.isatty() else 0.5
    held: Any = result if result.chunksizes else _in_chunks(result)
    if is_distributed(given):
        from distributed import futures_of
        from distributed.diagnostics.progressbar import TextProgressBar

        held = held.persist()
        if not given.quiet:
            with redirect_stdout(sys.stderr):
                TextProgressBar(futures_of(held), interval=interval)
            print(file=sys.stderr)
    else:
        from dask.diagnostics.progress import ProgressBar

        with ExitStack() as stack:
            if not given.quiet:
                stack.enter_context(ProgressBar(dt=interval, out=sys.stderr))
            held = held.persist()
    return held  # type: ignore[no-any-return]


def fetched(held: xr.Dataset, given: Namespace) -> xr.Dataset:
    """The same values, each chunk brought from the workers only when it is written.

    Workers that wrote it themselves might put it on disks that the user never sees.
    """
    if not is_distributed(given):
        return held
    import dask.array as da
    from distributed import default_client

    def fetch(block_id: tuple[int, ...], *, name: Hashable) -> Any:
        return client.compute(held[name].data.blocks[block_id]).result()

    client, result = default_client(), held.copy()
    for name, variable in result.variables.items():
        if variable.chunks is not None:
            meta = np.empty([0] * variable.ndim, variable.dtype)
            step = functools.partial(fetch, name=name)
            variable.data = da.map_blocks(
                step, name=f"fetch-{name}", chunks=variable.chunks, meta=meta
            )
    return result


def workers_see(path: Path, given: Namespace) -> bool:
    """Whether every worker finds this file at the same path."""
    if given.scheduler is None:
        return True
    from distributed import default_client

    return all(default_client().run(os.path.exists, str(path.resolve())).values())


def _in_chunks(result: Result) -> Any:
    """An interrupt waits for one chunk to be written."""
    import dask

    with dask.config.set({"array.chunk-size": "16MB"}):
        return result.chunk("auto").assign_coords(result.coords)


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
