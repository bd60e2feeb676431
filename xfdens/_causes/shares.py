"""The deaths by cause that a door sets aside, and the shares that they give."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._causes.kernels import shares as kernels
from xfdens._panel.blocks import Input, apply, by_population, ordered_like
from xfdens._panel.causes import shares_of
from xfdens._panel.counts import is_counts, labelled_counts, split_causes
from xfdens._panel.kernels import Floats
from xfdens._panel.roles import CAUSE, MORTALITY
from xfdens._panel.values import with_time

HISTORY = (CAUSE, *MORTALITY.history)
EVERY_YEAR, LAST_YEAR = slice(None), slice(-1, None)
# Years before these count for too little in an area's last shares to be worth their time.
_RECENT_YEARS = 15


@dataclass(frozen=True)
class Causes:
    """Counts or life-table deaths by cause, with a dim of years. Their shares have no labels."""

    # Suppressed counts are estimated in the first, and NaN in the second.
    deaths: xr.DataArray
    reported: xr.DataArray
    is_counted: bool
    years: Floats
    # 1 for each population, and NaN for one that is skipped.
    kept: xr.DataArray | None = None
    # The `counts`, if a longer window has made them already.
    _counts: xr.DataArray | None = None

    @classmethod
    def split(cls, panel: Any) -> tuple[Any, "Causes | None"]:
        """The panel of all deaths, and its causes if it has any."""
        whole, deaths = split_causes(panel)
        if deaths is None:
            return panel, None
        reported = deaths
        if is_counts(panel):
            counts = labelled_counts(panel)
            reported = counts["deaths"]
            if "suppressed" in counts:
                reported = reported.where(~(counts["suppressed"] > 0))
        years = deaths["year"].to_numpy() if "year" in deaths.dims else np.zeros(1)
        deaths = by_population(with_time(deaths, MORTALITY), HISTORY)
        return whole, cls(deaths, reported, is_counts(panel), years.astype(np.float64))

    def checked_by(self, data: xr.DataArray | xr.Dataset) -> "Causes":
        """Without the populations that the checks of all deaths have left unknown."""
        values = (data["exposure"] if isinstance(data, xr.Dataset) else data).variable
        has_data = values.notnull().any([dim for dim in values.dims if dim in HISTORY])
        return replace(self, kept=xr.DataArray(has_data).where(has_data).astype(np.float64))

    def at(self, rows: NDArray[np.intp]) -> "Causes":
        """These years alone. Whatever is estimated from them sees no other."""
        is_run = rows[-1] - rows[0] + 1 == rows.size
        deaths = self.deaths.isel(year=slice(rows[0], rows[-1] + 1) if is_run else rows)
        return replace(self, deaths=deaths, years=self.years[rows])

    def first(self, size: int) -> "Causes":
        """The first years of a window, which share its counts."""
        rows = np.arange(size)
        return replace(self.at(rows), _counts=self.counts.isel(year=slice(size)))

    def unknown_but(self, rows: NDArray[np.intp]) -> "Causes":
        is_known = xr.Variable("year", np.isin(np.arange(self.years.size), rows))
        return self if is_known.all() else replace(self, deaths=self.deaths.where(is_known))

    @cached_property
    def counts(self) -> xr.DataArray:
        """The deaths that tell the shares, and zero where they are unknown."""
        if self._counts is not None:
            return self._counts
        deaths, weight = xr.DataArray(self.deaths.variable), self.kept
        assert weight is not None
        if not self.is_counted:
            weight = weight * apply(kernels.implied_weight, [(deaths, HISTORY)], [], batched=True)
        return apply(kernels.counted, [(deaths, HISTORY), (weight, [])], HISTORY)

    @cached_property
    def slope(self) -> xr.DataArray:
        """The yearly change of the log shares, which the areas have in common."""
        return apply(kernels.slopes, [(self._together, HISTORY)], [CAUSE, "age"], **self._labels)

    def observed(self) -> xr.DataArray:
        return shares_of(self.deaths)

    def smoothed(self, rows: slice = EVERY_YEAR) -> xr.DataArray:
        """The shares behind the deaths, in every year or in the last."""
        if self._is_alone:
            return self._pool.isel(year=rows).broadcast_like(self.counts.isel(year=rows))
        recent = slice(-_RECENT_YEARS, None) if rows == LAST_YEAR else EVERY_YEAR
        inputs: list[Input] = [
            (array.isel(year=recent), HISTORY) for array in (self.counts, self._pool)
        ]
        inputs.append((self._likeness, (CAUSE,)))
        options: dict[str, Any] = self._for(rows) | {"years": self.years[recent]}
        return apply(kernels.of_area, inputs, HISTORY, batched=True, **options)

    def doubt(self, rows: slice = EVERY_YEAR) -> xr.DataArray:
        """The standard errors of the logs of the `smoothed` shares."""
        inputs = [(self.counts, HISTORY), (self._likeness, (CAUSE,))]
        return apply(kernels.doubt, inputs, HISTORY, **self._for(rows))

    def labelled(self, shares: xr.DataArray) -> xr.DataArray:
        """Shares in the panel's order of dims, with the labels of its causes."""
        labels = {n: c for n, c in self.deaths.coords.variables.items() if c.dims == (CAUSE,)}
        return ordered_like(xr.DataArray(shares.variable, labels), self.deaths)

    @cached_property
    def _together(self) -> xr.DataArray:
        """The counts of all the areas, by sex and by the levels of any other factor."""
        return self.counts.sum(MORTALITY.places(self.counts), skipna=False)

    @property
    def _is_alone(self) -> bool:
        return self._together.size == self.counts.size

    @cached_property
    def _pool(self) -> xr.DataArray:
        return apply(kernels.of_pool, [(self._together, HISTORY)], HISTORY, **self._labels)

    @cached_property
    def _likeness(self) -> xr.DataArray:
        if self._is_alone:
            return xr.DataArray(np.ones(self.deaths.sizes[CAUSE]), dims=CAUSE)
        inputs, dims = [(self.counts, HISTORY), (self._pool, HISTORY)], [CAUSE, "_term"]
        terms = apply(kernels.unlikeness, inputs, dims, sizes={"_term": 2})
        sums = terms.sum(MORTALITY.places(self.counts), skipna=False)
        return apply(kernels.likeness, [(sums, dims)], [CAUSE])

    @property
    def _labels(self) -> dict[str, Any]:
        return {"years": self.years, "ages": self.deaths["age"].to_numpy().astype(np.float64)}

    def _for(self, rows: slice) -> dict[str, Any]:
        return self._labels | {"rows": rows, "sizes": {"year": self.years[rows].size}}
