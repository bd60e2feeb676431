"""Eurostat's bulk TSV and SDMX-CSV, which hold deaths, populations or life tables."""

import re
import string
from operator import itemgetter

import numpy as np

from xfdens._io.detection.layout import Table
from xfdens._io.labels import Labels
from xfdens._io.publishers.habits import Page, Publisher
from xfdens._io.refusals import AGE_REACHED, Unusable, unusable
from xfdens._io.words import REST, plain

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
# Whatever lies above the last single age that a country gave that year.
_REST = dict.fromkeys(("Y_OPEN", "Open-ended age class"), f"{REST}+")


def _plain_header(row: list[str]) -> list[str]:
    """SDMX names its dims in lower case. Columns of their labels, with capitals, may follow."""
    if "OBS_VALUE" not in row:
        # In TSV, commas pack the labels into one column, which passes for the age at first.
        dims = [cell.partition("\\")[0] if "\\time" in cell.lower() else cell for cell in row]
        return ["age" if "," in dim != cell else dim for dim, cell in zip(dims, row, strict=True)]
    names = [cell.partition(":")[0] for cell in row]
    dataset = {} if "indic_de" in names else {"DATAFLOW": "indicator", "STRUCTURE_ID": "indicator"}
    return [(_SDMX_NAMES | dataset).get(name, name * name.islower()) for name in names]


def _code(cell: object) -> str:
    """Of a label that comes with its code, as in "F:Females", the code."""
    code = re.sub(r"^(?!ESTAT)([A-Z][A-Z0-9_-]*):.*", r"\1", plain(cell))
    return _REST.get(code, code)


def _measure(*texts: object) -> str | None:
    lowered = [plain(text).lower() for text in texts]
    found = (m for text in lowered for m, code in _MEASURES.items() if re.search(code, text))
    return next(found, None)


def _unpacked(table: Table, page: Page) -> Table:
    """With a column for each label, and without the flags that follow the values."""
    texts = [i for i in table.values if table.cells[i].dtype.kind == "O"]
    table = table.recoded(texts, lambda cell: cell.rstrip(_FLAGS) if type(cell) is str else cell)
    column = table.labels["age"]
    if len(names := page.header[column].partition("\\")[0].split(",")) == 1:
        return table
    parts = table.distinct(column).recoded(lambda c: (*plain(c).split(","), *[""] * len(names)))
    return table.with_labels({name: parts.each(itemgetter(i)) for i, name in enumerate(names)})


def _amend(table: Table, page: Page) -> Table:
    if "age" not in table.labels:
        return table
    table = _unpacked(table, page)
    table = table.recoded(table.label_columns, _code)
    labels = {role: table.cells[i] for role, i in table.labels.items()}
    fallback = _measure(*page.names[:2], table.clues.measure) or page.request.measure
    indicators = labels.get("indicator", np.full(table.lines.size, ""))
    measures = Labels.of_cells(indicators).each(lambda cell: _measure(cell) or fallback or "")
    # A sum that a user added under the table has no labels.
    is_kept = (measures != "other") & ((labels["age"] != "") | (labels.get("sex", "") != ""))
    if "cohort" in measures:
        raise unusable(page.origin, AGE_REACHED, "demo_magec")
    if "" in measures[is_kept]:
        raise Unusable(
            f"{page.origin}: nothing says which of Eurostat's datasets this is. Keep its code, "
            "such as demo_magec or demo_pjan, in the file's name, or pass measure=.",
            "no dataset code in the name",
        )
    table = table.with_labels({"indicator": measures}).of_rows(is_kept)
    is_projection = "projection" in table.names
    return table.with_clues(is_projection=is_projection, day="january", has_open_groups=True)


PUBLISHER = Publisher(
    name="Eurostat",
    sign=r"(?i:\bage\b.*\\time)|ESTAT:|\bgeo\b.*TIME_PERIOD.*OBS_VALUE",
    plain_header=_plain_header,
    amend=_amend,
)
