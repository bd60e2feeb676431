"""Trial forecasts from earlier origins inside the training years, to measure a model's errors."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._forecasting.seam import run
from xfdens._forecasting.training import Span, Training
from xfdens._panel.blocks import Input, apply_many
from xfdens._panel.errors import FdensError
from xfdens._panel.labels import MIN_YEARS, require_years, retimed
from xfdens._panel.roles import WINDOW, Roles
from xfdens._uncertainty.kernels import paths
from xfdens._uncertainty.kernels.trials import Schedule
from xfdens.models._lookup import model_name
from xfdens.models._protocol import Model

# Private names, since any other dim of the panel may label populations.
LEAD, _TARGET = "_lead", "_target"

_MOST_ORIGINS = 20
_LONGEST_LEAD = 10
# A lead counts as calibrated if this many origins have reached it.
_FEWEST_ERRORS = 5


@dataclass(frozen=True)
class Trials:
    """A model's forecasts from the trial origins of one window, and the years that score them."""

    observed: xr.DataArray
    forecasts: xr.DataArray
    schedule: Schedule
    roles: Roles
    areas: list[str]
    # The excluded steps that end the window.
    lag: int

    @property
    def longest_lead(self) -> int:
        """The longest lead that has errors, in steps after the last one not excluded."""
        return int(self.schedule.lead.max())

    @property
    def calibrated_horizon(self) -> int:
        return max(self.longest_lead - self.lag, 0)

    @property
    def inputs(self) -> list[Input]:
        """The arrays of a kernel that uses `Schedule.by_population`."""
        age = self.roles.support
        return [(self.observed, (_TARGET, age)), (self.forecasts, (WINDOW, LEAD, age))]

    @property
    def options(self) -> dict[str, Any]:
        """The options of such a kernel."""
        ages = self.observed[self.roles.support].to_numpy().astype(np.float64)
        return {"schedule": self.schedule, "ages": ages}

    def past_errors(self) -> tuple[Input, Input]:
        """The errors in log hazards by lead and origin, and the size of a death by age."""
        dims = (LEAD, WINDOW, self.roles.support), (self.roles.support,)
        sizes = {LEAD: self.longest_lead}
        errors, size = apply_many(paths.past_errors, self.inputs, dims, sizes=sizes, **self.options)
        return (errors, dims[0]), (size, dims[1])


def run_trials(model: Model, training: Training, spans: Sequence[Span]) -> Iterator[Trials]:
    """The trials of each span in turn. Spans that start together fit their common windows once."""
    time, areas = training.roles.time, training.roles.areas(training.kept)
    for first, group in itertools.groupby(spans, key=lambda span: span.first):
        steps = {span: _trial_steps(training, span) for span in group}
        origins = np.unique(np.concatenate([own[:-1] for own in steps.values()]))
        forecasts = _refitted(model, training, [Span(first, int(origin)) for origin in origins])
        for span, own in steps.items():
            observed = training.observed(own[1], own[-1])
            observed = retimed(observed.variable, observed, time).rename({time: _TARGET})
            start = np.searchsorted(origins, own[0])
            curves = forecasts.isel({WINDOW: slice(start, start + own.size - 1)})
            schedule = _schedule(own, training.times)
            yield Trials(observed, curves, schedule, training.roles, areas, training.lag(span))


def _refitted(model: Model, training: Training, spans: list[Span]) -> xr.DataArray:
    try:
        return run([model], training, spans, _LONGEST_LEAD)[0].rename({training.roles.time: LEAD})
    except FdensError as error:
        first, origin = training.times[list(spans[0])]
        raise FdensError(
            f"Intervals and paths refit the model {model_name(model)} on as few as half of the "
            f"training years, from {first} to {origin} up, and that failed. {error}"
        ) from error


def _trial_steps(training: Training, span: Span) -> NDArray[np.intp]:
    """The trial origins, and then the last training step."""
    steps = training.seen(span)
    least = MIN_YEARS + _FEWEST_ERRORS
    require_years(training.times[steps], training.roles, least, "an interval or a path")
    # A model fitted to under half of the years would make other errors than the final one.
    return steps[-min(_MOST_ORIGINS, steps.size // 2) - 1 :]


def _schedule(steps: NDArray[np.intp], times: NDArray[Any]) -> Schedule:
    gaps = steps[1:] - steps[:-1, None]
    if not (gaps == 1).any():
        raise FdensError(
            f"Intervals and paths need errors one year ahead, and exclude_years leaves no two "
            f"consecutive years from {times[steps[0]]} to {times[steps[-1]]}. Exclude fewer years."
        )
    longest = 1
    while longest < _LONGEST_LEAD and (gaps == longest + 1).sum() >= _FEWEST_ERRORS:
        longest += 1
    origins, targets = np.nonzero((gaps >= 1) & (gaps <= longest))
    return Schedule(origins, targets, gaps[origins, targets], steps[1:] - steps[-1])
