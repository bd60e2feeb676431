"""Population counts, matched with a panel's labels."""

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._lifetable.kernels import aggregation
from xfdens._panel.age_labels import parse_age
from xfdens._panel.blocks import apply, is_lazy
from xfdens._panel.counts import is_counts
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels import Floats
from xfdens._panel.labels import with_years
from xfdens._panel.relabel import select_like
from xfdens._panel.roles import RESERVED
from xfdens._panel.sexes import sex_of

COUNT_DIMS = ("count_year", "count_age")
# Sizes and age shares are fitted in turn. In California's counties, more rounds move the state's
# life expectancy by under a millionth of a year.
_FITTING_ROUNDS = 4


def matched_counts(population: object, array: xr.DataArray, members: list[str]) -> xr.DataArray:
    """The counts of the panel's populations, with their own years and ages as `COUNT_DIMS`.

    `members` are the dims along which populations are to be taken together.
    """
    counts = with_years(_as_array(population, array))
    if "year" in counts.dims and not is_lazy(counts):
        counts = counts.dropna("year", how="all")
    if counts.dtype.kind not in "iuf" or counts.size == 0:
        raise FdensError("population must hold counts of people, and it holds no numbers.")
    for name, coordinate in counts.coords.items():
        if coordinate.ndim == 0 and name in array.coords and name not in ("year", "age"):
            counts = counts.expand_dims(str(name))
    for dim in map(str, counts.dims):
        if dim not in ("year", "age"):
            counts = _matched(counts, array, dim)
        elif dim not in counts.coords:
            raise FdensError(
                f"The '{dim}' dim of population has no labels. Add them with "
                f".assign_coords({dim}=...)."
            )
    for dim in members:
        if dim not in counts.dims and array.sizes[dim] > 1:
            raise FdensError(
                f"population has no '{dim}' dim, so it does not say how much each {dim} counts. "
                f"Give the people of each {dim}. To weight them all alike, use "
                f"population.expand_dims({dim}=panel['{dim}'].values), or in a table, repeat its "
                f"rows for each {dim}."
            )
    counts = counts.reset_coords(drop=True)
    counts = counts if "year" in counts.dims else counts.expand_dims(year=[0])
    counts = with_age_starts(counts) if "age" in counts.dims else counts.expand_dims(age=[0])
    counts = counts.rename(dict(zip(("year", "age"), COUNT_DIMS, strict=True)))
    if counts.dtype.kind != "f" or not (is_lazy(counts) or counts.isnull().any()):
        return counts
    return _filled(counts, [dim for dim in members if dim in counts.dims])


def curve_years(counts: xr.DataArray, array: xr.DataArray) -> xr.DataArray:
    """The year of each curve, by which it picks its counts."""
    years = counts["count_year"].to_numpy()
    if np.any(np.diff(years) == 0):
        raise FdensError(f"The years of population repeat: {listing(years)}. Keep one of each.")
    if years.size == 1:
        return xr.DataArray(years[0])
    if "year" not in array.coords:
        raise FdensError(
            f"population holds the years {listing(years)}, and the panel names no year. "
            "Select one of them."
        )
    return xr.DataArray(array["year"].variable.to_base_variable())


def age_shares(counts: xr.DataArray, array: xr.DataArray) -> Floats:
    """The share of each counted age group (rows) in each group of the panel (columns).

    Only the ratios between populations matter, so the open count serves every age it covers.
    """
    lower, ages = counts["count_age"].to_numpy(), array["age"].to_numpy()
    if lower[0] > ages[0]:
        raise FdensError(
            f"population starts at age {lower[0]:g}, and the panel at {ages[0]}. Add the younger "
            "ages, or start the panel later with regroup(first_age=...)."
        )
    upper = np.append(lower[1:], np.inf)
    ends = np.append(ages[1:], np.inf)
    overlap = np.minimum(upper[:, None], ends) - np.maximum(lower[:, None], ages)
    return np.vstack([np.maximum(overlap[:-1], 0) / np.diff(lower)[:, None], overlap[-1] > 0])


def _filled(counts: xr.DataArray, members: list[str]) -> xr.DataArray:
    """Counts with no holes, unless a member has none at all.

    Publishers leave out the people along with a small count of deaths. A hole takes another year's
    count, or else the member's size times the share of that age in all the members.
    """
    year, age = COUNT_DIMS
    counts = apply(aggregation.carried, [(counts, [year])], [year])
    last = counts.isel({year: -1}, drop=True)
    people, is_known = last.fillna(0), last.notnull()
    size = is_known.any(age)
    for _ in range(_FITTING_ROUNDS):
        shares = _ratio(people.sum(members), (is_known * size).sum(members))
        size = _ratio(people.sum(age), (is_known * shares).sum(age))
    return counts.fillna((size * shares).where(is_known.any(age)))


def _ratio(part: xr.DataArray, whole: xr.DataArray) -> xr.DataArray:
    return part / whole.where(whole != 0, np.inf)


def _matched(counts: xr.DataArray, array: xr.DataArray, dim: str) -> xr.DataArray:
    if dim == "sex" and dim not in array.dims:
        labels = counts[dim].to_numpy().tolist()
        totals = [label for label in labels if sex_of(label) == "total"][:1]
        is_total = dim in array.coords and sex_of(array[dim].item()) == "total"
        if dim not in array.coords or (is_total and (totals or labels[1:])):
            return counts.sel(sex=totals or labels).sum(dim, skipna=False)
    if dim == "sex" and dim in counts.coords and dim in array.coords:
        counts = counts.assign_coords(sex=_spelt_like(counts[dim].to_numpy().tolist(), array[dim]))
    if dim in array.dims or (dim in array.coords and array[dim].ndim == 0):
        return select_like(counts, array, dim, "population")
    raise FdensError(
        f"population has the dim '{dim}', which the panel lacks; its dims are "
        f"({listing(array.dims)}). Rename it, select one of its labels, or sum over it."
    )


def _spelt_like(labels: list[object], sexes: xr.DataArray) -> list[object]:
    """Labels of sex in the panel's spelling, where they have one."""
    spelling = {sex_of(one): one for one in sexes.to_numpy().ravel().tolist() if sex_of(one)}
    return [spelling.get(sex_of(label), label) for label in labels]


def with_age_starts(counts: xr.DataArray) -> xr.DataArray:
    """Ages as sorted lower bounds, from numbers or from labels such as "Under 1" and "85+"."""
    is_total = [
        sex_of(str(label).lower().removesuffix("ages")) == "total" for label in counts["age"].values
    ]
    counts = counts.isel(age=~np.array(is_total)) if not all(is_total) else counts
    labels = pd.Series(counts["age"].to_numpy()).astype(str)
    leading = labels.str.extract(r"^\s*(\d+\.?\d*)", expand=False).astype(float)
    ages = pd.Series([age.start if age else np.nan for age in map(parse_age, labels)]).fillna(
        leading
    )
    if (wrong := ages.isna() | ages.duplicated()).any():
        raise FdensError(
            f"The ages {listing(labels[wrong])} of population are repeated, or are not numbers. "
            "Label each group once, by its lower bound."
        )
    return counts.assign_coords(age=ages.to_numpy()).sortby("age")


def _as_array(population: object, array: xr.DataArray) -> xr.DataArray:
    if isinstance(population, xr.DataArray):
        return population
    if is_counts(population):
        return population["exposure"]
    if population is None:
        raise FdensError(
            "Life tables do not say how many people they stand for, so population is needed. Pass "
            "the people of each member, such as counts.exposure."
        )
    if isinstance(population, pd.Series):
        population = population.to_frame("population")
    if isinstance(population, pd.DataFrame):
        return _from_frame(population, array)
    raise FdensError(
        f"population must be a DataArray or a long DataFrame, not {type(population).__name__}. "
        "Load a file with pandas.read_csv, or pick one variable of a Dataset."
    )


def _from_frame(frame: pd.DataFrame, array: xr.DataArray) -> xr.DataArray:
    frame = frame.reset_index(drop=not any(frame.index.names))
    frame = frame.rename(columns=lambda name: str(name).strip().lower())
    if "population" not in frame:
        raise FdensError(
            f"The table of population has the columns {listing(frame.columns, 10)}. "
            "Name the one that holds the counts 'population'."
        )
    keys = {name: name for name in ("year", "age", "sex") if name in frame}
    for name, labels in array.coords.items():
        is_label = name in array.dims or labels.ndim == 0
        if is_label and name not in ("year", "age", *RESERVED):
            others = [column for column in frame if column not in ("year", "age", "population")]
            if column := _column_for(frame[others], str(name), labels):
                keys[str(name)] = column
    index = pd.DataFrame({name: frame[column] for name, column in keys.items()})
    if not keys or index.duplicated().any():
        row = index[index.duplicated()].head(1).to_dict("records")
        raise FdensError(
            f"The table of population has several rows for {row[0] if row else 'everyone'}. Name "
            f"its columns as the panel's dims ({listing(array.dims)}), and sum over any others."
        )
    counts = pd.Series(frame["population"].to_numpy(), index=pd.MultiIndex.from_frame(index))
    return xr.DataArray.from_series(counts)


def _column_for(frame: pd.DataFrame, name: str, labels: xr.DataArray) -> str | None:
    """The column that holds most of these labels: a table may have both codes and full names."""
    wanted, own = set(labels.to_numpy().ravel().tolist()), name.lower()
    spelt = (lambda found: _spelt_like(found, labels)) if name == "sex" else list
    found = {
        str(column): len(wanted.intersection(spelt(list(frame[column].unique()))))
        for column in frame
        if column == own or not pd.api.types.is_numeric_dtype(frame[column])
    }
    candidates = [column for column in found if found[column] or column == own]
    return max(candidates, key=lambda column: (found[column], column == own), default=None)
