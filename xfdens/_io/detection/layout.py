"""Decide which columns label a table's rows, and which hold the values to read."""

from bisect import bisect
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xfdens._io.detection import clues
from xfdens._io.detection.header import Header
from xfdens._io.detection.headings import DOUBTFUL, Heading, understand
from xfdens._io.detection.numbers import MISSING, is_number
from xfdens._io.request import LABELS, MEASURES, Request, Unusable
from xfdens._io.words import parse_period, parse_sex
from xfdens._panel.errors import FdensError, listing

_ROLES = (*LABELS, "indicator", "horizon")


class Block(NamedTuple):
    """Columns of values, by position, with the columns that label their rows, by role."""

    labels: dict[str, int]
    values: dict[int, Heading]


class Layout(NamedTuple):
    names: list[str]
    # Tables side by side have a block each.
    blocks: list[Block]
    clues: clues.Clues

    @property
    def label_columns(self) -> set[int]:
        return {column for block in self.blocks for column in block.labels.values()}

    @property
    def value_columns(self) -> set[int]:
        return {column for block in self.blocks for column in block.values}


class Table(NamedTuple):
    """The cells under a header, with columns numbered as in the layout."""

    layout: Layout
    cells: dict[int, NDArray[Any]]
    origin: str
    # "line" or "row", and the number of each.
    unit: str
    lines: NDArray[np.int64]

    def where(self, row: Any) -> str:
        return f"{self.origin}, {self.unit} {self.lines[row]}"


def find_layout(
    header: Header, request: Request, origin: str, names: Sequence[str], unit: str = "line"
) -> Layout:
    """The layout of a table. `names` are those of its sheet, file and folders."""
    title = [_sentence(row) for row in header.above if any(row)]
    first_line = next((i for i, row in enumerate(header.above, 1) if any(row)), 1)
    found = clues.gather(title[:20], names, origin, f"{origin}, {unit} {first_line}")
    where = f"{origin}, {unit} {len(header.above) + 1}" if names else origin
    headings = _settled(header)
    roles = {heading.role for heading in headings}
    if "cohort" in roles and "year" not in roles:
        raise clues.cohort_refusal(where)
    if "lexis" in roles or ("cohort" in roles and any(heading.sex for heading in headings)):
        raise Unusable(f"{where}: these are Lexis triangles. Use the 1x1 table.", "Lexis triangles")
    _require_named(header, headings, request, where)
    values = _value_columns(header, headings, request, found, where)
    values = _grouped(header, values, where)
    blocks: dict[tuple[tuple[str, int], ...], dict[int, Heading]] = {}
    candidates = _label_columns(headings)
    for column, heading in values.items():
        # Tables side by side repeat their labels, each to the left of its own values.
        labels = tuple(
            (role, columns[max(bisect(columns, column) - 1, 0)])
            for role, columns in candidates.items()
        )
        blocks.setdefault(labels, {})[column] = heading
    return Layout(header.names, [Block(dict(k), _best(v)) for k, v in blocks.items()], found)


def unusable_measure(where: str, measure: str | None) -> Unusable:
    if measure == "ex":
        return Unusable(
            f"{where}: this holds life expectancy only, from which deaths cannot be rebuilt. Use a "
            "table of death probabilities (qx) or rates (mx).",
            "life expectancy only",
        )
    if measure == "population":
        return Unusable(
            f"{where}: these are population counts, with no deaths or mortality rates. Use a life "
            "table, death rates, or Deaths with Exposures.",
            "population counts",
        )
    return Unusable(
        f"{where}: nothing says that the values are qx, mx, lx, dx, or deaths and exposure. Say "
        "which with measure='qx', or name the column with columns={'qx': 'its name'}.",
        "no qx, mx, lx, dx or deaths",
    )


def _sentence(cells: list[str]) -> str:
    """A title that was split into cells. If it still has its commas, it was split at spaces."""
    separator = " " if any(cell.endswith(",") for cell in cells) else ", "
    return separator.join(filter(None, cells))


def _settled(header: Header) -> list[Heading]:
    """The headings, with the doubtful ones decided by their neighbours and the first row."""
    headings = list(header.headings)
    if not any(heading.measure in MEASURES for heading in headings):
        for row in header.below:
            for i, lower in enumerate(map(understand, row[: len(headings)])):
                if lower.measure and not headings[i].role:
                    headings[i] = lower._replace(sex=lower.sex or headings[i].sex)
    measures = {heading.measure for heading in headings}
    are_counts = "Dx" in header.names and not measures & {"qx", "lx"}
    keeps_case = any(heading.measure and heading.rank == 0 for heading in headings)
    for i, (name, cell) in enumerate(zip(header.names, header.first_row or [], strict=False)):
        if headings[i].rank < 0:
            continue
        if name.lower() in ("population", "pop") and not is_number(cell) and cell not in MISSING:
            headings[i] = Heading("state", rank=99)
        elif are_counts and name in ("Dx", "Ex", "Nx", "Px"):
            headings[i] = Heading(measure="deaths" if name == "Dx" else "exposure")
        elif keeps_case and headings[i].measure in ("lx", "dx") and headings[i].rank == DOUBTFUL:
            headings[i] = Heading(measure="other")
    return headings


def _require_named(header: Header, headings: list[Heading], request: Request, where: str) -> None:
    found = {heading.role or heading.measure for heading in headings if heading.rank < 0}
    # Deaths and their exposures may be in separate files.
    if found & {"deaths", "exposure"}:
        found |= {"deaths", "exposure"}
    if absent := [name for role, name in request.columns.items() if role not in found]:
        raise Unusable(
            f"{where}: there is no column {listing(map(repr, absent))}. The columns are "
            f"{listing(header.names, 15)}.",
            "without the named columns",
        )


def _label_columns(headings: list[Heading]) -> dict[str, list[int]]:
    columns = {}
    for role in _ROLES:
        ranks = {i: heading.rank for i, heading in enumerate(headings) if heading.role == role}
        if ranks:
            least = min(ranks.values())
            columns[role] = [i for i, rank in ranks.items() if rank == least]
    return columns


def _value_columns(
    header: Header, headings: list[Heading], request: Request, found: clues.Clues, where: str
) -> dict[int, Heading]:
    """The columns of the best measure. A measure left as None is worked out from the rows."""
    roles = {heading.role for heading in headings}
    rest = {i: heading for i, heading in enumerate(headings) if heading.role is None}
    if "age" in roles:
        rest = {i: heading for i, heading in rest.items() if heading.age is None}
    else:
        rest = {i: heading for i, heading in rest.items() if heading.age is not None}
    named = {heading.measure for heading in rest.values() if heading.rank < 0}
    present = {heading.measure for heading in rest.values()}
    choices = named or ({request.measure} if request.measure else present)
    if {"deaths", "exposure"} - present and present & {"mx"} and choices is present:
        choices = present - {"deaths", "exposure"}
    for measure in MEASURES:
        if measure in choices & present:
            wanted = ("deaths", "exposure") if measure in ("deaths", "exposure") else (measure,)
            return {i: heading for i, heading in rest.items() if heading.measure in wanted}
    stated = request.measure or found.measure
    if "indicator" in roles and not request.measure:
        stated = None
    values = {
        i: heading
        for i, heading in rest.items()
        if heading.measure in (None, "value") and heading != Heading()
    }
    if not values and not present & {*MEASURES, "ex"} and stated in MEASURES:
        values = _unnamed_columns(header, rest, has_states="state" in roles)
    if not values and request.measure:
        raise Unusable(
            f"{where}: there is no {request.measure} column among {listing(header.names, 15)}. "
            f"Name it with columns={{{request.measure!r}: ...}}.",
            f"no {request.measure}",
        )
    if not values or stated in ("ex", "population"):
        raise unusable_measure(
            f"{where}, with the columns {listing(header.names, 8)}",
            "ex" if "ex" in present else stated,
        )
    rank = 0 if request.measure else DOUBTFUL
    return {i: heading._replace(measure=stated, rank=rank) for i, heading in values.items()}


def _unnamed_columns(
    header: Header, rest: dict[int, Heading], has_states: bool
) -> dict[int, Heading]:
    """One column of numbers under any name, or one for each state."""
    first_row = header.first_row or []
    numeric = [
        i for i in rest if i < len(first_row) and is_number(first_row[i]) and header.names[i]
    ]
    if len(numeric) == 1:
        return {numeric[0]: Heading()}
    return {} if has_states else {i: Heading(state=header.names[i]) for i in numeric}


def _grouped(header: Header, values: dict[int, Heading], where: str) -> dict[int, Heading]:
    """Columns that repeat take their sex or year from a row such as "Males, , , Females"."""
    for row in [header.names, *filter(any, reversed(header.above))][:4]:
        for field in ("sex", "period"):
            kinds = list(values.values())
            if len(set(kinds)) == len(kinds) and (row is not header.names or not header.below):
                return values
            parse = parse_period if field == "period" else _sex_of_group
            groups = {i: label for i, cell in enumerate(row) if (label := parse(cell))}
            if len(set(groups.values())) > 1 and not all(
                getattr(h, field) for h in values.values()
            ):
                values = _with_groups(values, field, groups, where)
    return values


def _sex_of_group(cell: str) -> str | None:
    return parse_sex(cell) or clues.sex_in_title(cell)


def _with_groups(
    values: dict[int, Heading], field: str, groups: Mapping[int, object], where: str
) -> dict[int, Heading]:
    repeats: dict[Heading, list[int]] = {}
    for column, heading in values.items():
        repeats.setdefault(_with(heading, field, None), []).append(column)
    result, starts = {}, list(groups)
    for heading, columns in repeats.items():
        # Taken in order, a group's name may stand anywhere above its columns.
        labels = list(groups.values())
        if len(columns) != len(groups):
            if columns[0] < starts[0]:
                raise FdensError(f"{where}: put each group's name above its first column.")
            labels = [labels[bisect(starts, column) - 1] for column in columns]
        for column, label in zip(columns, labels, strict=True):
            result[column] = _with(heading, field, label)
    return dict(sorted(result.items()))


def _with(heading: Heading, field: str, label: Any) -> Heading:
    return heading._replace(**{field: label})


def _best(values: dict[int, Heading]) -> dict[int, Heading]:
    """The best columns for each job. Where two remain, they must agree like any duplicates."""
    jobs: dict[Heading, list[int]] = {}
    for column, heading in values.items():
        jobs.setdefault(heading._replace(rank=0), []).append(column)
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
