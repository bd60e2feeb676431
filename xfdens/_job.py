"""Turn the arguments that `forecast`, `forecast_interval` and `simulate` share into one job."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xfdens import _options
from xfdens._anova import checked_residual, decompose, fitting_clr, rebuild
from xfdens._blocks import apply
from xfdens._errors import FdensError, listing, warn
from xfdens._kernels import Floats, logratio
from xfdens._labels import fit_labelled, ordered_like
from xfdens._metadata import recorded, result_kind
from xfdens._panel import Errors, require_densities, stamp_densities
from xfdens._sharing import remember, sharing
from xfdens._training import Training
from xfdens._transform import take_clr
from xfdens.models._lookup import NAME_OF_METHOD, ModelLike, label_of, resolve
from xfdens.models._protocol import Model


@dataclass(frozen=True)
class Job:
    """A model, its training years, and the steps that the user has already run."""

    model: Model
    training: Training
    # The densities as given, unchecked, with their excluded years.
    given: xr.DataArray
    ratios: xr.DataArray | None = None
    fit: xr.Dataset | None = None

    @contextmanager
    def reusing_steps(self) -> Iterator[None]:
        """A scope in which the model takes up the user's clr and ANOVA, and repeats neither."""
        with sharing():
            if self.ratios is not None:
                zeros = getattr(self.model, "zeros", None)
                remember(self.ratios, take_clr, self.training.panel, zeros=zeros)
            if self.fit is not None:
                method = recorded(self.fit["residual"])["method"]
                remember(self.fit, decompose, self.ratios, method=method)
            yield

    @property
    def excluded(self) -> list[int]:
        return sorted(set(self.given["year"].to_numpy().tolist()) - set(self.training.years))

    @property
    def record(self) -> dict[str, Any]:
        """What a result of this job remembers."""
        return {
            "model": label_of(self.model),
            "origin": self.training.origin,
            "exclude_years": self.excluded or None,
        }

    def history(self) -> xr.DataArray:
        """Every year given, closed, with a `horizon` that is zero at the origin."""
        history = self.training.kept
        if self.excluded:
            unchecked = self.given.sel(year=self.excluded)
            closed = apply(_close_unchecked, [(unchecked, ["age"])], ["age"])
            history = xr.concat([history, closed], "year", join="exact").sortby("year")
        history = history.drop_vars(
            [name for name, c in history.coords.items() if "year" in c.dims and name != "year"]
        )
        horizon = history["year"].to_numpy() - self.training.origin
        return history.assign_coords(horizon=("year", horizon))


def plan(
    source: object,
    model: ModelLike | None,
    *,
    exclude_years: Iterable[int] | int,
    errors: Errors,
    options: Mapping[str, Any],
) -> Job:
    """The job for densities, a clr or an ANOVA."""
    excluded = _options.years("exclude_years", exclude_years)
    _options.choice("errors", errors, ("raise", "skip"))
    if isinstance(source, xr.Dataset) and result_kind(source) == "anova":
        return _from_anova(checked_residual(source, "forecast", errors), model, excluded, options)
    resolved = resolve("fm" if model is None else model, options)
    panel = fit_labelled(source)
    if recorded(panel)["kind"] == "clr":
        return _from_clr(panel, resolved, excluded, errors, options)
    return Job(resolved, Training.of(require_densities(panel), excluded, errors), panel)


def _from_clr(
    panel: xr.DataArray,
    model: Model,
    excluded: list[int],
    errors: Errors,
    options: Mapping[str, Any],
) -> Job:
    zeros = recorded(panel).get("zeros")
    _refuse_other_zeros(model, options, zeros)
    ratios = fitting_clr(panel, errors)
    curves = apply(logratio.inverse_clr, [(ratios, ["age"])], ["age"])
    given = stamp_densities(ordered_like(curves, ratios), like=ratios)
    if not np.isin(ratios["year"], excluded).any():
        return Job(model, Training(given, given["year"].item(-1)), given, ratios)
    if zeros == "half_min":
        warn(
            "This clr replaced its zeros using the excluded years too. To leave them out "
            "altogether, forecast from the densities."
        )
    return Job(model, Training.of(given, excluded, "raise"), given)


def _from_anova(
    fit: xr.Dataset, model: ModelLike | None, excluded: list[int], options: Mapping[str, Any]
) -> Job:
    residual = fit["residual"]
    record = recorded(residual)
    fitted = NAME_OF_METHOD[record["method"]]
    resolved = resolve(fitted if model is None else model, options)
    if type(resolved) is not type(resolve(fitted)) or vars(resolved)["method"] != record["method"]:
        raise FdensError(
            f"This ANOVA is already fitted with method={record['method']!r}, so it cannot forecast "
            f"with the model {label_of(resolved)}. Call forecast on the densities instead."
        )
    _refuse_other_zeros(resolved, options, record.get("zeros"))
    if seen := [year for year in excluded if year in residual["year"]]:
        raise FdensError(
            f"exclude_years comes too late: this ANOVA is already fitted to {listing(seen)}. Use "
            f"dx.fdens.forecast(model={fitted!r}, exclude_years=...) on the densities."
        )
    given = stamp_densities(ordered_like(rebuild(residual, fit), residual), like=residual)
    # The model hands the clr straight to the ANOVA, which is known, so any array can stand for it.
    return Job(resolved, Training(given, given["year"].item(-1)), given, residual, fit)


def _refuse_other_zeros(model: Model, options: Mapping[str, Any], used: object) -> None:
    wanted = getattr(model, "zeros", used)
    if wanted != used and ("zeros" in options or wanted != "half_min"):
        raise FdensError(
            f"zeros={wanted!r} comes too late: the clr is already taken, with zeros={used!r}. "
            "Pass it to .fdens.clr(), or forecast from the densities."
        )


def _close_unchecked(curves: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return logratio.close(curves.astype(np.float64))
