"""Ages, years, sexes and states as people write them. Each parser gives None if it can't read."""

import re
import unicodedata
from collections.abc import Hashable
from functools import lru_cache
from typing import NamedTuple

from xfdens._panel.sexes import sex_of

SEXES = ("female", "male", "total")

_OLDEST = 150
_OPEN = r"\+|plus|(?:and|or|&) ?(?:over|older|above|more|up)"
_AGE = re.compile(
    rf"(?:aged?[ _]?|[xy])?(?P<ge>>=? ?|≥ ?|y_ge)?(?P<age>\d{{1,3}})(?: ?(?:-|to|_) ?\d{{1,3}})?"
    rf" ?(?P<plus>\+)? ?(?:years?|yrs?|y)?(?: old)? ?(?P<open>{_OPEN})?[.*]?"
)
_INFANT = re.compile(r"(?:age ?)?(?:< ?1|under 1|less than 1|y_lt1) ?(?:years?)?")
# Spreadsheets turn the groups 1-4, 5-9 and 10-14 into dates.
_AGES_AS_DATES = {
    1: r"0?4-jan|jan-0?4|0?1-apr|apr-0?1|\d{4}-(?:01-04|04-01) 00:00:00",
    5: r"0?9-may|may-0?9|0?5-sep|sep-0?5|\d{4}-(?:05-09|09-05) 00:00:00",
    10: r"oct-14|14-oct|(?:\d{4}-10-14|2014-10-01) 00:00:00",
}
_YEAR = re.compile(
    r"(?:[xy]|yr|year)?[ _]?(?P<first>[12]\d{3})"
    r"(?: ?(?:-|to|/) ?(?P<last>[12]\d{3}|\d\d)|(?P<side>[-+])|-\d\d-\d\d(?:[ t][\d:.+z-]+)?)?"
)
_DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-")
_FORMULA_GUARD = re.compile(r"'[=+\-@\t\r]")
_BLANKS = ("", "nan", "<NA>", "NaT")


class Age(NamedTuple):
    start: int
    is_open: bool = False


class Period(NamedTuple):
    first: int
    last: int
    # Where borders changed, "-" marks the old territory and "+" the new.
    side: str = ""


def plain(cell: object) -> str:
    """A cell as trimmed text, with ordinary spaces, dashes and digits."""
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_DASHES)
    return "" if not isinstance(cell, str) and text in _BLANKS else " ".join(text.split())


def parse_sex(cell: object) -> str | None:
    return sex_of(plain(cell))


def parse_state(cell: object) -> str | None:
    """The label as text: "NA" is a state, and 01001 keeps its zero."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if not plain(cell):
        return None
    text = unicodedata.normalize("NFC", str(cell))
    return text[1:] if _FORMULA_GUARD.match(text) else text.strip()


def _whole(text: str) -> str:
    """12.0 and 1.2e+01 as 12."""
    if re.fullmatch(r"\d{1,4}(?:[.,]\d+)?(?:e[-+]?\d{1,2})?", text):
        number = float(text.replace(",", "."))
        if number.is_integer():
            return str(int(number))
    return text


@lru_cache(maxsize=4096, typed=True)
def parse_age(cell: Hashable) -> Age | None:
    text = plain(cell).lower()
    if match := _AGE.fullmatch(_whole(text)):
        is_open = bool(match["ge"] or match["plus"] or match["open"])
        return Age(int(match["age"]), is_open) if int(match["age"]) <= _OLDEST else None
    if _INFANT.fullmatch(text):
        return Age(0)
    return next(
        (Age(age) for age, date in _AGES_AS_DATES.items() if re.fullmatch(date, text)), None
    )


@lru_cache(maxsize=4096, typed=True)
def parse_period(cell: Hashable) -> Period | None:
    text = plain(cell).lower()
    match = _YEAR.fullmatch(_whole(re.sub(r"^([12])[,. ](\d{3})$", r"\1\2", text)))
    if match is None:
        return None
    first = int(match["first"])
    last = int(match["last"] or first)
    if last < 100:
        last = first + (last - first) % 100
    return Period(first, last, match["side"] or "") if last >= first else None
