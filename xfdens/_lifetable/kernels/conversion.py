"""A block of populations' rates or counts to life tables, with their faults named or made NaN."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import cut_off, open_group, plausible, rates
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats, faults

# Rates that show no small population count as those of so many people in the last group.
_COUNTRY = 1e6


def life_tables(
    *arrays: NDArray[Any],
    measure: str,
    years: NDArray[Any] | None,
    ages: NDArray[Any],
    strict: bool,
    is_open: bool,
) -> tuple[Floats, Floats, rates.Mask]:
    """Deaths, `open_ex`, and which curves were smoothed, from values that end in (year, age).

    `arrays` holds the values, the exposure if those are deaths, the male share and the labels.
    """
    values = np.asarray(arrays[0], dtype=np.float64)
    exposure = np.asarray(arrays[1], dtype=np.float64) if measure == "deaths" else None
    male, *labels = arrays[1 + (measure == "deaths") :]
    bounds = ages.astype(np.float64)

    def faulty(flaws: Iterator[plausible.Flaw]) -> rates.Mask:
        found = np.zeros(values.shape[:-1], dtype=bool)
        for flaw in flaws:
            if strict:
                *index, year, age = np.argwhere(flaw.cells)[0]
                place = faults.locate(index, values.shape[:-2], labels)
                if years is not None:
                    place = f"year={years[year]}" + f", {place}" * bool(labels)
                raise FdensError(
                    f"At age {ages[age]}, for {place}, {flaw.cause}. {flaw.remedy} "
                    "errors='skip' makes such curves NaN."
                )
            found |= flaw.cells.any(axis=-1)
        return found

    sound = ~faulty(rates.flaws(measure, values, bounds, exposure))
    male = np.broadcast_to(male[..., None], sound.shape)
    deaths, smoothed = np.full(values.shape, np.nan), np.zeros_like(sound)
    deaths[sound], smoothed[sound] = rates.build(
        measure, values[sound], bounds, male[sound], None if exposure is None else exposure[sound]
    )
    deaths[faulty(plausible.flaws(measure, values, deaths, bounds, exposure))] = np.nan
    with np.errstate(invalid="ignore"):
        open_ex = rates.open_expectancy(
            measure, values, deaths, bounds, exposure, years=years, is_open=is_open
        )
    return deaths, open_ex, smoothed


def if_cut(
    deaths: Floats, values: Floats, *exposure: Floats, ages: Floats
) -> tuple[Floats, Floats]:
    """The `open_ex` if the last group is closed, and each population's `cut_off.evidence` of that.

    The life-table `deaths` were made of these rates, or of these counts and their exposure.
    """
    values = np.where(np.isnan(deaths), np.nan, values)
    if exposure:
        died, at_risk = values[..., -1], np.asarray(exposure[0][..., -1], dtype=np.float64)
    else:
        implied = open_group.implied_exposure(values, deaths, ages)[..., -1]
        at_risk = np.where(open_group.shows_few_deaths(values, ages), implied, _COUNTRY)
        died = values[..., -1] * at_risk
    found = cut_off.from_counts(died, at_risk, deaths, ages)
    return np.where(np.isnan(died + at_risk), np.nan, found), cut_off.evidence(
        died, at_risk, deaths, ages
    )
