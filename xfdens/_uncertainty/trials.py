"""Trial forecasts from earlier origins inside the training years, to measure a model's errors."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._forecasting.seam import run
from xfdens._forecasting.training import Span, Training
from xfdens._lifetable.open_ex import without_open_ex
from xfdens._panel.blocks import CHUNK_BYTES, Input, apply, apply_many, is_lazy
from xfdens._panel.errors import FdensError, listing, shown, warn
from xfdens._panel.fittable import MIN_YEARS, require_years
from xfdens._panel.populations import names_where
from xfdens._panel.roles import WINDOW, Roles
from xfdens._uncertainty.kernels import counts, errors
from xfdens._uncertainty.kernels.support import Support
from xfdens._uncertainty.kernels.trials import Schedule
from xfdens._uncertainty.targets import PLAUSIBLE, TARGET, Targets, targets_of
from xfdens.models._lookup import model_name
from xfdens.models._protocol import Model

# Private names, since any other dim of the panel may label populations.
LEAD, ORIGIN, _FIT = "_lead", "_origin", "_fit"

_LONGEST_LEAD = 10
_MOST_ORIGINS = 20
# A lead counts as calibrated if this many origins have reached it.
_FEWEST_ERRORS = 5
# Windows share work within one run of a model, so as many run together as keep a chunk under this.
_RUN_BYTES = 3 * CHUNK_BYTES


class PastErrors(NamedTuple):
    """What paths are mixed from, along `WINDOW`. See `kernels.errors`."""

    basis: Input
    level: Input
    death_size: Input
    mean: Input


@dataclass(frozen=True)
class Trials:
    """A model's forecasts from the trial origins of some windows, and the years that score them."""

    targets: Targets
    forecasts: xr.DataArray
    schedules: list[Schedule]
    support: Support
    training: Training

    @property
    def roles(self) -> Roles:
        return self.training.roles

    @property
    def inputs(self) -> list[Input]:
        """The arrays of a kernel that uses `each_window`."""
        age = self.roles.support
        return [(self.targets.curves, (WINDOW, TARGET, age)), (self.forecasts, (_FIT, LEAD, age))]

    @property
    def options(self) -> dict[str, Any]:
        """The options of such a kernel."""
        return {"schedules": self.schedules, "support": self.support}

    def over_areas(self, array: xr.DataArray) -> xr.DataArray:
        """The sum in double precision, so that their order does not show."""
        areas = self.roles.areas(self.training.template)
        return array.sum(areas, skipna=False, dtype=np.float64) if areas else array

    def past_errors(self) -> PastErrors:
        age, support = self.roles.support, self.support
        by_trial, level_dims = (LEAD, ORIGIN, age), (PLAUSIBLE, age)
        origins = self.targets.curves.sizes[TARGET]
        sizes = {ORIGIN: origins, PLAUSIBLE: origins}
        sizes[LEAD] = max(schedule.longest_lead for schedule in self.schedules)
        outputs = [
            (WINDOW, *dims) for dims in (by_trial, by_trial[:2], level_dims, [age], [age], [])
        ]
        missed, known, level, size, mean, stale = apply_many(
            errors.past_errors, self.inputs, outputs, sizes=sizes, **self.options
        )
        inputs: list[Input] = [
            (missed, by_trial),
            (known, by_trial[:2]),
            (mean, [age]),
            (stale, []),
        ]
        if self.training.is_ragged or self.training.counts:
            sums = [(missed, by_trial), (missed**2, by_trial), (known, by_trial[:2])]
            inputs += [(self.over_areas(values), dims) for values, dims in sums]
        basis = apply(errors.basis, inputs, by_trial, batched=True, support=support)
        if self.targets.from_counts:
            plausible, size = self.targets.from_counts
            level = apply(
                counts.level_errors, [(plausible, level_dims)], level_dims, support=support
            )
        return PastErrors((basis, by_trial), (level, level_dims), (size, [age]), (mean, [age]))


def run_trials(
    models: Sequence[Model], training: Training, spans: Sequence[Span]
) -> Iterator[list[Trials]]:
    """Each model's trials of the spans in order, a group at a time.

    A common window is fitted once, and the models share its smoothing and their targets.
    """
    template, roles = training.template, training.roles
    support = Support.of(template[roles.support].to_numpy(), is_mortality=roles.is_mortality)
    sizes = template.data.chunksize if is_lazy(template) else template.shape
    fit_bytes = 8 * _LONGEST_LEAD * math.prod(sizes) / sizes[template.dims.index(roles.time)]
    most_fits = max(_RUN_BYTES / fit_bytes / len(models), 2 * _MOST_ORIGINS)
    for group in _groups(training, spans, most_fits):
        fits = _fits(group)
        schedules = [
            _schedule(steps, training.times)._replace(
                first_fit=fits.index(Span(span.first, steps[0])), lag=training.lag(span)
            )
            for span, steps in group.items()
        ]
        targets = targets_of(training, {span: steps[1:] for span, steps in group.items()})
        each = _refitted(models, training, fits)
        yield [Trials(targets, forecasts, schedules, support, training) for forecasts in each]


def whole_trials(model: Model, training: Training) -> Trials:
    """The trials of the whole panel. An eager call warns of a year that dominates their errors."""
    ((trials,),) = run_trials([model], training, [training.whole])
    if is_lazy(trials.forecasts) or is_lazy(trials.targets.curves):
        return trials
    found = apply(errors.dominant_year, trials.inputs, [WINDOW, TARGET], **trials.options) > 0
    found = found.isel({WINDOW: 0})
    # The last year is left to the warning about shocks.
    times = training.times[training.steps[-found.sizes[TARGET] : -1]]
    names = [names_where(found.isel({TARGET: i}), training.roles) for i in range(times.size)]
    if any(names):
        odd = {shown(time): own for time, own in zip(times, names, strict=True) if own}
        where = "; ".join(
            time + (f" ({listing(own, 3)})" if any(own) else "") for time, own in odd.items()
        )
        warn(
            f"One {training.roles.time} dominates the past errors, and so widens the spread at "
            f"every horizon: {where}. If its data is faulty, or its like is not to be covered, add "
            "it to exclude_years."
        )
    return trials


def _groups(
    training: Training, spans: Sequence[Span], most_fits: float
) -> Iterator[dict[Span, NDArray[np.intp]]]:
    """Runs of spans, each with its `_trial_steps`."""
    group: dict[Span, NDArray[np.intp]] = {}
    for span in spans:
        own = {span: _trial_steps(training, span)}
        if len(_fits(group | own)) > most_fits:
            yield group
            group = {}
        group |= own
    yield group


def _fits(group: dict[Span, NDArray[np.intp]]) -> list[Span]:
    return sorted({Span(span.first, int(at)) for span, steps in group.items() for at in steps[:-1]})


def _refitted(models: Sequence[Model], training: Training, spans: list[Span]) -> list[xr.DataArray]:
    # An assumption about the future, such as a long-term rate, was never a forecast of the past.
    tried = [model._for_trials() if hasattr(model, "_for_trials") else model for model in models]
    try:
        results = run(tried, training, spans, _LONGEST_LEAD)
    except FdensError as error:
        first, origin = map(shown, training.times[list(spans[0])])
        names = f"model{'s' * (len(models) > 1)} {listing(map(model_name, models))}"
        raise FdensError(
            f"Intervals and paths refit the {names} on as few as half of the "
            f"training years, from {first} to {origin} up, and that failed. {error}"
        ) from error
    dims = {WINDOW: _FIT, training.roles.time: LEAD}
    return [without_open_ex(curves).rename(dims) for curves in results]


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
            f"consecutive years from {shown(times[steps[0]])} to {shown(times[steps[-1]])}. "
            "Exclude fewer years."
        )
    longest = 1
    while longest < _LONGEST_LEAD and (gaps == longest + 1).sum() >= _FEWEST_ERRORS:
        longest += 1
    origins, targets = np.nonzero((gaps >= 1) & (gaps <= longest))
    return Schedule(origins, targets, gaps[origins, targets], steps[1:] - steps[-1])
