"""Raw observations in a table to a panel of densities."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from xfdens._densities.declare import from_densities
from xfdens._densities.kernels.estimate import (
    FEWEST_OBSERVATIONS,
    Bounds,
    Estimate,
    effective_size,
    estimate,
    robust_sd,
)
from xfdens._densities.kernels.heaps import heaps
from xfdens._densities.summaries import HEAP
from xfdens._panel import option
from xfdens._panel.errors import FdensError, listing, shown, warn
from xfdens._panel.kernels import Floats

_POINTS, _MOST_POINTS = 201, 100_000
# At most this share of the default grid goes to heaps, which leaves the curve enough points.
_HEAPS_SHARE = 0.5
# Values that span more standard deviations than this have long tails, and get an uneven grid.
_EVEN_SPAN = 12


def from_samples(
    frame: pd.DataFrame,
    *,
    value: str,
    time: str,
    by: str | Iterable[str] = (),
    weight: str | None = None,
    grid: int | ArrayLike | None = None,
) -> xr.DataArray:
    """Estimate a density for each time and population from raw observations.

    Each cell gets a Gaussian kernel estimate, with the plug-in bandwidth of Sheather and Jones
    (1991) from its own observations. A heap of equal values, such as incomes of zero, is not
    smoothed, and keeps its share. No density crosses a bound: zero if no value is negative, an end
    of a given grid, or a value at which the sample stops abruptly.

    Parameters
    ----------
    frame
        A row for each observation.
    value, time, by
        The columns of the observed number, of its time, and of its population if there are
        several. They name the dims of the result. Time is as in `from_densities`.
    weight
        The column of survey weights.
    grid
        The points at which to give the heights, or how many. The default is 201 points that span
        the values and include their heaps, closer together where most lie if a tail is long.
        Values beyond a given grid count at its ends.

    Returns
    -------
    xarray.DataArray
        As from `from_densities`, with the dims (`time`, `*by`, `value`). If there are heaps, the
        coordinate `is_heap` marks their points.

    Examples
    --------
    >>> import pandas as pd
    >>> incomes = np.random.default_rng(0).lognormal(size=3000)
    >>> frame = pd.DataFrame({"year": np.repeat([2021, 2022, 2023], 1000), "income": incomes})
    >>> xfdens.from_samples(frame, value="income", time="year").shape
    (3, 201)
    """
    keys = [time, *option.several("by", by)]
    frame = _checked(frame, keys, value, weight)
    values = frame[value].to_numpy(dtype=np.float64)
    weights = np.ones(len(frame)) if weight is None else frame[weight].to_numpy(dtype=np.float64)
    codes, labels = zip(*(pd.factorize(frame[key], sort=True) for key in keys), strict=True)
    shape = tuple(map(len, labels))
    remedy = "time and by must be columns of labels that many observations share."
    option.limit(
        "The number of times and populations", math.prod(shape), option.MOST_LABELS, remedy
    )
    cells = _rows_by_cell(np.ravel_multi_index(codes, shape), math.prod(shape), weights)
    _require_enough(cells, values, weights, dict(zip(keys, labels, strict=True)))
    points, is_heap, curves = _curves(values, weights, cells, grid, value)
    coords: dict[str, Any] = {
        key: own if isinstance(own, pd.PeriodIndex | pd.DatetimeIndex) else np.asarray(own)
        for key, own in zip(keys, labels, strict=True)
    }
    array = xr.DataArray(curves.reshape(*shape, -1), coords | {value: points}, (*keys, value))
    array = array.assign_coords({HEAP: (value, is_heap)}) if is_heap.any() else array
    return from_densities(array, time=time, support=value)


def _checked(frame: object, keys: list[str], value: str, weight: str | None) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise FdensError("from_samples needs a pandas.DataFrame with a row for each observation.")
    numbers = [value] if weight is None else [value, weight]
    names = [*keys, *numbers]
    frame = frame.reset_index() if set(names) & set(frame.index.names) - set(frame) else frame
    if absent := [name for name in names if name not in frame]:
        raise FdensError(
            f"There is no column {listing(map(repr, absent))}, only {listing(frame.columns, 12)}."
        )
    if len(set(names)) < len(names):
        raise FdensError(f"value, time, by and weight must be different columns, not {names}.")
    for name in numbers:
        if not pd.api.types.is_numeric_dtype(frame[name]):
            raise FdensError(f"The column {name!r} must hold numbers. Use pandas.to_numeric.")
    for name in names:
        wrong = frame[name].isna() | (name in numbers and np.isinf(frame[name].astype(float)))
        if wrong.any():
            raise FdensError(
                f"The column {name!r} is missing or infinite in row {listing(frame.index[wrong])}. "
                f"Correct it, or leave those rows out, as with .dropna(subset={name!r})."
            )
    if weight is not None and (wrong := frame[weight] < 0).any():
        raise FdensError(f"The weights are negative in row {listing(frame.index[wrong])}.")
    return frame


def _rows_by_cell(cell: Any, count: int, weights: Floats) -> list[Any]:
    rows = np.flatnonzero(weights > 0)
    rows = rows[np.argsort(cell[rows], kind="stable")]
    return np.split(rows, np.searchsorted(cell[rows], np.arange(1, count)))


def _require_enough(
    cells: list[Any], values: Floats, weights: Floats, labels: dict[str, Any]
) -> None:
    thin = []
    for index, rows in zip(np.ndindex(*map(len, labels.values())), cells, strict=True):
        size = effective_size(weights[rows])
        if size < FEWEST_OBSERVATIONS - 1e-9 or not np.ptp(values[rows]):
            own = zip(labels.items(), index, strict=True)
            name = ", ".join(f"{key}={shown(np.asarray(all_)[i])}" for (key, all_), i in own)
            is_constant = size >= FEWEST_OBSERVATIONS
            thin.append(f"({name}) has {'one value only' if is_constant else f'{size:.0f}'}")
    if thin:
        raise FdensError(
            f"Too few observations for a density: {listing(thin, 4)}. A cell needs "
            f"{FEWEST_OBSERVATIONS} that differ, and unequal weights count for fewer. Merge small "
            "populations or times, or leave them out."
        )


def _curves(
    values: Floats, weights: Floats, cells: list[Any], grid: Any, name: str
) -> tuple[Floats, NDArray[np.bool_], Floats]:
    """The points of the grid, which of them are heaps, and each cell's heights."""
    used, given = np.concatenate(cells), _given_points(grid)
    count = _POINTS if grid is None else grid if given is None else given.size
    count = option.whole("grid", count, 3 if given is None else 2, most=_MOST_POINTS)
    option.limit("grid times the number of curves", count * len(cells), option.MOST_CELLS)
    bounds = Bounds(0.0 if values[used].min() >= 0 else -np.inf, np.inf)
    if given is not None:
        bounds = Bounds(max(bounds.lower, given[0]) if given[-1] > 0 else given[0], given[-1])
        values = _within(values, weights, given, name)
    # A minimum wage is a heap in its own year alone, and a small cell shows its zeros only in all.
    heaped = np.unique(np.concatenate([heaps(values[r], weights[r]) for r in (used, *cells)]))
    estimates = [estimate(values[rows], weights[rows], heaped, bounds) for rows in cells]
    if given is None:
        points = _default_points(count, values[used], weights[used], heaped, estimates)
    else:
        points = _snapped(given, heaped)
    is_heap = np.isin(points, heaped)
    return points, is_heap, np.array([one.heights(points, is_heap, bounds) for one in estimates])


def _given_points(grid: Any) -> Floats | None:
    if not option.is_several(grid):
        return None
    points = option.several("grid", grid, most=_MOST_POINTS)
    if len(points) < 2 or not all(map(option.is_number, points)) or min(np.diff(points)) <= 0:
        raise FdensError(f"grid must be a number of points, or points that rise, not {grid!r}.")
    return np.array(points, dtype=np.float64)


def _within(values: Floats, weights: Floats, points: Floats, name: str) -> Floats:
    """The values, with those beyond the grid at its ends, so that all shares inside are right."""
    inside = np.clip(values, points[0], points[-1])
    span = f"the grid, from {points[0]:g} to {points[-1]:g}"
    if not np.ptp(inside[weights > 0]):
        raise FdensError(f"All of {name} lies outside {span}. Give it in the units of the values.")
    if outside := weights[inside != values].sum() / weights.sum():
        warn(f"{100 * outside:.2g}% of {name} lies outside {span}, and is counted at its ends.")
    return inside


def _snapped(points: Floats, heaped: Floats) -> Floats:
    """The points, with any that misses a heap by a rounding error moved on to it."""
    nearest = np.searchsorted((points[:-1] + points[1:]) / 2, heaped)
    is_same = abs(points[nearest] - heaped) < 1e-9 * np.gradient(points)[nearest]
    points = points.copy()
    points[nearest[is_same]] = heaped[is_same]
    return points


def _default_points(
    count: int, values: Floats, weights: Floats, heaped: Floats, estimates: list[Estimate]
) -> Floats:
    """Points that span the values, end at their bounds, and include their largest heaps."""
    is_heaped = np.isin(values, heaped)
    rest = ~is_heaped if np.unique(values[~is_heaped]).size > 1 else slice(None)
    sd, middle = robust_sd(values[rest], weights[rest]), np.median(values[rest])
    lower, upper = np.transpose([one.reach for one in estimates])
    ends = np.clip([values.min() - sd / 2, values.max() + sd / 2], lower.min(), upper.max())
    sizes = np.bincount(np.searchsorted(heaped, values[is_heaped]), weights[is_heaped])
    inner = heaped[np.argsort(-sizes, kind="stable")]
    inner = inner[~np.isin(inner, ends)][: int(_HEAPS_SHARE * count)]
    points = np.linspace(ends[0], ends[1], count - inner.size)
    if np.ptp(ends) > _EVEN_SPAN * sd:
        # Values that crowd against their lower end need the closest points there.
        if 0 < (quarter := np.quantile(values[rest], 0.25) - ends[0]) < sd:
            middle, sd = ends[0], quarter
        warped = np.arcsinh((ends - middle) / sd)
        points = middle + sd * np.sinh(np.linspace(warped[0], warped[1], points.size))
        points[[0, -1]] = ends
    points = np.union1d(_snapped(points, inner), inner)
    # A heap that was a point already has left one over.
    widest = np.argsort(-np.diff(points), kind="stable")[: count - points.size]
    return np.union1d(points, (points[widest] + points[widest + 1]) / 2)
