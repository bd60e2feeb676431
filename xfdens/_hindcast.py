"""Trial forecasts from earlier origins inside the training years, to measure a model's errors."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from xfdens._blocks import Input, apply_many
from xfdens._errors import FdensError
from xfdens._forecast import predict
from xfdens._kernels import paths
from xfdens._kernels.trials import Trials
from xfdens._labels import MIN_YEARS
from xfdens._sharing import sharing
from xfdens._training import Training
from xfdens.models._lookup import label_of
from xfdens.models._protocol import Model

# Private names, since any other dim of the panel may label populations.
LEAD, TRIAL_ORIGIN, _TARGET = "_lead", "_origin", "_target"
BASIS = (LEAD, TRIAL_ORIGIN, "age")

_MOST_ORIGINS = 20
_LONGEST_LEAD = 10
# A lead counts as calibrated if this many origins have reached it.
_FEWEST_ERRORS = 5
_YEARS_NEEDED = MIN_YEARS + _FEWEST_ERRORS


@dataclass(frozen=True)
class Hindcast:
    """A model's forecasts from the trial origins, and the years that they are scored against."""

    observed: xr.DataArray
    forecasts: list[xr.DataArray]
    trials: Trials

    @property
    def calibrated(self) -> int:
        """The longest lead that has errors, in years after the last one not excluded."""
        return int(self.trials.lead.max())

    @property
    def inputs(self) -> list[Input]:
        """The arrays of a kernel that uses `Trials.by_population`."""
        forecasts = [(curves, (LEAD, "age")) for curves in self.forecasts]
        return [(self.observed.rename(year=_TARGET), (_TARGET, "age")), *forecasts]

    @property
    def options(self) -> dict[str, Any]:
        """The options of such a kernel."""
        return {"trials": self.trials, "ages": self.observed["age"].to_numpy().astype(np.float64)}

    def past_errors(self) -> tuple[xr.DataArray, ...]:
        """The errors in log hazards, with the dims `BASIS`, and the size of a death by age."""
        sizes = {LEAD: self.calibrated, TRIAL_ORIGIN: len(self.forecasts)}
        outputs = [BASIS, ["age"]]
        return apply_many(paths.past_errors, self.inputs, outputs, sizes=sizes, **self.options)


@dataclass
class Hindcaster:
    """Makes one model's hindcasts. Growing windows of one panel reuse each other's fits."""

    model: Model
    _latest: dict[tuple[int, int], xr.DataArray] = field(default_factory=dict, init=False)

    def __call__(self, training: Training) -> Hindcast:
        years = _trial_years(training)
        trials = _trials(years, training.origin)
        windows = [(training.years[0], origin) for origin in years[:-1]]
        self._latest = {
            window: self._latest[window] if window in self._latest else self._fit(training, window)
            for window in windows
        }
        observed = training.kept.sel(year=slice(years[1], None))
        observed = observed.drop_vars([n for n, c in observed.coords.items() if "year" in c.dims])
        return Hindcast(observed, list(self._latest.values()), trials)

    def _fit(self, training: Training, window: tuple[int, int]) -> xr.DataArray:
        first, origin = window
        try:
            with sharing():
                curves = predict(self.model, training.window(origin), _LONGEST_LEAD)
        except FdensError as error:
            raise FdensError(
                f"Intervals and paths refit the model {label_of(self.model)} on as few as half of "
                f"the training years, and on {first} to {origin} that failed. {error}"
            ) from error
        return curves.drop_vars(["year", "horizon"]).rename(year=LEAD)


def _trial_years(training: Training) -> list[int]:
    """The trial origins, and then the last training year."""
    years = training.years
    if len(years) < _YEARS_NEEDED:
        raise FdensError(
            f"Too few years: intervals and paths need at least {_YEARS_NEEDED} that are not "
            f"excluded, {MIN_YEARS} to fit on and {_FEWEST_ERRORS} to measure errors in, and the "
            f"training years up to {training.origin} leave {len(years)}. Train on more years, or "
            "forecast without intervals."
        )
    # A model fitted to under half of the years would make other errors than the final one.
    return years[-min(_MOST_ORIGINS, len(years) // 2) - 1 :]


def _trials(years: list[int], origin: int) -> Trials:
    gaps = np.array(years[1:]) - np.array(years[:-1])[:, None]
    if not (gaps == 1).any():
        raise FdensError(
            f"Intervals and paths need errors one year ahead, and exclude_years leaves no two "
            f"consecutive years from {years[0]} to {origin}. Exclude fewer years."
        )
    longest = 1
    while longest < _LONGEST_LEAD and (gaps == longest + 1).sum() >= _FEWEST_ERRORS:
        longest += 1
    origins, targets = np.nonzero((gaps >= 1) & (gaps <= longest))
    return Trials(origins, targets, gaps[origins, targets], np.array(years[1:]) - years[-1])
