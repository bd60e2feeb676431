"""Ages and age groups, as people label them in English, German, French and Spanish."""

import re
from collections.abc import Hashable, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._panel.errors import FdensError
from xfdens._panel.spelling import bare, whole

_OLDEST = 150
# Publishers part infants from children as they like, and keep to their pattern from this age on.
_PAST_INFANCY = 5
_PREFIX = r"(?:(?:age[ds]?|alter|edad|de|von|from)[ _:]{0,2}|[xy])?"
_YEARS = r"years?|yrs?|y|jahren?|jahr|jahrige|ans?|anos?|ann[io]|ar"
_UNIT = rf"(?:[ _-]?(?:{_YEARS})(?: old| of age| de edad)?\.?)?"
_NUMBER = r"\d{1,3}"
_TO = r"[ _]?(?:-|to|_|bis|a|through)[ _]?(?:under |unter |less than |moins de |< ?)?"
_FROM = r">=?|≥|_ge|over|above|older than|uber|ab|plus de|mas de|mayores de"
_ONWARD = (
    r"\+|-(?: ?(?:inf|ω))?|plus|over|open(?:[ -]ended)?|"
    r"(?:and|or|&|und|oder|u\.|et|ou|y|o|e|og|och|eller)[ _]?"
    r"(?:over|older|above|more|up(?:wards?)?|mehr|alter|daruber|plus|mas|oltre|piu|derover|[ae]ldre|mer|\+)"
)
_BELOW = r"<|&lt;|_?lt|under|below|less than|unter|moins d[e']|menos de|menor(?:es)? de"

_CLOSED = re.compile(rf"{_PREFIX}({_NUMBER}){_UNIT}(?:{_TO}({_NUMBER}){_UNIT})?\.?")
_OPEN = (
    re.compile(rf"{_PREFIX}(?:{_FROM}) ?({_NUMBER}){_UNIT}"),
    re.compile(rf"{_PREFIX}({_NUMBER}){_UNIT}(?:[ _]?\(?(?:{_ONWARD})\)?{_UNIT}){{1,2}}\.?"),
    re.compile(rf"({_NUMBER}) ?\+{_UNIT} ?\([a-z -]+\)"),
)
_YOUNGEST = re.compile(rf"{_PREFIX}(?:{_BELOW})[ _]?(?:[1-9]\d?|one|un|einem){_UNIT}|infants?")
# As R and pandas write the groups that they cut.
_INTERVAL = re.compile(rf"\[({_NUMBER})(?:\.0)?, ?(?:{_NUMBER}(?:\.0)?|(inf))[)\]]")
# Spreadsheets turn the groups 1-4, 5-9 and 10-14 into dates.
_AS_DATES = {
    1: r"0?4-jan|jan-0?4|0?1(?:-|\. )apr|apr-0?1|\d{4}-(?:01-04|04-01)(?: 00:00:00)?",
    5: r"0?9-may|may-0?9|0?5(?:-|\. )sep|sep-0?5|\d{4}-(?:05-09|09-05)(?: 00:00:00)?",
    10: r"o[ck]t[- ]14|14-oct|(?:\d{4}-10-14|2014-10-01)(?: 00:00:00)?",
}


class Age(NamedTuple):
    start: int
    is_open: bool = False


@lru_cache(maxsize=4096, typed=True)
def parse_age(label: Hashable) -> Age | None:
    """Where the group starts that a label such as 5, "1-4" or "Over 85" names, if it names one."""
    text = whole(bare(label))
    age = None
    if match := _CLOSED.fullmatch(text):
        age = Age(int(match[1]))
    elif match := next(filter(None, (form.fullmatch(text) for form in _OPEN)), None):
        age = Age(int(match[1]), is_open=True)
    elif match := _INTERVAL.fullmatch(text):
        age = Age(int(match[1]), is_open=bool(match[2]))
    elif _YOUNGEST.fullmatch(text):
        age = Age(0)
    else:
        age = next((Age(a) for a, date in _AS_DATES.items() if re.fullmatch(date, text)), None)
    return age if age and age.start <= _OLDEST else None


def has_open_group(labels: Iterable[Hashable]) -> bool:
    return any(age and age.is_open for age in map(parse_age, labels))


def labelled_open_age(labels: Iterable[Hashable]) -> int | None:
    """Where the open group starts: at a last label such as "85+", or after one such as "80-84"."""
    groups = sorted((age, str(label)) for label in labels if (age := parse_age(label)))
    last, label = groups[-1]
    if last.is_open or len(groups) < 2:
        return last.start if last.is_open else None
    # A last label that is wider than the one before, such as "85-120", may well be open.
    following = 2 * last.start - groups[-2][0].start
    return following if _last_age(label) == following - 1 else None


def marked_open(counts: xr.Dataset) -> xr.Dataset:
    """The counts, with a note on `age` that their source labels the last group as open."""
    return counts.assign_coords(age=counts["age"].assign_attrs(open_age=counts["age"].item(-1)))


def is_marked_open(data: xr.DataArray | xr.Dataset) -> bool:
    """Whether `marked_open` still holds, which it does not once the old ages are dropped."""
    return bool(data["age"].attrs.get("open_age") == data["age"].item(-1))


def is_marked_cut(data: xr.DataArray | xr.Dataset) -> bool:
    """Whether the group that was `marked_open` has been dropped, or else folded by hand."""
    return bool(data["age"].attrs.get("open_age", 0) > data["age"].item(-1))


def lost_ages(ages: NDArray[Any]) -> NDArray[np.intp]:
    """The positions of the groups that seem wide only because a label after them was lost.

    Groups may be of any widths, but for two patterns: holes in a run of single ages, and one
    double group inside a run of equal ones.
    """
    widths = np.round(np.diff(ages), 6)
    if widths.size < 4:
        return np.empty(0, dtype=np.intp)
    usual = np.median(widths)
    is_usual, is_wider = widths == usual, widths > usual
    beside = np.pad(is_usual, 1, constant_values=usual <= 1)
    is_lone = is_wider & beside[:-2] & beside[2:]
    if usual > 1:
        is_only = np.count_nonzero(~is_usual[ages[:-1] >= _PAST_INFANCY]) == 1
        is_double = (widths == 2 * usual) & (ages[:-1] > _PAST_INFANCY)
        return np.flatnonzero(is_lone & is_double & is_only & (is_usual.mean() > 0.75))
    # Age 0 stands alone in abridged tables too, so it starts no run.
    before, after = np.cumsum(is_usual & (ages[:-1] > 0)), np.cumsum(is_usual[::-1])[::-1]
    is_inside = is_wider & (before > 0) & (after > 0)
    return np.flatnonzero((is_lone | is_inside) & (is_usual.mean() >= 0.75))


def refuse_lost_groups(labels: Iterable[Hashable], place: str = "") -> None:
    """Refuse labels such as "75-79" and "85+", whose own bounds leave ages out."""
    found = {label: age.start for label in labels if (age := parse_age(label))}
    for label, start in found.items():
        following = min((other for other in found.values() if other > start), default=0)
        if start < (_last_age(label) or start) < following - 1:
            raise FdensError(
                f"{place}The ages have a gap between the group {str(label).strip()!r} and age "
                f"{following}. Every age group needs its values: look for a lost row."
            )


def _last_age(label: Hashable) -> int | None:
    """The upper bound of a label such as "75-79"."""
    bounds = None if str(label).isdecimal() else _CLOSED.fullmatch(whole(bare(label)))
    return int(bounds[2]) if bounds and bounds[2] else None
