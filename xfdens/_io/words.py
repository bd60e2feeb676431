"""Ages, years, sexes and states as people write them. Each parser gives None if it can't read."""

import re
import unicodedata
from collections.abc import Hashable
from functools import lru_cache
from typing import NamedTuple

from xfdens._panel.age_labels import Age as Age
from xfdens._panel.age_labels import parse_age as parse_age
from xfdens._panel.sexes import sex_of as sex_of
from xfdens._panel.spelling import bare, whole
from xfdens._panel.spelling import plain as plain

UNNAMED = "unnamed"
SEXES = ("female", "male", "total")
# As an open age, this stands for all the ages above the last one that has a value.
REST = 150

_YEAR = re.compile(
    r"(?:[xy]|yr|year|jahr|annee|ano|mid)?[ _-]?(?P<first>[12]\d{3})"
    r"(?: ?(?:-|to|/|:|bis|a) ?(?P<last>[12]\d{3}|\d\d)|(?P<side>[-+]))?"
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
# Whether the day or the month comes first, the year is the same.
_DATE = re.compile(
    r"(?:([12]\d{3})[-/.]\d\d?[-/.]\d\d?"
    rf"|(?:\d\d?[-/.]\d\d?[-/.]|(?:\d\d?[ -]?)?{_MONTH}[ -]?(?:\d\d?, )?)([12]\d{{3}}))"
    r"(?:[ t][\d:.+z-]+(?: [ap]m)?)?"
)
# Remarks that leave a year what it is. "Partial" and "projected" do not.
_STATUS = re.compile(
    r"(?<=\d)[ ,_-]{0,3}[(\[]?(?:(?:provisional|preliminary|prov|prelim|revised|rev|final|"
    r"estimated?|est|vorlaufig|provisoire|definiti(?:f|ve|vo)|provisorio|[pre])\.?"
    r"(?: data| figures)?)[)\]]?$"
)
_TOTAL = re.compile(
    r"(?:grand |sub-?)?tot(?:als?|ale|aux)?(?:[, -]+\(?all (?:ages|years)\)?)?|sum(?:me)?"
    r"|all(?: age groups| ages| years)?(?: combined| \(total\))?|overall|alle altersgruppen"
    r"|insgesamt|zusammen|gesamt|ensemble|tous (?:les )?ages|todas las edades"
    r"|(?:age|alder),? (?:total|i alt)|totalt?,? (?:samtliga )?ald(?:er|rar)|totalt|i alt|yhteensa"
)
_UNKNOWN_AGE = re.compile(
    r"(?:age )?(?:unk(?:nown)?|ns|not (?:stated|known|specified|reported)|unstated|unspecified)"
    r"(?: age)?|(?:alter )?unbekannt|ohne angabe|(?:age )?inconnu|no consta|desconocid[ao]"
)
# The apostrophe that keeps a spreadsheet from running a label, or a part of it, as a formula.
_FORMULA_GUARD = re.compile(r"""(?<![^;\t\r\n])'(?=[\s"']*[=+\-@])|^'(?=[\t\r])""")


class Period(NamedTuple):
    first: int
    last: int
    # Where borders changed, "-" marks the old territory and "+" the new.
    side: str = ""


def parse_state(cell: object) -> str | None:
    """The label as text: "NA" is a state, and 01001 keeps its zero."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if not plain(cell):
        return None
    text = unicodedata.normalize("NFC", str(cell)).replace("\xa0", " ")
    # A code that has been through a column of floats comes back as 1001.0.
    text = re.sub(r"^(\d+)\.0$", r"\1", text)
    return _FORMULA_GUARD.sub("", text if _FORMULA_GUARD.match(text) else text.strip())


def code_of(cell: object) -> str:
    """One spelling for 1, 1.0 and "1"."""
    return plain(cell).removesuffix(".0")


@lru_cache(maxsize=4096, typed=True)
def parse_period(cell: Hashable) -> Period | None:
    """A year, a span of years or a date, with any footnote mark or note that it is provisional."""
    text = _STATUS.sub("", bare(cell))
    if date := _DATE.fullmatch(text):
        text = date[1] or date[2]
    match = _YEAR.fullmatch(whole(re.sub(r"^([12])[,. '](\d{3})$", r"\1\2", text)))
    if match is None:
        return None
    first = int(match["first"])
    last = int(match["last"] or first)
    if last < 100:
        last = first + (last - first) % 100
    return Period(first, last, match["side"] or "") if last >= first else None


def is_total(cell: object) -> bool:
    """Whether a label stands for the sum over all ages, years or states."""
    return _TOTAL.fullmatch(bare(cell).rstrip(":")) is not None


def is_unknown_age(cell: object) -> bool:
    return _UNKNOWN_AGE.fullmatch(bare(cell)) is not None
