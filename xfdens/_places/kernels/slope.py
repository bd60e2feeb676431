"""The slope index of inequality. Arrays end in area."""

import numpy as np

from xfdens._panel.kernels import Floats, dot, picked


def slope_index(values: Floats, deprivation: Floats, people: Floats) -> Floats:
    """The weighted slope of the values on the areas' midpoints, from most deprived to least."""
    from scipy.stats import rankdata

    is_known = ~np.isnan(values + people)
    people, values = np.where(is_known, people, 0), np.where(is_known, values, 0)
    before = np.cumsum(picked(people, np.argsort(-deprivation, axis=-1)), axis=-1)
    before = np.insert(before, 0, 0, axis=-1)
    # Equal scores share the stretch from the first of them to the last.
    first, last = (rankdata(-deprivation, way, axis=-1).astype(np.intp) for way in ("min", "max"))
    total = np.where(before[..., -1:] > 0, before[..., -1:], np.nan)
    centred = (picked(before, first - 1) + picked(before, last)) / (2 * total) - 0.5
    spread = dot(people * centred, centred)
    return dot(people * centred, values) / np.where(spread > 0, spread, np.nan)
