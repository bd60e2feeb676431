"""A block of populations' rates or counts to life tables, with their faults named or made NaN."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import open_group, open_rate, plausible, rates
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats, faults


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
        if measure not in ("mx", "deaths") or not open_group.matters(ages):
            open_ex = np.full(sound.shape, np.nan)
        elif exposure is None:
            open_ex = open_rate.from_rates(values, deaths, bounds, is_open=is_open)
        else:
            open_ex = open_rate.from_counts(
                values, exposure, deaths, bounds, years=years, is_open=is_open
            )
    return deaths, open_ex, smoothed
