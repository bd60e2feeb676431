"""What titles, sheet names and file names say about a table that its columns do not."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from xfdens._io.publishers import PUBLISHERS
from xfdens._io.request import Unusable
from xfdens._io.words import Period, parse_period, plain

_SEX = {
    "female": r"females?|wom[ae]n|fltper",
    "male": r"males?|men|mltper",
    "total": r"both sexes|bltper|\), total|the total population",
}
_SEX_IN_NAME = {"female": "f", "male": "m", "total": "both|total"}
# The first that matches counts: symbols before words, and "death rates" before "deaths".
_MEASURES = (
    ("qx", r"n?qx"),
    ("mx", r"n?mx"),
    ("dx", r"dx|life table deaths?(?: counts)?"),
    ("lx", r"lx|survivors"),
    ("qx", r"probabilit(?:y|ies)"),
    ("mx", r"rates?"),
    ("exposure", r"exposures?"),
    ("ex", r"life expectanc(?:y|ies)|mlexpec|e0(?:per)?"),
    ("deaths", r"deaths"),
    ("population", r"population\d?|pop"),
)
_YEARS = r"(?<![\w.-])(?:1[6-9]|2[01])\d\d(?: ?(?:-|to|/) ?(?:\d{4}|\d\d))?(?![\w-])"
_CODE = re.compile(r"[A-Z][A-Z_]+(?=[._](?:[fmb]ltper|Mx|Deaths|Exposures))")
_DATED = r"(?i)\b(?:last modified|exported|downloaded|published|released|created|updated).*"
_FILLER = (
    r"[fmb]ltper|\d+x\d+|lt|life|tables?|lifetables?|mortality|deaths?|counts?|data|period"
    r"|sheet ?\d*|stats|sexes|long|wide|to risk"
)


class Clues(NamedTuple):
    state: str | None = None
    # From a name, so only a fallback: the caller's `state=` replaces it.
    guessed_state: str | None = None
    sex: str | None = None
    period: Period | None = None
    measure: str | None = None


def gather(title: Sequence[str], names: Sequence[str], origin: str, title_at: str) -> Clues:
    """Read the lines above a header, then the names of its sheet, file and folders in turn."""
    lines = [re.sub(_DATED, "", plain(text)[:500]).strip(" ,;#") for text in title]
    state = _state(lines)
    heading = " | ".join(lines)
    spaced = [re.sub(r"[_\s]+|\.(?=\w\w)", " ", plain(name)) for name in names]
    _refuse_other_kinds(heading, spaced, title_at, origin)
    heading = heading.replace(state, "", 1) if state else heading
    texts = [heading, *spaced]
    guesses = [*(code[0] for code in map(_CODE.match, names) if code), *map(_remainder, spaced)]
    return Clues(
        state=re.sub(r"^([A-Z]{2}): .*", r"\1", state) if state else None,
        guessed_state=next(filter(None, guesses), None),
        sex=next(filter(None, (_sex(text, is_name=i > 0) for i, text in enumerate(texts))), None),
        period=next(filter(None, [*map(parse_period, names[:1]), *map(_period, texts)]), None),
        measure=next(filter(None, map(_measure, texts)), None),
    )


def sex_in_title(text: str) -> str | None:
    return _sex(plain(text), is_name=False)


def cohort_refusal(where: str) -> Unusable:
    return Unusable(
        f"{where}: this is a cohort table, whose years are years of birth. Use the period table, "
        "such as fltper_1x1.txt.",
        "cohort table",
    )


def period_refusal(where: str, example: str) -> Unusable:
    return Unusable(
        f"{where}: this table is for multi-year periods ({example}), and a panel needs single "
        "years. Use the 1x1 or 5x1 table.",
        "multi-year periods",
    )


def _refuse_other_kinds(heading: str, names: Sequence[str], where: str, origin: str) -> None:
    name = " ".join(names)
    is_period = _has("period", heading) and "(cohort" not in heading.lower()
    if not is_period and re.search(r"(?i)(?<!hypothetical )\bcohort\b|year of birth", heading):
        raise cohort_refusal(where)
    if not is_period and re.search(r"(?i:ltcoh|\bcoh(?:ort|life|\b))|\bc(?:Mx|Exposures)", name):
        raise cohort_refusal(f"{origin}, going by its name")
    grid = re.search(r"\b[15]x(\d+)\b", f"{heading} {name}")
    if grid and grid[1] != "1":
        raise period_refusal(where if grid[0] in heading else origin, grid[0])


def _has(pattern: str, text: str) -> bool:
    return re.search(_word(pattern), text) is not None


def _word(pattern: str) -> str:
    return rf"(?i)(?:(?<![^\W_])|(?=\)))(?:{pattern})(?![^\W_])"


def _state(lines: Sequence[str]) -> str | None:
    matches = (re.search(one.STATE_IN_TITLE, line) for line in lines for one in PUBLISHERS)
    return next((match[1] for match in matches if match and not sex_in_title(match[1])), None)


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
