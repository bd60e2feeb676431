"""The opening and the close that `forecast`, `forecast_interval` and `simulate` share."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xfdens._forecasting.seam import labelled_future, run
from xfdens._forecasting.training import Training
from xfdens._functional.anova import checked_residual, fitting_clr, rebuild
from xfdens._functional.kernels.logratio import inverse_clr
from xfdens._panel import option
from xfdens._panel.blocks import apply, is_lazy, ordered_like, rechunk
from xfdens._panel.errors import FdensError, listing, warn
from xfdens._panel.kernels import Floats, close
from xfdens._panel.labels import fit_labelled, retimed
from xfdens._panel.record import Recipe, recorded, result_kind, roles_of
from xfdens._panel.roles import WINDOW
from xfdens._panel.values import Errors, require_densities, stamp_densities
from xfdens.models._built_in import BuiltIn
from xfdens.models._lookup import NAME_OF_METHOD, ModelLike, model_name, resolve
from xfdens.models._protocol import Model


@dataclass(frozen=True)
class Job:
    """One model, to be trained on a whole panel."""

    model: Model
    training: Training
    # The densities as given, unchecked, with their excluded years.
    given: xr.DataArray
    h: int
    include_history: bool

    @cached_property
    def future(self) -> xr.DataArray:
        whole = self.training.whole
        (curves,) = run([self.model], self.training, [whole], self.h)
        return labelled_future(curves.isel({WINDOW: 0}), self.training, whole)

    def finish(self, future: xr.DataArray, **recipe: Any) -> xr.DataArray:
        """Future curves as the user gets them: recorded, and after the history if asked."""
        kept, times = self.training.kept, self.training.times
        excluded = np.delete(times, self.training.steps).tolist()
        if self.include_history:
            future = self._after_history(future)
            recipe["missing"] = recorded(kept).missing or ("unobserved" if excluded else None)
        recipe |= {"model": model_name(self.model), "origin": times[-1]}
        return stamp_densities(future, like=kept, exclude_years=excluded or None, **recipe)

    def _after_history(self, future: xr.DataArray) -> xr.DataArray:
        """The given years and then the future ones, repeated along any dim that the future adds."""
        history, time, chunks = self._history, self.training.roles.time, future.variable.chunksizes
        if is_lazy(future):
            history = rechunk(history, {dim: chunks[dim] for dim in history.dims if dim != time})
        parts = [history.broadcast_like(future.isel({time: 0}, drop=True)), future]
        both = xr.concat(parts, time, join="exact", coords="minimal", compat="override")
        both = both.transpose(*future.dims)
        return rechunk(both, {**chunks, time: -1}) if is_lazy(both) else both

    @cached_property
    def _history(self) -> xr.DataArray:
        """Every year given, closed, with a `horizon` that is zero at the origin."""
        history, times = self.training.kept, self.training.times
        time, support = self.training.roles.history
        if history.sizes[time] < times.size:
            unchecked = self.given.drop_isel({time: self.training.steps})
            closed = apply(_close_unchecked, [(unchecked, [support])], [support])
            history = xr.concat([history, closed], time, join="exact").sortby(time)
        labels = {time: times, "horizon": np.arange(1 - times.size, 1)}
        return retimed(history.variable, history, time, **labels)


def make_job(
    source: object,
    h: int,
    model: ModelLike | None,
    exclude_years: Iterable[int] | int,
    include_history: bool,
    errors: Errors,
    options: Mapping[str, Any],
) -> Job:
    """The job for densities, a clr or an ANOVA."""
    h, include_history = option.whole("h", h), option.flag("include_history", include_history)
    excluded = option.years("exclude_years", exclude_years)
    option.choice("errors", errors, ("raise", "skip"))
    is_fit = isinstance(source, xr.Dataset) and result_kind(source) == "anova"
    fit = checked_residual(source, "forecast", errors) if is_fit else None  # type: ignore[arg-type]
    panel = fit_labelled(source) if fit is None else fit["residual"]
    record = recorded(panel)
    default = NAME_OF_METHOD[record.recipe.method or "mean"]
    resolved = resolve(default if model is None else model, options)
    if fit is not None or record.kind == "clr":
        _refuse_other_steps(resolved, options, record.recipe)
        panel, training = _from_steps(panel, fit, excluded, errors)
    else:
        training = Training.of(require_densities(panel), excluded, errors)
    return Job(resolved, training, panel, h, include_history)


def _from_steps(
    curves: xr.DataArray, fit: xr.Dataset | None, excluded: list[int], errors: Errors
) -> tuple[xr.DataArray, Training]:
    """The densities behind a clr or an ANOVA's residuals, and training that takes those up."""
    time, support = roles_of(curves).history
    times = curves[time].to_numpy()
    if fit is None:
        curves = ratios = fitting_clr(curves, errors)
        given = apply(inverse_clr, [(curves, [support])], [support])
    else:
        ratios, given = None, rebuild(curves, fit)
    given = stamp_densities(ordered_like(given, curves), like=curves)
    if not (seen := times[np.isin(times, excluded)]).size:
        return given, Training(times, np.arange(times.size), given, ratios, fit)
    if fit is not None:
        raise FdensError(
            f"exclude_years comes too late: this ANOVA is already fitted to {listing(seen)}. Call "
            "forecast on the densities, with the model 'fm' or 'fmp'."
        )
    if recorded(curves).recipe.zeros == "half_min":
        warn(
            "This clr replaced its zeros using the excluded years too. To leave them out "
            "altogether, forecast from the densities."
        )
    return given, Training.of(given, excluded, "raise")


def _refuse_other_steps(model: Model, options: Mapping[str, Any], done: Recipe) -> None:
    wanted = model._steps() if isinstance(model, BuiltIn) else {}
    if done.method not in (None, wanted.get("method")):
        raise FdensError(
            f"This ANOVA is already fitted with method={done.method!r}, so it cannot forecast "
            f"with the model {model_name(model)}. Call forecast on the densities instead."
        )
    zeros = wanted.get("zeros", done.zeros)
    if zeros != done.zeros and ("zeros" in options or zeros != "half_min"):
        raise FdensError(
            f"zeros={zeros!r} comes too late: the clr is already taken, with zeros={done.zeros!r}. "
            "Pass it to .fdens.clr(), or forecast from the densities."
        )


def _close_unchecked(curves: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return close(curves.astype(np.float64))
