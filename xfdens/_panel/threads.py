"""Spread work in memory over the cores."""

import functools
import multiprocessing
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from xfdens._panel.process import KERNEL_SETTINGS, run_kernel
from xfdens._panel.progress import tracked

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_threads(step: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map`, on all the cores, unless this is already one of dask's or another pool's workers.

    dask's setting `num_workers` limits the threads. Results come in order, whatever their number,
    and long work shows its progress.
    """
    import dask
    from dask.system import CPU_COUNT

    items, cores = list(items), dask.config.get("num_workers", None) or CPU_COUNT
    if (
        threading.current_thread() is not threading.main_thread()
        or multiprocessing.parent_process()
    ):
        yield from map(step, items)
    elif min(cores, len(items)) < 2:
        yield from tracked(map(step, items), len(items))
    else:
        pool = ThreadPoolExecutor(cores)
        with KERNEL_SETTINGS:
            try:
                yield from tracked(pool.map(functools.partial(run_kernel, step), items), len(items))
            finally:
                pool.shutdown(cancel_futures=True)
