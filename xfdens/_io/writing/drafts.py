"""Write a file whole or not at all: to a draft beside it, which then takes its place."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from xfdens._io.files import is_zarr
from xfdens._panel.errors import FdensError


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only if the block finishes."""
    target = Path(path).expanduser().resolve()
    require_writable(target)
    # Not tempfile's folder, which is private: on Windows its files would stay so once moved.
    folder = target.with_name(f".xfdens-{secrets.token_hex(6)}")
    try:
        folder.mkdir()
        yield folder / target.name
        with held_interrupts():
            _put_in_place(folder / target.name, target)
    except OSError as error:
        raise FdensError(f"Could not write {path}: {error.strerror or error}.") from error
    finally:
        with held_interrupts():
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def held_interrupts() -> Iterator[Callable[[], None]]:
    """Hold Ctrl-C and SIGTERM until the function that this gives is called, or the block ends.

    Raised at any other moment, an interrupt can leave a library's lock held for ever, or its
    threads writing on. A second one is not held.
    """
    waiting: list[Callable[[], object]] = []
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    handlers: dict[int, Any] = {n: h for n in numbers if callable(h := signal.getsignal(n))}

    def release() -> None:
        while waiting:
            waiting.pop()()

    def hold(number: int, frame: Any) -> None:
        release()
        waiting.append(partial(handlers[number], number, frame))

    for number in handlers:
        signal.signal(number, hold)
    try:
        yield release
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    release()


def require_writable(path: Path) -> None:
    """Refuse, before any work is done, a path that cannot take a result."""
    if not path.parent.is_dir():
        raise FdensError(f"Cannot write {path}: there is no folder {path.parent}.")
    is_store = path.suffix.lower() == ".zarr" and is_zarr(path)
    if path.exists() and not path.is_file() and not is_store:
        raise FdensError(f"Cannot write {path}: it is a folder or a device. Name a file.")


def _put_in_place(draft: Path, target: Path) -> None:
    if draft.is_file():
        # A full disk may only show when the data leaves the system's buffers.
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
    if target.exists():
        shutil.copymode(target, draft)
    if not target.is_dir():
        draft.replace(target)
        return
    # One folder cannot replace another in a single step.
    old = target.rename(draft.with_name("replaced"))
    try:
        draft.rename(target)
    except BaseException:
        old.rename(target)
        raise
