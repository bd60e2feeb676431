"""Made-up deaths by cause."""

import numpy as np
import xarray as xr

from xfdens.datasets._simulated import simulated_counts

# The spread between areas of the logarithm of a cause's weight.
_AREAS_DIFFER = 0.15


def simulated_causes(
    states: int = 12, *, years: int = 20, people: float = 200_000, seed: int = 0
) -> xr.Dataset:
    """The counts of `simulated_counts`, with each death given one of four causes.

    Heart disease is in retreat, injuries are deaths of the young, and each area has its own mix.

    Parameters
    ----------
    states, years, people, seed
        As in `simulated_counts`.

    Returns
    -------
    xarray.Dataset
        `deaths` with dims (year, state, sex, cause, age), and `exposure` without `cause`.

    Examples
    --------
    >>> xfdens.datasets.simulated_causes(states=2, years=5).cause.values.tolist()
    ['cancer', 'heart disease', 'injury', 'other']
    """
    counts = simulated_counts(states, years=years, people=people, seed=seed)
    deaths, rng = counts["deaths"], np.random.default_rng([seed, 0, 1])
    age, since = deaths["age"], deaths["year"] - deaths["year"].item(-1)
    usual = {
        "cancer": 0.1 + np.exp(-(((age - 62) / 20) ** 2)),
        "heart disease": (0.05 + (age / 80) ** 3) * np.exp(-0.02 * since),
        "injury": 0.03 + 2 * np.exp(-(((age - 22) / 15) ** 2)),
        "other": 0.5 + 3 * (age == 0),
    }
    mix = xr.DataArray(
        rng.lognormal(0, _AREAS_DIFFER, (states, len(usual))), dims=["state", "cause"]
    )
    weights = (xr.Dataset(usual).to_dataarray("cause") * mix).broadcast_like(deaths)
    shares = (weights / weights.sum("cause")).transpose(*deaths.dims, "cause")
    split = shares.copy(data=rng.multinomial(deaths.to_numpy().astype(int), shares).astype(float))
    return counts.assign(deaths=split.transpose(..., "cause", "age").assign_attrs(deaths.attrs))
