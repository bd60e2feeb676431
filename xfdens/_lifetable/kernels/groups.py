"""From narrow age groups to wide ones, and back. Arrays end in age."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import lifetable, tail, within
from xfdens._lifetable.kernels.hazards import deaths_from, to_deaths, to_hazards
from xfdens._panel.kernels import RADIX, Floats, Positions

# The open age of the Human Mortality Database, to which open groups are spread by default.
TOP_AGE = 110
# Each pass brings the smooth curve's sums over the groups several times nearer to the data.
_PASSES = 4
# A spline through narrower groups follows their noise, and swings wildly in a wide one beside them.
_LEAST_BLOCK = 4
# A group's hazard pulls its neighbours' shapes by at most this, in logs: beyond it lies noise.
_LARGEST_STEP = 1.0


def folded(
    deaths: Floats, male: Floats, open_ex: Floats, *, ages: Floats, starts: Sequence[int]
) -> tuple[Floats, Floats]:
    """The deaths in the groups at the positions `starts`, and the last one's life expectancy."""
    sums = np.add.reduceat(deaths, starts, axis=-1)
    if len(starts) == ages.size - starts[0]:
        return sums, np.broadcast_to(open_ex, sums.shape[:-1]).astype(np.float64)
    lives = lifetable.period_expectancy(deaths, male, open_ex, ages=ages, starts=starts[-1:])
    # A group that nobody reaches has no life expectancy of its own.
    return sums, np.where(sums[..., -1] > 0, lives[..., 0], np.nan)


def split(deaths: Floats, open_ex: Floats, *, ages: Floats, top: int) -> tuple[Floats, Floats]:
    """Deaths by single ages up to the open age `top`, and the life expectancy there."""
    rates, years = tail.rates(deaths, ages, open_ex), top - int(ages[-1])
    rates = rates[..., np.minimum(np.arange(years + rates.shape[-1]), rates.shape[-1] - 1)]
    oldest = deaths_from(1 - tail.yearly_survival(rates[..., :years])) * (deaths[..., -1:] / RADIX)
    single = np.concatenate([by_single_ages(deaths, ages)[..., :-1], oldest], axis=-1)
    return single, tail.expectancy(rates[..., years:])


def spread(deaths: Floats, ages: Floats) -> tuple[Floats, Floats, Positions]:
    """Wide groups' deaths by single ages, those ages, and where each group starts among them."""
    if not within.is_wide(ages).any() or (ages % 1).any():
        return deaths, ages, np.arange(ages.size)
    top = max(TOP_AGE, int(ages[-1]))
    single, _ = split(deaths, np.array(np.nan), ages=ages.astype(np.float64), top=top)
    return single, np.arange(ages[0], top + 1), (ages - ages[0]).astype(np.intp)


def by_single_ages(deaths: Floats, ages: Floats) -> Floats:
    """The deaths with each closed group split into single ages, and the open group as it is."""
    if np.all(np.diff(ages) == 1):
        return deaths
    return np.concatenate([_closed(deaths, ages), deaths[..., -1:]], axis=-1)


def finest(deaths: Floats, male: Floats, ages: Floats) -> tuple[Floats, Floats, Floats]:
    """The ages, deaths and closed `ax` by single ages if possible, at the same life expectancy."""
    ax = lifetable.closed_ax(deaths, ages, male)
    if not within.is_wide(ages).any() or (ages % 1).any():
        return ages, deaths, ax
    single, parts = np.arange(ages[0], ages[-1] + 1), by_single_ages(deaths, ages)
    own, widths = lifetable.closed_ax(parts, single, male), np.diff(ages).astype(int)
    lived = np.add.reduceat(parts[..., :-1] * (single[:-1] + own), np.cumsum(widths) - widths, -1)
    mean = lived / np.where(deaths[..., :-1] > 0, deaths[..., :-1], np.inf)
    short = np.where(deaths[..., :-1] > 0, ages[:-1] + ax - mean, 0)
    return single, parts, own + np.repeat(short, widths, axis=-1)


def _closed(deaths: Floats, ages: Floats) -> Floats:
    """The closed groups' deaths by single ages."""
    widths = np.diff(ages).astype(int)
    starts, own = np.cumsum(widths) - widths, to_hazards(deaths)
    hazards = _shape(own, ages)
    hazards *= np.repeat(own / np.add.reduceat(hazards, starts, axis=-1), widths, axis=-1)
    # Each group starts afresh, so that its shares are sound even where few survive to it.
    shares = [to_deaths(part)[..., :-1] for part in np.split(hazards, starts[1:], axis=-1)]
    totals = np.stack([part.sum(axis=-1) for part in shares], axis=-1)
    scale = deaths[..., :-1] / np.where(totals > 0, totals, 1)
    return np.concatenate(shares, axis=-1) * np.repeat(scale, widths, axis=-1)


def _shape(hazards: Floats, ages: Floats) -> Floats:
    """Smooth hazards by single ages, whose sums rise and fall as the groups' do."""
    single, firsts = np.arange(ages[0], ages[-1]), _blocks(ages)
    bounds, hazards = np.append(ages[firsts], ages[-1]), np.add.reduceat(hazards, firsts, axis=-1)
    starts, standard = (bounds[:-1] - ages[0]).astype(int), within.standard(single)
    usual = np.add.reduceat(standard, starts)
    wanted = _steadied(np.log(np.maximum(hazards, 1e-300) / usual), hazards > 0)
    knots, spline = wanted, _spline((bounds[:-1] + bounds[1:]) / 2, single + 0.5)
    for _ in range(_PASSES):
        shape = standard * np.exp(knots @ spline)
        knots = knots + wanted - np.log(np.add.reduceat(shape, starts, axis=-1) / usual)
    return np.asarray(shape)


def _blocks(ages: Floats) -> list[int]:
    """The first group of each block. A run of narrow groups past infancy is taken together."""
    firsts = [0]
    for group in range(1, ages.size - 1):
        start = ages[firsts[-1]]
        is_narrow = max(ages[group] - start, ages[group + 1] - ages[group]) < _LEAST_BLOCK
        if start == 0 or not is_narrow:
            firsts.append(group)
    return firsts


def _steadied(logs: Floats, has_deaths: NDArray[np.bool_]) -> Floats:
    """Log ratios with the same steps from group to group, less those that are noise."""
    is_known = has_deaths[..., 1:] & has_deaths[..., :-1]
    steps = np.where(is_known, np.clip(np.diff(logs), -_LARGEST_STEP, _LARGEST_STEP), 0)
    return np.cumsum(np.insert(steps, 0, 0, axis=-1), axis=-1)


def _spline(knots: Floats, points: Floats) -> Floats:
    """The matrix that takes values at the knots to a natural cubic spline's at the points."""
    from scipy.interpolate import CubicSpline

    if knots.size == 1:
        return np.ones((1, points.size))
    spline = CubicSpline(knots, np.eye(knots.size), bc_type="natural")
    inside = np.clip(points, knots[0], knots[-1])
    return np.asarray(spline(inside) + spline(inside, 1) * (points - inside)[:, None]).T
