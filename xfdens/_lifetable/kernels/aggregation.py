"""The two ends of a weighted mean of hazards. The sum between them is left to the caller."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xfdens._lifetable.kernels import tail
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


def hazards_of(deaths: Floats, open_ex: Floats, ages: Floats, with_open_group: bool) -> Floats:
    """The closed groups' hazards and then, if wanted, the open group's rate."""
    hazards = to_hazards(deaths)
    hazards[survivors(deaths)[..., 1:] == 0] = _NO_SURVIVORS
    if not with_open_group:
        return hazards
    return np.append(hazards, 1 / tail.open_expectancy(deaths, ages, open_ex)[..., None], axis=-1)


def carried(counts: Floats) -> Floats:
    """Counts that end in years, with each NaN the latest earlier count, or else the first."""
    is_known = ~np.isnan(counts)
    own = np.where(is_known, np.arange(counts.shape[-1]), is_known.argmax(axis=-1, keepdims=True))
    return np.take_along_axis(counts, np.maximum.accumulate(own, axis=-1), -1).astype(np.float64)


def weighted_hazards(
    deaths: Floats,
    open_ex: Floats,
    counts: Floats,
    year: NDArray[np.int64],
    *labels: NDArray[Any],
    ages: Floats,
    count_years: NDArray[np.int64],
    shares: Floats,
) -> tuple[Floats, Floats]:
    """Each of `hazards_of` times its weight, and that weight.

    `counts` ends in its own years and ages. Each curve takes the latest of `count_years` up to
    its `year`, or else the first, and `shares` maps the counted ages to the groups wanted.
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
            f"population is missing (NaN), infinite or negative for {where}. Give each "
            "population a count in some year; write 0 where there is nobody."
        )
    counts += _TIE_BREAK * counts.sum(axis=-1, keepdims=True)
    hazards = hazards_of(deaths, open_ex, ages, shares.shape[-1] == ages.size)
    weight = np.where(hazards == _NO_SURVIVORS, _EXHAUSTED, 1)
    weight *= counts @ shares[used]
    hazards *= weight
    return hazards, weight


def mean_hazards(weighted: Floats, weight: Floats, *labels: NDArray[Any]) -> Floats:
    """The hazards of the whole, from the sums of `weighted_hazards`."""
    if (empty := (weight == 0).any(axis=-1)).any():
        where = locate(np.argwhere(empty)[0].tolist(), empty.shape, labels)
        raise FdensError(
            f"population is zero for everyone taken together in {where}. Give their counts, or "
            "drop them from the panel."
        )
    return weighted / weight


def tables(hazards: Floats, *, ages: Floats) -> tuple[Floats, Floats]:
    """Life-table deaths and `open_ex` from what `hazards_of` gives."""
    deaths = to_deaths(hazards[..., : ages.size - 1])
    if hazards.shape[-1] < ages.size:
        return deaths, np.full(hazards.shape[:-1], np.nan)
    return deaths, 1 / hazards[..., -1]


def reconciled(
    deaths: Floats, open_ex: Floats, mean: Floats, total: Floats, total_ex: Floats, *, ages: Floats
) -> tuple[Floats, Floats]:
    """The `tables` of hazards scaled alike at each age, from their `mean` to the total's."""
    with_open_group = mean.shape[-1] == ages.size
    own = hazards_of(deaths, open_ex, ages, with_open_group)
    target = hazards_of(total, total_ex, ages, with_open_group)
    with np.errstate(divide="ignore", invalid="ignore"):
        hazards = np.where(own == _NO_SURVIVORS, own, own * (target / mean))
    # No factor gives deaths to a whole that has none, or survivors to one that has none.
    is_unscalable = (mean == 0) | np.isclose(mean, _NO_SURVIVORS) | (target == _NO_SURVIVORS)
    return tables(np.where(is_unscalable & ~np.isnan(mean), target, hazards), ages=ages)
