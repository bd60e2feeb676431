"""Future paths: the forecast's log rates plus a random mix of the model's past errors.

A draw gives every population the same weight on each past origin, so whatever the errors had
in common across ages, leads, sexes and states, the paths have in common too.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import open_group
from xfdens._lifetable.kernels.hazards import to_hazards
from xfdens._panel.kernels import Floats, close

from .knots import Knots
from .schedule import at_leads, require_errors
from .support import Support, mixed_odds, weighted
from .weights import NOISE, generator

_TINY = 1e-12


@dataclass(frozen=True)
class Mixture:
    """The paths of one chunk, unbuilt: the arguments of `Support.mixed`."""

    forecast: Floats
    moves: tuple[Floats, Floats, Floats]
    support: Support
    draws: int

    def curves(self) -> Floats:
        """The curves (..., draw, age), after the populations and years."""
        return self.support.mixed(self.forecast, *self.moves)[..., : self.draws, :]

    def odds(self, first: int = 0) -> Iterator[Floats]:
        """Their odds of death (..., draw) in each closed group from `first`, in one buffer."""
        for odds in mixed_odds(to_hazards(self.forecast), *self.moves, first):
            yield odds[..., : self.draws]


def mixture(
    forecast: Floats,
    basis: Floats,
    level: Floats,
    nudges: Floats,
    directions: Floats,
    mix: Floats,
    leads: NDArray[np.intp],
    *labels: NDArray[Any],
    knots: Knots,
    draws: int,
) -> Mixture:
    require_errors(forecast, basis[..., 0, 0, :], labels)
    leads, rows = np.broadcast_to(leads, forecast.shape[:-1]), basis.shape[-2]
    level = weighted(level, mix.reshape(-1, *mix.shape[-2:])[0, :, rows:])
    mix = mix[..., :rows] + nudges @ at_leads(directions, leads)
    return Mixture(
        forecast, (at_leads(basis, leads) @ knots.spread, mix, level), knots.support, draws
    )


def noisy(
    curves: Floats, sizes: Floats, keys: NDArray[np.uint64], leads: NDArray[np.intp], *, seed: int
) -> Floats:
    """The curves (..., draw, age) with sampling noise, which each population's key seeds."""
    shape, result = curves.shape[:-2], np.empty_like(curves)
    sizes = np.broadcast_to(sizes, (*shape, curves.shape[-1]))
    keys, leads = np.broadcast_to(keys, shape), np.broadcast_to(leads, shape)
    for index in np.ndindex(shape):
        stream = generator(seed, NOISE, leads[index], keys[index])
        result[index] = _sampled(curves[index], sizes[index], stream)
    return result


def open_expectancy(
    paths: Floats | Mixture, forecast: Floats, open_ex: Floats, *, ages: Floats
) -> Floats:
    """The `open_ex` (..., draw) of paths, which follows their hazards at old ages."""
    first = open_group.old_groups(ages).start
    if isinstance(paths, Mixture):
        moved = np.moveaxis(np.stack([np.log1p(odds) for odds in paths.odds(first)]), 0, -1)
    else:
        moved = to_hazards(paths[..., first:])
    hazards = to_hazards(forecast[..., None, first:])
    return open_group.shifted(open_ex[..., None], hazards, moved, ages[first:])


def _sampled(curves: Floats, sizes: Floats, stream: np.random.Generator) -> Floats:
    """Add noise with about a Poisson count's mean, variance and zeros.

    This is Wilson and Hilferty's cube. A true Poisson sampler rejects some numbers, so one
    last bit of a forecast could shift its whole stream.
    """
    spread = np.minimum(sizes / (9 * curves + _TINY), 1)
    root = np.maximum(1 - spread + np.sqrt(spread) * stream.standard_normal(curves.shape), 0)
    noisy = curves * root * root * root
    # A tiny population can draw no death at all, which is not a density.
    return close(np.where(noisy.any(axis=-1, keepdims=True), noisy, curves))
