"""Draw how far a fit's log rates may be from the truth, as Durbin and Koopman (2002) do.

Errors are (draw, row, ..., year, cell). A row's numbers depend on the seed, its key and the draw.
"""

import functools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from xfdens._panel.kernels import Floats

from . import gaps, kalman, pool
from .age_priors import Cells

# Real gaps also drift steadily, which adds up beyond the data. With this share of a move's variance
# for that, intervals cover 95% five years on, in simulated panels of the US, Japan and 8 countries.
_STEADY = 0.3
# Errors are handed on in pieces of about so many cells, which stay in the cache.
_CELLS_AT_ONCE = 200_000
# Each use of a key has its own stream.
_WALK, _SCATTER, _LINE, LEVELS = range(4)


class Normals:
    """Normal numbers of one shape for each key, in the draws from `first` on."""

    def __init__(self, keys: Iterable[Sequence[int]], shape: Sequence[int], first: int) -> None:
        self._shape, self._size = tuple(shape), math.prod(shape)
        self._words = -(-self._size // 4)
        self._streams = [np.random.PCG64(key).advance(first * self._words) for key in keys]

    def next(self, draws: int) -> Floats:
        """By (draw, key, ...). Sixteen bits pick a quantile, at a quarter of a sample's cost."""
        words = np.stack([one.random_raw((draws, self._words)) for one in self._streams], axis=1)
        picks = words.astype("<u8", copy=False).view("<u2")[..., : self._size]
        return _quantiles().take(picks).reshape(*words.shape[:2], *self._shape)


class LayerErrors:
    """The errors of one layer, with a key for each of its rows."""

    def __init__(self, layer: gaps.Layer, cells: Cells, keys: Sequence[Sequence[int]]) -> None:
        _, gap, spread, _, information = layer
        self._patterns, self._keys = cells.patterns, keys
        self._kept = gaps.share_kept(information, spread)
        self._weights = information * self._kept
        self._scatter = np.sqrt(spread.scatter * self._kept)
        self._walks = gaps.walks_of(self._weights, gap, spread, cells)
        self._walk = np.linalg.cholesky(spread.walk).swapaxes(1, 2)
        size = len(cells.patterns)
        rows, columns = np.triu_indices(size)
        self._seen = np.empty((*information.shape[:-1], size, size))
        self._seen[..., rows, columns] = self._seen[..., columns, rows] = self._walks.information
        self._noise = np.linalg.cholesky(self._seen + 1e-6 * np.eye(size)).swapaxes(-1, -2)
        self._drifted = (_years_beyond(information) * np.sqrt(_STEADY * gap.scale))[..., None]

    def pieces(
        self, inherited: Floats, draws: range, years: slice, misled: Floats | float = 0.0
    ) -> Iterator[Floats]:
        """The errors in these years, a few draws at a time, given the baseline's in all years.

        The walks' prior means are `misled` by so much: (row, ..., 1, draw, pattern).
        """
        missed = np.moveaxis(self._missed(inherited, draws, misled)[..., years, :, :], -2, 0)
        kept, scatter = self._kept[..., years, :], self._scatter[..., years, :]
        own, step = self._normals(_SCATTER, kept.shape[1:], draws), _CELLS_AT_ONCE // kept.size + 1
        for first in range(0, len(draws), step):
            errors = missed[first : first + step] @ self._patterns
            errors += inherited[first : first + step, ..., years, :]
            errors *= kept
            errors += own.next(len(errors)) * scatter
            yield errors

    def whole(self, inherited: Floats, draws: range) -> Floats:
        return np.concatenate(list(self.pieces(inherited, draws, slice(None))))

    def _missed(self, inherited: Floats, draws: range, misled: Floats | float) -> Floats:
        """The error (row, ..., year, draw, pattern) of smoothing a made-up walk."""
        *groups, steps, _ = self._kept.shape[1:]
        normals = self._normals(_WALK, (*groups, 3 * steps + 1, len(self._patterns)), draws)
        normal = np.moveaxis(normals.next(len(draws)), 0, -2)
        moves, shocks, noise, drift = np.split(normal, steps * np.arange(1, 4), axis=-3)
        start, move, shock = self._walk
        truth = np.concatenate([moves[..., :1, :, :] @ start, moves[..., 1:, :, :] @ move], axis=-3)
        truth = np.sqrt(self._walks.scales[..., None]) * (truth.cumsum(axis=-3) + shocks @ shock)
        truth += misled
        pulls = truth @ self._seen + noise @ self._noise
        pulls += np.moveaxis(inherited, 0, -2) @ (self._weights[..., None] * self._patterns.T)
        missed = truth - kalman.signals(self._walks, pulls) + self._drifted * (drift @ move)
        return np.asarray(missed)

    def _normals(self, use: int, shape: Sequence[int], draws: range) -> Normals:
        return Normals([(*key, use) for key in self._keys], shape, draws.start)


class PoolErrors:
    """The errors of the pool's log rates, by its line and its layers."""

    def __init__(self, fit: pool.Pool, by_group: Floats, cells: Cells, seed: int) -> None:
        """`by_group` is the information that the counts hold: (group, year, cell)."""
        told = (by_group.sum(axis=0, keepdims=True), by_group)
        layers = [a._replace(information=b) for a, b in zip(fit.layers, told, strict=False)]
        information, self._years = layers[0].information[0], pool.centred_years(layers[0].counts)
        prior = np.tensordot(fit.line.sizes, cells.departures, axes=1)
        weights = information.sum(axis=0)
        middle = np.linalg.solve(np.eye(weights.size) + prior * weights, prior)
        self._middle = np.linalg.cholesky(middle + 1e-10 * np.eye(weights.size)).T
        slope = np.linalg.inv(pool.slope_precision(information, self._years, cells))
        self._slope, self._seed = np.linalg.cholesky(slope).T @ cells.patterns, seed
        self._layers = [
            LayerErrors(layer, cells, [(seed, depth, row) for row in range(len(layer.log_rates))])
            for depth, layer in enumerate(layers)
        ]

    def whole(self, draws: range) -> Floats:
        """By (draw, group, year, cell)."""
        cells = len(self._middle)
        normals = Normals([(self._seed, _LINE)], [1, cells + len(self._slope)], draws.start)
        middle, slope = np.split(normals.next(len(draws)), [cells], axis=-1)
        errors = middle @ self._middle + self._years * (slope @ self._slope)
        whole, *groups = self._layers
        errors += whole.whole(np.zeros_like(errors), draws)
        for layer in groups:
            errors = layer.whole(errors, draws)
        return np.asarray(errors)


@functools.cache
def _quantiles() -> Floats:
    from scipy.special import ndtri

    return np.asarray(ndtri((np.arange(2**16) + 0.5) / 2**16))


def _years_beyond(information: Floats) -> Floats:
    """How far each year lies before the first one with data, or after the last."""
    has_data = information.sum(axis=-1, keepdims=True) > 0
    before = ~np.logical_or.accumulate(has_data, axis=-2)
    after = ~np.logical_or.accumulate(has_data[..., ::-1, :], axis=-2)[..., ::-1, :]
    years = np.cumsum(before[..., ::-1, :], axis=-2)[..., ::-1, :] + np.cumsum(after, axis=-2)
    return np.asarray(years, np.float64)
