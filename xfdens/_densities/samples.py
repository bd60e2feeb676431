"""Raw observations in a table to a panel of densities."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xfdens._densities.declare import from_densities
from xfdens._densities.kernels.estimate import Bounds, effective_size, estimate, robust_sd
from xfdens._panel import option
from xfdens._panel.errors import FdensError, listing, shown, warn
from xfdens._panel.kernels import Floats

_POINTS, _MOST_POINTS = 201, 100_000
# A bandwidth cannot be chosen from fewer.
_FEWEST_OBSERVATIONS = 10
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
    (1991) from its own observations. Values that are never negative are taken to be bounded at
    zero, and so is either end of a given grid that no value passes. No density crosses a bound.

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
        the values, closer together in the middle if the tails are long.

    Returns
    -------
    xarray.DataArray
        As from `from_densities`, with the dims (`time`, `*by`, `value`).

    Examples
    --------
    >>> import pandas as pd
    >>> incomes = np.random.default_rng(0).lognormal(size=3000)
    >>> frame = pd.DataFrame({"year": np.repeat([2021, 2022, 2023], 1000), "income": incomes})
    >>> xfdens.from_samples(frame, value="income", time="year").shape
    (3, 201)
    """
    keys = [time, *([by] if isinstance(by, str) else by)]
    frame = _checked(frame, keys, value, weight)
    values = frame[value].to_numpy(dtype=np.float64)
    weights = np.ones(len(frame)) if weight is None else frame[weight].to_numpy(dtype=np.float64)
    codes, labels = zip(*(pd.factorize(frame[key], sort=True) for key in keys), strict=True)
    shape = tuple(map(len, labels))
    cells = _rows_by_cell(np.ravel_multi_index(codes, shape), int(np.prod(shape)), weights)
    _require_enough(cells, values, weights, dict(zip(keys, labels, strict=True)))
    points, bounds = _grid(grid, values[weights > 0], weights[weights > 0], value)
    curves = np.array([estimate(values[rows], weights[rows], points, bounds) for rows in cells])
    coords: dict[str, Any] = {
        key: own if isinstance(own, pd.PeriodIndex | pd.DatetimeIndex) else np.asarray(own)
        for key, own in zip(keys, labels, strict=True)
    }
    array = xr.DataArray(curves.reshape(*shape, -1), coords | {value: points}, (*keys, value))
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
        if size < _FEWEST_OBSERVATIONS - 1e-9 or not np.ptp(values[rows]):
            own = zip(labels.items(), index, strict=True)
            name = ", ".join(f"{key}={shown(np.asarray(all_)[i])}" for (key, all_), i in own)
            is_constant = size >= _FEWEST_OBSERVATIONS
            thin.append(f"({name}) has {'one value only' if is_constant else f'{size:.0f}'}")
    if thin:
        raise FdensError(
            f"Too few observations for a density: {listing(thin, 4)}. A cell needs "
            f"{_FEWEST_OBSERVATIONS} that differ, and unequal weights count for fewer. Merge small "
            "populations or times, or leave them out."
        )


def _grid(grid: Any, values: Floats, weights: Floats, name: str) -> tuple[Floats, Bounds]:
    least, most, sd = values.min(), values.max(), robust_sd(values, weights)
    lower = 0.0 if least >= 0 else -np.inf
    if np.ndim(grid):
        points = np.asarray(grid)
        if points.ndim != 1 or points.dtype.kind not in "iuf" or not np.all(np.diff(points) > 0):
            raise FdensError(f"grid must be a number of points, or points that rise, not {grid!r}.")
        if outside := weights[(values < points[0]) | (values > points[-1])].sum() / weights.sum():
            warn(
                f"{100 * outside:.2g}% of {name} lies outside the grid, from {points[0]:g} to "
                f"{points[-1]:g}. The densities are those of the values inside it."
            )
        lower = max(lower, points[0]) if points[0] <= least else lower
        return points.astype(np.float64), Bounds(
            lower, points[-1] if most <= points[-1] else np.inf
        )
    count = option.whole("grid", _POINTS if grid is None else grid, 3, most=_MOST_POINTS)
    ends = np.array([max(least - sd / 2, lower), most + sd / 2])
    points = np.linspace(ends[0], ends[1], count)
    if np.ptp(ends) > _EVEN_SPAN * sd:
        middle = np.median(values)
        warped = np.arcsinh((ends - middle) / sd)
        points = middle + sd * np.sinh(np.linspace(warped[0], warped[1], count))
        points[[0, -1]] = ends
    return points, Bounds(lower, np.inf)
