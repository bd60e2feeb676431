"""One Newton step for the gaps of many walks, each within the cache from its counts to its path.

`layout` holds the last four arrays of an `age_priors.Layout`.
"""

from typing import Any

from xfdens._panel.kernels import WIDTH, Floats
from xfdens._panel.kernels.lanes import compiled, entry, every, if_less, lane, row, set_row

from . import recursions
from .likelihood import GIVEN, by_cell, of_row

_LAYOUT = "Tuple((f8[:, ::1], f8[:, :, ::1], u8[:, :, ::1], f8[:, :, ::1]))"
# Some walks are far livelier than the rest, so their scales follow Student's t with these degrees
# of freedom. Anything from 3 to 20 beat a normal law on simulated panels of the US and Japan.
_TAIL = 8.0


@entry(GIVEN, _LAYOUT, 3, 1, 1, 3, 3, 4, 3, 4, 4, 4, 2, 4, 3)
def step(
    given: Any,
    layout: Any,
    variances: Floats,
    scatter: Floats,
    scales: Floats,
    signal: Floats,
    work: Floats,
    sums: Floats,
    seen: Floats,
    kept: Floats,
    parts: Floats,
    path: Floats,
    rise: Floats,
    evidence: Floats,
    starts: Floats,
) -> None:
    """From each walk's `signal` to the level and signal of its `path`, and each year's `rise`.

    Unless `starts` is empty, it and the `evidence` are filled in, and the `scales` are learnt.
    The five arrays after `signal` are scratch, which `gaps.refit` lays out.
    """
    (_, steps, size), blocks = signal.shape, given[5]
    pulls, weights, now = work[0], work[1], work[2, 0]
    shock, move, level = parts[0], parts[1], parts[2]
    for walk in range(len(signal)):
        for year in range(steps):
            pull, weight = pulls[year], weights[year]
            by_cell(signal[walk], year, blocks, now)
            of_row(given, walk, year, now, pull, weight)
            for cell in range(len(scatter)):
                share = 1 / (1 + scatter[cell] * weight[cell])
                pull[cell] = share * (pull[cell] + weight[cell] * now[cell])
                weight[cell] *= share
        _information(weights, layout, size, sums, seen)
        recursions.multiply(pulls, layout[0], steps, len(scatter), shock)
        level[0], move[steps - 1] = 0, 0
        recursions.run_filter(seen, variances, scales[walk], size, kept)
        recursions.forward(kept, size, shock, level)
        recursions.backward(kept, size, shock, level, move)
        for year in range(steps):
            passing = scales[walk] * recursions.times(shock[year], 0, variances[2], size)
            set_row(now, 0, row(level, year) + passing)
            for i in range(size):
                path[0, walk, year, i], path[1, walk, year, i] = level[year, 0, i], now[i]
                level[year, 0, i] = now[i] - signal[walk, year, i]
            rise[walk, year] = _highest(level[year], blocks, size)
        if len(starts):
            scales[walk] = _learnt(kept, parts, variances, scales[walk], size, evidence)
            for i in range(size):
                set_row(starts[walk], i, row(kept[steps + 2, 0], i))
            set_row(starts[walk], size, row(move, 0))


@entry(3, _LAYOUT, int, 4, 4)
def information(weights: Floats, layout: Any, size: int, sums: Floats, seen: Floats) -> None:
    """Fill in what is `seen` (walk, year, pattern, pattern), from the cells' `weights`."""
    for walk in range(len(weights)):
        _information(weights[walk], layout, size, sums, seen[walk])


@compiled
def _information(weights: Floats, layout: Any, size: int, sums: Floats, seen: Floats) -> None:
    """The sexes share their patterns over age, so those are multiplied in pairs only once."""
    _, products, pairs, shares = layout
    ages = products.shape[1]
    for sex in range(len(shares)):
        own = weights[:, sex * ages :]
        for block in range(len(products)):
            recursions.multiply(own, products[block], len(weights), ages, sums[sex, block])
    for year in range(len(weights)):
        for i in range(size):
            for j in range(size):
                block, place, total = pairs[0, i, j], pairs[1, i, j], 0.0
                for sex in range(len(shares)):
                    total += shares[sex, i, j] * sums[sex, block, year, place]
                seen[year, i, j] = total


@compiled
def _highest(amounts: Floats, blocks: Floats, size: int) -> float:
    """The most that so much of each pattern adds to any cell."""
    each, highest = every(0), 0.0
    for block in range(len(blocks)):
        own = recursions.times(amounts, 0, blocks[block], size)
        each = if_less(each, own, own, each)
    for place in range(WIDTH):
        highest = max(highest, lane(each, place))
    return highest


@compiled
def _learnt(
    kept: Floats, parts: Floats, variances: Floats, scale: float, size: int, evidence: Floats
) -> float:
    """Add one walk's squares, found and expected, to the `evidence`, and give its next scale."""
    shock, move, steps = parts[0], parts[1], parts.shape[1]
    both, squares = kept[steps + 1 :], kept[steps + 1]
    both[:] = 0
    recursions.expect(kept, steps, size, both[1])
    for year in range(steps):
        of_moves = squares[min(year, 1)]
        for i in range(size):
            set_row(of_moves, i, row(of_moves, i) + move[year, 0, i] * row(move, year))
            set_row(squares[2], i, row(squares[2], i) + shock[year, 0, i] * row(shock, year))
    found = expected = 0.0
    for part in range(3):
        for i in range(size):
            for j in range(size):
                evidence[0, part, i, j] += scale * both[0, part, i, j]
                evidence[1, part, i, j] += scale * both[1, part, i, j]
                found += both[0, part, i, j] * variances[part, i, j]
                expected += both[1, part, i, j] * variances[part, i, j]
    return (scale * scale * found + _TAIL) / (scale * expected + _TAIL)
