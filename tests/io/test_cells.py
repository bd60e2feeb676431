"""Single cells: ages, years, sexes and numbers in their many spellings."""

import datetime

import numpy as np
import pytest

from xfdens import FdensError
from xfdens._io.detection.clues import day_of_count
from xfdens._io.detection.headings import understand
from xfdens._io.detection.numbers import to_numbers
from xfdens._io.words import Age, parse_age, parse_period, parse_state, sex_of

AGES = {
    Age(0): "Under 1 yr|<1|< 1 year|under one year|Less than 1 year|Y_LT1|unter 1 Jahr|0 Jahre|"
    "Moins d’un an|Menos de 1 año|Menores de un año|Infant|0*|0¹|0 (a)|Under 5|[0,1)|AGELT1",
    Age(1): "1-4|1 – 4 yrs.|Y1-4|1 bis unter 5 Jahre|1 à 4 ans|De 1 a 4 años|1-Jährige|1²|"
    "Ages 1 to 4|01-04|4-Jan|01. Apr|2024-01-04|[1.0, 5.0)|1 [note 3]",
    Age(85, True): "85+|Over 85|85+ (open)|85 (open)|85+ (last group)|85 and over*|85 yrs +|>=85|"
    "85 years and older|85 or more years|Y_GE85|85 Jahre und mehr|85 und älter|über 85|85-|85-Inf|"
    "85 ans ou plus|85 y más años|Más de 85 años|AGE85PLUS|[85,Inf)|85+ years|Aged 85 & over",
}


@pytest.mark.parametrize("age", AGES)
def test_ages(age):
    assert [label for label in AGES[age].split("|") if parse_age(label) != age] == []


@pytest.mark.parametrize("label", ["0-27 days", "6 months", "(0,5]", "2.5", "151", "-1", "Total"])
def test_what_is_no_age(label):
    assert parse_age(label) is None


def test_years():
    labels = (
        "2020*|2020 (provisional)|2020 (p)|2020p|2020 [note 1]|2020¹|2020 1)|2020, revised|"
        "2020 (vorläufig)|2020 (provisional)*|01/07/2020|7/1/2020 12:00 AM|1.7.2020|2020/07/01|"
        "1 July 2020|July 1, 2020|01-Jul-2020|2020-12-31T00:00:00Z|X2020|2020.0|mid-2020"
    )
    for label in [*labels.split("|"), datetime.date(2020, 7, 1)]:
        assert parse_period(label) == (2020, 2020, ""), label
    for label in ("2017/19", "2017 - 2019", "2017 à 2019", "2017-2019 (p)"):
        assert parse_period(label) == (2017, 2019, ""), label


@pytest.mark.parametrize(
    "label", ["2022 (provisional and partial)", "2030 (projected)", "2020-W01", "01/07/20"]
)
def test_what_is_no_whole_year(label):
    assert parse_period(label) is None


def test_sexes():
    labels = {
        "male": "Male*|Males (a)|MÄNNLICH|Sexe masculin|Varones|Men¹",
        "female": "Female †|Frauen|Sexe féminin|Mujeres",
        "total": "Ambos sexos|Les deux sexes|Insgesamt",
        None: "H|1|*",
    }
    for sex, words in labels.items():
        assert {sex_of(word) for word in words.split("|")} == {sex}


def test_state_codes_keep_their_zeros_and_lose_a_point():
    assert list(map(parse_state, ["01001", "1001.0", 1001.0, "1.5"])) == [
        "01001",
        "1001",
        "1001",
        "1.5",
    ]


def numbers(*columns, usual_mark=""):
    cells = np.array([column.split("|") for column in columns], dtype=object).T
    return to_numbers(cells, lambda row, _: f"row {row}", usual_mark).T.tolist()


def test_units_and_footnote_marks_in_cells():
    np.testing.assert_allclose(
        numbers("0,367%|2 %|3,5‰|0,5*|0,5²"), [[0.00367, 0.02, 0.0035, 0.5, 0.5]]
    )


@pytest.mark.parametrize(
    "exposures, usual_mark, expected",
    [
        ("412,345|398,100|7,250|1,500|0", ",", [412.345, 398.1, 7.25, 1.5, 0]),
        ("412.345|398.100|7.250|1.500|0", ".", [412.345, 398.1, 7.25, 1.5, 0]),
        ("412,345|398,100|7,250|1,500|0", ".", [412345, 398100, 7250, 1500, 0]),
        ("412.345|398.100|7.250|1.500|0", ",", [412345, 398100, 7250, 1500, 0]),
        ("412,345|398,100|7,250|1,500|812", ",", [412345, 398100, 7250, 1500, 812]),
    ],
)
def test_three_digits_after_a_mark(exposures, usual_mark, expected):
    assert numbers("1|2|3|4|5", exposures, usual_mark=usual_mark)[1] == expected


def test_a_lone_comma_among_whole_numbers_is_refused():
    with pytest.raises(FdensError, match=r"row 1: '412,345' could have a decimal comma"):
        numbers("4100|412,345|3900", usual_mark=",")


@pytest.mark.parametrize(
    "title, day",
    [
        ("Population on 1 January by age", "january"),
        ("Population 1. January by sex", "january"),
        ("pop_1jan", "january"),
        ("Population 31 Dec", "december"),
        ("Bevölkerung: Deutschland, Stichtag, Altersjahre", "december"),
        ("Bevölkerung, Stichtag 30.06.2020", None),
        ("Table 1.1. Population by age", None),
        ("Population, year ending 30 June", None),
        ("Mean population, 1 January to 31 December", None),
        ("Deaths from 1 January", None),
    ],
)
def test_the_day_that_people_were_counted_on(title, day):
    assert day_of_count([title]) == day


def test_arkansas_is_no_year():
    assert (understand("år").role, understand("AR").role) == ("year", None)
