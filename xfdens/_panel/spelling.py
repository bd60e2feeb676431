"""A label without the accidents of its typing: odd spaces and dashes, accents, footnote marks."""

import re
import unicodedata

_DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-")
# Normalising would make an ordinary digit of a raised one, and age 1 with note 2 would be 12.
_RAISED = re.compile(r"(?<=\S) ?[⁰¹²³⁴⁵⁶⁷⁸⁹]+[⁾)]?")
_BLANKS = ("", "nan", "<NA>", "NaT")
_FOOTNOTE_MARK = re.compile(
    r"(?:[*†‡§#]+|[(\[](?:[a-z]|\d{1,2}|\*+|notes? ?[\d, ]{1,9})[)\]]|(?<= )\d\))$"
)
# A label that is longer is a sentence.
_LONGEST = 80


def plain(cell: object) -> str:
    """A cell as trimmed text, with ordinary spaces, dashes and digits."""
    text = "" if cell is None else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _RAISED.sub("*", text)).translate(_DASHES)
    return "" if not isinstance(cell, str) and text in _BLANKS else " ".join(text.split())


def bare(cell: object) -> str:
    """A label in lower case, without its accents or the footnote marks that follow it."""
    text = plain(cell)[:_LONGEST].lower()
    if not text.isascii():
        letters = unicodedata.normalize("NFD", text.replace("’", "'"))
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    while (mark := _FOOTNOTE_MARK.search(text)) and mark.start():
        text = text[: mark.start()].rstrip()
    return text


def whole(text: str) -> str:
    """12.0 and 1.2e+01 as 12. Any other text stays as it is."""
    if re.fullmatch(r"\d{1,4}(?:[.,]\d+)?(?:e[-+]?\d{1,2})?", text):
        number = float(text.replace(",", "."))
        if number.is_integer():
            return str(int(number))
    return text
