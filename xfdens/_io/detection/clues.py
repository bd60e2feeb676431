"""What titles, sheet names and file names say about a table that its columns do not."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from xfdens._io.detection.units import divisor
from xfdens._io.request import Unusable
from xfdens._io.words import Period, parse_period, plain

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
WEEK = re.compile(r"(?i)\d{4}[- ]?(?:k?w|s)\d\d?")


class Clues(NamedTuple):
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


def gather(title: Sequence[str], names: Sequence[str], origin: str, title_at: str) -> Clues:
    """Read the lines above a header, then the names of its sheet, file and folders in turn."""
    lines = [re.sub(_DATED, "", plain(text)[:500]).strip(" ,;#") for text in title]
    heading = " | ".join(lines)
    spaced = [re.sub(r"[_\s]+|\.(?=\w\w)", " ", plain(name)) for name in names]
    _refuse_other_kinds(heading, spaced, title_at, origin)
    texts = [heading, *spaced]
    return Clues(
        guessed_state=next(filter(None, map(_remainder, spaced)), None),
        sex=next(filter(None, (_sex(text, is_name=i > 0) for i, text in enumerate(texts))), None),
        period=next(filter(None, [*map(parse_period, names[:1]), *map(_period, texts)]), None),
        measure=next(filter(None, map(_measure, texts)), None),
        # This is the Human Mortality Database's term for people on 1 January.
        day=day_of_count(texts) or ("january" if _has(r"population size \(.*", heading) else None),
    )


def day_of_count(texts: Iterable[str]) -> str | None:
    """From the first text that speaks of people on one of the two days, and not of their mean."""
    for text in (text.lower().replace("_", " ") for text in texts):
        if re.search(_PEOPLE, text) and not re.search(_MEAN, text):
            days = [day for day, words in _DAYS.items() if re.search(words, text)]
            if len(days) == 1:
                return days[0]
    return None


def divisor_in_title(title: Sequence[str], names: Sequence[str], measure: str | None) -> float:
    """What the title, or else a name, says that the values of this measure are divided by."""
    found = (divisor(text[:500].replace("_", " "), measure) for text in (*title, *names))
    return next((number for number in found if number != 1), 1)


def sex_in_title(text: str) -> str | None:
    return _sex(plain(text), is_name=False)


def cohort_refusal(where: str) -> Unusable:
    return Unusable(
        f"{where}: this is a cohort table, whose years are years of birth. Use the period table.",
        "cohort table",
    )


def period_refusal(where: str, example: str) -> Unusable:
    return Unusable(
        f"{where}: this table is for multi-year periods ({example}), and a panel needs single "
        "years. Use the 1x1 or 5x1 table.",
        "multi-year periods",
    )


def weekly_refusal(where: str, step: str = "weekly") -> Unusable:
    return Unusable(
        f"{where}: this is {step} data, and a life table needs whole years. Sum the deaths of each "
        "year, and give them with that year's population.",
        f"{step} data",
    )


def lexis_refusal(where: str) -> Unusable:
    return Unusable(
        f"{where}: these are Lexis triangles, which split each year and age by year of birth. Use "
        "the table by year and age (1x1).",
        "Lexis triangles",
    )


def _refuse_other_kinds(heading: str, names: Sequence[str], where: str, origin: str) -> None:
    name = " ".join(names)
    is_period = _has("period", heading) and "(cohort" not in heading.lower()
    if not is_period and re.search(r"(?i)(?<!hypothetical )\bcohort\b|year of birth", heading):
        raise cohort_refusal(where)
    if not is_period and re.search(r"(?i)\bcoh(?:ort|life|\b)", name):
        raise cohort_refusal(f"{origin}, going by its name")
    grid = re.search(r"\b[15]x(\d+)\b", f"{heading} {name}")
    if grid and grid[1] != "1":
        raise period_refusal(where if grid[0] in heading else origin, grid[0])


def _has(pattern: str, text: str) -> bool:
    return re.search(_word(pattern), text) is not None


def _word(pattern: str) -> str:
    return rf"(?i)(?:(?<![^\W_])|(?=\)))(?:{pattern})(?![^\W_])"


def _sex(text: str, is_name: bool) -> str | None:
    for words in (_SEX, _SEX_IN_NAME) if is_name else (_SEX,):
        if found := [sex for sex, pattern in words.items() if _has(pattern, text)]:
            return found[0] if len(found) == 1 else None
    return None


def _period(text: str) -> Period | None:
    found = {parse_period(years) for years in re.findall(_YEARS, re.sub(r"(?<=\D)-", " ", text))}
    return found.pop() if len(found) == 1 else None


def _measure(text: str) -> str | None:
    return next((name for name, words in _MEASURES if _has(words, text)), None)


def _remainder(name: str) -> str:
    """What is left of a name without the words that say what the table holds."""
    known = [*_SEX.values(), *_SEX_IN_NAME.values(), *(words for _, words in _MEASURES), _FILLER]
    rest = re.sub(_word("|".join(known)), " ", name)
    rest = re.sub(_YEARS, " ", re.sub(r"(?<=\D)-(?=\d)|(?<=\d)-(?=\D)", " ", rest))
    return " ".join(re.sub(r"\(\d*\s*\)", " ", rest).split()).strip(" -,")
