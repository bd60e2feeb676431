"""One more round of a finished fit, in which each area's first gap gets a prior mean of its own.

An area's level is the mean of its gap over ages and sexes, weighted by the pool's deaths. Three
numbers about it leave a block, and one comes back.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xfdens._panel.kernels import Floats, Positions

from . import levels
from .age_priors import Cells
from .rounds import Block, Fit, Shared, next_gap, trusted


class Leaning(NamedTuple):
    """The fitted `levels`, and the patterns of the usual gap whose level is 1."""

    levels: levels.Levels
    profile: Floats


def told(block: Block, fit: Fit, shared: Shared, cells: Cells) -> Floats:
    """What a block's counts say of the prior levels: the parts of `levels.Told`, stacked."""
    profile, _ = _profile(shared, cells)
    step = next_gap(trusted(block, fit.screen, shared), fit.gap, shared, cells, learning=True)
    along, scale = step.starts @ profile, step.gap.scale[..., 0, 0]
    return np.reshape([along[:, -1], along[:, :-1] @ profile, scale.ravel()], (3, *scale.shape))


def fit_leaning(
    blocks: Sequence[Floats],
    shared: Shared,
    cells: Cells,
    order: Positions,
    covariates: Floats,
    field: Any,
) -> Leaning:
    """From what all blocks `told`. The covariates and the field have the areas in this `order`."""
    profile, variance = _profile(shared, cells)
    found = levels.Told(*np.concatenate(blocks, axis=1)[:, order])
    return Leaning(levels.fit_levels(found, variance, covariates, field), profile)


def narrowed(shared: Shared, leaning: Leaning, cells: Cells) -> Shared:
    """With only the levels' own variance left in that of the first gaps."""
    profile, variance = _profile(shared, cells)
    walk = shared.spread.walk.copy()
    walk[0] += (leaning.levels.own - variance) * np.outer(profile, profile)
    return shared._replace(spread=shared.spread._replace(walk=walk))


def with_prior(fit: Fit, leaning: Leaning, rows: Positions) -> Fit:
    """The fit of the block whose areas are these `rows` of the levels."""
    return fit._replace(prior=leaning.levels.prior[rows, None, None, None] * leaning.profile)


def with_errors(fit: Fit, leaning: Leaning, errors: Floats, rows: Positions) -> Fit:
    """The same with the `levels.prior_errors` of some draws."""
    return fit._replace(prior_errors=errors[rows, None, None, :, None] * leaning.profile)


def _profile(shared: Shared, cells: Cells) -> tuple[Floats, float]:
    """The regression of the first gaps on their level, and that level's variance."""
    deaths = shared.information.sum(axis=(0, 1)) + 1e-9
    level = cells.patterns @ deaths / deaths.sum()
    with_level = shared.spread.walk[0] @ level
    return with_level / (level @ with_level), float(level @ with_level)
