"""Pointwise intervals and uniform bands for any model."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._forecasting.exclusions import Exclusions, ShockTimes, Times
from xfdens._forecasting.job import make_job
from xfdens._forecasting.training import FitErrors, Span, Training
from xfdens._lifetable.open_ex import without_open_ex
from xfdens._panel import option
from xfdens._panel.blocks import Input, apply, apply_many, is_lazy, ordered_like, rechunk
from xfdens._panel.errors import FdensError
from xfdens._panel.record import recorded, stamp
from xfdens._panel.roles import WINDOW
from xfdens._uncertainty.kernels import bands, counts, paths, scales
from xfdens._uncertainty.targets import PLAUSIBLE
from xfdens._uncertainty.trials import Trials, run_trials, whole_trials
from xfdens.models._lookup import ModelLike
from xfdens.models._protocol import Model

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
    exclude_years: Times = (),
    include_history: bool = False,
    errors: FitErrors = "raise",
    shock_years: ShockTimes = "pandemic",
    shock_half_life: float = 1.0,
    **options: Any,
) -> xr.Dataset:
    """Forecast the next `h` years, with bounds calibrated on the model's own past errors.

    The model is refitted at up to 20 earlier origins inside the training years, of which
    there must be ten or more. Bounds are not densities: for an interval of life expectancy,
    or of anything else derived from whole curves, use `simulate`.

    Parameters
    ----------
    panel, h, model, exclude_years, errors, shock_years, shock_half_life, **options
        As in `forecast`. Neither excluded years nor shocks calibrate. From counts, the spread
        includes the uncertainty of today's level.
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
    left_out = Exclusions(exclude_years, shock_years, shock_half_life)
    job = make_job(panel, h, model, left_out, include_history, errors, options)
    trials = whole_trials(job.model, job.training)

    recipe = {
        "interval": kind,
        "noise": noise,
        "calibrated_horizon": trials.schedules[0].calibrated_horizon,
    }
    result = {"forecast": job.finish(job.future, result="forecast_interval", **recipe)}
    both = _bounds(
        without_open_ex(job.future).expand_dims(WINDOW), trials, levels, kind, noise=noise
    )
    for name, bound in both.items():
        bound = job.finish(bound.squeeze(WINDOW), result="forecast_interval", **recipe)
        title, fields = f"{name} bound of {bound.long_name}", recorded(bound).recipe.fields
        result[name] = stamp(bound, "bound", name=name, long_name=title, like=bound, **fields)
    return xr.Dataset(result)


def checked_levels(level: object) -> NDArray[Any]:
    """One or more distinct percentages, as an array."""
    given = option.several("level", level, most=option.MOST_LEVELS)
    if not given or not all(option.is_number(one) and 1 < one < 100 for one in given):
        raise FdensError(
            "level must be one or more percentages above 1 and below 100, such as 95 (not 0.95) "
            f"or (80, 95), not {level!r}."
        )
    if len(set(given)) < len(given):
        raise FdensError(f"level={level!r} repeats a percentage. Give each once.")
    return np.array(given)


def window_bounds(
    models: Sequence[Model],
    training: Training,
    spans: Sequence[Span],
    forecasts: Sequence[xr.DataArray],
    levels: NDArray[Any],
    kind: Kind,
) -> list[dict[str, xr.DataArray]]:
    """`lower` and `upper` for each model's forecasts from the spans, along `WINDOW`."""
    groups, first = [], 0
    for each in run_trials(models, training, spans):
        own = {WINDOW: slice(first, first := first + len(each[0].schedules))}
        groups.append(
            [
                _bounds(without_open_ex(curves).isel(own), trials, levels, kind, noise=True)
                for curves, trials in zip(forecasts, each, strict=True)
            ]
        )
    if len(groups) == 1:
        return groups[0]
    return [
        {name: xr.concat([one[name] for one in parts], WINDOW, join="exact") for name in parts[0]}
        for parts in zip(*groups, strict=True)
    ]


def _bounds(
    future: xr.DataArray, trials: Trials, levels: NDArray[Any], kind: Kind, *, noise: bool
) -> dict[str, xr.DataArray]:
    history, (time, age) = trials.roles.history, trials.roles.history
    future = rechunk(future, {WINDOW: -1}) if is_lazy(future) else future
    h, schedules = future.sizes[time], trials.schedules
    checked = max(int(one.checked.sum()) for one in schedules)
    outputs = [(_TRIAL, age), (_CASE, age), [_CASE], [_CASE], [age], [age], []]
    missed, variance, trust, size, white, death_size, stale = apply_many(
        scales.own_scales,
        [*trials.inputs, (future.isel({time: slice(scales.YEARS)}), (WINDOW, *history))],
        [(WINDOW, *dims) for dims in outputs],
        sizes={_TRIAL: checked, _CASE: scales.YEARS + checked},
        dtypes=[scales.SINGLE] * len(outputs),
        **trials.options,
    )
    parts = _with_typical([(variance, (_CASE, age)), (trust, [_CASE]), (size, [_CASE])], trials)
    multiple = _multiple(missed, parts, trials, levels, kind)

    leads = xr.DataArray([one.leads(h) for one in schedules], dims=(WINDOW, time))
    inputs: list[Input] = [*parts, (white, [age]), (stale, []), (leads, [time])]
    variance = apply(bands.future_variance, inputs, history, batched=True, noise=noise)
    calibrated = xr.DataArray([one.longest_lead for one in schedules], dims=WINDOW)
    if (leads > calibrated).any():
        inputs = [(variance, history), (future, history), trials.past_errors().basis]
        inputs += [(leads, [time]), (calibrated, [])]
        variance = apply(paths.widened, inputs, history, support=trials.support)

    known = xr.DataArray(np.zeros(future.sizes[age]), dims=age)
    if trials.targets.from_counts:
        plausible, death_size = trials.targets.from_counts
        inputs = [(plausible, (PLAUSIBLE, age)), (death_size, [age]), (white, [age])]
        known = apply(counts.known_variance, inputs, [age], noise=noise)
    normal = bands.normal_multiples(levels, future.sizes[age] if kind == "uniform" else 1)
    inputs = [(future, history), (variance, history), (death_size, [age])]
    inputs += [(multiple, ["level"]), (known, [age])]
    both = apply_many(
        bands.bounds, inputs, [["level", *history]] * 2, batched=True, normal=normal, noise=noise
    )
    return {
        name: ordered_like(bound, future).assign_coords(future.coords).assign_coords(level=levels)
        for name, bound in zip(("lower", "upper"), both, strict=True)
    }


def _with_typical(own: list[Input], trials: Trials) -> list[Input]:
    """The arguments of `scales.borrowed`: each population's own, and the typical variance."""
    (variance, cases), (trust, _), (size, _) = own
    inputs: list[Input] = [(variance, cases), (size, [_CASE])]
    (profiles,) = apply_many(
        scales.age_profile, inputs, [cases], dtypes=[scales.SINGLE], batched=True
    )
    sums = [(profiles, cases), (trust * size, [_CASE]), (trust, [_CASE])]
    inputs = [(trials.over_areas(values), dims) for values, dims in sums]
    (typical,) = apply_many(scales.typical_variance, inputs, [cases], dtypes=[scales.SINGLE])
    return [*own, (typical, cases)]


def _multiple(
    missed: xr.DataArray, parts: list[Input], trials: Trials, levels: NDArray[Any], kind: Kind
) -> xr.DataArray:
    """For each sex and level, how many scales held that share of all areas' checked errors."""
    roles, is_uniform = trials.roles, kind == "uniform"
    inputs, sizes = [(missed, (_TRIAL, roles.support)), *parts], {_BIN: bands.BINS}
    binned = apply(
        bands.count_scaled, inputs, [_BIN], sizes=sizes, batched=True, uniform=is_uniform
    )
    pooled, sizes = trials.over_areas(binned), {"level": levels.size}
    if is_uniform and roles.joint in pooled.dims:
        # A curve gives one score, not one an age, so the other sex's count too, at half weight.
        pooled = (pooled + pooled.sum(roles.joint)) / 2
    return apply(bands.multiples, [(pooled, [_BIN])], ["level"], sizes=sizes, levels=levels)
