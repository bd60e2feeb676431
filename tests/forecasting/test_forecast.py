from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr

from xfdens import FdensError, FdensWarning
from xfdens._lifetable.kernels.hazards import to_hazards
from xfdens.models import FunctionalAnova, Naive


@dataclass
class Spy:
    """A user's model that repeats the last year, and keeps what it was given."""

    change: object = None

    def forecast(self, panel, h):
        self.panel, self.h = panel, h
        curves = panel.isel(year=[-1] * h)
        return self.change(curves) if self.change else curves


def test_the_chain_on_real_data(us, shared, tmp_path, no_compute):
    with xr.open_dataarray(shared / "data" / "us_states.nc", chunks={"state": 13}) as dx:
        with no_compute():
            fit = dx.sel(year=slice(None, 2010)).fdens.clr().fdens.anova(method="median")
            forecast = fit.fdens.forecast(h=10)
            errors = forecast.fdens.kld(dx)
        assert forecast.chunksizes["state"] == (13, 13, 13, 12)
        forecast.to_netcdf(tmp_path / "forecast.nc")
        errors = errors.compute()
    in_memory = us.sel(year=slice(None, 2010)).fdens.forecast(model="fmp")
    xr.testing.assert_allclose(xr.load_dataarray(tmp_path / "forecast.nc"), in_memory)
    xr.testing.assert_allclose(errors, in_memory.fdens.kld(us))


def test_labels_of_a_forecast(panel):
    panel = panel.transpose("age", "sex", "year", "state").assign_coords(
        region=("state", list("NNSSW")), leap=("year", panel.year.values % 4 == 0)
    )
    forecast = panel.fdens.forecast(h=3)
    assert forecast.dims == panel.dims
    assert forecast.year.values.tolist() == [2021, 2022, 2023]
    assert forecast.horizon.dims == ("year",)
    assert forecast.horizon.values.tolist() == [1, 2, 3]
    assert forecast.region.values.tolist() == list("NNSSW")
    assert "made-up" in forecast.attrs["source"]
    assert panel.fdens.forecast(h=3, include_history=True).sizes["year"] == 33


@pytest.mark.parametrize(("method", "name"), [("mean", "fm"), ("median", "fmp")])
def test_every_route_gives_the_same_bits(panel, method, name):
    direct = panel.fdens.forecast(model=name, components=2, shock_years=())
    ratios = panel.fdens.clr()
    xr.testing.assert_equal(ratios.fdens.forecast(model=name, components=2), direct)
    xr.testing.assert_equal(ratios.fdens.anova(method=method).fdens.forecast(components=2), direct)
    instance = FunctionalAnova(method=method, components=2)
    xr.testing.assert_equal(panel.fdens.forecast(model=instance, shock_years=()), direct)


@pytest.mark.parametrize("center", ["mean", "median", "none"])
def test_the_forecast_follows_its_equation(panel, center):
    fit = panel.fdens.anova(method="median")
    parts = fit.fdens.fpca(components=2, center=center).isel(component=[0, 1])
    first, last = (parts.score.isel(year=i, drop=True) for i in (0, -1))
    centre = 0 if center == "none" else getattr(fit.residual, center)("year")
    moved = xr.dot(parts.basis, last + 4 * (last - first) / 29, dim="component")
    expected = np.exp(fit.grand + fit.state_effect + fit.sex_effect + centre + moved).drop_attrs()
    forecast = fit.fdens.forecast(h=4, components=2, center=center, engine="drift")
    np.testing.assert_allclose(forecast[-1], expected.fdens.close().transpose(*panel.dims[1:]))


def test_centring_on_the_mean_makes_both_decompositions_agree(panel):
    options = {"center": "mean", "engine": "drift"}
    by_medians = panel.fdens.forecast(model="fmp", **options)
    xr.testing.assert_allclose(by_medians, panel.fdens.forecast(model="fm", **options))


@pytest.mark.parametrize("engine", ["pmdarima", "ets", "drift"])
def test_other_engines_forecast_near_the_default(panel, engine):
    one = panel.isel(state=0)
    default, other = one.fdens.forecast(h=3), one.fdens.forecast(h=3, engine=engine)
    assert (
        other.fdens.kld(default).max()
        < default.fdens.kld(one[0].drop_vars("year").expand_dims(year=[2021])).min() / 5
    )


@pytest.mark.parametrize(
    ("step", "options", "message"),
    [
        ("anova", {"method": "median"}, "already fitted"),
        ("anova", {"model": "lee_carter"}, "already fitted"),
        ("anova", {"zeros": 1}, "too late"),
        ("anova", {"exclude_years": [2020]}, "too late"),
        ("clr", {"zeros": 1}, "too late"),
        ("clr", {"model": FunctionalAnova(zeros=1)}, "too late"),
        ("close", {"model": Naive(), "years": 2}, "cannot change a model instance"),
        ("close", {"model": Naive}, "Pass an instance"),
        ("close", {"model": 3}, "forecast\\(panel, h\\)"),
    ],
)
def test_options_that_cannot_take_effect_are_refused(panel, step, options, message):
    with pytest.raises(FdensError, match=message):
        getattr(panel.fdens, step)().fdens.forecast(**options)


def test_history_comes_before_the_forecast(panel):
    both = (panel / 7).fdens.forecast(h=2, model="naive", include_history=True, shock_years=())
    assert both.horizon.values.tolist() == list(range(-29, 3))
    np.testing.assert_allclose(both.sel(year=panel.year), panel)
    np.testing.assert_allclose(both.sel(year=2022), panel[-1])


def test_a_users_model_is_labelled_closed_and_reordered(panel):
    model = Spy(lambda curves: (curves * 3).isel(state=slice(None, None, -1)).transpose())
    xr.testing.assert_allclose(
        panel.fdens.forecast(model=model), panel.fdens.forecast(model="naive")
    )


def test_a_users_model_cannot_change_the_data(panel):
    class Scribbler(Spy):
        def forecast(self, panel, h):
            panel[:] = 1.0
            return super().forecast(panel, h)

    before = panel.copy()
    panel.fdens.forecast(model=Scribbler())
    xr.testing.assert_identical(panel, before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda curves: curves.values, "must return a DataArray"),
        (lambda curves: curves[1:], "with 10 years"),
        (lambda curves: curves.assign_coords(sex=["f", "m"]), "lost the sex labels"),
        (lambda curves: curves.where(curves.state != "State 02", -1), "negative.*State 02"),
        (lambda curves: curves.where(curves.state != "State 03"), "NaN.*State 03"),
    ],
)
def test_a_faulty_model_is_named(panel, change, message):
    with pytest.raises(FdensError, match=f"Spy.*{message}"):
        panel.fdens.forecast(model=Spy(change), shock_years=())


def test_excluded_years_are_dealt_with_before_the_model_is_called(panel):
    excluded = [1991, 2000, 2001, 2019, 2020]
    model = Spy()
    holed = panel.where(~panel.year.isin(excluded))
    forecast = holed.fdens.forecast(h=3, model=model, exclude_years=excluded)
    assert model.panel.year.values.tolist() == list(range(1992, 2019))
    assert model.h == 5
    assert forecast.year.values.tolist() == [2021, 2022, 2023]
    before, filled, after = (to_hazards(model.panel.sel(year=y).values) for y in (1999, 2000, 2002))
    has_zero = (before == 0) | (after == 0)
    assert has_zero.any()
    expected = np.where(has_zero, (2 * before + after) / 3, before ** (2 / 3) * after ** (1 / 3))
    np.testing.assert_allclose(filled, expected, rtol=1e-9)


def test_trailing_excluded_years_lengthen_the_horizon(panel):
    excluding = panel.fdens.forecast(h=3, exclude_years={2019, 2020, 2021})
    shortened = panel.sel(year=slice(None, 2018)).fdens.forecast(h=5)
    np.testing.assert_array_equal(excluding, shortened[2:])


def test_history_keeps_its_excluded_years(panel):
    holed = panel.where(panel.year != 2000)
    both = holed.fdens.forecast(h=1, exclude_years=[2000, 2020], include_history=True)
    np.testing.assert_allclose(both[:-1], holed)
    assert both.fdens.life_expectancy().isnull().any(["state", "sex"]).sum() == 1


def test_a_clr_that_saw_excluded_years_is_flagged(panel):
    with pytest.warns(FdensWarning, match="excluded years too"):
        panel.fdens.clr().fdens.forecast(exclude_years=2020)


def test_a_model_that_changes_its_panel_in_place_gets_a_fit_of_the_changed_one(panel):
    paper = FunctionalAnova(engine="drift")

    class Twice:
        def forecast(self, panel, h):
            paper.forecast(panel, h)
            panel[:] = panel.roll(age=-7).values
            return paper.forecast(panel, h)

    expected = panel.roll(age=-7).fdens.forecast(model=paper, shock_years=())
    xr.testing.assert_allclose(panel.fdens.forecast(model=Twice(), shock_years=()), expected)


def test_a_subclass_of_a_built_in_model_runs_its_own_forecast(panel):
    class Reversed(Naive):
        def forecast(self, panel, h):
            return super().forecast(panel, h).roll(age=1)

    expected = panel.fdens.forecast(model="naive", shock_years=()).roll(age=1)
    xr.testing.assert_allclose(panel.fdens.forecast(model=Reversed(), shock_years=()), expected)
