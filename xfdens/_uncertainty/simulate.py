"""Joint future paths for any model."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from xfdens._forecasting.job import make_job
from xfdens._panel import option
from xfdens._panel.blocks import CHUNK_BYTES, apply, ordered_like, rechunk
from xfdens._panel.labels import population_keys
from xfdens._panel.roles import WINDOW, Roles
from xfdens._panel.values import Errors
from xfdens._uncertainty.kernels import paths
from xfdens._uncertainty.trials import Trials, run_trials
from xfdens.models._lookup import ModelLike

# A quantile or a life table copies its chunk several times.
_PATH_BYTES = CHUNK_BYTES / 4


def simulate(
    panel: xr.DataArray | xr.Dataset,
    /,
    h: int = 10,
    *,
    draws: int = 1000,
    noise: bool = False,
    seed: int = 0,
    model: ModelLike | None = None,
    exclude_years: Iterable[int] | int = (),
    include_history: bool = False,
    errors: Errors = "raise",
    **options: Any,
) -> xr.DataArray:
    """Draw possible futures of the whole panel, centred on the forecast.

    Each draw mixes the errors that the model made from up to 20 earlier origins inside the
    training years, of which there must be ten or more. It keeps their dependence across ages,
    years and populations, so a quantile over `draw` gives any derived quantity an interval.

    Parameters
    ----------
    panel, h, model, exclude_years, errors, **options
        As in `forecast`. Excluded years never calibrate.
    draws
        How many paths. More draws, or more years, leave the first ones as they are.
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
    draws, seed = option.whole("draws", draws), option.whole("seed", seed, minimum=0)
    noise = option.flag("noise", noise)
    job = make_job(panel, h, model, exclude_years, include_history, errors, options)
    (trials,) = run_trials(job.model, job.training, [job.training.whole])

    years = job.h + job.include_history * job.training.times.size
    future = rechunk(job.future, _chunks(job.future, trials.roles, draws, years))
    drawn = _paths(future, trials, draws=draws, noise=noise, seed=seed)
    return job.finish(drawn, noise=noise, seed=seed, calibrated_horizon=trials.calibrated_horizon)


def _chunks(future: xr.DataArray, roles: Roles, draws: int, years: int) -> dict[str, int]:
    """As many populations as fit in a chunk. Years are split only if one alone is too large."""
    year_bytes = 8 * draws * future.sizes[roles.support]
    chunks = {roles.support: -1, roles.time: max(int(2 * CHUNK_BYTES // year_bytes), 1)}
    room = int(_PATH_BYTES // (year_bytes * years))
    for dim in reversed(roles.populations(future)):
        # Never above the input's chunks: each population brings its past errors along.
        given = max(future.variable.chunksizes.get(dim, [future.sizes[dim]]))
        chunks[dim] = min(max(room, 1), given)
        room //= given
    return chunks


def _paths(
    future: xr.DataArray, trials: Trials, *, draws: int, noise: bool, seed: int
) -> xr.DataArray:
    chunks, (time, age) = future.variable.chunksizes, trials.roles.history
    populations = {dim: chunks[dim] for dim in trials.roles.populations(future)}
    past = [*trials.past_errors(), (population_keys(future, trials.roles), ())]
    basis, death_size, keys = ((rechunk(array, populations), dims) for array, dims in past)
    leads = xr.DataArray(np.arange(1, future.sizes[time] + 1) + trials.lag, dims=time)
    leads = leads.chunk({time: chunks[time]})
    sizes = {"draw": draws, WINDOW: trials.forecasts.sizes[WINDOW]}
    shape = {"draws": draws, "origins": sizes[WINDOW], "calibrated": trials.longest_lead}
    mix = apply(paths.weights, [(leads, [])], list(sizes), sizes=sizes, seed=seed, **shape)
    inputs = [(future, [age]), basis, death_size, (mix, list(sizes)), (leads, []), keys]
    drawn = apply(paths.paths, inputs, ["draw", age], noise=noise, seed=seed)
    return ordered_like(drawn, future).assign_coords(future.coords).assign_coords(draw=range(draws))
