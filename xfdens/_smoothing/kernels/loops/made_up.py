"""What the smoother misses of walks that are made up from normal numbers, as compiled code."""

import math
from typing import Any

from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.lanes import entry, row, set_row

from .errors import SOURCE, fill
from .recursions import backward, forward, run_filter, times


@entry(*SOURCE, 4, 3, 1, 3, 4, 5, 3, 2, 3, 2, 4, 4, 4)
def miss_walks(
    keys: Any,
    first_draw: int,
    quantiles: Any,
    information: Floats,
    variances: Floats,
    scales: Floats,
    roots: Floats,
    noise: Floats,
    pulls: Floats,
    misled: Floats,
    drifted: Floats,
    normal: Floats,
    flat: Floats,
    scratch: Floats,
    parts: Floats,
    missed: Floats,
) -> None:
    """Fill in `missed` (draw, walk, step, pattern), for as many last steps as it has room for.

    `roots` are those of the variances, and `noise` those of each step's information. `normal` holds
    a walk's numbers for its moves, shocks, noise and drift, and `flat` is a view of it.
    The rest is as in `kalman.missed`.
    """
    steps, size = information.shape[1], normal.shape[2]
    shock, move, level, truth = parts[0], parts[1], parts[2], parts[3]
    for walk in range(len(information)):
        scale, root, first = scales[walk], math.sqrt(scales[walk]), steps - missed.shape[2]
        area, group = divmod(walk, pulls.shape[1])
        for draw in range(len(normal)):
            fill(keys[area], first_draw + draw, group, quantiles, flat[draw])
            own, walked = normal[draw], row(misled[walk], draw)
            for step in range(steps):
                walked += root * times(own, step, roots[min(step, 1)], size)
                set_row(truth[step], draw, walked + root * times(own, steps + step, roots[2], size))
        for step in range(steps):
            seen = information[walk, step]
            for draw in range(len(normal)):
                pull = row(pulls[step, group, draw], area) + times(truth[step], draw, seen, size)
                pull += times(normal[draw], 2 * steps + step, noise[walk, step], size)
                set_row(shock[step], draw, pull)
        level[0], move[steps - 1] = 0, 0
        run_filter(information[walk], variances, scale, size, scratch)
        forward(scratch, size, shock, level)
        backward(scratch[first:], size, shock[first:], level[first:], move[first:])
        for draw in range(len(normal)):
            drift = times(normal[draw], 3 * steps, roots[1], size)
            for step in range(first, steps):
                passing = scale * times(shock[step], draw, variances[2], size)
                found = row(level[step], draw) + passing
                error = row(truth[step], draw) - found + drifted[walk, step] * drift
                set_row(missed[draw, walk], step - first, error)
