"""Label every value in a table with its measure, population, year and age."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from xfdens._io.assembly.curves import OVERRULED, Source
from xfdens._io.detection.clues import Absent
from xfdens._io.detection.columns import stated_measure
from xfdens._io.detection.headings import DOUBTFUL, Heading, squashed, understand
from xfdens._io.detection.layout import Table
from xfdens._io.detection.measures import best_measures, helpers, unusable_measure
from xfdens._io.detection.numbers import is_number, to_numbers
from xfdens._io.detection.rows import factor_labels, row_labels
from xfdens._io.labels import ByRole, Ints, Labels, combined, first_of_each
from xfdens._io.refusals import unusable
from xfdens._io.request import COUNTS, LABEL_ROLES, PER_HEAD, RATES, VALUE_ROLES, Request
from xfdens._io.words import plain
from xfdens._lifetable.kernels.open_group import EXTRAPOLATED_FROM, matters
from xfdens._panel.counts import BELOW
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.roles import RESERVED

# The roles that a column's name can give, and the fields of its heading that hold them.
_FIELDS = {"state": "state", "sex": "sex", "year": "period", "age": "age"}
_HIDDEN = re.compile(r"(?i)supp(?:ressed)?\.?|(?:<|(?P<equal><=|≤)) ?(?P<limit>[1-9]\d?)")
_CODE = re.compile(r"iso3(?:code)?|geoid|(\w*?)(?:code|fips)")
_TRUE = ("true", "t", "yes", "y", "1", "1.0", "x", "suppressed")
_STEPS = {"month": "monthly", "quarter": "quarterly"}


class Cells(NamedTuple):
    """A block's values, rows by columns. Each label's codes broadcast against them."""

    values: Floats
    # The limit that each hidden count is under, or 0.
    limits: Ints
    table: Table
    # By role: the "measure", the "age", the "year" and the populations' dims.
    labels: ByRole
    # The measures to read, and those that add to them.
    best: tuple[str | None, ...]
    helpers: tuple[str, ...]
    source: Source
    # The name of a column of codes that tells rows with the same labels apart.
    telling: str | None


def labelled_cells(table: Table, request: Request, file: str) -> Cells:
    table, by_row = row_labels(table, request)
    values, limits = _numbers(table, by_row.get("age"), request)
    headings, found = list(table.values.values()), table.clues
    indicator = by_row.pop("indicator", None)
    if indicator and not any(heading.measure for heading in headings):
        by_row["measure"] = indicator
        if "sex" not in by_row and all(heading.sex for heading in indicator.distinct):
            by_row["sex"] = indicator.recoded(lambda heading: heading.sex)
    by_column = {} if "measure" in by_row else {"measure": Labels.of(headings)}
    for role, field in _FIELDS.items():
        own = [getattr(heading, field) for heading in headings]
        if any(own) or role not in by_row:
            by_row.pop(role, None)
            by_column[role] = Labels.of(label or getattr(found, field, None) for label in own)
    by_row, telling = _with_factors(by_row, table)
    area_codes = _area_codes(by_row["state"], table) if "state" in by_row else {}
    labels = {role: Labels(codes[:, None], names) for role, (codes, names) in by_row.items()}
    labels |= {role: Labels(codes[None], names) for role, (codes, names) in by_column.items()}
    kinds, yields_as = _measures(labels["measure"].distinct, headings[0], values, table, request)
    if any(heading.per != 1 for heading in kinds.values()):
        values /= labels["measure"].each(lambda heading: kinds[heading].per, float)
    labels["measure"] = labels["measure"].recoded(lambda heading: kinds[heading].measure)
    present = set(labels["measure"].distinct)
    best = (None,) if present == {None} else best_measures(present, request)
    if not best:
        raise unusable_measure(table.origin, "ex" if "ex" in present else None, request)
    source = Source(
        table.origin,
        table.unit,
        file,
        found._replace(absent=found.absent or _absent_rows(best, "cause" in labels, values)),
        is_year_guessed="year" in by_column and not any(heading.period for heading in headings),
        is_pooled=any(p and p.last - p.first in (1, 2) for p in labels["year"].distinct),
        is_doubtful=any(h.rank == DOUBTFUL for h in kinds.values() if h.measure == best[0]),
        yields_as="a projection" if found.is_projection else yields_as,
        below=int(limits.max()) or BELOW,
        codes=area_codes,
    )
    extra = helpers([name for name in best if name], present)
    return Cells(values, limits, table, labels, best, extra, source, telling)


def _absent_rows(best: tuple[str | None, ...], by_cause: bool, values: Floats) -> Absent | None:
    """A tally of births, or of deaths by cause, that shows small counts and no zero omits them."""
    if "births" not in best and not (by_cause and best[0] in COUNTS):
        return None
    return "zero" if 0 < np.fmin.reduce(values, axis=None) < BELOW else "unknown"


def _numbers(table: Table, ages: Labels | None, request: Request) -> tuple[Floats, Ints]:
    """The values, and the limit that each hidden count is under, or 0."""
    columns, names = list(table.values), table.names
    measures = [heading.measure for heading in table.values.values()]
    cells = [np.asarray(table.cells[column]) for column in columns]
    texts = [i for i, own in enumerate(cells) if own.dtype.kind not in "iuf"]
    limits = np.zeros((cells[0].size, len(cells)), dtype=np.int64)

    def where(row: int, i: int) -> str:
        return f"{table.where(row)}, column {names[columns[texts[i]]]!r}"

    def numbers() -> Floats:
        words = np.stack([cells[i] for i in texts], axis=1) if texts else limits[:, :0]
        parsed = dict(zip(texts, to_numbers(words, where, table.decimal).T, strict=True))
        return np.array([parsed.get(i, own) for i, own in enumerate(cells)], dtype=np.float64).T

    for i in texts:
        if measures[i] == "suppressed":
            cells[i] = Labels.of_cells(cells[i]).each(lambda c: plain(c).lower() in _TRUE, float)
        elif measures[i] in (*COUNTS, None):
            limits[:, i] = Labels.of_cells(cells[i]).each(_limit, np.int64)
            cells[i] = np.where(limits[:, i] > 0, "", cells[i])
    with suppress(FdensError):
        return numbers(), limits
    best = (*best_measures(measures, request), *COUNTS, "suppressed", None)
    for i in texts:
        if ages and measures[i] not in best:
            # A helper counts at the open age alone, so a word elsewhere in it does no harm.
            starts = ages.each(lambda age: age.start, np.int64)
            is_last = (starts == starts.max()) | ages.where(lambda age: age.is_open)
            is_last &= matters(np.unique(starts)) | (starts < EXTRAPOLATED_FROM)
            cells[i] = np.where(is_last, cells[i], "")
    return numbers(), limits


def _limit(cell: object) -> int:
    if not isinstance(cell, str) or not (hidden := _HIDDEN.fullmatch(" ".join(cell.split()))):
        return 0
    return int(hidden["limit"]) + bool(hidden["equal"]) if hidden["limit"] else BELOW


def _measures(
    kinds: list[Heading], column: Heading, values: Floats, table: Table, request: Request
) -> tuple[dict[Heading, Heading], str]:
    """The headings with their measure and unit settled, and why the table is second best, if so."""
    found, yields_as, settled = table.clues, "", {heading: heading for heading in kinds}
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
        settled = dict.fromkeys(kinds, Heading(measure=stated, per=column.per, rank=rank))
    for kind, heading in settled.items():
        if heading.measure in (*PER_HEAD, None):
            per = request.per or (found.per if heading.per == 1 else heading.per)
            settled[kind] = heading._replace(per=per)
    return settled, yields_as


def _with_factors(by_row: ByRole, table: Table) -> tuple[ByRole, str | None]:
    """The labels, with the columns of text that the rows need in order to be unique.

    Also the name of a column of numbers that they need, which only the caller can make a dim.
    """
    if not table.factors or not by_row:
        return by_row, None
    size = table.lines.size
    keys = combined(by_row.values(), size)
    if keys.max() + 1 == size:
        return by_row, None
    spare = {column: factor_labels(table, column) for column in table.factors}
    # A column with blanks is one of remarks, and one that never repeats numbers the rows.
    spare = {i: f for i, f in spare.items() if None not in f.distinct and len(f.distinct) < size}
    codes = {i for i, factor in spare.items() if all(map(is_number, factor.distinct))}
    by_row = dict(by_row)
    while spare:
        finer = {column: combined([*by_row.values(), f], size) for column, f in spare.items()}
        gains = {i: gain for i, own in finer.items() if (gain := own.max() - keys.max())}
        if not gains:
            break
        column = max(gains, key=lambda i: (i not in codes, gains[i], -len(spare[i].distinct), -i))
        if column in codes:
            return by_row, table.names[column]
        keys = finer[column]
        by_row |= _as_dim(table.names[column], spare.pop(column), by_row, table)
    return by_row, None


def _area_codes(states: Labels, table: Table) -> dict[str, str]:
    """From the first column that is named as the areas' codes are, and has one for each."""
    for column in table.factors:
        match = _CODE.fullmatch(squashed(table.names[column]))
        if match and understand(match[1] or "state").role == "state":
            codes = factor_labels(table, column)
            pairs = combined([states, codes], table.lines.size)
            if pairs.max() + 1 == len(states.distinct) == len(set(filter(None, codes.distinct))):
                return {states.at(row): codes.at(row) for row in first_of_each(pairs)}
    return {}


def _as_dim(name: str, factor: Labels, by_row: ByRole, table: Table) -> ByRole:
    """A factor under its own name, or as the state if it holds places within the states."""
    if squashed(name) in _STEPS:
        raise unusable(table.origin, "parts of years", _STEPS[squashed(name)])
    states = by_row.get("state")
    if states and len(states.distinct) > 1:
        pairs = combined([states, factor], table.lines.size)
        if pairs.max() + 1 == len(factor.distinct):
            return {"state": factor}
        is_crossed = pairs.max() + 1 == len(states.distinct) * len(factor.distinct)
        if understand(name).role == "state" and not is_crossed:
            names = [f"{factor.at(row)}, {states.at(row)}" for row in first_of_each(pairs)]
            return {"state": Labels(pairs, names)}
    dim = name.lower().replace("/", "_")
    is_taken = dim in (*LABEL_ROLES, *VALUE_ROLES, *RESERVED, "measure", *by_row)
    return {f"{dim}_" if is_taken else dim: factor}
