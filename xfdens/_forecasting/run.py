"""The one place where a model runs: forecasts, backtests and trials all come through `run`."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xfdens._forecasting.fading import with_fading_shock
from xfdens._forecasting.open_group import with_open_group
from xfdens._forecasting.training import Span, Training
from xfdens._lifetable.open_ex import with_open_ex
from xfdens._panel.blocks import CHUNK_BYTES, Input, apply, is_lazy, label_inputs, rechunk
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats, close
from xfdens._panel.kernels.count_faults import is_known
from xfdens._panel.kernels.faults import locate
from xfdens._panel.record import recorded
from xfdens._panel.relabel import retimed
from xfdens._panel.roles import OPEN_EX, WINDOW
from xfdens._panel.runner import tracked
from xfdens.models._lookup import model_name
from xfdens.models._skeleton import Forecaster, taken_by
from xfdens.models._windows import Windows


def run(
    models: Sequence[Forecaster], training: Training, spans: Sequence[Span], h: int
) -> list[xr.DataArray]:
    """Each model's densities for the `h` steps after each span's origin, checked and closed.

    They have the panel's dims after `WINDOW`, no labels of time, and `open_ex` where the panel
    has that. A population with no data in a window is NaN there.
    """
    windows = training.windows(spans)
    has_data, steps = _has_data(windows, training), h + max(windows.lags)
    batches = _batches(models, training, spans, steps)
    each = tracked((_of_batch(models, training, batch, steps) for batch in batches), len(batches))
    results = []
    for model, parts in zip(models, zip(*each, strict=True), strict=True):
        curves = _closed(stacked(parts, WINDOW), has_data, training, model)
        results.append(_after_origins(curves, training, spans, h) if steps > h else curves)
    return results


def stacked(arrays: Sequence[xr.DataArray], dim: str) -> xr.DataArray:
    """Arrays joined along `dim`, with `open_ex` and no other label, so with nothing to align."""
    values = [array.variable for array in arrays]
    is_whole = len(values) == 1 and dim in values[0].dims
    joined = xr.DataArray(values[0] if is_whole else xr.Variable.concat(values, dim))
    if not any(OPEN_EX in array.coords for array in arrays):
        return joined
    known = next(array.coords.variables[OPEN_EX] for array in arrays if OPEN_EX in array.coords)
    parts = [array.coords.variables.get(OPEN_EX, known * np.nan) for array in arrays]
    parts = [part.transpose(*known.dims) for part in parts]
    open_ex = xr.Variable.concat(parts, dim, combine_attrs="drop")
    return joined.assign_coords({OPEN_EX: (open_ex.dims, open_ex.data, known.attrs)})


def _batches(
    models: Sequence[Forecaster], training: Training, spans: Sequence[Span], steps: int
) -> list[Sequence[Span]]:
    """The spans in as few groups as keep what is held for a chunk to a chunk's size."""
    template, time = training.template, training.roles.time
    holds = any(model._needs().holds_windows for model in models)
    if holds or training.counts or training.is_ragged:
        steps = max(steps, *(span.origin - span.first + 1 for span in spans))
    elif not is_lazy(template):
        return [spans]
    chunks = template.variable.chunksizes
    cells = math.prod(max(chunks.get(dim, [n])) for dim, n in template.sizes.items() if dim != time)
    size = max(int(CHUNK_BYTES // (8 * steps * cells)), 1)
    return [spans[first : first + size] for first in range(0, len(spans), size)]


def _of_batch(
    models: Sequence[Forecaster], training: Training, spans: Sequence[Span], steps: int
) -> list[xr.DataArray]:
    """What the models share of these windows is let go before the next batch."""
    windows, results = training.windows(spans), []
    for model in models:
        taken = taken_by(model, windows)
        curves, past = model._forecast(taken, steps), None if taken.counts else windows.whole
        screens = bool(model._needs().screening)
        results.append(with_open_group(curves, training, spans, past, screens=screens))
    return results


def _after_origins(
    curves: xr.DataArray, training: Training, spans: Sequence[Span], h: int
) -> xr.DataArray:
    """From curves that start after each window's last fitted step."""
    time, parts, first = training.roles.time, [], 0
    # Neighbours that end on their origins share one slice.
    for _, (span, *others) in itertools.groupby(spans, lambda span: training.lag(span) and span):
        own = curves.isel({WINDOW: slice(first, first := first + 1 + len(others))})
        if lag := training.lag(span):
            own = stacked([with_fading_shock(own.squeeze(WINDOW), training, span)], WINDOW)
        parts.append(own.isel({time: slice(lag, lag + h)}))
    result = _labelled(stacked(parts, WINDOW), training)
    return (
        rechunk(result, {WINDOW: curves.variable.chunksizes[WINDOW]}) if is_lazy(curves) else result
    )


def _has_data(windows: Windows, training: Training) -> xr.DataArray:
    """1 for each window and population that has data, and NaN for the others."""
    history, size = training.roles.history, {WINDOW: len(windows.slices)}
    if windows.counts is not None:
        arrays = list(windows.counts.data_vars.values())
    elif recorded(training.template).missing:
        arrays = [windows.template.isel({training.roles.support: [0]})]
    else:
        return xr.DataArray(np.ones(size[WINDOW]), dims=WINDOW)
    inputs = [(xr.DataArray(array.variable), history) for array in arrays]
    return apply(_any_known, inputs, [WINDOW], sizes=size, slices=windows.slices)


def _any_known(values: Floats, *counts: Floats, slices: Sequence[slice]) -> Floats:
    hidden = counts[1] > 0 if counts[1:] else np.zeros((), dtype=bool)
    known = is_known(values, counts[0], hidden) if counts else ~np.isnan(values)
    known = np.asarray(known.any(axis=-1))
    return np.where(np.stack([known[..., own].any(axis=-1) for own in slices], -1), 1.0, np.nan)


def _closed(
    curves: xr.DataArray, has_data: xr.DataArray, training: Training, model: Forecaster
) -> xr.DataArray:
    history, chunks = training.roles.history, curves.variable.chunksizes
    if WINDOW in chunks:
        has_data = has_data.chunk({WINDOW: chunks[WINDOW]})
    inputs: list[Input] = [(xr.DataArray(curves.variable), history), (has_data, ())]
    inputs += label_inputs(training.template, history)
    may_decline = bool(training.counts) and model._needs().may_decline
    options: dict[str, Any] = {"model": model_name(model), "may_decline": may_decline}
    closed = apply(_close_forecast, inputs, history, batched=True, **options)
    if OPEN_EX in curves.coords:
        closed = closed.assign_coords(
            {OPEN_EX: curves.coords.variables[OPEN_EX] * has_data.variable}
        )
    return _labelled(closed, training)


def _labelled(curves: xr.DataArray, training: Training) -> xr.DataArray:
    result = retimed(curves.variable, training.template, training.roles.time)
    return with_open_ex(result, curves.coords.variables.get(OPEN_EX))


def _close_forecast(
    curves: Floats, marker: Floats, *labels: Floats, model: str, may_decline: bool
) -> Floats:
    """`marker` is NaN for a population with no data, whatever the model says of it."""
    curves = np.ascontiguousarray(curves, dtype=np.float64)
    skipped = np.broadcast_to(np.isnan(marker), curves.shape[:-2])
    totals, least = curves.sum(axis=-1), curves.min(axis=-1)
    skipped = skipped | (may_decline & np.isnan(totals).all(axis=-1))
    sound = np.isfinite(totals) & (totals > 0) & (least >= 0)
    if (faulty := ~sound.all(axis=-1) & ~skipped).any():
        raise FdensError(
            f"The model {model} forecast a curve that is negative, NaN, infinite or all zero, for "
            f"{locate(np.argwhere(faulty)[0], faulty.shape, labels)}. It must return densities."
        )
    curves = np.where(skipped[..., None, None], np.nan, curves) if skipped.any() else curves
    return close(curves, totals=np.where(skipped[..., None], np.nan, totals))
