"""From life-table deaths to the hazard of each closed age group, and back. Arrays end in age."""

import numpy as np

from xfdens._panel.kernels import RADIX, Floats

# Where a table runs out of survivors the hazard is unknown. This stands in: q = 0.993.
MAX_HAZARD = 5.0


def group_widths(ages: Floats) -> Floats:
    """The years in each age group, with the open one taken for as wide as the one before it."""
    return np.append(np.diff(ages), ages[-1] - ages[-2])


def survivors(deaths: Floats) -> Floats:
    """The number alive at the start of each age group."""
    return np.cumsum(deaths[..., ::-1], axis=-1)[..., ::-1]


def probabilities(deaths: Floats, alive: Floats) -> Floats:
    """`qx`, which is 1 at the ages that nobody reaches."""
    return np.divide(deaths, alive, out=np.ones_like(deaths, dtype=np.float64), where=alive != 0)


def deaths_from(qx: Floats) -> Floats:
    """Life-table deaths at radix 100,000 from the closed groups' probabilities of death."""
    deaths = np.empty((*qx.shape[:-1], qx.shape[-1] + 1))
    deaths[..., 0] = 1
    np.cumprod(1 - qx, axis=-1, out=deaths[..., 1:])
    deaths *= RADIX
    deaths[..., :-1] *= qx
    return deaths


def to_hazards(deaths: Floats) -> Floats:
    """`-log(1 - q)` for every group but the open one, so the last axis is one shorter."""
    alive = survivors(deaths)[..., 1:]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        hazards = np.log1p(deaths[..., :-1] / alive)
    return np.where(alive == 0, MAX_HAZARD, hazards)


def to_deaths(hazards: Floats) -> Floats:
    """Life-table deaths at radix 100,000; those who outlive the hazards fill the open group."""
    deaths = np.empty((*hazards.shape[:-1], hazards.shape[-1] + 1))
    deaths[..., 0] = 0
    falls = np.negative(hazards)
    np.cumsum(falls, axis=-1, out=deaths[..., 1:])
    np.exp(deaths, out=deaths)
    deaths[..., :-1] *= np.expm1(falls, out=falls)
    deaths[..., :-1] *= -RADIX
    deaths[..., -1] *= RADIX
    return deaths
