"""Between two life tables. Arrays end in age; `male` and `open_ex` are as in `lifetable`."""

import numpy as np

from xfdens._lifetable.kernels import lifetable, tail
from xfdens._lifetable.kernels.hazards import deaths_from, probabilities, survivors
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats

# Far below any rate, and above zero.
_NO_CHANGE = 1e-30


def gap(*arrays: Floats, ages: Floats, start: int) -> Floats:
    """Arriaga's parts of a gap, from each of two tables' deaths, `male` and `open_ex`."""
    alive, lives = [], []
    for table in (arrays[:3], arrays[3:]):
        _, qx, *_, ex = lifetable.columns(*table, ages=ages)
        alive.append(np.cumprod(np.insert(1 - qx[..., start:-1], 0, 1, axis=-1), axis=-1))
        lives.append(ex[..., start:])
    from_here_on = (alive[0] + alive[1]) / 2 * (lives[0] - lives[1])
    return -np.diff(from_here_on, append=0)


def gap_by_cause(*arrays: Floats, ages: Floats, start: int) -> Floats:
    """`gap`, from each table's three arrays and then its shares, which end in (cause, age).

    A cause adds the fall in its rate, times the years that such a fall gains at that age. What
    this leaves of the age's part is small, and goes to the causes by the size of their changes.
    Dividing by the change in all causes would fail where theirs cancel.
    """
    rates, lived, lives = [], [], []
    for *table, shares in (arrays[:4], arrays[4:]):
        mx, qx, *_, ex = (column[..., start:] for column in lifetable.columns(*table, ages=ages))
        rates.append(mx[..., None, :] * shares[..., start:])
        lived.append(np.cumprod(np.insert(1 - qx[..., :-1], 0, 1, axis=-1), axis=-1))
        lived[-1] *= np.divide(qx, mx, out=np.diff(ages, append=0)[start:] + 0 * mx, where=mx > 0)
        lives.append((ex + np.append(ex[..., 1:], ex[..., -1:], axis=-1)) / 2)
    falls = rates[1] - rates[0]
    parts = falls * ((lived[0] * lives[1] + lived[1] * lives[0]) / 2)[..., None, :]
    left = gap(*arrays[:3], *arrays[4:7], ages=ages, start=start) - parts.sum(axis=-2)
    sizes = np.abs(falls) + _NO_CHANGE * (arrays[3] + arrays[7])[..., start:]
    return np.asarray(parts + left[..., None, :] * sizes / sizes.sum(axis=-2, keepdims=True))


def scaled_causes(shares: Floats, factors: Floats) -> tuple[Floats, Floats]:
    """The shares (cause, age) once their rates are scaled, and the factor of all causes by age."""
    if (wrong := ~(np.isfinite(factors) & (factors >= 0))).any():
        raise FdensError(
            f"A cause's factor must be zero or more, and one is {factors[wrong][0]}. Write 1 where "
            "the rates should stay, for example with .fillna(1)."
        )
    scaled = shares * factors
    overall = scaled.sum(axis=-2)
    if (overall[..., -1] == 0).any():
        raise FdensError(
            "factor removes every cause of death in the open age group, so nobody would die. "
            "Keep a cause that has deaths there, or smooth the panel first."
        )
    overall = np.maximum(np.nan_to_num(overall, nan=1), _NO_CHANGE)
    return scaled / overall[..., None, :], overall


def improvement(deaths: Floats, male: Floats, open_ex: Floats, *, ages: Floats) -> Floats:
    """The fall in `mx` from each year to the next. Deaths end in (year, age)."""
    mx, _, _, lx, *_ = lifetable.columns(deaths, male[..., None], open_ex, ages=ages)
    mx[lx == 0] = np.nan
    return 1 - mx[..., 1:, :] / np.where(mx[..., :-1, :] > 0, mx[..., :-1, :], np.nan)


def scaled(
    deaths: Floats, male: Floats, open_ex: Floats, factors: Floats, *, ages: Floats, is_told: bool
) -> tuple[Floats, Floats]:
    """Deaths and `open_ex` with the death rates times `factors`: one, or one for each age.

    The last factor applies to each year of age in the open group.
    """
    if (wrong := ~(np.isfinite(factors) & (factors > 0))).any():
        raise FdensError(
            f"factor must be above zero everywhere, and holds {factors[wrong][0]}. Write 1 where "
            "the rates should stay, for example with .fillna(1)."
        )
    qx, widths = probabilities(deaths, survivors(deaths))[..., :-1], np.diff(ages)
    mx = qx / (widths - (widths - lifetable.closed_ax(deaths, ages, male)) * qx)
    # An age that nobody outlives has no rate to scale.
    qx = np.where(qx == 1, 1, lifetable.closed_qx(mx * factors[..., : ages.size - 1], ages, male))
    if not is_told:
        return deaths_from(qx), np.full(qx.shape[:-1], np.nan)
    rates = tail.rates(deaths, ages, open_ex)
    moved = np.minimum(rates * factors[..., -1:], tail.NO_SURVIVORS)
    gain = tail.expectancy(moved) / tail.expectancy(rates)
    return deaths_from(qx), tail.open_expectancy(deaths, ages, open_ex) * gain
