"""The Human Mortality Database, and its United States and Japanese relatives."""

import re

from xfdens._io.publishers.habits import Publisher

_TABLES = r"(?:life ?tables?|death rates|deaths|exposures?(?: to risk)?) ?\("
_SEXES = {"f": "female", "m": "male", "b": "both sexes"}
_LIFE_TABLE = re.compile(r"(?i)(?<![a-z])([fmb])lt(per|coh)(?![a-z])")


def _plain_name(name: str) -> str:
    """Codes such as mltper and cMx in words."""
    name = _LIFE_TABLE.sub(
        lambda match: f"{_SEXES[match[1].lower()]} {'cohort' * (match[2].lower() == 'coh')}", name
    )
    name = re.sub(r"\bc(?=Mx|Exposures|Deaths)", "cohort ", name)
    return re.sub(r"\bE0(?:per|coh)?(?![a-z])", "life expectancy", name)


PUBLISHER = Publisher(
    sign=rf"(?i:\w\W{{1,4}}{_TABLES}|(?<![a-z])[fmb]lt(?:per|coh))"
    r"|\bc(?:Mx|Exposures)|\bE0per|(?:Mx|Deaths|Exposures)_[15]x1",
    state_in_name=r"^([A-Z][A-Z_]+)[._](?:[fmb]ltper|Mx|Deaths|Exposures)",
    plain_name=_plain_name,
    state_in_title=rf"(?i)^([^,].{{0,80}}?), ?{_TABLES}",
)
