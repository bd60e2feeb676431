"""What titles, sheet names and file names say about a table that its columns do not."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Literal, NamedTuple, TypeAlias

from xfdens._io.refusals import unusable
from xfdens._io.words import Period, parse_period, plain

Absent: TypeAlias = Literal["suppressed", "zero", "unknown"]

_SEX = {
    "female": r"females?|wom[ae]n|frauen|weiblich|femmes|f[ée]minin|mujeres|femmine",
    "male": r"males?|men|männer|männlich|hommes|masculin|hombres|varones|maschi",
    "total": r"both sexes|deux sexes|ambos sexos|\), total|the total population",
}
_SEX_IN_NAME = {"female": "f", "male": "m", "total": "both|total"}
_PEOPLE = (
    r"populations?\d?|pop|bevölkerung|población|befolkning|folk(?:mängd|etal|emengde)\w*|väestö"
)
# The day that people were counted on.
_DAYS = {
    "january": r"(?<![\d.])0?1(?:st|er|\.)? ?(?:of |de )?(?:jan(?:uar|vier|\b)|enero)"
    r"|\b01\.01\b|\b1\.1\.\d{4}|population 1\.1\b|\bjan(?:uary)?\.? ?0?1(?!\d)"
    r"|january population|(?:start|beginning) of (?:the )?year",
    "december": r"31(?:st|\.)? ?(?:of )?(?:d[eé][csz]|12\b)|\bdec(?:ember)?\.? ?31|year.end\b"
    r"|(?<!age at )(?<!age at the )end of (?:the )?year|, (?:stichtag|reference date)(?!\W*\d)",
}
_MEAN = r"mean|average|mid.?year|medel|middel|durchschnitt|moyenne|exposure"
# The first that matches counts: symbols before words, and "death rates" before "deaths".
_MEASURES = (
    ("qx", r"n?qx"),
    ("mx", r"n?mx"),
    ("dx", r"dx|life table deaths?(?: counts)?"),
    ("lx", r"lx|survivors"),
    ("px", r"n?px|survival (?:probabilit(?:y|ies)|rates?)|probabilit(?:y|ies) of surviv\w+"),
    ("qx", r"probabili\w+|sterbewahrscheinlichkeit(?:en)?|quotients?"),
    ("asfr", r"asfr|(?:fertility|birth) rates?|taux de fécondité"),
    ("mx", r"rates?|sterbe(?:raten?|ziffern?)|taux|tasas?"),
    ("exposure", r"exposures?"),
    ("ex", r"life expectanc(?:y|ies)|e0|lebenserwartung|esp[ée]ran[cz][ea] de vi(?:e|da)"),
    ("deaths", r"deaths|sterbefälle|gestorbene|décès|defunciones|döda|døde|kuolleet"),
    ("births", r"(?<![\d,] )(?<!\d live )births|(?<=, )births|lebendgeborene|födda|levendefødte"),
    ("population", _PEOPLE),
)
_YEARS = r"(?<![\w.-])(?:1[6-9]|2[01])\d\d(?: ?(?:-|to|/) ?(?:\d{4}|\d\d))?(?![\w-])"
_DATED = r"(?i)\b(?:last modified|exported|downloaded|published|released|created|updated).*"
_FILLER = (
    r"\d+x\d+|lt|life|tables?|lifetables?|mortality|deaths?|counts?|data|period"
    r"|size|sheet ?\d*|stats|sexes|long|wide|to risk"
)
_KNOWN = "|".join([*_SEX.values(), *_SEX_IN_NAME.values(), *(w for _, w in _MEASURES), _FILLER])
WEEK = re.compile(r"(?i)\d{4}[- ]?(?:k?w|s)\d\d?")


class Clues(NamedTuple):
    """What a table's surroundings suggest, and what its publisher knows."""

    state: str | None = None
    # From a name, so only a fallback: the caller's `state=` replaces it.
    guessed_state: str | None = None
    sex: str | None = None
    period: Period | None = None
    measure: str | None = None
    # What the rates and probabilities are to be divided by.
    per: float = 1
    is_projection: bool = False
    # "january" or "december", if people were counted on the first or the last day of the year.
    day: str | None = None
    # Labels by dim that hold for the whole table, such as the race that a query was limited to.
    limits: tuple[tuple[str, str], ...] = ()
    # What the count of an absent row is, if rows are left out on purpose.
    absent: Absent | None = None
    # The publisher's age groups, if it says: some may have no row, and older ages join the last.
    ages: tuple[int, ...] = ()
    # Whether the open group may start at another age in each curve.
    has_open_groups: bool = False
    # Whether its ex supposes that deaths fall in the very middle of each wide age group.
    has_midpoints: bool = False
    # Where an open group would start, going by the last label: at 95 after "90-94".
    open_age: int | None = None


def gather(title: Sequence[str], names: Sequence[str], origin: str, title_at: str) -> Clues:
    """Read the lines above a header, then the names of its sheet, file and folders in turn."""
    lines = [re.sub(_DATED, "", plain(text)[:500]).strip(" ,;#") for text in title]
    heading = " | ".join(lines)
    spaced = [re.sub(r"[_\s]+|\.(?=\w\w)", " ", plain(name)) for name in names]
    _refuse_other_kinds(heading, spaced, title_at, origin)
    texts = [heading, *spaced]
    return Clues(
        guessed_state=next(filter(None, map(_remainder, spaced)), None),
        sex=next(filter(None, (sex_in(text, is_name=i > 0) for i, text in enumerate(texts))), None),
        period=next(filter(None, [*map(parse_period, names[:1]), *map(_period, texts)]), None),
        measure=next(filter(None, map(measure_in, filter(None, texts))), None),
        # This is the Human Mortality Database's term for people on 1 January.
        day=day_of_count(texts) or ("january" if "population size (" in heading.lower() else None),
    )


def day_of_count(texts: Iterable[str]) -> str | None:
    """From the first text that speaks of people on one of the two days, and not of their mean."""
    for text in (text.lower().replace("_", " ") for text in texts):
        if re.search(_PEOPLE, text) and not re.search(_MEAN, text):
            days = [day for day, words in _DAYS.items() if re.search(words, text)]
            if len(days) == 1:
                return days[0]
    return None


def _refuse_other_kinds(heading: str, names: Sequence[str], where: str, origin: str) -> None:
    name = " ".join(names)
    is_period = _word("period").search(heading) and "(cohort" not in heading.lower()
    if not is_period and re.search(r"(?i)(?<!hypothetical )\bcohort\b|year of birth", heading):
        raise unusable(where, "cohort table")
    if not is_period and re.search(r"(?i)\bcoh(?:ort|life|\b)", name):
        raise unusable(f"{origin}, going by its name", "cohort table")
    grid = re.search(r"\b[15]x(\d+)\b", f"{heading} {name}")
    if grid and grid[1] != "1":
        raise unusable(where if grid[0] in heading else origin, "multi-year periods", grid[0])


@cache
def _word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?i)(?:(?<![^\W_])|(?=\)))(?:{pattern})(?![^\W_])")


def sex_in(text: str, is_name: bool = False) -> str | None:
    for words in (_SEX, _SEX_IN_NAME) if is_name else (_SEX,):
        if found := [sex for sex, pattern in words.items() if _word(pattern).search(text)]:
            return found[0] if len(found) == 1 else None
    return None


def _period(text: str) -> Period | None:
    found = {parse_period(years) for years in re.findall(_YEARS, re.sub(r"(?<=\D)-", " ", text))}
    return found.pop() if len(found) == 1 else None


def measure_in(text: str) -> str | None:
    return next((name for name, words in _MEASURES if _word(words).search(text)), None)


def _remainder(name: str) -> str:
    """What is left of a name without the words that say what the table holds."""
    rest = _word(_KNOWN).sub(" ", name)
    rest = re.sub(_YEARS, " ", re.sub(r"(?<=\D)-(?=\d)|(?<=\d)-(?=\D)", " ", rest))
    return " ".join(re.sub(r"\(\d*\s*\)", " ", rest).split()).strip(" -,")
