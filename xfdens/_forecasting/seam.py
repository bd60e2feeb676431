"""The one place where a model runs: forecasts, backtests and trials all come through `run`."""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from xfdens._forecasting.fading import with_fading_shock
from xfdens._forecasting.open_group import with_open_group
from xfdens._forecasting.own_models import built_in, conformed, handed, takes_counts
from xfdens._forecasting.training import Span, Training
from xfdens._lifetable.open_ex import with_open_ex
from xfdens._panel.batches import in_batches
from xfdens._panel.blocks import CHUNK_BYTES, Input, apply, is_lazy, label_inputs
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats, close
from xfdens._panel.kernels.count_faults import is_known
from xfdens._panel.kernels.faults import locate
from xfdens._panel.labels import retimed
from xfdens._panel.progress import tracked
from xfdens._panel.record import recorded
from xfdens._panel.roles import OPEN_EX, WINDOW
from xfdens._panel.threads import in_threads
from xfdens.models._built_in import Batched, Window, Windows
from xfdens.models._lookup import model_name
from xfdens.models._protocol import Model

# So many curves stay in the cache between the two passes of their check.
_CHECKED_AT_ONCE = 4000


def run(
    models: Sequence[Model], training: Training, spans: Sequence[Span], h: int
) -> list[xr.DataArray]:
    """Each model's densities for the `h` steps after each span's origin, checked and closed.

    They have the panel's dims after `WINDOW`, no labels of time, and `open_ex` where the panel
    has that. A population with no data in a window is NaN there.
    """
    windows, time = training.windows(spans), training.roles.time
    singly = [len(spans) == 1 or not _takes_all(model, training) for model in models]
    by_window = _one_by_one(list(itertools.compress(models, singly)), training, spans, h)
    has_data, lags = _has_data(windows, training), windows.lags
    batches, results = _batches(training, spans, h), []
    for model, is_single in zip(models, singly, strict=True):
        if is_single:
            # Windows that end sooner need more steps. The others repeat their last to match.
            parts = [_lengthened(one, time, h + max(lags)) for one in by_window.pop(0)]
            curves = stacked(parts, WINDOW)
        else:
            assert isinstance(model, Batched)
            parts = [model._forecast_windows(batch, h + max(lags)) for batch in batches]
            curves = with_open_group(stacked(parts, WINDOW), training, spans)
        curves = _closed(curves, has_data, training, model)
        results.append(_after_origins(curves, training, spans, h) if any(lags) else curves)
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


def labelled_future(curves: xr.DataArray, training: Training, span: Span) -> xr.DataArray:
    """One window's curves, with the labels of the steps after its origin."""
    roles, horizon = training.roles, np.arange(1, curves.sizes[training.roles.time] + 1)
    times = roles.after(training.times[span.origin], horizon)
    return curves.assign_coords({roles.time: times, "horizon": (roles.time, horizon)})


def _takes_all(model: Model, training: Training) -> bool:
    """Smoothing and filling belong to each window, so their tables are not slices of one panel."""
    is_sliced = takes_counts(model) if training.counts else not training.is_ragged
    return isinstance(built_in(model), Batched) and is_sliced


def _batches(training: Training, spans: Sequence[Span], h: int) -> list[Windows]:
    """The windows in as few groups as keep the forecasts of a chunk to a chunk's size."""
    chunks, size = training.template.variable.chunksizes, len(spans)
    if chunks:
        cells = math.prod(max(sizes) for dim, sizes in chunks.items() if dim != training.roles.time)
        size = max(int(CHUNK_BYTES // (8 * h * cells)), 1)
    return [training.windows(spans[first : first + size]) for first in range(0, len(spans), size)]


def _lengthened(curves: xr.DataArray, time: str, steps: int) -> xr.DataArray:
    own = curves.sizes[time]
    return curves if own == steps else curves.isel({time: np.minimum(np.arange(steps), own - 1)})


def _after_origins(
    curves: xr.DataArray, training: Training, spans: Sequence[Span], h: int
) -> xr.DataArray:
    """From curves that start after each window's last fitted step."""
    parts = []
    for position, span in enumerate(spans):
        own, lag = with_fading_shock(curves[{WINDOW: position}], training, span), training.lag(span)
        parts.append(own.isel({training.roles.time: slice(lag, lag + h)}))
    return _labelled(stacked(parts, WINDOW), training)


def _one_by_one(
    models: Sequence[Model], training: Training, spans: Sequence[Span], h: int
) -> list[list[xr.DataArray]]:
    """Window by window, so that what its models share is let go before the next."""

    def forecasts(span: Span) -> list[xr.DataArray]:
        window = training.window(span)
        return [_forecast(model, window, training, span, h + window.lag) for model in models]

    if not models:
        return []
    # A user's model may not be safe in threads, and a graph is built no faster in them.
    if not is_lazy(training.template) and all(map(built_in, models)):
        each: Iterable[list[xr.DataArray]] = in_threads(forecasts, spans)
    else:
        each = tracked(map(forecasts, spans), len(spans))
    return [list(own) for own in zip(*each, strict=True)]


def _forecast(
    model: Model, window: Window, training: Training, span: Span, steps: int
) -> xr.DataArray:
    if (ours := built_in(model)) is not None:
        curves = ours._forecast_window(window, steps)
    else:
        curves = conformed(model.forecast(handed(model, window), steps), window, steps, model)
    past = None if window.counts and takes_counts(model) else window.densities
    return with_open_group(curves, training, [span], past)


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
    curves: xr.DataArray, has_data: xr.DataArray, training: Training, model: Model
) -> xr.DataArray:
    history, chunks = training.roles.history, curves.variable.chunksizes
    if WINDOW in chunks:
        has_data = has_data.chunk({WINDOW: chunks[WINDOW]})
    inputs: list[Input] = [(xr.DataArray(curves.variable), history), (has_data, ())]
    inputs += label_inputs(training.template, history)
    # A count model gives NaN for a population with too few years to be fitted to.
    may_decline = bool(training.counts and built_in(model)) and takes_counts(model)
    closed = apply(
        _close_forecast, inputs, history, model=model_name(model), may_decline=may_decline
    )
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
    totals, least = in_batches(_totals_and_least, [1], _CHECKED_AT_ONCE, curves)
    skipped = skipped | (may_decline & np.isnan(totals).all(axis=-1))
    sound = np.isfinite(totals) & (totals > 0) & (least >= 0)
    if (faulty := ~sound.all(axis=-1) & ~skipped).any():
        raise FdensError(
            f"The model {model} forecast a curve that is negative, NaN, infinite or all zero, for "
            f"{locate(np.argwhere(faulty)[0], faulty.shape, labels)}. It must return densities."
        )
    curves = np.where(skipped[..., None, None], np.nan, curves) if skipped.any() else curves
    return close(curves, totals=np.where(skipped[..., None], np.nan, totals))


def _totals_and_least(curves: Floats) -> tuple[Floats, Floats]:
    return curves.sum(axis=-1), curves.min(axis=-1)
