"""What intervals and paths both read from a model's trial forecasts. Arrays end in age."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._kernels import Floats

# The variance of an error in the trend grows as this power of the lead: between a random
# walk's 1 and the 2 of a wrong slope.
GROWTH = 1.4
_BANDWIDTH = 2.5


class Trials(NamedTuple):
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
        self, observed: Floats, forecasts: Sequence[Floats]
    ) -> Iterator[tuple[tuple[int, ...], Floats, Floats]]:
        """Each unskipped population's index, observed (year, age) and forecast (trial, age)."""
        for index in np.ndindex(observed.shape[:-2]):
            if not np.isnan(observed[index][0, 0]):
                curves = np.stack([forecast[index] for forecast in forecasts])
                yield index, observed[index], curves[self.origin, self.lead - 1]


def age_smoother(ages: Floats, bandwidth: float = _BANDWIDTH) -> Floats:
    """The matrix for which `curves @ matrix` is a local mean over age.

    Infants and the open group are unlike their neighbours, and stand alone.
    """
    weights = np.exp(-0.5 * (np.subtract.outer(ages, ages) / bandwidth) ** 2)
    for alone in (0, -1) if ages[0] == 0 else (-1,):
        weights[alone, :] = weights[:, alone] = 0
        weights[alone, alone] = 1
    return np.asarray(weights / weights.sum(axis=0))


def white_variance(values: Floats, smoother: Floats) -> Floats:
    """By age, the variance of what is independent between the years and ages of (year, age).

    Differences over years remove the trend, and those over ages remove good and bad years.
    """
    between = np.mean(np.diff(np.diff(values, 2, axis=0), axis=1) ** 2, axis=0) / 12
    if between.size > 2:
        # The first and last groups can be too large for a neighbour to cancel their bad years.
        between[[0, -1]] = between[[1, -2]]
    padded = np.pad(between, 1, mode="edge")
    return np.asarray((padded[:-1] + padded[1:]) / 2 @ smoother)


def death_size(observed: Floats, smoother: Floats) -> Floats:
    """By age, the life-table deaths that one real death stands for: a count's variance/mean."""
    mean = observed.mean(axis=0)
    variance = white_variance(observed / np.sqrt(np.where(mean > 0, mean, 1)), smoother)
    # An age at which nobody died says nothing about the size of a death.
    informative = (mean > 0) @ smoother
    return np.asarray(variance / np.where(informative > 0.01, informative, np.inf))
