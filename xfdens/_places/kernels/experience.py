"""Actual against expected deaths. Counts end in age."""

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import lifetable
from xfdens._lifetable.kernels.expected import expected_deaths
from xfdens._panel.kernels import Floats

COLUMNS = ("actual", "expected", "excess", "ratio", "lower", "upper")
# They narrow the range of the draws' own bounds to a billionth.
_HALVINGS = 30


def expected(
    exposure: Floats,
    waves: Floats,
    deaths: Floats,
    male: Floats,
    open_ex: Floats,
    *,
    ages: Floats,
    is_real: bool,
) -> Floats:
    """What tables expect of the exposures. They have one more group if the last count is closed.

    A table that `is_real` was made from counts, and gives their open group's rate back.
    """
    if is_real and ages.size == exposure.shape[-1]:
        deaths, exposure = np.broadcast_arrays(deaths, exposure)
        each = expected_deaths(deaths, male, open_ex, exposure, waves, ages=ages)
    else:
        mx = lifetable.columns(deaths, male, open_ex, ages=ages)[0]
        each = exposure * mx[..., : exposure.shape[-1]]
    return np.asarray(np.where(exposure == 0, 0, each).sum(axis=-1))


def compared(
    deaths: Floats,
    exposure: Floats,
    hidden: NDArray[np.bool_],
    draws: Floats,
    *,
    tail: float,
    below: int,
) -> tuple[Floats, ...]:
    """The `COLUMNS`, from the `draws` of the expected deaths. A `hidden` count is `below` this."""
    shown = np.where(hidden | ((exposure == 0) & np.isnan(deaths)), 0, deaths).sum(axis=-1)
    unseen = (below - 1) * hidden.sum(axis=-1)
    actual, mean = np.broadcast_arrays(np.where(unseen > 0, np.nan, shown), draws.mean(axis=-1))
    draws = np.where(draws > 0, draws, np.nan)
    lower, upper = _bound(shown, draws, tail), _bound(shown + unseen + 1, draws, 1 - tail)
    ratio = actual / draws.mean(axis=-1)
    return actual.copy(), mean.copy(), actual - mean, ratio, lower, upper


def _bound(count: Floats, draws: Floats, chance: float) -> Floats:
    """The ratio at which this many deaths or more have this chance, on average over the draws."""
    from scipy.special import gammainc, gammaincinv

    count = np.asarray(count)[..., None]
    own = np.where(count == 0, 0, gammaincinv(count, chance)) / draws
    low, high = own.min(axis=-1, keepdims=True), own.max(axis=-1, keepdims=True)
    for _ in range(_HALVINGS if draws.shape[-1] > 1 else 0):
        middle = (low + high) / 2
        is_low = gammainc(count, middle * draws).mean(axis=-1, keepdims=True) < chance
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return np.asarray((low + high)[..., 0] / 2)
