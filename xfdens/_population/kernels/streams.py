"""Random numbers that belong to one population, whatever its place in a panel or a chunk."""

from enum import IntEnum

import numpy as np

from xfdens._panel.kernels import Floats

# The key of what all populations share.
SHARED = 0
_BLOCK = 100


class Use(IntEnum):
    """Each use of a seed has its own streams. Those of mortality's paths are numbered from 0."""

    TOTAL = 100
    TOTAL_NOISE = 101
    MIGRATION = 102
    CHANCE = 103


def normals(seed: int, use: Use, key: int, steps: int, draws: int) -> Floats:
    """Normal numbers (draw, step) in opposite pairs. More of either keeps the first ones."""
    blocks = [
        np.random.default_rng([seed, use, key, block]).standard_normal((steps, _BLOCK))
        for block in range(-(-draws // (2 * _BLOCK)))
    ]
    half = np.concatenate(blocks, axis=1).T
    return np.stack([half, -half], axis=1).reshape(-1, steps)[:draws]
