"""Run functional median polish in memory, or as a dask graph that is split by age."""

import itertools
import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from xfdens._panel.blocks import CHUNK_BYTES
from xfdens._panel.kernels import Floats, Positions
from xfdens._panel.runner import Steps
from xfdens.models._paper.kernels import polish

# A fixed count keeps the graph linear in the number of population chunks.
_SLABS = 8
# Parts are joined in this many turns. Asked for all at once, one worker may fetch them all.
_TURNS = 4


def median_polish(
    curves: Any, orders: Sequence[Positions], widths: Floats | None, max_sweeps: int
) -> tuple[Any, list[Any], Any]:
    """Polish a numpy or dask array with axes (age, *factors, year).

    `orders` sorts each factor's levels by label. Returns the residuals; the grand curve and each
    factor's effects; and whether the last sweep changed nothing.
    """
    levelled, every = _with_a_factor(curves, orders)
    weights = polish.depth_weights(widths, curves.shape[0])
    if isinstance(curves, np.ndarray):
        (residual,), effects, converged = _polished(
            Steps(False), [levelled], range(1), every, weights, max_sweeps
        )
    else:
        residual, effects, converged = _polished_by_age(levelled, every, weights, max_sweeps)
    return residual if orders else residual[:, 0], _terms(effects, orders), converged


def polish_steps(
    curves: Floats, orders: Sequence[Positions], widths: Floats | None, max_sweeps: int
) -> tuple[list[Floats], list[Floats], Any]:
    """Polish in memory. Returns the terms, what was subtracted, and whether it converged.

    What was subtracted is each factor's medians, with axes (level, sweep, age).
    """
    levelled, every = _with_a_factor(curves, orders)
    weights, count = polish.depth_weights(widths, curves.shape[0]), len(every)
    _, steps, converged = _sweep(Steps(False), [levelled], [weights], every, max_sweeps)
    medians = [np.stack([slab.T for (slab,) in steps[i::count]], axis=1) for i in range(count)]
    terms = _terms(polish.effects(steps, every, weights), orders)
    return terms, medians if orders else [medians[0][0]], converged


def _with_a_factor(curves: Any, orders: Sequence[Positions]) -> tuple[Any, Sequence[Positions]]:
    """A lone population is polished as one factor with one level."""
    return (curves, orders) if orders else (curves[:, None], [np.zeros(1, dtype=np.intp)])


def _terms(effects: Any, orders: Sequence[Positions]) -> list[Any]:
    ends = np.cumsum([1, *(order.size for order in orders)])
    return [effects[0], *(effects[start:stop] for start, stop in itertools.pairwise(ends))]


def _sweep(
    run: Steps,
    slabs: list[Any],
    weights: list[Floats],
    orders: Sequence[Positions],
    max_sweeps: int,
) -> tuple[list[Any], list[list[Any]], Any]:
    """The residuals of slabs of ages, the medians of each step, and whether they converged."""
    call, factors, stored = run.one, len(orders), run.stored(list(orders))
    slabs = [call(np.ascontiguousarray, slab) for slab in slabs]
    steps: list[list[Any]] = []
    converged = False
    for _ in range(max_sweeps):
        for factor in range(factors):
            pairs = zip(slabs, weights, strict=True)
            depths = [call(polish.slab_depth, *pair, factor, converged) for pair in pairs]
            index = call(polish.deepest, run.few(polish.total_depth, depths), stored, factor)
            medians = [call(polish.level_medians, slab, index, factor) for slab in slabs]
            slabs = [
                call(polish.subtract, *pair, factor) for pair in zip(slabs, medians, strict=True)
            ]
            steps.append(medians)
            # Once each factor has had a turn that changed nothing, so will every later turn.
            if len(steps) >= factors:
                latest = [part for step in steps[-factors:] for part in step]
                converged = call(polish.all_zero, latest)
    return slabs, steps, call(np.asarray, converged)


def _polished(
    run: Steps,
    slabs: list[Any],
    ages: range,
    orders: Sequence[Positions],
    weights: Floats,
    max_sweeps: int,
) -> tuple[list[Any], Any, Any]:
    """The residuals of slabs that start at these ages, the effects, and whether they converged."""
    slabs, steps, converged = _sweep(run, slabs, np.split(weights, ages[1:]), orders, max_sweeps)
    effects = run.one(polish.effects, steps, list(orders), weights)
    return (
        slabs,
        run.joined([effects], [(1 + sum(map(len, orders)), weights.size)]),
        run.joined([converged], [()], dtype=bool),
    )


def _polished_by_age(
    curves: Any, orders: Sequence[Positions], weights: Floats, max_sweeps: int
) -> tuple[Any, Any, Any]:
    """From groups along the longest other axis to slabs of ages, and back."""
    count = 1 if curves.npartitions == 1 else max(_SLABS, math.ceil(curves.nbytes / CHUNK_BYTES))
    run, axis = Steps(True), 1 + int(np.argmax(curves.shape[1:]))
    size, chunk = curves.shape[axis], curves.chunks[axis][0]
    step = math.ceil(size / count)
    step -= step % chunk * (step > chunk)
    ages = range(0, curves.shape[0], math.ceil(curves.shape[0] / count))
    grouped = _rechunk(curves, dict.fromkeys(range(curves.ndim), -1) | {axis: step})
    slabs = _recut(run.chunks(grouped), axis, ages, 0)
    slabs, effects, converged = _polished(run, slabs, ages, orders, weights, max_sweeps)
    shapes = [(*curves.shape[:axis], n, *curves.shape[axis + 1 :]) for n in grouped.chunks[axis]]
    residual = run.joined(_recut(slabs, 0, range(0, size, step), axis), shapes, axis)
    return _rechunk(residual, curves.chunks), effects, converged


def _recut(parts: list[Any], along: int, firsts: range, axis: int) -> list[Any]:
    """Parts that lie `along` one axis, as parts that start at these places along another.

    Each is cut up in one task. dask's own way would hold it until its last piece is copied.
    """
    one = Steps(True).one
    cuts = [one(_cut, part, firsts[1:], axis) for part in parts]
    joined: list[Any] = []
    at_once = math.ceil(len(firsts) / _TURNS)
    for piece in range(len(firsts)):
        turn = one(len, joined[-at_once]) if piece >= at_once else None
        joined.append(one(_join, [one(operator.getitem, cut, piece) for cut in cuts], along, turn))
    return joined


def _join(pieces: list[Floats], along: int, _turn: object) -> Floats:
    return np.concatenate(pieces, along)


def _cut(part: Floats, edges: range, axis: int) -> tuple[Floats, ...]:
    return tuple(piece.copy() for piece in np.split(part, edges, axis))


def _rechunk(array: Any, chunks: Any) -> Any:
    # In one stage of plain tasks: dask's staged plans pass through much larger chunks.
    return array.rechunk(chunks, method="tasks", threshold=1_000)
