"""The package's error and warning, and the wording they share."""

import functools
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

_PACKAGE = str(Path(__file__).parents[1])


class FdensError(ValueError):
    """Bad input. The message names the cause, where it is, and the remedy."""

    __module__ = "xfdens"


class FdensWarning(UserWarning):
    """Something was repaired, left out, or may not be what was meant."""

    __module__ = "xfdens"


def warn(message: str) -> None:
    """Issue an `FdensWarning` that points at the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and _is_inside(frame.f_code.co_filename):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FdensWarning, stacklevel=level)


def _is_inside(file: str) -> bool:
    # A cached property is called from functools.
    return file == functools.__file__ or Path(file).is_relative_to(_PACKAGE)


def shown(label: object) -> str:
    """A label for a message. A date loses its time of day if that is midnight."""
    if isinstance(label, np.datetime64):
        return str(np.datetime_as_string(label, unit="auto"))
    return str(label)


def listing(items: Iterable[object], most: int = 6) -> str:
    """The first few items for a message, and a count of the rest."""
    words = [shown(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a place, such as a file, before the message of an error that does not start with it."""
    try:
        yield
    except FdensError as error:
        error.args = (f"{place}: {str(error).removeprefix(f'{place}: ')}",)
        raise


def missing_extra(package: str, extra: str, purpose: str) -> FdensError:
    """The error for an optional dependency that is not installed."""
    return FdensError(
        f"{purpose} needs the package {package}, which comes with xfdens's '{extra}' extra. "
        f"Install it with: pip install {package}"
    )
