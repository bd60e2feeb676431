"""The model to use: one trend for the whole panel, and each population's gap to it."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xfdens._blocks import apply, apply_many
from xfdens._kernels.pooled import forecast_pool, forecast_populations, summarise
from xfdens._kernels.pooled_level import periods
from xfdens._panel import HISTORY
from xfdens.models._protocol import as_future

# Private names, since any other dim of the panel may label populations.
_PERIOD, _CLOSED, _PATTERN = "_period", "_closed_age", "_pattern"
_CURVES = ("sex", *HISTORY)
_MEANS = ("sex", _PERIOD, "age")
_POOL = (
    ("sex", _PERIOD, _CLOSED),
    ("sex", "year", _CLOSED),
    ("sex", _CLOSED),
    ("sex", _CLOSED, _PATTERN),
    ("sex", _PATTERN),
)


@dataclass(frozen=True, kw_only=True)
class Pooled:
    """A trend in log hazards that all populations share, and each one's own gap to it.

    The trend's damping and memory are learnt from trial forecasts inside the training years.
    Each population's gap is smoothed over age and time as far as its own noise calls for, so
    zeros need no replacing. After ten years the trend fades into a long-run pace that the sexes
    share. There is nothing to set.

    Examples
    --------
    >>> dx.fdens.forecast(h=50, model="pooled").sizes["year"]
    50
    """

    def forecast(self, panel: xr.DataArray, h: int) -> xr.DataArray:
        """See `Model.forecast`."""
        if "sex" not in panel.dims:
            return self.forecast(panel.expand_dims("sex"), h).squeeze("sex")
        ages, years = panel["age"].to_numpy().astype(np.float64), panel.sizes["year"]
        past = {_PERIOD: periods(years).lags.size}

        # Histories are read here and never again, so a worker can let each chunk go at once.
        means, noise = apply_many(
            summarise,
            [(panel, HISTORY)],
            [_MEANS[1:], []],
            sizes=past,
            dtypes=[np.float32, np.float64],
        )
        # A skipped population is NaN, and so adds nothing.
        total = panel.sum([dim for dim in panel.dims if dim not in _CURVES], skipna=True)

        sizes = {**past, _CLOSED: ages.size - 1, _PATTERN: ages.size - 1, "year": h}
        pool = apply_many(forecast_pool, [(total, _CURVES)], _POOL, sizes=sizes, ages=ages, h=h)
        inputs = [(means, _MEANS), (noise, ["sex"]), *zip(pool, _POOL, strict=True)]
        curves = apply(forecast_populations, inputs, _CURVES, ages=ages, years=years)
        return as_future(curves, panel)
