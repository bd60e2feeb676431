"""Units in headings and titles: per cent, per 1,000, in thousands."""

import re

from xfdens._io.request import COUNTS, PER_HEAD

_PER = r"(?:\b(?:per|je|pro|pour|por(?: cada)?|out of)|/) ?"
_TIMES = r"(?:\b(?:in|en|x)|[×*]) ?"
# Larger numbers first, since 100,000 starts like 100.
_NUMBERS = {
    1e6: r"1(?:[ ,.']?000){2}|millions?|millionen|millones",
    1e5: r"100[ ,.']?000|100 ?k|hundred thousand|10\^5|1e5|cien mil",
    1e4: r"10[ ,.']?000|ten thousand",
    1e3: r"1[ ,.']?000s?|thousands?|tausend|milliers|mille|miles|mil",
    1e2: r"100|hundreds?|cent|ciento",
}
_ALONE = {
    1e6: r"\bmillions\b",
    1e3: r"‰|\bpromille\b|\bthousands\b|\(['’]?000s?\)|(?<!\d)['’]000|^1[ ,.]?000 ?(?=n?[qm]\(?x)",
    1e2: r"%|\b(?:percent(?:age)?|prozent|pct|hundreds)\b",
}
_OF_WHOM = r"(?: (?:population|people|persons?|inhabitants|einwohner|habitant(?:e?s)?))?"
_UNITS = {
    number: re.compile(
        rf"(?i)(?:(?P<per>{_PER})|{_TIMES})(?:{words})(?![\w]|[,.]\d){_OF_WHOM}"
        + (f"|(?:in |en )?(?:{_ALONE[number]})" if number in _ALONE else "")
    )
    for number, words in _NUMBERS.items()
}


def divisor(text: str, measure: str | None) -> float:
    """What to divide by: 1,000 for rates per 1,000, and 0.001 for counts in thousands."""
    number, match = _unit(text)
    if measure in PER_HEAD:
        return number
    return 1 / number if measure in (*COUNTS, "births") and match and not is_ratio(text) else 1


def is_ratio(text: str) -> bool:
    """Whether the unit is so many per head, as in "Deaths per 1,000"."""
    number, match = _unit(text)
    is_share = number == 100 and "hundreds" not in text.lower()
    return match is not None and (bool(match["per"]) or is_share or "‰" in match[0])


def without_unit(text: str) -> str:
    match = _unit(text)[1]
    return text if match is None else text.replace(match[0], " ").strip(" ,")


def _unit(text: str) -> tuple[float, re.Match[str] | None]:
    found = ((number, pattern.search(text)) for number, pattern in _UNITS.items())
    return next(((number, match) for number, match in found if match), (1, None))
