"""The briefing on a forecast."""

import base64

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
)

import xfdens
from xfdens import FdensError, FdensWarning, report
from xfdens._cli import main
from xfdens._report import _packing
from xfdens._report._briefing import briefing

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def futures(counts, spending):
    options = {"h": 4, "draws": 100, "model": "pooled", "include_history": True}
    unusual = {"exclude_years": 2010, "shock_years": 2020, "shock_half_life": 2}
    return {
        "counts": counts.fdens.simulate(long_term_rate=0.015, **unusual, **options),
        "spending": spending.fdens.simulate(**options),
    }


@pytest.fixture(scope="module")
def paths(futures, tmp_path_factory):
    folder = tmp_path_factory.mktemp("briefings")
    return {name: report(drawn, folder / f"{name}.html") for name, drawn in futures.items()}


def values(part):
    packed = part["values"]
    return np.frombuffer(base64.b64decode(packed["base64"]), "<f4").reshape(packed["shape"])


def test_it_shows_the_quantiles_of_life_expectancy_and_what_was_assumed(browser, futures, paths):
    e0 = futures["counts"].fdens.life_expectancy().sel(sex="male").compute()
    middle, lower, upper = e0.quantile([0.5, 0.025, 0.975], "draw", skipna=False)
    with opened(browser, paths["counts"]) as page:
        assert page.is_hidden("#notes")
        assert "The pandemic's excess deaths" in page.inner_text("body")
        choose(page, state="State 03", sex="male", time=2023)
        expected = middle.sel(year=2023).to_series().sort_values(ascending=False)
        shown = table(page, "ranking")
        assert shown["Area"].tolist() == list(expected.index)
        assert shown["2023"].tolist() == [f"{value:.1f}" for value in expected]

        middle, lower, upper = (one.sel(state="State 03") for one in (middle, lower, upper))
        ends = " to ".join(f"{one.sel(year=2023):.1f}" for one in (lower, upper))
        assert f"with a 95% interval from {ends}" in page.inner_text("#outlook-caption")
        history = np.array(traces(page, "outlook", name="male history")[0], float)
        np.testing.assert_allclose(history, middle.sel(year=slice(None, 2020)), rtol=1e-6)
        for name, line in (("lower", lower), ("upper", upper), ("male forecast", middle)):
            drawn = traces(page, "outlook", name=name)[-1]
            np.testing.assert_allclose(drawn, line.sel(year=slice(2020, None)), rtol=1e-6)

        text = page.inner_text("#assumptions")
        for phrase in (
            "Simulated by xfdens",
            "from 2003 to 2020",
            "2021 to 2024",
            "were smoothed",
            "“pooled",
            "neither used nor drawn: 2010",
            "outside the trend: 2020",
            "it halves in 2 years",
            "From 20 years after the data ends",
            "1.5% up to age 85",
            "100 simulated futures",
            "They leave out",
        ):
            assert phrase in text

        name, saved = download(page, "#download")
        assert name == "life-expectancy-at-birth-ranking-male-2023.csv"
        np.testing.assert_allclose(saved["life expectancy at birth"], expected, atol=1e-3)
        _, everything = download(page, "#download-all")
        assert everything["kind"].value_counts().to_dict() == {"history": 8 * 17, "forecast": 8 * 4}
        assert_prints_whole(page)


def test_another_density_shows_its_mean(futures, paths):
    drawn, data = futures["spending"], embedded(paths["spending"])
    means = drawn.dot(drawn["spend"] * np.gradient(drawn["spend"]))
    expected = means.compute().median("draw").transpose("shop", "channel", "month")
    np.testing.assert_allclose(values(data["past"])[:, 0], expected[..., :30], atol=1e-6)
    np.testing.assert_allclose(values(data["future"])[:, 0, ..., 0], expected[..., 30:], atol=1e-6)
    assert (data["subject"], data["times"][-1]) == ("mean spend", "2020-10-01")
    assert "life" not in str(data["assumptions"])


@pytest.mark.parametrize("name", ["counts", "spending"])
@pytest.mark.parametrize("device", [DESKTOP, PHONE], ids=["keys", "touch"])
def test_an_area_is_chosen_from_the_ranking_and_back_undoes_it(browser, paths, name, device):
    with opened(browser, paths[name], device) as page:
        assert_fits(page)
        first, *_, last = page.locator("#ranking .link").all_text_contents()
        if device is PHONE:
            assert_swipe_scrolls(page, "#outlook")
            page.tap("#ranking .link >> nth=-1")
        else:
            page.press("#ranking .link >> nth=-1", "Enter")
        assert shown_in(page, "state") == page.inner_text("#outlook-title") == last
        assert "ranks 4 of 4" in page.inner_text("#outlook-caption")
        assert is_in_view(page, "#outlook")
        page.go_back()
        page.wait_for_selector("#outlook-caption:has-text('ranks 1 of 4')")
        assert shown_in(page, "state") == first


def test_thousands_of_areas_with_a_third_factor_stay_small_and_can_be_found(browser, tmp_path):
    few = xfdens.datasets.simulated(states=20, years=10).fdens.regroup(groups=range(0, 90, 10))
    names = [f"County {number}" for number in range(3143)]
    counties = few.isel(state=np.arange(3143) % 20).assign_coords(state=names)
    races = [counties, counties.roll(state=1)]
    panel = xr.concat(races, pd.Index(["A", "B"], name="race"))
    forecast = panel.fdens.forecast(h=5, model="naive", include_history=True)
    path = report(forecast, tmp_path / "r.html")
    assert path.stat().st_size < 7e6
    with opened(browser, path, PHONE) as page:
        assert "no interval" in page.inner_text("#notes")
        assert len(table(page, "ranking")) == 25
        choose(page, group="B")
        page.fill("#search", "county 3001")
        expected = forecast.sel(state="County 3001", race="B", sex="female", year=2025)
        assert table(page, "ranking")["2025"].tolist() == [
            f"{expected.fdens.life_expectancy():.1f}"
        ]
        assert_fits(page)


def test_one_curve_alone(browser, panel, tmp_path):
    alone = panel.fdens.forecast(h=2, model="naive").isel(state=0, sex=0, year=1)
    with opened(browser, report(alone, tmp_path / "r.html")) as page:
        expected = f"{alone.fdens.life_expectancy():.1f} years in 2022"
        assert expected in page.inner_text("#outlook-caption")
        assert "state State 01" in page.inner_text("#setting")
        assert "no history" in page.inner_text("#notes")
        assert page.is_hidden("#ranking")


def test_bounds_are_not_taken_for_life_expectancies(panel):
    interval = panel.fdens.forecast_interval(h=2, model="naive")
    data = briefing(interval)
    assert "are not life expectancies" in data["notes"][0]
    assert data["levels"] == []
    expected = interval["forecast"].fdens.life_expectancy().transpose("state", "sex", "year")
    np.testing.assert_allclose(values(data["future"])[:, 0, ..., 0], expected, rtol=1e-6)


def test_faulty_values_a_stress_and_rates_by_age_are_stated(panel):
    panel.loc[{"year": 2000}] = -1
    panel.loc[{"year": 2010, "state": "State 02", "sex": "male", "age": 5}] = -1
    options = {"long_term_rate": {65: 0.015, 100: 0.005}, "years_to_long_term": 5}
    with pytest.warns(FdensWarning, match="Skipped"):
        forecast = panel.fdens.forecast(
            h=2, model="pooled", exclude_years=2000, errors="skip", include_history=True, **options
        )
    assert "faulty: State 02 male." in briefing(forecast)["notes"][-1]
    text = dict(briefing(forecast.sel(year=[2021]).fdens.scale_rates(1.1))["assumptions"])
    assert "multiplied by 1.1" in text["Model"]
    assert "From 5 years" in text["The long term"]
    assert "1.5% at age 65, 0.5% at age 100" in text["The long term"]
    assert "Small numbers" not in text


def test_too_many_figures_lose_years_but_never_the_last(panel, monkeypatch):
    monkeypatch.setattr(_packing, "DATA_BYTES", 600)
    data = briefing(panel.fdens.forecast(h=10, model="naive", include_history=True))
    assert [data["times"][i] for i in data["future"]["times"]] == ["2021", "2024", "2027", "2030"]
    assert data["times"][data["past"]["times"][-1]] == "2020"
    assert "one year in 3" in data["notes"][-1]


def test_what_is_no_forecast_is_refused(panel, futures, tmp_path):
    drawn = futures["counts"]
    for bad, message in [
        (panel, "needs a forecast or a backtest"),
        (drawn.fdens.life_expectancy(), "needs densities|'age'"),
        (drawn.sel(year=slice(None, 2020)), "only the history"),
        (drawn.sel(year=2022, drop=True), "drop=True"),
        (drawn.isel(state=[]), "has no state"),
        (drawn.expand_dims(model=["a", "b"]), "cannot show the dim model"),
    ]:
        with pytest.raises(FdensError, match=message):
            report(bad, tmp_path / "r.html")


@pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")
def test_one_command_goes_from_a_county_download_to_the_page(shared, tmp_path):
    source, path = shared / "downloads" / "wonder" / "california_counties.csv", tmp_path / "r.html"
    flags = ["--model", "pooled", "--draws", "50", "--total", "--report", str(path)]
    assert not main(["forecast", str(source), *flags])
    data = embedded(path)
    assert (len(data["areas"]), data["areas"][data["total"]]) == (58, "Total")
    assert "california_counties.csv" in dict(data["assumptions"])["Data"]
    middle, *_, lower, upper = np.moveaxis(values(data["future"]), -1, 0)
    assert ((lower < middle) & (middle < upper) & (middle > 70) & (middle < 90)).all()
