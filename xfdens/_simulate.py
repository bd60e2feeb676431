"""Joint future paths for any model."""

from collections.abc import Iterable
from typing import Any

import xarray as xr

from xfdens import _options
from xfdens._blocks import CHUNK_BYTES, apply, label_inputs, rechunk
from xfdens._forecast import finish, predict
from xfdens._hindcast import BASIS, TRIAL_ORIGIN, Hindcast, Hindcaster
from xfdens._job import plan
from xfdens._kernels import paths
from xfdens._labels import ordered_like, population_dims
from xfdens._metadata import recorded
from xfdens._panel import HISTORY, Errors, stamp_densities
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
    h, draws = _options.whole("h", h), _options.whole("draws", draws)
    noise, seed = _options.flag("noise", noise), _options.whole("seed", seed, minimum=0)
    include_history = _options.flag("include_history", include_history)
    job = plan(panel, model, exclude_years=exclude_years, errors=errors, options=options)
    with job.reusing_steps():
        future = predict(job.model, job.training, h)
    past, lag = Hindcaster(job.model)(job.training), job.training.lag

    years = h + (job.given.sizes["year"] if include_history else 0)
    future = rechunk(future, _chunks(future, draws, years))
    drawn = _paths(future, past, lag, draws=draws, noise=noise, seed=seed)
    result = finish(job, drawn, include_history)
    record = recorded(result) | {
        "noise": noise,
        "seed": seed,
        "calibrated_horizon": max(past.calibrated - lag, 0),
    }
    del record["kind"]
    return stamp_densities(result, like=result, **record)


def _chunks(future: xr.DataArray, draws: int, years: int) -> dict[str, int]:
    """As many populations as fit in a chunk. Years are split only if one alone is too large."""
    year_bytes = 8 * draws * future.sizes["age"]
    chunks = {"age": -1, "year": max(int(2 * CHUNK_BYTES // year_bytes), 1)}
    room = int(_PATH_BYTES // (year_bytes * years))
    for dim in reversed(population_dims(future)):
        # Never above the input's chunks: each population brings its past errors along.
        given = max(future.variable.chunksizes.get(dim, [future.sizes[dim]]))
        chunks[dim] = min(max(room, 1), given)
        room //= given
    return chunks


def _paths(
    future: xr.DataArray, past: Hindcast, lag: int, *, draws: int, noise: bool, seed: int
) -> xr.DataArray:
    chunks = future.variable.chunksizes
    populations = {dim: chunks[dim] for dim in population_dims(future)}
    basis, death_size = (rechunk(array, populations) for array in past.past_errors())
    leads = xr.DataArray(future["horizon"].to_numpy() + lag, dims="year")
    leads = leads.chunk(year=chunks["year"])
    sizes = {"draw": draws, TRIAL_ORIGIN: len(past.forecasts)}
    mix = apply(
        paths.weights,
        [(leads, [])],
        list(sizes),
        sizes=sizes,
        draws=draws,
        origins=len(past.forecasts),
        calibrated=past.calibrated,
        seed=seed,
    )
    inputs = [(future, ["age"]), (basis, BASIS), (death_size, ["age"]), (mix, list(sizes))]
    drawn = apply(
        paths.paths,
        [*inputs, (leads, []), *label_inputs(future, HISTORY)],
        ["draw", "age"],
        noise=noise,
        seed=seed,
    )
    return ordered_like(drawn, future).assign_coords(future.coords).assign_coords(draw=range(draws))
