"""What intervals and paths both read from a model's trial forecasts. Arrays end in age.

"Age" stands for the support of any density. A curve that is not known is NaN.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.faults import locate
from xfdens._panel.runner import in_threads

# The variance of an error in the trend grows as this power of the lead: between a random
# walk's 1 and the 2 of a wrong slope.
GROWTH = 1.4
# Trials reach so many steps ahead, from at most so many origins. The errors have so many rows, of
# which each origin that is fitted fills one, and made-up errors use them all.
LEADS, ORIGINS = 10, 20
ROWS = ORIGINS + 1
# Errors are found in double precision. Single is enough to keep them, and twice as fast.
SINGLE: Any = np.float32
# The trials of more populations would leave the cache, and with fewer threads queue for the GIL.
_BATCH = 64


class Schedule(NamedTuple):
    """The trial forecasts of one window that can be scored, one entry for each origin and lead."""

    # Positions among the origins, oldest first, and among the observed years.
    origin: NDArray[np.intp]
    target: NDArray[np.intp]
    lead: NDArray[np.intp]
    # The observed years, counted from the last one, so never above zero; and their labels.
    years: NDArray[np.intp]
    calendar: NDArray[Any]
    # Where the origins' fits lie among those of all the windows, and last the window's own.
    fits: NDArray[np.intp]
    # The steps that end the window and are not fitted to, and how many of them its own fit skips.
    lag: int = 0
    final_lag: int = 0
    # How many origins each one that was fitted stands for.
    stride: float = 1.0

    @property
    def calibrated_horizon(self) -> int:
        return max(int(self.lead.max(initial=0)) - self.lag, 0)

    @property
    def final_leads(self) -> NDArray[np.intp]:
        """For each lead, the nearest that the window's own forecast has."""
        return np.maximum(np.arange(1, LEADS + 1), self.final_lag + 1)

    def leads(self, h: int) -> NDArray[np.intp]:
        """The leads of the `h` steps after the window's origin."""
        return np.arange(1, h + 1) + self.lag

    def staleness(self, history: Floats) -> Floats:
        """For how many steps each population has had no curve, by the last observed year."""
        is_known = ~np.isnan(history[..., 0])
        last = np.where(is_known, self.years, self.years[0] - 1).max(axis=-1)
        return np.asarray(-last, dtype=np.float64)


def each_window(
    step: Callable[..., Sequence[Floats]],
    schedules: Sequence[Schedule],
    shapes: Sequence[Sequence[int]],
    observed: Floats,
    forecasts: Floats,
) -> tuple[Floats, ...]:
    """`step(schedule, history, curves, final)` for each window and each few populations.

    `observed` is (..., window, year, age), and `forecasts` (..., fit, lead, age). A step gets the
    history (population, year, age), the curves (population, trial, age) and the window's own
    forecast (population, lead, age). Its results are padded with zeros to (..., window, *shape).
    """
    populations = observed.shape[:-3]
    observed, forecasts = (array.reshape(-1, *array.shape[-3:]) for array in (observed, forecasts))
    results = [np.zeros((len(observed), len(schedules), *shape), SINGLE) for shape in shapes]

    def one(job: tuple[int, int]) -> None:
        window, batch = job[0], slice(job[1], job[1] + _BATCH)
        own = schedules[window]
        history = observed[batch, window, : own.years.size]
        curves = forecasts[batch, own.fits[own.origin], own.lead - 1]
        final = forecasts[batch, own.fits[-1], own.final_leads - own.final_lag - 1]
        for result, part in zip(results, step(own, history, curves, final), strict=True):
            result[batch, window][tuple(map(slice, part.shape))] = part

    list(in_threads(one, itertools.product(range(len(schedules)), range(0, len(observed), _BATCH))))
    return tuple(result.reshape(*populations, *result.shape[1:]) for result in results)


def require_errors(forecast: Floats, spread: Floats, labels: Sequence[NDArray[Any]] = ()) -> None:
    """Refuse a forecast whose spread is NaN, since no trial of any area could be scored."""
    if (lacking := np.isnan(spread[..., 0]) & ~np.isnan(forecast[..., 0])).any():
        where = locate(np.argwhere(lacking)[0], lacking.shape, labels)
        raise FdensError(
            f"Intervals and paths need trial errors, and there are none for {where}: no area has "
            "curves in consecutive years in the later half of the training years. If the last "
            "years are empty, leave them out."
        )


def at_leads(by_lead: Floats, leads: NDArray[Any]) -> Floats:
    """From (..., lead, row, column), each curve's own lead, or else the last one."""
    every = np.broadcast_to(by_lead, leads.shape + by_lead.shape[-3:])
    return np.asarray(every[(*np.indices(leads.shape), np.minimum(leads, by_lead.shape[-3]) - 1)])


def ratio(top: Floats, bottom: Floats) -> Floats:
    """The quotient, or zero where the divisor is not positive."""
    return top / np.where(bottom > 0, bottom, np.inf)


def shares(weights: Floats) -> Floats:
    return ratio(weights, weights.sum(axis=-1, keepdims=True))


def line_weights(weights: Floats, offsets: NDArray[Any]) -> Floats:
    """The weights on values at `offsets` that give their weighted least-squares line at zero."""
    weights = shares(weights)
    middle = (weights * offsets).sum(axis=-1, keepdims=True)
    centred = offsets - middle
    moment = (weights * centred**2).sum(axis=-1, keepdims=True)
    return np.asarray(weights * (1 - centred * middle / np.where(moment > 1e-9, moment, np.inf)))


def known_mean(curves: Floats) -> Floats:
    """The mean of the curves (..., year, age) that are known, or zero if none is."""
    is_known = ~np.isnan(curves[..., :1])
    return ratio(np.where(is_known, curves, 0).sum(axis=-2), is_known.sum(axis=-2))


def white_variance(values: Floats, near: Floats) -> Floats:
    """By age, the variance of what is independent between the years and ages of (..., year, age).

    Differences over years remove the trend, and those over ages remove good and bad years.
    """
    order, terms = (2, 12) if values.shape[-2] > 2 else (1, 4)
    between = known_mean(np.diff(np.diff(values, order, axis=-2), axis=-1) ** 2) / terms
    if between.shape[-1] > 2:
        # The first and last groups can be too large for a neighbour to cancel their bad years.
        between[..., [0, -1]] = between[..., [1, -2]]
    padded = np.concatenate([between[..., :1], between, between[..., -1:]], axis=-1)
    return smoothed((padded[..., :-1] + padded[..., 1:]) / 2, near)


def death_size(observed: Floats, near: Floats) -> Floats:
    """By age, the life-table deaths that one real death stands for: a count's variance/mean."""
    mean = known_mean(observed)
    variance = white_variance(observed / np.sqrt(np.where(mean > 0, mean, 1))[..., None, :], near)
    # An age at which nobody died says nothing about the size of a death.
    informative = smoothed((mean > 0).astype(np.float64), near)
    return np.asarray(variance / np.where(informative > 0.01, informative, np.inf))


def smoothed(curve: Floats, matrix: Floats) -> Floats:
    """`curve @ matrix`, population by population, so that no bit depends on their number."""
    return np.asarray((curve[..., None, :] @ matrix)[..., 0, :])
