"""The default model: one trend for the whole panel, and each population's gap to it."""

from dataclasses import dataclass
from typing import Any, ClassVar

import xarray as xr

from xfdens._panel import option
from xfdens._panel.errors import FdensError, warn
from xfdens._panel.kernels import Floats
from xfdens._panel.values import require_mortality
from xfdens._smoothing.places import Places
from xfdens.models._skeleton import Forecaster, Needs
from xfdens.models._windows import Windows

from .any_density import diagnose_densities, forecast_densities
from .counts import forecast_counts
from .counts_diagnosis import diagnose_counts
from .kernels.trend import LongTerm
from .long_term import Rates, checked_rates, long_term_pace
from .mortality import diagnose_tables, forecast_tables


@dataclass(frozen=True, kw_only=True)
class Pooled(Forecaster):
    """A trend that all populations share, and each one's own gap to it.

    The trend's damping and memory are learnt from trial forecasts inside the training years.
    Each population's gap is smoothed as far as its own noise calls for, so zeros need no
    replacing, and each level of a third factor, such as race, keeps its own gap. Mortality's trend
    is in log hazards, and after ten years fades into a long-run pace that the sexes share.

    For mortality, a population's log hazard h years ahead is
    `level + sum(pace[j] + 0.5 * 0.9 ** j * drift) + gap`, summed over j from 1 to h. The level and
    the pace are the pool's, and the gap and its drift are the population's own. The method is this
    package's, and the manual's page on it gives every term.

    Parameters
    ----------
    long_term_rate
        The yearly improvement, `1 - mx / (last year's mx)`, at which every population ends up in
        place of that pace: 0.015 for 1.5%. A number holds to age 85, and falls in a line to 0 at
        110. A mapping from ages to rates is interpolated, and is level beyond its ends.
    years_to_long_term
        How many years after the origin that rate is reached.
    neighbours, covariates
        What each area's level also leans on, as in `smooth`. Their weight is learnt inside each
        training window, from the covariates of that window's years. Life tables are then forecast
        as counts are.

    Examples
    --------
    >>> dx.fdens.forecast(h=50, long_term_rate=0.015).sizes["year"]
    50
    """

    long_term_rate: Rates | None = None
    years_to_long_term: int = 20
    neighbours: Any = None
    covariates: Any = None
    _fits_roughly: ClassVar[bool] = False

    def __post_init__(self) -> None:
        option.whole("years_to_long_term", self.years_to_long_term, most=option.MOST_STEPS)
        for name, given in Places.of(self.neighbours, self.covariates)._asdict().items():
            object.__setattr__(self, name, given)
        if self.long_term_rate is not None:
            object.__setattr__(self, "long_term_rate", checked_rates(self.long_term_rate))
        elif self.years_to_long_term != Pooled.years_to_long_term:
            warn("years_to_long_term has no effect without a long_term_rate, such as 0.015.")

    @property
    def _places(self) -> Places:
        return Places(self.neighbours, self.covariates)

    def _needs(self) -> Needs:
        # The usual pace of mortality stands in for a trend that the years cannot tell.
        needs = Needs("either", steps=2, span=2, screening="together", may_decline=True)
        return needs._replace(places=self._places)

    def _forecast(self, windows: Windows, h: int) -> xr.DataArray:
        if not self._is_mortality(windows):
            return forecast_densities(windows.densities, windows.roles, windows.slices, h)
        long_terms = [self._long_term(windows.ages, lag) for lag in windows.lags]
        if windows.counts is not None or any(self._places):
            smoother = windows.smoother(self._places)
            return forecast_counts(smoother, long_terms, h, roughly=self._fits_roughly)
        return forecast_tables(windows, long_terms, h)

    def _diagnose(self, window: Windows) -> dict[str, xr.DataArray]:
        if not self._is_mortality(window):
            return diagnose_densities(window.densities, window.roles)
        long_term = self._long_term(window.ages, window.lags[0])
        if window.counts is not None or any(self._places):
            smoother, fitted = window.smoother(self._places), window.smoothed(self._places)
            return {"fitted": fitted} | diagnose_counts(smoother, long_term) | smoother.leanings()
        return diagnose_tables(window, long_term)

    def _for_trials(self) -> "Pooled":
        # A rate chosen for the future was never a forecast of the past.
        return _Trial(neighbours=self.neighbours, covariates=self.covariates)

    def _long_term(self, ages: Floats, lag: int = 0) -> LongTerm | None:
        """For a window that ends `lag` years before its origin."""
        if self.long_term_rate is None:
            return None
        return LongTerm(long_term_pace(self.long_term_rate, ages), self.years_to_long_term + lag)

    def _is_mortality(self, history: Windows) -> bool:
        if self.long_term_rate is not None and not history.roles.is_mortality:
            raise FdensError(
                "long_term_rate is a rate of improvement in mortality, and this panel holds "
                f"densities over '{history.roles.support}' that are not life tables. Leave it out."
            )
        if any(self._places):
            require_mortality(history.roles, "Leaning on neighbours or covariates")
        return history.roles.is_mortality


class _Trial(Pooled):
    """The model in the twenty trial forecasts behind an interval, which only measure errors."""

    _fits_roughly = True
