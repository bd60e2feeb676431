"""The briefing on a forecast."""

import json
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up_causes import split, true_shares
from report.browsing import (
    PHONE,
    assert_fits,
    assert_prints_whole,
    assert_swipe_scrolls,
    choose,
    download,
    embedded,
    is_in_view,
    opened,
    saved,
    shown_in,
    squares,
    table,
    traces,
    unpacked,
)

import xfdens
from xfdens import FdensError, FdensWarning, report
from xfdens._cli import main
from xfdens._report import _packing
from xfdens._report._briefing import briefing
from xfdens._report._region import Region

pytestmark = pytest.mark.slow

COUNTIES = [f"{name} County, CA" for name in ("Kern", "Doña Ana", "=O'Brien <b>", "Marin", "Mono")]
KERN, MONO, WHOLE = COUNTIES[0], COUNTIES[-1], "California (5 counties)"
LEVELS = (80, 95)
FIREFOX = shutil.which("firefox") or shutil.which("firefox-esr")


@pytest.fixture(scope="module")
def counties(counts):
    """Kern is far worse than the rest. Mono is the best, on the few counts that are not hidden."""
    five = counts.isel(state=[0, 1, 2, 3, 3]).assign_coords(state=COUNTIES)
    five["deaths"] = (five["deaths"] * xr.DataArray([1.6, 1, 1, 1, 0.7], dims="state")).round()
    five = five.where((five["state"] != MONO) | (five["year"] % 3 == 0))
    five["deaths"].attrs = counts["deaths"].attrs
    return five


@pytest.fixture(scope="module")
def futures(counties):
    unusual = {"exclude_years": 2010, "shock_years": 2020, "shock_half_life": 2}
    options = {"h": 4, "draws": 100, "include_history": True, "long_term_rate": 0.015}
    return counties.fdens.simulate(**unusual, **options).compute()


@pytest.fixture(scope="module")
def path(futures, counties, tmp_path_factory):
    file = tmp_path_factory.mktemp("briefings") / "counties.html"
    return report(futures, file, population=counties, shapes=squares(COUNTIES))


@pytest.fixture(scope="module")
def shared_page(browser, path, device):
    with opened(browser, path, device) as page:
        yield page


@pytest.fixture
def page(shared_page):
    """Men in Kern in 2023. Loading plotly.js is the slow part of a test, so the page is shared."""
    shared_page.evaluate("""() => {
        history.replaceState(null, '', '#state=Kern County, CA&sex=male&time=2023');
        document.getElementById('search').value = '';
        dispatchEvent(new Event('popstate'));
    }""")
    return shared_page


@pytest.fixture(scope="module")
def expected(futures, counties):
    """What the library says of men: `ranking` in 2023, and the paths of the areas and the whole."""
    men = futures.sel(sex="male").drop_sel(year=2010)
    ranks = men.fdens.ranking(counties["exposure"], year=2023).sort_values("rank")
    return ranks, men.fdens.life_expectancy(), men.fdens.aggregate(counties).fdens.life_expectancy()


def column(data, name):
    return unpacked(data["future"]["values"])[..., data["future"]["columns"].index(name)]


def told(data):
    return {heading: text for heading, _, text in data["assumptions"]}


def signed(value):
    return f"{value:+.1f}".replace("+0.0", "0.0").replace("-0.0", "0.0")


def test_the_table_holds_the_gaps_of_ranking_and_the_change_from_the_last_normal_year(
    page, expected
):
    ranks, e0, whole = expected
    shown = table(page, "ranking").set_index("County")
    assert list(shown.index) == [WHOLE, *ranks.index]
    assert shown["2023"][WHOLE].startswith(f"{whole.sel(year=2023).median():.1f} ")
    for county, row in ranks.iterrows():
        before, own = e0.sel(state=county, year=2019, draw=0).item(), shown.loc[county]
        assert own["2023"] == f"{row.value:.1f} {row.lower:.1f} to {row.upper:.1f}"
        assert own["Gap"] == f"{signed(row.gap)} {signed(row.gap_lower)} to {signed(row.gap_upper)}"
        assert int(own["Chance below"].strip("<>%")) == np.clip(
            round(100 * row.chance_below), 1, 99
        )
        assert own["Change"] == signed(round(row.value, 1) - round(before, 1))
    assert page.is_visible("#ranking th:text-is('Change')")
    assert_fits(page)


def test_the_caption_gives_every_interval_and_is_as_sure_as_the_paths(page, futures, expected):
    ranks, e0, _ = expected
    row, own = ranks.loc[KERN], e0.sel(state=KERN)
    inner = own.sel(year=2023).quantile([0.1, 0.9]).values
    women = futures.sel(state=KERN, sex="female", year=2023).fdens.life_expectancy()
    sexes = (women - own.sel(year=2023)).quantile([0.5, 0.025, 0.975]).values
    caption = page.inner_text("#outlook-caption")
    for phrase in (
        f"80% interval is {inner[0]:.1f} to {inner[1]:.1f}",
        f"95% interval is {row.lower:.1f} to {row.upper:.1f}",
        f"It was {own.sel(year=2019, draw=0):.1f} in 2019 (the last normal year)",
        f"{-row.gap:.1f} years below {WHOLE}",
        f"gap is {signed(row.gap_lower)} to {signed(row.gap_upper)}",
        f"below in {100 * row.chance_below:.0f} of the 100 simulated futures, so the difference is",
        "ranks 5 of 5",
        "less the male one is {} years, with a 95% interval of {} to {}".format(
            *map(signed, sexes)
        ),
    ):
        assert phrase in caption


def test_the_headline_counts_what_is_clear_and_names_no_thin_area(page, expected):
    ranks, _, whole = expected
    headline, sound = page.inner_text("#headline"), ranks.drop(MONO)
    higher = (whole.sel(year=2023) > whole.sel(year=2019)).sum().item()
    assert 2.5 < higher < 97.5
    assert f" in {max(higher, 100 - higher)} of the 100 simulated futures" in headline
    assert "very likely" not in headline
    assert ranks.index[0] == MONO
    assert "Mono" not in headline
    assert f"to {sound['value'].max():.1f} years in {sound.index[0]}" in headline
    above, below = (sound["gap_lower"] > 0).sum(), (sound["gap_upper"] < 0).sum()
    assert f"{above or 'none'} clearly above and {below} clearly below" in headline
    assert page.locator("#ranking .thin").all_text_contents() == [MONO]
    assert page.get_attribute("#hatched", "d") == page.get_attribute("#shapes [data-area='4']", "d")


def test_the_chart_draws_the_whole_and_the_shock_on_axes_that_hold_still(page, expected):
    _, e0, whole = expected
    middle, lower, upper = e0.sel(state=KERN).quantile([0.5, 0.025, 0.975], "draw")
    lines = {"lower": lower, "upper": upper, "male forecast": middle}
    for name, line in (lines | {f"{WHOLE}, male forecast": whole.median("draw")}).items():
        drawn = traces(page, "outlook", name=name)[-1]
        np.testing.assert_allclose(drawn, line.sel(year=slice(2020, None)), rtol=1e-6)
    for name, line in (("male history", middle), (f"{WHOLE}, male history", whole.sel(draw=0))):
        drawn = np.array(traces(page, "outlook", name=name)[0], float)
        np.testing.assert_allclose(drawn, line.reindex(year=range(2003, 2021)), rtol=1e-6)
    assert page.evaluate("outlook.layout.shapes.slice(1).map(s => [s.x0, s.x1])") == [
        [2019.5, 2020.5]
    ]
    low, high = page.evaluate("outlook.layout.yaxis.range")
    assert low < lower.min()
    choose(page, state=MONO, sex="female")
    assert page.evaluate("outlook.layout.yaxis.range") == [low, high]
    assert max(traces(page, "outlook", name="upper")[-1]) < high
    assert "rest mostly on the other counties" in page.inner_text("#outlook-caption")


def test_the_map_and_the_ranking_choose_an_area_and_back_undoes_it(page, expected):
    gaps = expected[0]["gap"][COUNTIES]
    titles = page.locator("#shapes title").all_text_contents()
    assert titles == [f"{county}: {signed(gap)}" for county, gap in gaps.items()]
    is_phone = page.viewport_size == PHONE["viewport"]
    if is_phone:
        assert_swipe_scrolls(page, "#outlook")
    for target in ("#shapes [data-area='1']", "#ranking [data-area='1']"):
        (page.tap if is_phone else page.click)(target)
        assert shown_in(page, "state") == page.inner_text("#outlook-title") == COUNTIES[1]
        assert page.get_attribute("#outline", "d") == page.get_attribute(
            "#shapes path >> nth=1", "d"
        )
        assert is_in_view(page, "#outlook")
        page.go_back()
        page.wait_for_selector(f"#outlook-title:text-is('{KERN}')")


def test_the_download_follows_the_search_and_the_order(page, expected):
    ranks, e0, _ = expected
    for sought, county in {"dona ana": 1, "KERN county ca": 0, "obrien": 2}.items():
        page.fill("#search", sought)
        assert table(page, "ranking")["County"].tolist() == [WHOLE, COUNTIES[county]]
    page.fill("#search", "m")
    choose(page, order="Lowest first")
    name, rows = download(page, "#download")
    assert name == "forecast-of-life-expectancy-at-birth-in-california-ranking-male-2023-m.csv"
    assert rows["county"].tolist() == [WHOLE, COUNTIES[3], MONO]
    assert rows["few_known_deaths"].tolist() == ["no", "no", "yes"]
    names = {"life expectancy at birth": "value", "lower_95": "lower", "upper_95": "upper"}
    rows = rows.rename(columns=names).set_index("county")[1:]
    np.testing.assert_allclose(rows[list(ranks)], ranks.loc[rows.index], atol=1e-3)
    before = e0.sel(state=list(rows.index), year=2019, draw=0)
    np.testing.assert_allclose(rows["in 2019"], before, atol=1e-3)
    np.testing.assert_allclose(rows["change"], rows["value"] - before, atol=2e-3)
    kinds = download(page, "#download-all")[1]["kind"].value_counts().to_dict()
    assert kinds == {"history": 12 * 17, "forecast": 12 * 4}

    page.focus("#time")
    page.keyboard.press("Tab")
    assert page.evaluate("document.activeElement.id") == "download"


def test_the_assumptions_are_plain_and_say_which_are_settings(page):
    assert page.is_hidden("#notes")
    text = page.inner_text("#assumptions")
    for phrase in (
        "Simulated by xfdens",
        "from 2003 to 2020, and the forecast from 2021 to 2024",
        "covers 5 counties in California",
        "Small numbers an estimate",
        "nearby years and the other counties",
        "The data for 2010 is neither used nor drawn",
        "2020, in the COVID-19 pandemic, is treated as exceptional",
        "half of it is left after 2 years, a quarter after 4 years",
        "The long term a setting\nFrom 20 years after the data ends",
        "1.5% up to age 85",
        "100 simulated futures",
    ):
        assert phrase in text
    assert not re.search(r"\w_\w|\w\(|\w=|\.fdens", page.inner_text("body"))


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_a_spreadsheet_program_opens_the_downloads_intact(browser, path, tmp_path):
    with opened(browser, path) as page:
        choose(page, sex="male", time=2023)
        files = [tmp_path / f"{button}.csv" for button in ("download", "download-all")]
        for file in files:
            saved(page, f"#{file.stem}").save_as(file)
    # Commas, quotes and UTF-8, which the program's dialog proposes for these files.
    flags = ["--headless", "--infilter=CSV:44,34,76", "--convert-to", "xlsx", "--outdir", tmp_path]
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(["soffice", profile, *flags, *files], check=True, capture_output=True)
    for file in files:
        sheet = pd.read_excel(file.with_suffix(".xlsx"), engine="openpyxl")
        pd.testing.assert_frame_equal(sheet, pd.read_csv(file), check_dtype=False)
        assert set(sheet["county"]) == {WHOLE, *(re.sub("^=", "'=", name) for name in COUNTIES)}
        assert sheet["gap"].min() < 0


@pytest.mark.skipif(not FIREFOX, reason="Firefox is not installed")
def test_firefox_shows_the_same_figures(path, expected, tmp_path):
    # Playwright drives only its own build, so a copy of the page acts and prints what it shows.
    script = """<script>
        document.querySelector("#shapes path").dispatchEvent(new Event("click", {bubbles: true}));
        const names = [...document.querySelectorAll("#ranking .link")].map(e => e.textContent);
        const line = outlook.data.find(trace => trace.name === "male forecast").y;
        dump(`SHOWN ${JSON.stringify([names, line, detail.textContent])}\\n`);
    </script>"""
    copy = tmp_path / "copy.html"
    copy.write_text(path.read_text(encoding="utf-8") + script, encoding="utf-8")
    (tmp_path / "user.js").write_text('user_pref("browser.dom.window.dump.enabled", true);')
    flags = ["--headless", "--profile", tmp_path, "--screenshot", tmp_path / "page.png"]
    command = [FIREFOX, *flags, f"{copy.as_uri()}#sex=male&time=2023"]
    printed = subprocess.run(command, check=True, capture_output=True, encoding="utf-8").stdout
    names, line, text = json.loads(re.search("SHOWN (.*)", printed)[1])
    ranks, e0, _ = expected
    assert names == [WHOLE, *ranks.index]
    assert f"{-ranks['gap'][KERN]:.1f} years below" in text
    middle = e0.sel(state=KERN, year=slice(2020, None)).median("draw")
    np.testing.assert_allclose(line, middle, rtol=1e-6)


def test_another_density_shows_its_mean(browser, spending, tmp_path):
    drawn = spending.fdens.simulate(h=4, draws=100, include_history=True).compute()
    means = drawn.dot(drawn["spend"] * np.gradient(drawn["spend"])).sel(shop="B", channel="till")
    with opened(browser, report(drawn, tmp_path / "r.html", level=90, title="<Tills>")) as page:
        choose(page, state="B", sex="till")
        for name, line in {
            "till history": means.isel(draw=0)[:30],
            "till forecast": means.median("draw")[29:],
            "upper": means.quantile(0.95, "draw")[29:],
        }.items():
            np.testing.assert_allclose(traces(page, "outlook", name=name), [line], atol=1e-6)
        assert "The 90% interval is" in page.inner_text("#outlook-caption")
        assert "life" not in page.inner_text("body")
        assert download(page, "#download")[0] == "tills-ranking-till-2020-10-01-a-to-d.csv"
        assert_prints_whole(page)


@pytest.fixture(scope="module")
def thousands(tmp_path_factory):
    few = xfdens.datasets.simulated(states=20, years=10).fdens.regroup(groups=range(0, 90, 10))
    names = [f"County {number}" for number in range(3143)]
    counties = few.isel(state=np.arange(3143) % 20).assign_coords(state=names)
    panel = xr.concat([counties, counties.roll(state=1)], pd.Index(["A", "B"], name="race"))
    forecast = panel.fdens.forecast(h=2, model="naive", include_history=True)
    people = xr.DataArray(np.arange(1, 3144), {"state": names})
    file = tmp_path_factory.mktemp("briefings") / "thousands.html"
    return report(forecast, file, population=people, shapes=squares(names)), forecast, people


def test_thousands_of_areas_with_a_third_factor_can_be_found_and_printed(
    browser, device, thousands
):
    path, forecast, people = thousands
    assert path.stat().st_size < 7e6
    with opened(browser, path, device) as page:
        assert "no interval" in page.inner_text("#notes")
        assert len(table(page, "ranking")) == 1 + 25
        page.fill("#search", "30")
        count = """() => {
            dispatchEvent(new Event('beforeprint'));
            return [ranking.rows.length, dispatchEvent(new Event('afterprint'))][0];
        }"""
        assert page.evaluate(count) == 2 + sum("30" in name for name in people["state"].values)
        page.fill("#search", "county 3001")
        choose(page, group="B")
        later = forecast.sel(race="B", sex="female", year=2022)
        whole = later.fdens.aggregate(people).fdens.life_expectancy().item()
        own = later.sel(state="County 3001").fdens.life_expectancy().item()
        assert table(page, "ranking")[["Area", "2022", "Gap"]].values.tolist() == [
            ["All 3,143 areas", f"{whole:.1f}", ""],
            ["County 3001", f"{own:.1f}", signed(own - whole)],
        ]
        assert_fits(page)


@pytest.fixture(scope="module")
def alone(counties, tmp_path_factory):
    counts = counties.sel(state=[KERN])
    forecast = counts.fdens.forecast(h=2).isel(state=0, sex=0, year=1)
    file = tmp_path_factory.mktemp("briefings") / "alone.html"
    return report(forecast, file, population=counts), forecast


def test_one_area_alone_speaks_of_no_others(browser, device, alone, futures):
    path, forecast = alone
    with opened(browser, path, device) as page:
        caption = page.inner_text("#outlook-caption")
        assert caption.endswith(
            f"(female) is forecast to be {forecast.fdens.life_expectancy():.1f} years."
        )
        assert page.inner_text("h1").endswith(f"in {KERN}")
        assert "no history" in page.inner_text("#notes")
        assert page.is_hidden("#ranking")
        assert page.is_hidden("#download-causes")
        assert_fits(page)
        assert not re.search("the other|populations|whole", page.inner_text("body"))
    # A selection from a forecast was smoothed with the rest all the same.
    assert "the other counties" in told(briefing(futures.sel(state=KERN), LEVELS))["Small numbers"]


@pytest.fixture(scope="module")
def by_cause(counties, tmp_path_factory):
    """The page, its paths, and each cause's part of the women's gaps in each of them."""
    counts = counties.drop_sel(state=MONO).sel(year=slice(2010, 2019))
    counts = split(counts, true_shares(counts))
    paths = counts.fdens.simulate(h=2, draws=40, include_history=True)
    path = report(paths, tmp_path_factory.mktemp("briefings") / "causes.html", population=counts)
    women = paths.sel(sex="female", year=[2019, 2021]).compute()
    whole = women.fdens.aggregate(counts["exposure"])
    return path, counts, women.fdens.life_expectancy_gap(whole).sum("age")


def test_the_causes_of_a_gap_add_up_to_it_and_have_intervals(browser, device, by_cause):
    path, _, parts = by_cause
    before = parts.sel(year=2019, draw=0)
    later = parts.sel(year=2021).quantile([0.5, 0.025, 0.975], "draw")
    with opened(browser, path, device) as page:
        assert page.is_hidden("#causes")
        choose(page, state=KERN)
        own = later.sel(state=KERN).transpose("cause", ...).to_pandas().sort_values(0.5)
        shown = table(page, "causes").set_index("Cause of death")
        assert list(shown.index) == list(own.index)
        found = shown["2021"].str.replace(" to", "").str.split(expand=True).astype(float)
        np.testing.assert_allclose(found, own, atol=0.0051)
        past = before.sel(state=KERN, cause=list(own.index))
        np.testing.assert_allclose(shown["2019"].astype(float), past, atol=0.0051)
        assert page.locator("#causes strong").count() == (own[0.025] * own[0.975] > 0).sum()
        assert f"gap of {past.sum():.1f}." in page.inner_text("#causes-caption")

        rows = download(page, "#download-causes")[1].set_index(["sex", "county", "cause"])
        columns = ["years of the gap in 2019", "years of the gap in 2021", "lower_95", "upper_95"]
        for name, values in zip(columns, [before, *later], strict=True):
            wanted = values.transpose("state", "cause").to_series()
            np.testing.assert_allclose(rows.xs("female")[name], wanted, atol=1e-3)
        assert_fits(page)
        assert_prints_whole(page)


def test_causes_without_paths_or_history_say_that_they_have_no_interval(
    browser, by_cause, tmp_path
):
    counts = by_cause[1]
    forecast = counts.fdens.forecast(h=1)
    with opened(browser, report(forecast, tmp_path / "r.html", population=counts)) as page:
        choose(page, state=KERN)
        assert list(table(page, "causes")) == ["Cause of death", "2020", ""]
        assert "no interval" in page.inner_text("#causes-caption")
        assert page.locator("#causes strong").count() == 0
        rows = download(page, "#download-causes")[1]
    whole = forecast.fdens.aggregate(counts["exposure"])
    gaps = (forecast.fdens.life_expectancy() - whole.fdens.life_expectancy()).squeeze("year")
    totals = rows.groupby(["county", "sex"], sort=False)["years of the gap in 2020"].sum()
    np.testing.assert_allclose(totals, gaps.transpose("state", "sex").to_series(), atol=3e-3)


def test_bounds_are_not_taken_for_life_expectancies(panel):
    interval = panel.fdens.forecast_interval(h=2, model="naive")
    data = briefing(interval, LEVELS)
    assert "are not life expectancies" in data["notes"][0]
    assert "not compared with their whole" in data["notes"][-1]
    assert data["future"]["columns"] == ["value"]
    expected = interval["forecast"].fdens.life_expectancy().transpose("state", "sex", "year")
    np.testing.assert_allclose(column(data, "value")[:, 0], expected, rtol=1e-6)
    assert "The pace of change" not in told(data)


def test_faulty_values_a_stress_and_rates_by_age_are_stated(panel):
    panel.loc[{"year": 2000}] = -1
    panel.loc[{"year": 2010, "state": "State 02", "sex": "male", "age": 5}] = -1
    options = {"long_term_rate": {65: 0.015, 100: 0.005}, "years_to_long_term": 5}
    with pytest.warns(FdensWarning, match="Skipped"):
        forecast = panel.fdens.forecast(
            h=2, exclude_years=2000, shock_years=(), errors="skip", include_history=True, **options
        )
    people = xr.ones_like(panel["state"], float)
    data = briefing(forecast, LEVELS, people)
    assert "faulty: State 02 male." in data["notes"][-1]
    rest = forecast.sel(sex="male", year=[2021, 2022]).drop_sel(state="State 02")
    whole = rest.fdens.aggregate(people).fdens.life_expectancy()
    np.testing.assert_allclose(column(data, "value")[-1, 0, 1], whole, rtol=1e-6)

    text = told(briefing(forecast.sel(year=[2021]).fdens.scale_rates(1.1), LEVELS))
    assert "multiplied by 1.1" in text["A what-if"]
    assert "From 5 years" in text["The long term"]
    assert "1.5% at age 65 and 0.5% at age 100" in text["The long term"]
    assert "The pandemic in 2020 counts as ordinary" in text["Unusual years"]
    assert "Small numbers" not in text


def test_a_skipped_area_is_not_marked_for_its_few_deaths(counties):
    counts = counties.drop_sel(state=MONO).copy(deep=True)
    counts["deaths"].loc[{"state": KERN}] = -1
    with pytest.warns(FdensWarning, match="Skipped"):
        forecast = counts.fdens.forecast(h=1, errors="skip")
    assert "Few known deaths" not in told(briefing(forecast, LEVELS, counts))


def test_birth_rates_show_total_fertility(panel):
    rates = xfdens.from_fertility(
        panel.isel(sex=0, drop=True).sel(age=slice(15, 49)).drop_attrs() / 2000
    )
    forecast = rates.fdens.forecast(h=2)
    data = briefing(forecast, LEVELS)
    assert (data["subject"], data["unit"]) == ("total fertility", "children a woman")
    totals = forecast.sum("age").transpose("state", "year")
    np.testing.assert_allclose(column(data, "value")[:, 0, 0], totals, rtol=1e-6)


def test_a_total_among_the_areas_is_their_whole(panel):
    last = panel["state"].item(-1)
    named = panel.assign_coords(state=[*panel["state"].values[:-1], "Total"])
    data = briefing(named.fdens.forecast(h=1, model="naive"), LEVELS)
    e0 = panel.fdens.forecast(h=1, model="naive").fdens.life_expectancy()
    gaps = (e0 - e0.sel(state=last)).transpose("state", "sex", "year")[:-1]
    np.testing.assert_allclose(column(data, "gap")[:-1, 0], gaps, atol=1e-5)
    assert data["whole"] == panel.sizes["state"] - 1


@pytest.mark.parametrize(
    ("areas", "dim", "whole"),
    [
        (["Acadia Parish, LA", "Allen Parish, LA"], "state", "Louisiana (2 parishes)"),
        (["Kern County, CA", "Lee County, AL"], "state", "All 2 counties"),
        (["Perth, WA", "Albany, WA"], "city", "WA (2 cities)"),
        (["Utah", "Ohio"], "state", "All 2 areas"),
    ],
)
def test_the_whole_is_named_only_as_far_as_the_labels_tell(areas, dim, whole):
    assert Region.of(areas, dim).whole == whole


def test_too_many_figures_lose_years_but_never_the_last_or_the_last_normal(panel, monkeypatch):
    monkeypatch.setattr(_packing, "DATA_BYTES", 600)
    data = briefing(panel.fdens.forecast(h=10, model="naive", include_history=True), LEVELS)
    assert [data["times"][i] for i in data["future"]["times"]] == ["2021", "2024", "2027", "2030"]
    past = [data["times"][i] for i in data["past"]["times"]]
    assert (past[-3:], past[data["base"]]) == (["2017", "2019", "2020"], "2019")
    assert "one year in 3" in data["notes"][-1]


def test_what_is_no_forecast_is_refused(panel, futures, tmp_path):
    for bad, options, message in [
        (panel, {}, "needs a forecast or a backtest"),
        (futures.drop_sel(year=2010).fdens.life_expectancy(), {}, "needs densities|'age'"),
        (futures.sel(year=slice(None, 2020)), {}, "only the history"),
        (futures.sel(year=2022, drop=True), {}, "drop=True"),
        (futures.isel(state=[]), {}, "has no state"),
        (futures.expand_dims(model=["a", "b"]), {}, "cannot show the dim model"),
        (futures, {"level": 0.9}, "percentages"),
        (futures, {"shapes": squares(COUNTIES[1:])}, "Kern"),
        (futures.isel(state=0, drop=True), {"shapes": squares(COUNTIES)}, "dim of areas"),
    ]:
        with pytest.raises(FdensError, match=message):
            report(bad, tmp_path / "r.html", **options)


@pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")
def test_one_command_goes_from_a_county_download_to_the_page(shared, tmp_path):
    source, path = shared / "downloads" / "wonder" / "california_counties.csv", tmp_path / "r.html"
    shapes = shared / "shapes" / "california_counties.geojson"
    flags = ["--draws", "100", "--level", "90", "--total", "--shapes", shapes, "--report", path]
    assert not main(["forecast", str(source), *map(str, flags)])
    data = embedded(path)
    assert path.stat().st_size < 10e6
    assert (data["areas"][57:], data["levels"]) == (["California (57 counties)"], [90])
    assert "CDC WONDER" in told(data)["The data"]
    thin = np.compress(unpacked(data["thin"]).ravel(), data["areas"])
    assert thin.tolist() == ["Mono County, CA", "Sierra County, CA"]
    assert column(data, "chance_below")[data["areas"].index(KERN), 0, 0, -1] > 0.95
    assert all(data["map"]["paths"])
