"""What differs between the ages of a life table and the grid of any other density."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xfdens._lifetable.kernels.hazards import survivors, to_hazards
from xfdens._panel.kernels import RADIX, Floats
from xfdens._panel.kernels.compiling import as_rows, loaded
from xfdens._panel.kernels.smoothing import smoother

# In years of age. Another grid is as long as the table that the bandwidths were chosen on.
NEAR, FAR = 2.5, 10.0
_LENGTH = 110.0
_OUT_OF_REACH = 1e4
_TINY = 1e-12
# Many ages would leave the processor's cache, and with one the threads would queue for the GIL.
_AGES_AT_ONCE = 8
# No mass moves by more than this in logs, so that a far tail cannot take a curve over.
_LARGEST_SHIFT = 5.0
# Outside mortality this share of the mean mass joins both sides of each ratio, or the empty tails
# would have the largest errors. A normal density falls to it some 3.5 standard deviations out.
_ADDED_MASS = 0.003


class Support(NamedTuple):
    """The points of a curve. Arrays end in them, and hold deaths or masses that sum to 100,000."""

    points: Floats
    is_mortality: bool

    @classmethod
    def of(cls, labels: Floats, *, is_mortality: bool) -> "Support":
        """A grid counts only by its order, so neither its units nor its direction matter."""
        points = labels if is_mortality else np.linspace(0, _LENGTH, labels.size)
        return cls(points.astype(np.float64), is_mortality)

    @property
    def floor(self) -> float:
        """The mass that is added to a curve before its errors are taken in logs."""
        return 0.0 if self.is_mortality else _ADDED_MASS * RADIX / self.points.size

    def smoother(self, bandwidth: float) -> Floats:
        """The matrix for which `curves @ matrix` is a local mean.

        Infants and the open group are unlike their neighbours, and stand alone.
        """
        points = self.points.copy()
        if self.is_mortality:
            points[0] -= _OUT_OF_REACH * (points[0] == 0)
            points[-1] += _OUT_OF_REACH
        matrix = smoother(points, bandwidth)
        # Numbers near underflow slow a product down many times.
        return np.where(matrix > _TINY, matrix, 0)

    def rates(self, curves: Floats, reference: Floats) -> Floats:
        """What errors are ratios of: masses, or hazards times the reference's survivors.

        The open group has no hazard, and gets zero.
        """
        if not self.is_mortality:
            return curves
        rates = np.zeros_like(curves)
        rates[..., :-1] = to_hazards(curves) * survivors(reference)[..., :-1]
        return rates

    def effects(self, curves: Floats, start: float = 0, interest: float = 0) -> Floats:
        """How a curve's mean moves with the log of each rate, up to a factor.

        For a life table, it can be the value of an annuity from the age `start` instead.
        """
        shares = curves / RADIX
        if not self.is_mortality:
            return shares * (self.points - (shares @ self.points)[..., None])
        widths = np.diff(self.points)
        paid = (
            (self.points >= start) * np.append(widths, widths[-1]) / (1 + interest) ** self.points
        )
        alive = survivors(shares)
        to_come = survivors(alive * paid) - alive * paid / 2
        hazards = self.rates(curves, curves) / (RADIX * alive + _TINY)
        return np.asarray(hazards * to_come * (self.points >= start))

    def root_variance(self, curves: Floats, errors: Floats) -> Floats:
        """To first order, the variance of the curves' roots from errors (..., row, point)."""
        if self.is_mortality:
            variance, given = np.empty(curves.shape), as_rows(errors, 2, np.float32)
            kernel = loaded(f"{__package__}.moves", "log_variance", "the intervals")
            kernel(as_rows(to_hazards(curves)), given, np.empty(given.shape[1]), as_rows(variance))
        else:
            moves = errors - errors @ (curves / RADIX).astype(errors.dtype)[..., None]
            variance = np.einsum("...ra,...ra->...a", moves, moves)
        return np.asarray(variance * (curves + self.floor) / 4)

    def mixed(self, curves: Floats, errors: Floats, weights: Floats, level: Floats) -> Floats:
        """The curves (..., point), with log rates moved by ±(`weights @ errors + level`).

        Errors are (..., row, point), weights (..., pair, row) and the level (..., point, pair).
        The result is (..., draw, point), with each pair side by side. In memory the points come
        first, so that each step works on long rows.
        """
        result = np.empty((curves.shape[-1], *curves.shape[:-1], 2 * weights.shape[-2]))
        if self.is_mortality:
            alive, scratch = result[-1], np.empty_like(result[-1])
            alive[...] = RADIX
            for age, odds in enumerate(mixed_odds(to_hazards(curves), errors, weights, level)):
                alive /= np.add(odds, 1, out=scratch)
                np.multiply(odds, alive, out=result[age])
        else:
            shifts = np.moveaxis(weighted(errors, weights) + level, -2, 0)
            factors = np.exp(np.clip(shifts, -_LARGEST_SHIFT, _LARGEST_SHIFT))
            masses = np.moveaxis(curves, -1, 0)[..., None]
            result[..., ::2], result[..., 1::2] = masses * factors, masses / factors
            result *= RADIX / result.sum(axis=0)
        return np.moveaxis(result, 0, -1)


def mixed_odds(
    hazards: Floats, errors: Floats, weights: Floats, level: Floats, first: int = 0
) -> Iterator[Floats]:
    """The odds of death (..., draw) of `Support.mixed` at each age from `first`, in one buffer.

    This is the inner loop of every path, in place and without the slow exp. A log hazard that
    moves by 1 moves the log odds of death by hazard / q. With s that move, the odds are
    multiplied by sqrt(1 + s²) ± s, which is exp(±s) for a small s and tames a large one.
    """
    shape, pairs = hazards.shape[:-1], weights.shape[-2]
    level = np.moveaxis(np.broadcast_to(level, (*shape, errors.shape[-1], pairs)), -2, 0)
    hazards = np.moveaxis(hazards, -1, 0)[..., None]
    gains, squares = hazards * np.exp(hazards), np.expm1(hazards) ** 2
    weights = weights.swapaxes(-1, -2).copy().swapaxes(-1, -2)
    shifts, roots = np.empty((2, _AGES_AT_ONCE, *shape, pairs))
    odds = np.empty((_AGES_AT_ONCE, *shape, 2 * pairs))
    for start in range(first, len(hazards), _AGES_AT_ONCE):
        count = min(_AGES_AT_ONCE, len(hazards) - start)
        ages, shift, root = slice(start, start + count), shifts[:count], roots[:count]
        weighted(errors[..., ages], weights, np.moveaxis(shift, 0, -2))
        shift += level[ages]
        shift *= gains[ages]
        np.square(shift, out=root)
        root += squares[ages]
        np.sqrt(root, out=root)
        np.add(root, shift, out=odds[:count, ..., ::2])
        np.subtract(root, shift, out=odds[:count, ..., 1::2])
        yield from odds[:count]


def weighted(errors: Floats, weights: Floats, out: Floats | None = None) -> Floats:
    """`weights @ errors` as (..., point, pair)."""
    errors = np.ascontiguousarray(errors.swapaxes(-1, -2))
    return np.asarray(np.matmul(errors, weights.swapaxes(-1, -2), out=out))
