import numpy as np
import pytest
import xarray as xr

from xfdens import FdensError


def history(*curves):
    values = np.array(curves, dtype=float)
    coords = {"year": 2000 + np.arange(len(curves)), "age": np.arange(values.shape[1])}
    return xr.DataArray(values, coords)


def test_clr_is_the_log_less_its_mean():
    ratios = history([1, 10, 100]).fdens.clr()
    np.testing.assert_allclose(ratios, [[-np.log(10), 0, np.log(10)]], atol=1e-14)


def test_a_zero_takes_half_the_least_value_at_its_age():
    filled = history([0, 40, 60], [8, 32, 60], [4, 36, 60]).fdens.clr().fdens.inverse_clr(radix=102)
    np.testing.assert_allclose(filled[0], [2, 40, 60])


def test_an_age_that_is_always_zero_takes_half_its_curves_least_value():
    filled = history([0, 40, 60], [0, 10, 90]).fdens.clr().fdens.inverse_clr()
    np.testing.assert_allclose(filled[:, 0] / filled[:, 1], 0.5)


def test_a_pseudo_count_is_added_at_radix_100000():
    filled = history([0, 0.25, 0.75]).fdens.clr(zeros=10).fdens.inverse_clr(radix=100_030)
    np.testing.assert_allclose(filled[0], [10, 25_010, 75_010])


def test_refused_zeros_are_located():
    with pytest.raises(FdensError, match="zero at age 1, for year=2001"):
        history([1, 1, 2], [2, 0, 2]).fdens.clr(zeros="raise")


def test_curve_by_curve_steps_need_only_age(panel):
    curve = panel.isel(year=3, state=1, sex=0) + 1
    xr.testing.assert_allclose(curve.fdens.clr().fdens.inverse_clr(), curve.fdens.close())


def test_inverse_clr_survives_large_values():
    ratios = xr.DataArray([-2000.0, 1000, 1000], {"age": [0, 1, 2]})
    np.testing.assert_array_equal(ratios.fdens.inverse_clr(radix=2), [0, 1, 1])


def test_values_are_checked_against_the_recorded_kind(panel):
    ratios = panel.fdens.clr()
    with pytest.raises(FdensError, match="not a clr"):
        np.exp(ratios).assign_attrs(ratios.attrs).fdens.anova()
    with pytest.raises(FdensError, match="not a clr"):
        panel.fdens.inverse_clr()
    with pytest.raises(FdensError, match="inverse_clr"):
        ratios.fdens.clr()
    with pytest.raises(FdensError, match="inverse_clr"):
        ratios.drop_attrs().fdens.forecast()


def test_close_rescales_curves_whose_totals_differ():
    closed = history([1, 3], [10, 10]).fdens.close(radix=8)
    np.testing.assert_allclose(closed, [[2, 6], [4, 4]])


def test_close_returns_new_values():
    given = history([25_000, 75_000])
    given.fdens.close()[:] = 0
    assert given.sum() == 100_000


def test_regroup_folds_the_top_and_conditions_on_the_first_age():
    regrouped = history([50, 10, 20, 15, 5]).fdens.regroup(first_age=1, open_age=3)
    assert regrouped.age.values.tolist() == [1, 2, 3]
    np.testing.assert_allclose(regrouped, [[20_000, 40_000, 40_000]])


@pytest.mark.parametrize(
    ("options", "message"),
    [({"open_age": 200}, "open_age=200"), ({"first_age": 90, "open_age": 80}, "must be below")],
)
def test_regroup_refuses_ages_it_cannot_use(panel, options, message):
    with pytest.raises(FdensError, match=message):
        panel.fdens.regroup(**options)
