"""One year in the life of one area. It is the inner loop of every path, and so is compiled."""

from collections.abc import Callable

from xfdens._panel.kernels.compiling import loaded


def kernel() -> Callable[..., None]:
    return loaded(f"{__name__}.cohorts", "advance", "the projection")
