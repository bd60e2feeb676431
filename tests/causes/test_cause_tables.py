"""Life tables, stresses and gaps by cause."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xfdens
from xfdens import FdensError


def test_a_life_table_splits_three_columns(tables):
    table, whole = tables.fdens.life_table(), tables.sum("cause").fdens.life_table()
    assert [name for name in table if "cause" in table[name].dims] == ["mx", "qx", "dx"]
    xr.testing.assert_allclose(table.sum("cause"), whole)
    xr.testing.assert_allclose(xfdens.from_qx(table.qx), tables)


@pytest.mark.parametrize(
    "call",
    [
        lambda dx: dx.fdens.life_expectancy(65),
        lambda dx: dx.fdens.annuity(65, term=10),
        lambda dx: dx.fdens.indicators(),
        lambda dx: dx.fdens.quantile(0.5),
        lambda dx: dx.fdens.improvement(),
    ],
)
def test_summaries_are_of_all_causes_together(tables, call):
    xr.testing.assert_allclose(call(tables), call(tables.sum("cause")))


@pytest.mark.parametrize(
    "call",
    [
        lambda dx, _: dx.fdens.regroup(first_age=40, open_age=75),
        lambda dx, _: dx.fdens.ungroup(),
        lambda dx, _: dx.fdens.close(radix=1),
        lambda dx, _: dx.fdens.scale_rates(0.8),
        lambda dx, people: dx.fdens.aggregate(people),
        lambda dx, people: dx.fdens.aggregate(
            people, by=dict(zip(dx.state.values, "bab", strict=False))
        ),
        lambda dx, people: dx.fdens.reconcile(dx.isel(state=0, drop=True), people),
    ],
)
def test_new_tables_keep_their_causes(by_cause, tables, call):
    found = call(tables, by_cause.exposure)
    assert found.dims[-2:] == ("cause", "age")
    xr.testing.assert_allclose(found.sum("cause"), call(tables.sum("cause"), by_cause.exposure))
    xr.testing.assert_allclose(call(tables.chunk(state=1), by_cause.exposure).compute(), found)


def test_sums_of_counts_and_of_tables_have_the_same_shares(by_cause, tables):
    deaths = by_cause.fdens.aggregate().deaths
    found = tables.fdens.aggregate(by_cause.exposure)
    np.testing.assert_allclose(found / found.sum("cause"), deaths / deaths.sum("cause"), atol=1e-3)
    folded = by_cause.fdens.regroup(open_age=75)
    assert "cause" not in folded.exposure.dims
    xr.testing.assert_equal(
        folded.sum("age"), by_cause.sum("age").assign(exposure=folded.exposure.sum("age"))
    )


def test_scaling_a_cause_leaves_the_others_their_rates(tables):
    before = tables.fdens.life_table().mx.drop_vars("open_ex")
    factor = xr.DataArray([0.8, 0, 1, 1], {"cause": ["cancer", "heart", "injury", "other"]})
    scaled = tables.fdens.scale_rates(factor[::-1])
    after = scaled.fdens.life_table().mx.drop_vars("open_ex")
    xr.testing.assert_allclose(
        after.drop_sel(age=85), (before * factor).drop_sel(age=85), rtol=1e-4
    )
    xr.testing.assert_allclose(tables.fdens.scale_rates({"cancer": 0.8, "heart": 0}), scaled)
    xr.testing.assert_allclose(tables.chunk(state=1).fdens.scale_rates(factor).compute(), scaled)
    assert (scaled.sel(cause="other").sum("age") > tables.sel(cause="other").sum("age")).all()
    scenarios = factor * xr.DataArray([1, 2], {"scenario": ["a", "b"]})
    xr.testing.assert_allclose(
        tables.fdens.scale_rates(scenarios).sel(scenario="a", drop=True), scaled
    )


@pytest.mark.parametrize(
    ("factor", "message"),
    [
        ({"canser": 0.8}, "Spell it"),
        ({"cancer": -1}, "zero or more"),
        ({"cancer": "half"}, "must be a number"),
        (dict.fromkeys(["cancer", "heart", "injury", "other"], 0), "nobody would die"),
    ],
)
def test_bad_factors_are_refused(tables, factor, message):
    with pytest.raises(FdensError, match=message):
        tables.fdens.scale_rates(factor)


def test_causes_are_needed_on_both_sides(tables):
    with pytest.raises(FdensError, match="not split by cause"):
        tables.sum("cause").fdens.scale_rates({"cancer": 0.8})
    with pytest.raises(FdensError, match="Only one"):
        tables.fdens.life_expectancy_gap(tables.sum("cause"))
    with pytest.raises(FdensError, match="has the cause 'a', 'cancer'"):
        tables.fdens.life_expectancy_gap(
            tables.assign_coords(cause=["a", *tables.cause.values[1:]])
        )


def test_the_gap_by_cause_sums_to_the_gap_by_age(tables):
    women, men = tables.sel(sex="female"), tables.sel(sex="male").isel(cause=[3, 1, 0, 2])
    gap = women.fdens.life_expectancy_gap(men, age=5)
    by_age = women.sum("cause").fdens.life_expectancy_gap(men.sum("cause"), age=5)
    assert gap.dims == women.dims
    xr.testing.assert_allclose(gap.sum("cause"), by_age)
    xr.testing.assert_allclose(
        men.fdens.life_expectancy_gap(women, age=5).sel(cause=gap.cause), -gap
    )
    xr.testing.assert_allclose(
        women.chunk(state=1).fdens.life_expectancy_gap(men, age=5).compute(), gap
    )
    assert abs(women.fdens.life_expectancy_gap(women)).max() < 1e-12


def test_changes_that_cancel_keep_their_own_parts(by_cause):
    rates = (by_cause.deaths / by_cause.exposure).isel(year=0, state=0, sex=0)
    moved = 0.2 * rates.sel(cause="cancer", drop=True)
    sign = xr.DataArray([-1, 1, 0, 0], {"cause": rates.cause})
    before = xfdens.from_mx(rates)
    gap = xfdens.from_mx(rates + sign * moved).fdens.life_expectancy_gap(before).sum("age")
    alone = xfdens.from_mx(rates + sign.clip(max=0) * moved).fdens.life_expectancy()
    gain = float(alone - before.fdens.life_expectancy())
    np.testing.assert_allclose(gap, [gain, -gain, 0, 0], rtol=0.05, atol=1e-9)


def test_the_gap_agrees_with_horiuchis_split(shared):
    given = pd.read_csv(shared / "reference" / "r_cause_gap.csv", index_col=["cause", "age"])
    given = given.to_xarray()
    first, second = xfdens.from_mx(given.mx1), xfdens.from_mx(given.mx2)
    gap = second.fdens.life_expectancy_gap(first)
    assert abs(gap.sum("age") - given.horiuchi.sum("age")).max() < 0.05
    whole = second.fdens.life_expectancy() - first.fdens.life_expectancy()
    assert gap.sum() == pytest.approx(whole)


def test_removing_neoplasms_gives_the_table_of_the_other_deaths(portugal_causes):
    deaths, exposure = portugal_causes.deaths, portugal_causes.exposure
    removed = xfdens.from_counts(deaths, exposure).fdens.scale_rates({"neoplasms": 0})
    others = xfdens.from_counts(deaths.drop_sel(cause="neoplasms").sum("cause"), exposure)
    assert abs(removed.fdens.life_expectancy() - others.fdens.life_expectancy()).max() < 0.35
