"""What differs between the ages of a life table and the grid of any other density."""

from typing import NamedTuple

import numpy as np

from xfdens._lifetable.kernels.hazards import survivors, to_hazards
from xfdens._panel.kernels import RADIX, Floats
from xfdens._panel.kernels.smoothing import smoother

# In years of age. Another grid is as long as the table that the bandwidths were chosen on.
NEAR, FAR = 2.5, 10.0
_LENGTH = 110.0
_OUT_OF_REACH = 1e4
_TINY = 1e-12


class Support(NamedTuple):
    """The points of a curve. Arrays end in them, and hold deaths or masses that sum to 100,000."""

    points: Floats
    is_mortality: bool

    @classmethod
    def of(cls, labels: Floats, *, is_mortality: bool) -> "Support":
        """A grid counts only by its order, so neither its units nor its direction matter."""
        points = labels if is_mortality else np.linspace(0, _LENGTH, labels.size)
        return cls(points.astype(np.float64), is_mortality)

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
        return np.where(matrix > 1e-30, matrix, 0)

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

    def shifted(self, curves: Floats, shifts: Floats) -> Floats:
        """The curves (..., point) with the log of each rate shifted, as (..., draw, point).

        `shifts` are (point, ..., draw), so that each step works on long rows. They are used up.
        """
        curves = np.moveaxis(curves, -1, 0)[..., None]
        (_shift_hazards if self.is_mortality else _shift_masses)(curves, shifts)
        return np.moveaxis(shifts, 0, -1)


def _shift_masses(curves: Floats, shifts: Floats) -> None:
    # No mass moves by more than a factor of 150, so that a far tail cannot take the curve over.
    np.exp(np.clip(shifts, -5, 5, out=shifts), out=shifts)
    shifts *= curves
    shifts *= RADIX / shifts.sum(axis=0)


def _shift_hazards(curves: Floats, shifts: Floats) -> None:
    """The inner loop of every path, in place and without the slow exp.

    The odds of death are multiplied by s + sqrt(1 + s²), which is exp(s) for a small s and tames
    a large one. A log hazard that moves by 1 moves the log odds by hazard / q.
    """
    hazards = np.moveaxis(to_hazards(np.moveaxis(curves, 0, -1)), -1, 0) + 1e-100
    odds, gains = np.expm1(hazards), -hazards / np.expm1(-hazards)
    alive, scratch = shifts[-1], np.empty_like(shifts[-1])
    alive[...] = RADIX
    for deaths, odd, gain in zip(shifts[:-1], odds, gains, strict=True):
        # With b = odd * gain * s, the new odds are b + sqrt(b² + odd²).
        deaths *= odd * gain
        np.square(deaths, out=scratch)
        scratch += odd * odd
        deaths += np.sqrt(scratch, out=scratch)
        alive /= np.add(deaths, 1, out=scratch)
        deaths *= alive
