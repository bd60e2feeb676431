"""The present value of payments to a cohort. Deaths end in (year, age)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xfdens._lifetable.kernels import tail
from xfdens._lifetable.kernels.cohort import Cohorts
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats


class Payments(NamedTuple):
    """When an annuity pays, and to whom. `term` is None for life."""

    deferral: int
    term: int | None
    in_arrears: bool
    frequency: int
    indexation: float
    reversion: float
    spouse_gap: int

    def years(self) -> int:
        """How many years of survival decide the payments; more than any table has, if for life."""
        if self.term is None:
            return np.iinfo(np.int32).max
        return self.deferral + self.term - (self.frequency == 1 and not self.in_arrears)


def present_values(
    *arrays: Floats, ages: Floats, starts: Sequence[int], payments: Payments, is_period: bool
) -> Floats:
    """The value of payments bought in the first year, at `starts` years past the first age.

    `arrays` holds the buyers' deaths and `open_ex`, the spouses' if there is a reversion, and
    last the spot rates for 1, 2, ... years. The last rate holds for all later payments.
    """
    deaths, open_ex, *spouses, spot = arrays
    buyers, values = Cohorts(deaths, open_ex, ages), []
    partners = Cohorts(spouses[0], spouses[1], ages) if spouses else None
    for start in starts:
        spouse_start = start + payments.spouse_gap if spouses else start
        # From this year on neither mortality nor interest changes.
        level = max(buyers.top + 1 - min(start, spouse_start) + tail.years(ages), spot.shape[-1])
        span = min(max(level, payments.deferral + 1), payments.years()) + 1
        buyer = buyers.dying(start, span, is_period=is_period)
        value = _while_all_live([buyer], spot, payments)
        if partners:
            spouse = partners.dying(spouse_start, span, is_period=is_period)
            to_spouse, to_both = (
                _while_all_live(lives, spot, payments) for lives in ([spouse], [buyer, spouse])
            )
            value = value + payments.reversion * (to_spouse - to_both)
        values.append(np.where(np.isnan(deaths[..., 0, 0]), np.nan, value))
    return np.stack(values, axis=-1)


def spot_rates(rates: Floats, *, maturities: Floats) -> Floats:
    """Rates for 1, 2, ... years up to the last maturity, interpolated linearly."""
    rates = np.asarray(rates, dtype=np.float64)
    if (wrong := ~((rates > -1) & (rates <= 1))).any():
        raise FdensError(
            f"A rate must be a fraction above -1 and at most 1, not {rates[wrong][0]}. "
            "Write 3% as 0.03."
        )
    times = np.arange(1, max(np.ceil(maturities[-1]), 1) + 1)
    shares = np.array([np.interp(times, maturities, unit) for unit in np.eye(maturities.size)])
    return rates @ shares


def _while_all_live(lives: Sequence[Floats], spot: Floats, payments: Payments) -> Floats:
    """The value of payments that end at the first death. Each life is its `qx`, year by year."""
    surviving = np.prod([1 - qx for qx in lives], axis=0)
    alive = np.ones_like(surviving)
    np.cumprod(surviving[..., :-1], axis=-1, out=alive[..., 1:])
    years = np.arange(alive.shape[-1])
    before, after = (spot[..., np.clip(years + n, 1, spot.shape[-1]) - 1] for n in (0, 1))
    value = np.zeros(())
    # The payments that fall on the same day of each year are a yearly annuity of their own.
    for part in np.arange(payments.frequency) / payments.frequency:
        growth = (1 + payments.indexation) / (1 + before + part * (after - before))
        worth = alive * growth ** (years + part)
        if part:
            worth = worth * math.prod(1 - part * qx for qx in lives)
        first = payments.deferral + (payments.in_arrears and not part)
        end = None if payments.term is None else first + payments.term
        value = value + worth[..., first:end].sum(axis=-1)
        if end is None or end > years.size:
            ratio = np.where(worth[..., -1] == 0, 0, surviving[..., -1] * growth[..., -1])
            later = _geometric_sum(ratio, None if end is None else end - years.size)
            value = value + worth[..., -1] * later
    return value / payments.frequency


def _geometric_sum(ratio: Floats, count: int | None) -> Floats:
    """`ratio + ratio**2 + ...` to `count` terms, or for ever."""
    if count is not None:
        total: Floats = np.divide(
            ratio * (1 - ratio**count),
            1 - ratio,
            out=np.full(ratio.shape, float(count)),
            where=ratio != 1,
        )
        return total
    if (ratio >= 1).any():
        raise FdensError(
            "The annuity has no finite value: in the open age group its discounted payments grow "
            "faster than its holders die. Give a term, a higher rate or a lower indexation."
        )
    return ratio / (1 - ratio)
