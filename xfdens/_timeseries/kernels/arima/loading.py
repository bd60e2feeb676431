"""Compile the kernel on first use, or load it from numba's cache on disk."""

# numba makes its `config` at run time, and llvmlite has no annotations.
# mypy: disable-error-code="attr-defined, import-untyped"

import functools
import hashlib
import os
import stat
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

from xfdens._panel.errors import FdensError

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
    from . import automatic, lanes

    function = _fingerprinted(automatic.forecast_rows)
    dispatcher: Callable[..., None] = numba.njit(nogil=True, **lanes.OPTIONS)(function)
    _compile(dispatcher, automatic.SIGNATURE, _enable_cache(dispatcher))
    return dispatcher


def _fingerprinted(function: Any) -> FunctionType:
    """A copy of the function, named after all that its machine code depends on.

    numba names cache files after the function, and notices edits to that function's file only.
    The name also keeps apart the unlike machines of a cluster that write to one folder at once.
    """
    import llvmlite.binding
    import numba

    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.binding.get_host_cpu_name()}".encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    copy = FunctionType(function.__code__, function.__globals__)
    copy.__qualname__ = f"{function.__name__}_{digest.hexdigest()[:12]}"
    return copy


def _enable_cache(dispatcher: Any) -> bool:
    """Cache where numba would, and failing that in a private temporary folder, if possible."""
    import numba

    configured = numba.config.CACHE_DIR
    try:
        try:
            dispatcher.enable_caching()
        except RuntimeError:  # none of numba's own folders can be written to
            numba.config.CACHE_DIR = str(_private_folder())
            dispatcher.enable_caching()
    except (OSError, RuntimeError):
        return False
    finally:
        numba.config.CACHE_DIR = configured
    return True


def _private_folder() -> Path:
    """A temporary folder that no other user can write to: loading a cache runs the code in it."""
    parent = Path(tempfile.gettempdir())
    if sys.platform == "win32":  # where each user has a temporary folder of their own
        return parent / "xfdens-cache"
    folder = parent / f"xfdens-cache-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(f"{folder} is not private")
    return folder


def _compile(dispatcher: Any, signature: str, is_cached: bool) -> None:
    """Load or compile, and say so if it comes to compiling."""
    from numba.core import event

    class Announcer(event.Listener):
        has_started = False

        def on_start(self, compilation: Any) -> None:
            if compilation.data["dispatcher"] is dispatcher:
                self.has_started = True
                _say(
                    "compiling automatic ARIMA, which takes some seconds. "
                    + (
                        f"This happens once; the result is kept in {dispatcher.stats.cache_path}."
                        if is_cached
                        else "No cache folder is writable; set NUMBA_CACHE_DIR to do it only once."
                    )
                )

        def on_end(self, compilation: Any) -> None:
            pass

    announcer = Announcer()
    with event.install_listener("numba:compile", announcer):
        try:
            dispatcher.compile(signature)
        except Exception as error:
            if dispatcher.signatures:
                _say(f"could not save the compiled code ({error}); set NUMBA_CACHE_DIR.")
            elif announcer.has_started:
                raise
            else:
                # A damaged cache file can raise anything. `recompile` empties the cache.
                dispatcher.recompile()
                dispatcher.compile(signature)
    dispatcher.disable_compile()


def _say(message: str) -> None:
    print(f"xfdens: {message}", file=sys.stderr, flush=True)
