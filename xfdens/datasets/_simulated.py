"""Made-up mortality panels."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from xfdens._lifetable.kernels.hazards import to_deaths
from xfdens._panel import option
from xfdens._panel.kernels import Floats
from xfdens._panel.values import stamp_densities

_LAST_YEAR = 2020
_AGES = np.arange(110) + 0.5
# As in published tables, hazards from this age up are smoothed and show no sampling noise.
_SMOOTHED_FROM = 95
# Counts end in this open group, and their births have grown by this much a year.
OPEN_AGE = 100
_GROWTH = 0.006


def simulated(states: int = 51, *, years: int = 62, seed: int = 0) -> xr.DataArray:
    """A made-up panel with a trend, state differences, sampling noise and zeros.

    Parameters
    ----------
    states
        How many areas. More areas leave the values of the first ones as they are.
    years
        How many years, ending in 2020.
    seed
        The same seed gives the same panel.

    Returns
    -------
    xarray.DataArray
        Life-table deaths with dims (year, state, sex, age), for ages 0 to 110 and over.

    Examples
    --------
    >>> xfdens.datasets.simulated(states=4, years=30).shape
    (30, 4, 2, 111)
    """
    panel = _panel(_state_deaths, states, years, seed)
    return stamp_densities(panel, like=panel)


def simulated_counts(
    states: int = 51, *, years: int = 40, people: float = 5000, seed: int = 0
) -> xr.Dataset:
    """Made-up deaths and exposures of small areas, with the mortality that `simulated` has.

    Parameters
    ----------
    states
        How many areas. More areas leave the values of the first ones as they are.
    years
        How many years, ending in 2020.
    people
        How many people of each sex live in each area.
    seed
        The same seed gives the same death rates, whatever the number of people.

    Returns
    -------
    xarray.Dataset
        `deaths` and `exposure` with dims (year, state, sex, age), for ages 0 to 100 and over.

    Examples
    --------
    >>> counts = xfdens.datasets.simulated_counts(states=4, years=30)
    >>> counts.deaths.shape, round(float(counts.exposure.sum("age").mean()))
    ((30, 4, 2, 101), 5000)
    """
    make = functools.partial(_state_counts, people=option.positive("people", people))
    both = _panel(make, states, years, seed)
    return xr.Dataset({"deaths": both[0], "exposure": both[1]}, attrs=both.attrs)


def _panel(
    make: Callable[[Floats, np.random.Generator], Floats], states: int, years: int, seed: int
) -> xr.DataArray:
    """What `make` gives for each state, as arrays that end in (year, sex, age)."""
    labels, seed = area_labels(states, years), option.whole("seed", seed, minimum=0)
    nation = national_log_hazards(years, np.random.default_rng([seed, 0]))
    rngs = (np.random.default_rng([seed, state + 1]) for state in range(states))
    values = np.stack([make(nation, rng) for rng in rngs], axis=-3)
    return xr.DataArray(
        values,
        dims=("variable", "year", "state", "sex", "age")[-values.ndim :],
        coords=labels | {"age": np.arange(values.shape[-1])},
        attrs={"source": f"Simulated by xfdens with seed {seed}: made-up data, not real mortality"},
    )


def area_labels(states: int, years: int) -> dict[str, Any]:
    """Those of year, state and sex."""
    states, years = option.whole("states", states), option.whole("years", years)
    option.limit("states times years", states * years, option.MOST_CELLS // (4 * _AGES.size))
    digits = max(2, len(str(states)))
    return {
        "year": np.arange(_LAST_YEAR - years + 1, _LAST_YEAR + 1),
        "state": [f"State {number:0{digits}}" for number in range(1, states + 1)],
        "sex": ["female", "male"],
    }


def national_log_hazards(years: int, rng: np.random.Generator) -> Floats:
    """Dims (year, sex, age): childhood, an accident hump and logistic ageing, all improving."""
    is_male = np.array([[0.0], [1.0]])
    childhood = 0.0045 * (1 + 0.2 * is_male) * np.exp(-2.6 * (_AGES - 0.5)) + 2e-4 * np.exp(
        -_AGES / 8
    )
    hump = (3e-4 + 7e-4 * is_male) / (1 + np.exp(-(_AGES - 18) / 1.6))
    odds = (1 + 0.2 * is_male) * np.exp((0.108 - 0.009 * is_male) * (_AGES - 106))
    latest = np.log(childhood + hump + odds / (1 + 0.35 * odds))
    pace = 0.02 * np.exp(-_AGES / 14) + 0.013 / (1 + np.exp((_AGES - 88) / 6))
    progress = np.cumsum(
        1 + rng.normal(0, 0.7, (years, 1, 1)) + rng.normal(0, 0.3, (years, 2, 1)), 0
    )
    midlife = np.cumsum(rng.normal(0, 0.015, (years, 1, 1)), axis=0)
    shape = np.exp(-(((_AGES - 35) / 18) ** 2))
    # The floor keeps a history of centuries from reaching absurd hazards.
    gain = np.minimum((progress[-1] - progress) * pace, 3.5)
    return np.asarray(latest + gain + (midlife - midlife[-1]) * shape)


def state_hazards(nation: Floats, rng: np.random.Generator) -> Floats:
    years = nation.shape[0]
    gap = rng.normal(0, 0.12) + np.cumsum(rng.normal(0, 0.008, (years, 1, 1)), axis=0)
    young_adults = rng.normal(0, 0.15) * np.exp(-(((_AGES - 25) / 15) ** 2))
    return np.asarray(np.exp(nation + gap * np.clip(1.3 - _AGES / 90, 0.1, 1) + young_adults))


def _survival(hazards: Floats) -> Floats:
    """The share of births that reach the middle of each year of age."""
    return np.asarray(np.exp(hazards / 2 - np.cumsum(hazards, axis=-1)))


def _state_counts(nation: Floats, rng: np.random.Generator, people: float) -> Floats:
    hazards = state_hazards(nation, rng)
    exposure = _survival(hazards) * np.exp(-_GROWTH * _AGES)
    exposure *= people / exposure.sum(axis=-1, keepdims=True)
    counts = np.stack([rng.poisson(hazards * exposure), exposure])
    return np.add.reduceat(counts, np.arange(OPEN_AGE + 1), axis=-1)


def _state_deaths(nation: Floats, rng: np.random.Generator) -> Floats:
    hazards = state_hazards(nation, rng)
    births = np.clip(rng.lognormal(np.log(25_000), 0.9), 3_000, 250_000)
    exposure = np.maximum(births * _survival(hazards), 50)
    observed = rng.poisson(hazards * exposure) / exposure
    return to_deaths(np.where(_AGES < _SMOOTHED_FROM, observed, hazards))
