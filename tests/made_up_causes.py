"""Counts by cause whose true shares are known."""

import numpy as np
import xarray as xr

import xfdens

GROUPS = [0, 1, *range(5, 90, 5)]


def true_shares(counts):
    """Cancer gains on heart disease, and injuries are deaths of the young."""
    age, since = counts.age, counts.year - counts.year[-1].item()
    weights = {
        "cancer": (0.1 + np.exp(-(((age - 60) / 20) ** 2))) * np.exp(0.01 * since),
        "heart": (0.05 + (age / 80) ** 3) * np.exp(-0.02 * since),
        "injury": (0.03 + 2 * np.exp(-(((age - 20) / 15) ** 2))) * np.exp(0 * since),
        "other": (0.5 + 3 * (age == 0)) * np.exp(0 * since),
    }
    shares = xr.Dataset(weights).to_dataarray("cause")
    return shares / shares.sum("cause")


def split(counts, shares, seed=0):
    """The counts, with each death given a cause at random."""
    chances = shares.broadcast_like(counts.deaths).transpose(*counts.deaths.dims, "cause")
    drawn = np.random.default_rng(seed).multinomial(counts.deaths.astype(int), chances)
    deaths = chances.copy(data=drawn.astype(float)).transpose(..., "cause", "age")
    return counts.assign(deaths=deaths)


def all_deaths(states=3, years=16, people=5_000_000):
    """Counts in age groups that end in 2019, before any shock."""
    counts = xfdens.datasets.simulated_counts(states, years=years, people=people)
    return counts.fdens.regroup(groups=GROUPS).assign_coords(year=counts.year - 1)


def counts_by_cause(**size):
    counts = all_deaths(**size)
    return split(counts, true_shares(counts))


def with_total(deaths, label="All causes"):
    return xr.concat([deaths.sum("cause").expand_dims(cause=[label]), deaths], "cause")
