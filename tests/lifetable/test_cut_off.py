"""Counts, rates and tables that lack their old ages."""

import numpy as np
import pytest
import xarray as xr
from laws import ABRIDGED_TO_85, curve, gompertz, grouped_rates, summed

import xfdens
from xfdens import FdensError, FdensWarning, from_counts, from_mx, life_expectancy, regroup

pytestmark = pytest.mark.filterwarnings(
    "ignore:(Set aside|Smoothed|Kept|No sex|Left out):xfdens.FdensWarning"
)

ABRIDGED_TO_100 = [0, 1, *range(5, 101, 5)]


@pytest.fixture(scope="module")
def counts(hmd_counts):
    return hmd_counts.sel(year=slice(1995, 2018), state=["JPN", "USA", "FRA", "BGR", "ISL"])


def next_e0(counts):
    return life_expectancy(counts.fdens.forecast(h=1))


@pytest.mark.parametrize("last", [75, 80, 85])
@pytest.mark.parametrize("states", [slice(None), [0], [4]], ids=["all", "Japan", "Iceland"])
def test_counts_are_closed_by_the_law_of_old_ages(counts, last, states):
    whole = counts.isel(state=states)
    cut = regroup(whole, groups=ABRIDGED_TO_100).sel(age=slice(last)).drop_attrs()
    assert abs(next_e0(cut) - next_e0(whole)).max(skipna=False) < 1
    assert abs(life_expectancy(cut) - life_expectancy(whole)).max(skipna=False) < 1


@pytest.mark.parametrize("last", [75, 80, 85])
def test_rates_are_closed_alike_in_any_chunks(panel, last, no_compute):
    rates = grouped_rates(panel, ABRIDGED_TO_100).sel(age=slice(last))
    with pytest.warns(FdensWarning, match=f"Closed the table: age {last}"):
        dx = from_mx(rates)
    assert abs(life_expectancy(dx) - life_expectancy(panel)).max(skipna=False) < 1
    with no_compute():
        lazy = from_mx(rates.chunk(state=1))
    xr.testing.assert_allclose(lazy.compute(), dx)


def test_a_rate_far_above_the_tables_own_line_is_an_open_groups():
    ages = np.array(ABRIDGED_TO_85)
    rates = 0.05 * 1.6 ** ((ages - 80) / 5) * np.where(ages == 85, 1.3, 1)
    assert from_mx(xr.DataArray(rates, {"age": ages})).open_ex == pytest.approx(1 / rates[-1])


def test_a_group_that_is_labelled_open_is_believed(tmp_path):
    table = curve(gompertz, ABRIDGED_TO_85).fdens.life_table().drop_attrs()
    deaths = table.dx.where(table.age < 85, 0.7 * table.dx)
    counts = 100 * xr.Dataset({"deaths": deaths, "exposure": table.Lx})
    counts = counts.expand_dims(year=range(2010, 2020)).round()
    labelled = counts.assign_coords(age=[*map(str, ABRIDGED_TO_85[:-1]), "85+"])
    labelled.to_dataframe().to_csv(tmp_path / "counts.csv")
    labelled.to_netcdf(tmp_path / "counts.nc")
    for name in ("counts.csv", "counts.nc"):
        read = regroup(xfdens.read_counts(tmp_path / name), 30).fdens.aggregate()
        for dx in (read.fdens.smooth(), from_counts(read.deaths, read.exposure)):
            assert (dx.open_ex > 1.3 * table.ex[-1].item()).all()
    assert (counts.fdens.smooth().open_ex < 1.15 * table.ex[-1].item()).all()
    # The label is that of 85+, and says nothing for the group before.
    assert abs(life_expectancy(read.sel(age=slice(80))) - table.ex.sel(age=30).item()).max() < 1


def test_californias_low_open_rate_is_not_taken_for_a_closed_one(shared):
    counts = xfdens.read_counts(shared / "downloads" / "wonder" / "california_counties.csv")
    state = counts.where(counts.deaths.notnull()).sum("state").drop_attrs()
    crude = (state.exposure / state.deaths).sel(age=85)
    np.testing.assert_allclose(from_counts(state.deaths, state.exposure).open_ex, crude, rtol=0.1)


@pytest.mark.parametrize("groups", [range(111), ABRIDGED_TO_100, range(0, 101, 10)])
@pytest.mark.parametrize("use", [life_expectancy, xfdens.annuity, xfdens.forecast])
def test_sliced_ages_are_refused_with_a_remedy_that_works(panel, groups, use):
    dx = regroup(panel, groups=groups)
    with pytest.raises(FdensError, match=r"regroup\(first_age=60, open_age=90\)"):
        use(dx.sel(age=slice(60, 90)), **({"basis": "period"} if use is xfdens.annuity else {}))
    found = life_expectancy(regroup(dx, first_age=60, open_age=90))
    np.testing.assert_allclose(found, life_expectancy(panel, 60), atol=0.12)


@pytest.mark.parametrize("last", [70, 80, 90, 95])
def test_a_real_slice_is_refused_however_it_is_held(countries, last):
    cut = countries.sel(year=slice(2010, None), age=slice(60, last))
    for dx in (cut, cut[0, 0, 0], cut / cut.sum("age"), cut.chunk(state=1)):
        with pytest.raises(FdensError, match="cut off"):
            life_expectancy(dx).compute()


@pytest.mark.parametrize(
    ("step", "first", "last"), [(10, 0, 80), (10, 60, 90), (5, 60, 95), (5, 80, 85), (20, 40, 80)]
)
def test_an_abridged_table_remembers_its_open_age(panel, tmp_path, step, first, last):
    regroup(panel[-1], groups=[*range(0, 101, step), 110]).to_netcdf(tmp_path / "dx.nc")
    dx = xr.load_dataarray(tmp_path / "dx.nc").drop_vars("open_ex", errors="ignore")
    cut = dx.sel(age=slice(first, last))
    for given in (cut, cut[0, 0], cut.chunk(state=1)):
        with pytest.raises(FdensError, match=f"cut off.*first_age={first}, open_age={last}"):
            life_expectancy(given).compute()
    assert len(cut.fdens.check()) == cut.sizes["state"] * cut.sizes["sex"]
    np.testing.assert_allclose(
        life_expectancy(dx.sel(age=slice(first, None))), life_expectancy(dx, first), atol=0.1
    )
    folded = summed(dx, range(0, last + 1, step)).assign_attrs(dx.attrs)
    assert life_expectancy(folded).notnull().all()


@pytest.mark.parametrize(
    ("step", "first", "last"),
    [(1, 65, 66), (1, 80, 83), (5, 60, 65), (5, 70, 80), (5, 60, 90), (10, 30, 50), (10, 40, 60)],
)
def test_few_or_wide_groups_show_a_cut_in_their_deaths(us, step, first, last):
    bare = summed(us, range(0, 111, step)).drop_attrs()
    with pytest.raises(FdensError, match="cut off"):
        life_expectancy(bare.sel(age=slice(first, last)))


@pytest.mark.parametrize(("step", "open_age"), [(10, 30), (10, 70), (5, 80), (5, 85), (5, 90)])
def test_the_tables_of_war_and_of_1900_are_not_taken_for_slices(shared, step, open_age):
    france = xfdens.read(shared / "life_tables" / "hmd" / "FRATNP.mltper_1x1.txt").squeeze()
    dx = summed(france, range(0, open_age + 1, step)).drop_attrs()[:, -3:]
    for years in (slice(None), slice(1914, 1916), *([year] for year in range(1900, 1950, 5))):
        assert dx.sel(year=years).fdens.check().empty


@pytest.mark.parametrize(
    ("groups", "last", "most"), [(ABRIDGED_TO_100, 90, 0.1), ([0, 1, *range(5, 106, 10)], 85, 0.4)]
)
def test_counts_remember_the_open_group_that_they_lost(counts, groups, last, most):
    whole = regroup(counts, groups=groups)
    cut = whole.sel(age=slice(last))
    assert abs(next_e0(cut) - next_e0(whole)).max(skipna=False) < most
    with pytest.warns(FdensWarning, match=f"Closed the table: age {last}"):
        from_counts(cut.deaths, cut.exposure)


def test_counts_that_regroup_folded_are_open_whatever_their_rate(hmd_counts):
    belarus = hmd_counts.sel(state="BLR", year=slice(1965, 1974))
    found = regroup(belarus, groups=ABRIDGED_TO_85).fdens.smooth().open_ex
    assert abs((found - life_expectancy(belarus, 85)).mean("year")).max() < 0.2


def test_the_labels_of_counts_in_memory_say_whether_the_last_group_is_open(hmd_counts):
    counts = hmd_counts.sel(state=["BLR", "LTU"], year=slice(1965, 1974))
    labels = [f"{age}-{age + 4}" for age in range(0, 95, 5)]
    open_at_85 = regroup(counts, groups=range(0, 86, 5))
    cut_at_94 = regroup(counts, groups=range(0, 101, 5)).sel(age=slice(90))
    for marked, texts in ((open_at_85, [*labels[:-2], "85+"]), (cut_at_94, labels)):
        found = marked.assign_coords(age=texts).fdens.smooth()
        xr.testing.assert_equal(found, marked.fdens.smooth())
    assert (
        abs(
            open_at_85.drop_attrs().fdens.smooth().open_ex - open_at_85.fdens.smooth().open_ex
        ).max()
        > 0.3
    )


def test_a_label_is_believed_of_deaths_by_cause_too(hmd_counts):
    counts = regroup(hmd_counts.sel(state="BLR", year=slice(1965, 1974)), groups=ABRIDGED_TO_85)
    shares = xr.DataArray([1, 0.2], {"cause": ["total", "cancer"]})
    by_cause = counts.assign(deaths=counts.deaths * shares)
    by_cause = by_cause.assign_coords(age=[*map(str, ABRIDGED_TO_85[:-1]), "85+"])
    for tables in (xfdens.smooth, lambda given: from_counts(given.deaths, given.exposure)):
        xr.testing.assert_allclose(tables(by_cause).open_ex, tables(counts).open_ex)


def test_counts_that_were_folded_by_hand_stay_open(counts):
    whole = regroup(counts, groups=ABRIDGED_TO_100)
    folded = regroup(whole, open_age=90)
    by_hand = folded.assign_coords(age=whole.age.sel(age=slice(90)))
    xr.testing.assert_allclose(by_hand.fdens.smooth(), folded.fdens.smooth())


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("open_age", [70, 80, 85, 90, 100])
def test_whole_tables_are_not_taken_for_slices(countries, step, open_age):
    dx = regroup(countries, 50, groups=range(50, open_age + 1, step))
    dx = 0.9 * dx.drop_vars("open_ex", errors="ignore").sel(year=[1960, 2018]).drop_attrs()
    for one in (dx, *dx.stack(curve=["year", "state", "sex"], create_index=False).T):
        assert one.fdens.life_table().ex.notnull().all()


def test_labels_that_leave_ages_out_are_refused():
    rates = xr.DataArray(
        [0.01, 0.02, 0.03, 0.2], coords={"age": ["60-64", "65-69", "70-74", "85+"]}
    )
    with pytest.raises(FdensError, match="gap between the group '70-74' and age 85"):
        from_mx(rates)
