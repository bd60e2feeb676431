"""Pointwise intervals and uniform bands for any model."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._forecasting.job import make_job
from xfdens._panel import option
from xfdens._panel.blocks import Input, apply, apply_many, ordered_like
from xfdens._panel.errors import FdensError
from xfdens._panel.record import recorded, stamp
from xfdens._panel.values import Errors
from xfdens._uncertainty.kernels import bands, paths, scales
from xfdens._uncertainty.trials import Trials, run_trials
from xfdens.models._lookup import ModelLike

Kind: TypeAlias = Literal["pointwise", "uniform"]
KINDS = ("pointwise", "uniform")

# Private names, since any other dim of the panel may label populations.
_TRIAL, _CASE, _BIN = "_trial", "_case", "_bin"


def forecast_interval(
    panel: xr.DataArray | xr.Dataset,
    /,
    h: int = 10,
    *,
    level: float | Sequence[float] = (80, 95),
    kind: Kind = "pointwise",
    noise: bool = True,
    seed: int = 0,
    model: ModelLike | None = None,
    exclude_years: Iterable[int] | int = (),
    include_history: bool = False,
    errors: Errors = "raise",
    **options: Any,
) -> xr.Dataset:
    """Forecast the next `h` years, with bounds calibrated on the model's own past errors.

    The model is refitted at up to 20 earlier origins inside the training years, of which
    there must be ten or more. Bounds are not densities: for an interval of life expectancy,
    or of anything else derived from whole curves, use `simulate`.

    Parameters
    ----------
    panel, h, model, exclude_years, errors, **options
        As in `forecast`. Excluded years never calibrate.
    level
        One or more percentages.
    kind
        "pointwise" bounds cover each age on its own; "uniform" bands, a year's whole curve.
    noise
        Cover the curve that will be observed, with its year's sampling noise. False covers
        the underlying curve.
    seed
        As in `simulate`. Bounds are computed, not sampled, so every seed gives the same ones.
    include_history
        Put the given years first, with both bounds equal to the observed curves.

    Returns
    -------
    xarray.Dataset
        `forecast`, as `forecast` returns it, and `lower` and `upper` with a `level` dim too.
        Past the `calibrated_horizon` in their `fdens` attribute, the spread grows by rule.

    Examples
    --------
    >>> dx.fdens.forecast_interval(h=3, level=90, model="lee_carter").lower.dims
    ('level', 'year', 'state', 'sex', 'age')
    """
    levels, noise = checked_levels(level), option.flag("noise", noise)
    option.choice("kind", kind, KINDS)
    option.whole("seed", seed, minimum=0)
    job = make_job(panel, h, model, exclude_years, include_history, errors, options)
    (trials,) = run_trials(job.model, job.training, [job.training.whole])

    recipe = {"interval": kind, "noise": noise, "calibrated_horizon": trials.calibrated_horizon}
    result = {"forecast": job.finish(job.future, result="forecast_interval", **recipe)}
    for name, bound in bounds(job.future, trials, levels, kind, noise=noise).items():
        bound = job.finish(bound, result="forecast_interval", **recipe)
        title, fields = f"{name} bound of {bound.long_name}", recorded(bound).recipe.fields
        result[name] = stamp(bound, "bound", name=name, long_name=title, like=bound, **fields)
    return xr.Dataset(result)


def checked_levels(level: object) -> NDArray[Any]:
    """One or more distinct percentages, as an array."""
    given = np.atleast_1d(np.asarray(level, dtype=object)).tolist()
    if not given or not all(option.is_number(one) and 1 < one < 100 for one in given):
        raise FdensError(
            "level must be one or more percentages above 1 and below 100, such as 95 (not 0.95) "
            f"or (80, 95), not {level!r}."
        )
    if len(set(given)) < len(given):
        raise FdensError(f"level={level!r} repeats a percentage. Give each once.")
    return np.array(given)


def bounds(
    future: xr.DataArray, trials: Trials, levels: NDArray[Any], kind: Kind, *, noise: bool = True
) -> dict[str, xr.DataArray]:
    """`lower` and `upper` for the forecast of the window that had these trials."""
    history, age = trials.roles.history, trials.roles.support
    cases, leads = (_CASE, age), np.arange(1, future.sizes[trials.roles.time] + 1) + trials.lag
    # A lag can use up the calibrated leads; the first year then stands in for the last of them.
    within = leads[: max(trials.calibrated_horizon, 1)]
    n_checked = int(trials.schedule.checked.sum())
    errors, variance, white, negligible = apply_many(
        scales.own_scales,
        [(future, history), *trials.inputs],
        [[_TRIAL, age], cases, [age], [age]],
        sizes={_TRIAL: n_checked, _CASE: n_checked + within.size},
        leads=within,
        **trials.options,
    )
    profiles = apply(scales.age_profile, [(variance, cases)], cases).sum(trials.areas)
    variance = apply(scales.borrowed, [(variance, cases), (profiles, cases)], cases)
    multiple = _multiple(errors, variance.isel({_CASE: slice(n_checked)}), trials, levels, kind)

    inputs: list[Input] = [(variance.isel({_CASE: slice(n_checked, None)}), cases), (white, [age])]
    sizes = {trials.roles.time: leads.size}
    variance = apply(bands.future_variance, inputs, history, sizes=sizes, h=leads.size, noise=noise)
    if leads[-1] > trials.longest_lead:
        inputs = [(variance, history), (future, history), trials.past_errors()[0]]
        variance = apply(paths.widened, inputs, history, leads=leads)

    inputs = [(future, history), (variance, history), (negligible, [age]), (multiple, ["level"])]
    both = apply_many(bands.bounds, inputs, [["level", *history]] * 2, noise=noise)
    return {
        name: ordered_like(bound, future).assign_coords(future.coords).assign_coords(level=levels)
        for name, bound in zip(("lower", "upper"), both, strict=True)
    }


def _multiple(
    errors: xr.DataArray, variance: xr.DataArray, trials: Trials, levels: NDArray[Any], kind: Kind
) -> xr.DataArray:
    """For each sex and level, how many scales held that share of all areas' checked errors."""
    roles, sizes = trials.roles, {_BIN: bands.BINS}
    inputs = [(errors, [_TRIAL, roles.support]), (variance, [_CASE, roles.support])]
    counts = apply(bands.count_scaled, inputs, [_BIN], sizes=sizes, uniform=kind == "uniform")
    pooled, sizes = counts.sum(trials.areas), {"level": levels.size}
    if kind == "uniform" and roles.joint in pooled.dims:
        # A curve gives one score, not one an age, so the other sex's count too, at half weight.
        pooled = (pooled + pooled.sum(roles.joint)) / 2
    return apply(bands.multiples, [(pooled, [_BIN])], ["level"], sizes=sizes, levels=levels)
