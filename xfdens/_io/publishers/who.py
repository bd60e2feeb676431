"""The World Health Organization: the life tables of its Global Health Observatory."""

from xfdens._io.publishers.habits import Publisher, only

# Those of the long CSV.
_NAMES = {"indicator": "indicator", "location": "state", "spatialdimvaluecode": "code"}
_NAMES |= {"period": "year", "dim1": "sex", "dim2": "age", "factvaluenumeric": "value"}

PUBLISHER = Publisher(
    name="the World Health Organization",
    sign=r"\bFactValueNumeric\b|\b(?:n[MqdL]x|[lTe]x) - (?:age-sp|probab|number of|person|expect)",
    plain_header=only(_NAMES, "factvaluenumeric"),
    amend=lambda table, _: table.with_clues(has_midpoints=True),
)
