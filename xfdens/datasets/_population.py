"""A made-up population history."""

import numpy as np
import xarray as xr

from xfdens._panel import option
from xfdens._panel.kernels import Floats
from xfdens._population.kernels.migration import cohorts, usual_profile
from xfdens.datasets._simulated import OPEN_AGE, area_labels, national_log_hazards, state_hazards

_MOTHERS = np.arange(15, 50)
# So many unrecorded years come first, in which a baby boom grows up.
_EARLIER_YEARS = 60
_GIRLS = 0.487
# The share of people who move away in a year.
_TURNOVER = 0.03


def simulated_population(
    states: int = 5, *, years: int = 30, people: float = 200_000, seed: int = 0
) -> xr.Dataset:
    """A made-up history of people, deaths and births, in areas that migration grows or shrinks.

    Parameters
    ----------
    states
        How many areas. More areas leave the values of the first ones as they are.
    years
        How many years, ending in 2020.
    people
        Roughly how many people live in each area.
    seed
        The same seed gives the same history.

    Returns
    -------
    xarray.Dataset
        `population` on 1 January and `deaths`, with dims (year, state, sex, age) for ages 0 to 100
        and over; and `births` by the child's `sex` and `mother_age`. 2020 has only `population`.

    Examples
    --------
    >>> xfdens.datasets.simulated_population(states=3, years=20).births.shape
    (20, 3, 2, 35)
    """
    labels = area_labels(states, years)
    seed, people = option.whole("seed", seed, minimum=0), option.positive("people", people)
    option.limit("people", int(people), 10**10)
    rng, steps = np.random.default_rng([seed, 0]), years + _EARLIER_YEARS
    nation, swings = national_log_hazards(steps, rng), _swings(rng, steps, 2)
    histories = [
        [part[-years:] for part in _history(nation, swings, people, np.random.default_rng(own))]
        for own in ([seed, state + 1] for state in range(states))
    ]
    population, deaths, births = (np.stack(parts, axis=1) for parts in zip(*histories, strict=True))
    deaths[-1] = births[-1] = np.nan
    dims = (*labels, "age")
    return xr.Dataset(
        {
            "population": (dims, population, {"long_name": "population on 1 January"}),
            "deaths": (dims, deaths),
            "births": ((*labels, "mother_age"), births),
        },
        labels | {"age": np.arange(OPEN_AGE + 1), "mother_age": _MOTHERS},
        {"source": f"Simulated by xfdens with seed {seed}: made-up data, not a real population"},
    )


def _swings(rng: np.random.Generator, steps: int, count: int) -> Floats:
    """Slow waves (wave, step) with a standard deviation of 1."""
    from scipy.signal import lfilter

    return np.asarray(lfilter([0.23], [1, -1.4, 0.48], rng.standard_normal((count, steps))))


def _history(
    nation: Floats, shared: Floats, size: float, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    steps = len(nation)
    hazards, own = state_hazards(nation, rng)[..., : OPEN_AGE + 1], _swings(rng, steps, 2)
    ago = np.arange(steps)[::-1]
    boom = 0.9 * np.exp(-(((ago - 60) / 14) ** 2))
    totals = (1.75 + boom) * np.exp(rng.normal(0, 0.06) + 0.05 * shared[0] + 0.015 * own[0])
    peaks = rng.normal(31, 0.7) - 0.1 * np.minimum(ago, 45)
    pattern = np.exp(-(((_MOTHERS + 0.5 - peaks[:, None]) / 5.3) ** 2) / 2)
    rates = pattern * (totals / pattern.sum(axis=1))[:, None]
    gains = rng.normal(0.002, 0.003) + 0.0015 * (shared[1] + own[1])

    profile, sexes = usual_profile(OPEN_AGE + 1), np.array([[_GIRLS], [1 - _GIRLS]])
    alive = np.exp(-np.cumsum(hazards[0] + 0.008, axis=-1))
    people = rng.poisson(0.7 * size * alive / alive.sum())
    population, deaths = np.zeros((2, steps, *people.shape))
    births = np.zeros((steps, 2, _MOTHERS.size))
    for step in range(steps):
        population[step] = people
        births[step] = born = rng.poisson(sexes * rates[step] * people[0, _MOTHERS])
        # Half of a year's risk comes before the birthday, and most of an infant's just after birth.
        after = hazards[step] / 2
        after[:, 0] *= 1.7
        early = rng.binomial(people, -np.expm1(after - hazards[step]))
        people = cohorts(people - early, born.sum(axis=1)).astype(np.int64)
        late = rng.binomial(people, -np.expm1(-after))
        deaths[step], people = early + late, people - late
        moving = profile * people / max((profile * people).sum(), 1e-9) * people.sum()
        leaving = rng.binomial(people, np.minimum(_TURNOVER * moving / np.maximum(people, 1), 1))
        people = people - leaving + rng.poisson(max(_TURNOVER + gains[step], 0) * moving)
    return population, deaths, births
