"""Birth rates as an age pattern times a total, and the forecasts of that total."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xfdens._forecasting.request import Request
from xfdens._lifetable.fertility import total_fertility
from xfdens._panel.blocks import Input, apply, in_chunks, is_lazy, ordered_like, rechunk
from xfdens._panel.populations import population_keys
from xfdens._panel.record import recorded, stamp
from xfdens._panel.roles import BIRTHS
from xfdens._panel.values import FERTILITY, stamp_densities

from .fertility import TITLE
from .kernels import rates as kernels
from .kernels import total

_FIELD = "_field"


class Totals:
    """The total fertility of a panel, and its forecasts under one request."""

    def __init__(self, rates: xr.DataArray, request: Request) -> None:
        self.request, self.years = request, rates["year"].to_numpy()
        self.observed = xr.DataArray(total_fertility(rates).variable)

    def fits(self, windows: Sequence[slice]) -> xr.DataArray:
        """Along `origin`. Totals are small, so one task takes those of all populations."""
        excluded, shocks = self.request.left_out(self.years, BIRTHS, has_pandemic=False)
        seen = self.observed.where(xr.DataArray(~excluded & ~shocks, dims="year"))
        if self.request.errors == "skip":
            is_sound = self.observed.notnull() | xr.DataArray(excluded, dims="year")
            seen = seen.where(is_sound.all("year"))
        dims = BIRTHS.populations(seen)
        sizes = {"origin": len(windows), _FIELD: total.FIELDS}
        inputs = [(seen, [*dims, "year"])]
        return apply(total.fit, inputs, [*dims, *sizes], sizes=sizes, windows=windows)

    @functools.cached_property
    def fit(self) -> xr.DataArray:
        return self.fits([slice(None)]).squeeze("origin")

    def centre(self, fit: xr.DataArray, *, is_held: bool) -> xr.DataArray:
        return self._ahead(total.centre, fit, is_held=is_held)

    def spread(self, fit: xr.DataArray, *, noise: bool) -> xr.DataArray:
        return self._ahead(total.spread, fit, noise=noise)

    def paths(
        self, patterns: xr.DataArray, *, seed: int, noise: bool = False, is_held: bool = False
    ) -> xr.DataArray:
        """Lazy paths of the age pattern, each times a path of the total."""
        # A lone population's key has no dim to chunk, and is made lazy all the same.
        keys = in_chunks(population_keys(patterns, BIRTHS), patterns.variable.chunksizes)
        h, draws = self.request.h, patterns.sizes["draw"]
        inputs: list[Input] = [(chunked_like(self.fit, keys), [_FIELD]), (keys, [])]
        options: dict[str, Any] = {"h": h, "draws": draws, "seed": seed, "noise": noise}
        sizes = {"draw": draws, "year": h}
        factors = apply(total.factors, inputs, list(sizes), sizes=sizes, **options)
        centre = chunked_like(self.centre(self.fit, is_held=is_held), keys)
        return with_total(patterns, self.after(self.observed, factors * centre))

    def after(self, past: xr.DataArray, future: xr.DataArray) -> xr.DataArray:
        """The future, after the past if the request includes that."""
        if not self.request.include_history:
            return future
        both = xr.concat([past, future], "year")
        return rechunk(both, {"year": -1}) if is_lazy(both) else both

    def _ahead(self, kernel: Callable[..., Any], fit: xr.DataArray, **options: Any) -> xr.DataArray:
        h = self.request.h
        return apply(kernel, [(fit, [_FIELD])], ["year"], sizes={"year": h}, h=h, **options)


def pattern_of(rates: xr.DataArray) -> xr.DataArray:
    return stamp_densities(_of_curves(kernels.pattern, rates), like=rates)


def with_total(pattern: xr.DataArray, totals: xr.DataArray) -> xr.DataArray:
    rates = _of_curves(kernels.scaled, pattern, (chunked_like(totals, pattern), []))
    return in_place_of(pattern, rates, FERTILITY, TITLE)


def in_place_of(pattern: xr.DataArray, values: xr.DataArray, kind: str, title: str) -> xr.DataArray:
    """Values with a pattern's labels and its recipe."""
    result = pattern.copy(deep=False, data=values.transpose(*pattern.dims).data)
    fields = recorded(pattern).recipe.fields
    return stamp(result, kind, name="asfr", long_name=title, like=pattern, **fields)


def chunked_like(array: xr.DataArray, like: xr.DataArray) -> xr.DataArray:
    """In the same chunks of populations, and whole along time."""
    return in_chunks(array, {**like.variable.chunksizes, "year": -1}) if is_lazy(like) else array


def _of_curves(kernel: Callable[..., Any], rates: xr.DataArray, *others: Input) -> xr.DataArray:
    ages = rates["age"].to_numpy().astype(np.float64)
    return ordered_like(apply(kernel, [(rates, ["age"]), *others], ["age"], ages=ages), rates)
