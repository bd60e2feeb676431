"""Areas that lean on their neighbours and on covariates."""

import json

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import xfdens
from xfdens import FdensError, FdensWarning
from xfdens._smoothing.kernels import levels
from xfdens.models import Pooled

SIDE = 8
NAMES = [f"Area {i:02}" for i in range(SIDE**2)]
ROW, COLUMN = np.divmod(np.arange(SIDE**2), SIDE)
POVERTY = pd.Series(np.random.default_rng(0).normal(size=SIDE**2), NAMES, name="poverty")
SLOPE = 0.08 * (ROW + COLUMN - SIDE + 1)
SHAPES = geopandas.GeoDataFrame(
    {"name": NAMES}, geometry=shapely.box(COLUMN, ROW, COLUMN + 1, ROW + 1)
)


def town(level):
    """Counts of small areas whose log rates differ by these levels."""
    nation = xfdens.datasets.simulated_counts(1, years=6, people=1e9).squeeze("state", drop=True)
    nation = nation.fdens.regroup(groups=[0, 25, 45, 55, 65, 75, 85])
    level = xr.DataArray(np.asarray(level), {"state": NAMES})
    expected, exposure = xr.broadcast(nation.deaths * np.exp(level), nation.exposure)
    deaths = expected.copy(data=np.random.default_rng(1).poisson(3e-7 * expected))
    return xr.Dataset({"deaths": deaths, "exposure": 3e-7 * exposure})


def error(tables, level):
    """In the log of each area's expected deaths. All areas have the same people."""
    expected = town(level).fdens.actual_to_expected(tables).expected
    logs = np.log(expected.sum(["year", "sex"]))
    return np.std(logs.values - np.asarray(level))


@pytest.fixture(scope="module")
def counts():
    return town(SLOPE + 0.1 * POVERTY)


@pytest.fixture(scope="module")
def options():
    return {"neighbours": SHAPES, "covariates": POVERTY.to_frame()}


@pytest.mark.slow
def test_a_true_map_helps_and_a_shuffled_one_does_no_harm():
    counts = town(SLOPE)
    shuffled = SHAPES.assign(name=np.random.default_rng(0).permutation(NAMES))
    alone, true, wrong = (
        error(counts.fdens.smooth(neighbours=shapes), SLOPE) for shapes in (None, SHAPES, shuffled)
    )
    assert true < 0.75 * alone
    assert wrong < 1.03 * alone


@pytest.mark.slow
def test_a_true_covariate_helps_and_its_effect_is_recorded():
    level = 0.2 * POVERTY
    counts, table = town(level), POVERTY.to_frame().assign(noise=POVERTY.values[::-1])
    tables = counts.fdens.smooth(covariates=table)
    assert error(tables, level) < 0.6 * error(counts.fdens.smooth(), level)
    record = json.loads(tables.attrs["fdens"])
    effect, doubt = record["covariate_effect"], record["covariate_error"]
    assert abs(effect["poverty"] - level.std()) < 2.5 * doubt["poverty"] < 0.1
    assert abs(effect["noise"]) < 2.5 * doubt["noise"]
    found = counts.fdens.diagnose(covariates=table, shock_years=())
    assert found.covariate_effect.to_series().to_dict() == pytest.approx(effect, abs=1e-4)
    forecast = counts.fdens.forecast(h=1, covariates=table, shock_years=())
    assert json.loads(forecast.attrs["fdens"])["covariate_effect"] == effect


def test_the_sparse_fit_is_that_of_dense_algebra():
    rng, pairs = np.random.default_rng(0), np.array([[0, 1, 2, 4], [1, 2, 3, 5]])
    seen, noise, variance = rng.normal(0, 0.2, 7), rng.uniform(0.001, 0.02, 7), 0.03
    told = np.array([seen / (noise + variance), 1 / (noise + variance), np.ones(7)])[..., None]
    field = levels.field_root(pairs, 7)
    found = levels.fit_levels(levels.Told(*told), variance, np.zeros((7, 0)), field)
    shared = found.own * found.share / (1 - found.share)
    prior = 0.3**2 + shared * np.linalg.inv((field.T @ field).toarray())
    gain = prior @ np.linalg.inv(prior + np.diag(noise + found.own))
    assert_allclose(found.prior, gain @ seen)
    centring = np.eye(7) - 1 / 7
    errors = levels.prior_errors(found, 0, range(3000))
    expected = centring @ (prior - gain @ prior) @ centring
    assert_allclose(np.cov(errors), expected, atol=0.07 * expected.max())


@pytest.mark.slow
def test_order_chunks_and_the_form_of_the_options_change_nothing(counts, options, no_compute):
    eager = counts.fdens.smooth(3, **options).compute()
    near = (abs(ROW - ROW[:, None]) <= 1) & (abs(COLUMN - COLUMN[:, None]) <= 1)
    mapping = {
        name: [*np.array(NAMES)[own], "Abroad"] for name, own in zip(NAMES, near, strict=True)
    }
    covariates = POVERTY.rename_axis("county").to_xarray().to_dataset()
    with no_compute():
        backwards = counts.isel(state=slice(None, None, -1)).chunk(state=20)
        lazy = backwards.fdens.smooth(3, neighbours=mapping, covariates=covariates)
    assert_allclose(lazy.sel(state=NAMES), eager, rtol=1e-7)


@pytest.mark.slow
def test_paths_and_their_history_lean_too(counts, options):
    given = {"h": 2, "include_history": True, "shock_years": ()}
    plain, leaning = (counts.fdens.simulate(draws=40, **given, **own) for own in ({}, options))
    history = counts.fdens.smooth(**options)
    assert_allclose(leaning.isel(draw=0).sel(year=history.year), history)
    plain, leaning = (
        p.sel(year=2021).fdens.life_expectancy().std("draw") for p in (plain, leaning)
    )
    assert leaning.mean() < 0.9 * plain.mean()


@pytest.mark.slow
def test_a_backtest_sees_no_later_counts_or_covariates(counts):
    by_year = xr.DataArray(POVERTY.rename_axis("state")).expand_dims(year=counts.year.values)
    later = counts.year > 2019

    def forecasts(data, covariate):
        models = {"plain": "pooled", "places": Pooled(neighbours=SHAPES, covariates=covariate)}
        return data.fdens.backtest(h=1, models=models, origins=[2019], shock_years=()).forecast

    first = forecasts(counts, by_year)
    changed = counts.assign(deaths=counts.deaths + later)
    assert_allclose(forecasts(changed, by_year.where(~later, -9 * by_year)), first)
    alone = counts.sel(year=~later).fdens.forecast(h=1)
    assert_allclose(first.sel(model="plain").squeeze(), alone.squeeze().transpose(*first.dims[3:]))
    assert not np.allclose(*first, rtol=0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")
def test_tables_groups_and_skipped_areas_lean_too(counts, options):
    races = xr.concat([counts, counts], pd.Index(["a", "b"], name="race"))
    tables = races.where(races.state != NAMES[3]).fdens.smooth(errors="skip", **options)
    assert tables.isnull().any(["race", "year", "sex", "age"]).sum() == 1
    dx = xfdens.datasets.simulated(SIDE**2, years=8).assign_coords(state=NAMES)
    plain, leaning = (
        dx.fdens.forecast(h=2, **own).fdens.life_expectancy() for own in ({}, options)
    )
    assert 0 < abs(plain - leaning).mean() < 0.2


def test_bad_places_are_refused(counts):
    table = POVERTY.to_frame()
    for given, message in [
        ({"neighbours": SHAPES[1:]}, "no row for Area 00 in the shapes"),
        ({"neighbours": pd.concat([SHAPES, SHAPES[:1]])}, "several rows for Area 00"),
        ({"neighbours": {name: [] for name in NAMES[1:]}}, "an island has an empty list"),
        ({"neighbours": [NAMES]}, "or a mapping"),
        ({"covariates": table[1:]}, "no row for Area 00 in the covariates"),
        ({"covariates": pd.concat([table, table[:1]])}, "several rows for Area 00"),
        ({"covariates": table.where(table < table.max())}, "poverty has no number for Area"),
        ({"covariates": table.assign(flat=1.0)}, "flat is the same for all"),
        ({"covariates": table.assign(poverty="high")}, "no column of numbers"),
        ({"covariates": table.reset_index(drop=True)}, "None of the columns"),
        ({"covariates": counts}, "Pick the variables"),
    ]:
        with pytest.raises(FdensError, match=message):
            counts.fdens.smooth(**given)
    with pytest.raises(FdensError, match="no dim of areas"):
        counts.isel(state=0).fdens.smooth(neighbours=SHAPES)
    with pytest.raises(FdensError, match="two or more areas"):
        counts.isel(state=[0]).fdens.smooth(neighbours=SHAPES)


def test_labels_in_a_table_are_no_covariates(counts):
    table = POVERTY.reset_index().assign(fips=range(100, 164), region=["north", "south"] * 32)
    with pytest.warns(FdensWarning, match="not numbers: region"):
        record = json.loads(counts.fdens.smooth(covariates=table).attrs["fdens"])
    assert list(record["covariate_effect"]) == ["poverty"]


def test_portugals_municipalities_gain_from_their_map(shared):
    shapes = geopandas.read_file(shared / "shapes" / "portugal_municipalities.geojson")
    whole = xr.load_dataset(shared / "data" / "portugal_municipalities.nc").fillna(0)
    whole = whole.sel(year=slice(2015, 2019), state=whole.code.isin(shapes.code))
    kept = np.random.default_rng(0).binomial(whole.deaths.astype(int), 0.05)
    few = (0.05 * whole).assign(deaths=whole.deaths.copy(data=kept))

    def level_error(**options):
        found = (whole - few).fdens.actual_to_expected(few.fdens.smooth(**options))
        found = found.sum(["year", "sex"])
        return np.sqrt(np.log(found.actual / found.expected).var() - (1 / found.actual).mean())

    assert level_error(neighbours=shapes) < 0.96 * level_error()
