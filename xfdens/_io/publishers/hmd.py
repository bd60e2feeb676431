"""The Human Mortality Database, and its United States and Japanese relatives."""

import re

from xfdens._io.publishers.habits import Publisher
from xfdens._io.refusals import Unusable

_KINDS = r"life\W*tables?|death\W+rates|deaths|exposures?(?:\W+to\W+risk)?|population\W+size"
_TABLE = rf"(?:{_KINDS})[^\w(]?\("
_LIFE_TABLE = r"(?<![a-z])([fmb])lt(per|coh)(?![a-z])"
_SEXES = {"f": "female", "m": "male", "b": "both sexes"}


def _plain_name(name: str) -> str:
    """Codes such as mltper and cMx in words."""
    name = re.sub(
        _LIFE_TABLE,
        lambda code: f"{_SEXES[code[1].lower()]} {'cohort' * (code[2].lower() == 'coh')}",
        name,
        flags=re.IGNORECASE,
    )
    name = re.sub(r"\bc(?=Mx|Exposures|Deaths)", "cohort ", name)
    return re.sub(r"\bE0(?:per|coh)?(?![a-z])", "life expectancy", name)


INPUT_DATABASE = Publisher(
    sign=r"^InputDB$|^\W*PopName\W+Area\W.*\bRefCode\b",
    refusal=lambda file: Unusable(
        f"{file}: this is raw input to the Human Mortality Database, in Lexis triangles and uneven "
        "age groups. Use the files in the country's STATS folder.",
        "raw input to the HMD",
    ),
)
PUBLISHER = Publisher(
    name="the Human Mortality Database or one of its sister databases",
    sign=rf"(?i:,\W{{0,3}}{_TABLE}|{_LIFE_TABLE})|\bc(?:Mx|Exposures)|\bE0(?:per|coh)"
    r"|(?:Mx|Deaths|Exposures)_[15]x1",
    plain_name=_plain_name,
    state_in_title=rf"(?i)^([^,].{{0,80}}?), ?{_TABLE}",
    state_in_name=r"^([A-Z][A-Z_]+)[._](?:[fmb]ltper|Mx|Deaths|Exposures|Population)",
)
