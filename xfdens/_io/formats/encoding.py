"""From bytes to text. What cannot be decoded with confidence is marked, and never guessed."""

import codecs
import re

from xfdens._io.request import Unusable

# Stands for each byte that was not understood. Unicode keeps it free for a program's own use.
UNKNOWN = "\ufdd0"

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Bytes that are not UTF-8, as the handler "surrogateescape" leaves them.
_STRAY = re.compile("[\udc80-\udcff]")
_AS_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_JUDGED_CHARACTERS = 500_000
_TOKEN = re.compile(r"(?<![A-Za-z])[A-Za-z]*+[^\x00-\x7f][A-Za-z\x80-\U0010ffff]*")
# French, German, Spanish, Portuguese, Italian and Catalan, Danish, Swedish, Icelandic, Dutch.
_ALPHABETS = "àâæçéèêëîïôœùûüÿ äöüßé áéíñóúü áàâãçéêíóôõú àçèéìíïòóùú æøåéü åäöé áæðéíóöúýþø âéëïö"
_WORD = "(?:" + "|".join(f"[a-z{letters}]+" for letters in _ALPHABETS.split()) + ")"
_WESTERN = re.compile(
    rf"(?:[\u2018“«„¿¡](?=..))?(?>{_WORD}(?![^\W\d¹²³ºª]))(?:[’\xb4–—](?>{_WORD}(?![^\W\d¹²³ºª])))*"
    r"[’”“»…†‡®™°¹²³ºª]?|[©®°±§£€«»\u2018’“”–—…•·×†‡‰¹²³ºª½]"
)
_NO_WORD = re.compile(r"[^\W\x00-\x7f]{4}|^[^\W\x00-\x7f]{2,}$|[a-z][À-ÞŒŸ]|[A-Z][À-ÞŒŸ][a-z]")


def decoded(data: bytes, origin: str) -> str:
    """The text of UTF-8, UTF-16, UTF-32 or Western European Windows bytes."""
    encoding = next((e for mark, e in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    start = data[:200]
    if encoding is None and start.count(0) > len(start) // 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if encoding:
        return data.decode(encoding, errors="replace").replace("\ufffd", UNKNOWN)
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        if b"\0" in start:
            raise Unusable(f"{origin}: this is a binary file, not a table.", "not text") from None
    text = data.decode("utf-8-sig", "surrogateescape")
    strays = len(text) - len(_STRAY.sub("", text))
    sound = len(text) - len(text.encode("ascii", "ignore")) - strays
    # Other encodings make a valid sequence now and then, but not four for each stray byte.
    if data.startswith(codecs.BOM_UTF8) or sound > 4 * strays:
        return _TOKEN.sub(lambda token: _mended(token[0]), text)
    text = data.decode("ascii", "surrogateescape")
    first = _STRAY.search(text)
    begin = max(first.start() - 100, 0) if first else 0
    tokens = set(_TOKEN.findall(text, begin, begin + _JUDGED_CHARACTERS))
    if all(_is_western(token.translate(_AS_WINDOWS)) for token in tokens):
        return data.decode("cp1252", "replace").replace("\ufffd", UNKNOWN)
    return _STRAY.sub(UNKNOWN, text)


def unknown_encoding(where: str) -> str:
    return (
        f"{where}: the text is in an encoding that is not known here, such as Shift-JIS, or it is "
        "damaged, so its labels would come out wrong. Save the file as UTF-8."
    )


def _mended(token: str) -> str:
    """A word of a UTF-8 file, into which someone may have typed a letter with another editor."""
    guess = token.translate(_AS_WINDOWS)
    return guess if _is_western(guess) else _STRAY.sub(UNKNOWN, token)


def _is_western(token: str) -> bool:
    """Whether each word keeps to one language's letters. Any bytes decode, but not as words."""
    words = token[:100].split("\xa0")
    return all(_WESTERN.fullmatch(w.lower()) and not _NO_WORD.search(w) for w in words if w)
