"""Numbers that describe the areas, such as deprivation, from a Dataset or a table."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xfdens._panel import option
from xfdens._panel.errors import FdensError, listing, warn
from xfdens._panel.kernels import Floats
from xfdens._panel.labels import with_years
from xfdens._places.matching import best_match, matched_rows, with_index

# Each is a dense column of a sparse system.
MOST_COVARIATES = 100
# Columns of numbers that are labels, whether or not the panel has the same ones.
_LABEL = re.compile(r"(.*[ _])?(code|fips|geoid|id)|unnamed: \d+", re.IGNORECASE)


class Covariates:
    """What the user gave, as a table with a row for each area, or for each area and year."""

    def __init__(self, given: Any) -> None:
        if isinstance(given, xr.DataArray):
            given = given.to_dataset(name=given.name or "covariate")
        if isinstance(given, pd.Series):
            given = given.to_frame(given.name or "covariate")
        # The columns that are covariates for certain.
        self._named: list[Any] = []
        if isinstance(given, xr.Dataset):
            self._named, given = list(given.data_vars), _as_table(given)
        if not isinstance(given, pd.DataFrame):
            raise FdensError(
                "covariates must be a Dataset or a DataFrame with a value for each area, not "
                f"{type(given).__name__}. Load a file with pandas.read_csv."
            )
        table = with_index(given.loc[:, [dtype.name != "geometry" for dtype in given.dtypes]])
        self._table = table.rename(columns=lambda c: "year" if str(c).lower() == "year" else c)
        if (twice := self._table.columns.duplicated()).any():
            raise FdensError(f"covariates has {listing(table.columns[twice])} twice. Keep one.")

    def __repr__(self) -> str:
        return "table"

    def of(self, areas: xr.DataArray, years: NDArray[Any]) -> xr.DataArray:
        """The values by (area, year, covariate), in none of the years after a panel's last.

        Those of one year alone, or of none, hold for all: they are given the panel's first.
        """
        table = self._table
        if "year" not in table or table["year"].nunique() < 2:
            table = table.assign(year=years[0])
        table = table.assign(year=with_years(xr.DataArray(table.set_index("year").index)).year)
        if (table := table[table["year"] <= years[-1]]).empty:
            raise FdensError(
                f"The covariates are all of years after {years[-1]}, the panel's last. To use one "
                "year's values for all years, select that year."
            )
        keys = table.drop(columns=["year", *self._named])
        column = best_match(keys, areas).column
        is_by_year = column is not None and not table.duplicated([column, "year"]).any()
        each = keys.drop_duplicates(column) if is_by_year else keys
        rows = matched_rows(each, areas, "the covariates")
        own = each[column].iloc[rows]
        table = table[table[column].isin(own)]
        names = self._named or _numeric(table.drop(columns=["year", column]), areas)
        option.limit("The number of covariates", len(names), MOST_COVARIATES)
        numbers = table.set_index([column, "year"])[names].apply(pd.to_numeric, errors="coerce")
        held = np.unique(table["year"])
        values = numbers.reindex(pd.MultiIndex.from_product([own, held])).astype(np.float64)
        found = xr.DataArray(
            values.to_numpy().reshape(areas.size, held.size, -1),
            {"year": held, "covariate": list(map(str, names))},
            dims=("_area", "year", "covariate"),
        )
        _require_sound(found, areas)
        return found


def during(values: xr.DataArray, years: NDArray[Any]) -> Floats:
    """Each covariate's mean over a window, or else its latest value before, as standard scores.

    One that has no value yet, or no variation, is zero.
    """
    scores = np.zeros((values.shape[0], values.sizes["covariate"]))
    held = values["year"].to_numpy()
    for column, by_year in enumerate(np.moveaxis(values.to_numpy(), -1, 0)):
        if (past := held[(held <= years[-1]) & ~np.isnan(by_year[0])]).size:
            mean = by_year[:, np.isin(held, past[past >= min(years[0], past[-1])])].mean(axis=1)
            scores[:, column] = (mean - mean.mean()) / mean.std() if np.ptp(mean) else 0
    return scores


def _as_table(dataset: xr.Dataset) -> pd.DataFrame:
    if len(dims := [dim for dim in dataset.dims if dim != "year"]) != 1:
        raise FdensError(
            f"Covariates have the dim of the areas, and perhaps 'year'. These have "
            f"({listing(dims)}). Pick the variables, as in ds[['income']], and select or average "
            "over other dims."
        )
    return dataset.reset_coords().to_dataframe().reset_index()


def _numeric(table: pd.DataFrame, areas: xr.DataArray) -> list[Any]:
    """The columns that are mostly numbers, and are not more labels of the areas."""
    names, passed = [], []
    for name, column in table.items():
        is_whole = not pd.api.types.is_float_dtype(column)
        is_label = is_whole and best_match(table[[name]], areas).score[1] == areas.size
        if is_label or _LABEL.fullmatch(str(name)):
            continue
        if 2 * pd.to_numeric(column, errors="coerce").count() >= column.count():
            names.append(name)
        elif column.nunique() < areas.size:
            passed.append(name)
    if not names:
        raise FdensError(
            "covariates has no column of numbers beside the areas' labels. Add one, and turn "
            "categories into numbers with pandas.get_dummies."
        )
    if passed:
        warn(
            f"Left out of the covariates, as they are not numbers: {listing(passed)}. "
            "pandas.get_dummies turns categories into numbers."
        )
    return names


def _require_sound(values: xr.DataArray, areas: xr.DataArray) -> None:
    """A covariate may lack a whole year, but no part of one."""
    for own in values.transpose("covariate", ...):
        name, is_known = own["covariate"].item(), np.isfinite(own.to_numpy())
        is_held = own.notnull().any("_area").to_numpy() | ~is_known.any()
        if (is_hole := ~is_known[:, is_held].all(axis=1)).any():
            raise FdensError(
                f"The covariate {name} has no number for {listing(areas.to_numpy()[is_hole])}. "
                "Fill in the holes, or leave out that covariate or those areas."
            )
        if not np.ptp(own.to_numpy()[:, is_held], axis=0).any():
            raise FdensError(
                f"The covariate {name} is the same for all areas, so it explains nothing. Leave "
                "it out."
            )
