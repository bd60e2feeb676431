"""The briefing on a projection."""

import numpy as np
import pytest
import xarray as xr
from report.browsing import (
    assert_fits,
    assert_prints_whole,
    choose,
    download,
    opened,
    squares,
    table,
    traces,
    unpacked,
)

import xfdens
from xfdens import FdensError
from xfdens._cli import main
from xfdens._report._projection import projection

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def history():
    return xfdens.datasets.simulated_population(states=3, years=8, people=20_000_000)


@pytest.fixture(scope="module")
def from_the_shell(history, tmp_path_factory):
    """The page that `xfdens project --report` writes, and the same projection from Python."""
    folder = tmp_path_factory.mktemp("projection")
    source, shapes, path = (folder / name for name in ("in.nc", "shapes.geojson", "r.html"))
    history.to_netcdf(source)
    shapes.write_text(squares(history["state"].values).to_json())
    flags = ["--horizon", 3, "--draws", 40, "--shapes", shapes, "--source", "The census"]
    assert not main(["project", *map(str, [source, *flags, "--report", path])])
    return path, history.fdens.project(h=3, draws=40).compute()


def test_it_shows_the_people_of_each_age_and_their_pyramid(browser, device, from_the_shell):
    path, projected = from_the_shell
    people, shares = projected["population"], [0.5, 0.025, 0.975]
    with opened(browser, path, device) as page:
        assert "Source: The census." in page.inner_text("#assumed")
        shown = table(page, "ages").set_index("Ages")
        for name, ages in {"All ages": slice(None), "15 to 64": slice(15, 64)}.items():
            total = people.sel(age=ages).sum(["state", "sex", "age"])
            assert shown["2020"][name] == f"{total.sel(year=2020, draw=0):,.0f}"
            found = [
                int(word.replace(",", "")) for word in shown["2023"][name].split() if word != "to"
            ]
            np.testing.assert_allclose(found, total.sel(year=2023).quantile(shares), atol=0.5)
        births = projected["births"].isel(year=slice(-1)).mean(["draw", "year"]).sum()
        assert f"about {float(f'{births:.3g}'):,.0f} births a year" in page.inner_text("#assumed")

        choose(page, state="State 02", group="65 and over", time=2022)
        men = people.sel(state="State 02", sex="male")
        bars = men.groupby(np.minimum(men["age"] // 5, 18)).sum()
        middle, lower, _ = bars.sel(year=2022).quantile(shares, "draw")
        np.testing.assert_allclose(traces(page, "pyramid", "x", "male 2022"), [-middle], rtol=1e-6)
        first = bars.sel(year=2020, draw=0)
        np.testing.assert_allclose(traces(page, "pyramid", "x", "male 2020"), [-first], rtol=1e-6)
        inward = traces(page, "pyramid", "error_x", "male 2022")[0]["array"]
        np.testing.assert_allclose(inward, middle - lower, atol=0.2)

        old = people.sel(age=slice(65, None)).sum(["sex", "age"]).median("draw")
        growth = (100 * (old.sel(year=2022) / old.sel(year=2020) - 1)).to_series()
        rows = download(page, "#download")[1].set_index("area")["change_percent"][1:]
        assert list(rows.index) == list(growth.sort_values(ascending=False).index)
        np.testing.assert_allclose(rows, growth[rows.index], atol=0.006)
        assert page.text_content("#shapes title") == f"State 01: {growth['State 01']:+.1f}%"
        assert_fits(page)
        assert_prints_whole(page)


def test_scenarios_stay_apart_and_settings_are_told_from_estimates(history):
    fertility = xr.DataArray([1.3, 2.1], {"scenario": ["low", "high"]})
    projected = history.fdens.project(h=2, fertility=fertility, migration=0)
    data = projection(projected, [95])
    assert (data["sexNoun"], data["sexes"], data["levels"]) == ("scenario", ["low", "high"], [])
    totals = projected["population"].sum(["state", "sex", "age"]).transpose("scenario", "year")
    np.testing.assert_allclose(unpacked(data["future"]["values"])[-1, 0, ..., 0], totals[:, 1:])
    told = {heading: (kind, text) for heading, kind, text in data["assumptions"]}
    assert told["Migration"] == ("a setting", "Nobody is assumed to arrive or to leave.")
    assert (told["Births"][0], told["Deaths"][0]) == ("a setting", "an estimate")

    assert projection(projected.sel(state="State 02"), [])["areas"] == ["State 02"]
    for part in ({"sex": "male"}, {"age": slice(65, None)}, {"year": [2021, 2022]}):
        with pytest.raises(FdensError, match="both sexes, every age"):
            projection(projected.sel(part), [])
