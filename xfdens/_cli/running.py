"""Where a command's graph runs, and its progress bar."""

import logging
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import Any, TypeVar

import xarray as xr

from xfdens._panel import option
from xfdens._panel.errors import FdensError, missing_extra

Result = TypeVar("Result", bound=xr.DataArray | xr.Dataset)

_CONNECT_SECONDS = 10


@contextmanager
def cluster(given: Namespace) -> Iterator[None]:
    """Send computations to the cluster that the flags ask for; with neither, to threads."""
    if not _is_distributed(given):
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
        stack.enter_context(_connect(given.scheduler or local))
        try:
            yield
        except distributed.KilledWorker as error:
            raise FdensError(f"Workers kept dying, perhaps for lack of memory: {error}") from None


def computed(result: Result, given: Namespace) -> Result:
    """The result held in its chunks, so that writing and scoring it compute it once."""
    interval = 0.1 if sys.stderr.isatty() else 0.5
    held: Any
    if _is_distributed(given):
        from distributed.diagnostics.progressbar import TextProgressBar

        held = result.persist()
        if not given.quiet:
            from distributed import futures_of

            with redirect_stdout(sys.stderr):
                TextProgressBar(futures_of(held), interval=interval)
            print(file=sys.stderr)
    else:
        from dask.diagnostics.progress import ProgressBar

        with ExitStack() as stack:
            if not given.quiet:
                stack.enter_context(ProgressBar(dt=interval, out=sys.stderr))
            held = result.persist()
    return held  # type: ignore[no-any-return]


def _is_distributed(given: Namespace) -> bool:
    return given.workers is not None or given.scheduler is not None


def _connect(address: Any) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise FdensError(f"No dask scheduler answers at {address}: {error}") from None
