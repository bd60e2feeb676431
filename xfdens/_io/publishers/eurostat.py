"""Eurostat's bulk TSV and SDMX-CSV, which hold deaths, populations or life tables."""

import re
import string
from collections.abc import Hashable, Iterator, Sequence

import pandas as pd

from xfdens._io.detection import clues
from xfdens._io.detection.layout import Table
from xfdens._io.publishers.habits import Page, Publisher, Rows, recoded, with_clues
from xfdens._io.publishers.open_groups import as_table, long_frame, with_one_open_group
from xfdens._io.request import Unusable
from xfdens._io.words import is_total, is_unknown_age, parse_period, plain
from xfdens._panel.errors import FdensError

# By the code of an indicator, or else of its dataset. The first that matches counts.
_MEASURES = {
    "qx": r"probdeath|probability of dying",
    "mx": r"deathrate|death rate|asmr",
    "lx": r"survivors|left alive",
    "px": r"probsurv|probability of surviving",
    "ex": r"lifexp|mlexpec|life expectancy",
    "other": r"pylived|person-years|numberdying|number dying",
    "cohort": r"mager",
    "deaths": r"magec|^deaths",
    "exposure": r"pjan|d2jan|^population|^census|^exposure",
}
_SDMX_NAMES = {"TIME_PERIOD": "year", "OBS_VALUE": "value", "indic_de": "indicator"}
_FLAGS = string.ascii_letters + " @|"


def _plain_rows(rows: Rows, page: Page) -> Iterator[Sequence[Hashable]]:
    """In TSV, commas pack the labels into the first column, and flags follow the values."""
    packed = 0
    extra: list[str] = []
    for row in rows:
        if packed and any(row):
            labels = [part for cell in row[:packed] for part in plain(cell).split(",")]
            values = [c.rstrip(_FLAGS) if type(c) is str else c for c in row[packed:]]
            yield [*extra, *labels, *values]
        elif corner := [i for i, cell in enumerate(row) if "\\time" in plain(cell).lower()]:
            packed = corner[0] + 1
            if re.search(r"\d{4}-?W\d\d", " ".join(map(plain, row))):
                raise clues.weekly_refusal(page.origin)
            names = ",".join(map(plain, row[:packed])).partition("\\")[0].split(",")
            extra = [] if "indic_de" in names else ["value"]
            yield ["indicator"] * len(extra) + [*names, *row[packed:]]
        else:
            yield row


def _plain_header(row: list[str]) -> list[str]:
    """SDMX names its dims in lower case. Columns of their labels, with capitals, may follow."""
    if "OBS_VALUE" not in row:
        return row
    names = [cell.partition(":")[0] for cell in row]
    dataset = {} if "indic_de" in names else {"DATAFLOW": "indicator", "STRUCTURE_ID": "indicator"}
    return [(_SDMX_NAMES | dataset).get(name, name * name.islower()) for name in names]


def _code(cell: object) -> str:
    """Of a label that comes with its code, as in "F:Females", the code."""
    return re.sub(r"^(?!ESTAT)([A-Z][A-Z0-9_-]*):.*", r"\1", plain(cell))


def _measure(*texts: object) -> str | None:
    lowered = [plain(text).lower() for text in texts]
    found = (m for text in lowered for m, code in _MEASURES.items() if re.search(code, text))
    return next(found, None)


def _year(cell: object, origin: str) -> int:
    period = parse_period(plain(cell))
    if period is None and re.search(r"W\d\d", plain(cell)):
        raise clues.weekly_refusal(origin)
    if period is None or period.first != period.last:
        raise FdensError(f"{origin}: cannot read {plain(cell)[:40]!r} as a year. Use annual data.")
    return period.first


def _as_exposures(frame: pd.DataFrame, page: Page) -> pd.DataFrame:
    """The mean of the populations on 1 January of a year and of the next."""
    keys = [name for name in frame if name not in ("value", "line")]
    following = frame.drop(columns="line").assign(year=frame["year"] - 1).drop_duplicates()
    frame = frame.merge(following.rename(columns={"value": "next"}), on=keys)
    if frame.empty:
        raise Unusable(
            f"{page.origin}: these are population counts on 1 January, and a year's exposure needs "
            "the next January's too. Download one more year.",
            "population of one January",
        )
    page.notes.remarks.append("Averaged each population on 1 January with the next, as exposure.")
    return frame.assign(value=(frame["value"] + frame.pop("next")) / 2)


def _amend(table: Table, page: Page) -> Table:
    layout = table.layout
    if "age" not in layout.blocks[0].labels:
        return table
    frame = long_frame(table, page, _code)
    is_no_age = recoded(frame["age"], lambda age: is_total(age) or is_unknown_age(age))
    # A sum that a user added under the table has no labels.
    is_sum = (frame.filter(["age", "sex", "state"]) == "").all(axis=1)
    frame = frame[~is_no_age.astype(bool) & ~is_sum].copy()
    titled = [*page.names[:2], layout.clues.measure]
    fallback = _measure(*titled) or page.request.measure
    indicators = frame.get("indicator", pd.Series("", index=frame.index))
    frame["indicator"] = recoded(indicators, lambda cell: _measure(cell) or fallback or "")
    frame["year"] = recoded(frame["year"], lambda cell: _year(cell, page.origin)).astype(int)
    measures = set(frame["indicator"])
    if "cohort" in measures:
        raise Unusable(
            f"{page.origin}: these deaths are by the age reached during the year, which is by year "
            "of birth. Use those by age in completed years, demo_magec.",
            "deaths by year of birth",
        )
    if "" in measures:
        raise Unusable(
            f"{page.origin}: nothing says which of Eurostat's datasets this is. Keep its code, "
            "such as demo_magec or demo_pjan, in the file's name, or pass measure=.",
            "no dataset code in the name",
        )
    frame = frame[frame["indicator"] != "other"]
    if frame.empty:
        raise Unusable(f"{page.origin}: there are no values by age in it.", "no table by age")
    frame = with_one_open_group(frame, page)
    if measures == {"exposure"}:
        frame = _as_exposures(frame, page)
    return with_clues(as_table(frame, table), is_projection="projection" in layout.names)


BULK_TSV = Publisher(
    name="Eurostat", sign=r"(?i)\bage\b.*\\time", plain_rows=_plain_rows, amend=_amend
)
SDMX_CSV = Publisher(
    name="Eurostat",
    sign=r"ESTAT:|\bgeo\b.*TIME_PERIOD.*OBS_VALUE",
    plain_header=_plain_header,
    amend=_amend,
)
