import numpy as np
import pytest
import xarray as xr
from laws import LEVEL, SLOPE, constant, curve, gompertz
from scipy.integrate import quad

from xfdens import FdensError, gini, indicators, life_expectancy
from xfdens._lifetable.regroup import regroup
from xfdens.datasets import simulated


def integral(function):
    return quad(function, 0, 135)[0]


def grouping_error(width):
    """Grouping moves the mode by `SLOPE * width**2 / 6` to first order, and the others by less."""
    return SLOPE * width**2 / 5


def gompertz_age_outlived_by(share):
    return np.log1p(-SLOPE / LEVEL * np.log(share)) / SLOPE


@pytest.mark.parametrize("open_age", [85, 110])
@pytest.mark.parametrize("hazard", [0.005, 0.02, 0.05])
def test_a_constant_hazard(open_age, hazard):
    found = indicators(curve(constant(hazard), range(20, open_age + 1)))
    expected = {
        "mean": 20 + 1 / hazard,
        "median": 20 + np.log(2) / hazard,
        "mode": 20,
        "sd": 1 / hazard,
        "iqr": np.log(3) / hazard,
        "gini": 0.5,
        "drewnowski": 0.5,
        "e_dagger": 1 / hazard,
    }
    assert {name: found[name].item() for name in found} == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("ages", [range(111), range(101), [0, 1, *range(5, 111, 5)]])
def test_a_gompertz_hazard(ages):
    years = grouping_error(ages[-1] - ages[-2])
    found, mean = indicators(curve(gompertz, ages)), integral(gompertz)
    expected = {
        "mean": mean,
        "median": gompertz_age_outlived_by(0.5),
        "mode": np.log(SLOPE / LEVEL) / SLOPE,
        "sd": np.sqrt(integral(lambda x: 2 * x * gompertz(x)) - mean**2),
        "iqr": gompertz_age_outlived_by(0.25) - gompertz_age_outlived_by(0.75),
        "e_dagger": integral(lambda x: -gompertz(x) * np.log(gompertz(x))),
    }
    assert {name: found[name].item() for name in expected} == pytest.approx(expected, abs=years)
    inequality = 1 - integral(lambda x: gompertz(x) ** 2) / mean
    assert found.gini == pytest.approx(inequality, abs=years / mean)


def test_deaths_at_one_age_have_no_spread():
    found = indicators(curve(lambda age: 1.0 * (age <= 80)))
    assert [found[name] for name in ("mean", "median", "mode")] == pytest.approx([80.5] * 3)
    assert [found.sd, found.gini] == pytest.approx([0, 0])


def test_the_mode_ignores_infants_and_may_lie_in_the_open_group():
    dx = curve(lambda age: gompertz(age) * np.where(age > 0, 0.8, 1))
    mode = np.log(SLOPE / LEVEL) / SLOPE
    assert indicators(dx)["mode"] == pytest.approx(mode, abs=grouping_error(1))
    assert indicators(regroup(dx, open_age=80))["mode"] == pytest.approx(mode, abs=0.5)


def test_indicators_agree_with_the_single_functions():
    panel = simulated(states=12)
    found = indicators(panel)
    xr.testing.assert_allclose(found["mean"], life_expectancy(panel).drop_vars("age"))
    xr.testing.assert_allclose(found.gini, gini(panel))


def test_the_gini_of_counts_is_the_authors(us, shared):
    expected = xr.load_dataset(shared / "reference" / "r_steps.nc").gini_counts
    xr.testing.assert_allclose(gini(us, "counts"), expected, rtol=0, atol=1e-9)


def test_the_two_ginis_move_apart_in_the_us(us):
    for kind, sign in (("lifetable", -1), ("counts", 1)):
        change = gini(us.sel(year=[1959, 2019]), kind).mean("state").diff("year")
        assert (np.sign(change) == sign).all()


def test_an_unknown_kind_is_refused(panel):
    with pytest.raises(FdensError, match="'lifetable', 'counts'"):
        gini(panel, "lorenz")
