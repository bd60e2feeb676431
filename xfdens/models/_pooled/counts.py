"""The pooled forecast from counts, which starts from the smoother's last state."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from xfdens._panel.roles import WINDOW
from xfdens._panel.threads import in_threads
from xfdens._smoothing.kernels.rounds import Shared
from xfdens._smoothing.smoother import Smoother
from xfdens.models._built_in import Windows

from .kernels.from_counts import Outlook, forecast_block, forecast_pool
from .kernels.trend import LongTerm

# A lazy task takes this many windows. More would hold too many gaps in memory between rounds.
_WINDOWS_A_TASK = 10


def forecast_counts(
    windows: Windows, long_terms: Sequence[LongTerm | None], h: int, *, roughly: bool = False
) -> xr.DataArray:
    """The densities of the `h` years after each window of counts, along `WINDOW`."""
    smoother = Smoother(windows.require_counts("pooled"))
    layout, form = smoother.layout, smoother.form

    def batch(chosen: slice) -> xr.Variable:
        slices = windows.slices[chosen]
        fits, shared = smoother.fit(slices, roughly=roughly)
        outlooks = layout.task(_outlooks, shared, long_terms[chosen], smoother.cells, form, h)
        parts = smoother.each(forecast_block, slices, fits, outlooks, form)
        return layout.joined(parts, {WINDOW: len(slices)}, h)

    size = _WINDOWS_A_TASK if layout.is_lazy else 1
    batches = [slice(first, first + size) for first in range(0, len(long_terms), size)]
    if layout.is_lazy:
        parts = [batch(chosen) for chosen in batches]
    else:
        parts = list(in_threads(batch, batches))
    return smoother.labelled(xr.Variable.concat(parts, WINDOW))


def _outlooks(
    shared: Sequence[Shared], long_terms: Sequence[LongTerm | None], *options: Any
) -> list[Outlook]:
    return [forecast_pool(*pair, *options) for pair in zip(shared, long_terms, strict=True)]
