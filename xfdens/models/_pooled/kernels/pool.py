"""The forecast of the pools' hazards, for many windows of one history."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels.hazards import MAX_HAZARD, to_hazards
from xfdens._panel.kernels import RADIX, Floats, close
from xfdens._panel.runner import in_threads
from xfdens._smoothing.kernels import outliers

from .along_age import local_mean, narrow
from .level import (
    MOST_PERIODS,
    RECENT_YEARS,
    Periods,
    Variances,
    age_patterns,
    periods,
    sampling_noise,
    track,
)
from .pieces import Pieces, runs_of
from .trend import LongTerm, described, fit_trend

_POOL = Variances(prior=1.0, step=1e-3, shock=1e-4)

_SHARE_YEARS = 10
_SMALLEST_SHARE = 1e-7
_SMALLEST_HAZARD = 1e-12
# An age needs this many deaths in all its years to count as much as its neighbours do.
_ENOUGH_DEATHS = 100.0


class Ending(NamedTuple):
    """The last years that some windows have in common, and with them their noise and gaps."""

    years: slice
    long_term: LongTerm | None
    # Where each of those windows starts, by its position among all the windows.
    starts: dict[int, int]

    def periods(self, pieces: Pieces) -> Periods:
        lags = np.flatnonzero(pieces.is_known[self.years][::-1])[::-1]
        return periods(tuple(lags.tolist()))


def group_by_ending(slices: Sequence[slice], long_terms: Sequence[LongTerm | None]) -> list[Ending]:
    """The distinct endings of the windows."""
    found: dict[tuple[int, int, int], Ending] = {}
    for position, (years, long_term) in enumerate(zip(slices, long_terms, strict=True)):
        first = max(years.start, years.stop - RECENT_YEARS)
        key = first, years.stop, long_term.years if long_term else 0
        ending = found.setdefault(key, Ending(slice(first, years.stop), long_term, {}))
        ending.starts[position] = years.start
    return list(found.values())


class _Pools:
    """The pools' tables in each piece, from the sums of `summed_pieces`, mended in their turn."""

    def __init__(self, sums: Floats, ages: Floats, pieces: Pieces) -> None:
        self._pieces, self.present = pieces, np.asarray(sums.any(axis=(1, 2, 3)))
        self.tables: dict[tuple[int, int], Floats] = {}
        self.weights: dict[tuple[int, int], Floats] = {}
        for run, own in zip(pieces.runs, sums[self.present].swapaxes(0, 1), strict=True):
            when = pieces.calendar(*run)
            tables, pairs = np.split(own[:, : when.years.size], [ages.size], axis=-1)
            if tables.size:
                pairs, tables = pairs.reshape(*pairs.shape[:2], 2, 2), close(tables)
                self.weights[run] = weight = outliers.together(pairs, when).weight
                tables = outliers.mended(tables, weight, ages, when.years) / RADIX
            self.tables[run] = tables
        self._hazards = {run: known_hazards(tables) for run, tables in self.tables.items()}

    def logs(self, window: slice, noise: Floats) -> Floats:
        """The log hazards of a window's years, on a line through those that are not known."""
        pieces, (*earlier, last) = self._pieces, runs_of(window)
        before = pieces.rows(window.start, last[0])

        def joined(parts: dict[tuple[int, int], Floats]) -> Floats:
            whole = np.concatenate([parts[run] for run in (*earlier, last)], axis=1)
            return np.delete(
                whole, slice(before.stop - before.start, -parts[last].shape[1]), axis=1
            )

        logs = _logs(joined(self.tables), joined(self._hazards), noise)
        is_known = pieces.is_known[window]
        if is_known.all():
            return logs
        steps, known = np.arange(is_known.size), np.flatnonzero(is_known)
        between = np.array([np.interp(steps, known, one) for one in np.eye(known.size)])
        return np.asarray(between.T @ logs)


def forecast_pools(
    sums: Floats,
    *,
    ages: Floats,
    pieces: Pieces,
    endings: Sequence[Ending],
    horizons: NDArray[np.intp],
) -> tuple[Floats, ...]:
    """From the pools' sums in each piece, their hazards.

    Returns each window's hazards at the horizons, of which 0 is its last year. Then, for each
    ending, the weights of its known years, the hazards of its periods, each age's share of deaths,
    and the `Patterns`. A pool with no population left sums to zero, and takes no part.
    """
    pools, closed, windows = len(sums), ages.size - 1, sum(len(e.starts) for e in endings)
    future = np.full((windows, pools, horizons.size, closed), np.nan)
    past = np.full((len(endings), pools, MOST_PERIODS, closed), np.nan)
    shares, signal = np.ones((2, len(endings), pools, closed))
    vectors, weights = np.zeros((*shares.shape, closed)), np.ones((*past.shape[:2], RECENT_YEARS))
    pool = _Pools(sums, ages, pieces)
    present = pool.present

    def forecast(index: int) -> None:
        ending = endings[index]
        run = ending.years.start, ending.years.stop
        recent, when = pool.tables[run], ending.periods(pieces)
        noise, own = sampling_noise(recent), _shares(recent)
        hazards, patterns = known_hazards(when.means @ recent), age_patterns(own, ages)
        past[index, present, : when.lags.size], shares[index, present] = hazards, own
        vectors[index, present], signal[index, present] = patterns
        weights[index, present, : recent.shape[1]] = pool.weights[run]

        options = own, noise, ages, horizons[-1], ending.long_term
        spans = [slice(start, ending.years.stop) for start in ending.starts.values()]
        trends = [fit_trend(pool.logs(one, noise), *options, pieces.is_known[one]) for one in spans]
        slopes = np.stack([trend.slope for trend in trends], axis=1)[:, :, None]
        as_of_today = hazards[:, None] * np.exp(slopes * when.lags[:, None])
        shape = _age_shape(as_of_today, noise, own, ages, when)
        ratios = track(as_of_today / shape[:, :, None], noise[:, None], own, patterns, when, _POOL)
        levels = (shape * ratios[:, :, -1]).swapaxes(0, 1)[:, :, None]
        for window, level, trend in zip(ending.starts, levels, trends, strict=True):
            change = np.concatenate([np.zeros_like(level), trend.change], axis=1)
            future[window, present] = level * np.exp(change[:, horizons])

    if present.any():
        list(in_threads(forecast, range(len(endings))))
    return future, weights, past, shares, vectors, signal


def chosen_trend(
    sums: Floats,
    *,
    ages: Floats,
    pieces: Pieces,
    shape: tuple[int, ...],
    long_term: LongTerm | None,
) -> tuple[Floats, ...]:
    """The `described` trend of the whole panel's pools, which have this shape."""
    pool, whole, trend = _Pools(sums, ages, pieces), slice(0, pieces.is_known.size), None
    if pool.present.any():
        recent = pool.tables[runs_of(whole)[-1]]
        noise = sampling_noise(recent)
        logs = pool.logs(whole, noise)
        trend = fit_trend(logs, _shares(recent), noise, ages, 1, long_term, pieces.is_known)
    return described(pool.present.reshape(shape), trend, ages)


def known_hazards(deaths: Floats) -> Floats:
    """Hazards, but NaN where a table has run out of survivors."""
    hazards = to_hazards(deaths)
    return np.where(hazards == MAX_HAZARD, np.nan, hazards)


def _shares(pool: Floats) -> Floats:
    shares: Floats = pool[:, -_SHARE_YEARS:, :-1].mean(axis=1)
    return shares + _SMALLEST_SHARE


def _logs(pool: Floats, hazards: Floats, noise: Floats) -> Floats:
    if (unknown := np.isnan(hazards)).any():
        hazards = np.where(unknown, to_hazards(pool.mean(axis=1, keepdims=True)), hazards)
    # Half a death keeps zeros finite, and all but removes the bias of a small count's log.
    return np.log(hazards + (noise[:, None, None] / 2 + _SMALLEST_HAZARD))


def _age_shape(
    hazards: Floats, noise: Floats, shares: Floats, ages: Floats, when: Periods
) -> Floats:
    """The mean over the periods of (pool, window, period, age), smoothed where deaths were few."""
    years, noise = when.lengths @ np.isfinite(hazards[:, :1]), noise[:, None, None]
    mean = when.lengths @ np.nan_to_num(hazards) / np.maximum(years, 1)
    widths, weights = np.diff(ages), years[:, 0] + _SMALLEST_SHARE
    smooth = widths * local_mean(mean / widths, narrow(ages), weights)
    # Half a death in all the years is the least that a run of zeros can be taken for.
    smooth = np.maximum(smooth, noise / (2 * when.lengths.sum()))
    evidence = years * local_mean(shares[:, None], narrow(ages), weights) + _SMALLEST_SHARE
    trust = evidence / (evidence + _ENOUGH_DEATHS * noise)
    shape = trust * mean + (1 - trust) * smooth + _SMALLEST_HAZARD
    return np.where(years > 0, shape, MAX_HAZARD)
