"""What a column's name says that it holds."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from xfdens._io.detection import units
from xfdens._io.detection.clues import day_of_count
from xfdens._io.request import COUNTS
from xfdens._io.words import Age, Period, parse_age, parse_period, plain, sex_of
from xfdens._panel.causes import ALL_DEATHS

# Names as `squashed` leaves them. An earlier name wins over a later one.
_LABEL_NAMES = {
    "age": "age agegroup agegrpstart agegrp agestart ageyears ageinyears exactage agex ageinterval "
    "ageclass ages agegroups agelabel ageband alter altersjahr altersjahre altersgruppe "
    "altersgruppen altersklasse lebensalter vollendetesalter agerevolu ageexact groupedage "
    "groupedages classedage tranchedage edad edades edadsimple grupodeedad gruposdeedad "
    "motherage mothersage ageofmother maternalage eta etax classedieta alder ika x",
    "year": "year years yr calendaryear period timeperiod time timelabel refdate date jahr "
    "kalenderjahr berichtsjahr zeitraum zeit annee periode ano periodo anno tid vuosi",
    "sex": "sex gender geschlecht sexe sexo sesso kon køn kjønn sukupuoli",
    "state": "state statename popname country countryname region province prefecture county geo "
    "location area areaname territory nation statecode countrycode cntry fips land bundesland "
    "kreis kanton gebiet pays departement canton territoire pais provincia provincias municipio "
    "comunidadautonoma comunidadesyciudadesautonomas regione territorio municipality kommun "
    "kommune omrade alue code name",
    "indicator": "indicde indicator element measure variable statistic function indikator "
    "funktion kennzahl indicateur fonction indicador funcion funciones",
    "cause": "cause causes causeofdeath causesofdeath deathcause underlyingcause causename "
    "underlyingcauseofdeath causegroup icdchapter todesursache causededeces causa causademuerte "
    "causademorte causadimorte dodsorsak dødsarsag icd10 icd",
    "cohort": "cohort birthcohort birthyear yearofbirth yob geburtsjahr geburtsjahrgang kohorte "
    "generation anneedenaissance cohorte generacion anodenacimiento",
    "horizon": "horizon",
    "lexis": "lexis triangle lexistriangle",
    "week": "week weeks weekno weeknumber isoweek mmwrweek weekending weekendingdate woche "
    "kalenderwoche semaine semana",
}
_LABEL_OF = {
    name: (role, rank)
    for role, names in _LABEL_NAMES.items()
    for rank, name in enumerate(names.split())
}
# The ranks of a column that the caller named, of one whose measure the values must bear out, of
# one that is named in words, and of one whose values have a unit.
NAMED, DOUBTFUL, IN_WORDS, SCALED = -1, 1, 2, 3

_SYMBOL = re.compile(r"[n15]?([qmldp])xn?|(q)")
_SYMBOL_AMONG_WORDS = re.compile(r"(?<![A-Za-z])[n15]?([qmldpLe])(?:x|\(x\))(?![A-Za-z])")
_MEASURE_NAMES = {
    "qx": r"(?:death|mortality)prob.*|prob(?:abilit(?:y|ies))?(?:of)?(?:dying|death).*|"
    r"sterbewahrscheinlichkeit.*|quotients?(?:demortalite.*)?|probabilitedede(?:ces|ceder).*|"
    r"(?:riesgo|probabilidad)de(?:muerte|morir).*|probabilitadimorte.*|mortalityofgroup|"
    r"d[oø]ds(?:risk|hyppighed|sann?synlig).*|kuolemanvaara.*",
    "px": r"survival(?:prob.*|rates?)|prob(?:abilit(?:y|ies))?(?:of)?surv.*|"
    r"uberlebenswahrscheinlichkeit.*|probabilitedesurvie.*|probabilidaddesupervivencia.*",
    "lx": r"survivors.*|numberof(?:lives|survivors).*|numbersurviving.*|uberlebende|surviv?ants|"
    r"survie|s(?:uper|obre)vivientes|sopravviventi|(?:kvar|over)lev[ae]nde.*",
    "dx": r"lifetabledeaths?.*|numberdying.*|defuncionesteoricas",
    "deaths": r"(?:observed|registered)?deaths?|deaths?counts?|n(?:umber|um|o)?(?:of)?deaths|"
    r"gestorbene|sterbefalle|todesfalle|(?:nombrede)?deces|defunciones|muertes|fallecidos|"
    r"decessi|(?:antal)?d[oø]d[ae]|kuolleet",
    "exposure": r"(?:central)?expos(?:ures?|ed)?(?:torisk|years)?|expo|pyrs|pyears|"
    r"(?:person|life)years(?:ofexposure)?|(?:n|number|lives|pop|population|personyears)?atrisk|"
    r"pop(?:ulation)?(?:size|count|estimates?)|lives|people|residents|inhabitants|"
    r"(?:midyear|resident|average|mean)?population|pop|(?:durchschnitts)?bevolkerung|einwohner|"
    r"populationmoyenne|poblacion|popolazione|(?:medel)?folkmangd|befolkning|folketal|vaesto",
    "mx": r"(?:central|agespecific)?(?:death|mortality)rates?|rates?|asdr|sterbe(?:rate|ziffer)n?|"
    r"mortalitatsrate|taux(?:demortalite)?|tasas?(?:demortalidad)?",
    "asfr": r"asfr|(?:agespecific)?(?:fertility|birth)rates?|fertility|birthsperwoman",
    "births": r"(?:n(?:umber|um|o)?(?:of)?)?(?:live)?births|(?:lebend)?geborene|naissances",
    "ex": r"ex|e0|(?:average|remaining)?lifeexp.*|(?:ex)?expectationoflife.*|"
    r"(?:durchschnittliche)?lebenserwartung.*|"
    r"esperancedevie.*|esperanzadevida.*|speranzadivita.*|.*(?:middellevetid|medellivslangd).*",
    "Lx": r"poblacionestacionaria|annivissuti",
    "open_ex": r"openex",
    "suppressed": r"suppressed",
    "value": r"values?|obsvalue|val|wert|valeur|valor|number|antal",
    # Known, and of no use for a life table.
    "other": r"[n15]?[at]x|n|width|interval|agegrpspan|agespan|ageend|agemid|openinterval|"
    r"notes?|remarks?|comments?|footnotes?|flags?|status|sources?|id|index|row|rank|"
    r"(?:sex)?ratio|diff(?:erence)?|gap|change|mean|average|sum",
}
_YEAR = r"(?:1[6-9]|2[01])\d\d(?:[-:/]\d{4})?"
_YEAR_BESIDE = re.compile(rf"^{_YEAR} | {_YEAR}$")
# Lower Saxony is no bound.
_UNCERTAINTY = re.compile(
    r"(?i)(?<![a-z])(?:s\.?e|s\.?d|m\.?o?e|std|ci|variance|errors?|log|ln|bounds?|limits?|"
    r"(?:lower|upper)(?! (?-i:[A-Z][a-z])))(?![a-z])"
)


class Heading(NamedTuple):
    """A column of labels has a `role`. A column of values has any of the other fields."""

    role: str | None = None
    measure: str | None = None
    sex: str | None = None
    period: Period | None = None
    age: Age | None = None
    state: str | None = None
    # What the values are to be divided by.
    per: float = 1
    # Among columns that claim the same job, the lowest rank gets it.
    rank: int = 0


def squashed(name: str) -> str:
    """In lower case, without spaces, punctuation or accents."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFD", plain(name).casefold()))


@lru_cache(maxsize=4096)
def understand(name: str) -> Heading:
    """The meaning of a name such as "Age (years)", "q(x)", "deaths_female", "1990" or "85+"."""
    if name == ALL_DEATHS:
        return Heading(measure=name)
    # Without its ring, the Nordic year would be Arkansas.
    name = "year" if name.lower() == "år" else name
    if period := parse_period(name):
        return Heading(period=period)
    if age := parse_age(name):
        return Heading(age=age)
    if sex := sex_of(name):
        return Heading(sex=sex)
    # The corner of a pivot table, "age\year", names the rows first.
    if label := _LABEL_OF.get(squashed(_without_remarks(name.split("\\")[0]))):
        return Heading(role=label[0], rank=label[1])
    spaced = name.replace("_", " ")
    if year := _YEAR_BESIDE.search(spaced):
        rest = understand(spaced.replace(year[0], "", 1))
        if rest.measure != "other" and (rest.measure or rest.sex or rest.age):
            return rest._replace(period=parse_period(year[0]))
    if day_of_count([spaced]):
        per = units.divisor(spaced, "exposure")
        return Heading(measure="exposure", sex=_sex_among(spaced)[0], per=per, rank=SCALED)
    heading = _values(units.without_unit(spaced))
    if heading.measure == "births" and units.is_ratio(spaced):
        heading = heading._replace(measure="asfr")
    if heading.measure == "deaths" and units.is_ratio(spaced):
        # Or they are life-table deaths, per so many births, as their shape will show.
        return heading._replace(measure="mx", per=units.divisor(spaced, "mx"), rank=DOUBTFUL)
    per = units.divisor(spaced, heading.measure)
    return heading if per == 1 else heading._replace(per=per, rank=SCALED)


def _values(name: str) -> Heading:
    if _UNCERTAINTY.search(name):
        return Heading(measure="other")
    sex, rest = _sex_among(name)
    if sex and (age := parse_age(rest)):
        return Heading(sex=sex, age=age)
    if sex and (heading := _values_of_any_sex(rest)).measure:
        return heading._replace(sex=sex)
    return _values_of_any_sex(name)


def _values_of_any_sex(name: str) -> Heading:
    # A label may follow the measure, as in qx_1990 and dx_85.
    if match := re.fullmatch(r"(\D+?)[ .]?\(?(\d[^()]*(?:\([^()]*\))?)\)?", name.strip()):
        heading = _measure(match[1])
        period, age = parse_period(match[2]), parse_age(match[2])
        if heading.measure not in (None, "other") and (period or age) and name != "e0":
            return heading._replace(period=period, age=age)
    heading = _measure(_without_remarks(name))
    symbol = _SYMBOL_AMONG_WORDS.search(name)
    if symbol is None or (heading.measure and heading.rank < IN_WORDS):
        return heading
    # A symbol is more exact than the words beside it: "Mortality rate (nqx)" is a probability.
    words = _measure(_without_remarks(name.replace(symbol[0], " ")))
    is_bracketed = name[: symbol.start()].endswith(("(", "["))
    if words.measure in COUNTS and symbol[1] not in "dL":
        return words
    if is_bracketed or words.measure not in (None, "other"):
        return Heading(measure=f"{symbol[1]}x", rank=IN_WORDS)
    return heading


def _without_remarks(name: str) -> str:
    return re.sub(r"\((?![xX]\))[^()]*\)|\[[^][]*\]", " ", name).strip()


def _sex_among(name: str) -> tuple[str | None, str]:
    for word in re.finditer(r"[Bb]oth sexes|[^\W\d]+(?!\([xX]\))\b", name):
        if sex := sex_of(word[0]):
            return sex, name[: word.start()] + name[word.end() :]
    return None, name


def _measure(name: str) -> Heading:
    # WHO writes "nqx - probability of dying ...".
    if symbol := _SYMBOL.fullmatch(squashed(name.split(" - ")[0])):
        letter = symbol[1] or symbol[2]
        # Lx is person-years and D(x) is a commutation column: lx and dx beside them come first.
        is_capital = letter.upper() in name.split(" - ")[0]
        return Heading(measure=f"{letter}x", rank=DOUBTFUL if is_capital else 0)
    for measure, pattern in _MEASURE_NAMES.items():
        if re.fullmatch(pattern, squashed(name)):
            return Heading(measure=measure, rank=IN_WORDS)
    return Heading()
