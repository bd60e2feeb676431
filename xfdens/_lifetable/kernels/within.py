"""When deaths fall within the closed groups that are wider than a year. Arrays end in age.

An adult group's hazard rises as a Gompertz curve, at the slope between the groups on either side.
A group that starts in early childhood follows a standard pattern, in which infants die most.
`hazards` are `-log(1 - q)` of every closed group.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats, Positions

# From this age on, mortality no longer falls steeply with age.
_PAST_INFANCY = 5
# Andreev and Kingkade's years lived by infants who die, at low mortality.
_INFANT_LIFE = 0.14
# Adults' log hazards rise by about 0.09 a year. Outside the bounds lies noise, or the hump of
# accidents among the young.
_TYPICAL_SLOPE, _SLOPES = 0.09, (1e-9, 0.15)
# Such hazards leave everybody and nobody alive, and keep logarithms and quotients finite.
_HAZARDS = (1e-200, 30.0)
# A pass gains a digit or two, and less than that only where few survive the group.
_MOST_PASSES, _TOLERANCE = 60, 1e-9
# Curves worked on at once, so that the temporaries stay in the processor's cache.
_BATCH = 1024


class _Adults(NamedTuple):
    """The wide groups past infancy, the groups that tell their slopes, and a rule of quadrature."""

    wide: Positions
    below: Positions
    above: Positions
    points: Floats
    weights: Floats


def is_wide(ages: Floats) -> NDArray[np.bool_]:
    """Which closed groups hold more than a year of age."""
    return np.diff(ages) > 1


def years_lived(hazards: Floats, ages: Floats) -> Floats:
    """`ax` of each closed group. It is half the width in those that are not wide."""
    # Age is the slowest axis in memory, since NumPy is slow along a short last one.
    flat = np.moveaxis(hazards, -1, 0).reshape(ages.size - 1, -1)
    ax = np.empty(flat.shape)
    for part in _parts(flat):
        ax[:, part] = _years_lived(np.clip(flat[:, part], *_HAZARDS, order="C"), ages)
    return np.moveaxis(ax.reshape(len(ax), *hazards.shape[:-1]), 0, -1)


def hazards_from(rates: Floats, known: Floats, ages: Floats) -> Floats:
    """The hazards that have these central death rates, if deaths fall as `years_lived` says.

    Those of the groups that are not wide are taken from `known`.
    """
    widths, wide = np.diff(ages)[:, None], is_wide(ages)[:, None]
    wanted, known = (values.reshape(-1, widths.size).T for values in (rates, known))
    wanted = np.clip(np.where(wide, wanted * widths, known), *_HAZARDS, order="C")
    found = np.empty_like(wanted)
    for part in _parts(wanted):
        found[:, part] = _solved(wanted[:, part], ages)
    return np.where(rates == 0, 0, found.T.reshape(rates.shape))


def centres(ages: Floats) -> Floats:
    """The age in each closed group at which a rising hazard has its mean over the group."""
    widths = np.diff(ages)
    rise = _TYPICAL_SLOPE * widths
    later = np.log(np.expm1(rise) / rise) / _TYPICAL_SLOPE
    return ages[:-1] + np.where(is_wide(ages), later, widths / 2)


def standard(ages: Floats) -> Floats:
    """Hazards with the three parts of Heligman and Pollard's law, at round modern values."""
    childhood = np.where(ages == 0, 5e-3, 4e-4 / np.maximum(ages, 1) ** 0.7)
    accidents = 4e-4 * np.exp(-12 * np.log((ages + 0.5) / 23) ** 2)
    return np.asarray(childhood + accidents + 1 / (1 + np.exp(-0.1 * (ages - 107))))


def _parts(values: Floats) -> list[slice]:
    return [slice(first, first + _BATCH) for first in range(0, values.shape[1], _BATCH)]


def _solved(wanted: Floats, ages: Floats) -> Floats:
    """The hazards (age, curve) whose rates, times their groups' widths, are these."""
    widths, wide = np.diff(ages)[:, None], is_wide(ages)[:, None]
    found, old, moving = wanted.copy(), wanted, np.arange(wanted.shape[1])
    # Each curve stops for itself, so that it gets the same bits in any chunk.
    for _ in range(_MOST_PASSES):
        lived = _years_lived(old, ages) / widths + 1 / np.expm1(old)
        new = np.clip(wanted * np.where(wide, old * lived, 1), *_HAZARDS)
        is_moving = (np.abs(new - old) > _TOLERANCE * old).any(axis=0)
        found[:, moving] = new
        if not is_moving.any():
            break
        old, wanted, moving = (a.compress(is_moving, axis=-1) for a in (new, wanted, moving))
    return found


def _years_lived(hazards: Floats, ages: Floats) -> Floats:
    """As `years_lived`, for bounded hazards that are (age, curve)."""
    widths, adults = np.diff(ages), _adults(tuple(ages.tolist()))
    ax = np.empty_like(hazards)
    ax[:] = widths[:, None] / 2
    for group in np.flatnonzero(is_wide(ages) & (ages[:-1] < _PAST_INFANCY)):
        ax[group] = _of_children(hazards[group], ages[group], widths[group])
    own, rise = -hazards[adults.wide], _slopes(hazards, ages, adults) * widths[adults.wide, None]
    scale, dead, scratch = own / np.expm1(rise), np.zeros_like(own), np.empty_like(own)
    for point, weight in zip(adults.points, adults.weights, strict=True):
        # The share that has died by this point, negated. It is in place for the sake of paths.
        np.expm1(np.multiply(rise, point, out=scratch), out=scratch)
        np.expm1(np.multiply(scratch, scale, out=scratch), out=scratch)
        dead += np.multiply(scratch, weight, out=scratch)
    ax[adults.wide] = widths[adults.wide, None] * (1 - dead / np.expm1(own))
    return ax


def _slopes(hazards: Floats, ages: Floats, adults: _Adults) -> Floats:
    """The yearly rise of the log hazard in each wide group. It is typical beside an empty one."""
    logs, places = np.log(hazards / np.diff(ages)[:, None]), centres(ages)
    apart = (places[adults.above] - places[adults.below])[:, None]
    slopes = (logs[adults.above] - logs[adults.below]) / np.where(apart > 0, apart, 1)
    is_empty = hazards < 2 * _HAZARDS[0]
    slopes[is_empty[adults.above] | is_empty[adults.below] | (apart == 0)] = _TYPICAL_SLOPE
    return np.asarray(np.clip(slopes, *_SLOPES, out=slopes))


def _of_children(hazards: Floats, start: float, width: float) -> Floats:
    edges = np.linspace(0, width, math.ceil(width) + 1)
    shares = np.cumsum(standard(np.floor(start + edges[:-1])))
    times = (edges[1:] + edges[:-1]) / 2
    times[0] = _INFANT_LIFE if start == 0 else times[0]
    # Whoever is still alive after one year of age dies no sooner than in the next.
    dead = np.zeros_like(hazards)
    for share, step in zip(shares[:-1] / shares[-1], np.diff(times), strict=True):
        dead += step * np.expm1(-share * hazards)
    return np.asarray(times[-1] - dead / np.expm1(-hazards))


@functools.lru_cache(maxsize=8)
def _adults(bounds: tuple[float, ...]) -> _Adults:
    ages = np.array(bounds)
    first = int(np.searchsorted(ages, _PAST_INFANCY))
    wide = first + np.flatnonzero(is_wide(ages)[first:])
    # Three points give five years' `ax` to 0.001 up to a death rate of 0.7.
    count = 2 + math.ceil(np.diff(ages)[wide].max(initial=1) / 5)
    points, weights = np.polynomial.legendre.leggauss(count)
    below, above = np.maximum(wide - 1, first), np.minimum(wide + 1, ages.size - 2)
    return _Adults(wide, below, above, (points + 1) / 2, weights / 2)
