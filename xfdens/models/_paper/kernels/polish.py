"""The steps of functional median polish (Sun and Genton 2012).

A slab is some of the ages of the residuals, with axes (age, *factors, year). Depth is a sum
over ages of exact products of half-integers and whole weights, so how the ages are split changes
no bit.
"""

import functools
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from xfdens._panel.kernels import Floats, Positions
from xfdens._panel.runner import in_threads

# Widths are rounded to this many parts of their mean. Depths then stay exact, at under 2**53, for
# a million curves on a hundred points.
_PARTS = 64
# Ranking this many values in one call is long enough to hide Python, and still fits in the cache.
_RANKED_AT_ONCE = 40_000


def depth_weights(widths: Floats | None, ages: int) -> Floats:
    """Whole numbers in proportion to the widths."""
    if widths is None:
        return np.ones(ages)
    return np.asarray(np.maximum(np.round(_PARTS * widths / widths.mean()), 1))


def band_depth(values: Floats) -> Floats:
    """`(r - 1)(n - r)` for the rank r along the last axis. Ties share a rank; NaN stays out."""
    rows = np.ascontiguousarray(values).reshape(-1, size := values.shape[-1])
    order = np.argsort(rows, axis=-1)
    order += np.arange(0, rows.size, size)[:, None]
    ordered = rows.take(order)
    tied, shared = _tied_ranks(ordered)
    # NaN sorts last, so a row without one at its end has none.
    count: Any = size
    if np.isnan(ordered[:, -1]).any():
        count = size - np.isnan(ordered).sum(axis=-1, keepdims=True)
    below = np.arange(size, dtype=np.float64)
    # The sorted values are not needed again, and fresh memory is slow on a dask worker.
    depth = ordered.reshape(-1)
    depth[order] = np.where(below < count, below * (count - 1 - below), -np.inf)
    counts = np.broadcast_to(count, (len(rows), 1))[tied // size, 0]
    depth[order.take(tied)] = shared * (counts - 1 - shared)
    return depth.reshape(values.shape)


def _tied_ranks(ordered: Floats) -> tuple[Positions, Floats]:
    """The flat places of the values that tie, which are few, and the ranks that they share."""
    flat, size = ordered.reshape(-1), ordered.shape[1]
    firsts = np.flatnonzero(flat[1:] == flat[:-1])
    firsts = firsts[(firsts + 1) % size > 0]
    opens_run = np.diff(firsts, prepend=-2) != 1
    run = np.cumsum(opens_run) - 1
    shared = (firsts[opens_run] % size + np.bincount(run) / 2)[run]
    return np.append(firsts, firsts + 1), np.append(shared, shared)


def slab_depth(slab: Floats, weights: Floats, factor: int, converged: bool) -> Floats | None:
    """Each curve's depth among its level's curves, with axes (level, *other factors, year)."""
    if converged:
        return None
    by_level = np.moveaxis(slab, 1 + factor, 1)
    levels, step = by_level.shape[1], max(_RANKED_AT_ONCE // slab[0].size, 1)

    def of_ages(first: int) -> Floats:
        part = by_level[first : first + step]
        return _depth(part.reshape(len(part), levels, -1), weights[first : first + step])

    depth = functools.reduce(operator.iadd, in_threads(of_ages, range(0, len(slab), step)))
    return np.reshape(depth, by_level.shape[1:])


def total_depth(depths: Sequence[Floats | None]) -> Floats | None:
    parts = [depth for depth in depths if depth is not None]
    return np.asarray(sum(parts)) if parts else None


def deepest(
    depths: Sequence[Floats | None], orders: Sequence[Positions], factor: int
) -> tuple[Positions, ...] | None:
    """The index of each level's median curve. A tie goes to the first in label order."""
    total = total_depth(depths)
    if total is None:
        return None
    levels = np.arange(total.shape[0])
    others = [order for axis, order in enumerate(orders) if axis != factor]
    others.append(np.arange(total.shape[-1]))
    in_label_order = total[np.ix_(levels, *others)].reshape(levels.size, -1)
    best = np.unravel_index(in_label_order.argmax(axis=1), total.shape[1:])
    index = [order[position] for order, position in zip(others, best, strict=True)]
    index.insert(factor, levels)
    return tuple(index)


def level_medians(slab: Floats, index: tuple[Positions, ...] | None, factor: int) -> Floats:
    """The chosen curves, with axes (age, level); zeros once the polish has converged."""
    if index is None:
        return np.zeros((slab.shape[0], slab.shape[1 + factor]))
    return np.moveaxis(slab, 0, -1)[index].T


def subtract(slab: Floats, medians: Floats, factor: int) -> Floats:
    if all_zero([medians]):
        return slab
    others = tuple(axis for axis in range(1, slab.ndim) if axis != 1 + factor)
    return slab - np.expand_dims(medians, others)


def all_zero(medians: Sequence[Floats]) -> bool:
    return not any(np.any(np.abs(part) > 0) for part in medians)


def effects(
    steps: Sequence[Sequence[Floats]], orders: Sequence[Positions], weights: Floats
) -> Floats:
    """Rows for the grand effect and then each factor's levels, from every step's medians."""
    grand: Floats = np.zeros(sum(part.shape[0] for part in steps[0]))
    by_factor = [np.zeros((order.size, grand.size)) for order in orders]
    for step, parts in enumerate(steps):
        if step >= len(orders) and all_zero(parts):
            continue
        factor = step % len(orders)
        medians = np.concatenate(parts).T
        centre = _median_curve(medians[orders[factor]], weights)
        grand += centre
        by_factor[factor] += medians - centre
    return np.vstack([grand, *by_factor])


def _depth(values: Floats, weights: Floats) -> Floats:
    """Band depth along the last axis, summed over the ages along the first."""
    depth = band_depth(values)
    if len(depth) == 1 == weights[0]:
        return np.asarray(depth[0])
    return np.asarray(np.einsum("a...,a->...", depth, weights))


def _median_curve(curves: Floats, weights: Floats) -> Floats:
    present = curves[~np.isnan(curves[:, 0])]
    if len(present) == 2:
        return np.asarray(present.mean(axis=0))
    return np.asarray(curves[_depth(curves.T, weights).argmax()])
