"""Each publisher's habits, in a file of its own. The first whose sign a page bears counts."""

from collections.abc import Sequence
from itertools import islice

from xfdens._io.publishers import (
    australia,
    destatis,
    eurostat,
    hmd,
    ine,
    insee,
    nchs,
    ons,
    ssa,
    statcan,
    un,
    usaleep,
    wonder,
)
from xfdens._io.publishers.habits import Publisher

PUBLISHERS = (
    wonder.PUBLISHER,
    hmd.INPUT_DATABASE,
    eurostat.BULK_TSV,
    eurostat.SDMX_CSV,
    un.PUBLISHER,
    usaleep.PUBLISHER,
    destatis.PUBLISHER,
    insee.PUBLISHER,
    ine.PUBLISHER,
    australia.PUBLISHER,
    hmd.PUBLISHER,
    ons.PUBLISHER,
    ssa.PUBLISHER,
    nchs.PUBLISHER,
    statcan.PUBLISHER,
)

_ANYONE = Publisher(sign="")
# Titles and headers are short, and a longer search would let a pattern crawl.
_SEARCHED_CHARACTERS = 3000
_SEARCHED_LINES = 12


def publisher_of(top: str, names: Sequence[str]) -> Publisher:
    """The publisher of a page that starts with the text `top`. An unknown one has no habits."""
    lines = filter(None, top[:_SEARCHED_CHARACTERS].split("\n"))
    searched = "\n".join([*names, *islice(lines, _SEARCHED_LINES)])
    return next((publisher for publisher in PUBLISHERS if publisher.recognises(searched)), _ANYONE)
