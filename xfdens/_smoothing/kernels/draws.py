"""Draw how far a fit's log rates may be from the truth, as Durbin and Koopman (2002) do.

Errors are (draw, row, ..., year, cell). A row's numbers depend on the seed, its key and the draw.
"""

import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xfdens._panel.kernels import WIDTH, Floats
from xfdens._panel.kernels.compiling import as_rows

from . import gaps, kalman, loops, pool
from .age_priors import Cells

Keys = NDArray[np.uint64]

# Real gaps also drift steadily, which adds up beyond the data. With this share of a move's variance
# for that, intervals cover 95% five years on, in simulated panels of the US, Japan and 8 countries.
_STEADY = 0.3
# Errors are handed on in pieces of about so many cells, which stay in the cache.
_CELLS_AT_ONCE = 200_000
# Each use of a seed has its own keys.
AREAS, LEVELS, _LINE, _LAYERS = range(4)


def normals(seed: int, use: int, draws: range, size: int) -> Floats:
    """So many normal numbers for each draw, which all areas share."""
    numbers = np.empty((len(draws), size))
    loops.run("errors.normals", keyed(seed, use, [0]), draws.start, _quantiles(), numbers)
    return numbers


def keyed(seed: int, use: int, rows: ArrayLike) -> Keys:
    """A key for each of these rows, under this seed and for this use."""
    salt = np.random.SeedSequence([seed, use]).generate_state(1, np.uint64)
    return np.asarray(rows, np.uint64) ^ salt


class LayerErrors:
    """The errors of one layer, with a key for each of its rows."""

    def __init__(self, layer: gaps.Layer, cells: Cells, keys: Keys) -> None:
        _, gap, spread, _, information = layer
        self._patterns, self._keys = cells.layout.by_cell.T.copy(), keys
        # The share of a cell's information that its scatter leaves for the patterns.
        self._kept = 1 / (1 + spread.scatter * information)
        self._weights = information * self._kept
        self._scatter = np.sqrt(spread.scatter * self._kept)
        self._walks = kalman.Walks.of(self._weights, spread.walk, gap.scale, cells.layout)
        self._drifted = as_rows(_years_beyond(information) * np.sqrt(_STEADY * gap.scale), 2)

    def pieces(
        self, inherited: Floats, draws: range, centre: Floats, misled: Floats | None = None
    ) -> Iterator[Floats]:
        """The `centre` plus its errors, a few draws at a time. It may hold the last years only.

        `inherited` are the baseline's errors in all years. The walks' prior means are `misled` by
        so much: (row, ..., draw, pattern).
        """
        (*_, last, cells), keys = centre.shape, self._keys
        missed, spare = self._missed(inherited, draws, misled, last), np.empty(cells)
        common = as_rows(inherited[..., -last:, :].reshape(len(draws), -1, cells), 2)
        by_cell = self._kept[..., -last:, :], self._scatter[..., -last:, :], centre
        given = [as_rows(each.reshape(keys.size, -1, cells), 2) for each in by_cell]
        step = _CELLS_AT_ONCE // centre.size + 1
        for first in range(0, len(draws), step):
            errors = as_rows(missed[first : first + step]) @ self._patterns
            source = keys, draws[first], _quantiles(), last, common[first:]
            loops.run(
                "errors.add_errors", *source, *given, spare, errors.reshape(-1, *given[0].shape)
            )
            yield errors.reshape(-1, *centre.shape)

    def whole(self, inherited: Floats, draws: range) -> Floats:
        return np.concatenate(list(self.pieces(inherited, draws, np.zeros_like(self._kept))))

    def _missed(self, inherited: Floats, draws: range, misled: Floats | None, last: int) -> Floats:
        """The error (draw, walk, year, pattern) of smoothing a made-up walk."""
        (*leading, steps, _), size = self._kept.shape, len(self._walks.variances[0])
        pulls = np.empty((steps, *leading[1:], len(draws), leading[0] * WIDTH))
        for step, own in enumerate(pulls):
            weights = np.moveaxis(self._weights[..., step, None, :], 0, -3) * self._patterns
            weights = weights.reshape(*leading[1:], -1, weights.shape[-1]).swapaxes(-1, -2)
            np.matmul(np.moveaxis(inherited[:, 0, ..., step, :], 0, -2), weights, out=own)
        means = np.zeros((*leading, 1, len(draws), WIDTH))
        means[..., :size] = 0 if misled is None else misled
        pulls = pulls.reshape(steps, -1, len(draws), leading[0], WIDTH)
        given = pulls, as_rows(means, 2), self._drifted[..., 0]
        # The scatter has the keys themselves.
        return kalman.missed(self._walks, (~self._keys, draws.start, _quantiles()), *given, last)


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
            LayerErrors(layer, cells, keyed(seed, _LAYERS + depth, range(len(layer.log_rates))))
            for depth, layer in enumerate(layers)
        ]

    def whole(self, draws: range) -> Floats:
        """By (draw, group, year, cell)."""
        cells = len(self._middle)
        normal = normals(self._seed, _LINE, draws, cells + len(self._slope))
        middle, slope = np.split(normal[:, None, None], [cells], axis=-1)
        errors = middle @ self._middle + self._years * (slope @ self._slope)
        whole, *groups = self._layers
        errors += whole.whole(np.zeros_like(errors), draws)
        for layer in groups:
            errors = layer.whole(errors, draws)
        return np.asarray(errors)


@functools.cache
def _quantiles() -> NDArray[np.float32]:
    from scipy.special import ndtri

    return np.asarray(ndtri((np.arange(2**16) + 0.5) / 2**16), np.float32)


def _years_beyond(information: Floats) -> Floats:
    """How far each year lies before the first one with data, or after the last."""
    has_data = information.sum(axis=-1, keepdims=True) > 0
    before = ~np.logical_or.accumulate(has_data, axis=-2)
    after = ~np.logical_or.accumulate(has_data[..., ::-1, :], axis=-2)[..., ::-1, :]
    years = np.cumsum(before[..., ::-1, :], axis=-2)[..., ::-1, :] + np.cumsum(after, axis=-2)
    return np.asarray(years, np.float64)
