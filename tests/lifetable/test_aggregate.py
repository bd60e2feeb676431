import numpy as np
import pandas as pd
import pytest
import xarray as xr
from laws import ABRIDGED_TO_85, as_backtest, constant, curve, gompertz

import xfdens
from xfdens import (
    FdensError,
    FdensWarning,
    aggregate,
    datasets,
    from_counts,
    life_expectancy,
    life_table,
    read_counts,
    reconcile,
    regroup,
    scale_rates,
    smooth,
)
from xfdens._panel.values import densities

STATES = {"state": ["A", "B"]}


def two_states(ages=range(111)):
    curves = xr.concat([curve(constant(hazard), ages) for hazard in (0.01, 0.05)], "state")
    return curves.assign_coords(STATES).expand_dims(year=range(2000, 2005))


def hazards(dx):
    return -np.log1p(-life_table(dx).qx.isel(age=slice(-1)))


@pytest.fixture
def people(panel):
    counts = np.random.default_rng(0).integers(100, 9000, (2, 5, 2, 86))
    labels = {"year": [2000, 2010], "state": panel.state, "sex": panel.sex, "age": range(86)}
    return xr.DataArray(counts, labels)


def test_hazards_are_weighted_by_label():
    people = xr.DataArray([1, 50, 3], {"state": ["B", "C", "A"]})
    found = aggregate(two_states(), people)
    np.testing.assert_allclose(hazards(found), 0.02)
    np.testing.assert_allclose(found.sum("age"), 1e5)


def test_a_year_takes_the_latest_earlier_counts_or_else_the_first(no_compute):
    people = xr.DataArray([[0, 1], [1, 0]], {"year": [2003, 2001], **STATES})
    found = hazards(aggregate(two_states(), people)).sel(age=30)
    np.testing.assert_allclose(found, [0.01, 0.01, 0.01, 0.05, 0.05])
    lazy = as_backtest(two_states()).chunk(origin=1)
    with no_compute():
        backtest = hazards(aggregate(lazy, people))
    np.testing.assert_allclose(backtest.sel(age=30, horizon=3), [[0.01, 0.05]])


def test_wide_and_open_counts_serve_every_age_they_cover():
    people = xr.DataArray([[3, 1], [1, 1], [1, 3]], {"age": ["0-17", "18-84", "85+"], **STATES})
    found = hazards(aggregate(two_states(), people)).sel(year=2000, age=[0, 17, 18, 84, 85, 109])
    np.testing.assert_allclose(found, [0.02, 0.02, 0.03, 0.03, 0.04, 0.04])


def test_single_counts_are_summed_into_abridged_groups():
    people = xr.DataArray(np.ones((101, 2)), {"age": range(101), **STATES})
    people.loc[12, "A"] = 11
    found = hazards(aggregate(two_states(range(0, 90, 5)), people)).sel(year=2000, age=[5, 10])
    np.testing.assert_allclose(found / 5, [0.03, 0.02])


def test_ages_without_people_use_the_populations_sizes():
    people = xr.DataArray([[3, 1], [0, 0]], {"age": [0, 100], **STATES})
    np.testing.assert_allclose(hazards(aggregate(two_states(), people)), 0.02)


def test_an_exhausted_table_leaves_the_oldest_ages_to_the_others():
    whole = curve(gompertz)
    short = curve(lambda age: gompertz(age) * (age <= 100))
    for other in (whole, short):
        both = xr.concat([short, other], "state").assign_coords(STATES)
        np.testing.assert_allclose(aggregate(both, xr.DataArray([9, 1], STATES)), 1e5 * other)


def test_groups_are_their_members_taken_together(panel, people, no_compute):
    states = panel.state.values.tolist()
    by = dict(zip(states, ["West", "East", "West", "East", "West"], strict=True))
    with no_compute():
        found = aggregate(panel.chunk(state=2), people.chunk(year=1), by=by | {"Guam": "Pacific"})
    assert found.dims == panel.dims
    assert found.state.values.tolist() == ["East", "West"]
    xr.testing.assert_allclose(found.sel(state="West", drop=True), aggregate(panel[:, ::2], people))
    lists = {"West": states[::2], "East": states[1::2]}
    xr.testing.assert_allclose(found, aggregate(panel, people, by=lists))


def test_scalar_and_absent_sexes(panel, people):
    men = panel.sel(sex="male")
    xr.testing.assert_allclose(aggregate(men, people), aggregate(panel, people).sel(sex="male"))
    for both in (men.drop_vars("sex"), men.assign_coords(sex="total")):
        xr.testing.assert_allclose(aggregate(both, people), aggregate(both, people.sum("sex")))


def test_a_long_table_is_matched_by_whichever_column_holds_the_labels(panel, people):
    table = people.to_dataframe("Population").reset_index().rename(columns={"state": "name"})
    table["state"] = table.name.str[-2:]
    xr.testing.assert_allclose(aggregate(panel, table), aggregate(panel, people))
    one = panel.sel(state="State 03", year=2015)
    xr.testing.assert_allclose(aggregate(one, table, dim="sex"), aggregate(one, people, dim="sex"))


def test_the_nation_lives_about_as_long_as_its_average_resident(us, shared):
    table = pd.read_csv(shared / "data" / "us_population.csv")
    sizes = table.query("year == 2019").groupby(["name", "sex"]).population.sum().to_xarray()
    dx = us.sel(year=2019)
    average = life_expectancy(dx).weighted(sizes.rename(name="state")).mean("state")
    xr.testing.assert_allclose(life_expectancy(aggregate(dx, table)), average, rtol=0, atol=0.1)


def test_a_skipped_member_makes_its_group_nan(panel, people):
    panel[3, 1, 0, 40] = -1
    with pytest.warns(FdensWarning, match="Skipped"):
        screened = densities(panel, errors="skip")
    with pytest.warns(FdensWarning, match="State 02: NaN"):
        found = aggregate(screened, people)
    assert found.sel(sex="female").isnull().all()
    assert found.sel(sex="male").notnull().all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda people: people.drop_sel(state="State 02"), "lacks the state 'State 02'"),
        (lambda people: people.sel(sex="male"), "lacks the sex 'female'"),
        (lambda people: people.rename(state="region"), "'region'"),
        (lambda people: people.drop_vars("state"), "label both"),
        (lambda people: people.sel(age=slice(18, None)), "starts at age 18"),
        (lambda people: people.where(people.state != "State 04"), "NaN.*State 04"),
        (lambda people: -people, "negative"),
        (lambda people: 0 * people, "zero for everyone"),
        (lambda people: people.values, "DataArray"),
        (lambda people: people.to_dataframe("n"), "'population'"),
        (lambda people: pd.concat([people.to_dataframe("population")] * 2), "several rows"),
    ],
)
def test_faulty_counts_are_refused(panel, people, change, message):
    with pytest.raises(FdensError, match=message):
        aggregate(panel, change(people))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dim": "year"}, "does not label populations"),
        ({"by": {"State 01": "West"}}, "no group to state State 02"),
        ({"by": {"West": ["Utah"]}}, "Utah"),
        ({"by": "region"}, "must map"),
    ],
)
def test_faulty_options_are_refused(panel, people, options, message):
    with pytest.raises(FdensError, match=message):
        aggregate(panel, people, **options)


def test_a_population_without_the_dim_is_refused_and_the_remedy_works(panel, people):
    nation = people.sum("state")
    for lacking in (nation, nation.to_dataframe("population"), xr.DataArray(1e6)):
        with pytest.raises(FdensError, match=r"no 'state' dim.*expand_dims\(state="):
            aggregate(panel, lacking)
    with pytest.raises(FdensError, match="no 'sex' dim"):
        aggregate(panel, people.sum("sex"), dim=["state", "sex"])
    with pytest.raises(FdensError, match="no 'state' dim"):
        reconcile(panel, aggregate(panel, people), nation)
    with pytest.raises(FdensError, match="population is needed"):
        aggregate(panel)
    alike = aggregate(panel, nation.expand_dims(state=panel["state"].values))
    np.testing.assert_allclose(hazards(alike), hazards(panel).mean("state"))


def test_holes_in_a_population_take_other_years_or_else_the_others_ages(panel, no_compute):
    sizes = xr.DataArray([9.0, 1, 2, 3, 4], [panel.state])
    people = (
        sizes * (120 - panel.age) * xr.ones_like(panel.year) * xr.DataArray([1, 2], [panel.sex])
    )
    small = people.state == "State 02"
    holed = people.where(~small | (people.age > 30)).where((people.year % 4 == 0) | (sizes != 3))
    with no_compute():
        lazy = aggregate(panel.chunk(state=2), holed.chunk(state=2, year=7))
    xr.testing.assert_allclose(lazy.compute(), aggregate(panel, holed))
    xr.testing.assert_allclose(lazy.compute(), aggregate(panel, people))


@pytest.mark.filterwarnings("ignore:Left out")
def test_californias_counties_add_up_to_the_state(shared):
    counts = read_counts(shared / "downloads" / "wonder" / "california_counties.csv")
    state = life_expectancy(smooth(counts).fdens.aggregate(counts.exposure))
    shown = counts[["deaths", "exposure"]].sum("state")
    assert abs(state - life_expectancy(from_counts(shown.deaths, shown.exposure))).max() < 0.1
    xr.testing.assert_equal(life_expectancy(aggregate(smooth(counts), counts)), state)


def test_counts_are_summed_and_a_sum_with_an_unknown_part_is_unknown(no_compute):
    counts = datasets.simulated_counts(4, years=6).astype(float)
    counts["deaths"][0, 0, 0, 50] = counts["exposure"][1, 3, 0, 60] = np.nan
    counts["deaths"][2, 1, 0, 100], counts["exposure"][2, 1, 0, 100] = 1, 0
    xr.testing.assert_equal(aggregate(counts), counts.sum("state", skipna=False))
    by = {"West": ["State 01", "State 02"], "East": ["State 03", "State 04"]}
    with no_compute():
        lazy = aggregate(counts.chunk(state=3), by=by)
    assert lazy.deaths.dims == counts.deaths.dims
    for name, members in by.items():
        expected = counts.sel(state=members).sum("state", skipna=False)
        xr.testing.assert_equal(lazy.sel(state=name, drop=True).compute(), expected)
    with pytest.raises(FdensError, match="need no population"):
        aggregate(counts, counts.exposure)
    with pytest.raises(FdensError, match="everyone twice"):
        aggregate(counts.assign_coords(sex=["female", "Both sexes"]), dim="sex")


def test_a_sum_stays_suppressed_only_if_one_hidden_count_is_all_of_it():
    deaths = xr.DataArray(
        [[np.nan, np.nan, np.nan, 20], [0, 12, np.nan, 30]], {**STATES, "age": range(4)}
    )
    hidden = deaths.isnull().assign_attrs(below=5)
    counts = xr.Dataset({"deaths": deaths, "exposure": 1e3 + 0 * hidden, "suppressed": hidden})
    found = aggregate(counts)
    np.testing.assert_equal(found.deaths.values, [np.nan, np.nan, np.nan, 50])
    assert found.suppressed.values.tolist() == [True, False, False, False]
    assert found.suppressed.below == 5


def test_several_dims_at_once(panel, people):
    one_by_one = aggregate(aggregate(panel, people), people.sum("state"), dim="sex")
    xr.testing.assert_allclose(aggregate(panel, people, dim=["state", "sex"]), one_by_one)
    by = dict.fromkeys(panel.state.values, "All")
    found = aggregate(panel, people, dim=("state", "sex"), by=by)
    xr.testing.assert_allclose(found.sel(state="All", drop=True), one_by_one)


def test_sexes_and_ages_may_be_spelt_as_in_files(panel, people):
    ages = ["Under 1 year", *map(str, range(1, 85)), "85 and over"]
    spelt = people.assign_coords(sex=["F", "Men"], age=ages)
    spelt = xr.concat([spelt, spelt.sum("age").expand_dims(age=["All ages"])], "age")
    table = spelt.to_dataframe("population").reset_index().rename(columns={"sex": "Gender"})
    for population in (spelt, table):
        xr.testing.assert_allclose(aggregate(panel, population), aggregate(panel, people))


def test_open_groups_are_weighted_by_their_people():
    people = xr.DataArray([[1, 1], [3, 1]], {"age": [0, 85], **STATES})
    dx = regroup(two_states(), open_age=85).assign_coords(open_ex=("state", [4.0, 8.0]))
    np.testing.assert_allclose(aggregate(dx, people).open_ex, 4 / (3 / 4 + 1 / 8))


@pytest.mark.parametrize("groups", [range(111), ABRIDGED_TO_85])
@pytest.mark.filterwarnings("ignore:The open group from")
def test_reconciled_populations_add_up_to_the_total(panel, people, groups, no_compute):
    dx = regroup(panel, groups=groups)
    total = scale_rates(dx.isel(state=[0]), 0.9).isel(sex=[1, 0])
    with no_compute():
        found = reconcile(dx[5:].chunk(state=2), total, people)
    expected = total[5:, 0, ::-1].drop_vars("state")
    xr.testing.assert_allclose(aggregate(found, people).compute(), expected, rtol=0, atol=1e-8)
    old, new = (hazards(one).sel(age=70) for one in (dx[5:], found))
    np.testing.assert_allclose(new / new[:, 0], old / old[:, 0])


def test_tables_with_zeros_or_no_survivors_are_reconciled():
    whole = curve(gompertz)
    empty = whole.where(whole.age != 20, 0)
    short, shorter = (curve(lambda age, n=n: gompertz(age) * (age <= n)) for n in (100, 95))
    people = xr.DataArray([9, 1], STATES)
    for members in ([empty, empty], [empty, short], [shorter, short]):
        dx = xr.concat(members, "state").assign_coords(STATES)
        for total in (whole, empty, shorter):
            found = aggregate(reconcile(dx, total, people), people)
            np.testing.assert_allclose(found, 1e5 * total / total.sum(), rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda total: total[5:], "total lacks the year"),
        (lambda total: total.sel(sex="male"), "total lacks the sex"),
        (lambda total: total.mean("sex"), "differ in sex"),
        (lambda total: total.expand_dims(variant=2), "differ in variant"),
        (lambda total: regroup(total, open_age=85), "same groups"),
    ],
)
def test_a_total_that_does_not_match_is_refused(panel, people, change, message):
    with pytest.raises(FdensError, match=message):
        reconcile(panel, change(aggregate(panel, people)), people)


def test_a_blank_where_nobody_lived_adds_no_deaths_to_any_sum():
    counts = xfdens.datasets.simulated_counts(states=2, years=5, people=20_000)
    counts["exposure"][:, 0, :, -1] = counts["deaths"][:, 0, :, -1] = 0
    blank = counts.assign(deaths=counts.deaths.where(counts.exposure > 0))
    xr.testing.assert_equal(blank.fdens.aggregate(), counts.fdens.aggregate())
    xr.testing.assert_equal(blank.fdens.regroup(open_age=90), counts.fdens.regroup(open_age=90))
