"""The Human Fertility Database."""

import re

from xfdens._io.publishers.habits import Publisher
from xfdens._io.refusals import Unusable

_FILE = r"^([A-Z_]*)(asfr|births|expos)RR"
_WORDS = {"asfr": "asfr", "births": "births", "expos": "exposure"}

OTHER_TABLES = Publisher(
    sign=r"(?i)\b(?:cumulative|conditional)\W.{0,30}fertility\W+rates|^[A-Z_]*(?:births|expos)RR\w",
    refusal=lambda file: Unusable(f"{file}: these are not by age alone. Use asfrRR.", "not asfrRR"),
)
PUBLISHER = Publisher(
    name="the Human Fertility Database",
    sign=rf"{_FILE}|calendar\W+year\W+and\W+age\W+Lexis\W+squares",
    plain_name=lambda name: re.sub(_FILE, lambda code: f"{code[1]} {_WORDS[code[2]]}", name),
    state_in_title=r"(?i)^([^,(]{1,80}), ?(?:period|age.specific|live|births|female)",
)
