"""Life-table columns from deaths. Arrays end in age, and the last group is open.

`male` is 0 for females, 1 for males and 0.5 for both or unknown. It broadcasts against the
curves, without their age axis, and so does `open_ex`. A curve that is all NaN gives NaN.
"""

from collections.abc import Sequence

import numpy as np

from xfdens._lifetable.kernels import tail, within
from xfdens._lifetable.kernels.hazards import probabilities, survivors, to_hazards
from xfdens._panel.batches import in_batches
from xfdens._panel.kernels import Floats, dot

# Curves worked on at once, so that the many temporaries stay in the processor's cache.
_BATCH = 12_000


def a0_from_m0(m0: Floats, male: Floats | float) -> Floats:
    """The years lived by infants who die (Andreev and Kingkade 2015)."""
    girls, boys = 0.14903 - 2.05527 * m0, 0.14929 - 1.99545 * m0
    if np.any(m0 >= 0.01724):
        girls = np.where(m0 < 0.01724, girls, 0.04667 + 3.88089 * m0)
        boys = np.where(m0 < 0.0230, boys, 0.02832 + 3.26021 * m0)
        girls = np.where(m0 >= 0.06891, 0.31411, girls)
        boys = np.where(m0 >= 0.08307, 0.29915, boys)
    return np.asarray(girls + male * (boys - girls))


def a0_from_q0(q0: Floats, male: Floats | float) -> Floats:
    """The `a0_from_m0` of the rate that gives this probability."""
    a0 = a0_from_m0(q0, male)
    # Each pass gains nearly two digits or more.
    for _ in range(5):
        a0 = a0_from_m0(q0 / (1 - (1 - a0) * q0), male)
    return a0


def closed_ax(deaths: Floats, ages: Floats, male: Floats | float) -> Floats:
    """The years lived in each closed group by those who die in it."""
    if within.is_wide(ages).any():
        ax = within.years_lived(to_hazards(deaths), ages)
    else:
        ax = np.empty((*deaths.shape[:-1], ages.size - 1))
        ax[...] = np.diff(ages) / 2
    for group, lived in _young_ax_of(deaths, dot(deaths, np.ones(ages.size)), ages, male).items():
        ax[..., group] = lived
    return ax


def wide_ax(hazards: Floats, ages: Floats) -> dict[int, Floats]:
    """The `ax` of the groups that are wider than a year, by position, as `expectancy` takes it."""
    lived = within.years_lived(hazards, ages)
    return {int(group): lived[..., group] for group in np.flatnonzero(within.is_wide(ages))}


def closed_qx(rates: Floats, ages: Floats, male: Floats | float) -> Floats:
    """The probabilities of death of the closed groups' rates: the way back from `closed_ax`."""
    widths, is_wide = np.diff(ages), within.is_wide(ages)
    qx = widths / 2 * rates
    for group, lived in _young_ax(rates[..., 0], ages, male).items():
        qx[..., group], is_wide[group] = (widths[group] - lived) * rates[..., group], False
    qx += 1
    np.minimum(np.divide(widths * rates, qx, out=qx), 1, out=qx)
    if not is_wide.any():
        return qx
    # A single year's hazard is known, and tells the slope of a wide group beside it.
    with np.errstate(divide="ignore"):
        known = -np.log1p(-qx)
    return np.where(is_wide, -np.expm1(-within.hazards_from(rates, known, ages)), qx)


def columns(
    deaths: Floats, male: Floats, open_ex: Floats | None = None, *, ages: Floats
) -> tuple[Floats, ...]:
    """`mx`, `qx`, `ax`, `lx`, `Lx`, `Tx` and `ex`."""
    lx = survivors(deaths)
    qx = probabilities(deaths, lx)
    ax = np.empty_like(deaths)
    ax[..., :-1] = closed_ax(deaths, ages, male)
    ax[..., -1] = tail.open_expectancy(deaths, ages, open_ex)
    ax[np.isnan(deaths)] = np.nan
    years_each = ax * qx
    years_each[..., :-1] += np.diff(ages) * (1 - qx[..., :-1])
    lived = lx * years_each
    to_live = survivors(lived)
    ex = np.divide(to_live, lx, out=ax.copy(), where=lx != 0)
    return qx / years_each, qx, ax, lx, lived, to_live, ex


def period_expectancy(
    deaths: Floats,
    male: Floats,
    open_ex: Floats | None = None,
    *,
    ages: Floats,
    starts: Sequence[int],
) -> Floats:
    """`ex` at the positions `starts`, with no array the size of the table."""

    def of_batch(deaths: Floats, male: Floats, open_ex: Floats) -> Floats:
        ax = {ages.size - 1: tail.open_expectancy(deaths, ages, open_ex)}
        if within.is_wide(ages).any():
            ax |= wide_ax(to_hazards(deaths), ages)
        return expectancy(deaths, male, ax, ages, starts)

    known = np.asarray(np.nan if open_ex is None else open_ex)
    return np.asarray(in_batches(of_batch, [1, 0, 0], _BATCH, deaths, np.asarray(male), known))


def expectancy(
    deaths: Floats, male: Floats, uneven: dict[int, Floats], ages: Floats, starts: Sequence[int]
) -> Floats:
    """`ex` at `starts`, given the `ax` of the open group and of any `uneven` one past childhood."""
    young = _young_groups(ages)
    if min(starts) < young:
        total = dot(deaths, np.ones(ages.size))
        uneven = uneven | _young_ax_of(deaths, total, ages, male)
    halves = np.append(np.diff(ages) / 2, 0)
    result = np.empty((*deaths.shape[:-1], len(starts)))
    for column, start in enumerate(starts):
        older = deaths[..., start:]
        to_live = dot(older, (ages + halves - ages[start])[start:])
        for group, lived in uneven.items():
            if group >= start:
                to_live = to_live + deaths[..., group] * (lived - halves[group])
        alive = total if start == 0 < young else dot(older, np.ones(ages.size - start))
        result[..., column] = uneven.get(start, halves[start])
        np.divide(to_live, alive, out=result[..., column], where=alive != 0)
    return result


def _young_ax(m0: Floats, ages: Floats, male: Floats | float) -> dict[int, Floats]:
    """The `ax` of age 0 and of ages 1 to 4 taken together, if those are groups, by position."""
    young = _young_groups(ages)
    ax = {0: a0_from_m0(m0, male)} if young else {}
    if young > 1:
        # Coale and Demeny's rule, as Preston, Heuveline and Guillot restate it for rates.
        girls = np.where(m0 >= 0.107, 1.361, 1.522 - 1.518 * m0)
        boys = np.where(m0 >= 0.107, 1.352, 1.651 - 2.816 * m0)
        ax[1] = girls + male * (boys - girls)
    return ax


def _young_ax_of(
    deaths: Floats, total: Floats, ages: Floats, male: Floats | float
) -> dict[int, Floats]:
    q0 = deaths[..., 0] / total
    return _young_ax(q0 / (1 - (1 - a0_from_q0(q0, male)) * q0), ages, male)


def _young_groups(ages: Floats) -> int:
    """How many of the first groups have an `ax` of their own: age 0, then ages 1 to 4."""
    bounds = ages[:3].tolist()
    return 2 if bounds == [0, 1, 5] else int(bounds[:2] == [0, 1])
