"""The mortality, fertility and migration of a projection: ours, or the user's own, lined up."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xfdens._forecasting.request import Request
from xfdens._lifetable.curves import checked_tables
from xfdens._panel import option
from xfdens._panel.blocks import apply, rechunk
from xfdens._panel.counts import all_causes
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.fittable import MIN_YEARS
from xfdens._panel.labels import with_years
from xfdens._panel.relabel import select_like
from xfdens._panel.roles import BIRTHS
from xfdens._panel.sexes import refuse_other_sex

from .fertility import from_fertility, with_first_ages
from .history import History, mothers_within
from .kernels import migration as kernels
from .on_fertility import forecast, simulate
from .parts import MOTHER_AGE
from .totals import Totals, pattern_of, with_total

# Mortality's paths and the age pattern's would have the same weights if they had the same seed.
_FERTILITY_SEED = 2**32
# `simulate` needs so many years of a density. So many patterns show their spread well enough.
_YEARS_FOR_PATTERNS, _FEW_PATTERNS = 10, 100


@dataclass(frozen=True)
class Assumptions:
    """Each method takes the user's own or None, and gives an array that fits the history."""

    history: History
    h: int
    draws: int | None
    seed: int

    @property
    def years(self) -> Any:
        """Those in which something happens."""
        return self.history.people["year"].item(-1) + np.arange(self.h)

    def mortality(self, given: xr.DataArray | None = None) -> xr.DataArray:
        if given is None:
            self._require_years("mortality")
            counts = self.history.counts()
            if self.draws is None:
                return forecast(counts, self.h)
            return simulate(counts, self.h, draws=self.draws, seed=self.seed)
        tables = checked_tables(all_causes(self._matched(given, "mortality")), "project")
        ages = tables["age"].to_numpy()
        if ages[0] != 0 or ages.size < 2 or (ages % 1).any():
            raise FdensError(
                f"mortality must be life tables with whole ages from 0, and has the ages "
                f"{listing(ages, 3)}. Forecast all ages."
            )
        return tables

    def fertility(self, given: xr.DataArray | None) -> xr.DataArray:
        if given is None:
            return self._own_fertility()
        rates = self._matched(given, "fertility")
        if "sex" in rates.dims:
            raise FdensError("fertility must count children of both sexes. Use .sum('sex').")
        if not has_ages(rates):
            pattern = with_total(self._own_fertility(), xr.DataArray(1.0))
            rates = pattern * rates.reset_coords(drop=True)
        rates = from_fertility(rates)
        mothers_within(rates["age"].to_numpy(), self.history.ages)
        return rates

    def migration(self, given: xr.DataArray | None) -> xr.DataArray:
        """The past's, if none is given. The user's is shared out along the dims that it lacks."""
        if given is None:
            return self.history.migration().isel(year=slice(-kernels.REMEMBERED, None))
        migrants = with_first_ages(self._matched(given, "migration"), "age").astype(np.float64)
        people = self.history.single.isel(year=-1, drop=True)
        if "age" not in migrants.dims:
            migrants = migrants.drop_vars("age", errors="ignore").expand_dims(age=[0])
        starts, size = migrants["age"].to_numpy(), people.sizes["age"]
        if (
            starts[0] != 0
            or not np.isin(starts, people["age"]).all()
            or (np.diff(starts) < 1).any()
        ):
            raise FdensError(
                f"The ages of migration must start at 0 and end by the population's open group at "
                f"{size - 1}, and are {listing(starts, 3)}, up to {starts[-1]}. Sum the oldest, "
                "and add zeros for the ages that it lacks."
            )
        inputs, sizes = [(migrants, ["age"])], {"age": size}
        migrants = apply(
            kernels.by_single_ages, inputs, ["age"], sizes=sizes, starts=starts, size=size
        )
        # One more person each lets an empty area have its share.
        weights = people.variable.sum("age") + 1
        weights = weights / weights.sum([dim for dim in weights.dims if dim not in migrants.dims])
        return xr.DataArray(migrants.variable * weights, migrants.coords)

    def _own_fertility(self) -> xr.DataArray:
        self._require_years("fertility")
        rates = self.history.fertility()
        if self.draws is None:
            return forecast(rates, self.h)
        seed = self.seed + _FERTILITY_SEED
        patterns = _patterns(rates, self.h, self.draws, seed)
        return Totals(rates, Request(h=self.h)).paths(patterns, seed=seed)

    def _require_years(self, name: str) -> None:
        if (count := self.history.people.sizes["year"] - 1) < MIN_YEARS:
            raise FdensError(
                f"The history is too short: a forecast of {name} needs {MIN_YEARS} years of "
                f"deaths and births, and it has {count}. Give more years, or your own {name}."
            )

    def _matched(self, given: xr.DataArray, name: str) -> xr.DataArray:
        """At the history's labels and the projection's years, along the dims that it has."""
        array = with_years(given)
        if name != "fertility":
            refuse_other_sex(array, self.history.people, name)
        if "origin" in array.dims or "horizon" in array.dims:
            raise FdensError(f"{name} must run along 'year', as a forecast does and no backtest.")
        if "year" in array.dims:
            has = array["year"].to_numpy()
            if not np.isin(self.years, has).all():
                raise FdensError(
                    f"{name} must cover the years {self.years[0]} to {self.years[-1]}, and has "
                    f"{has[0]} to {has[-1]}. Forecast further, or lower h. To hold one year's "
                    "values throughout, select it with .sel(year=...)."
                )
            array = select_like(array, xr.DataArray(self.years, {"year": self.years}), "year", name)
        for dim in {*self.history.areas, "sex"} & set(array.dims):
            array = select_like(array, self.history.people, dim, name)
        if array.sizes.get("draw", self.draws) != self.draws:
            raise FdensError(
                f"{name} has {array.sizes['draw']:,} paths, and the projection has {self.draws:,}. "
                "Give all the same number, and leave draws out."
            )
        return array


def _patterns(rates: xr.DataArray, h: int, draws: int, seed: int) -> xr.DataArray:
    """Paths of the age pattern, of which a few serve in turn, since that is quicker.

    With too few years to show the errors of the pattern, all are the forecast's.
    """
    if rates.sizes["year"] < _YEARS_FOR_PATTERNS:
        few = rechunk(forecast(rates, h), {}).expand_dims("draw")
    else:
        few = simulate(pattern_of(rates), h, draws=min(draws, _FEW_PATTERNS), seed=seed)
    for dim in BIRTHS.populations(few)[:1]:
        # Chunks stay as large as `simulate` makes them.
        size = max(few.variable.chunksizes[dim]) * few.sizes["draw"] // draws
        few = rechunk(few, {dim: max(size, 1)})
    core, turns = ("draw", "year", "age"), np.arange(draws) % few.sizes["draw"]
    every = apply(np.take, [(few, core)], core, sizes={"draw": draws}, indices=turns, axis=-3)
    return every.assign_attrs(few.attrs)


def as_assumption(given: object, name: str) -> xr.DataArray:
    if isinstance(given, xr.Dataset):
        names = [one for one in ("forecast", "dx", *given.data_vars) if one in given.data_vars]
        if len(given.data_vars) == 1 or names[:1] in (["forecast"], ["dx"]):
            given = given[names[0]]
    if option.is_number(given) and name != "mortality":
        return xr.DataArray(given)
    if not isinstance(given, xr.DataArray) or given.dtype.kind not in "iuf":
        wanted = (
            "life tables, such as a forecast" if name == "mortality" else "numbers, or a number"
        )
        raise FdensError(
            f"{name} must be an xarray.DataArray of {wanted}, not {type(given).__name__}."
        )
    return given


def has_ages(array: xr.DataArray) -> bool:
    return "age" in array.dims or MOTHER_AGE in array.dims
