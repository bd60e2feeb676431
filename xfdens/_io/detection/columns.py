"""Which columns hold the values to read, and what each holds."""

import re
from bisect import bisect
from collections.abc import Mapping
from typing import Any

from xfdens._io.detection import units
from xfdens._io.detection.clues import sex_in
from xfdens._io.detection.header import Header
from xfdens._io.detection.headings import DOUBTFUL, NAMED, Heading, understand
from xfdens._io.detection.measures import USABLE, best_measures, helpers, settled, unusable_measure
from xfdens._io.detection.numbers import MISSING, is_number
from xfdens._io.request import COUNTS, Request
from xfdens._io.words import is_total, parse_period, sex_of
from xfdens._panel.errors import FdensError, listing


def is_text(cell: str) -> bool:
    return cell not in MISSING and not is_number(cell)


def settled_headings(header: Header, request: Request) -> list[Heading]:
    """The headings, with the doubtful ones decided by their neighbours and the rows below."""
    headings = _without_codes(header)
    if not any(heading.measure in USABLE for heading in headings):
        for row in header.below:
            for i, lower in enumerate(map(understand, row[: len(headings)])):
                if lower.measure and not headings[i].role:
                    headings[i] = lower._replace(sex=lower.sex or headings[i].sex)
    roles, measures = {h.role for h in headings}, {h.measure for h in headings}
    # Beside a column of sexes, "Total" is a sum over something else.
    is_sexless = "sex" in roles and {heading.sex for heading in headings} <= {None, "total"}
    is_long = "indicator" not in roles and not measures & set(USABLE)
    needs_people = "deaths" in measures and sum(h.measure == "exposure" for h in headings) == 1
    needs_people &= not measures & {"qx", "lx", "mx"}
    for i, (name, cell) in enumerate(zip(header.names, header.first_row, strict=True)):
        heading = headings[i]
        if heading.rank == NAMED:
            continue
        if name.lower() in ("population", "pop") and is_text(cell) and not needs_people:
            heading = Heading("state", rank=99)
        elif is_long and _names_a_function(name, cell, heading):
            heading, is_long = Heading("indicator"), False
        elif heading.measure == "ex" and "dx" in measures and re.match(r"[1-9]\d{2}", cell):
            # No life expectancy has three digits: this is Ex with its letter case lost.
            heading = Heading(measure="exposure") if heading.sex is None else heading
        elif is_sexless and (heading.measure or heading.period):
            heading = heading._replace(sex=None)
        headings[i] = heading
    return [_in_units(header, i, h) for i, h in enumerate(settled(header.names, headings, request))]


def value_columns(
    header: Header, headings: list[Heading], request: Request, titled: str | None, where: str
) -> dict[int, Heading]:
    """The columns of the best measure. A measure left as None is worked out later."""
    roles = {heading.role for heading in headings}
    rest = {
        i: heading
        for i, heading in enumerate(headings)
        if heading.role is None and (heading.age is None) == ("age" in roles)
    }
    present = {heading.measure for heading in rest.values()}
    values = {i: h for i, h in rest.items() if h.measure in (None, "value") and h != Heading()}
    is_misnamed = request.measure and request.measure not in present and values
    if (best := best_measures(present, request)) and not is_misnamed:
        wanted = (*best, *helpers(best, present))
        return {i: heading for i, heading in rest.items() if heading.measure in wanted}
    stated = None if "indicator" in roles else stated_measure(titled, request.measure)
    totals = {i for i, heading in values.items() if heading == Heading(sex="total")}
    is_stated = (stated in USABLE or "indicator" in roles) and "ex" not in present
    if any(heading.period for heading in values.values()):
        values = {i: heading for i, heading in values.items() if i not in totals}
    elif values.keys() == totals and (is_stated or totals):
        values = _unnamed_columns(header, rest, "state" in roles, bool(totals)) or values
    if not values or stated == "ex":
        raise unusable_measure(
            f"{where}, with the columns {listing(header.names, 8)}",
            "ex" if "ex" in present else stated,
            request,
        )
    if "sex" in roles and values.keys() == totals:
        values = dict.fromkeys(totals, Heading())
    return {i: heading._replace(measure=None, rank=DOUBTFUL) for i, heading in values.items()}


def stated_measure(titled: str | None, asked: str | None = None) -> str | None:
    """The measure of values that have no name: the caller's, or else the title's."""
    titled = "exposure" if titled == "population" else titled
    if asked in (*COUNTS, "births") and titled in (*COUNTS, "births"):
        return titled
    return asked or titled


def grouped(header: Header, values: dict[int, Heading], where: str) -> dict[int, Heading]:
    """Columns that repeat take their sex or year from a row such as "Males, , , Females"."""
    for row in [header.names, *filter(any, reversed(header.above))][:4]:
        for field in ("sex", "period"):
            are_distinct = len(set(values.values())) == len(values)
            if are_distinct and (row is not header.names or not header.below):
                return values
            named = (parse_period(c) if field == "period" else sex_of(c) or sex_in(c) for c in row)
            groups = {i: {field: label} for i, label in enumerate(named) if label}
            is_told = all(getattr(heading, field) for heading in values.values())
            if len({group[field] for group in groups.values()}) > 1 and not is_told:
                values = _with_groups(values, groups, where)
    return values


def without_twins(values: dict[int, Heading]) -> dict[int, Heading]:
    """The best columns for each job. Where two remain, they must agree like any duplicates."""
    jobs: dict[Heading, list[int]] = {}
    for column, heading in values.items():
        jobs.setdefault(heading._replace(per=1, rank=0), []).append(column)
    kept = {}
    for job, columns in jobs.items():
        least = min(values[column].rank for column in columns)
        best = [column for column in columns if values[column].rank == least]
        # With letter case lost, lx stands before Lx, and d(x) before D(x).
        if len(best) == 2 and job.measure in ("lx", "dx") and not (job.age or job.period):
            kept[best[0]] = job._replace(rank=DOUBTFUL)
        else:
            kept |= {column: values[column] for column in best}
    return kept


def _without_codes(header: Header) -> list[Heading]:
    """Among the codes of states, MX is Mexico and TX is Texas."""
    pairs = list(zip(header.names, header.headings, strict=True))
    rest = {i: h for i, (_, h) in enumerate(pairs) if not h.role and h != Heading(sex="total")}
    are_codes = all(re.fullmatch(r"(?!QX)[A-Z]{2,3}|", header.names[i]) for i in rest)
    unknown = sum(heading == Heading() for i, heading in rest.items() if header.names[i])
    if not are_codes or 2 * unknown < len(rest) or any(h.role == "state" for _, h in pairs):
        return list(header.headings)
    return [Heading() if i in rest and h.rank != NAMED else h for i, (_, h) in enumerate(pairs)]


def _names_a_function(name: str, cell: str, heading: Heading) -> bool:
    """Whether a column, under any name, has a life-table function in its first cell."""
    is_free = heading == Heading() or name.lower() == "name"
    return is_free and not cell.isupper() and understand(cell).measure in (*USABLE, "ex")


def _in_units(header: Header, column: int, heading: Heading) -> Heading:
    """The heading with the unit that stands under it. Cells such as 0.3% carry their own."""
    if header.first_row[column].endswith(("%", "‰")):
        return heading._replace(per=1)
    for row in header.below if heading.per == 1 else []:
        if column < len(row) and (per := units.divisor(row[column], heading.measure)) != 1:
            return heading._replace(per=per)
    return heading


def _unnamed_columns(
    header: Header, rest: dict[int, Heading], has_states: bool, has_total: bool
) -> dict[int, Heading]:
    """One column of numbers under any name, or one for each state."""
    cells = header.first_row
    columns = [i for i, h in rest.items() if h == Heading() and header.names[i]]
    columns = [i for i in columns if not is_total(header.names[i])]
    numeric = [i for i in columns if is_number(cells[i])]
    columns = [i for i in columns if not is_text(cells[i])]
    if has_states:
        return {numeric[0]: Heading()} if len(numeric) == 1 and not has_total else {}
    if len(columns) == 1 and not has_total:
        return {columns[0]: Heading()}
    return {i: Heading(state=header.names[i]) for i in columns}


def _with_groups(
    values: dict[int, Heading], groups: Mapping[int, dict[str, Any]], where: str
) -> dict[int, Heading]:
    """`groups` has the fields that each group sets, by the column that its name stands in."""
    result, starts = dict(values), list(groups)
    repeats: dict[Heading, list[int]] = {}
    for column, heading in values.items():
        repeats.setdefault(heading._replace(**groups[starts[0]]), []).append(column)
    for heading, columns in repeats.items():
        # Taken in order, a group's name may stand anywhere above its columns.
        is_in_order = len(columns) == len(groups)
        if not is_in_order and columns[0] < starts[0]:
            raise FdensError(f"{where}: put each group's name above its first column.")
        for i, column in enumerate(columns):
            start = starts[i if is_in_order else bisect(starts, column) - 1]
            result[column] = heading._replace(**groups[start])
    return result
