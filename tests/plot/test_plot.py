"""What each figure draws, read back from its artists."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from xarray.plot import FacetGrid

import xfdens
from xfdens import FdensError, FdensWarning
from xfdens._plot import effects, errors, fan, gini, holdout, rainbow

MODELS = ["lee_carter", "naive"]
ONE = {"state": "State 02", "sex": "male"}


@pytest.fixture(scope="module")
def crowd():
    return xfdens.datasets.simulated(states=51, years=12)


@pytest.fixture(scope="module")
def result(dx):
    return dx.fdens.backtest(h=7, models=MODELS)


def heights(ax):
    return np.array([line.get_ydata() for line in ax.lines])


def named(ax):
    return {line.get_label(): line for line in ax.lines}


def legend(grid):
    return [text.get_text() for text in grid.figlegend.get_texts()]


def edges(band):
    """The x, lower and upper values of a shaded band."""
    x, y = band.get_paths()[0].vertices.T
    at = np.unique(x)
    return at, [y[x == one].min() for one in at], [y[x == one].max() for one in at]


def test_rainbow_draws_each_year_from_red_to_violet(dx):
    one = dx.sel(ONE)
    lines = rainbow(one.isel(year=slice(None, None, -1)).T)
    assert_array_equal([line.get_ydata() for line in lines], one)
    assert_array_equal(lines[0].get_xdata(), one["age"])
    assert_allclose(lines[0].get_color(), (1, 0, 0, 1), atol=1e-9)
    assert_allclose(lines[-1].get_color(), (0.5, 0, 1, 1), atol=1e-9)
    ax, bar = lines[0].figure.axes
    assert ax.get_title() == "State 02, male"
    assert (bar.get_ylabel(), bar.get_ylim()) == ("Year", (1991, 2020))


def test_rainbow_takes_a_colour_map_a_scale_and_axes(dx):
    _, (left, right) = plt.subplots(1, 2)
    lines = rainbow(dx.sel(ONE), cmap="viridis", yscale="log", ax=left)
    assert lines == list(left.lines)
    assert not right.lines
    assert left.get_yscale() == "log"
    assert_allclose(lines[0].get_color(), plt.get_cmap("viridis")(0.0))


@pytest.mark.parametrize(
    ("options", "shape"), [({}, (3, 2)), ({"col": "state"}, (2, 3)), ({"row": "sex"}, (2, 3))]
)
def test_each_facet_holds_the_population_that_it_names(dx, options, shape):
    grid = rainbow(dx.isel(year=[0, -1]).chunk(state=1), **options)
    assert isinstance(grid, FacetGrid)
    assert grid.axs.shape == shape
    for ax, labels in zip(grid.axs.flat, grid.name_dicts.flat, strict=True):
        assert_array_equal(heights(ax), dx.isel(year=[0, -1]).sel(labels))
        assert set(ax.get_title().split(", ")) == set(labels.values())


def test_a_wrapped_grid_hides_its_spare_panel_and_can_be_drawn_on(dx):
    grid = rainbow(dx.sel(sex="male"), col="state", col_wrap=2)
    assert [ax.get_visible() for ax in grid.axs.flat] == [True, True, True, False]
    assert [ax.get_xlabel() for ax in grid.axs.flat[:3]] == ["", "Age", "Age"]
    grid.map(lambda: plt.axvline(65))
    assert grid.axs[0, 0].lines[-1].get_xdata()[0] == 65


def test_the_current_axes_are_used_only_while_empty(dx):
    ax = plt.gca()
    assert gini(dx.sel(ONE))[0].axes is ax
    assert gini(dx.sel(ONE))[0].figure is not ax.figure


def test_a_list_of_axes_takes_a_panel_each(dx):
    _, axes = plt.subplots(2)
    rainbow(dx.sel(state="State 01"), ax=axes)
    assert_array_equal([heights(ax) for ax in axes], dx.sel(state="State 01").transpose("sex", ...))


def test_too_many_panels_get_a_hint_before_anything_is_computed(crowd, no_compute):
    lazy = crowd.chunk(state=10)
    paths = lazy.expand_dims(draw=3)
    result = lazy.fdens.backtest(h=2, models="naive")
    for call in (
        lambda: rainbow(lazy),
        lambda: gini(lazy, col="state"),
        lambda: fan(paths),
        lambda: errors(result, col="state"),
        lambda: holdout(result, col="state"),
    ):
        with no_compute(), pytest.raises(FdensError, match=r"\.sel\(state=\['State 01'"):
            call()
    assert not plt.get_fignums()


def test_fifty_one_states_of_one_sex_are_wrapped(crowd):
    grid = rainbow(crowd.isel(sex=0, year=[0]))
    assert grid.axs.shape == (7, 8)
    assert grid.axs.flat[50].get_title() == "State 51"


def test_labels_are_not_read_as_mathematics(dx):
    odd = dx.isel(state=[0], sex=[0]).assign_coords(state=[r"$\nope$"])
    figure = rainbow(odd)[0].figure
    figure.canvas.draw()
    assert figure.axes[0].get_title() == r"\$\nope\$, female"


@pytest.mark.parametrize("kind", ["lifetable", "counts"])
def test_gini_draws_four_statistics_across_states(dx, kind):
    grid = gini(dx, kind=kind)
    assert legend(grid) == ["maximum", "mean", "median", "minimum"]
    for ax, sex in zip(grid.axs.flat, ["female", "male"], strict=True):
        values = dx.fdens.gini(kind=kind).sel(sex=sex)
        expected = [getattr(values, name)("state") for name in ("max", "mean", "median", "min")]
        assert_allclose(heights(ax), expected)
        assert_array_equal(ax.lines[0].get_xdata(), dx["year"])


def test_gini_of_one_state_dashes_the_sexes_on_one_axes(dx):
    one = dx.sel(state="State 01")
    lines = gini(one, ax=plt.gca())
    assert [(a.get_label(), a.get_linestyle()) for a in lines] == [("female", "-"), ("male", "--")]
    assert_allclose([line.get_ydata() for line in lines], one.fdens.gini().T)


def test_a_skipped_population_is_left_out_of_the_statistics(dx):
    broken = dx.copy()
    broken[0, 0, 0, 5] = -1
    with pytest.warns(FdensWarning):
        future = broken.fdens.forecast(h=2, model="naive", errors="skip").sel(sex="female")
    assert_allclose(gini(future)[1].get_ydata(), future[:, 1:].fdens.gini().mean("state"))


@pytest.mark.parametrize("metric", ["kld", "jsd"])
def test_errors_are_the_summary_by_horizon(result, metric):
    grid = errors(result, metric=metric)
    table = result.fdens.summary(by_horizon=True)[metric]
    assert legend(grid) == MODELS
    for ax, sex in zip(grid.axs.flat, ["female", "male"], strict=True):
        assert_allclose(heights(ax), [table[model, sex] for model in MODELS])
        assert_array_equal(ax.lines[0].get_xdata(), range(1, 8))
        assert ax.get_ylim()[0] == 0


def test_errors_of_one_model_by_state(result):
    chosen = result.sel(model="naive", sex="male")
    grid = errors(chosen, col="state")
    expected = chosen.fdens.kld().mean("origin").transpose("state", "horizon")
    assert_allclose([heights(ax)[0] for ax in grid.axs.flat], expected)


def test_look_ahead_is_flagged(dx):
    published = dx.sel(ONE).fdens.backtest(h=1, as_published=True)
    for plot in (errors, holdout):
        assert "look-ahead" in plot(published, ax=plt.subplots()[1])[0].axes.get_title()


def test_holdout_draws_each_model_against_the_right_year(dx, result):
    grid = holdout(result.sel(state="State 02"))
    assert grid.axs.shape == (2, 3)
    assert legend(grid) == ["observed", *MODELS]
    for ax, horizon in zip(grid.axs[1], (1, 3, 7), strict=True):
        forecasts = result["forecast"].sel(ONE).sel(origin=2013, horizon=horizon)
        assert_allclose(heights(ax), [dx.sel(ONE).sel(year=2013 + horizon), *forecasts])
        assert ax.get_title() == f"male, {2013 + horizon} (horizon {horizon})"


def test_holdout_says_when_it_averages_states(dx, result):
    lines = holdout(result.sel(sex="male"), horizons=2, origin=2016)
    assert_allclose(lines[0].get_ydata(), dx.sel(sex="male", year=2018).mean("state"))
    assert "mean of 3 states" in lines[0].axes.get_title()


def test_holdout_defaults_to_what_was_observed(dx, result):
    def titles(grid):
        return [ax.get_title() for ax in grid.axs.flat]

    late = holdout(result.sel(ONE), origin=2017)
    assert titles(late) == ["2018 (horizon 1)", "2020 (horizon 3)"]
    chosen = holdout(result.sel(ONE).sel(horizon=[1, 5]))
    assert titles(chosen) == ["2014 (horizon 1)", "2018 (horizon 5)"]
    gap = dx.sel(ONE).fdens.backtest(h=4, models="naive", exclude_years=2019)
    assert titles(holdout(gap)) == ["2018 (horizon 1)", "2020 (horizon 3)"]


def test_effects_of_an_anova(dx):
    fit = dx.fdens.anova()
    grand, state, sex = effects(fit).axs.flat
    assert_array_equal(heights(grand), [fit["grand"]])
    assert_array_equal(heights(state), fit["state_effect"])
    assert_array_equal(heights(sex), fit["sex_effect"])
    assert list(named(state)) == list(dx["state"].values)

    together = effects(fit, ax=plt.subplots()[1])
    expected = [fit["grand"], *fit["state_effect"], *fit["sex_effect"]]
    assert_array_equal([line.get_ydata() for line in together], expected)
    assert len({line.get_color() for line in together}) == 6


def test_effects_of_many_states_stay_readable(crowd):
    fit = crowd.fdens.anova()
    ax = effects(fit).axs.flat[1]
    assert sorted(map(tuple, heights(ax))) == sorted(map(tuple, fit["state_effect"].values))
    largest = (fit["state_effect"] ** 2).sum("age").to_series().nlargest(2).index
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["others", *largest]

    fit = xfdens.datasets.simulated(states=201, years=5).fdens.anova()
    ax = effects(fit).axs.flat[1]
    assert_allclose(heights(ax), [fit["state_effect"].median("state")])
    assert_allclose(
        edges(ax.collections[0])[1:], fit["state_effect"].quantile([0.05, 0.95], "state")
    )


def test_components_come_from_an_fpca_or_from_its_anova(dx):
    fit = dx.fdens.anova()
    found = fit.fdens.fpca(components=2)
    for grid in (effects(found), effects(fit, components=2)):
        assert grid.axs.shape == (2, 3)
        for (female, male, scores), component in zip(grid.axs, (1, 2), strict=True):
            one = found.sel(component=component).transpose("state", ...)
            assert_allclose(heights(female), one["basis"].sel(sex="female"))
            assert_allclose(heights(male), one["basis"].sel(sex="male"))
            assert_allclose(heights(scores), one["score"])
    assert effects(dx.sel(ONE).fdens.fpca(components=1)).axs.shape == (1, 2)
    unlabelled = effects(dx.drop_vars(["state", "sex"]).fdens.fpca(components=1))
    assert legend(unlabelled) == ["state 0", "state 1", "state 2"]


def test_a_crowd_of_components_has_its_signs_aligned(crowd):
    found = crowd.isel(sex=0).fdens.fpca(components=1).sel(component=[1])
    same = found.isel(state=[0] * 9).assign_coords(state=range(9))
    signs = xr.DataArray([1, 1, -1, 1, -1, 1, 1, 1, -1], dims="state")
    mirrored = same.assign({n: same[n].copy(data=same[n] * signs) for n in ("basis", "score")})
    basis, scores = effects(mirrored).axs.flat
    assert_allclose(heights(basis), same["basis"].squeeze())
    assert_allclose(heights(scores), same["score"].squeeze().transpose("state", "year"))


@pytest.fixture(scope="module")
def intervals(dx):
    return dx.fdens.forecast_interval(h=3, model="naive", include_history=True).sel(ONE)


@pytest.fixture(scope="module")
def paths(dx):
    return dx.fdens.simulate(h=3, model="naive", draws=40, include_history=True).sel(ONE).compute()


def test_fan_of_a_curve(intervals):
    wide, narrow, line = fan(intervals)
    last = intervals.sel(year=2023)
    for band, level in ((wide, 95), (narrow, 80)):
        assert band.get_label() == f"{level}% interval"
        assert_allclose(edges(band)[1:], last.sel(level=level)[["lower", "upper"]].to_dataarray())
    assert_array_equal(line.get_ydata(), last["forecast"])
    assert line.axes.get_title() == "State 02, male, 2023, trained to 2019, a shock in 2020"

    grid = fan(intervals, col="year", level=80)
    assert [ax.get_title() for ax in grid.axs.flat] == ["2021", "2022", "2023"]
    expected = intervals["upper"].sel(level=80, year=2021)
    assert_allclose([edges(band)[2] for band in grid.axs[0, 0].collections], [expected])


def test_fan_of_one_age_runs_over_time(intervals):
    one = intervals.sel(age=80, level=95)
    band, _, history = fan(one)
    assert_allclose(edges(band)[2][-3:], one["upper"][-3:])
    assert_array_equal(history.get_ydata(), one["forecast"][:30])


def test_fan_of_paths_is_life_expectancy_with_its_history(dx, paths):
    wide, narrow, median, history = fan(paths)
    expectancy = paths.fdens.life_expectancy().sel(year=slice(2020, None))
    assert_array_equal(edges(wide)[0], [2020, 2021, 2022, 2023])
    assert_allclose(edges(wide)[1:], expectancy.quantile([0.025, 0.975], "draw"))
    assert_allclose(edges(narrow)[1:], expectancy.quantile([0.1, 0.9], "draw"))
    assert_allclose(median.get_ydata(), expectancy.median("draw"))
    assert_allclose(history.get_ydata(), dx.sel(ONE).fdens.life_expectancy())


def test_fan_of_any_quantity_with_draws(paths):
    spread = paths.fdens.gini().sel(year=slice(2021, None))
    band, median = fan(spread, level=50)
    assert_allclose(edges(band)[1:], spread.quantile([0.25, 0.75], "draw"))
    assert median.axes.get_ylabel() == "Life-table Gini coefficient"

    bar, _ = fan(spread.isel(year=[0]), level=50, ax=plt.subplots()[1])
    assert_allclose(bar.get_segments()[0][:, 1], spread.isel(year=0).quantile([0.25, 0.75]))

    band, _ = fan(paths, year=2022, level=50, ax=plt.subplots()[1])
    assert_allclose(edges(band)[1:], paths.sel(year=2022).quantile([0.25, 0.75], "draw"))


def test_fan_refuses_what_it_lacks(dx, intervals, paths):
    for call, message in [
        (lambda: fan(dx), "'draw' dim"),
        (lambda: fan(dx.fdens.anova()), "forecast_interval"),
        (lambda: fan(intervals, year=2050), "year must be among"),
        (lambda: fan(intervals, level=50), r"among this result's \(80"),
        (lambda: fan(paths, level=0.95), "percentages"),
    ]:
        with pytest.raises(FdensError, match=message):
            call()


def test_bad_options_are_refused(dx, result):
    ax = plt.gca()
    for call, message in [
        (lambda: rainbow(dx, col="year"), "Choose from 'state', 'sex'"),
        (lambda: rainbow(dx, col="sex", row="sex"), "each dim once"),
        (lambda: rainbow(dx, col="state", col_wrap=2), r"\.sel\(sex='female'\)"),
        (lambda: rainbow(dx, ax=ax), "6 panels, and ax= gives 1"),
        (lambda: rainbow(dx.sel(ONE), ax=ax, figsize=(3, 3)), "already laid out"),
        (lambda: rainbow(dx.sel(ONE), ax="left"), "Matplotlib Axes"),
        (lambda: rainbow(dx.sel(ONE), cmap="nope"), "Unknown cmap"),
        (lambda: rainbow(result["forecast"]), "'year' dim"),
        (lambda: gini(dx, kind="other"), "Unknown kind"),
        (lambda: errors(dx), r"\.fdens\.backtest\(\)"),
        (lambda: errors(result, metric="mse"), "Unknown metric"),
        (lambda: holdout(result, horizons=[1, 9]), "horizons must be among"),
        (lambda: holdout(result, origin=1999), "origin must be among"),
        (lambda: holdout(result, horizons=[1, 7], origin=2019), "observed at horizon 7"),
        (lambda: effects(dx), r"\.fdens\.anova\(\)"),
        (lambda: effects(dx.fdens.fpca(components=2), components=11), "this fit has 10"),
        (lambda: effects(dx.fdens.anova(), components=1, ax=ax), "a row each"),
    ]:
        with pytest.raises(FdensError, match=message):
            call()
    assert not ax.lines


def test_without_matplotlib_the_error_names_the_extra(dx, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(FdensError, match="'plot' extra"):
        rainbow(dx)
