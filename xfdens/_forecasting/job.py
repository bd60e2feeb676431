"""The opening and the close that `forecast`, `forecast_interval` and `simulate` share."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._forecasting.doubts import warn_of_odd_forecast
from xfdens._forecasting.exclusions import Exclusions
from xfdens._forecasting.own_models import built_in, sets_outliers_aside
from xfdens._forecasting.seam import labelled_future, run
from xfdens._forecasting.shocks import with_shocks
from xfdens._forecasting.steps import from_steps, refuse_other_steps, users_anova
from xfdens._forecasting.training import FitErrors, Training, fit_input
from xfdens._lifetable.open_ex import open_ex_input, with_open_ex
from xfdens._panel import option
from xfdens._panel.blocks import apply, is_lazy, rechunk
from xfdens._panel.counts import at_years, template_of
from xfdens._panel.kernels import Floats, close
from xfdens._panel.record import recorded
from xfdens._panel.relabel import retimed
from xfdens._panel.roles import OPEN_EX, WINDOW
from xfdens._panel.times import named_times
from xfdens._panel.values import heights, stamp_densities
from xfdens._smoothing.outliers import name_outliers
from xfdens._smoothing.smoother import Smoother
from xfdens.models._lookup import ModelLike, default_name, model_name, resolve
from xfdens.models._protocol import Model


@dataclass(frozen=True)
class Job:
    """One model, to be trained on a whole panel."""

    model: Model
    training: Training
    # The densities or counts as given, unchecked, with their excluded years.
    given: xr.DataArray | xr.Dataset
    h: int
    include_history: bool
    # The forecast years that the user has excluded, and that scores must leave out.
    unscored: NDArray[Any]

    @cached_property
    def future(self) -> xr.DataArray:
        whole = self.training.whole
        (curves,) = run([self.model], self.training, [whole], self.h)
        future = labelled_future(curves.isel({WINDOW: 0}), self.training, whole)
        warn_of_odd_forecast(future, self.training, model_name(self.model))
        return future

    def finish(self, future: xr.DataArray, **recipe: Any) -> xr.DataArray:
        """Future curves as the user gets them: recorded, and after the history if asked."""
        training = self.training
        recipe |= {"model": model_name(self.model), "origin": training.times[-1]}
        recipe |= {"first_year": training.times[0], "from_counts": bool(training.counts) or None}
        recipe |= training.left_out
        if self.unscored.size:
            recipe["exclude_years"] = [*recipe.get("exclude_years", []), *self.unscored]
        if self.include_history:
            future = self._after_history(future)
        has_holes = bool(training.counts) or (self.include_history and "exclude_years" in recipe)
        missing = recorded(training.template).missing or ("unobserved" if has_holes else None)
        result = heights(future, training.roles)
        return stamp_densities(result, like=training.template, missing=missing, **recipe)

    def _after_history(self, future: xr.DataArray) -> xr.DataArray:
        """The given years and then the future ones, repeated along any dim that the future adds."""
        history, time, chunks = self._history, self.training.roles.time, future.variable.chunksizes
        if is_lazy(future):
            history = rechunk(history, {dim: chunks[dim] for dim in history.dims if dim != time})
        horizon = np.arange(1 - history.sizes[time], future.sizes[time] + 1)
        times = np.append(self.training.times, future[time])
        values = _joined(history.variable, future.variable, time)
        both = retimed(values, future, time, **{time: times, "horizon": horizon})
        both = rechunk(both, {**chunks, time: -1}) if is_lazy(both) else both
        if OPEN_EX not in future.coords:
            return both
        past = open_ex_input(history, time)[0].variable
        open_ex = _joined(past, future.coords.variables[OPEN_EX], time)
        return with_open_ex(both, open_ex.chunk({time: -1}) if open_ex.chunks else open_ex)

    @cached_property
    def _history(self) -> xr.DataArray:
        """Every year given, closed. From counts these are the smoothed tables."""
        training, roles = self.training, self.training.roles
        if training.counts:
            tables = Smoother(at_years(training.counts, training.times), as_it_was=True).tables()
            is_present = np.isin(np.arange(training.times.size), training.present)
            return tables.where(xr.DataArray(is_present, dims=roles.time))
        if training.present.size == training.times.size:
            return training.tables
        assert isinstance(self.given, xr.DataArray)
        unchecked, curve = self.given.drop_isel({roles.time: training.present}), [roles.support]
        closed = apply(
            _close_unchecked, [(unchecked, curve)], curve, widths=roles.widths(unchecked)
        )
        parts = [training.tables, closed]
        options: dict[str, Any] = {"join": "exact", "coords": "minimal", "compat": "override"}
        return xr.concat(parts, roles.time, **options).sortby(roles.time)


def make_job(
    source: object,
    h: int,
    model: ModelLike | None,
    exclusions: Exclusions,
    include_history: bool,
    errors: FitErrors,
    options: Mapping[str, Any],
) -> Job:
    """The job for densities, counts, a clr or an ANOVA."""
    h, include_history = option.horizon(h), option.flag("include_history", include_history)
    option.choice("errors", errors, ("raise", "skip", "fill"))
    fit = users_anova(source, errors)
    given = fit_input(source) if fit is None else fit["residual"]
    record = recorded(template_of(given))
    has_steps = fit is not None or record.kind == "clr"
    default = default_name(options, (record.recipe.method or "mean") if has_steps else None)
    resolved = resolve(default if model is None else model, options)
    times = given[record.roles.time].to_numpy()
    excluded = option.several("exclude_years", exclusions.exclude_years)
    ahead = record.roles.after(times[-1], range(1, h + 1))
    unscored = ahead[named_times("exclude_years", excluded, ahead, record.roles)[0]]
    exclusions = exclusions._replace(exclude_years=excluded)
    left_out = exclusions.among(times, record.roles, has_pandemic=not has_steps)
    if isinstance(given, xr.DataArray) and has_steps:
        refuse_other_steps(resolved, options, record.recipe)
        given, training = from_steps(given, fit, left_out, errors)
    else:
        training = Training.of(given, left_out, errors)
    ((training, _),) = with_shocks(training, [training.whole], [resolved], left_out)
    if record.roles.is_mortality and sets_outliers_aside(resolved, training.data):
        alone = (ours := built_in(resolved)) is not None and ours._screens_alone
        name_outliers(training.at(training.data, training.screened_steps), alone=alone)
    return Job(resolved, training, given, h, include_history, unscored)


def _joined(past: xr.Variable, future: xr.Variable, time: str) -> xr.Variable:
    sizes = {**future.sizes, time: past.sizes[time]}
    parts = [past.set_dims(sizes).transpose(*future.dims), future]
    joined: xr.Variable = xr.Variable.concat(parts, time)
    return joined


def _close_unchecked(curves: Floats, *, widths: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return close(curves * widths)
