"""The two ends of a weighted mean of hazards. The sum between them is left to the caller."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels.hazards import survivors, to_deaths, to_hazards
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.kernels.faults import locate

# At an age where nobody is counted in any population, their whole sizes decide.
_TIE_BREAK = 1e-18
# A table that has run out of survivors counts only where all the others have run out too. Its
# hazard is then large enough to leave exactly nobody.
_EXHAUSTED = 1e-200
_NO_SURVIVORS = 1e3


def weighted_hazards(
    deaths: Floats,
    counts: Floats,
    year: NDArray[np.int64],
    *labels: NDArray[Any],
    count_years: NDArray[np.int64],
    shares: Floats,
) -> tuple[Floats, Floats]:
    """Each closed group's hazard times its weight, and that weight.

    `counts` ends in its own years and ages. Each curve takes the latest of `count_years` up to
    its `year`, or else the first, and `shares` maps the counted ages to its closed groups.
    """
    latest = np.maximum(np.searchsorted(count_years, year, side="right") - 1, 0)
    latest = np.array(np.asarray(latest)[..., None, None], ndmin=deaths.ndim + 1)
    used = shares.any(axis=1)
    counts = np.array(counts[..., used], dtype=np.float64, ndmin=deaths.ndim + 1)
    counts = np.take_along_axis(counts, latest, axis=-2)[..., 0, :]
    if (wrong := ~(np.isfinite(counts) & (counts >= 0))).any():
        cells = np.broadcast_to(wrong.any(axis=-1), deaths.shape[:-1])
        where = locate(np.argwhere(cells)[0].tolist(), cells.shape, labels)
        raise FdensError(
            f"population is missing (NaN), infinite or negative for {where}. In each of its years "
            "it needs a count for every population and age; write 0 where there is nobody."
        )
    counts += _TIE_BREAK * counts.sum(axis=-1, keepdims=True)
    exhausted = survivors(deaths)[..., 1:] == 0
    hazards = to_hazards(deaths)
    hazards[exhausted] = _NO_SURVIVORS
    weight = np.where(exhausted, _EXHAUSTED, 1)
    weight *= counts @ shares[used]
    hazards *= weight
    return hazards, weight


def combined_deaths(weighted: Floats, weight: Floats, *labels: NDArray[Any]) -> Floats:
    """Life-table deaths from the sums of `weighted_hazards`."""
    if (empty := (weight == 0).any(axis=-1)).any():
        where = locate(np.argwhere(empty)[0].tolist(), empty.shape, labels)
        raise FdensError(
            f"population is zero for everyone taken together in {where}. Give their counts, or "
            "drop them from the panel."
        )
    return to_deaths(weighted / weight)
