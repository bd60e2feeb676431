"""Each publisher's habits, in a file of its own. The first whose sign a page bears counts."""

import re
from collections.abc import Sequence
from importlib import import_module
from itertools import islice

from xfdens._io.publishers.habits import Publisher

# Those with the surest signs come first.
_FILES = "wonder eurostat un who destatis insee ine australia hfd hmd ons ssa nchs statcan pxweb"
PUBLISHERS = [
    value
    for name in _FILES.split()
    for value in vars(import_module(f"{__name__}.{name}")).values()
    if isinstance(value, Publisher)
]
# Titles and headers are short, and a longer search would let a pattern crawl.
_SEARCHED_CHARACTERS, _SEARCHED_LINES = 3000, 12
# Most rows of data have none, and need no search.
_WORD = re.compile(r"[A-Za-z]{3}")


def publisher_of(top: str, names: Sequence[str]) -> Publisher:
    """The publisher of a page that starts with the text `top`. An unknown one has no habits."""
    lines = filter(None, top[:_SEARCHED_CHARACTERS].split("\n"))
    searched = "\n".join([*names, *filter(_WORD.search, islice(lines, _SEARCHED_LINES))])
    return next((p for p in PUBLISHERS if re.search(p.sign, searched, re.M)), Publisher(sign=""))
