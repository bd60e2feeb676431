"""The deaths that life tables expect of real exposures. Arrays end in age."""

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import cut_off, growth, lifetable, rates, tail
from xfdens._panel.kernels import Floats


def expected_deaths(
    deaths: Floats, male: Floats, open_ex: Floats, exposure: Floats, waves: Floats, *, ages: Floats
) -> Floats:
    """The way back from the tables of counts to their deaths. It is NaN where nobody is exposed.

    `waves` is what earlier years add to the open group's growth, or NaN if that group is closed.
    """
    mx = lifetable.columns(deaths, male, open_ex, ages=ages)[0]
    share = np.ones(())
    # The share depends on the real group's 1 / m, which each pass makes ten times as exact.
    for _ in range(3):
        crude = 1 / (mx[..., -1] * share)
        rise = growth.of_cohorts(crude, exposure, deaths, ages) + waves
        share = growth.stationary_share(crude, rise, ages)
    share = np.where(np.isnan(open_ex), 1, share)
    if (is_closed := np.isnan(waves) & (exposure[..., -1] > 0)).any():
        closed = cut_off.closed_rate(tail.rates(deaths, ages, open_ex), ages)
        share = np.where(is_closed, closed / mx[..., -1], share)
    expected = np.where(exposure > 0, mx * exposure, np.nan)
    expected[..., -1] *= share
    return expected


def waves(
    exposure: Floats, died: Floats, exposed: Floats, *, ages: Floats, years: NDArray[np.number]
) -> Floats:
    """`growth.waves`, from the counts of all areas together. Arrays end in (year, age)."""
    mx = rates.bounded(died, exposed)
    return growth.waves(mx, rates.build("mx", mx, ages, 0.5).deaths, exposure, ages, years)
