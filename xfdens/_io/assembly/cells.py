"""Label every value in a table with its measure, population, year and age."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from xfdens._io.assembly.curves import OVERRULED, Source
from xfdens._io.detection import clues
from xfdens._io.detection.columns import stated_measure
from xfdens._io.detection.headings import DOUBTFUL, Heading, squashed, understand
from xfdens._io.detection.layout import Absent, Block, Table
from xfdens._io.detection.measures import best_measures, helpers, unusable_measure
from xfdens._io.detection.numbers import is_number, to_numbers
from xfdens._io.detection.rows import Ints, Labels, combined, factor_labels, row_labels
from xfdens._io.request import COUNTS, LABEL_ROLES, PER_HEAD, RATES, VALUE_ROLES, Request
from xfdens._io.words import plain
from xfdens._lifetable.kernels import open_group
from xfdens._panel.counts import BELOW
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.roles import RESERVED

# The roles that a column's name can give, and the fields of its heading that hold them.
_FIELDS = {"state": "state", "sex": "sex", "year": "period", "age": "age"}
_HIDDEN = re.compile(r"(?i)supp(?:ressed)?\.?|(?:<|(?P<equal><=|≤)) ?(?P<limit>[1-9]\d?)")
_CODE = re.compile(r"iso3(?:code)?|geoid|(\w*?)(?:code|fips)")
_STEPS = {"month": "monthly", "quarter": "quarterly"}


class Cells(NamedTuple):
    """A block's values, rows by columns. Each label's codes broadcast against them."""

    values: Floats
    # The limit that each hidden count is under, or 0.
    limits: Ints
    lines: Ints
    # By role: the headings that say the "measure", the "age", the "year" and the populations' dims.
    labels: dict[str, Labels]
    # The measures to read, and those that add to them.
    best: tuple[str | None, ...]
    helpers: tuple[str, ...]
    source: Source
    # The name of a column of codes that tells rows with the same labels apart.
    telling: str | None


def labelled_cells(table: Table, block: Block, request: Request, file: str) -> Cells:
    rows, by_row = row_labels(table, block, request)
    values, limits = _numbers(table, block, rows, by_row.get("age"), request)
    headings, found = list(block.values.values()), table.layout.clues
    indicator = by_row.pop("indicator", None)
    if indicator and not any(heading.measure for heading in headings):
        by_row["measure"] = indicator
        if "sex" not in by_row and all(heading.sex for heading in indicator.distinct):
            by_row["sex"] = indicator.renamed(heading.sex for heading in indicator.distinct)
    by_column = {} if "measure" in by_row else {"measure": Labels.of(headings)}
    for role, field in _FIELDS.items():
        own = [getattr(heading, field) for heading in headings]
        if any(own) or role not in by_row:
            by_row.pop(role, None)
            by_column[role] = Labels.of(label or getattr(found, field, None) for label in own)
    by_row, telling = _with_factors(by_row, table, rows)
    area_codes = _area_codes(by_row["state"], table, rows) if "state" in by_row else {}
    labels = {role: Labels(codes[:, None], names) for role, (codes, names) in by_row.items()}
    labels |= {role: Labels(codes[None], names) for role, (codes, names) in by_column.items()}
    kinds, yields_as = _measures(labels["measure"].distinct, headings[0], values, table, request)
    labels["measure"] = labels["measure"].renamed(kinds)
    present = {heading.measure for heading in kinds}
    best = (None,) if present == {None} else best_measures(present, request)
    if not best:
        raise unusable_measure(table.origin, "ex" if "ex" in present else None, request)
    source = Source(
        f"{table.origin}, {table.unit}",
        file,
        found.guessed_state,
        is_year_guessed="year" in by_column and not any(heading.period for heading in headings),
        is_pooled=any(
            year and year.last - year.first in (1, 2) for year in labels["year"].distinct
        ),
        is_doubtful=any(h.rank == DOUBTFUL for h in kinds if h.measure == best[0]),
        yields_as="a projection" if found.is_projection else yields_as,
        below=int(limits.max()) or BELOW,
        titled=found.measure,
        absent=table.absent or _absent_rows(best, "cause" in labels, values),
        day=found.day,
        limits=dict(found.limits),
        codes=area_codes,
    )
    extra = helpers([name for name in best if name], present)
    return Cells(values, limits, table.lines[rows][:, None], labels, best, extra, source, telling)


def _absent_rows(best: tuple[str | None, ...], by_cause: bool, values: Floats) -> Absent | None:
    """A tally of births, or of deaths by cause, that shows small counts and no zero omits them."""
    if "births" not in best and not (by_cause and best[0] in COUNTS):
        return None
    return "zero" if 0 < np.fmin.reduce(values, axis=None) < BELOW else "unknown"


def _numbers(
    table: Table, block: Block, rows: Any, ages: Labels | None, request: Request
) -> tuple[Floats, Ints]:
    """The values, and the limit that each hidden count is under, or 0."""
    columns, names = list(block.values), table.layout.names
    measures = [heading.measure for heading in block.values.values()]
    cells = [np.asarray(table.cells[column][rows]) for column in columns]
    texts = [i for i, own in enumerate(cells) if own.dtype.kind not in "iuf"]
    limits = np.zeros((cells[0].size, len(cells)), dtype=np.int64)

    def numbers() -> Floats:
        def where(row: int, i: int) -> str:
            line = table.lines[rows][row]
            return f"{table.origin}, {table.unit} {line}, column {names[columns[texts[i]]]!r}"

        words = np.stack([cells[i] for i in texts], axis=1) if texts else limits[:, :0]
        parsed = dict(zip(texts, to_numbers(words, where, table.decimal_mark).T, strict=True))
        return np.stack([parsed.get(i, own) for i, own in enumerate(cells)], 1, dtype=np.float64)

    for i in texts:
        if measures[i] == "suppressed":
            cells[i] = Labels.of_cells(cells[i]).where(_is_true).astype(np.float64)
    with suppress(FdensError):
        return numbers(), limits
    # Only now is it worth looking at each word.
    for i in texts:
        if measures[i] in (*COUNTS, None):
            limits[:, i] = Labels.of_cells(cells[i]).each(_limit, np.int64)
            cells[i] = np.where(limits[:, i] > 0, "", cells[i])
        elif ages and measures[i] not in (*best_measures(measures, request), "suppressed"):
            # A helper counts at the open age alone.
            starts = ages.each(lambda age: age.start, np.int64)
            is_last = (starts == starts.max()) | ages.where(lambda age: age.is_open)
            is_told = open_group.matters(np.unique(starts)) | (
                starts < open_group.EXTRAPOLATED_FROM
            )
            cells[i] = np.where(is_last & is_told, cells[i], "")
    return numbers(), limits


def _limit(cell: object) -> int:
    if (hidden := _HIDDEN.fullmatch(plain(cell))) is None:
        return 0
    return int(hidden["limit"]) + bool(hidden["equal"]) if hidden["limit"] else BELOW


def _is_true(cell: object) -> bool:
    return plain(cell).lower() in ("true", "t", "yes", "y", "1", "1.0", "x", "suppressed")


def _measures(
    kinds: list[Heading], column: Heading, values: Floats, table: Table, request: Request
) -> tuple[list[Heading], str]:
    """The headings with their measure and unit settled, and why the table is second best, if so."""
    found, yields_as = table.layout.clues, ""
    if all(heading.measure in (None, "value", "other") for heading in kinds):
        stated = stated_measure(found.measure, request.measure)
        titled = stated_measure(found.measure)
        if request.measure in RATES and titled in (*COUNTS, "ex"):
            # The caller may have meant another file in the folder: no rates are as high as these.
            is_high = 2 * np.sum(values > (request.per or column.per)) > np.isfinite(values).sum()
            stated = titled if is_high else stated
        elif found.measure == "exposure":
            stated = titled
        if titled and stated != titled:
            yields_as = OVERRULED
        elif found.measure == "population":
            yields_as = "population counts"
        rank = 0 if request.measure else DOUBTFUL
        kinds = [Heading(None, stated, per=column.per, rank=rank)] * len(kinds)
    settled = []
    for heading in kinds:
        per = heading.per
        if heading.measure in (*PER_HEAD, None):
            per = request.per or (found.per if per == 1 else per)
        settled.append(Heading(None, heading.measure, per=per, rank=heading.rank))
    return settled, yields_as


def _with_factors(
    by_row: dict[str, Labels], table: Table, rows: Any
) -> tuple[dict[str, Labels], str | None]:
    """The labels, with the columns of text that the rows need in order to be unique.

    Also the name of a column of numbers that they need, which only the caller can make a dim.
    """
    if not table.layout.factors or not by_row:
        return by_row, None
    size = next(iter(by_row.values())).codes.size
    keys = combined((labels.codes for labels in by_row.values()), size)
    if keys.max() + 1 == size:
        return by_row, None
    spare = {column: factor_labels(table, column, rows) for column in table.layout.factors}
    # A column with blanks is one of remarks, and one that never repeats numbers the rows.
    spare = {i: f for i, f in spare.items() if None not in f.distinct and len(f.distinct) < size}
    codes = {i for i, factor in spare.items() if all(map(is_number, factor.distinct))}
    by_row = dict(by_row)
    while spare:
        finer = {column: combined([keys, f.codes], size) for column, f in spare.items()}
        gains = {i: gain for i, own in finer.items() if (gain := own.max() - keys.max())}
        if not gains:
            break
        column = max(gains, key=lambda i: (i not in codes, gains[i], -len(spare[i].distinct), -i))
        if column in codes:
            return by_row, table.layout.names[column]
        keys = finer[column]
        by_row |= _as_dim(table.layout.names[column], spare.pop(column), by_row, table)
    return by_row, None


def _area_codes(states: Labels, table: Table, rows: Any) -> dict[str, str]:
    """From the first column that is named as the areas' codes are, and has one for each."""
    for column in table.layout.factors:
        match = _CODE.fullmatch(squashed(table.layout.names[column]))
        if match and understand(match[1] or "state").role == "state":
            codes = factor_labels(table, column, rows)
            firsts = np.unique(states.codes * len(codes.distinct) + codes.codes, return_index=True)[
                1
            ]
            if firsts.size == len(states.distinct) == len(set(filter(None, codes.distinct))):
                return {states.at(row): codes.at(row) for row in firsts}
    return {}


def _as_dim(
    name: str, factor: Labels, by_row: dict[str, Labels], table: Table
) -> dict[str, Labels]:
    """A factor under its own name, or as the state if it holds places within the states."""
    if squashed(name) in _STEPS:
        raise clues.weekly_refusal(table.origin, _STEPS[squashed(name)])
    states = by_row.get("state")
    if states and len(states.distinct) > 1:
        pairs = Labels.of_cells(states.codes * len(factor.distinct) + factor.codes)
        if len(pairs.distinct) == len(factor.distinct):
            return {"state": factor}
        is_crossed = len(pairs.distinct) == len(states.distinct) * len(factor.distinct)
        if understand(name).role == "state" and not is_crossed:
            parts = (divmod(pair, len(factor.distinct)) for pair in pairs.distinct)
            names = (f"{factor.distinct[j]}, {states.distinct[i]}" for i, j in parts)
            return {"state": pairs.renamed(names)}
    dim = name.lower().replace("/", "_")
    is_taken = dim in (*LABEL_ROLES, *VALUE_ROLES, *RESERVED, "measure", *by_row)
    return {f"{dim}_" if is_taken else dim: factor}
