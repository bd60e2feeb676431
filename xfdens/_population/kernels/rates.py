"""Births per woman by the mother's age, as a total and a pattern. Arrays end in age."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels.hazards import group_widths
from xfdens._panel.kernels import Floats, dot
from xfdens._panel.kernels.faults import Rules, refuse_first

# The Hutterites, with the highest fertility on record, had 12.4 children each.
_MOST_CHILDREN = 15
# No birth is registered to a mother in a group that ends before the first or starts at the second.
YOUNGEST, OLDEST = 8, 70
# A usual pattern counts for so many women at each age, and its level for so many births.
_LENT_WOMEN, _LENT_BIRTHS = 50, 0.5


def screen(rates: NDArray[Any], *labels: NDArray[Any], rules: Rules) -> Floats:
    """Histories (..., year, age) as floats, unless they cannot be births per woman."""
    rates, ages = rates.astype(np.float64), np.array(rules.ages)
    missing, widths = np.isnan(rates), group_widths(ages)
    is_whole = missing.all(axis=-1, keepdims=True)
    excess = np.where(is_whole[..., 0], 0, dot(rates, widths) - _MOST_CHILDREN)
    faults = {
        "Negative or infinite rates": ((rates < 0) | np.isinf(rates), "Correct them."),
        "NaN (missing) rates": (
            missing & ~is_whole,
            "Where there were no women or no births, use .fillna(0). A year that is unknown "
            "must be NaN at every age.",
        ),
        "Births to mothers too young or too old": (
            (rates > 0) & ((ages + widths <= YOUNGEST) | (ages >= OLDEST)),
            "The ages must be the mothers'. Death rates go to xfdens.from_mx.",
        ),
        f"More than {_MOST_CHILDREN} children per woman": (
            (excess.sum(axis=-1, keepdims=True) > 0)[..., None] & ~missing,
            "Rates must be births per woman. Divide rates per 1,000 women by 1,000, and numbers "
            "of births by the numbers of women.",
        ),
    }
    refuse_first(faults, rules, labels)
    return rates


def usual_pattern(ages: Floats) -> Floats:
    """Rates like those of rich countries around 2000, for where the data shows none."""
    middles = ages + group_widths(ages) / 2
    return np.asarray(0.125 * np.exp(-(((middles - 29.5) / 5.5) ** 2) / 2))


def pattern(rates: Floats, *, ages: Floats) -> Floats:
    """Curves that can be densities. A year with no births has no pattern of its own."""
    return np.where((rates == 0).all(axis=-1, keepdims=True), usual_pattern(ages), rates)


def steadied(births: Floats, women: Floats, usual: Floats, *, ages: Floats) -> Floats:
    """Births per woman, drawn to the pattern of the `usual` rates where there are few women."""
    expected = dot(women, usual)[..., None]
    level = (births.sum(axis=-1, keepdims=True) + _LENT_BIRTHS) / (expected + _LENT_BIRTHS)
    lent = _LENT_WOMEN * group_widths(ages)
    return np.asarray((births + lent * level * usual) / (women + lent))


def scaled(curves: Floats, total: Floats, *, ages: Floats) -> Floats:
    return np.asarray(curves * (total / dot(curves, group_widths(ages)))[..., None])


def bound(
    of_pattern: Floats, curves: Floats, rates: Floats, reach: Floats, *, sign: int, uniform: bool
) -> Floats:
    """A bound of the forecast `rates`, from that of their pattern `curves`.

    `reach` is how far the total's bound lies from it, in logs. The two errors are independent, but
    a band must hold at the age where they have the same sign.
    """
    ratio = np.divide(of_pattern, curves, out=np.ones_like(of_pattern), where=curves > 0)
    own, reach = np.abs(np.log(np.maximum(ratio, 1e-300))), reach[..., None]
    return np.asarray(rates * np.exp(sign * (own + reach if uniform else np.hypot(own, reach))))
