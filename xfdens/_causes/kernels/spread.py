"""How far the shares of causes may lie from their forecast: their errors, draws and bounds."""

from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._causes.kernels.shares import carried, closed
from xfdens._panel.kernels import Floats

# The errors are those of forecasts of this many last years.
MOST_ERRORS = 15
# A larger change of a log share is a cause that appeared or ended, which tells no more than this.
_LARGEST_ERROR = 1.0
# Streams of random numbers, apart from those behind all deaths.
_MIX, _LEVEL, _NOISE = 71, 72, 73


def errors(past: Floats, slope: Floats, *, years: Floats, leads: Floats) -> Floats:
    """The errors (lead, row, cause, age) of log shares, from those (cause, year, age) of the past.

    A row is one target year, and the rows' squares sum to the mean square. An error from further
    back than the first year is that from the first year, grown as a random walk's.
    """
    logs, targets = np.log(np.moveaxis(past, -2, -3)), np.arange(1, years.size)[-MOST_ERRORS:]
    origins = np.maximum(np.searchsorted(years, years[targets] - leads[:, None], "right") - 1, 0)
    lags = (years[targets] - years[origins])[..., None, None]
    found = logs[..., None, targets, :, :] - logs[..., origins, :, :]
    found -= slope[..., None, None, :, :] * carried(lags)
    found *= np.sqrt(leads[:, None, None, None] / lags)
    return np.asarray(np.clip(found, -_LARGEST_ERROR, _LARGEST_ERROR) / np.sqrt(targets.size))


def variances(past: Floats, slope: Floats, *, years: Floats, leads: Floats) -> Floats:
    """The mean squares (lead, cause, age) of `errors`."""
    return np.asarray((errors(past, slope, years=years, leads=leads) ** 2).sum(axis=-3))


def drawn(
    curves: Floats,
    shares: Floats,
    doubt: Floats,
    past: Floats,
    size: Floats,
    *labels: NDArray[Any],
    seed: int,
    order: NDArray[np.intp],
) -> Floats:
    """Curves (draw, age) split into (draw, cause, age), by shares (cause, age) that are drawn too.

    A draw mixes the `past` errors (row, cause, age) alike in every population and year, and adds
    its population's `doubt`. Where the `size` (age) is above zero, so many deaths are then
    sampled. The `labels` are each population's key and each year's number, and `order` sorts the
    causes, so that no draw depends on its place in the panel.
    """
    draws, places = curves.shape[-2], np.argsort(order)
    given = zip((curves, shares, doubt, past, size, *labels), (2, 2, 2, 3, 1, 0, 0), strict=True)
    cores = [(array, array.shape[array.ndim - n :]) for array, n in given]
    shape = np.broadcast_shapes(*(a.shape[: a.ndim - len(core)] for a, core in cores))
    arrays = [np.broadcast_to(array, (*shape, *core)) for array, core in cores]
    mix = np.random.default_rng([seed, _MIX]).standard_normal((draws, past.shape[-3]))
    result = np.empty((*shape, draws, *shares.shape[-2:]))
    for at in np.ndindex(shape):
        curve, share, unsure, rows, deaths, key, year = (array[at] for array in arrays)
        level = np.random.default_rng([seed, _LEVEL, int(key)]).standard_normal((draws, order.size))
        moves = np.tensordot(mix, rows, 1) + level[:, places, None] * unsure
        own = closed(share * np.exp(moves, out=moves), -2)
        if deaths.any():
            rng = np.random.default_rng([seed, _NOISE, int(key), int(year)])
            # An age at which no death is drawn keeps its shares.
            own = closed(rng.poisson(own[:, order] * deaths)[:, places] + 1e-12 * own, -2)
        result[at] = curve[:, None] * own
    return result


def bounds(
    lower: Floats,
    upper: Floats,
    centre: Floats,
    shares: Floats,
    variance: Floats,
    size: Floats,
    *,
    levels: Floats,
) -> tuple[Floats, Floats]:
    """The bounds (level, cause, age) of each cause, from those (level, age) of all deaths.

    The distances that are due to all deaths, to the log share's `variance`, and to sampling `size`
    deaths where that is above zero, are taken as independent.
    """
    z = np.array([NormalDist().inv_cdf(0.5 + level / 200) for level in levels])[:, None, None]
    shares, variance = shares[..., None, :, :], variance[..., None, :, :]
    centre, size = centre[..., None, None, :], size[..., None, None, :]
    lower, upper = lower[..., None, :], upper[..., None, :]
    noise = z**2 * shares * (1 - shares) / np.where(size > 0, size, np.inf) * centre**2
    reach, own = z * np.sqrt(variance), shares * centre
    fall, rise = (
        np.sqrt((shares * (bound - centre)) ** 2 + (own * np.expm1(sign * reach)) ** 2 + noise)
        for bound, sign in ((lower, -1), (upper, 1))
    )
    return np.maximum(own - fall, 0), np.minimum(own + rise, upper)
