"""The report, opened from disk in headless Chromium with the network off."""

import base64
import os
import shutil
import sys
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xfdens
from xfdens import FdensError, FdensWarning, report
from xfdens._report import _contents

pytestmark = pytest.mark.slow

ODD_STATES = ["<script>", "O'Brien & Co", "=1+1", '</script><b>x</b> &amp; "é", $a$ %{y}']
ODD_MODEL = "<i>@naive</i>"
MODELS = {"lee_carter": "lee_carter", ODD_MODEL: "naive"}
PARTS = ("ranking", "errors", "curves", "heatmap")


@pytest.fixture(scope="module")
def browser():
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        reason = "there is no chromium on PATH to open the report with"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable)


@contextmanager
def opened(browser, path, width=1200):
    """The page. It must log nothing, raise no dialog and ask for nothing but itself."""
    context = browser.new_context(offline=True, viewport={"width": width, "height": 800})
    page, noise = context.new_page(), []
    page.on("console", lambda message: noise.append(message.text))
    page.on("pageerror", lambda error: noise.append(str(error)))
    page.on("dialog", lambda dialog: (noise.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or noise.append(r.url))
    page.goto(path.as_uri())
    try:
        yield page
    finally:
        context.close()
    assert noise == []


@pytest.fixture(scope="module")
def result():
    panel = xfdens.datasets.simulated(states=4, years=20).assign_coords(state=ODD_STATES)
    return panel.fdens.backtest(h=3, models=MODELS)


@pytest.fixture(scope="module")
def path(result, tmp_path_factory):
    return report(result, tmp_path_factory.mktemp("report") / "report.html")


@pytest.fixture(scope="module")
def shared_page(browser, path):
    with opened(browser, path) as page:
        yield page


@pytest.fixture
def page(shared_page):
    """The one page, put back as it opened: loading plotly.js is the slow part of a test."""
    yield shared_page
    shared_page.set_viewport_size({"width": 1200, "height": 800})
    shared_page.evaluate("""() => {
        const form = document.getElementById('controls');
        for (const menu of document.querySelectorAll('select')) menu.selectedIndex = 0;
        for (const box of form.querySelectorAll('input')) box.checked = true;
        form.dispatchEvent(new Event('change'));
    }""")


def choose(page, **labels):
    for control, label in labels.items():
        page.select_option(f"#{control}", label=str(label))


def traces(page, chart, field="y"):
    return page.evaluate(
        "([id, f]) => document.getElementById(id).data.map(t => t[f])", [chart, field]
    )


def ranking(page):
    script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    rows = page.eval_on_selector_all("#ranking tbody tr", script)
    columns = ["rank", "model", "kld", "jsd", "above", "n_origins"]
    return pd.DataFrame(rows, columns=columns).set_index("model")


def assert_ranking_is(page, expected, metric="kld"):
    shown = ranking(page)
    assert list(shown.index) == list(expected.sort_values(metric).index)
    for column in expected:
        # The page prints four significant figures.
        rounded = [float(f"{value:.4g}") for value in expected.loc[shown.index, column]]
        assert shown[column].astype(float).tolist() == rounded


def download(page, button):
    with page.expect_download() as event:
        page.click(button)
    return pd.read_csv(event.value.path(), dtype={"horizon": str})


def test_the_numbers_equal_the_summary(page, result):
    assert_ranking_is(page, result.fdens.summary().xs("female", level="sex"))
    assert page.is_hidden("#look-ahead")
    assert page.is_hidden("#notes")

    choose(page, sex="male", metric="JSD", horizon=2)
    by_horizon = result.fdens.summary(by_horizon=True).xs("male", level="sex")
    assert_ranking_is(page, by_horizon.xs(2, level="horizon"), "jsd")
    assert traces(page, "errors") == [by_horizon["jsd"][model].tolist() for model in MODELS]

    choose(page, state="O'Brien & Co", horizon="All")
    one = result.sel(state="O'Brien & Co").fdens.summary().xs("male", level="sex")
    assert_ranking_is(page, one, "jsd")


def test_the_curves_and_the_heat_map_hold_the_backtest(page, result):
    choose(page, sex="male", horizon=2, origin=2018)
    cell = result.sel(sex="male", horizon=2, origin=2018)
    mean = cell.mean("state")
    np.testing.assert_allclose(traces(page, "curves"), [*mean.forecast, mean.observed], rtol=1e-6)

    choose(page, state="=1+1")
    one = cell.sel(state="=1+1")
    np.testing.assert_allclose(traces(page, "curves"), [*one.forecast, one.observed], rtol=1e-6)
    assert "2020, forecast 2 years ahead from 2018" in page.inner_text("#curves-caption")
    choose(page, scale="Forecast − observed")
    np.testing.assert_allclose(traces(page, "curves"), one.forecast - one.observed, atol=1e-3)

    errors = result.fdens.kld().sel(sex="male").mean("origin")
    worst_first = np.argsort(-errors.sel(horizon=2).sum("model").to_numpy())
    expected = errors.isel(state=worst_first).transpose("model", "state", "horizon")
    np.testing.assert_allclose(traces(page, "heatmap", "z"), expected, rtol=1e-12)


def test_every_control_changes_what_is_drawn_and_works_by_keyboard(page):
    def drawing():
        # The marks alone: captions and generated ids would change whatever was drawn.
        script = """id => JSON.stringify([...document.getElementById(id).querySelectorAll(
            'td, .scatterlayer path, .shapelayer path, image')].map(
            e => e.getAttribute('d') ?? e.getAttribute('href') ?? e.textContent))"""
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


def test_labels_show_as_typed_and_a_cell_can_be_clicked(page):
    assert page.locator("#state option").all_text_contents() == ["All", *ODD_STATES]
    assert sorted(page.locator("#heatmap .ytick text").all_text_contents()) == sorted(ODD_STATES)
    assert page.locator("#errors-legend li").all_text_contents() == list(MODELS)
    assert page.text_content("#heatmap .x2title") == ODD_MODEL
    page.hover("#errors .nsewdrag", force=True)
    assert ODD_MODEL in page.text_content("#errors .hoverlayer .legend")
    assert page.locator("body b, body i").count() == 0

    row = page.locator("#heatmap .ytick text").all_text_contents().index(ODD_STATES[3])
    panel = page.locator("#heatmap .nsewdrag").nth(1)
    panel.scroll_into_view_if_needed()
    box = panel.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] * (row + 0.5) / 4)
    assert page.text_content("#heatmap .hovertext").startswith(ODD_STATES[3] + ODD_MODEL)
    page.mouse.down()
    page.mouse.up()
    assert page.inner_text("#ranking-caption").startswith(f"{ODD_STATES[3]}, female; 2 years ahead")


def test_downloads_hold_exact_numbers_and_no_formula(page, result):
    choose(page, sex="male")
    table = download(page, "#download").set_index(["model", "sex"])
    expected = result.fdens.summary().xs("male", level="sex", drop_level=False).sort_values("kld")
    pd.testing.assert_frame_equal(table[list(expected)], expected, rtol=1e-12, atol=0)

    everything = download(page, "#download-all")
    assert len(everything) == 2 * 5 * 2 * 4
    assert set(everything["state"]) == {"All", "'=1+1", *ODD_STATES} - {"=1+1"}
    rows = everything[(everything["state"] == "'=1+1") & (everything["horizon"] != "All")]
    expected = result.sel(state="=1+1").fdens.summary(by_horizon=True)
    np.testing.assert_allclose(rows[list(expected)], expected, rtol=1e-12)


def test_a_narrow_screen_does_not_scroll_sideways(page):
    page.set_viewport_size({"width": 320, "height": 640})
    page.wait_for_function("() => document.getElementById('curves').layout.width < 320")
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    for control in ("state", "sex", "metric", "horizon", "models", "download", "errors", "curves"):
        box = page.locator(f"#{control}").bounding_box()
        assert 0 <= box["x"] < box["x"] + box["width"] <= 320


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
        np.testing.assert_allclose(traces(page, "curves")[1], alone.sel(year=2020), rtol=1e-6)
        assert download(page, "#download")["look_ahead"].tolist() == ["yes"]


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
        assert page.locator("#heatmap .ytick").count() == 3

        choose(page, state="low · S")
        one = result.sel(education="low", region="S")
        assert_ranking_is(page, one.fdens.summary().xs("female", level="sex"))
        expected = one["observed"].sel(sex="female", origin=2017, horizon=2)
        np.testing.assert_allclose(traces(page, "curves")[2], expected, rtol=1e-6)
        choose(page, state="high · N")
        assert "skipped" in page.inner_text("#curves-caption")
        choose(page, state="All", horizon=3)
        assert "Nothing was scored" in page.inner_text("#ranking-caption")


def test_a_large_lazy_backtest_is_computed_once_and_says_what_it_left_out(
    browser, tmp_path, monkeypatch
):
    # A small budget stands in for thousands of populations.
    monkeypatch.setattr(_contents, "DATA_BYTES", 45_000)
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
        assert f"60 of {len(drawn + listed)} rows" in page.inner_text("#heatmap-caption")
        errors = eager.fdens.kld().mean("origin").mean(["model", "sex", "horizon"]).to_series()
        assert set(listed) == set(errors.drop(drawn).nlargest(len(listed)).index)

        choose(page, state=drawn[-1], horizon=1)
        expected = eager["forecast"].sel(state=drawn[-1], sex="female", origin=2017, horizon=1)
        np.testing.assert_allclose(traces(page, "curves")[:2], expected, rtol=1e-6)
        choose(page, state=listed[-1], horizon="All")
        assert "left out" in page.inner_text("#curves-caption")
        one = eager.sel(state=listed[-1]).fdens.summary()
        assert_ranking_is(page, one.xs("female", level="sex"))


def test_three_models_on_the_us_fit_in_a_mail_with_nothing_left_out(us, tmp_path):
    result = us.fdens.backtest(models={str(n): xfdens.models.Naive(years=n) for n in (1, 2, 3)})
    path = report(result, tmp_path / "us.html")
    # Mail encodes an attachment with four bytes for every three.
    assert path.stat().st_size * 4 / 3 < 25e6
    assert '"notes": []' in path.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "labels",
    [{"model": "lee_carter"}, {"sex": "male"}, {"state": "=1+1"}, {"origin": 2018}, {"horizon": 2}],
    ids=lambda labels: next(iter(labels)),
)
def test_a_selection_keeps_its_own_ranking(result, labels):
    chosen = result.sel(labels)
    packed = _contents.contents(chosen)["scores"]["kld"]
    table = np.frombuffer(base64.b64decode(packed["base64"])).reshape(packed["shape"])
    np.testing.assert_allclose(table[0, :, :, 0].ravel(), chosen.fdens.summary()["kld"], rtol=1e-12)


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
    with pytest.raises(FdensError, match="no folder"):
        report(result, tmp_path / "missing" / "r.html")
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    with pytest.raises(FdensError, match="pip install plotly"):
        report(result, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
