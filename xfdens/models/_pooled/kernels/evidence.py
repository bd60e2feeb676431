"""How much a history can tell of its trend, and the usual one that stands in for the rest."""

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels.usual import usual_pace
from xfdens._panel.kernels import Floats

from .along_age import midpoints, wide

# The spread of national paces between decades and between ages, and of a year's change around
# them, in the countries and years behind `usual_pace`.
_PACE_SD, _USUAL_SWING = 0.01, 0.02
# From so many years on, a history's own swings are taken at their word.
_ENOUGH_YEARS = 10
_TINY = 1e-30


def believed(
    recent: Floats,
    long_run: Floats,
    logs: Floats,
    is_known: NDArray[np.bool_],
    shares: Floats,
    noise: Floats,
    ages: Floats,
    untried: float,
) -> tuple[Floats, Floats]:
    """The recent and the long-run slopes (..., age), less what chance and few years explain.

    A recent turn is drawn toward the long-run slope, each age toward the pace of all ages, and
    that toward the usual pace. `logs` (sex, year, age) count only in the years that are known.
    Swings make a pace doubtful only as far as it is `untried` by a long history.
    """
    years, closed = np.flatnonzero(is_known), shares.sum(axis=-1)
    weights, deaths = shares / closed[:, None] / len(logs), closed / np.maximum(noise, _TINY)
    level = np.einsum("sta,sa->t", logs[:, years], weights)
    sampling, time = (1 / deaths).sum() / len(logs) ** 2, years - years.mean()
    moment, free = max(time @ time, _TINY), max(years.size - 2, 1)
    residuals = level - level.mean() - time * (time @ level) / moment

    # Years that stray from a line no further than chance takes them show no turn.
    turn = 1 - sampling / max(residuals @ residuals / free, sampling)
    recent = long_run + turn * (recent - long_run)

    swing = turn * max(((np.diff(residuals) ** 2 - 2 * sampling) / np.diff(years)).sum() / free, 0)
    lacking = max(_ENOUGH_YEARS - years.size, 0)
    swing = untried * (free * swing + lacking * _USUAL_SWING**2) / (free + lacking)
    of_all = _share_believed(swing / max(years.size - 1, 1) + sampling / moment)
    near = weights.sum(axis=0) @ wide(ages)
    of_age = _share_believed(sampling / near / moment)

    usual, by_deaths = usual_pace(midpoints(ages)), weights.sum(axis=0)
    pace = long_run @ by_deaths
    # A fall has the usual pattern over age. Nothing is known of a rise's.
    common = np.where(pace < 0, pace * usual / (usual @ by_deaths), pace)
    recent, long_run = (
        usual + of_all * (common + of_age * (own - common) - usual) for own in (recent, long_run)
    )
    return recent, long_run


def _share_believed(variance: float | Floats) -> Floats:
    return np.asarray(_PACE_SD**2 / (_PACE_SD**2 + variance))
