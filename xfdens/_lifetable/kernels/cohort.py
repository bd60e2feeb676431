"""Cohorts that age by one year in each calendar year. Arrays end in (year, age), single ages.

A cohort that reaches the open age lives on by the extrapolated rates of the year it gets there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xfdens._lifetable.kernels import lifetable, tail
from xfdens._lifetable.kernels.hazards import probabilities, survivors
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats


class Payments(NamedTuple):
    """When an annuity pays, in whole years from its purchase. `last` is None for life."""

    first: int
    last: int | None
    indexation: float


def expectancy(deaths: Floats, male: Floats, *, ages: Floats, starts: Sequence[int]) -> Floats:
    """Life expectancy at the positions `starts`, for the years in which all their cohorts end."""
    top, youngest = ages.size - 1, min(starts)
    n_years = deaths.shape[-2] - (top - youngest)
    alive = survivors(deaths[..., youngest:])
    in_open_group = tail.open_expectancy(deaths[..., top - max(starts) :, :], ages)
    result = np.empty((*deaths.shape[:-2], n_years, len(starts)))
    for column, start in enumerate(starts):
        offset = max(starts) - start
        to_live = in_open_group[..., offset : offset + n_years]
        for age in reversed(range(start, top)):
            years = slice(age - start, age - start + n_years)
            qx = probabilities(deaths[..., years, age], alive[..., years, age - youngest])
            ax = lifetable.a0_from_q0(qx, male[..., None]) if ages[age] == 0 else 0.5
            to_live = qx * ax + (1 - qx) * (1 + to_live)
        result[..., column] = to_live
    return result


def annuity(
    deaths: Floats, spot: Floats, *, ages: Floats, starts: Sequence[int], payments: Payments
) -> Floats:
    """The value at each position in `starts` of payments that are bought in the first year.

    `spot` holds the rates for 1, 2, ... years. The last of them holds for all later payments.
    """
    values = []
    for start in starts:
        span = max(ages.size - start + tail.years(ages), spot.shape[-1], payments.first)
        span = span if payments.last is None else min(span, payments.last)
        surviving = _survival(deaths, ages, start, span)
        times = np.arange(span + 1)
        growth = (1 + payments.indexation) / (1 + spot[..., np.clip(times, 1, spot.shape[-1]) - 1])
        worth = np.cumprod(surviving, axis=-1) * growth**times
        value = worth[..., payments.first :].sum(axis=-1)
        if payments.last != span:
            count = None if payments.last is None else payments.last - span
            ratio = np.where(worth[..., -1] == 0, 0, surviving[..., -1] * growth[..., -1])
            value = value + worth[..., -1] * _geometric_sum(ratio, count)
        values.append(value)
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


def _survival(deaths: Floats, ages: Floats, start: int, span: int) -> Floats:
    """The chance of living through each of `span` years, after a 1 for the day of purchase."""
    to_open_age = ages.size - 1 - start
    surviving = np.empty((*deaths.shape[:-2], span + 1))
    surviving[..., 0] = np.where(np.isnan(deaths[..., 0, 0]), np.nan, 1)
    for year in range(min(span, to_open_age)):
        older = deaths[..., year, start + year :]
        surviving[..., year + 1] = 1 - probabilities(older[..., 0], older.sum(axis=-1))
    if span > to_open_age:
        rates = tail.rates(deaths[..., to_open_age, :], ages)
        years = np.minimum(np.arange(span - to_open_age), rates.shape[-1] - 1)
        surviving[..., to_open_age + 1 :] = tail.yearly_survival(rates[..., years])
    return surviving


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
