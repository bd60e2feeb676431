"""Arrays and frames that are already in memory."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up_files import assert_reads_as, counts, long, table

from xfdens import (
    FdensError,
    FdensWarning,
    from_counts,
    from_densities,
    from_frame,
    from_mx,
    from_qx,
)
from xfdens._lifetable.convert import raw_tables
from xfdens._lifetable.table import life_expectancy, life_table
from xfdens._panel.counts import checked_counts
from xfdens._panel.record import recorded

pytestmark = pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")

LABELS = ["year", "state", "sex", "age"]
AGES = np.arange(111)


@pytest.fixture
def data():
    return table().merge(counts()).set_index(LABELS).to_xarray().copy(deep=True)


@pytest.fixture
def logistic():
    return xr.DataArray(1 / (1 + np.exp(0.11 * (100 - AGES))), coords={"age": AGES})


@pytest.mark.filterwarnings("error")
def test_probabilities_rates_and_counts_agree(data):
    assert_reads_as(from_qx(data.qx))
    assert_reads_as(from_mx(data.mx), rtol=2e-3)
    shuffled = data.exposure.isel(state=[1, 0]).transpose("age", ...)
    xr.testing.assert_allclose(from_counts(data.deaths, shuffled), from_mx(data.mx))


def test_the_rates_of_a_life_table_give_it_back(data):
    deaths = from_qx(data.qx)
    xr.testing.assert_allclose(from_mx(life_table(deaths).mx), deaths, rtol=1e-9)


def test_infants_die_earlier_in_the_year_by_sex():
    mx = xr.DataArray([[0.1, 0.5]] * 2, coords={"sex": ["F", "Men"], "age": [0, 1]})
    expected = [100_000 * 0.1 / (1 + (1 - a0) * 0.1) for a0 in (0.31411, 0.29915)]
    np.testing.assert_allclose(from_mx(mx).sel(age=0), expected)


def test_lazy_in_lazy_out(data, no_compute):
    lazy = data.transpose("age", ...).chunk({"state": 1, "age": 40})
    with no_compute():
        results = [from_qx(lazy.qx), from_mx(lazy.mx), from_counts(data.deaths, lazy.exposure)]
    for result in results:
        assert result.chunks is not None
        assert_reads_as(result.transpose(*LABELS), rtol=2e-3)
    assert results[0].dims == lazy.qx.dims


@pytest.mark.parametrize("bad", [np.nan, 0, 6])
@pytest.mark.parametrize("ages", [slice(85, 86), slice(100, None), slice(80, None)])
def test_smoothing_recovers_a_logistic_law(logistic, bad, ages):
    broken = logistic.copy()
    broken[ages] = bad
    with pytest.warns(FdensWarning, match="Smoothed old ages .* in 1 curve") as caught:
        result = from_mx(broken)
    assert len(caught) == 1
    xr.testing.assert_allclose(result, from_mx(logistic), rtol=1e-6)


def test_missing_probabilities_at_old_ages_are_extrapolated(logistic):
    qx = logistic / (1 + logistic / 2)
    xr.testing.assert_allclose(from_qx(qx.where(qx.age < 95)), from_qx(qx), rtol=1e-6)


def test_smoothing_small_populations_is_unbiased(logistic):
    exposure = (life_table(from_mx(logistic)).Lx / 1500).expand_dims(county=2000)
    deaths = exposure.copy(data=np.random.default_rng(0).poisson(exposure * logistic))
    truth = life_expectancy(from_mx(logistic), age=80)
    for result in (from_counts(deaths, exposure), from_mx(deaths / exposure)):
        assert abs(life_expectancy(result, age=80).mean() - truth) < 0.15


def test_a_table_that_dies_out_early():
    qx = xr.DataArray([0.5, 1, np.nan, np.nan], coords={"age": [0, 1, 2, 3]})
    assert from_qx(qx).values.tolist() == [50_000, 50_000, 0, 0]


def test_an_unclosed_table_is_closed():
    qx = xr.DataArray([0.5, 0.5, 0.5], coords={"age": ["0", "1-4", "5-9"]})
    with pytest.warns(FdensWarning, match="Closed the table: age 5"):
        assert from_qx(qx).to_series().to_dict() == {0: 50_000, 1: 25_000, 5: 25_000}


@pytest.mark.parametrize("value, cause", [(np.nan, "missing"), (-1, "negative"), (2, "above 1")])
def test_faulty_values_are_located_even_when_lazy(data, value, cause):
    data.qx[1, 1, 0, 30] = value
    lazy = from_qx(data.qx.chunk({"state": 1}))
    message = f"age 30, for year=2002, state='South', sex='female', qx is {cause}"
    for job in (lambda: from_qx(data.qx), lazy.compute):
        with pytest.raises(FdensError, match=message):
            job()


def test_counts_must_line_up(data):
    for exposure, message in (
        (data.exposure.sel(year=[2001, 2002]), "year 2003"),
        (data.exposure.sum("sex"), "dims"),
        (data.exposure.to_numpy(), "must be an xarray.DataArray"),
    ):
        with pytest.raises(FdensError, match=message):
            from_counts(data.deaths, exposure)
    with pytest.raises(FdensError, match="state North, South"):
        from_counts(data.deaths.sel(state="North"), data.exposure.sel(state="South"))


def test_faulty_curves_can_be_skipped(data, no_compute):
    data.deaths[0, 1], data.deaths[2, 0, 1, 30] = np.nan, -1
    with pytest.warns(FdensWarning, match="Skipped 3 of 12 .*South female.*errors='fill'"):
        found = from_counts(data.deaths, data.exposure, errors="skip")
    xr.testing.assert_equal(found.isnull().all("age"), ~(data.deaths >= 0).all("age"))
    assert life_expectancy(found).count() == 9
    with no_compute():
        lazy = from_mx((data.deaths / data.exposure).chunk(state=1), errors="skip")
    xr.testing.assert_allclose(lazy, found)
    assert recorded(lazy).missing == recorded(found).missing == "unobserved"
    with pytest.raises(FdensError, match="qx is negative"):
        from_qx(-data.qx, errors="skip")


def test_years_that_are_empty_for_all_are_dropped(data):
    padded = data.reindex(year=range(2000, 2006))
    with pytest.warns(FdensWarning, match="2000, 2004, 2005"):
        found = from_counts(padded.deaths, padded.exposure)
    xr.testing.assert_identical(found, from_counts(data.deaths, data.exposure))


@pytest.mark.filterwarnings("error")
def test_raw_tables_keep_every_year_and_mark_holes(data):
    counts = data[["deaths", "exposure"]].reindex(year=range(2001, 2005))
    counts.deaths[0, 0, 0, 90] = np.nan
    is_whole = raw_tables(checked_counts(counts)).notnull().all("age")
    assert is_whole.sum(["state", "sex"]).values.tolist() == [3, 4, 4, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: from_qx(1 - data.qx), "would be 0.[0-9], which no population"),
        (lambda data: from_mx(data.mx / 1000), "which no population has had"),
        (lambda data: from_counts(data.deaths / 1000, data.exposure), "no population"),
        (lambda data: from_mx(data.mx.where(data.age != 40, 999)), "age 40.*such as 999"),
        (lambda data: from_mx(data.mx.where(data.age != 90, 999)), "age 90.*such as 999"),
        (lambda data: from_counts(data.deaths, data.exposure.where(data.age != 70, 1)), "age 70"),
    ],
)
def test_results_that_no_population_has_had_are_refused(data, call, message):
    with pytest.raises(FdensError, match=message):
        call(data)


def test_a_tiny_population_may_be_odd_by_chance():
    exposure = xr.DataArray(np.where(AGES == 0, 0.2, 2.0), coords={"age": AGES})
    deaths = 1.0 * (exposure.age == 0)
    for dx in (from_counts(deaths, exposure), from_mx(deaths / exposure)):
        assert life_expectancy(dx) < 1


FRAMES = {
    "long": long(),
    "indexed": long().set_index(LABELS),
    "series": long().set_index(LABELS).qx,
    "nullable": long().convert_dtypes(),
    "categories": long().astype({"state": "category", "age": "category"}),
    "dates": long().assign(year=lambda frame: pd.to_datetime(frame.year.astype(str), format="%Y")),
    "ages across": long().pivot(index=["year", "state", "sex"], columns="age", values="qx"),
    "two levels": long("mx", "qx").pivot(index=["state", "sex", "age"], columns="year"),
    "sexes across": long().pivot(index=["year", "state", "age"], columns="sex"),
}


@pytest.mark.parametrize("name", FRAMES)
def test_frames(name):
    frame = FRAMES[name].copy()
    assert_reads_as(from_frame(frame))
    assert frame.equals(FRAMES[name])


def test_a_bare_matrix():
    women = {"states": ["North"], "sexes": ["female"]}
    matrix = long(**women).pivot(index="age", columns="year", values="qx").rename_axis(None)
    assert_reads_as(from_frame(matrix, measure="qx", state="North", sex="female"), **women)


def test_faulty_frames():
    for frame, message in (
        (long().replace("North", np.nan), "row 0: the state is empty.*keep_default_na"),
        (
            long().convert_dtypes().assign(state=lambda f: f.state.mask(f.index == 0)),
            "state is empty",
        ),
        (long().drop(columns="age"), "no header with an age column"),
        (long()[:0], "empty"),
        ({"age": [0]}, "not dict"),
    ):
        with pytest.raises(FdensError, match=message):
            from_frame(frame)


def test_probabilities_given_as_rates_are_refused(panel):
    with pytest.raises(FdensError, match=r"named 'qx'.*from_qx"):
        from_mx(life_table(panel).qx)


def test_other_densities_are_not_rates(panel):
    other = from_densities(panel, time="year", support="age")
    with pytest.raises(FdensError, match="from_mx needs a life table"):
        from_mx(other)
