"""Counts, rates and tables that lack their old ages."""

import numpy as np
import pytest
import xarray as xr
from laws import ABRIDGED_TO_85, curve, gompertz, grouped_rates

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
    cut = regroup(whole, groups=ABRIDGED_TO_100).sel(age=slice(last))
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


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("open_age", [70, 80, 85, 90, 100])
def test_whole_tables_are_not_taken_for_slices(countries, step, open_age):
    dx = regroup(countries, 50, groups=range(50, open_age + 1, step))
    dx = 0.9 * dx.drop_vars("open_ex", errors="ignore").sel(year=[1960, 2018])
    for one in (dx, *dx.stack(curve=["year", "state", "sex"], create_index=False).T):
        assert one.fdens.life_table().ex.notnull().all()


def test_labels_that_leave_ages_out_are_refused():
    rates = xr.DataArray(
        [0.01, 0.02, 0.03, 0.2], coords={"age": ["60-64", "65-69", "70-74", "85+"]}
    )
    with pytest.raises(FdensError, match="gap between the group '70-74' and age 85"):
        from_mx(rates)
