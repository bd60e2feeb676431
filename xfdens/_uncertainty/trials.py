"""Trial forecasts from earlier origins inside the training years, to measure a model's errors."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xfdens._forecasting.run import run
from xfdens._forecasting.training import Span, Steps, Training
from xfdens._lifetable.open_ex import without_open_ex
from xfdens._panel.blocks import CHUNK_BYTES, Input, apply, apply_many, is_lazy
from xfdens._panel.errors import FdensError, listing, shown
from xfdens._panel.fittable import MIN_YEARS, require_years
from xfdens._panel.populations import population_keys
from xfdens._panel.roles import WINDOW, Roles
from xfdens._uncertainty.kernels import basis, counts, own_errors
from xfdens._uncertainty.kernels.knots import Knots
from xfdens._uncertainty.kernels.schedule import LEADS, ORIGINS, ROWS, SINGLE, Schedule
from xfdens._uncertainty.kernels.support import Support
from xfdens._uncertainty.targets import PLAUSIBLE, TARGET, Targets, targets_of
from xfdens.models._lookup import model_name
from xfdens.models._skeleton import Forecaster

# Private names, since any other dim of the panel may label populations.
LEAD, ROW, KNOT, _FIT = "_lead", "_row", "_knot", "_fit"

# A lead counts as calibrated if this many origins have reached it.
_FEWEST_ERRORS = 5
_ALL_TRIED = 10
# Windows share work within one run of a model, so as many run together as keep a chunk under this.
_RUN_BYTES = 3 * CHUNK_BYTES


@dataclass(frozen=True)
class Trials:
    """A model's forecasts from the trial origins of some windows, and the years that score them."""

    targets: Targets
    forecasts: xr.DataArray
    schedules: list[Schedule]
    knots: Knots
    training: Training

    @property
    def roles(self) -> Roles:
        return self.training.roles

    def past_errors(self) -> own_errors.Own:
        """What bounds and paths are made from, along `WINDOW`. The `rows` are the `basis`."""
        own, knots = self._own_errors(), self.knots
        by_lead = [[LEAD], [LEAD, KNOT], [LEAD]]
        inputs = [own.rows, own.untold, own.weights]
        sizes = zip(
            apply_many(basis.sizes, inputs, by_lead, batched=True, knots=knots),
            by_lead,
            strict=True,
        )
        areas = self.roles.areas(self.training.template)
        # In double precision, so that the order of the areas does not show.
        sums: list[Input] = [
            (array.sum(areas, skipna=False, dtype=np.float64), dims)
            for array, dims in (own.rows, own.known, *sizes)
        ]
        keys = population_keys(self.training.template, self.roles)
        inputs = [own.rows, own.known, own.untold, own.weights, own.level, own.stale]
        inputs += [(keys, []), *sums]
        options: dict[str, Any] = {"dtypes": [SINGLE], "batched": True, "knots": knots}
        options["from_counts"] = self.targets.from_counts is not None
        (rows,) = apply_many(basis.basis, inputs, [own.rows[1]], **options)
        return own._replace(rows=(rows, own.rows[1]))

    def _own_errors(self) -> own_errors.Own:
        age = self.roles.support
        inputs = [(self.targets.curves, (WINDOW, TARGET, age)), (self.forecasts, (_FIT, LEAD, age))]
        dims = [[LEAD, ROW, KNOT], [LEAD, ROW], [LEAD], [KNOT], [PLAUSIBLE, age], *[[age]] * 4, []]
        sizes = {ROW: ROWS, KNOT: self.knots.at.size, PLAUSIBLE: self.targets.curves.sizes[TARGET]}
        found = apply_many(
            own_errors.own_errors,
            inputs,
            [[WINDOW, *own] for own in dims],
            sizes=sizes,
            dtypes=[SINGLE] * len(dims),
            schedules=self.schedules,
            knots=self.knots,
        )
        own = own_errors.Own(*zip(found, dims, strict=True))
        if not self.targets.from_counts:
            return own
        # Smoothed targets show neither the doubt about the level nor the noise.
        (plausible, size), by_draw = self.targets.from_counts, own.level[1]
        support = self.knots.support
        level = apply(
            counts.level_errors, [(plausible, by_draw)], by_draw, batched=True, support=support
        )
        white = (size / 4, [age])
        return own._replace(level=(level, by_draw), death_size=(size, [age]), white=white)


def run_trials(
    models: Sequence[Forecaster], training: Training, spans: Sequence[Span]
) -> Iterator[list[Trials]]:
    """Each model's trials of the spans in order, a group at a time.

    A common window is fitted once, and the models share its smoothing and their targets.
    """
    template, roles = training.template, training.roles
    support = Support.of(template[roles.support].to_numpy(), is_mortality=roles.is_mortality)
    knots = Knots.of(support)
    sizes = template.data.chunksize if is_lazy(template) else template.shape
    fit_bytes = 8 * LEADS * math.prod(sizes) / sizes[template.dims.index(roles.time)]
    most_fits = max(_RUN_BYTES / fit_bytes / len(models), ROWS)
    for group in _groups(training, spans, most_fits):
        fits = _fits(group)
        observed = {span: _observed(training, span) for span in group}
        schedules = [
            _schedule(training, span, observed[span], own, fits) for span, own in group.items()
        ]
        places = [model._needs().places for model in models]
        targets = {own: targets_of(training, observed, own) for own in dict.fromkeys(places)}
        each = zip(places, _refitted(models, training, fits), strict=True)
        yield [Trials(targets[own], ahead, schedules, knots, training) for own, ahead in each]


def whole_trials(model: Forecaster, training: Training) -> Trials:
    ((trials,),) = run_trials([model], training, [training.whole])
    return trials


def _groups(
    training: Training, spans: Sequence[Span], most_fits: float
) -> Iterator[dict[Span, list[Span]]]:
    """Runs of spans, each with its trials and then itself."""
    group: dict[Span, list[Span]] = {}
    for span in spans:
        origins = [*_tried(_origins(training, span)), span.of(training.present)[-1]]
        own = {span: [Span(span.first, int(at)) for at in origins]}
        if len(_fits(group | own)) > most_fits:
            yield group
            group = {}
        group |= own
    yield group


def _fits(group: dict[Span, list[Span]]) -> list[Span]:
    return sorted({fit for fits in group.values() for fit in fits})


def _refitted(
    models: Sequence[Forecaster], training: Training, spans: list[Span]
) -> list[xr.DataArray]:
    tried = [model._for_trials() for model in models]
    try:
        results = run(tried, training, spans, LEADS)
    except FdensError as error:
        first, origin = map(shown, training.times[list(spans[0])])
        names = f"model{'s' * (len(models) > 1)} {listing(map(model_name, models))}"
        raise FdensError(
            f"Intervals and paths refit the {names} on as few as half of the "
            f"training years, from {first} to {origin} up, and that failed. {error}"
        ) from error
    dims = {WINDOW: _FIT, training.roles.time: LEAD}
    return [without_open_ex(curves).rename(dims) for curves in results]


def _origins(training: Training, span: Span) -> Steps:
    steps = training.seen(span)
    if not training.roles.is_mortality:
        # Nothing is known of the usual errors of other densities.
        least = MIN_YEARS + _FEWEST_ERRORS
        require_years(training.times[steps], training.roles, least, "an interval or a path")
    # A model fitted to under half of the years would make other errors than the final one.
    first = max(steps.size - min(ORIGINS, steps.size // 2), MIN_YEARS) - 1
    return steps[first:-1]


def _tried(origins: Steps) -> Steps:
    """Of many origins every other one is fitted, since neighbours make much the same errors."""
    return origins[::-1][:: 1 + (origins.size > _ALL_TRIED)][::-1]


def _observed(training: Training, span: Span) -> Steps:
    """The steps that score the trials, or at least enough to tell the noise."""
    return training.seen(span)[-max(_origins(training, span).size, MIN_YEARS) :]


def _schedule(
    training: Training, span: Span, observed: Steps, own: list[Span], fits: list[Span]
) -> Schedule:
    every = _origins(training, span)
    gaps = observed - every[:, None]
    longest = int((gaps == 1).any())
    if not longest and not training.roles.is_mortality:
        first, last = map(shown, training.times[[own[0].origin, observed[-1]]])
        raise FdensError(
            "Intervals and paths need errors one step ahead, and exclude_years leaves no two "
            f"consecutive steps from {first} to {last}. Exclude fewer."
        )
    while 0 < longest < LEADS and (gaps == longest + 1).sum() >= _FEWEST_ERRORS:
        longest += 1
    gaps = observed - _tried(every)[:, None]
    origins, targets = np.nonzero((gaps >= 1) & (gaps <= longest))
    years = observed - observed[-1], training.times[observed]
    positions = np.array([fits.index(fit) for fit in own])
    lags = training.lag(span), training.lag(own[-1])
    stride = every.size / len(gaps) if every.size else 1
    return Schedule(origins, targets, gaps[origins, targets], *years, positions, *lags, stride)
