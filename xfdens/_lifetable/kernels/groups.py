"""From narrow age groups to wide ones, and back. Arrays end in age."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import lifetable, tail
from xfdens._lifetable.kernels.hazards import deaths_from, to_deaths, to_hazards
from xfdens._panel.kernels import RADIX, Floats

# Each pass brings the smooth curve's sums over the groups several times nearer to the data.
_PASSES = 4
# A group's hazard pulls its neighbours' shapes by at most this, in logs: beyond it lies noise.
_LARGEST_STEP = 1.0


def folded(
    deaths: Floats, male: Floats, open_ex: Floats, *, ages: Floats, starts: Sequence[int]
) -> tuple[Floats, Floats]:
    """The deaths in the groups at the positions `starts`, and the last one's life expectancy."""
    sums = np.add.reduceat(deaths, starts, axis=-1)
    if starts[-1] == ages.size - 1:
        return sums, np.broadcast_to(open_ex, sums.shape[:-1]).astype(np.float64)
    lives = lifetable.period_expectancy(deaths, male, open_ex, ages=ages, starts=starts[-1:])
    # A group that nobody reaches has no life expectancy of its own.
    return sums, np.where(sums[..., -1] > 0, lives[..., 0], np.nan)


def summed_counts(
    deaths: Floats, exposure: Floats, hidden: NDArray[np.bool_], *, starts: Sequence[int]
) -> tuple[Floats, Floats, NDArray[np.bool_], NDArray[np.intp]]:
    """Deaths, exposures and suppressed cells by group, and how many groups hiding has spoilt.

    A group stays suppressed only if one hidden count is all the deaths that it has.
    """
    hidden = np.broadcast_to(hidden, deaths.shape)
    shown, exposure, n_hidden = (
        np.add.reduceat(values, starts, axis=-1)
        for values in (
            np.where(hidden | ((exposure == 0) & np.isnan(deaths)), 0, deaths),
            exposure,
            hidden.astype(int),
        )
    )
    is_hidden = (n_hidden == 1) & (shown == 0)
    spoilt = ((n_hidden > 0) & ~is_hidden).sum(axis=-1)
    return np.where(n_hidden > 0, np.nan, shown), exposure, is_hidden, spoilt


def split(deaths: Floats, open_ex: Floats, *, ages: Floats, top: int) -> tuple[Floats, Floats]:
    """Deaths by single ages up to the open age `top`, and the life expectancy there."""
    rates, spread = tail.rates(deaths, ages, open_ex), top - int(ages[-1])
    rates = rates[..., np.minimum(np.arange(spread + rates.shape[-1]), rates.shape[-1] - 1)]
    oldest = deaths_from(1 - tail.yearly_survival(rates[..., :spread])) * (deaths[..., -1:] / RADIX)
    closed = deaths[..., :-1] if np.all(np.diff(ages) == 1) else _closed(deaths, ages)
    return np.concatenate([closed, oldest], axis=-1), tail.expectancy(rates[..., spread:])


def _closed(deaths: Floats, ages: Floats) -> Floats:
    """The closed groups' deaths by single ages."""
    single, widths = np.arange(ages[0], ages[-1]), np.diff(ages).astype(int)
    starts, standard = np.cumsum(widths) - widths, _standard(single)
    wanted = np.log(np.maximum(to_hazards(deaths), 1e-300) / np.add.reduceat(standard, starts))
    wanted = _steadied(wanted, deaths[..., :-1] > 0)
    knots, spline = wanted, _spline(ages[:-1] + widths / 2, single + 0.5)
    for _ in range(_PASSES):
        hazards = standard * np.exp(knots @ spline)
        sums = np.add.reduceat(hazards, starts, axis=-1)
        knots = knots + wanted - np.log(sums / np.add.reduceat(standard, starts))
    hazards *= np.repeat(to_hazards(deaths) / sums, widths, axis=-1)
    # Each group starts afresh, so that its shares are sound even where few survive to it.
    shares = [to_deaths(part)[..., :-1] for part in np.split(hazards, starts[1:], axis=-1)]
    totals = np.stack([part.sum(axis=-1) for part in shares], axis=-1)
    scale = deaths[..., :-1] / np.where(totals > 0, totals, 1)
    return np.concatenate(shares, axis=-1) * np.repeat(scale, widths, axis=-1)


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


def _standard(ages: Floats) -> Floats:
    """Hazards with the three parts of Heligman and Pollard's law, at round modern values."""
    childhood = np.where(ages == 0, 5e-3, 4e-4 / np.maximum(ages, 1) ** 0.7)
    accidents = 4e-4 * np.exp(-12 * np.log((ages + 0.5) / 23) ** 2)
    return np.asarray(childhood + accidents + 1 / (1 + np.exp(-0.1 * (ages - 107))))
