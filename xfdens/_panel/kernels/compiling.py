"""Compile a kernel on first use, or load it from numba's cache on disk."""

# numba makes its `config` at run time, and llvmlite has no annotations.
# mypy: disable-error-code="attr-defined, import-untyped"

import functools
import hashlib
import importlib
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.errors import FdensError, warn
from xfdens._panel.runner import is_watched

_FIRST_USE = threading.Lock()


def loaded(module: str, function: str, title: str) -> Callable[..., None]:
    """A function that is marked as a `lanes.entry`, compiled. It releases the GIL.

    The module is imported only now, since it imports numba. Its folder holds all that it calls.
    """
    with _FIRST_USE:
        return _load(module, function, title)


def as_rows(values: Any, axes: int = 1, dtype: type = np.float64) -> NDArray[Any]:
    """The values as compiled code takes them, with all but so many last axes merged into one."""
    array: NDArray[Any] = np.require(values, dtype, ("C", "W"))
    return array.reshape(-1 if array.size else 0, *array.shape[-axes:])


@functools.cache
def _load(module: str, function: str, title: str) -> Callable[..., None]:
    import numba

    if numba.config.DISABLE_JIT:
        raise FdensError(
            f"The kernel of {title} exists only as compiled code, and NUMBA_DISABLE_JIT is set. "
            "Unset it."
        )
    from . import lanes

    home = importlib.import_module(module)
    entry, sources = getattr(home, function), Path(str(home.__file__)).parent.glob("*.py")
    shared = [Path(lanes.__file__).with_stem(name) for name in ("lanes", "elementary")]
    # numba names its cache files after the function.
    name = entry.__qualname__ = f"{function}_{_fingerprint([*shared, *sorted(sources)])}"
    jit: Any = functools.partial(numba.njit, nogil=True, **lanes.OPTIONS)
    try:
        folder = Path(jit(cache=True)(entry).stats.cache_path)
        if not any(folder.glob(f"*{name}*")) and is_watched():
            _announce(title)
        compiled: Callable[..., None] = jit(entry.signature, cache=True)(entry)
    except Exception as error:  # a damaged cache file can raise anything
        warn(
            f"Each process compiles {title} anew, since numba's cache failed ({error}). "
            "Set NUMBA_CACHE_DIR to an empty folder that you can write to."
        )
        compiled = jit(entry.signature)(entry)
    return compiled


@functools.cache
def _announce(title: str) -> None:
    print(f"xfdens: compiling {title}, once. It takes a while.", file=sys.stderr)


def _fingerprint(sources: list[Path]) -> str:
    """A digest of the kernel's files, since numba notices edits to the entry's own file only.

    The processor's name keeps apart unlike machines that write to one folder at the same moment.
    """
    import llvmlite.binding

    digest = hashlib.sha256(llvmlite.binding.get_host_cpu_name().encode())
    for source in sources:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:12]
