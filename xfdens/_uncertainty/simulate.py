"""Joint future paths for any model."""

from typing import Any

import xarray as xr

from xfdens._forecasting.causes import outlook_of
from xfdens._forecasting.forecast import future_of, opened
from xfdens._forecasting.request import FitErrors, Request, ShockTimes, Times
from xfdens._forecasting.result import finished
from xfdens._lifetable.deferred import deferred
from xfdens._lifetable.open_ex import open_ex_of, with_open_ex, without_open_ex
from xfdens._panel import option
from xfdens._panel.blocks import (
    CHUNK_BYTES,
    Input,
    apply,
    apply_many,
    chunks_within,
    label_inputs,
    ordered_like,
    rechunk,
)
from xfdens._panel.populations import population_keys
from xfdens._panel.roles import WINDOW, Roles
from xfdens._uncertainty.kernels import paths, weights
from xfdens._uncertainty.kernels.own_errors import Own
from xfdens._uncertainty.targets import PLAUSIBLE
from xfdens._uncertainty.trials import ROW, Trials, whole_trials
from xfdens.models._lookup import ModelLike

# A quantile or a life table copies its chunk several times.
_PATH_BYTES = CHUNK_BYTES / 3
# Private names, since any other dim of the panel may label populations.
_PAIR, _WEIGHT, _FIGURE, _STRATIFIED = "_pair", "_weight", "_figure", "_stratified_lead"


def simulate(
    panel: xr.DataArray | xr.Dataset,
    /,
    h: int = 10,
    *,
    draws: int = 1000,
    noise: bool = False,
    seed: int = 0,
    model: ModelLike | None = None,
    exclude_years: Times = (),
    include_history: bool = False,
    errors: FitErrors = "raise",
    shock_years: ShockTimes = "pandemic",
    shock_half_life: float = 1.0,
    **options: Any,
) -> xr.DataArray:
    """Draw possible futures of the whole panel, centred on the forecast.

    Each draw mixes the errors that the model made from up to 20 earlier origins inside the
    training years. It keeps their dependence across ages, years and populations, so a quantile
    over `draw` gives any derived quantity an interval. A short history of mortality leans on the
    errors that are usual in long national series; any other density needs ten steps.

    Parameters
    ----------
    panel, h, model, exclude_years, errors, shock_years, shock_half_life, **options
        As in `forecast`. Neither excluded years nor shocks calibrate. From counts, the spread
        includes the uncertainty of today's level.
    draws
        How many paths, up to a million. More draws, or more years, leave the first ones as they
        are. Each 1,000 are stratified together, so tail quantiles are best from whole thousands.
    noise
        Add each year's sampling noise, as in the curves that will be observed.
    seed
        The same seed gives the same paths, for any chunks and any order of the populations.
    include_history
        Put the given years before the simulated ones, the same in every draw.

    Returns
    -------
    xarray.DataArray
        Densities with the dims of `forecast` and `draw`. Always lazy, with all the draws of a
        curve in one chunk: reduce before computing. Past the `calibrated_horizon` in the
        `fdens` attribute, the spread grows by rule.

    Examples
    --------
    >>> futures = dx.fdens.simulate(h=5, draws=200, model="lee_carter")
    >>> futures.fdens.life_expectancy().quantile([0.1, 0.9], "draw").shape
    (2, 5, 3, 2)
    """
    draws = option.draws(draws)
    seed, noise = option.whole("seed", seed, minimum=0), option.flag("noise", noise)
    request = Request(
        h=h,
        exclude_years=exclude_years,
        shock_years=shock_years,
        shock_half_life=shock_half_life,
        errors=errors,
        include_history=include_history,
    )
    fitted, training = opened(panel, model, options, request)
    future, trials = future_of(fitted, training), whole_trials(fitted, training)

    time, age = trials.roles.history
    years = request.h + request.include_history * training.times.size
    year_bytes = 8 * draws * future.sizes[age]
    # Years are split only if one population alone is too large.
    chunks = {age: -1, time: max(int(2 * CHUNK_BYTES // year_bytes), 1)}
    future = rechunk(future, chunks | _chunks(future, trials.roles, year_bytes * years))
    drawn = _paths(future, trials, draws=draws, noise=noise, seed=seed)
    if outlook := outlook_of(training, training.whole, request.h):
        drawn = outlook.paths(drawn, seed=seed, noise=noise)
    horizon = trials.schedules[0].calibrated_horizon
    return finished(drawn, fitted, training, noise=noise, seed=seed, calibrated_horizon=horizon)


def _chunks(future: xr.DataArray, roles: Roles, population_bytes: int) -> dict[str, int]:
    """As many populations as fit in a chunk."""
    # Never above the input's chunks: each population brings its past errors along.
    chunks, dims = future.variable.chunksizes, reversed(roles.populations(future))
    given = {dim: max(chunks.get(dim, [future.sizes[dim]])) for dim in dims}
    return chunks_within(int(_PATH_BYTES // population_bytes), given)


def _nudges(past: Own, trials: Trials, pairs: int, seed: int) -> list[Input]:
    """What stratifies each population's draws. It is eager while it is small."""
    inputs, mean = [past.rows, past.curve, past.weights], past.curve[0]
    chunks = _chunks(mean, trials.roles, 8 * weights.FIGURES * max(pairs, weights.BLOCK))
    if any(size < mean.sizes[dim] for dim, size in chunks.items()):
        inputs = [(rechunk(array, chunks), dims) for array, dims in inputs]
    dims = [(_PAIR, _FIGURE), (_STRATIFIED, _FIGURE, ROW)]
    sizes = {_PAIR: pairs, _FIGURE: weights.FIGURES, _STRATIFIED: weights.FARTHEST}
    options: dict[str, Any] = {"pairs": pairs, "seed": seed, "knots": trials.knots}
    found = apply_many(weights.nudges, inputs, dims, sizes=sizes, **options)
    return list(zip(found, dims, strict=True))


def _paths(
    future: xr.DataArray, trials: Trials, *, draws: int, noise: bool, seed: int
) -> xr.DataArray:
    (schedule,), (time, age) = trials.schedules, trials.roles.history
    past = Own(*((array.squeeze(WINDOW), dims) for array, dims in trials.past_errors()))
    pairs, level_rows = -(-draws // 2), past.level[0].sizes[PLAUSIBLE]

    curves, chunks = without_open_ex(future), future.variable.chunksizes
    leads = xr.DataArray(schedule.leads(future.sizes[time]), dims=time).chunk({time: chunks[time]})
    sizes = {_PAIR: pairs, _WEIGHT: past.rows[0].sizes[ROW] + level_rows}
    options: dict[str, Any] = {"pairs": pairs, "level_rows": level_rows, "seed": seed}
    mix = apply(weights.weights, [(leads, [])], list(sizes), sizes=sizes, **options)

    def chunked(*inputs: Input) -> list[Input]:
        return [
            (rechunk(array, {dim: chunks[dim] for dim in array.dims if dim in chunks}), dims)
            for array, dims in inputs
        ]

    moves = [past.rows, past.level, *_nudges(past, trials, pairs, seed), (mix, list(sizes))]
    inputs = [(curves, [age]), *chunked(*moves), (leads, [])]
    # Labels also pace dask, which would else make every chunk of paths before it reduces one.
    inputs += label_inputs(curves, trials.roles.history)
    options = {"knots": trials.knots, "draws": draws}
    (mixtures,) = apply_many(paths.mixture, inputs, [[]], dtypes=[object], **options)
    result = deferred(mixtures, curves, age, draws)
    drawn: Input = (mixtures, [])
    if noise:
        keys = population_keys(future, trials.roles)
        inputs = [(result, ["draw", age]), *chunked(past.death_size, (keys, [])), (leads, [])]
        drawn = (apply(paths.noisy, inputs, ["draw", age], seed=seed), ["draw", age])
        result = ordered_like(drawn[0], curves)
    result = result.assign_coords(curves.coords).assign_coords(draw=range(draws))
    if not trials.roles.is_mortality or (open_ex := open_ex_of(future)) is None:
        return result
    inputs, sizes = [drawn, (curves, [age]), (open_ex, [])], {"draw": draws}
    options = {"ages": trials.knots.support.points}
    open_ex = apply(paths.open_expectancy, inputs, ["draw"], sizes=sizes, **options)
    return with_open_ex(result, open_ex)
