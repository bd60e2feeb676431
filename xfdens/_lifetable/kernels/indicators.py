"""Summaries of the age at death. Arrays end in age; `male` and `open_ex` are as in `lifetable`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xfdens._lifetable.kernels import groups, tail
from xfdens._lifetable.kernels.hazards import survivors
from xfdens._panel.batches import in_batches
from xfdens._panel.kernels import Floats, dot, parabola_top, picked

# The peak of deaths in infancy is not the mode that is meant.
_YOUNGEST_MODE = 10
# Curves worked on at once, so that the many temporaries stay small beside a chunk.
_BATCH = 1024


class _Lives(NamedTuple):
    """A table of radix 1 whose open group is spread over single years of age.

    The few who outlive those form a last group, whose lives are exponential.
    """

    ages: Floats
    deaths: Floats
    alive: Floats
    ax: Floats

    @property
    def lengths(self) -> Floats:
        """The years lived from the first age by those who die in each group."""
        return np.asarray(self.ages - self.ages[0] + self.ax)


def counts_gini(deaths: Floats) -> Floats:
    """The ordinary Gini coefficient of the counts, whatever their ages."""
    n = deaths.shape[-1]
    ranks = 2.0 * np.arange(1, n + 1) - n - 1
    return np.asarray(dot(np.sort(deaths, axis=-1), ranks) / (n * deaths.sum(axis=-1)))


def lifetable_gini(deaths: Floats, male: Floats, open_ex: Floats, *, ages: Floats) -> Floats:
    """The Gini coefficient of the years lived from the first age."""
    return _of_lives(lambda lives: (_gini(lives),), deaths, male, open_ex, ages=ages)[0]


def summaries(deaths: Floats, male: Floats, open_ex: Floats, *, ages: Floats) -> tuple[Floats, ...]:
    """Mean, median, mode, standard deviation, interquartile range, Gini, Drewnowski, e-dagger."""
    return _of_lives(_summaries, deaths, male, open_ex, ages=ages)


def quantiles(deaths: Floats, male: Floats, open_ex: Floats, *, ages: Floats, q: Floats) -> Floats:
    """The age by which each share `q` has died. Nobody is sure to die by any finite age."""

    def of_lives(lives: _Lives) -> tuple[Floats, ...]:
        first = lives.ages[(lives.deaths > 0).argmax(axis=-1)] + 0 * lives.alive[..., 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            return tuple(_age_outlived_by(lives, 1 - share) if share else first for share in q)

    return np.stack(_of_lives(of_lives, deaths, male, open_ex, ages=ages), axis=-1)


def shares_up_to(
    deaths: Floats, male: Floats, open_ex: Floats, at: Floats, *, ages: Floats
) -> Floats:
    """The share that has died by each age along the last axis of `at`."""
    lives = _lives(deaths, male, open_ex, ages)
    group = np.maximum(np.searchsorted(lives.ages, at, side="right") - 1, 0)
    years, widths = np.maximum(at - lives.ages[group], 0), np.append(np.diff(lives.ages), np.inf)
    is_last = group == lives.ages.size - 1
    with np.errstate(invalid="ignore"):
        part = np.where(is_last, -np.expm1(-years / lives.ax[..., -1:]), years / widths[group])
    alive, dying = (picked(values, group) for values in (lives.alive, lives.deaths))
    return np.clip(lives.alive[..., :1] - alive + part * dying, 0, 1)


def _of_lives(
    summarise: Callable[[_Lives], tuple[Floats, ...]], *table: Floats, ages: Floats
) -> tuple[Floats, ...]:
    def of_batch(deaths: Floats, male: Floats, open_ex: Floats) -> tuple[Floats, ...]:
        return summarise(_lives(deaths, male, open_ex, ages))

    return tuple(in_batches(of_batch, [1, 0, 0], _BATCH, *table))


def _summaries(lives: _Lives) -> tuple[Floats, ...]:
    lengths = lives.lengths
    expectancy = dot(lives.deaths, lengths)
    variance = dot(lives.deaths, (lengths - expectancy[..., None]) ** 2)
    variance = variance + lives.deaths[..., -1] * lives.ax[..., -1] ** 2
    gini = _gini(lives)
    return (
        lives.ages[0] + expectancy,
        _age_outlived_by(lives, 0.5),
        _mode(lives),
        np.sqrt(variance),
        _age_outlived_by(lives, 0.25) - _age_outlived_by(lives, 0.75),
        gini,
        1 - gini,
        _years_lost(lives),
    )


def _lives(deaths: Floats, male: Floats, open_ex: Floats, ages: Floats) -> _Lives:
    rates = tail.rates(deaths, ages, open_ex)
    ages, deaths, closed_ax = groups.finest(deaths, male, ages)
    top = ages.size - 1
    all_ages = np.append(ages[:-1], ages[-1] + np.arange(rates.shape[-1]))
    shares = np.empty((*deaths.shape[:-1], all_ages.size))
    shares[..., : top + 1] = deaths / deaths.sum(axis=-1, keepdims=True)
    surviving = tail.yearly_survival(rates[..., :-1])
    shares[..., top + 1 :] = shares[..., top, None] * np.cumprod(surviving, axis=-1)
    shares[..., top:-1] *= 1 - surviving
    ax = np.full_like(shares, 0.5)
    ax[..., :top] = closed_ax
    ax[..., -1] = 1 / rates[..., -1]
    return _Lives(all_ages, shares, survivors(shares), ax)


def _gini(lives: _Lives) -> Floats:
    lived = lives.deaths * lives.lengths
    # A life adds its length against each shorter one, and takes it off against each longer one.
    half_gap = dot(lived, 1 - 2 * lives.alive + lives.deaths)
    within_last = lives.deaths[..., -1] ** 2 * lives.ax[..., -1] / 2
    return np.asarray((half_gap + within_last) / lived.sum(axis=-1))


def _age_outlived_by(lives: _Lives, share: float) -> Floats:
    group = np.maximum((lives.alive > share).sum(axis=-1, keepdims=True) - 1, 0)
    alive, widths = picked(lives.alive, group), np.append(np.diff(lives.ages), 0)
    linear = widths[group] * (alive - share) / picked(lives.deaths, group)
    exponential = lives.ax[..., -1:] * np.log(alive / share)
    return np.asarray(lives.ages[group] + np.where(widths[group] > 0, linear, exponential))[..., 0]


def _mode(lives: _Lives) -> Floats:
    """The top of the parabola through the fullest group and its neighbours."""
    first = min(int(np.searchsorted(lives.ages, _YOUNGEST_MODE)), lives.ages.size - 2)
    bounds = lives.ages[first:]
    centres = (bounds[:-1] + bounds[1:]) / 2
    density = lives.deaths[..., first:-1] / np.diff(bounds)
    peak = density.argmax(axis=-1, keepdims=True)
    top = np.clip(parabola_top(density, centres, peak), bounds[peak], bounds[peak + 1])
    # At either end of the ages there is no parabola, and the mode is the group's lower bound.
    mode = np.where(np.isnan(top), bounds[peak], top)
    return np.where(picked(density, peak) > 0, mode, np.nan)[..., 0]


def _years_lost(lives: _Lives) -> Floats:
    """The life expectancy that is left at the moment of death, averaged over deaths."""
    widths = np.diff(lives.ages)
    lived = lives.ax * lives.deaths
    lived[..., :-1] += widths * lives.alive[..., 1:]
    ex = np.divide(survivors(lived), lives.alive, out=lived, where=lives.alive != 0)
    ex[..., :-1] += np.diff(ex, axis=-1) * lives.ax[..., :-1] / widths
    return dot(lives.deaths, ex)
