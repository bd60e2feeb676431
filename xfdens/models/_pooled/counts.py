"""The pooled forecast from counts, which starts from the smoother's last state."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from xfdens._panel.roles import WINDOW
from xfdens._smoothing.kernels.rounds import Shared
from xfdens._smoothing.smoother import Group, Smoother

from .kernels.from_counts import Outlook, forecast_block, forecast_pool
from .kernels.trend import LongTerm


def forecast_counts(
    smoother: Smoother, long_terms: Sequence[LongTerm | None], h: int, *, roughly: bool = False
) -> xr.DataArray:
    """The densities of the `h` years after each of its windows, along `WINDOW`."""
    areas, form = smoother.areas, smoother.form

    def of_group(group: Group) -> xr.Variable:
        own = long_terms[group.positions]
        outlooks = areas.run.one(_outlooks, group.shared, own, smoother.cells, form, h)
        parts = smoother.each(forecast_block, group._replace(shared=outlooks), form)
        return areas.joined(parts, {WINDOW: len(own)}, h)

    parts = smoother.by_group(of_group, roughly=roughly)
    return smoother.labelled(xr.Variable.concat(parts, WINDOW))


def _outlooks(
    shared: Sequence[Shared], long_terms: Sequence[LongTerm | None], *options: Any
) -> list[Outlook]:
    return [forecast_pool(*pair, *options) for pair in zip(shared, long_terms, strict=True)]
