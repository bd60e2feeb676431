"""How far the shares of causes may lie from their forecast: their errors, draws and bounds."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._causes.kernels.shares import carried
from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.smoothing import normalised
from xfdens._panel.kernels.tails import DEGREES_OF_FREEDOM, NEXT_TO_NONE

# The errors are those of forecasts of this many last years.
MOST_ERRORS = 15
# A larger change of a log share is a cause that appeared or ended, which tells no more than this.
_LARGEST_ERROR = 1.0
# Streams of random numbers, apart from those behind all deaths.
_MIX, _LEVEL, _NOISE, _SIZES = 71, 72, 73, 74
# No odds move by more than this, in logs, which keeps them finite.
_FARTHEST = 30
_TINY = 1e-12


def errors(past: Floats, slope: Floats, *, years: Floats, leads: Floats) -> Floats:
    """The errors (lead, row, cause, age) of log shares, from those (cause, year, age) of the past.

    A row is one target year, and the rows' squares sum to the `variances`.
    """
    found = _past_errors(past, slope, years, leads)
    own = (found**2).sum(axis=-3)
    found *= np.sqrt(_pooled(own, past, years, leads) / (own + _TINY))[..., None, :, :]
    return found


def variances(past: Floats, slope: Floats, *, years: Floats, leads: Floats) -> Floats:
    """The squared scales (lead, cause, age) of the errors."""
    return _pooled((_past_errors(past, slope, years, leads) ** 2).sum(axis=-3), past, years, leads)


def _past_errors(past: Floats, slope: Floats, years: Floats, leads: Floats) -> Floats:
    """A change from further back than the first year is that from the first year, carried on.

    The window's trend in it grows with the lead, and the rest grows as a random walk does.
    """
    logs, targets = np.log(np.moveaxis(past, -2, -3)), np.arange(1, years.size)[-MOST_ERRORS:]
    origins = np.maximum(np.searchsorted(years, years[targets] - leads[:, None], "right") - 1, 0)
    lags, leads = (years[targets] - years[origins])[..., None, None], leads[:, None, None, None]
    trend = (logs[..., -1:, :, :] - logs[..., :1, :, :]) / (years[-1] - years[0])
    walk = logs - trend * (years - years[0])[:, None, None]
    found = walk[..., None, targets, :, :] - walk[..., origins, :, :]
    found *= np.sqrt(leads / lags)
    found += trend[..., None, :, :, :] * leads - slope[..., None, None, :, :] * carried(leads)
    return np.asarray(np.clip(found, -_LARGEST_ERROR, _LARGEST_ERROR) / np.sqrt(targets.size))


def _pooled(own: Floats, past: Floats, years: Floats, leads: Floats) -> Floats:
    """Variances (lead, cause, age), with that of all causes counted as one more error of each.

    A cause that has been calm can be coded anew, as the others were. A large share moves less.
    """
    shares = past[..., None, :, -1, :]
    room = (1 - shares) ** 2 + _TINY
    usual = (shares * own).sum(axis=-2, keepdims=True) / (shares * room).sum(axis=-2, keepdims=True)
    independent = np.maximum(min(years[-1] - years[0], MOST_ERRORS) / leads, 1)[:, None, None]
    return np.asarray((independent * own + room * usual) / (independent + 1))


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
    mix = np.random.default_rng([seed, _MIX]).standard_normal((draws, past.shape[-3]))
    precision = np.random.default_rng([seed, _SIZES]).chisquare(DEGREES_OF_FREEDOM, (draws, 1))
    mix *= np.sqrt(DEGREES_OF_FREEDOM / precision)

    def split(
        curve: Floats, share: Floats, unsure: Floats, rows: Floats, deaths: Floats, *label: int
    ) -> Floats:
        key, year = map(int, label)
        level = np.random.default_rng([seed, _LEVEL, key]).standard_normal((draws, order.size))
        moves = np.tensordot(mix, rows, 1) + level[:, places, None] * unsure
        own = normalised(share * np.exp(moves, out=moves), -2)
        if deaths.any():
            rng = np.random.default_rng([seed, _NOISE, key, year])
            # An age at which no death is drawn keeps its shares.
            own = normalised(rng.poisson(own[:, order] * deaths)[:, places] + _TINY * own, -2)
        return np.multiply(curve[:, None], own, out=own)

    each = np.vectorize(split, signature="(d,a),(c,a),(c,a),(r,c,a),(a),(),()->(d,c,a)")
    return np.asarray(each(curves, shares, doubt, past, size, *labels))


def bounds(
    lower: Floats,
    upper: Floats,
    centre: Floats,
    shares: Floats,
    variance: Floats,
    doubt: Floats,
    size: Floats,
    *,
    levels: Floats,
) -> tuple[Floats, Floats]:
    """The bounds (level, cause, age) of each cause, from those (level, age) of all deaths.

    Three distances are taken as independent: those due to all deaths, to the `variance` and the
    `doubt` of the log share, and to sampling `size` deaths where that is above zero. They add up
    in square roots, in which a count of a few deaths is not skewed.
    """
    from scipy.special import ndtri, stdtrit

    chances = 0.5 + levels[:, None, None] / 200
    t, z = stdtrit(DEGREES_OF_FREEDOM, chances), ndtri(chances)
    shares, variance, doubt = (array[..., None, :, :] for array in (shares, variance, doubt))
    centre, size = centre[..., None, None, :], size[..., None, None, :]
    lower, upper = lower[..., None, :], upper[..., None, :]
    one_death, own = centre / np.where(size > 0, size, np.inf), shares * centre
    # A cause can be so rare that even one death of it lies beyond the bound.
    noise = z**2 * (1 - shares) * one_death / 4 * (shares * size > 1 - chances)
    # A share's odds move with its own doubt, and with that of the rest.
    weighted, rest = (shares * doubt) ** 2, (1 - shares) ** 2 + _TINY
    unsure = doubt**2 + (weighted.sum(axis=-2, keepdims=True) - weighted) / rest
    odds = np.exp(np.minimum(np.sqrt(t**2 * (variance / rest) + z**2 * unsure), _FARTHEST))

    def distance(of_all: Floats, factor: Floats) -> Floats:
        moved = np.sqrt(factor / (1 - shares + shares * factor))
        whole = shares * (np.sqrt(of_all) - np.sqrt(centre)) ** 2
        return np.asarray(np.sqrt(whole + own * (moved - 1) ** 2 + noise))

    least = np.maximum(np.sqrt(own) - distance(lower, 1 / odds), 0) ** 2
    least[least <= NEXT_TO_NONE * one_death] = 0
    return np.minimum(least, own), np.clip((np.sqrt(own) + distance(upper, odds)) ** 2, own, upper)
