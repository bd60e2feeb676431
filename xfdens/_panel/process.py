"""What is set for the whole process while a kernel runs, and is restored afterwards."""

import ctypes
import functools
import sys
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

Result = TypeVar("Result")

# mallopt's numbers for its two thresholds, and glibc's default for the second.
_TRIM, _MMAP, _USUAL_MMAP = -1, -3, 2**17
# NumPy asks for huge pages from 4 MB up, so larger arrays have few page faults anyway.
_KEPT_BYTES, _KEPT_ARRAY_BYTES = 2**28, 2**22


def run_kernel(kernel: Callable[..., Result], /, *arguments: Any) -> Result:
    """`kernel(*arguments)`, with BLAS on one thread, and with freed memory kept until it ends."""
    with KERNEL_SETTINGS:
        return kernel(*arguments)


class _KernelSettings:
    """Only the last kernel to end restores them.

    BLAS's threads would fight ours and dask's. And dask has its workers return freed memory at
    once, so that page faults for temporary arrays can take most of a kernel's time.
    """

    def __init__(self) -> None:
        self._lock, self._kernels = threading.Lock(), 0
        self._before: dict[Any, int] = {}

    def __enter__(self) -> None:
        with self._lock:
            if not self._kernels:
                libraries = _blas_libraries("scipy.linalg" in sys.modules)
                self._before = {library: library.get_num_threads() for library in libraries}
                if _trim_threshold() is not None:
                    _set_thresholds(_KEPT_BYTES, _KEPT_ARRAY_BYTES)
            _set_threads(dict.fromkeys(self._before, 1))
            self._kernels += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._kernels -= 1
            if not self._kernels:
                _set_threads(self._before)
            if (threshold := _trim_threshold()) is not None:
                if not self._kernels:
                    _set_thresholds(threshold, _USUAL_MMAP)
                _c_library().malloc_trim(0)


KERNEL_SETTINGS = _KernelSettings()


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


def _set_thresholds(trim: int, mmap: int) -> None:
    _c_library().mallopt(_TRIM, trim)
    _c_library().mallopt(_MMAP, mmap)


@functools.cache
def _c_library() -> Any:
    return ctypes.CDLL(None)


@functools.cache
def _trim_threshold() -> int | None:
    """The threshold that dask starts a worker with, or None if this allocator is to be left alone.

    `os.environ` cannot tell: dask writes the variable there in a client too, after glibc read it.
    """
    try:
        given = Path("/proc/self/environ").read_bytes().split(b"\0")
    except OSError:
        return None
    variables = dict(entry.partition(b"=")[::2] for entry in given)
    threshold = variables.get(b"MALLOC_TRIM_THRESHOLD_", b"")
    is_users = b"MALLOC_MMAP_THRESHOLD_" in variables
    if is_users or not threshold.isdigit() or not hasattr(_c_library(), "malloc_trim"):
        return None
    return int(threshold)
