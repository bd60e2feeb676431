"""The explorer of a backtest."""

import sys
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from report.browsing import (
    DESKTOP,
    PHONE,
    assert_fits,
    assert_prints_whole,
    assert_swipe_scrolls,
    choose,
    download,
    embedded,
    is_in_view,
    opened,
    shown_in,
    table,
    traces,
    unpacked,
)

import xfdens
from xfdens import FdensError, FdensWarning, report
from xfdens._report import _packing
from xfdens._report._explorer import explorer

pytestmark = pytest.mark.slow

ODD_STATES = ["<script>", "O'Brien & Co", "=1+1", '</script><b>x</b> &amp; "é", $a$ %{y}']
ODD_MODEL = "<i>@naive</i>"
MODELS = {"lee_carter": "lee_carter", ODD_MODEL: "naive"}
LONG = {f"a_long_name_for_a_model_that_differs_at_the_end_{n}": "naive" for n in (1, 2)}
PARTS = ("ranking", "errors", "curves", "heatmap")
TITLES = {
    "KLD": "kld",
    "JSD": "jsd",
    "Wasserstein": "wasserstein",
    "Life expectancy error": "e0_mae",
    "Life expectancy bias": "e0_bias",
    "Deviance": "deviance",
    "Origins": "n_origins",
}
CELLS = "#heatmap [role=gridcell]"
with_mouse_and_keys = pytest.mark.parametrize("device", ["desktop"], indirect=True)


@pytest.fixture(scope="module")
def result():
    panel = xfdens.datasets.simulated(states=4, years=20).assign_coords(state=ODD_STATES)
    return panel.fdens.backtest(h=3, models=MODELS)


@pytest.fixture(scope="module")
def path(result, tmp_path_factory):
    return report(result, tmp_path_factory.mktemp("report") / "report.html")


@pytest.fixture(scope="module")
def shared_page(browser, path, device):
    with opened(browser, path, device) as page:
        yield page


@pytest.fixture
def page(shared_page):
    """The one page, put back as it opened: loading plotly.js is the slow part of a test."""
    yield shared_page
    shared_page.evaluate("""() => {
        history.replaceState(null, '', '#');
        dispatchEvent(new Event('popstate'));
        scrollTo(0, 0);
    }""")


@pytest.fixture(scope="module")
def backtests(counts, spending):
    options = {"h": 3, "level": (80, 95), "window": "expanding"}
    models = {"last": "naive", "mean": xfdens.models.Naive(years=3)}
    return {
        "counts": counts.fdens.backtest(
            models=models, origins=range(2014, 2020), shock_years=2017, **options
        ),
        "spending": spending.fdens.backtest(
            models=models, origins=spending.month[-7:-1], **options
        ),
    }


@pytest.fixture(scope="module")
def paths(backtests, tmp_path_factory):
    folder = tmp_path_factory.mktemp("intervals")
    return {name: report(result, folder / f"{name}.html") for name, result in backtests.items()}


def ranking(page):
    return table(page, "ranking").rename(columns=TITLES).set_index("Model")


def curves(page, name=None):
    """Without the last point, which only ends the open group."""
    return np.array(traces(page, "curves", name=name), float)[:, :-1]


def map_rows(page):
    return page.locator("#heatmap .label[role=rowheader]").all_text_contents()


def assert_ranking_is(page, expected, metric="kld"):
    shown = ranking(page)
    assert list(shown.index) == list(expected.sort_values(metric).index)
    for column in expected:
        # The page prints four significant figures.
        rounded = [float(f"{value:.4g}") for value in expected.loc[shown.index, column]]
        assert shown[column].astype(float).tolist() == rounded


def test_the_numbers_equal_the_summary(page, result):
    every = result.fdens.summary(metrics=["kld", "jsd", "wasserstein", "e0_mae", "e0_bias"])
    assert_ranking_is(page, every.xs("female", level="sex"))
    assert page.is_hidden("#coverage")
    assert page.is_hidden("#look-ahead")
    assert page.is_hidden("#notes")

    choose(page, sex="male", metric="JSD", horizon=2)
    by_horizon = result.fdens.summary(by_horizon=True).xs("male", level="sex")
    assert_ranking_is(page, by_horizon.xs(2, level="horizon"), "jsd")
    assert traces(page, "errors") == [by_horizon["jsd"][model].tolist() for model in MODELS]

    choose(page, state="O'Brien & Co", horizon="All")
    one = result.sel(state="O'Brien & Co").fdens.summary().xs("male", level="sex")
    assert_ranking_is(page, one, "jsd")


def test_the_curves_hold_the_backtest(page, result):
    choose(page, sex="male", horizon=2, origin=2018)
    cell = result.sel(sex="male", horizon=2, origin=2018)
    mean = cell.mean("state")
    np.testing.assert_allclose(curves(page), [*mean.forecast, mean.observed], rtol=1e-6)

    choose(page, state="=1+1")
    one = cell.sel(state="=1+1")
    np.testing.assert_allclose(curves(page), [*one.forecast, one.observed], rtol=1e-6)
    assert "2020, forecast 2 years ahead from 2018" in page.inner_text("#curves-caption")
    choose(page, scale="Forecast − observed")
    np.testing.assert_allclose(curves(page), one.forecast - one.observed, atol=1e-3)


@with_mouse_and_keys
def test_the_heat_map_keeps_its_stated_order_under_clicks(page, result):
    errors = result.fdens.kld().sel(sex="female").mean("origin").to_series()
    means = errors.groupby("state").mean().sort_values(ascending=False)
    assert "in order of the mean of their cells" in page.inner_text("#heatmap-caption")
    assert map_rows(page) == list(means.index)
    shown = page.locator("#heatmap .mean[role=rowheader]").all_text_contents()
    np.testing.assert_allclose(np.array(shown, float), means, rtol=5e-4)
    labels = page.eval_on_selector_all(CELLS, "cells => cells.map(cell => cell.ariaLabel)")
    expected = errors.unstack("state")[means.index].T.to_numpy().ravel()
    np.testing.assert_allclose([float(x.split()[-1]) for x in labels], expected, rtol=5e-4)
    worst = [f"{s}, {m}, {h} year" for m, h, s in errors.nlargest(3).index]
    assert all(map(str.startswith, page.locator("#worst li").all_text_contents(), worst))

    cell = page.locator(CELLS).nth(2 * 6 + 4)
    cell.scroll_into_view_if_needed()
    box = cell.bounding_box()
    for _ in range(2):
        page.mouse.click(box["x"] + 5, box["y"] + 5)
        assert (shown_in(page, "state"), shown_in(page, "horizon")) == (means.index[2], "2")
        assert map_rows(page) == list(means.index)
        assert cell.bounding_box() == pytest.approx(box, abs=1)
        assert is_in_view(page, "#curves")
    page.click("#worst button >> nth=0")
    assert shown_in(page, "state") == errors.idxmax()[2]


def test_the_mean_of_a_bias_keeps_its_sign(page, result):
    choose(page, metric="Life expectancy bias")
    # A phone's map holds one model at a time.
    women = result.sel(sex="female", model=page.locator("#heatmap b").all_text_contents())
    each = {state: women.sel(state=state).fdens.summary(metrics="e0_bias") for state in ODD_STATES}
    means = pd.Series({state: own["e0_bias"].mean() for state, own in each.items()})
    means = means.sort_values(key=abs, ascending=False)
    assert (means < 0).any()
    assert map_rows(page) == list(means.index)
    shown = page.locator("#heatmap .mean[role=rowheader]").all_text_contents()
    np.testing.assert_allclose(np.array(shown, float), means, rtol=5e-4)


def test_a_log_scale_marks_the_zeros(page, result):
    observed = result["observed"].sel(sex="female", horizon=1, origin=2018)
    zeros = (observed == 0).isel(state=(observed == 0).sum("age").argmax("state"))
    choose(page, state=zeros["state"].item(), horizon=1, origin=2018, scale="Log scale")
    assert traces(page, "curves", "x", "observed zero") == [zeros["age"][zeros].values.tolist()]
    assert f"mark {zeros.sum().item()} observed zero" in page.inner_text("#curves-note")


def test_the_address_holds_labels_and_says_which_are_gone(page):
    choose(page, state="O'Brien & Co", sex="male")
    page.uncheck("#models input >> nth=0")
    address = dict(parse_qsl(urlsplit(page.url).fragment))
    assert address.items() >= {"state": "O'Brien & Co", "without": "lee_carter"}.items()
    page.evaluate("location.hash = 'state=Atlantis&sex=male&metric=JSD'")
    page.wait_for_selector("#stale:has-text('Atlantis')")
    assert [shown_in(page, menu) for menu in ("state", "sex", "metric")] == ["All", "male", "JSD"]


def test_the_training_year_stays_when_the_horizon_changes(page):
    choose(page, horizon=1, origin=2019)
    choose(page, horizon=3)
    assert shown_in(page, "origin") == "2019"
    assert "nothing was scored 3 years ahead from 2019" in page.inner_text("#curves-caption")
    choose(page, horizon=1)
    assert "2020, forecast 1 year ahead from 2019" in page.inner_text("#curves-caption")


@with_mouse_and_keys
def test_every_control_changes_what_is_drawn_and_works_by_keyboard(page):
    def drawing():
        # The marks alone: captions and generated ids would change whatever was drawn.
        script = """id => JSON.stringify([...document.getElementById(id).querySelectorAll(
            'td, .scatterlayer path, .shapelayer path, [role=gridcell]')].map(
            e => e.getAttribute('d') ?? e.outerHTML))"""
        return {part: page.evaluate(script, part) for part in PARTS}

    steps = [
        ("state", "ArrowDown", PARTS),
        ("sex", "ArrowDown", PARTS),
        ("metric", "ArrowDown", ("errors", "heatmap")),
        ("horizon", "ArrowDown", PARTS),
        ("", "Space", PARTS),
        ("", None, ()),
        ("download", None, ()),
        ("download-all", None, ()),
        ("baseline", None, ()),
        *[("", None, ())] * 4,  # The worst cells, and the map.
        ("origin", "ArrowDown", ("curves",)),
        ("scale", "ArrowDown", ("curves",)),
    ]
    page.click("h1")
    for control, key, parts in steps:
        page.keyboard.press("Tab")
        assert page.evaluate("document.activeElement.id") == control
        if key:
            before = drawing()
            page.keyboard.press(key)
            after = drawing()
            assert [part for part in parts if after[part] == before[part]] == [], control

    page.uncheck("#models input >> nth=1")
    assert "No model is chosen" in page.inner_text("#ranking-caption")
    page.check("#models input >> nth=0")
    assert list(ranking(page).index) == ["lee_carter"]
    assert all(page.is_visible(f"#{part}") for part in PARTS)


@with_mouse_and_keys
def test_labels_show_as_typed(page):
    assert page.locator("#state option").all_text_contents() == ["All", *ODD_STATES]
    assert sorted(map_rows(page)) == sorted(ODD_STATES)
    assert page.locator("#errors-legend li").all_text_contents() == list(MODELS)
    assert page.locator("#heatmap b").all_text_contents() == list(MODELS)
    page.hover("#errors .nsewdrag", force=True)
    assert ODD_MODEL in page.text_content("#errors .hoverlayer .legend")
    assert page.locator("body :is(b, i):not(.cells > *)").count() == 0


def test_downloads_hold_exact_numbers_and_no_formula(page, result):
    choose(page, sex="male")
    name, saved = download(page, "#download")
    assert name == "ranking-all-male-kld-all-horizons.csv"
    saved = saved.set_index(["model", "sex"])
    expected = result.fdens.summary().xs("male", level="sex", drop_level=False).sort_values("kld")
    pd.testing.assert_frame_equal(saved[list(expected)], expected, rtol=1e-12, atol=0)

    choose(page, state="O'Brien & Co", horizon=2)
    assert download(page, "#download")[0] == "ranking-o-brien-co-male-kld-horizon-2.csv"
    _, everything = download(page, "#download-all")
    assert len(everything) == 2 * 5 * 2 * 4
    assert set(everything["state"]) == {"All", "'=1+1", *ODD_STATES} - {"=1+1"}
    rows = everything[(everything["state"] == "'=1+1") & (everything["horizon"] != "All")]
    expected = result.sel(state="=1+1").fdens.summary(by_horizon=True)
    np.testing.assert_allclose(rows[list(expected)], expected, rtol=1e-12)


@pytest.mark.parametrize("name", ["counts", "spending"])
def test_intervals_and_tests_equal_coverage_and_compare(browser, backtests, paths, name):
    result = backtests[name]
    joint = "sex" if name == "counts" else "channel"
    first = {joint: result[joint].item(0)}
    with opened(browser, paths[name]) as page:
        assert_ranking_is(page, result.sel(first).fdens.summary().droplevel(joint))
        by_horizon = result.sel(first).fdens.coverage(by_horizon=True)["coverage"]
        for level in (95, 80):
            choose(page, level=f"{level}%")
            expected = by_horizon.xs(level, level="level").to_numpy().reshape(2, 3)
            np.testing.assert_allclose(traces(page, "coverage"), expected, rtol=1e-6)
            assert page.evaluate("coverage.layout.shapes[0].y0") == level / 100

        for baseline in ("last", "mean"):
            choose(page, baseline=baseline, metric="Wasserstein")
            expected = result.sel(first).fdens.compare(baseline, metric="wasserstein").dropna()
            verdicts = table(page, "tests")[f"Against {baseline}"]
            assert len(verdicts) > 0
            for verdict, test in zip(verdicts, expected.itertuples(), strict=True):
                word = "better" if test.difference < 0 else "worse"
                assert verdict.startswith(word if test.p_value < 0.05 else "not clear")
                assert float(verdict.split()[-1]) == pytest.approx(test.p_value, abs=1e-3)
        assert_prints_whole(page)


def test_counts_show_groups_bounds_holes_and_shocks(browser, backtests, paths):
    result = backtests["counts"].sel(sex="female")
    with opened(browser, paths["counts"]) as page:
        assert "Shock years, scored but left out of the fit: 2017" in page.inner_text("#notes")
        assert "have a hole" in page.inner_text("#notes")
        # Six origins, of which 2016 and 2017 share their last training year.
        assert ranking(page)["n_origins"].tolist() == ["5", "5"]
        choose(page, metric="Deviance")
        expected = result.fdens.summary(metrics="deviance").droplevel("sex")
        assert_ranking_is(page, expected, "deviance")

        choose(page, state="State 01", horizon=2, origin="2016 (origin 2017)")
        one = result.sel(state="State 01", horizon=2, origin=2017, level=95)
        widths = np.diff([*one["age"].values, 105])
        assert traces(page, "curves", "x")[0] == [*one["age"].values, 105]
        assert page.text_content("#curves .annotation") == "85+"
        np.testing.assert_allclose(curves(page, "observed")[0] * widths, one.observed, rtol=1e-6)
        np.testing.assert_allclose(curves(page)[:2] * widths, one.forecast, atol=1)
        for side in ("lower", "upper"):
            reach = abs(np.sqrt(one[side]) - np.sqrt(one.forecast)).max().item()
            drawn = np.sqrt(curves(page, side) * widths)
            rounding = 1e-5 * np.sqrt(one.forecast.max().item()) + 0.002 * reach
            np.testing.assert_allclose(drawn, np.sqrt(one[side]), atol=rounding)

        choose(page, state="State 02", horizon=3, scale="Forecast − observed")
        assert "has a hole" in page.inner_text("#curves-note")
        assert traces(page, "curves", "name") == ["last", "mean"]


def test_another_density_keeps_its_own_names_dates_and_grid(browser, backtests, paths):
    result = backtests["spending"]
    with opened(browser, paths["spending"], PHONE) as page:
        assert_fits(page)
        choose(page, state="C", sex="till", horizon=2, origin="2020-01-01")
        one = result.sel(shop="C", channel="till", horizon=2, origin="2020-01-01")
        np.testing.assert_allclose(traces(page, "curves", "x")[0], one["spend"])
        np.testing.assert_allclose(traces(page, "curves")[2], one.observed, rtol=1e-6)
        np.testing.assert_allclose(traces(page, "curves")[:2], one.forecast, atol=1e-5)
        text = page.inner_text("body")
        assert "C, till; 2020-03-01, forecast 2 months ahead from 2020-01-01" in text
        assert not {"year", "years", "age", "life", "sex", "state"} & set(text.lower().split())
        assert list(download(page, "#download")[1])[:4] == ["model", "shop", "channel", "horizon"]


def test_keys_read_and_choose_a_cell_and_back_undoes_it(browser, paths):
    with opened(browser, paths["counts"], DESKTOP) as page:
        page.focus("#worst button >> nth=-1")
        for key in ("Tab", "ArrowDown", "ArrowRight", "ArrowRight", "ArrowLeft"):
            page.keyboard.press(key)
        second = map_rows(page)[1]
        assert page.inner_text("#reading").startswith(f"{second}, last, 2 ")
        assert is_in_view(page, "#reading")
        page.keyboard.press("Enter")
        assert page.inner_text("#curves-caption").startswith(second)
        assert page.evaluate("document.activeElement.ariaSelected") == "true"

        top = page.evaluate("scrollY")
        assert top > 300
        for start in (None, "#state"):
            page.evaluate("s => document.querySelector(s)?.focus({preventScroll: true})", start)
            for _ in range(2):
                page.keyboard.press("Tab")
                assert page.evaluate("scrollY") >= top

        page.uncheck("#models input >> nth=0")
        caption = page.inner_text("#curves-caption")
        page.goto("about:blank")
        page.go_back()
        assert (shown_in(page, "state"), shown_in(page, "horizon")) == (second, "2")
        assert page.inner_text("#curves-caption") == caption
        assert list(ranking(page).index) == ["mean"]
        assert not page.is_checked("#models input >> nth=0")
        page.go_back()
        page.wait_for_selector("#curves-caption:has-text('Mean over every')")
        assert (shown_in(page, "state"), shown_in(page, "horizon")) == ("All", "All")


def test_a_phone_scrolls_by_swipe_and_chooses_by_tap(browser, paths):
    with opened(browser, paths["counts"], PHONE) as page:
        assert_fits(page)
        for part in ("#errors", "#coverage", "#heatmap", "#curves"):
            assert_swipe_scrolls(page, part)
        choose(page, mapped="mean")
        cell, first = page.locator(CELLS).nth(1), map_rows(page)[0]
        assert cell.get_attribute("aria-label").startswith(f"{first}, mean, 2 ")
        for come_back in (lambda: page.tap("#return"), page.go_back):
            cell.tap()
            assert page.inner_text("#curves-caption").startswith(first)
            assert is_in_view(page, "#curves")
            come_back()
            page.wait_for_selector("#return", state="hidden")
            assert is_in_view(page, f"{CELLS} >> nth=1")


def test_a_long_map_fits_a_phone_with_cells_for_a_finger(browser, tmp_path):
    result = xfdens.datasets.simulated(states=12, years=25).fdens.backtest(h=12, models=LONG)
    with opened(browser, report(result, tmp_path / "r.html"), PHONE) as page:
        assert_fits(page)
        script = "cells => cells.flatMap(cell => [cell.offsetWidth, cell.offsetHeight])"
        assert min(page.eval_on_selector_all(CELLS, script)) >= 28
        assert len(map_rows(page)) == 10
        page.tap("#more")
        assert len(map_rows(page)) == 12

        page.set_viewport_size({"width": 700, "height": 200})
        assert page.eval_on_selector("#heatmap b", "e => e.scrollWidth <= e.clientWidth")
        page.locator(CELLS).last.scroll_into_view_if_needed()
        assert not is_in_view(page, f"{CELLS} >> nth=0")
        assert is_in_view(page, "#heatmap b")


def test_one_population_from_netcdf_with_look_ahead(browser, panel, tmp_path):
    alone = panel.isel(state=0, sex=0, drop=True)
    alone.fdens.backtest(h=2, as_published=True).to_netcdf(tmp_path / "saved.nc")
    result = xr.load_dataset(tmp_path / "saved.nc")
    with opened(browser, report(result, tmp_path / "r.html")) as page:
        assert "Look-ahead" in page.inner_text("#look-ahead")
        assert page.is_visible("#look-ahead")
        assert page.is_hidden("#state")
        assert page.is_hidden("#sex")
        assert_ranking_is(page, result.fdens.summary())
        np.testing.assert_allclose(curves(page)[1], alone.sel(year=2020), rtol=1e-6)
        assert download(page, "#download")[1]["look_ahead"].tolist() == ["yes"]


def test_a_third_factor_a_skipped_population_and_an_excluded_year(browser, tmp_path):
    panel = xfdens.datasets.simulated(states=4, years=15).rename(state="region")
    halves = [panel.isel(region=[i, i + 1]).assign_coords(region=["N", "S"]) for i in (0, 2)]
    panel = xr.concat(halves, pd.Index(["low", "high"], name="education"))
    panel.loc[{"education": "high", "region": "N", "sex": "female", "year": 2010, "age": 5}] = -1
    with pytest.warns(FdensWarning, match="Skipped"):
        result = panel.fdens.backtest(h=3, models=MODELS, exclude_years=2020, errors="skip")
    with opened(browser, report(result, tmp_path / "r.html")) as page:
        assert "nor scored: 2020" in page.inner_text("#notes")
        assert "every mean: high N female." in page.inner_text("#notes")
        assert page.inner_text("label[for=state]") == "Education × region"
        assert_ranking_is(page, result.fdens.summary().xs("female", level="sex"))
        assert len(map_rows(page)) == 3

        choose(page, state="low · S")
        one = result.sel(education="low", region="S")
        assert_ranking_is(page, one.fdens.summary().xs("female", level="sex"))
        expected = one["observed"].sel(sex="female", origin=2017, horizon=2)
        np.testing.assert_allclose(curves(page)[2], expected, rtol=1e-6)
        choose(page, state="high · N")
        assert "skipped" in page.inner_text("#curves-caption")
        choose(page, state="All", horizon=3)
        assert "Nothing was scored" in page.inner_text("#ranking-caption")


def test_a_large_lazy_backtest_is_computed_once_and_says_what_it_left_out(
    browser, tmp_path, monkeypatch
):
    # A small budget stands in for thousands of populations.
    monkeypatch.setattr(_packing, "DATA_BYTES", 110_000)
    eager = xfdens.datasets.simulated(states=120, years=10).fdens.backtest(h=3, models=MODELS)
    blocks = []

    def counted(block):
        blocks.append(block.shape)
        return block

    lazy = eager.chunk(state=30)
    forecast = lazy["forecast"]
    lazy["forecast"] = forecast.copy(
        data=forecast.data.map_blocks(counted, meta=np.empty((0,) * 6))
    )
    with opened(browser, report(lazy, tmp_path / "r.html")) as page:
        assert len(blocks) == 4
        assert_ranking_is(page, eager.fdens.summary().xs("female", level="sex"))
        notes = page.inner_text("#notes")
        drawn, listed = (
            page.locator(f"#state optgroup:nth-of-type({i}) option").all_text_contents()
            for i in (1, 2)
        )
        assert f"Curves are kept for {len(drawn)} of the 120" in notes
        assert f"Scores are listed for {len(drawn + listed)} of the 120" in notes
        assert "of the 3 origins are left out" in notes
        assert f"first 60 of {len(drawn + listed)} rows" in page.inner_text("#heatmap-caption")
        errors = eager.fdens.kld().mean("origin").mean(["model", "sex", "horizon"]).to_series()
        assert set(listed) == set(errors.drop(drawn).nlargest(len(listed)).index)

        choose(page, state=drawn[-1], horizon=1)
        expected = eager["forecast"].sel(state=drawn[-1], sex="female", origin=2017, horizon=1)
        np.testing.assert_allclose(curves(page)[:2], expected, rtol=1e-6)
        choose(page, state=listed[-1], horizon="All")
        assert "left out" in page.inner_text("#curves-caption")
        one = eager.sel(state=listed[-1]).fdens.summary()
        assert_ranking_is(page, one.xs("female", level="sex"))


def test_three_models_on_the_us_fit_in_a_mail_with_nothing_left_out(us, tmp_path):
    result = us.fdens.backtest(models={str(n): xfdens.models.Naive(years=n) for n in (1, 2, 3)})
    path = report(result, tmp_path / "us.html")
    # Mail encodes an attachment with four bytes for every three.
    assert path.stat().st_size * 4 / 3 < 25e6
    assert '<ul id="notes"></ul>' in path.read_text(encoding="utf-8")

    # The size rests on shapes alone, so made-up bounds save the hundreds of trial fits.
    reach = xr.DataArray([0.1, 0.2], {"level": [80, 95]})
    for name, side in (("lower", -1), ("upper", 1)):
        result[name] = (result["forecast"] * (1 + side * reach)).assign_attrs(result.forecast.attrs)
    path = report(result, tmp_path / "us.html")
    assert path.stat().st_size < 25e6
    assert '<ul id="notes"></ul>' in path.read_text(encoding="utf-8")
    assert embedded(path)["curves"]["upper"]["shape"] == [2, 55, 3, 52, 2, 111]


@pytest.mark.parametrize("dim", ["model", "sex", "state", "origin", "horizon", "level"])
def test_a_selection_keeps_its_own_ranking(backtests, dim):
    chosen = backtests["counts"].isel({dim: 1})
    means = unpacked(explorer(chosen)["metrics"][0]["scores"])
    np.testing.assert_allclose(means[0, :, :, 0].ravel(), chosen.fdens.summary()["kld"], rtol=1e-12)


def test_bad_input_is_refused_and_leaves_the_old_file(result, panel, tmp_path, monkeypatch):
    path = tmp_path / "r.html"
    path.write_text("old")
    for bad, message in [
        (panel, r"\.fdens\.backtest\(\)"),
        (result.drop_vars("observed"), "observed"),
        (result.sel(origin=2018, drop=True), "drop=True"),
        (result.sel(origin=[2019], horizon=[3]), "Nothing in this backtest was scored"),
        (result.isel(state=[]), "has no state"),
    ]:
        with pytest.raises(FdensError, match=message):
            report(bad, path)
    with pytest.raises(FdensError, match="no use for level"):
        report(result, path, level=90)
    with pytest.raises(FdensError, match="no folder"):
        report(result, tmp_path / "missing" / "r.html")
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    with pytest.raises(FdensError, match="pip install plotly"):
        report(result, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
