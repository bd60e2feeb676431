"""Give a model's forecasts an `open_ex` of their own."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xfdens._forecasting.training import Span, Training
from xfdens._lifetable.kernels import open_group
from xfdens._lifetable.open_ex import open_ex_input
from xfdens._panel.blocks import Input, apply
from xfdens._panel.kernels import Floats
from xfdens._panel.roles import OPEN_EX, WINDOW

_PAST = "_past"


def with_open_group(
    curves: xr.DataArray,
    training: Training,
    spans: Sequence[Span],
    past: xr.DataArray | None = None,
) -> xr.DataArray:
    """The curves with an `open_ex` that goes on from the window's, unless the model gave one."""
    time, ages = training.roles.time, training.template[training.roles.support].to_numpy()
    if not training.roles.is_mortality or not open_group.matters(ages):
        return curves.drop_vars(OPEN_EX, errors="ignore")
    if OPEN_EX in curves.coords and time in curves.coords[OPEN_EX].dims:
        return curves
    slices = [slice(None)]
    if past is None:
        past = training.kept
        ends = [np.searchsorted(training.steps, training.seen(span)[[0, -1]]) for span in spans]
        slices = [slice(first, last + 1) for first, last in ends]
    if OPEN_EX not in past.coords:
        return curves
    future = xr.DataArray(curves.variable)
    future = future if WINDOW in future.dims else future.expand_dims(WINDOW)
    known, _ = open_ex_input(past, time)
    inputs: list[Input] = [
        (future, [WINDOW, time, "age"]),
        (xr.DataArray(past.variable).rename({time: _PAST}), [_PAST, "age"]),
        (known.rename({time: _PAST}), [_PAST]),
    ]
    open_ex = apply(_carried, inputs, [WINDOW, time], slices=slices, ages=ages.astype(np.float64))
    open_ex = open_ex if WINDOW in curves.dims else open_ex.squeeze(WINDOW)
    return curves.assign_coords({OPEN_EX: open_ex.variable})


def _carried(
    future: Floats, past: Floats, open_ex: Floats, *, slices: list[slice], ages: Floats
) -> Floats:
    # The model's curves are checked later, with a message that names it.
    with np.errstate(all="ignore"):
        each = [
            open_group.carried(past[..., own, :], open_ex[..., own], future[..., i, :, :], ages)
            for i, own in enumerate(slices)
        ]
    return np.stack(each, axis=-2)
