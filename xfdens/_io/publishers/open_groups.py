"""One set of ages for a table whose open group starts at different ages in different years."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from xfdens._io.detection.headings import Heading
from xfdens._io.detection.layout import Block, Table
from xfdens._io.detection.numbers import to_numbers
from xfdens._io.publishers.habits import Page, recoded
from xfdens._io.words import Age, parse_age, plain
from xfdens._panel.errors import FdensError

# Eurostat's name for whatever lies above the last single age that a country gave that year.
_REST = ("Y_OPEN", "Open-ended age class")
# The usual lowest open age. A few curves that stop earlier must not shorten all the others.
_LOWEST_OPEN_AGE = 85


def long_frame(table: Table, page: Page, recode: Callable[[object], str] = plain) -> pd.DataFrame:
    """A row for each value that is given, with its line. Other dims go by their positions."""
    layout = table.layout
    block = layout.blocks[0]
    roles = {column: role for role, column in block.labels.items()}
    labels = {
        roles.get(i, i): recoded(table.cells[i], recode) for i in sorted(layout.label_columns)
    }
    columns = list(block.values)
    values = to_numbers(
        np.stack([np.asarray(table.cells[i]) for i in columns], axis=1),
        lambda row, i: f"{table.where(row)}, column {layout.names[columns[i]]!r}",
        table.decimal_mark,
    )
    is_given = ~np.isnan(values)
    # Other states' open groups must not decide the ages of those that were asked for.
    asked = page.request.states
    if asked and set(asked) <= set(labels.get("state", ())):
        is_given[~np.isin(labels["state"], asked)] = False
    rows, at = np.nonzero(is_given)
    frame = pd.DataFrame({name: pd.Categorical(cells)[rows] for name, cells in labels.items()})
    if "year" not in labels:
        frame["year"] = np.array([layout.names[i] for i in columns], dtype=object)[at]
    return frame.assign(value=values[rows, at], line=table.lines[rows])


def as_table(frame: pd.DataFrame, table: Table) -> Table:
    """A long frame in place of the cells of the table that it came from."""
    frame = frame.sort_values("line", kind="stable")
    lines = frame.pop("line").to_numpy()
    keys: list[Any] = list(frame)
    names = [key if isinstance(key, str) else table.layout.names[key] for key in keys]
    labels = {key: i for i, key in enumerate(keys) if isinstance(key, str) and key != "value"}
    layout = table.layout._replace(
        names=names,
        blocks=[Block(labels, {keys.index("value"): Heading()})],
        factors=tuple(i for i, key in enumerate(keys) if not isinstance(key, str)),
        strays=(),
    )
    cells = {i: frame[key].to_numpy() for i, key in enumerate(keys)}
    return table._replace(layout=layout, cells=cells, lines=lines)


def with_one_open_group(frame: pd.DataFrame, page: Page, per: float = 1) -> pd.DataFrame:
    """Rows of `age`, `indicator`, `value`, `line` and labels, folded at the lowest open age.

    Probabilities are out of `per`.
    """
    ages = recoded(frame["age"], lambda cell: Age(-1, True) if cell in _REST else parse_age(cell))
    if (is_unreadable := pd.isna(ages)).any():
        row = frame.iloc[np.argmax(is_unreadable)]
        raise FdensError(
            f"{page.origin}, line {row['line']}: cannot read {plain(row['age'])[:40]!r} as the "
            "age. Write a whole age, or a group such as 5-9 or 85+."
        )
    start = pd.Series(recoded(ages, lambda age: age.start).astype(int), frame.index)
    is_open = recoded(ages, lambda age: age.is_open).astype(bool)
    keys = [name for name in frame if name not in ("age", "value", "line")]
    curve = frame.groupby(keys, observed=True, sort=False).ngroup()
    start = start.where(start >= 0, start.groupby(curve).transform("max") + 1)
    # A curve may have several open groups, such as 85+ and 95+, and the highest ends it.
    end = start.where(is_open).groupby(curve).transform("max")
    if end.isna().all():
        return frame
    last = int(end[end >= min(_LOWEST_OPEN_AGE, end.max())].min())
    if (end < last).any():
        page.notes.remarks.append(
            f"Left out {curve[end < last].nunique():,} curves that are open below age {last}."
        )
    if (end > last).any():
        page.notes.remarks.append(f"Merged the ages from {last}, where some years are open.")
    is_whole = is_open & (start == last)
    is_part = (start >= last) & np.where(is_open, start == end, start < end)
    is_part &= ~is_whole.groupby(curve).transform("any")
    oldest = frame.assign(start=start)[is_part].sort_values("start", kind="stable")
    totals = oldest.groupby(curve)["value"].transform("sum")
    # Survivors and life expectancy are those at the group's first age. Its rate is unknown.
    folded = {"deaths": totals, "exposure": totals, "qx": float(per), "px": 0.0, "mx": np.nan}
    for measure, value in folded.items():
        oldest["value"] = oldest["value"].mask(oldest["indicator"] == measure, value)
    oldest = pd.concat([frame[is_whole], oldest[oldest.pop("start") == last]])
    younger = frame[~is_open & (start < last) & ~(end < last)]
    whole: pd.DataFrame = pd.concat(
        [younger.astype({"age": object}), oldest.assign(age=f"{last}+")]
    )
    return whole
