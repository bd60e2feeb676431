import numpy as np
import pytest
import xarray as xr
from laws import ABRIDGED_TO_85, curve, drawn_counts, gompertz, summed

from xfdens import (
    FdensError,
    FdensWarning,
    from_counts,
    life_expectancy,
    life_table,
    regroup,
    ungroup,
)


def test_groups_hold_their_ages_deaths(panel):
    found = regroup(panel, groups=ABRIDGED_TO_85)
    np.testing.assert_allclose(found, summed(panel, ABRIDGED_TO_85))
    xr.testing.assert_allclose(regroup(panel, 60, groups=ABRIDGED_TO_85), regroup(found, 60))


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([0, 1, 7.5], "7.5 is not among"),
        ([*range(0, 40, 5), *range(45, 90, 5)], "lost an age after 35"),
        ([60], "two groups"),
    ],
)
def test_faulty_groups_are_refused(panel, groups, message):
    with pytest.raises(FdensError, match=message):
        regroup(panel, groups=groups)


def test_counts_are_summed_lazily(no_compute):
    counts = drawn_counts(5000, areas=4).assign_attrs(source="made up")
    with no_compute():
        found = regroup(counts.chunk(state=2, age=30), 5, groups=ABRIDGED_TO_85)
    xr.testing.assert_allclose(found, summed(counts, ABRIDGED_TO_85).sel(age=slice(5, None)))
    assert found.source == "made up"


def test_a_sum_with_an_unknown_or_hidden_part_is_unknown():
    deaths = xr.DataArray([np.nan, 20, np.nan, 0, np.nan, 30, 10, 10], coords={"age": range(8)})
    hidden = deaths.age.isin([2, 4]).assign_attrs(below=5)
    counts = xr.Dataset({"deaths": deaths, "exposure": xr.full_like(deaths, 1e3)})
    with pytest.warns(FdensWarning, match="1 of the new groups"):
        found = regroup(counts.assign(suppressed=hidden), groups=[0, 2, 4, 6])
    np.testing.assert_array_equal(found.deaths, [np.nan, np.nan, np.nan, 20])
    assert found.suppressed.values.tolist() == [False, True, False, False]
    assert found.suppressed.below == 5
    assert (found.exposure == 2e3).all()


def test_real_countries_come_back_from_their_groups(countries):
    whole = countries.sel(year=slice(2010, 2018))
    abridged = regroup(whole, groups=ABRIDGED_TO_85)
    single = ungroup(abridged)
    errors = np.log(life_table(single).mx / life_table(whole).mx)
    for ages in (slice(40, 84), slice(85, 99)):
        assert np.sqrt((errors.sel(age=ages) ** 2).mean(skipna=False)) < 0.045
    back = regroup(single, groups=ABRIDGED_TO_85)
    np.testing.assert_allclose(back, abridged, rtol=1e-10)
    np.testing.assert_allclose(back.open_ex, abridged.open_ex, atol=1e-4)


@pytest.mark.parametrize("groups", [ABRIDGED_TO_85, range(0, 90, 5), range(60, 100, 10), [60, 85]])
@pytest.mark.parametrize("open_age", [80, 90, 110])
def test_a_smooth_law_comes_back_from_its_groups(groups, open_age):
    dx = regroup(curve(gompertz), groups[0])
    single = ungroup(regroup(dx, groups=groups), open_age=open_age)
    assert single.age.values.tolist() == list(range(groups[0], open_age + 1))
    assert ("open_ex" in single.coords) == (open_age < 100)
    assert abs(life_expectancy(single, 60) - life_expectancy(dx, 60)) < 0.05
    np.testing.assert_allclose(single.loc[60:79], dx.loc[60:79], rtol=0.05)


def test_infants_take_most_of_the_first_five_years(panel):
    single = ungroup(regroup(panel, groups=range(0, 90, 5)))
    assert (single.sel(age=0) > 2 * single.sel(age=slice(1, 4)).sum("age")).all()


def test_single_ages_stay_as_they_are(panel):
    xr.testing.assert_allclose(ungroup(panel), panel)


@pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")
def test_groups_without_deaths_stay_empty():
    counts = regroup(drawn_counts(200, areas=300), groups=ABRIDGED_TO_85)
    abridged = from_counts(counts.deaths, counts.exposure)
    single = ungroup(abridged)
    assert (single >= 0).all()
    np.testing.assert_allclose(summed(single, ABRIDGED_TO_85), abridged, rtol=1e-10)


def test_an_open_age_has_a_limit(panel):
    with pytest.raises(FdensError, match="limit of 130"):
        ungroup(panel, open_age=10**9)
