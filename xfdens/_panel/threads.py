"""Spread work in memory over the cores, and keep BLAS from starting threads beside it."""

import functools
import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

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
        with _BLAS_LIMIT:
            try:
                yield from tracked(pool.map(functools.partial(run_kernel, step), items), len(items))
            finally:
                pool.shutdown(cancel_futures=True)


def run_kernel(kernel: Callable[..., Result], /, *arguments: Any) -> Result:
    """`kernel(*arguments)`, with BLAS on one thread: its own would fight ours and dask's."""
    with _BLAS_LIMIT:
        return kernel(*arguments)


class _BlasLimit:
    """The setting may be the whole process's, so only the last kernel to end restores it."""

    def __init__(self) -> None:
        self._lock, self._kernels = threading.Lock(), 0
        self._before: dict[Any, int] = {}

    def __enter__(self) -> None:
        with self._lock:
            if not self._kernels:
                libraries = _blas_libraries("scipy.linalg" in sys.modules)
                self._before = {library: library.get_num_threads() for library in libraries}
            _set_threads(dict.fromkeys(self._before, 1))
            self._kernels += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._kernels -= 1
            if not self._kernels:
                _set_threads(self._before)


_BLAS_LIMIT = _BlasLimit()


def _set_threads(counts: Mapping[Any, int]) -> None:
    for library, count in counts.items():
        library.set_num_threads(count)
        # threadpoolctl would otherwise ignore every other thread while this one lives.
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()


@functools.cache
def _blas_libraries(has_scipy: bool) -> list[Any]:
    """Finding them takes longer than a small kernel does. SciPy brings a second one."""
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
