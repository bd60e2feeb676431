"""What intervals and paths both read from a model's trial forecasts. Arrays end in age."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.smoothing import smoother

# The variance of an error in the trend grows as this power of the lead: between a random
# walk's 1 and the 2 of a wrong slope.
GROWTH = 1.4
_BANDWIDTH = 2.5
_OUT_OF_REACH = 1e4


class Schedule(NamedTuple):
    """The trial forecasts that can be scored, one entry for each origin and lead."""

    # Positions among the origins, oldest first, and among the observed years.
    origin: NDArray[np.intp]
    target: NDArray[np.intp]
    lead: NDArray[np.intp]
    # The observed years, counted from the last one, so never above zero.
    years: NDArray[np.intp]

    @property
    def checked(self) -> NDArray[np.bool_]:
        """The trials from the later half of the origins, which earlier errors can give a scale."""
        return np.asarray(self.origin >= (self.origin.max() + 1) // 2)

    def by_population(
        self, observed: Floats, forecasts: Floats
    ) -> Iterator[tuple[tuple[int, ...], Floats, Floats]]:
        """Each unskipped population's index, observed (year, age) and forecast (trial, age)."""
        for index in np.ndindex(observed.shape[:-2]):
            if not np.isnan(observed[index][0, 0]):
                yield index, observed[index], forecasts[index][self.origin, self.lead - 1]


def age_smoother(ages: Floats, bandwidth: float = _BANDWIDTH) -> Floats:
    """The matrix for which `curves @ matrix` is a local mean over age.

    Infants and the open group are unlike their neighbours, and stand alone.
    """
    points = ages.copy()
    points[0] -= _OUT_OF_REACH * (ages[0] == 0)
    points[-1] += _OUT_OF_REACH
    return smoother(points, bandwidth)


def white_variance(values: Floats, near: Floats) -> Floats:
    """By age, the variance of what is independent between the years and ages of (year, age).

    Differences over years remove the trend, and those over ages remove good and bad years.
    """
    between = np.mean(np.diff(np.diff(values, 2, axis=0), axis=1) ** 2, axis=0) / 12
    if between.size > 2:
        # The first and last groups can be too large for a neighbour to cancel their bad years.
        between[[0, -1]] = between[[1, -2]]
    padded = np.pad(between, 1, mode="edge")
    return np.asarray((padded[:-1] + padded[1:]) / 2 @ near)


def death_size(observed: Floats, near: Floats) -> Floats:
    """By age, the life-table deaths that one real death stands for: a count's variance/mean."""
    mean = observed.mean(axis=0)
    variance = white_variance(observed / np.sqrt(np.where(mean > 0, mean, 1)), near)
    # An age at which nobody died says nothing about the size of a death.
    informative = (mean > 0) @ near
    return np.asarray(variance / np.where(informative > 0.01, informative, np.inf))
