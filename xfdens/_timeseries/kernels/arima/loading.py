"""Compile the kernel on first use, or load it from numba's cache on disk."""

# numba makes its `config` at run time, and llvmlite has no annotations.
# mypy: disable-error-code="attr-defined, import-untyped"

import functools
import hashlib
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from xfdens._panel.errors import FdensError, warn
from xfdens._panel.runner import is_watched

_FIRST_USE = threading.Lock()


def kernel() -> Callable[..., None]:
    """`automatic.forecast_rows`, compiled. It releases the GIL."""
    with _FIRST_USE:
        return _load()


@functools.cache
def _load() -> Callable[..., None]:
    import numba

    if numba.config.DISABLE_JIT:
        raise FdensError(
            "The 'arima' engine exists only as compiled code, and NUMBA_DISABLE_JIT is set. "
            "Unset it, or choose another engine."
        )
    from .automatic import SIGNATURE, forecast_rows
    from .lanes import OPTIONS

    # numba names its cache files after the function.
    name = forecast_rows.__qualname__ = f"forecast_rows_{_fingerprint()}"
    jit: Any = functools.partial(numba.njit, nogil=True, **OPTIONS)
    try:
        folder = Path(jit(cache=True)(forecast_rows).stats.cache_path)
        if not any(folder.glob(f"*{name}*")) and is_watched():
            print("xfdens: compiling automatic ARIMA, once. It takes a while.", file=sys.stderr)
        compiled: Callable[..., None] = jit(SIGNATURE, cache=True)(forecast_rows)
    except Exception as error:  # a damaged cache file can raise anything
        warn(
            f"Each process compiles automatic ARIMA anew, since numba's cache failed ({error}). "
            "Set NUMBA_CACHE_DIR to an empty folder that you can write to."
        )
        compiled = jit(SIGNATURE)(forecast_rows)
    return compiled


def _fingerprint() -> str:
    """A digest of the kernel's files, since numba notices edits to the entry's own file only.

    The processor's name keeps apart unlike machines that write to one folder at the same moment.
    """
    import llvmlite.binding

    digest = hashlib.sha256(llvmlite.binding.get_host_cpu_name().encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:12]
