"""What Poisson counts say of their log rates. Arrays are (row, cell), and a short one repeats."""

from typing import Any

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.elementary import exp
from xfdens._panel.kernels.lanes import compiled, entry

# Beyond these means a censored count's moments are at their limits, and their sums would overflow.
_LEAST_MEAN, _MOST_MEAN = 1e-8, 600.0


@entry(2, 2, "b1[:, ::1]", "UniTuple(i8, 2)", 2, 2, 1, 2, 2)
def slopes(
    deaths: Floats,
    exposure: Floats,
    hidden: Any,
    bounds: tuple[int, int],
    baseline: Floats,
    gap: Floats,
    scatter: Floats,
    score: Floats,
    information: Floats,
) -> None:
    """Fill in `score` and `information`. `hidden` and `scatter` may be empty."""
    for row in range(len(deaths)):
        died, exposed, pull, weight = deaths[row], exposure[row], score[row], information[row]
        logs, now = baseline[row % len(baseline)], gap[row % len(gap)]
        for cell in range(len(died)):
            weight[cell] = exp(logs[cell] + now[cell]) * exposed[cell]
        for cell in range(len(died)):
            pull[cell] = died[cell] - weight[cell]
        for cell in range(len(died) * (len(hidden) > 0)):
            if hidden[row, cell]:
                mean, variance = _censored(weight[cell], *bounds)
                pull[cell], weight[cell] = mean - weight[cell], max(weight[cell] - variance, 0)
        for cell in range(len(scatter)):
            kept = 1 / (1 + scatter[cell] * weight[cell])
            pull[cell] = kept * (pull[cell] + weight[cell] * now[cell])
            weight[cell] *= kept


@entry(3, 3, 1, 2, 3)
def scatter_evidence(
    score: Floats, information: Floats, scatter: Floats, last: Floats, sums: Floats
) -> None:
    """Add to the `sums` of `gaps.scatter_evidence`, from arrays that are (walk, year, cell)."""
    pulls, weights = last[0], last[1]
    squares, products, of_squares, of_products = sums[0, 0], sums[0, 1], sums[1, 0], sums[1, 1]
    for walk in range(len(score)):
        last[:] = 0
        for year in range(score.shape[1]):
            own, told = score[walk, year], information[walk, year]
            for cell in range(len(scatter)):
                kept = 1 / (1 + scatter[cell] * told[cell])
                pull, weight = own[cell] * kept, told[cell] * kept
                squares[cell] += pull * pull - weight * kept
                products[cell] += pull * pulls[cell]
                of_squares[cell] += weight * weight
                of_products[cell] += weight * weights[cell]
                pulls[cell], weights[cell] = pull, weight


@entry(3, 3, 1, float, 3)
def remembered(
    score: Floats, information: Floats, passing: Floats, memory: float, sums: Floats
) -> None:
    """Add to the `sums` (walk, 2, cell) of `gaps.lasting`."""
    for walk in range(len(score)):
        pulls, weights = sums[walk, 0], sums[walk, 1]
        for year in range(score.shape[1]):
            own, told = score[walk, year], information[walk, year]
            before = memory if told.any() else 1.0
            for cell in range(len(passing)):
                kept = 1 / (1 + passing[cell] * told[cell])
                pulls[cell] = before * pulls[cell] + kept * own[cell]
                weights[cell] = before * weights[cell] + kept * told[cell]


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
