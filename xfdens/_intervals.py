"""Pointwise intervals and uniform bands for any model."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens import _options
from xfdens._blocks import Input, apply, apply_many
from xfdens._errors import FdensError
from xfdens._forecast import finish, predict, with_history
from xfdens._hindcast import BASIS, Hindcast, Hindcaster
from xfdens._job import plan
from xfdens._kernels import bands, paths, scales
from xfdens._labels import ordered_like, population_dims
from xfdens._metadata import recorded, stamp
from xfdens._panel import HISTORY, Errors
from xfdens.models._lookup import ModelLike

Kind: TypeAlias = Literal["pointwise", "uniform"]
KINDS = ("pointwise", "uniform")

# Private names, since any other dim of the panel may label populations.
_TRIAL, _CASE, _BIN = "_trial", "_case", "_bin"
_CASES = (_CASE, "age")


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
    h, levels = _options.whole("h", h), checked_levels(level)
    noise = _options.flag("noise", noise)
    include_history = _options.flag("include_history", include_history)
    _options.choice("kind", kind, KINDS)
    _options.whole("seed", seed, minimum=0)
    job = plan(panel, model, exclude_years=exclude_years, errors=errors, options=options)
    with job.reusing_steps():
        future = predict(job.model, job.training, h)
    past, lag = Hindcaster(job.model)(job.training), job.training.lag

    centre = finish(job, future, include_history)
    record: dict[str, Any] = recorded(centre) | {
        "result": "forecast_interval",
        "interval": kind,
        "noise": noise,
        "calibrated_horizon": max(past.calibrated - lag, 0),
    }
    long_name = centre.attrs["long_name"]
    result = {
        "forecast": stamp(centre, name="forecast", long_name=long_name, like=centre, **record)
    }
    for name, bound in bounds(future, past, lag, levels, kind, noise=noise).items():
        result[name] = stamp(
            with_history(job, bound) if include_history else bound,
            name=name,
            long_name=f"{name} bound of {long_name}",
            like=centre,
            **record | {"kind": "bound"},
        )
    return xr.Dataset(result)


def checked_levels(level: object) -> NDArray[Any]:
    """One or more distinct percentages, as an array."""
    given = np.atleast_1d(np.asarray(level, dtype=object)).tolist()
    if not given or not all(_options.is_number(one) and 1 < one < 100 for one in given):
        raise FdensError(
            "level must be one or more percentages above 1 and below 100, such as 95 (not 0.95) "
            f"or (80, 95), not {level!r}."
        )
    if len(set(given)) < len(given):
        raise FdensError(f"level={level!r} repeats a percentage. Give each once.")
    return np.array(given)


def bounds(
    future: xr.DataArray,
    past: Hindcast,
    lag: int,
    levels: NDArray[Any],
    kind: Kind,
    *,
    noise: bool = True,
) -> dict[str, xr.DataArray]:
    """`lower` and `upper` for a forecast whose origin is `lag` years after its last data."""
    leads = future["horizon"].to_numpy() + lag
    # A lag can use up the calibrated leads; the first year then stands in for the last of them.
    within = leads[: max(past.calibrated - lag, 1)]
    n_checked = int(past.trials.checked.sum())
    errors, variance, white, negligible = apply_many(
        scales.own_scales,
        [(future, HISTORY), *past.inputs],
        [[_TRIAL, "age"], _CASES, ["age"], ["age"]],
        sizes={_TRIAL: n_checked, _CASE: n_checked + within.size},
        leads=within,
        **past.options,
    )
    areas = [dim for dim in population_dims(future) if dim != "sex"]
    profiles = apply(scales.age_profile, [(variance, _CASES)], _CASES).sum(areas)
    variance = apply(scales.borrowed, [(variance, _CASES), (profiles, _CASES)], _CASES)
    multiple = _multiple(errors, variance.isel({_CASE: slice(n_checked)}), areas, levels, kind)

    inputs: list[Input] = [
        (variance.isel({_CASE: slice(n_checked, None)}), _CASES),
        (white, ["age"]),
    ]
    sizes = {"year": leads.size}
    variance = apply(bands.future_variance, inputs, HISTORY, sizes=sizes, h=leads.size, noise=noise)
    if leads[-1] > past.calibrated:
        inputs = [(variance, HISTORY), (future, HISTORY), (past.past_errors()[0], BASIS)]
        variance = apply(paths.widened, inputs, HISTORY, leads=leads)

    inputs = [(future, HISTORY), (variance, HISTORY), (negligible, ["age"]), (multiple, ["level"])]
    both = apply_many(bands.bounds, inputs, [["level", *HISTORY]] * 2, noise=noise)
    return {
        name: ordered_like(bound, future).assign_coords(future.coords).assign_coords(level=levels)
        for name, bound in zip(("lower", "upper"), both, strict=True)
    }


def _multiple(
    errors: xr.DataArray, variance: xr.DataArray, areas: list[str], levels: NDArray[Any], kind: Kind
) -> xr.DataArray:
    """For each sex and level, how many scales held that share of all areas' checked errors."""
    inputs = [(errors, [_TRIAL, "age"]), (variance, _CASES)]
    sizes = {_BIN: bands.BINS}
    counts = apply(bands.count_scaled, inputs, [_BIN], sizes=sizes, uniform=kind == "uniform")
    pooled, sizes = counts.sum(areas), {"level": levels.size}
    if kind == "uniform" and "sex" in pooled.dims:
        # A curve gives one score, not one an age, so the other sex's count too, at half weight.
        pooled = (pooled + pooled.sum("sex")) / 2
    return apply(bands.multiples, [(pooled, [_BIN])], ["level"], sizes=sizes, levels=levels)
