"""When deaths fall within the closed groups that are wider than a year. Arrays end in age.

An adult group's hazard rises as a Gompertz curve, at the slope between the groups on either side.
A group that starts in early childhood follows a standard pattern, in which infants die most.
`hazards` are `-log(1 - q)` of every closed group.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import WIDTH, Floats
from xfdens._panel.kernels.compiling import loaded

# From this age on, mortality no longer falls steeply with age.
_PAST_INFANCY = 5
# Andreev and Kingkade's years lived by infants who die, at low mortality.
_INFANT_LIFE = 0.14
# Adults' log hazards rise by about this much a year.
_TYPICAL_SLOPE = 0.09


def is_wide(ages: Floats) -> NDArray[np.bool_]:
    """Which closed groups hold more than a year of age."""
    return np.diff(ages) > 1


def years_lived(hazards: Floats, ages: Floats) -> Floats:
    """`ax` of each closed group. It is half the width in those that are not wide."""
    return _filled_in(hazards, ages, solving=False)


def hazards_from(rates: Floats, known: Floats, ages: Floats) -> Floats:
    """The hazards that have these central death rates, if deaths fall as `years_lived` says.

    Those of the groups that are not wide are taken from `known`.
    """
    wanted = np.where(is_wide(ages), rates * np.diff(ages), known)
    return np.where(rates == 0, 0, _filled_in(wanted, ages, solving=True))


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


def _filled_in(values: Floats, ages: Floats, *, solving: bool) -> Floats:
    flat = values.reshape(-1, ages.size - 1)
    curves = np.ones((-(-len(flat) // WIDTH), flat.shape[1], WIDTH))
    whole, left = divmod(len(flat), WIDTH)
    by_curve = curves.swapaxes(1, 2)
    by_curve[:whole] = flat[: whole * WIDTH].reshape(by_curve[:whole].shape)
    by_curve[whole:, :left] = flat[whole * WIDTH :]
    kernel = loaded(f"{__name__}.lives", "fill_in", "the life tables of age groups")
    scratch = np.empty((4, *curves.shape[1:]))
    kernel(curves, *_groups(tuple(ages.tolist())), _TYPICAL_SLOPE, solving, scratch)
    return by_curve.reshape(-1, flat.shape[1])[: len(flat)].reshape(values.shape)


@functools.lru_cache(maxsize=8)
def _groups(bounds: tuple[float, ...]) -> tuple[Floats, Floats]:
    """What `lives` needs of each group, and its rule (point, 2) of shares and the years they last.

    That is its width, the time of its last death, the groups below and above that tell its
    slope, and how far apart those are. A child's group has none, which -1 stands for.
    """
    ages = np.array(bounds)
    widths, places, first = np.diff(ages), centres(ages), int(np.searchsorted(ages, _PAST_INFANCY))
    # Three points give five years' `ax` to 0.001 up to a death rate of 0.7.
    count = 2 + math.ceil(widths[first:].max(initial=1) / 5)
    points, weights = np.polynomial.legendre.leggauss(count)
    groups = np.zeros((widths.size, 5))
    rules = np.zeros((widths.size, max(count, math.ceil(widths[:first].max(initial=0))), 2))
    for group, width in enumerate(widths):
        if group >= first:
            below, above = max(group - 1, first), min(group + 1, widths.size - 1)
            groups[group] = width, width, below, above, places[above] - places[below]
            rules[group, :count] = np.transpose([(points + 1) / 2, width * weights / 2])
            continue
        edges = np.linspace(0, width, math.ceil(width) + 1)
        shares = np.cumsum(standard(np.floor(ages[group] + edges[:-1])))
        times = (edges[1:] + edges[:-1]) / 2
        times[0] = _INFANT_LIFE if ages[group] == 0 else times[0]
        groups[group] = width, times[-1], -1, -1, 0
        # Whoever is still alive after one year of age dies no sooner than in the next.
        rules[group, : times.size - 1] = np.transpose([shares[:-1] / shares[-1], np.diff(times)])
    return groups, rules
