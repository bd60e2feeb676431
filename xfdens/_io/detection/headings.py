"""What a column's name says that it holds."""

import re
from functools import lru_cache
from typing import NamedTuple

from xfdens._io.words import Age, Period, parse_age, parse_period, parse_sex, plain

# Names in lower case, without spaces or punctuation. An earlier name wins over a later one.
_LABEL_NAMES = {
    "age": "age agegroup agegrpstart agegrp agestart ageyears ageinyears exactage agex ageinterval "
    "ageclass ages alter âge edad x",
    "year": "year years yr calendaryear period timeperiod time refdate date jahr année annee año",
    "sex": "sex gender geschlecht sexe sexo",
    "state": "state statename popname country countryname region province prefecture county geo "
    "location area areaname territory nation statecode countrycode cntry fips code name",
    "indicator": "indicde indicator element measure variable statistic",
    "cohort": "cohort birthcohort birthyear yearofbirth yob",
    "horizon": "horizon",
    "lexis": "lexis",
}
_LABEL_OF = {
    name: (role, rank)
    for role, names in _LABEL_NAMES.items()
    for rank, name in enumerate(names.split())
}
# The rank of a column whose measure the values must bear out.
DOUBTFUL = 1

_SYMBOL = re.compile(r"[n15]?([qmld])xn?|(q)")
_MEASURE_NAMES = {
    "qx": r"(?:death|mortality)prob.*|prob(?:ability)?(?:of)?(?:dying|death).*",
    "lx": r"survivors|numberof(?:lives|survivors).*|numbersurviving.*",
    "dx": r"lifetabledeaths?.*|numberdying.*",
    "deaths": r"deaths?|deathcounts?|n(?:umber|um|o)?(?:of)?deaths",
    "exposure": r"exposures?(?:torisk)?|exposed(?:torisk)?|expo|personyears|"
    r"(?:midyear)?population|pop",
    "mx": r"(?:central|agespecific)?(?:death|mortality)rates?|rates?|asdr",
    "ex": r"ex|e0|lifeexp.*|expectationoflife.*",
    "value": r"values?|obsvalue|val",
}


class Heading(NamedTuple):
    """A column of labels has a `role`. A column of values has any of the other fields."""

    role: str | None = None
    measure: str | None = None
    sex: str | None = None
    period: Period | None = None
    age: Age | None = None
    state: str | None = None
    # Among columns that claim the same job, the lowest rank gets it.
    rank: int = 0


def squashed(name: str) -> str:
    return re.sub(r"[\W_]+", "", plain(name).casefold())


@lru_cache(maxsize=4096)
def understand(name: str) -> Heading:
    """The meaning of a name such as "Age (years)", "q(x)", "deaths_female", "1990" or "85+"."""
    if period := parse_period(name):
        return Heading(period=period)
    if age := parse_age(name):
        return Heading(age=age)
    if sex := parse_sex(name):
        return Heading(sex=sex)
    # The corner of a pivot table, "age\year", names the rows first.
    bare = _without_remarks(name.split("\\")[0])
    if label := _LABEL_OF.get(squashed(bare)):
        return Heading(role=label[0], rank=label[1])
    if (whole := _measure(bare)).measure and not _sex_among(name)[0]:
        return whole
    sex, rest = _sex_among(name)
    if sex and (heading := _measure(_without_remarks(rest))).measure:
        return heading._replace(sex=sex)
    return _measure_with_label(name)


def _without_remarks(name: str) -> str:
    return re.sub(r"\((?![xX]\))[^()]*\)|\[[^][]*\]", " ", name).strip()


def _sex_among(name: str) -> tuple[str | None, str]:
    for word in re.finditer(r"[Bb]oth sexes|[^\W\d_]+(?!\(x\))\b|[^\W\d_]+(?=_)", name):
        if sex := parse_sex(word[0]):
            return sex, name[: word.start()] + name[word.end() :]
    return None, name


def _measure(name: str) -> Heading:
    # WHO writes "nqx - probability of dying ...".
    if symbol := _SYMBOL.fullmatch(squashed(name.split(" - ")[0])):
        letter = symbol[1] or symbol[2]
        # Lx is person-years and D(x) is a commutation column: lx and dx beside them come first.
        return Heading(measure=f"{letter}x", rank=DOUBTFUL if letter.upper() in name else 0)
    for measure, pattern in _MEASURE_NAMES.items():
        if re.fullmatch(pattern, squashed(name)):
            return Heading(measure=measure, rank=2)
    return Heading()


def _measure_with_label(name: str) -> Heading:
    """Names such as qx_1990 and dx_85."""
    if match := re.fullmatch(r"([A-Za-z]+)[ _.]?(\d[\d+-]*)", name):
        heading = _measure(match[1])
        period, age = parse_period(match[2]), parse_age(match[2])
        if heading.measure and (period or age):
            return heading._replace(period=period, age=age)
    return Heading()
