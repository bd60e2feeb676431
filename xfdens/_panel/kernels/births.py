"""Tell births by the mother's age from deaths, which come in arrays of the same shape."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from xfdens._panel.kernels import Floats

CAUSE = "Values that look like fertility, as they rise and fall away between ages 10 and 55"
REMEDY = (
    "They are no life table. Declare them with xfdens.from_fertility(rates), or their age pattern "
    "alone with xfdens.from_densities, and use its result."
)

# The Human Fertility Database runs from 12 to 55.
_YOUNGEST, _OLDEST = 10, 55
# No life table has so few of its deaths outside those ages.
_OUTSIDE = 0.02
# Tables of births start by the first of these ages, and run at least to the second.
_STARTS_BY, _RUNS_TO = 25, 35
# In that database, the last group from 35-39 on is under this share of the highest, and that is
# under this share of all.
_FALLEN = 0.75


def look_like_births(values: Floats, ages: Sequence[float]) -> NDArray[np.bool_]:
    """The populations (..., year, age) whose years together have the hump of childbearing.

    A life table that ends so young has most of its deaths in the open group, and one that goes on
    has most of them later. The scale does not matter, and NaN counts for nothing.
    """
    bounds = np.array(ages)
    if bounds.size < 4 or bounds[0] > _STARTS_BY or bounds[-1] < _RUNS_TO:
        return np.zeros(values.shape[:-2], dtype=bool)
    # Two ages settle it for nearly every life table, and save a pass over all of it.
    young, old = np.minimum(np.searchsorted(bounds, [_STARTS_BY, 70]), bounds.size - 1)
    with np.errstate(invalid="ignore", over="ignore"):
        suspect = np.nansum(values[..., young], axis=-1) > np.nansum(values[..., old], axis=-1)
        if not suspect.any():
            return np.asarray(suspect)
        curve = np.nansum(values, axis=-2)
        total, peak = curve.sum(axis=-1), curve.max(axis=-1)
        outside = curve[..., (bounds < _YOUNGEST) | (bounds >= _OLDEST)].sum(axis=-1)
        has_risen = (curve[..., 0] < peak) | (bounds[0] > _YOUNGEST)
        is_hump = has_risen & (curve[..., -1] < _FALLEN * peak) & (peak < _FALLEN * total)
        return np.asarray(suspect & is_hump & (outside < _OUTSIDE * total) & (curve.min(-1) >= 0))
