"""The years that a model may see, with the excluded ones dealt with."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from xfdens._blocks import apply
from xfdens._errors import FdensError, listing
from xfdens._kernels import Floats
from xfdens._kernels.hazards import to_deaths, to_hazards
from xfdens._labels import MIN_YEARS, ordered_like
from xfdens._panel import HISTORY, Errors, densities, stamp_densities


@dataclass(frozen=True)
class Training:
    """Checked densities up to an origin, without the excluded years."""

    kept: xr.DataArray
    origin: int

    @classmethod
    def of(cls, panel: xr.DataArray, excluded: Sequence[int], errors: Errors) -> "Training":
        """From a panel with sound labels. Excluded years may hold anything, so go unchecked."""
        years = panel["year"].to_numpy()
        is_kept = ~np.isin(years, excluded)
        _require_years(years[is_kept], int(years[-1]))
        kept = panel if is_kept.all() else panel.isel(year=is_kept)
        return cls(densities(kept, errors=errors, fitting=True), int(years[-1]))

    @property
    def years(self) -> list[int]:
        """The years that are not excluded."""
        return list(self.kept["year"].to_numpy().tolist())

    @property
    def lag(self) -> int:
        """How many excluded years lie between the last kept one and the origin."""
        return self.origin - self.years[-1]

    @cached_property
    def panel(self) -> xr.DataArray:
        """What a model is given: consecutive years, with inner excluded ones interpolated."""
        known = np.array(self.years)
        wanted = np.arange(known[0], known[-1] + 1)
        if wanted.size == known.size:
            return self.kept
        sizes = {"year": wanted.size}
        filled = apply(_interpolate, [(self.kept, HISTORY)], HISTORY, sizes=sizes, known=known)
        filled = ordered_like(filled.assign_coords(year=wanted), self.kept)
        return stamp_densities(filled, like=self.kept)

    def window(self, origin: int, first_year: int | None = None) -> "Training":
        """The training years of an earlier origin."""
        kept = self.kept.sel(year=slice(first_year, origin))
        _require_years(kept["year"].to_numpy(), origin)
        return Training(kept, origin)


def _require_years(years: Floats, origin: int) -> None:
    if years.size < MIN_YEARS:
        raise FdensError(
            f"Too few years: fitting needs at least {MIN_YEARS} that are not excluded, and the "
            f"training years up to {origin} leave {years.size} ({listing(years) or 'none'})."
        )


def _interpolate(history: Floats, *, known: Floats) -> Floats:
    """Fill each gap in log hazards, or linearly at an age where either end is zero."""
    offsets = (known - known[0]).astype(int)
    filled = np.empty((*history.shape[:-2], offsets[-1] + 1, history.shape[-1]))
    filled[..., offsets, :] = history
    for gap in np.flatnonzero(np.diff(offsets) > 1):
        start, end = offsets[gap : gap + 2]
        before, after = (to_hazards(history[..., [i], :]) for i in (gap, gap + 1))
        share = np.arange(1, end - start)[:, None] / (end - start)
        geometric = before ** (1 - share) * after**share
        hazards = np.where(geometric > 0, geometric, before + share * (after - before))
        filled[..., start + 1 : end, :] = to_deaths(hazards)
    return filled
