"""A few points of the support that stand for the others, since errors are smooth over it."""

from typing import NamedTuple

import numpy as np

from xfdens._lifetable.kernels import lifetable, open_group
from xfdens._lifetable.kernels.hazards import MAX_HAZARD, to_hazards
from xfdens._panel.kernels import RADIX, Floats, Positions, dot

from .schedule import smoothed
from .support import Support

# In years of age: knots are at least so far apart, and each takes a local mean of this bandwidth.
_SPACING, _BANDWIDTH = 4.0, 3.0
_TINY = 1e-12


class Knots(NamedTuple):
    """Errors at the knots are in log hazards, or for other densities in log masses."""

    support: Support
    # Their positions in the support; the weights (point, knot) of their local means; and the
    # weights (knot, point) that interpolate between them.
    at: Positions
    gather: Floats
    spread: Floats

    @classmethod
    def of(cls, support: Support) -> "Knots":
        points = support.points
        at = _ages(points) if support.is_mortality else _evenly(points)
        spread = np.array([np.interp(points, points[at], one) for one in np.eye(len(at))])
        return cls(support, np.array(at), support.smoother(_BANDWIDTH)[:, at], spread)

    @property
    def points(self) -> Floats:
        return np.asarray(self.support.points[self.at])

    def smoother(self, bandwidth: float) -> Floats:
        """As `Support.smoother`, from the knots to the knots."""
        return np.asarray(self.spread @ self.support.smoother(bandwidth)[:, self.at])

    def at_risk(self, curves: Floats) -> Floats:
        """What each knot's deaths are a share of."""
        if not self.support.is_mortality:
            return np.full((*curves.shape[:-1], self.at.size), RADIX)
        return np.asarray(curves @ np.cumsum(self.gather, axis=0) + _TINY)

    def shares(self, curves: Floats) -> Floats:
        """The local probabilities of death, or the local masses."""
        return np.asarray(curves @ self.gather / self.at_risk(curves))

    def logs(self, shares: Floats, added: Floats) -> Floats:
        """What errors are differences of. The `added` shares make zeros harmless."""
        if not self.support.is_mortality:
            return np.asarray(np.log(shares + added + self.support.floor / RADIX))
        hazards = -np.log1p(-np.minimum(shares, -np.expm1(-MAX_HAZARD)))
        return np.asarray(np.log(hazards + added + _TINY))

    def weights(self, curves: Floats) -> Floats:
        """The years of life that each knot's log hazard takes, or its mass. NaN gives zero."""
        by_point = curves / RADIX
        if self.support.is_mortality:
            ages = self.support.points
            _, _, ax, alive, _, to_live, _ = lifetable.columns(curves, np.array(0.5), ages=ages)
            lost = alive[..., 1:] * (np.diff(ages) - ax[..., :-1]) + to_live[..., 1:]
            by_point[..., :-1] = to_hazards(curves) * lost / RADIX
            by_point[..., -1] = open_group.ELASTICITY * to_live[..., -1] / RADIX
        return smoothed(np.nan_to_num(by_point), self.spread.T)

    def size(self, errors: Floats, weights: Floats) -> Floats:
        """The variance (..., lead) that the rows (..., lead, row, knot) give life expectancy.

        For other densities it is the mean variance of the log masses.
        """
        weights = weights.astype(errors.dtype)[..., None, :, None]
        if not self.support.is_mortality:
            return np.asarray((np.square(errors) @ weights).sum(axis=(-2, -1)), np.float64)
        effects = (errors @ weights)[..., 0]
        return dot(effects, effects).astype(np.float64)


def _ages(ages: Floats) -> list[int]:
    """Infants have a knot of their own, and the open group, which has no hazard, has none."""
    at = [0, 1] if ages[0] == 0 and ages.size > 2 else [0]
    for position in range(len(at), ages.size - 1):
        if ages[position] - ages[at[-1]] >= _SPACING:
            at.append(position)
    return at


def _evenly(points: Floats) -> list[int]:
    """The same from either end, so that the direction of a grid does not matter."""
    half = range(0, (points.size + 1) // 2, max(round(_SPACING / (points[1] - points[0])), 1))
    return sorted({*half, *(points.size - 1 - position for position in half)})
