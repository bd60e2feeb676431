"""A `cause` splits the deaths of a population, and is never taken for one."""

import json

import numpy as np
import pytest
import xarray as xr
from made_up_causes import with_total

import xfdens
from xfdens import FdensError
from xfdens._panel.counts import all_causes, checked_counts


def version(array):
    return json.loads(array.attrs["fdens"])["version"]


def test_raw_tables_split_the_table_of_all_deaths(by_cause, tables):
    deaths, exposure = by_cause.deaths, by_cause.exposure
    whole = xfdens.from_counts(deaths.sum("cause"), exposure)
    assert tables.dims == deaths.dims
    xr.testing.assert_allclose(tables.sum("cause"), whole)
    np.testing.assert_allclose(tables / tables.sum("cause"), deaths / deaths.sum("cause"))
    rates = deaths / exposure
    xr.testing.assert_allclose(
        xfdens.from_mx(rates).fdens.life_table().mx.drop_vars("open_ex"), rates
    )
    assert (version(tables), version(whole), version(tables.fdens.life_expectancy())) == (3, 1, 1)


def test_lazy_tables_are_the_same(by_cause, tables, no_compute):
    lazy = by_cause.chunk(state=1, cause=2)
    with no_compute():
        found = xfdens.from_counts(with_total(lazy.deaths), lazy.exposure)
        checked = checked_counts(lazy)
    xr.testing.assert_allclose(found.compute().transpose(*tables.dims), tables)
    xr.testing.assert_equal(checked.compute(), by_cause)


@pytest.mark.parametrize("label", ["Total", "All causes", "all_causes", "All causes (A00-Y89)"])
def test_what_a_total_leaves_becomes_other(by_cause, tables, label):
    deaths = with_total(by_cause.deaths, label).drop_sel(cause="other").transpose(*tables.dims)
    xr.testing.assert_allclose(xfdens.from_counts(deaths, by_cause.exposure), tables)
    counts = xr.Dataset({"deaths": deaths, "exposure": by_cause.exposure})
    xr.testing.assert_equal(checked_counts(counts), by_cause)


def test_an_exposure_that_a_long_table_repeats_is_taken_once(by_cause):
    (repeated,) = xr.broadcast(by_cause)
    xr.testing.assert_equal(checked_counts(repeated).transpose(*by_cause.deaths.dims), by_cause)
    with pytest.raises(FdensError, match="differs between causes"):
        checked_counts(repeated.assign(exposure=repeated.exposure + repeated.deaths))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.sel(cause=["cancer", "heart"]), "leave some out.*labelled 'total'"),
        (lambda d: d.sel(cause=["other"]), "leave some out"),
        (lambda d: d.sel(cause="cancer"), "one cause, 'cancer'"),
        (lambda d: d.isel(cause=[2, 2]).assign_coords(cause=["a", "b"]), "fewer than any"),
        (lambda d: with_total(d, "Summe"), "sum of all the others"),
        (lambda d: with_total(with_total(d), "total"), "more than one total"),
        (lambda d: (t := with_total(d)).where(t.cause != "heart", t * 3), "more than their total"),
        (lambda d: d.where((d.cause != "injury") | (d.age != 80), -1), "[Nn]egative"),
    ],
)
def test_causes_that_are_not_all_deaths_are_refused(by_cause, change, message):
    deaths = change(by_cause.deaths)
    with pytest.raises(FdensError, match=message):
        xfdens.from_counts(deaths, by_cause.exposure)
    with pytest.raises(FdensError, match=message):
        checked_counts(xr.Dataset({"deaths": deaths, "exposure": by_cause.exposure}))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda dx: dx.drop_sel(cause="injury"), "some causes or ages are left out"),
        (lambda dx: dx.sel(cause="heart"), "one cause"),
        (lambda dx: 1e5 * dx / dx.sum("age"), "rename the dim"),
    ],
)
def test_densities_that_are_not_all_deaths_are_refused(tables, change, message):
    with pytest.raises(FdensError, match=message):
        change(tables).fdens.life_expectancy()


@pytest.mark.parametrize(
    "call",
    [
        lambda dx: dx.fdens.clr(),
        lambda dx: dx.fdens.anova(),
        lambda dx: dx.fdens.fpca(),
        lambda dx: dx.fdens.life_table("cohort"),
        lambda dx: xfdens.models.Naive().forecast(dx, 2),
    ],
)
def test_methods_that_do_not_work_by_cause_say_so(tables, call):
    with pytest.raises(FdensError, match=r"\.sum\('cause'\)"):
        call(tables)


def hidden(deaths, exposure):
    is_hidden = (deaths > 0) & (deaths < 10)
    return xr.Dataset(
        {"deaths": deaths.where(~is_hidden), "exposure": exposure, "suppressed": is_hidden}
    )


def test_a_total_outlives_its_suppressed_causes(by_cause):
    deaths = (by_cause.deaths / 50).round()
    given = hidden(with_total(deaths).drop_sel(cause="other"), by_cause.exposure / 50)
    counts = checked_counts(given)
    assert counts.deaths.where(counts.suppressed).isnull().all()
    assert counts.deaths.sel(cause="other").where(counts.suppressed.any("cause")).isnull().all()
    expected = hidden(deaths.sum("cause"), given.exposure)
    assert expected.suppressed.any()
    xr.testing.assert_equal(all_causes(counts), expected)
    xr.testing.assert_equal(all_causes(given.chunk(state=1)).compute(), expected)


def test_with_no_total_suppressed_causes_are_estimated_from_no_later_year(by_cause):
    deaths = by_cause.deaths.copy(data=np.random.default_rng(0).poisson(by_cause.deaths / 200))
    counts = hidden(deaths, by_cause.exposure / 200)
    found = all_causes(counts).deaths
    young = (found.age < 50) & found.notnull()
    assert abs(found.where(young).sum() / deaths.where(young).sum() - 1) < 0.1
    xr.testing.assert_allclose(all_causes(counts.isel(year=slice(8))).deaths, found[:8])


def test_a_cause_with_a_fixed_half_of_deaths_is_no_total(by_cause):
    shares = xr.DataArray([0.5, 0.3, 0.2], {"cause": ["a", "b", "c"]})
    dx = xfdens.from_counts(by_cause.deaths.sum("cause") * shares, by_cause.exposure)
    np.testing.assert_allclose(dx.sum("age").mean(["year", "state", "sex"]), 1e5 * shares)
