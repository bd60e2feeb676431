"""A growing population's open group is younger than a life table's, so its rate is too low.

The allowance is Horiuchi and Coale's (1982). Arrays end in age, and `deaths` are life-table deaths.
"""

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import lifetable, open_group
from xfdens._lifetable.kernels.hazards import survivors
from xfdens._panel.kernels import Floats

# In a population that grows at r a year, 1/m is e * exp(r * e * (1 - cv**2) / 2), where cv is
# the coefficient of variation of the remaining lives. That is about 0.7 at age 85, and less
# before. These are (1 - cv**2) / 2 by open age, as fitted to the Human Mortality Database.
_YOUTH = ((65, 75, 80, 85), (0.48, 0.42, 0.35, 0.25))
_GROWTH = (-0.02, 0.08)
# An open group from before this age spans so many cohorts that today's neighbours say little of
# its shape. Those of these years ago, who are now inside it, halve the error in the same data.
_LONG_BEFORE, _YEARS_AGO = 85, (2, 11)
# The closed ages that stand for the cohorts next to the open group.
_NEIGHBOURING_YEARS = 5


def stationary_share(crude: Floats, growth: Floats, ages: Floats) -> Floats:
    """What turns a real open group's `1 / m`, here `crude`, into its life expectancy."""
    youth = np.interp(ages[-1], *_YOUTH)
    return np.asarray(np.exp(-youth * crude * np.clip(np.nan_to_num(growth), *_GROWTH)))


def of_cohorts(crude: Floats, exposure: Floats, deaths: Floats, ages: Floats) -> Floats:
    """How much larger each cohort is than the one before, from the open group to its neighbours."""
    near = open_group.old_groups(ages, _NEIGHBOURING_YEARS)
    alive = survivors(deaths[..., near.start :])
    lived = (alive[..., 1:] + alive[..., :-1]) @ np.diff(ages[near.start :]) / 2
    if ages[-1] - ages[-2] > 1:
        later = lifetable.closed_ax(deaths, ages, 0.5) - np.diff(ages) / 2
        lived = lived + (later * deaths[..., :-1])[..., near].sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        # People per life-table person-year: the size at birth of the cohorts that they stand for.
        younger = exposure[..., near].sum(axis=-1) / lived
        older = exposure[..., -1] / (alive[..., -1] * crude)
        return np.asarray(np.log(younger / older) / ((ages[-1] - ages[near.start]) / 2 + crude))


def remembers(ages: Floats) -> bool:
    """Whether the open group is long enough to need its `remembered` growth."""
    return bool(ages[-1] < _LONG_BEFORE)


def remembered(growth: Floats, years: NDArray[np.number]) -> Floats:
    """The `growth` that shaped each year's open group, from its own and earlier years' only."""
    ago, is_known = np.subtract.outer(years, years), np.isfinite(growth)
    # The latest years stand in where there are no earlier ones.
    weights = np.where(ago < _YEARS_AGO[0], 1e-6, 1) * (ago >= 0) * (ago <= _YEARS_AGO[1])
    total, count = (
        np.einsum("...j,ij->...i", values, weights)
        for values in (np.where(is_known, growth, 0), is_known)
    )
    return np.asarray(total / np.where(count > 0, count, np.nan))


def waves(
    mx: Floats, deaths: Floats, exposure: Floats, ages: Floats, years: NDArray[np.number]
) -> Floats:
    """What earlier years add to the growth of each open group. Arrays end in (year, age).

    The rates and the tables are those of all areas together, and serve for each one's exposure.
    """
    own = of_cohorts(1 / np.where(mx[..., -1] > 0, mx[..., -1], np.nan), exposure, deaths, ages)
    added = remembered(own, years) - own
    return np.where(np.isfinite(added), added, 0)
