"""Which row of a user's table belongs to which area: by name or by code, in the best column."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels import Positions
from xfdens._panel.roles import Roles
from xfdens._panel.spelling import bare

_NUMBER = re.compile(r"0*(\d+)(?:\.0)?")
# What CDC WONDER and the Census Bureau put after a county's own name.
_AFTER_NAME = re.compile(r"( (county|parish|borough|census area))?(, [a-z]{2})?$")


class Match(NamedTuple):
    """The `rows` that one `column` of a table has for each area."""

    column: Any
    rows: list[list[int]]

    @property
    def score(self) -> tuple[int, int]:
        """How many areas have a row to themselves, and how many have any."""
        return len({own[0] for own in self.rows if len(own) == 1}), sum(map(bool, self.rows))


def area_dim(array: xr.DataArray, roles: Roles, purpose: str) -> str:
    """The dim of places, which a `purpose` such as "A ranking" needs."""
    if not (places := roles.places(array)):
        raise FdensError(
            f"{purpose} compares areas, and there is no dim of areas among "
            f"({listing(array.dims)}). Keep several areas."
        )
    return places[0]


def key(label: object) -> str:
    """A name or a code without its case, accents or leading zeros."""
    text = bare(label)
    return number[1] if (number := _NUMBER.fullmatch(text)) else text


def with_index(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its index among the columns, unless that only numbers the rows."""
    is_count = table.index.names == [None] and pd.api.types.is_integer_dtype(table.index)
    is_count = is_count and table.index.equals(pd.RangeIndex(len(table)))
    is_repeated = any(name in table.columns for name in table.index.names)
    return pd.DataFrame(table).reset_index(drop=is_count or is_repeated)


def best_match(table: pd.DataFrame, areas: xr.DataArray) -> Match:
    """The column that finds the most areas. On a tie, whole names go first, and then codes."""
    columns = sorted(table.columns, key=lambda name: pd.api.types.is_numeric_dtype(table[name]))
    # Row numbers can pass for codes, so they count only if no other column finds half the areas.
    counters = [name for name in columns if _counts_rows(table[name])]
    best = Match(None, [[]] * areas.size)
    for names in ([name for name in columns if name not in counters], counters):
        if 2 * best.score[1] <= areas.size:
            found = _matches(table, names, areas)
            best = max([best, *found], key=lambda match: match.score)
    return best


def matched_rows(table: pd.DataFrame, areas: xr.DataArray, what: str) -> Positions:
    """The one row of each area. `areas` is their coordinate, and `what` names the table."""
    match = best_match(table, areas)
    require_all_found(match, table, areas, what)
    labels = areas.to_numpy()
    hint = f" If areas share a name, give {what} a column of codes" + (
        "."
        if "code" in areas.coords
        else ", and the panel the same codes as its coordinate 'code'."
    )
    if (is_twice := np.array([len(own) > 1 for own in match.rows])).any():
        raise FdensError(
            f"There are several rows for {listing(labels[is_twice])} in {what}, by the column "
            f"{match.column!r}. Keep one for each area; GeoDataFrame.dissolve merges shapes.{hint}"
        )
    rows = np.array([own[0] for own in match.rows], dtype=np.intp)
    if (is_shared := pd.Index(rows).duplicated(keep=False)).any():
        raise FdensError(
            f"{listing(labels[is_shared])} match the same row in {what}, by the column "
            f"{match.column!r}. Give each area its own.{hint}"
        )
    return rows


def require_all_found(match: Match, table: pd.DataFrame, areas: xr.DataArray, what: str) -> None:
    lacking = [label for label, own in zip(areas.to_numpy(), match.rows, strict=True) if not own]
    if not lacking:
        return
    looked = (
        f"None of the columns ({listing(table.columns)}) holds the areas' names or codes"
        if match.column is None
        else f"The best column is {match.column!r}, with {listing(table[match.column], 3)}"
    )
    raise FdensError(
        f"There is no row for {listing(lacking)} in {what}. {looked}. Add the rows, spell the "
        f"names alike, or leave those areas out with .drop_sel({areas.name}=...)."
    )


def _matches(table: pd.DataFrame, columns: list[Any], areas: xr.DataArray) -> Iterator[Match]:
    names = [key(label) for label in areas.to_numpy()]
    ways: list[tuple[list[str], Callable[[str], str]]] = [(names, str)]
    if "code" in areas.coords and areas["code"].dims == areas.dims:
        ways.append(([key(code) for code in areas["code"].to_numpy()], str))
    keys = {column: [key(cell) for cell in table[column]] for column in columns}
    for wanted, spell in [*ways, (names, _short)]:
        for column in columns:
            rows = _rows_by_key(map(spell, keys[column]))
            yield Match(column, [rows.get(spell(one), []) for one in wanted])


def _rows_by_key(keys: Iterable[str]) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, one in enumerate(keys):
        if one:
            rows.setdefault(one, []).append(row)
    return rows


def _short(name: str) -> str:
    return _AFTER_NAME.sub("", name, count=1)


def _counts_rows(column: "pd.Series[Any]") -> bool:
    if not pd.api.types.is_integer_dtype(column):
        return False
    return column.is_unique and column.min() <= 1 and column.max() <= len(column)
