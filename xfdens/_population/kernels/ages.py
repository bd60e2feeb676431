"""People, deaths and births by single years of age. Arrays end in age."""

import numpy as np

from xfdens._lifetable.kernels import within
from xfdens._lifetable.kernels.hazards import group_widths
from xfdens._panel.kernels import Floats

# Where a spline dips to nothing, an age keeps this share of its group's mean.
_LEAST_SHARE = 0.01
_TINY = 1e-12


def shared_out(counts: Floats, weights: Floats, starts: Floats) -> Floats:
    """Each group's count, divided among its single ages by their positive weights."""
    firsts = (starts - starts[0]).astype(np.intp)
    scale = counts / np.add.reduceat(weights, firsts, axis=-1)
    return np.asarray(weights * np.repeat(scale, np.diff([*firsts, weights.shape[-1]]), axis=-1))


def single_people(people: Floats, *, ages: Floats) -> Floats:
    """The closed groups by single ages, and the open group as it is."""
    return np.concatenate([_split(people[..., :-1], ages), people[..., -1:]], axis=-1)


def single_deaths(deaths: Floats, people: Floats, *, ages: Floats) -> Floats:
    """Deaths in groups, shared out as the usual rates would among `people` by single ages."""
    if deaths.shape[-1] == people.shape[-1]:
        return deaths
    usual = within.standard(np.arange(ages[-1] + 1))
    return shared_out(deaths, (people + _TINY) * usual, ages)


def single_rates(rates: Floats, ages: Floats) -> Floats:
    """Birth rates by single ages, with the same total."""
    widths = group_widths(ages)
    return rates if (widths == 1).all() else _split(rates * widths, mothers_bounds(ages))


def mothers_bounds(ages: Floats) -> Floats:
    return np.append(ages, ages[-1] + group_widths(ages)[-1])


def _split(counts: Floats, bounds: Floats) -> Floats:
    """Single ages, from a cubic spline through the running sum of groups between these bounds."""
    widths = np.diff(bounds).astype(np.intp)
    if (widths == 1).all():
        return counts
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(bounds, np.tri(bounds.size, widths.size, -1))
    smooth = counts @ np.diff(spline(np.arange(bounds[0], bounds[-1] + 1)), axis=0).T
    least = _LEAST_SHARE * np.repeat(counts / widths, widths, axis=-1) + _TINY
    return shared_out(counts, np.maximum(smooth, least), bounds[:-1])
