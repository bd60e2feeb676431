"""The deaths of a disaster, which belong to their own year and to no other."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats

from . import gaps
from .age_priors import Cells
from .outliers import Screen
from .poisson import Counts
from .rounds import Block, Shared, known, possible

# The variance of a wild year's log rates about the pool's rise: wide where the area's own deaths
# are far out, and else that of ordinary differences between areas.
_OWN, _SHARED = 1.0, 0.01
# Enough Newton steps for rates that are a hundred times the normal ones.
_STEPS = 8


def passing(
    log_rates: Floats, block: Block, screen: Screen, shared: Shared, cells: Cells
) -> Floats:
    """The log rates, with what a rise in deaths that screening set aside adds to its year."""
    own, pool = screen.verdict, shared.verdict
    is_rise = np.where(own.weight < 1, own.is_rise, pool.is_rise)
    if not is_rise.any():
        return log_rates
    rows = np.nonzero(is_rise.any(axis=-2))

    def of_rows(by_sex: NDArray[Any]) -> NDArray[Any]:
        values = np.broadcast_to(by_sex, (*is_rise.shape, by_sex.shape[-1]))
        return block.by_cell(values)[rows][:, None]

    lost = of_rows((is_rise * (1 - np.minimum(own.weight, pool.weight)))[..., None])
    common = of_rows((pool.is_rise * (1 - pool.weight) * pool.excess)[..., None])
    whole, is_used = known(block, shared.shows_zeros), (lost > 0) & of_rows(possible(screen))
    deaths, exposure = (is_used * each[rows][:, None] for each in whole[:2])
    hidden = None if whole.hidden is None else is_used & whole.hidden[rows][:, None]
    counts, baseline = Counts(deaths, exposure, hidden, whole.bounds), log_rates[rows][:, None]

    scale = np.where(np.asarray(own.is_rise.any(axis=-2))[rows], _OWN, _SHARED)[:, None, None]
    gap = gaps.no_gap(counts, cells)._replace(scale=scale)
    spread = gaps.first_spread((1, 0, 0), cells)._replace(scatter=shared.spread.scatter + _SHARED)
    for _ in range(_STEPS):
        gap = gaps.refit(counts, baseline + common, gap, spread, cells).gap
    found = gaps.fitted(counts, baseline + common, gap, spread, cells).log_rates
    result = log_rates.copy()
    # A year that kept part of its weight is partly fitted already, and this fits what is left.
    result[rows] += np.where(lost > 0, found - baseline, 0)[:, 0]
    return result
