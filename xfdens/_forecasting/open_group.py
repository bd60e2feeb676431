"""Give a model's forecasts an `open_ex` of their own."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xfdens._forecasting.training import Span, Training
from xfdens._lifetable.kernels import open_group
from xfdens._lifetable.open_ex import open_ex_input, without_open_ex
from xfdens._panel.blocks import Input
from xfdens._panel.kernels import Floats
from xfdens._panel.roles import OPEN_EX
from xfdens._smoothing.kernels import outliers
from xfdens._smoothing.kernels.wild_years import median
from xfdens.models._windows import AHEAD, Windows

# No open group's life expectancy has doubled or halved within the years that are screened.
_IMPOSSIBLE_RATIO = 2.0


def with_open_group(
    curves: xr.DataArray,
    training: Training,
    spans: Sequence[Span],
    windows: Windows | None,
    *,
    screens: bool,
) -> xr.DataArray:
    """The curves with an `open_ex` that goes on from each window's, unless the model gave one.

    `windows` are those of the densities that the model saw. Without them, the raw tables serve.
    If the model `screens` them, wild years count as little here.
    """
    time, ages = training.roles.time, training.template[training.roles.support].to_numpy()
    if not training.roles.is_mortality or not open_group.matters(ages):
        return without_open_ex(curves)
    if OPEN_EX in curves.coords and time in curves.coords[OPEN_EX].dims:
        return curves
    if windows is None:
        ends = [np.searchsorted(training.steps, training.seen(span)[[0, -1]]) for span in spans]
        slices = tuple(slice(first, last + 1) for first, last in np.array(ends).tolist())
        windows = Windows(training.kept, slices, (0,) * len(spans))
    if OPEN_EX not in (past := windows.densities).coords:
        return curves
    inputs: list[Input] = [
        (xr.DataArray(past.variable), [time, "age"]),
        open_ex_input(past, time),
        (xr.DataArray(curves.variable).rename({time: AHEAD}), [AHEAD, "age"]),
    ]
    if screens:
        years = np.where(windows.is_known, past[time].to_numpy(), np.nan)
        inputs.append((xr.DataArray(years, dims=time), [time]))
    (open_ex,) = windows.apply(_carried, inputs, [[AHEAD]], ages=ages.astype(np.float64))
    return curves.assign_coords({OPEN_EX: open_ex.rename({AHEAD: time}).variable})


def _carried(past: Floats, open_ex: Floats, future: Floats, *years: Floats, ages: Floats) -> Floats:
    """With `years`, only the sound ones among those that are not NaN count."""
    if years:
        rows = np.flatnonzero(~np.isnan(years[0]))[-outliers.ENOUGH_TO_SCREEN :]
        past, when = past[..., rows, :], outliers.Calendar.of(years[0][rows])
        weight = outliers.Tables(past, ages, when).screen(slice(0, rows.size)).verdict.weight
        open_ex = np.where(weight < 0.5, np.nan, open_ex[..., rows])
        # A table's closed groups do not show an impossible count in its open one.
        ratio = open_ex / median(open_ex)[..., None]
        open_ex = np.where(np.fmax(ratio, 1 / ratio) > _IMPOSSIBLE_RATIO, np.nan, open_ex)
    # The model's curves are checked later, with a message that names it.
    with np.errstate(all="ignore"):
        return open_group.carried(past, open_ex, future, ages)
