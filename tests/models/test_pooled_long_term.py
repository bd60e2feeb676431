import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xfdens
from xfdens._lifetable.kernels.hazards import to_hazards
from xfdens.datasets import simulated, simulated_counts
from xfdens.models import Pooled


def improvement(data, h=30, **options):
    """By year from the second, and then by closed age."""
    forecast = data.fdens.forecast(h=h, **{"shock_years": ()} | options)
    hazards = to_hazards(forecast.transpose(..., "year", "age").values)
    return 1 - hazards[..., 1:, :] / hazards[..., :-1, :]


def test_a_number_holds_to_85_and_falls_to_nothing_at_110(panel):
    found = improvement(panel, long_term_rate=0.02)[..., 18:, :]
    expected = 0.02 * np.minimum((110 - np.arange(found.shape[-1])) / 25, 1)
    np.testing.assert_allclose(found, np.broadcast_to(expected, found.shape), atol=1e-9)


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_a_mapping_is_interpolated_and_level_beyond_its_ends(panel, form):
    found = improvement(panel, long_term_rate=form({60: 0.01, 20: 0.03}))[..., -1, [5, 40, 65]]
    np.testing.assert_allclose(found, np.broadcast_to([0.03, 0.02, 0.01], found.shape))


def test_counts_reach_the_rate_too():
    found = improvement(simulated_counts(3, years=12), long_term_rate=0.03, years_to_long_term=5)
    np.testing.assert_allclose(found[..., 3:, 65], 0.03, atol=1e-5)


def test_the_pace_leaves_the_models_own_smoothly(panel):
    own, chosen = (np.log1p(-improvement(panel, long_term_rate=r)[..., 65]) for r in (None, 0.05))
    left = (chosen - np.log(0.95)) / (own - np.log(0.95))
    # The years 2, 5, 10 and 20 of 20.
    np.testing.assert_allclose(left[..., [0, 3, 8, 18]] - [0.972, 0.84375, 0.5, 0], 0, atol=1e-8)


def test_the_years_count_from_the_origin_when_it_is_excluded(panel):
    options = {"exclude_years": panel.year[-2:].values, "years_to_long_term": 6}
    off = abs(improvement(panel, long_term_rate=0.05, **options)[..., 65] - 0.05)
    assert off[..., 4:].max() < 1e-9 < 1e-4 < off[..., 3].min()


@pytest.mark.slow
def test_the_rate_moves_the_paths_and_does_not_spread_them():
    panel = simulated(states=3, years=24)

    def logs(**options):
        paths = panel.fdens.simulate(h=8, model="pooled", draws=100, **options).isel(year=-1)
        return np.log(to_hazards(paths.transpose("draw", ..., "age").values)[..., 65])

    plain, chosen = logs(), logs(long_term_rate=0.08, years_to_long_term=1)
    assert (chosen.mean(axis=0) < plain.mean(axis=0) - 0.3).all()
    np.testing.assert_allclose(chosen.std(axis=0), plain.std(axis=0), rtol=0.1)


def test_a_mapping_is_copied_and_can_be_hashed():
    rates = {90: 0.01, 60: 0.02}
    model = Pooled(long_term_rate=rates)
    rates[60] = 0.03
    assert {model} == {Pooled(long_term_rate={60: 0.02, 90: 0.01})}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"long_term_rate": 1.5}, "for 1.5%, give 0.015"),
        ({"long_term_rate": 0.5}, "for 0.5%, give 0.005"),
        ({"long_term_rate": {60: 0.01, 80: -1}}, "at age 80 is -1"),
        ({"long_term_rate": {60: np.nan}}, "at age 60 must be a number"),
        ({"long_term_rate": {"60-64": 0.01}}, "mapping from ages"),
        ({"long_term_rate": {}}, "mapping from ages"),
        ({"long_term_rate": "0.015"}, "such as 0.015"),
        ({"long_term_rate": [0.01, 0.02]}, "such as 0.015"),
        ({"long_term_rate": True}, "such as 0.015"),
        ({"years_to_long_term": 0}, "at least 1"),
        ({"years_to_long_term": 2045}, "above the limit"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(xfdens.FdensError, match=message):
        Pooled(**options)


def test_every_country_reaches_the_rate(countries):
    forecast = countries.fdens.forecast(h=40, model="pooled", long_term_rate=0.015)
    rates = xfdens.life_table(forecast)["mx"].sel(age=65)
    found = (1 - rates / rates.shift(year=1)).isel(year=slice(-15, None))
    xr.testing.assert_allclose(found, xr.full_like(found, 0.015), rtol=0, atol=5e-4)


def test_rates_may_be_a_labelled_array():
    rates = xr.DataArray([0.02, 0.01], coords={"age": [60, 90]})
    assert Pooled(long_term_rate=rates) == Pooled(long_term_rate={60: 0.02, 90: 0.01})


def test_years_without_a_rate_warn():
    with pytest.warns(xfdens.FdensWarning, match="no effect without a long_term_rate"):
        Pooled(years_to_long_term=5)


@pytest.mark.parametrize("shape", ["reversed", "lazy", "one"])
def test_the_diagnosis_of_counts_shows_the_trend_that_is_forecast(shape):
    counts = simulated_counts(1, years=15, people=50_000).isel(state=0, sex=[1, 0])
    counts = counts.assign_coords(year=counts.year - 1)
    counts = {"reversed": counts, "lazy": counts.chunk(), "one": counts.isel(sex=0)}[shape]
    # With a rate that is reached at once, the pace is known.
    found = counts.fdens.diagnose("pooled", long_term_rate=0.02, years_to_long_term=1)
    np.testing.assert_allclose(found.pace.sel(age=65), np.log(0.98))
    found = counts.fdens.diagnose("pooled").compute()
    np.testing.assert_allclose(found.fitted, counts.fdens.smooth())
    assert found.weight.sum() == pytest.approx(1)
    if shape != "one":
        in_order = counts.sortby("sex").fdens.diagnose("pooled").pace
        xr.testing.assert_allclose(found.pace.sortby("sex"), in_order.compute())
