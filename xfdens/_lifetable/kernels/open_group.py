"""When `open_ex`, the open group's life expectancy, matters, and how it follows the closed groups.

Arrays end in age, and `deaths` are life-table deaths. An `open_ex` of NaN is left to extrapolation.
"""

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels.hazards import MAX_HAZARD
from xfdens._panel.kernels import Floats

# From this open age on, extrapolation is within 0.03 years of published life expectancies.
EXTRAPOLATED_FROM = 100
# Wide groups tell the law less well: it misses the rate of 100+ by 2%. Few are left at this age.
_EXTRAPOLATED_FROM_GROUPS = 110
# An open group that starts later holds too few years of life to move an annuity at 65 by 0.05%.
_LARGE_UP_TO = 95
# The closed ages that stand for "old-age mortality".
_OLD_YEARS = 15
# When old-age hazards fall by 1%, life expectancy at 85 rises by about this many percent: the
# slope in the Human Mortality Database's tables since 1958.
ELASTICITY = 0.4
_LARGEST_CHANGE = 10.0
# Years of epidemics and mild winters move a large country's open_ex by up to about this share.
_REAL_SWING = 0.02
_RECENT_YEARS = 15


def matters(ages: NDArray[np.number]) -> bool:
    """Whether a panel with these ages should carry `open_ex`, if its source tells it."""
    is_abridged = ages.size > 1 and ages[-1] - ages[-2] > 1
    return bool(ages[-1] < (_EXTRAPOLATED_FROM_GROUPS if is_abridged else EXTRAPOLATED_FROM))


def is_large(ages: NDArray[np.number]) -> bool:
    """Whether cohorts and stresses must follow the open group through its single ages."""
    return bool(ages[-1] <= _LARGE_UP_TO)


def carried(
    past_deaths: Floats, past_open_ex: Floats, future_deaths: Floats, ages: Floats
) -> Floats:
    """The `open_ex` of future curves: the recent level, moved as their old-age mortality moves.

    Deaths end in (year, age), and `open_ex` in year. Past years may be NaN. The recent level is
    the last year's where `open_ex` is steady, and a mean of more years the noisier it is.
    """
    hazard = _old_hazard(past_deaths[..., -_RECENT_YEARS:, :], ages)
    logs = np.log(past_open_ex[..., -_RECENT_YEARS:])
    is_known = np.isfinite(logs + hazard)
    logs, hazard = np.where(is_known, logs, 0), np.where(is_known, hazard, 0)
    noise = _noise(logs, is_known)
    memory = 1 - _REAL_SWING**2 / np.maximum(noise**2, _REAL_SWING**2)
    years_ago = np.cumsum(is_known[..., ::-1], axis=-1)[..., ::-1] - is_known
    weights = is_known * memory**years_ago
    with np.errstate(invalid="ignore"):
        weights = weights / weights.sum(axis=-1, keepdims=True)
    level, recent = ((weights * values).sum(axis=-1, keepdims=True) for values in (logs, hazard))
    # A change in old-age mortality that is within its yearly noise counts for less.
    slack = memory * _noise(hazard, is_known)
    return _followed(np.exp(level), recent + slack, _old_hazard(future_deaths, ages) + slack)


def shifted(open_ex: Floats, hazards: Floats, moved: Floats, ages: Floats) -> Floats:
    """The `open_ex` of curves whose closed groups' `hazards` have `moved`, as along a path."""
    old = old_groups(ages)
    return _followed(open_ex, hazards[..., old].sum(axis=-1), moved[..., old].sum(axis=-1))


def old_groups(ages: Floats, years: float = _OLD_YEARS) -> slice:
    """The closed groups of the last `years` of age."""
    return slice(min(int(np.searchsorted(ages, ages[-1] - years)), ages.size - 2), ages.size - 1)


def _old_hazard(deaths: Floats, ages: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        hazard = np.log1p(deaths[..., old_groups(ages)].sum(axis=-1) / deaths[..., -1])
    return np.where(deaths[..., -1] == 0, MAX_HAZARD, np.minimum(hazard, MAX_HAZARD))


def _followed(open_ex: Floats, hazard: Floats, moved: Floats) -> Floats:
    change = (moved + 1e-12) / (hazard + 1e-12)
    return open_ex * np.clip(change, 1 / _LARGEST_CHANGE, _LARGEST_CHANGE) ** -ELASTICITY


def _noise(values: Floats, is_known: NDArray[np.bool_]) -> Floats:
    """The standard deviation of yearly noise, from second differences, which ignore a trend."""
    is_whole = is_known[..., 2:] & is_known[..., 1:-1] & is_known[..., :-2]
    squares = (np.diff(values, n=2) ** 2 * is_whole).sum(axis=-1, keepdims=True)
    return np.asarray(np.sqrt(squares / 6 / np.maximum(is_whole.sum(axis=-1, keepdims=True), 1)))
