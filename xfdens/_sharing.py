"""Do the work that several models have in common once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Result = TypeVar("Result")

# Each entry keeps its input alive, so that the input's id is not reused.
_results: ContextVar[dict[Any, tuple[object, Any]] | None] = ContextVar("results", default=None)


@contextmanager
def sharing() -> Iterator[None]:
    """A scope in which `once` remembers. Its results are dropped when it ends."""
    token = _results.set({})
    try:
        yield
    finally:
        _results.reset(token)


def once(step: Callable[..., Result], data: Any, **options: Any) -> Result:
    """`step(data, **options)`, or what that gave earlier in this `sharing` scope."""
    known = (_results.get() or {}).get(_key(step, data, options))
    result: Result = step(data, **options) if known is None else known[1]
    remember(result, step, data, **options)
    return result


def remember(result: Result, step: Callable[..., Result], data: Any, **options: Any) -> None:
    """Tell this scope what a step gives, because the user has already run it."""
    results = _results.get()
    if results is not None:
        results[_key(step, data, options)] = (data, result)


def _key(step: object, data: object, options: dict[str, Any]) -> object:
    return step, id(data), tuple(sorted(options.items()))
