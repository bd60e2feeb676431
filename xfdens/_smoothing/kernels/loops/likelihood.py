"""What Poisson counts say of their log rates, one row of cells after another.

Counts are (walk, year, cell). They are `given` with their hidden cells, which may have no columns,
the bounds of those, a baseline that repeats along the walks, and `age_priors.Layout.blocks`.
"""

from typing import Any

from xfdens._panel.kernels import WIDTH, Floats
from xfdens._panel.kernels.elementary import exp
from xfdens._panel.kernels.lanes import compiled, entry, every, lane, row, set_row

from .recursions import times

_CUBE = "f8[:, :, ::1]"
GIVEN = f"Tuple(({_CUBE}, {_CUBE}, b1[:, :, ::1], UniTuple(i8, 2), {_CUBE}, {_CUBE}))"
# Beyond these means a censored count's moments are at their limits, and their sums would overflow.
_LEAST_MEAN, _MOST_MEAN = 1e-8, 600.0
# A hidden count that may be zero has a flat likelihood until it meets the limit, so one shown count
# could throw the pool far up. It keeps this share of a plain count's weight; 0.01 to 0.2 do alike.
_HIDDEN_WEIGHT = 0.05


@entry(GIVEN, 3, 3, 3)
def slopes(given: Any, gap: Floats, score: Floats, information: Floats) -> None:
    """Fill in `score` and `information`, at the baseline plus a `gap` that repeats like it."""
    for walk in range(len(score)):
        for year in range(score.shape[1]):
            now = gap[walk % len(gap), year]
            of_row(given, walk, year, now, score[walk, year], information[walk, year])


@entry(GIVEN, 3, 1, 2, 4, 2, 3)
def tally(
    given: Any,
    signal: Floats,
    scatter: Floats,
    work: Floats,
    totals: Floats,
    by_year: Floats,
    evidence: Floats,
) -> None:
    """Add to the arrays of a `gaps.Tally`, which start as zeros. So do five rows of `work`."""
    _, exposure, hidden, _, baseline, blocks = given
    now, score, told, pulls, weights = work[0], work[1], work[2], work[3], work[4]
    squares, products = evidence[0, 0], evidence[0, 1]
    of_squares, of_products = evidence[1, 0], evidence[1, 1]
    for walk in range(len(signal)):
        work[3:], group = 0, walk % totals.shape[1]
        for year in range(signal.shape[1]):
            by_cell(signal[walk], year, blocks, now)
            of_row(given, walk, year, now, score, told)
            by_year[walk, year] = _total(told)
            scores, all_told = totals[0, group, year], totals[1, group, year]
            for cell in range(len(scatter)):
                scores[cell] += score[cell]
                all_told[cell] += told[cell]
            for cell in range(hidden.shape[2]):
                if hidden[walk, year, cell]:
                    mean = exposure[walk, year, cell] * exp(
                        baseline[walk % len(baseline), year, cell]
                    )
                    totals[2, group, year, cell] += max(_HIDDEN_WEIGHT * mean - told[cell], 0)
            for cell in range(len(scatter)):
                kept = 1 / (1 + scatter[cell] * told[cell])
                pull, weight = score[cell] * kept, told[cell] * kept
                squares[cell] += pull * pull - weight * kept
                products[cell] += pull * pulls[cell]
                of_squares[cell] += weight * weight
                of_products[cell] += weight * weights[cell]
                pulls[cell], weights[cell] = pull, weight


@entry(GIVEN, 3, 1, float, 2, 3)
def remembered(
    given: Any, signal: Floats, passing: Floats, memory: float, work: Floats, sums: Floats
) -> None:
    """Add to the `sums` (walk, 2, cell) of `gaps.lasting`."""
    now, score, told = work[0], work[1], work[2]
    for walk in range(len(signal)):
        pulls, weights = sums[walk, 0], sums[walk, 1]
        for year in range(signal.shape[1]):
            by_cell(signal[walk], year, given[5], now)
            of_row(given, walk, year, now, score, told)
            before = memory if _total(told) else 1.0
            for cell in range(len(passing)):
                kept = 1 / (1 + passing[cell] * told[cell])
                pulls[cell] = before * pulls[cell] + kept * score[cell]
                weights[cell] = before * weights[cell] + kept * told[cell]


@compiled
def by_cell(amounts: Floats, year: int, blocks: Floats, cells: Floats) -> None:
    """The sum of so much of each pattern. `cells` has room for whole blocks."""
    for block in range(len(blocks)):
        set_row(cells, block, times(amounts, year, blocks[block], amounts.shape[1]))


@compiled
def of_row(given: Any, walk: int, year: int, gap: Floats, score: Floats, told: Floats) -> None:
    deaths, exposure, hidden, bounds, baseline, _ = given
    died, exposed, logs = (
        deaths[walk, year],
        exposure[walk, year],
        baseline[walk % len(baseline), year],
    )
    for cell in range(len(died)):
        told[cell] = exp(logs[cell] + gap[cell]) * exposed[cell]
        score[cell] = died[cell] - told[cell]
    for cell in range(hidden.shape[2]):
        if hidden[walk, year, cell]:
            mean, variance = _censored(told[cell], *bounds)
            score[cell], told[cell] = mean - told[cell], max(told[cell] - variance, 0)


@compiled
def _censored(expected: float, least: int, most: int) -> tuple[float, float]:
    """The mean and variance of a Poisson count, given that it lies between two bounds."""
    expected = min(max(expected, _LEAST_MEAN), _MOST_MEAN)
    chance, total, first, second = 1.0, 0.0, 0.0, 0.0
    for count in range(least, most + 1):
        total, first, second = total + chance, first + count * chance, second + count**2 * chance
        chance *= expected / (count + 1)
    mean = first / total
    return mean, second / total - mean**2


@compiled
def _total(cells: Floats) -> float:
    sums, total = every(0), 0.0
    for block in range(len(cells) // WIDTH):
        sums += row(cells, block)
    for place in range(WIDTH):
        total += lane(sums, place)
    return total
