"""Quantiles, shares and indicators of any density."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from laws import ABRIDGED_TO_85
from scipy import stats

import xfdens
from xfdens import FdensError

SHARES = [0.05, 0.25, 0.5, 0.9]
LAWS = {
    "normal": (stats.norm(-1, 2), np.linspace(-13, 11, 241)),
    "lognormal": (stats.lognorm(0.6, scale=30), np.geomspace(0.5, 2000, 400)),
}


def declared(law, grid):
    months = pd.date_range("2020-01", periods=12, freq="MS")
    labels = {"month": months, "market": ["a", "b"], "x": grid}
    curves = xr.DataArray(np.tile(law.pdf(grid), (12, 2, 1)), labels)
    return xfdens.from_densities(curves, time="month", support="x")


@pytest.fixture
def prices():
    panel = declared(*LAWS["lognormal"])
    noise = np.random.default_rng(0).normal(0, 0.1, (12, 2, 1))
    return xfdens.close(panel.copy(data=panel.values * panel.x.values**noise))


@pytest.mark.parametrize("name", LAWS)
def test_summaries_are_those_of_the_law(name):
    law, grid = LAWS[name]
    curve = declared(law, grid)[0, 0]
    np.testing.assert_allclose(curve.fdens.quantile(SHARES), law.ppf(SHARES), rtol=2e-3)
    np.testing.assert_allclose(curve.fdens.cdf(), law.cdf(grid), atol=2e-4)
    assert curve.fdens.cdf([-1e9, 1e9]).values == pytest.approx([0, 1])
    expected = {"mean": law.mean(), "sd": law.std(), "median": law.median(), "mode": -1}
    expected["iqr"] = law.ppf(0.75) - law.ppf(0.25)
    if name == "lognormal":
        expected |= {"mode": 30 * np.exp(-0.36), "gini": 2 * stats.norm.cdf(0.6 / 2**0.5) - 1}
    found = {key: value.item() for key, value in curve.fdens.indicators().items()}
    assert found == pytest.approx(expected, rel=2e-3)


def test_quantiles_pass_over_empty_stretches():
    curves = xr.DataArray([[0, 0, 1, 0, 1, 0]], {"t": [0], "x": range(6)})
    curve = xfdens.from_densities(curves, time="t", support="x")[0]
    assert curve.fdens.quantile([0, 0.5, 0.75, 1]).values.tolist() == [1.5, 2.5, 4, 4.5]


@pytest.mark.parametrize("groups", [range(111), ABRIDGED_TO_85])
def test_a_life_tables_are_those_of_its_survivors(panel, groups):
    dx = panel.fdens.regroup(groups=groups)
    np.testing.assert_allclose(dx.fdens.cdf(), 1 - dx.fdens.life_table().lx / 1e5, atol=1e-12)
    np.testing.assert_allclose(dx.fdens.quantile(0.5), dx.fdens.indicators()["median"])
    ages = dx.fdens.quantile([0, 0.001, 0.5, 0.99, 1 - 1e-13, 1])
    assert abs(dx.fdens.cdf(ages) - ages["quantile"]).max() < 1e-12


def test_each_curve_may_have_a_value_of_its_own(prices):
    line = 0.6 * prices.fdens.quantile(0.5)
    poor = prices[2:].fdens.cdf(line[:, ::-1])
    assert poor.dims == ("month", "market")
    assert poor[0, 1] == pytest.approx(prices[2, 1].fdens.cdf(line[2, 1].item()).item())


CALLS = {
    "quantile": lambda panel: panel.fdens.quantile(0.5),
    "quantiles": lambda panel: panel.fdens.quantile(SHARES),
    "share": lambda panel: panel.fdens.cdf(40),
    "cdf": lambda panel: panel.fdens.cdf(),
    "relative share": lambda panel: panel.fdens.cdf(0.6 * panel.fdens.quantile(0.5)),
    "indicators": lambda panel: panel.fdens.indicators(),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize("is_mortality", [False, True])
def test_lazy_paths_give_the_same_and_survive_netcdf(
    prices, panel, is_mortality, call, no_compute, tmp_path
):
    given = panel[:12, :2] if is_mortality else prices
    paths = given.fdens.simulate(2, model="naive", draws=4)
    with no_compute():
        lazy = call(paths.chunk({given.dims[1]: 1}))
    lazy.to_netcdf(tmp_path / "found.nc")
    load = xr.load_dataset if isinstance(lazy, xr.Dataset) else xr.load_dataarray
    xr.testing.assert_identical(load(tmp_path / "found.nc"), lazy.compute())
    xr.testing.assert_allclose(lazy.compute(), call(paths.compute()))


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize("is_mortality", [False, True])
def test_a_missing_curve_gives_nan(prices, panel, is_mortality, call):
    tested = (panel if is_mortality else prices).fdens.backtest(2, models="naive").forecast
    found = call(tested).sel(horizon=2)
    found = found.to_dataarray() if isinstance(found, xr.Dataset) else found
    assert found.isel(origin=1).isnull().all()
    assert found.isel(origin=0).notnull().all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda panel: panel.fdens.quantile(90), "from 0 to 1"),
        (lambda panel: panel.fdens.quantile([]), "finite number"),
        (lambda panel: panel.fdens.quantile([0.5, 0.5]), "repeats"),
        (lambda panel: panel.fdens.cdf(np.nan), "finite number"),
        (lambda panel: panel.fdens.cdf("20"), "finite number"),
        (lambda panel: panel.fdens.cdf(panel.fdens.quantile(0.5)[1:]), "at lacks the month"),
        (lambda panel: panel.fdens.cdf().fdens.quantile(0.5), "holds 'cdf'"),
        (lambda panel: panel.assign_coords(is_heap=True).fdens.cdf(), "for each point"),
    ],
)
def test_bad_requests_are_refused(prices, call, message):
    with pytest.raises(FdensError, match=message):
        call(prices)


@pytest.mark.parametrize(
    "call",
    [
        *CALLS.values(),
        xfdens.life_table,
        xfdens.gini,
        xfdens.improvement,
        xfdens.ungroup,
        pickle.loads(pickle.dumps(xfdens.life_expectancy)),
        lambda panel: xfdens.scale_rates(panel=panel, factor=0.9),
        lambda panel: panel.fdens.annuity(90, term=3),
        lambda panel: panel.fdens.life_expectancy_gap(other=panel),
    ],
)
def test_counts_stand_for_their_smoothed_tables(call, no_compute):
    counts = xfdens.datasets.simulated_counts(3, years=6, people=2000)
    with no_compute():
        lazy = call(counts.chunk(state=2))
    xr.testing.assert_allclose(lazy.compute(), call(counts.fdens.smooth()))
