"""From a population's counts to its death rates at every age, fitted and forecast."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import kannisto
from xfdens._lifetable.kernels.hazards import group_widths
from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.count_faults import is_known
from xfdens.models._actuarial.kernels import trends
from xfdens.models._actuarial.kernels.fit import Fit, Predictor, fit
from xfdens.models._actuarial.kernels.sparse import rough_rates
from xfdens.models._kernels.restraint import JUDGED_YEARS, excess_gain, restrained

Mask = NDArray[np.bool_]

# This many of the oldest and of the youngest cohorts are seen too briefly to be given weight.
_CLIPPED_COHORTS = 3
# The years that set a young age's ratio to the fitted ones.
_RECENT_YEARS = 5
# The oldest fitted years of age, through which Kannisto's logistic is drawn.
_KANNISTO_SPAN = 10
# The Human Mortality Database stops trusting raw rates at this age, or under this many deaths.
_THIN_AGE, _THIN_DEATHS = 95, 100
# One year of age holds about as many people as the one before it, or fewer. An open group holds
# six times as many at 85, and about twice as many at 100.
_OPEN_GROUP_SIZE = 1.5
# How far the yearly changes of a model without an age effect may be from its ages' past paces,
# as a root mean square. M7's sound forecasts for Australia and England are up to 0.006 away.
_LARGEST_DEPARTURE = 0.0075


class Setting(NamedTuple):
    """What is the same for every population."""

    predictor: Predictor
    ages: Floats
    middles: Floats
    # The age groups to fit. With `may_thin`, the oldest go if they have next to no deaths.
    chosen: Mask
    may_thin: bool
    # The limit under which a hidden count lies.
    below: int
    # The shortest time from the first year with data to the last, both counted.
    fewest_years: int
    restrain: bool


class Projection(NamedTuple):
    fit: Fit
    # The cells that had weight.
    weighted: Mask
    # By (year, age), for the counts' years and the ones after.
    rates: Floats
    is_restrained: bool


class _Draft(NamedTuple):
    """A projection before its restraint. It reaches `JUDGED_YEARS` past its `last` fitted year."""

    standard: Projection
    last: int
    length: int
    # What the steady trend would take from a cohort model's predictor, and the rates under a share.
    detour: Floats
    steadied: Callable[[float], Floats]


def project(
    populations: Iterable[tuple[Floats, Floats, Mask, Setting]], setting: Setting, h: int
) -> list[Projection | None]:
    """Fit each one's deaths, exposure and hidden cells, and continue them for `h` years.

    One with too little data gives None. They are restrained together, which costs no more than one.
    """
    drafts = [_draft(*population, h) for population in populations]
    known = [draft for draft in drafts if draft is not None]
    rates = [draft.standard.rates for draft in known]
    if setting.restrain and known:
        if setting.predictor.cohort_degree is not None:
            doubts = zip(known, _doubts(known, setting), strict=True)
            rates = [one.steadied(doubt) if doubt else one.standard.rates for one, doubt in doubts]
        rates = _damped(rates, [draft.last for draft in known], setting.ages)
    finished = map(_finished, known, rates)
    return [draft and next(finished) for draft in drafts]


def _finished(draft: _Draft, rates: Floats) -> Projection:
    is_restrained = not np.array_equal(rates, draft.standard.rates)
    return draft.standard._replace(rates=rates[: draft.length], is_restrained=is_restrained)


def _draft(
    deaths: Floats, exposure: Floats, hidden: Mask, setting: Setting, h: int
) -> _Draft | None:
    predictor, middles = setting.predictor, setting.middles
    known = is_known(deaths, exposure, hidden)
    exposure, hidden = np.where(known, exposure, 0), hidden & known
    deaths = np.where(known & ~hidden, deaths, 0)
    weighted = _weighted(known, deaths, exposure, setting)
    ages, years = np.asarray(weighted.any(axis=0)), np.flatnonzero(weighted.any(axis=1))
    if ages.sum() < predictor.fewest_ages or years.size < 2:
        return None
    rough, deaths = rough_rates(deaths, exposure, hidden, middles, setting.below)
    cells = (array[:, ages] for array in (deaths, exposure * weighted, rough))
    found = fit(predictor, *cells, middles=middles[ages])
    length, last, far = len(deaths) + h, years[-1], years[-1] + JUDGED_YEARS

    def at_every_age(path: Floats) -> Floats:
        rates = np.empty((len(path), middles.size))
        rates[:, ages] = predictor.family.rates(path)
        _extend_down(rates, ages, years[-_RECENT_YEARS:], deaths, exposure, rough)
        _extend_up(rates, np.flatnonzero(ages), middles)
        return rates

    path = trends.standard(found, years, max(length, far + 1), middles[ages])
    detour = np.zeros_like(path)
    if setting.restrain and found.cohorts.size:
        detour = path - trends.steady(path, found, years, middles[ages])
    standard = Projection(found, weighted, at_every_age(path), False)
    return _Draft(standard, last, length, detour[far], lambda by: at_every_age(path - by * detour))


def from_observed(projection: Projection, deaths: Floats, exposure: Floats) -> Floats:
    """The rates, moved at each age so that they pass through the last year's observed ones."""
    last = np.flatnonzero(projection.weighted.any(axis=1))[-1]
    deaths, expected = deaths[last], exposure[last] * projection.rates[last]
    # With under one death expected, the observed rate is either zero or several times too high.
    is_telling = (expected >= 1) & ~np.isnan(deaths)
    ratios = np.divide(deaths, expected, out=np.ones(deaths.size), where=is_telling)
    return np.asarray(projection.rates * np.where(ratios > 0, ratios, 1 / (1 + expected)))


def _doubts(drafts: Sequence[_Draft], setting: Setting) -> Floats:
    """The steady trend's share in a cohort model's forecast. It grows from 0 with no step.

    It is 1 where the standard trend's gain is a year outside the plausible ones. Without an age
    effect, the cohort effect also takes up the curve of age, and the forecast moves that curve
    along the ages. Life expectancy may not show it, so there the `detour` itself is judged too.
    """
    ends = np.stack([one.standard.rates[[one.last, one.last + JUDGED_YEARS]] for one in drafts], 1)
    start, far = np.log(ends * group_widths(setting.ages))
    departure = np.sqrt([np.mean(one.detour**2) for one in drafts]) / JUDGED_YEARS
    departure = (not setting.predictor.has_level) * departure / _LARGEST_DEPARTURE - 1
    return np.minimum(np.maximum(np.abs(excess_gain(start, far, setting.ages)), departure), 1)


def _damped(rates: Sequence[Floats], lasts: Sequence[int], ages: Floats) -> list[Floats]:
    """Each one's rates, restrained after its last year with data."""
    later = [own[last:] for own, last in zip(rates, lasts, strict=True)]
    steps = np.arange(max(map(len, later)))
    logs = np.log([own.take(steps, axis=0, mode="clip") for own in later] * group_widths(ages))
    moves = restrained(logs[:, 1:], logs[:, 0], logs[:, JUDGED_YEARS], ages) - logs[:, 1:]
    return [
        np.vstack([own[: last + 1], own[last + 1 :] * np.exp(move[: len(own) - last - 1])])
        for own, last, move in zip(rates, lasts, moves, strict=True)
    ]


def _weighted(known: Mask, deaths: Floats, exposure: Floats, setting: Setting) -> Mask:
    """The known cells at the chosen ages, less those of cohorts, years and ages seen too little."""
    cells = known & setting.chosen
    # An open group's deaths are at no one age or cohort. Only a loading of its own can fit them.
    if setting.predictor.loadings is not None and _ends_open(exposure, setting.middles):
        cells[:, -1] = False
    seen = np.flatnonzero(cells.any(axis=1))
    if seen.size == 0 or seen[-1] - seen[0] + 1 < setting.fewest_years:
        return np.zeros_like(cells)
    if setting.may_thin:
        is_thin = (setting.middles > _THIN_AGE) & (deaths.sum(axis=0) < _THIN_DEATHS)
        cells &= ~np.logical_or.accumulate(is_thin)
    if setting.predictor.cohort_degree is not None and cells.any():
        born = np.subtract.outer(np.arange(len(cells)), setting.middles)
        first, last = born[cells].min() + _CLIPPED_COHORTS, born[cells].max() - _CLIPPED_COHORTS
        cells &= (first <= born) & (born <= last)
    cells &= cells.sum(axis=0) > 1
    cells &= cells.sum(axis=1, keepdims=True) > setting.predictor.n_indexes
    return cells


def _ends_open(exposure: Floats, middles: Floats) -> bool:
    """Whether the last age holds all older people too, unlike in counts that were cut at an age."""
    before, last = exposure[:, -2:].sum(axis=0)
    return bool(middles[-1] - middles[-2] > 1 or last > _OPEN_GROUP_SIZE * before)


def _extend_down(
    rates: Floats,
    fitted: Mask,
    recent: NDArray[np.intp],
    deaths: Floats,
    exposure: Floats,
    rough: Floats,
) -> None:
    """Give each age below a fitted one its recent ratio to the nearest of those."""
    places = np.flatnonzero(fitted)
    younger = np.flatnonzero(~fitted[: places[-1]])
    followed = rates[:, places[np.searchsorted(places, younger)]]
    past, cells = followed[recent], np.ix_(recent, younger)
    # One more death at the rough rate keeps an age without any from a rate of zero.
    ratios = deaths[cells].sum(axis=0) + 1
    ratios /= (exposure[cells] * past).sum(axis=0) + (past / rough[cells]).mean(axis=0)
    rates[:, younger] = followed * ratios


def _extend_up(rates: Floats, fitted: NDArray[np.intp], middles: Floats) -> None:
    """Continue each year's oldest fitted ages by Kannisto's logistic."""
    count = max(np.sum(middles[fitted] > middles[fitted[-1]] - _KANNISTO_SPAN), 3)
    oldest, older = fitted[-count:], slice(fitted[-1] + 1, None)
    law = kannisto.fit_rates(rates[:, oldest], np.ones(count), middles[oldest])
    rates[:, older] = law.rates(middles[older])
