"""Hold BLAS to one thread while any kernel runs, since its threads would fight ours and dask's."""

import functools
import sys
import threading
from collections.abc import Mapping
from typing import Any


class _OneThread:
    """Kernels overlap, so only the last to end gives the threads back."""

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


ONE_THREAD = _OneThread()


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
