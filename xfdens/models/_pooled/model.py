"""The model to use: one trend for the whole panel, and each population's gap to it."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from xfdens._panel.blocks import Input, apply, apply_many
from xfdens.models._built_in import BuiltIn, Window

from .kernels.level import periods
from .kernels.steps import forecast_pool, forecast_populations, period_means

# Private names, since any other dim of the panel may label populations.
_PERIOD, _CLOSED, _PATTERN = "_period", "_closed_age", "_pattern"


@dataclass(frozen=True, kw_only=True)
class Pooled(BuiltIn):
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

    def _forecast_window(self, window: Window, h: int) -> xr.DataArray:
        panel, roles = window.densities, window.roles
        (time, age), sex = roles.history, roles.joint
        panel = panel if sex in panel.dims else panel.expand_dims(sex)
        ages, years = panel[age].to_numpy().astype(np.float64), panel.sizes[time]
        past, curves = {_PERIOD: periods(years).lags.size}, (sex, time, age)

        # Histories are read here and never again, so a worker can let each chunk go at once.
        inputs: list[Input] = [(panel, roles.history)]
        means, noise = apply_many(
            period_means, inputs, [(_PERIOD, age), []], sizes=past, dtypes=[np.float32, np.float64]
        )
        # A skipped population is NaN, and so adds nothing.
        total = panel.sum(roles.areas(panel), skipna=True)

        sizes = {**past, _CLOSED: ages.size - 1, _PATTERN: ages.size - 1, time: h}
        parts = [(_PERIOD, _CLOSED), (time, _CLOSED), (_CLOSED,), (_CLOSED, _PATTERN), (_PATTERN,)]
        dims = [(sex, *part) for part in parts]
        pool = apply_many(forecast_pool, [(total, curves)], dims, sizes=sizes, ages=ages, h=h)
        inputs = [(means, (sex, _PERIOD, age)), (noise, [sex]), *zip(pool, dims, strict=True)]
        future = apply(forecast_populations, inputs, curves, ages=ages, years=years)
        return future if sex in window.densities.dims else future.squeeze(sex)
