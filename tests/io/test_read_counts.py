"""Counts, further dims and ragged panels."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up_files import YEARS, assert_reads_as, counts, hmd_by_sex, long, save

from xfdens import FdensError, FdensWarning, from_counts, from_frame, read, read_counts
from xfdens._io.reader import load
from xfdens._io.request import Request
from xfdens._panel.record import recorded
from xfdens.datasets import simulated_counts

pytestmark = pytest.mark.filterwarnings("ignore::xfdens.FdensWarning")

LABELS = ["year", "state", "sex", "age"]


def dataset(frame):
    return frame.set_index(LABELS).to_xarray()


def ragged(frame):
    return frame[(frame.state == "North") | (frame.year > 2001)]


def in_groups(frame, starts):
    groups = np.array(starts)[np.searchsorted(starts, frame.age, side="right") - 1]
    summed = frame.assign(age=groups).groupby(LABELS, as_index=False).sum()
    return summed.assign(age=summed.age.astype(str).replace(str(starts[-1]), f"{starts[-1]}+"))


@pytest.mark.parametrize("chunks", [None, {"state": 1}])
def test_counts_are_the_same_from_every_format(tmp_path, no_compute, chunks):
    expected = dataset(ragged(counts()))
    expected.transpose("age", ...).to_netcdf(tmp_path / "a.nc")
    expected.to_zarr(tmp_path / "a.zarr", zarr_format=2)
    for i in range(2):
        expected.isel(state=[i]).to_netcdf(tmp_path / f"{i}.nc")
    parts = [tmp_path / "0.nc", tmp_path / "1.nc"]
    for source in (
        save(tmp_path, "a.csv", ragged(counts())),
        tmp_path / "a.nc",
        tmp_path / "a.zarr",
        parts,
    ):
        with no_compute():
            found = read_counts(source, chunks=chunks)
        assert (found.deaths.chunks is None) == (chunks is None)
        xr.testing.assert_allclose(found, expected)


def test_counts_come_before_a_life_table_beside_them(tmp_path):
    path = save(tmp_path, "a.csv", counts().assign(qx=long().qx))
    xr.testing.assert_allclose(read_counts(path), dataset(counts()))
    with pytest.raises(FdensError, match="no deaths with exposures"):
        read_counts(save(tmp_path, "a.csv", long()))


def test_absent_rows_are_unknown(tmp_path):
    frame = counts().drop([5, 400]).query("state == 'North' or age != 9")
    with pytest.warns(FdensWarning, match="8 rows are absent"):
        xr.testing.assert_allclose(read_counts(save(tmp_path, "a.csv", frame)), dataset(frame))
    with pytest.raises(FdensError, match="incomplete"):
        read_counts(tmp_path / "a.csv", join="exact")


def test_age_groups_of_a_state_are_not_taken_for_holes(tmp_path):
    starts = [0, 1, *range(5, 90, 5)]
    frame = pd.concat([counts(states=["North"]), in_groups(counts(states=["South"]), starts)])
    found = read_counts(save(tmp_path, "a.csv", frame))
    xr.testing.assert_allclose(
        found, read_counts(save(tmp_path, "b.csv", in_groups(counts(), starts)))
    )
    assert found.deaths.sum() == pytest.approx(counts().deaths.sum())


def test_deaths_and_population_in_other_years_and_groups(tmp_path):
    starts = [0, 1, *range(5, 90, 5)]
    deaths = in_groups(counts(years=[2002, 2003]), list(range(101))).drop(columns="exposure")
    save(tmp_path, "uk/deaths.csv", deaths)
    save(tmp_path, "uk/people.csv", in_groups(counts(), starts).drop(columns="deaths"))
    expected = read(save(tmp_path, "a.csv", in_groups(counts(years=[2002, 2003]), starts)))
    xr.testing.assert_allclose(read(tmp_path / "uk"), expected)


@pytest.mark.parametrize(
    "title, years",
    [("Population size", [*YEARS, 2004]), ("Population on 31 December", [2000, *YEARS])],
)
def test_people_on_one_day_give_the_mean_of_a_year(tmp_path, title, years):
    deaths = save(tmp_path, "North/Deaths_1x1.txt", hmd_by_sex("Deaths", "deaths"))
    text = hmd_by_sex(title, "exposure", years=years)
    save(tmp_path, "North/Population.txt", text.replace("North, Population on", "Population on"))
    people = dataset(counts(states=["North"], years=years)).exposure.to_numpy()
    found = read_counts(deaths, state="North")
    assert found.year.values.tolist() == list(YEARS)
    np.testing.assert_allclose(found.exposure, (people[1:] + people[:-1]) / 2)
    save(tmp_path, "North/Exposures_1x1.txt", hmd_by_sex("Exposure to risk", "exposure"))
    found = read_counts(tmp_path, state="North")
    xr.testing.assert_allclose(found, dataset(counts(states=["North"])))


def test_a_column_of_people_on_1_january_and_a_change_of_borders(tmp_path):
    days = {"2001": 100, "2002-": 200, "2002+": 1000, "2003": 3000}
    rows = [(year, age, people) for year, people in days.items() for age in (0, 1)]
    save(tmp_path, "a/x.csv", pd.DataFrame(rows, columns=["year", "age", "Population 1 January"]))
    save(tmp_path, "b/x.csv", "year,age,deaths\n2001,0,1\n2001,1,1\n2002,0,1\n2002,1,1\n")
    assert read_counts(tmp_path).exposure.sel(age=0).values.ravel().tolist() == [150, 2000]


@pytest.mark.parametrize("row", [0, 7])
@pytest.mark.parametrize("cell", ["#N/A", "inf", "see note"])
def test_a_bad_cell_of_the_population_is_named(tmp_path, row, cell):
    frame = counts(years=[2001]).rename(columns={"exposure": "Population"})
    frame = frame.astype({"Population": object})
    frame.loc[row, "Population"] = cell
    for call in (read, read_counts):
        with pytest.raises(FdensError, match=rf"line {row + 2}\b.*(Population|exposure is)"):
            call(save(tmp_path, "a.csv", frame))


def test_an_area_with_deaths_and_no_people_is_named(tmp_path):
    save(tmp_path, "a.csv", counts().drop(columns="exposure"))
    save(tmp_path, "b.csv", counts(states=["North"]).drop(columns="deaths"))
    with pytest.warns(FdensWarning, match="deaths without exposures, as of South"):
        assert read_counts(tmp_path).state.item() == "North"


def test_flags_of_hidden_counts_survive_a_csv(tmp_path):
    expected = dataset(counts())
    expected["suppressed"] = expected.deaths < 900
    expected["deaths"] = expected.deaths.where(~expected.suppressed)
    path = save(tmp_path, "a.csv", expected.to_dataframe().reset_index())
    expected.to_netcdf(tmp_path / "a.nc")
    for source in (path, tmp_path / "a.nc"):
        xr.testing.assert_allclose(read_counts(source), expected)
    with pytest.raises(FdensError, match=r"line \d+: .* suppressed.*read_counts"):
        read(path)


@pytest.mark.parametrize("word, below", [("Suppressed", 10), ("<5", 5), ("<= 5", 6)])
def test_words_for_hidden_counts(tmp_path, word, below):
    frame = counts().astype({"deaths": object})
    frame.loc[7, "deaths"] = word
    found = read_counts(save(tmp_path, "a.csv", frame))
    assert (found.suppressed.sum(), found.suppressed[0, 0, 0, 7]) == (1, True)
    assert found.suppressed.attrs["below"] == below


def test_bad_counts_name_the_file_and_the_cell(tmp_path):
    frame = counts().assign(deaths=lambda f: f.deaths.mask(f.index == 7, -1))
    with pytest.raises(FdensError, match=r"a\.csv: .*Negative.* 2001 at age 7"):
        read_counts(save(tmp_path, "a.csv", frame))


@pytest.mark.parametrize("chunks", [None, {}])
def test_years_that_are_empty_for_all_chosen_are_dropped(tmp_path, no_compute, chunks):
    dataset(ragged(counts())).to_netcdf(tmp_path / "a.nc")
    with no_compute():
        panel = read(tmp_path / "a.nc", state="South", chunks=chunks)
        found = read_counts(tmp_path / "a.nc", state="South", chunks=chunks)
    assert_reads_as(panel, rtol=2e-3, states=["South"], years=[2002, 2003])
    assert found.year.values.tolist() == [2002, 2003]


def test_the_uk_among_countries_that_end_later(shared):
    panel = read(shared / "data/hmd_counts.nc", state="GBR")
    assert panel.notnull().all()
    assert panel.year[-1] < 2023


def test_an_outer_join_leaves_what_is_lacking_as_nan(tmp_path):
    frame = ragged(long())
    dataset(frame).to_netcdf(tmp_path / "a.nc")
    expected = dataset(ragged(long("dx"))).dx
    for source in (save(tmp_path, "a.csv", frame), tmp_path / "a.nc"):
        panel = read(source, join="outer")
        xr.testing.assert_allclose(panel, expected)
        assert recorded(panel).missing == "unobserved"
        assert_reads_as(read(source, join="inner"), years=[2002, 2003])
    broken = frame.assign(qx=frame.qx.mask(frame.index == 7, -1))
    dataset(broken).to_netcdf(tmp_path / "a.nc")
    for source in (save(tmp_path, "a.csv", broken), tmp_path / "a.nc"):
        with pytest.raises(FdensError, match="qx is negative"):
            read(source, join="outer")
    assert recorded(from_frame(long(), join="outer")).missing is None


def test_tables_of_counts_are_those_of_from_counts(tmp_path):
    frame = counts().query("age <= 85")
    expected = from_counts(dataset(frame).deaths, dataset(frame).exposure)
    xr.testing.assert_allclose(read(save(tmp_path, "a.csv", frame)), expected)


def by_race(make, name="Race", levels=("Black", "White")):
    parts = (make(states=[f"North{i}", f"South{i}"]) for i in range(len(levels)))
    return pd.concat(
        part.assign(state=part.state.str[:-1], **{name: level})
        for part, level in zip(parts, levels, strict=True)
    )


def test_a_text_column_that_rows_need_becomes_a_dim(tmp_path):
    frame = by_race(long).assign(Source="an office", **{"Race Code": lambda f: f.Race.str[0]})
    for panel in (read(save(tmp_path, "a.csv", frame)), from_frame(frame)):
        assert panel.dims == ("year", "state", "race", "sex", "age")
        white = panel.sel(race="White", drop=True).assign_coords(state=["North1", "South1"])
        assert_reads_as(white, states=["North1", "South1"])
    assert read_counts(save(tmp_path, "a.csv", by_race(counts))).sizes["race"] == 2


def test_columns_names_a_further_dim(tmp_path):
    path = save(tmp_path, "a.csv", by_race(long, "SIMD", (1, 10)))
    assert read(path, columns={"decile": "SIMD"}).decile.values.tolist() == ["1", "10"]


def test_levels_that_do_not_line_up(tmp_path):
    path = save(tmp_path, "a.csv", by_race(long).query("state == 'North' or Race == 'White'"))
    with pytest.raises(FdensError, match="no table for South Black female"):
        read(path)
    assert read(path, join="inner").race.values.tolist() == ["White"]
    assert read(path, join="outer").sel(state="South", race="Black").isnull().all()


@pytest.mark.parametrize(
    "counties, expected",
    [("ABCD", [*"ABCD"]), ("ABAD", ["A, North", "B, North", "A, South", "D, South"])],
)
def test_places_within_states_become_the_states(counties, expected):
    states = ["North", "North", "South", "South"]
    parts = (long(states=[s]).assign(county=c) for s, c in zip(states, counties, strict=True))
    panel = from_frame(pd.concat(parts))
    assert panel.dims == tuple(LABELS)
    assert panel.state.values.tolist() == expected


def test_load_gives_what_the_source_holds_and_every_file(tmp_path):
    deaths = save(tmp_path, "Deaths_1x1.txt", hmd_by_sex("Deaths", "deaths"))
    exposures = save(tmp_path, "Exposures_1x1.txt", hmd_by_sex("Exposure to risk", "exposure"))
    found, files = load(deaths, Request.checked("either"))
    assert set(found) == {"deaths", "exposure"}
    assert files == [deaths, exposures]
    assert_reads_as(load(save(tmp_path, "a.csv", long()), Request.checked("either")).data)


@pytest.mark.parametrize("blank", ["year == 2002", "year == 2002 and state == 'North'"])
@pytest.mark.parametrize("suffix", ["csv", "nc"])
def test_a_year_that_will_be_excluded_may_be_blank(tmp_path, blank, suffix):
    frame = long().query(f"not ({blank})")
    save(tmp_path, "a.csv", frame)
    dataset(frame).to_netcdf(tmp_path / "a.nc")
    panel = load(tmp_path / f"a.{suffix}", Request.checked(blank_years=[2002, 1990])).data
    assert panel.year.values.tolist() == [2001, 2002, 2003]
    assert panel.sel(year=2002, state="North").isnull().all()


@pytest.mark.filterwarnings("ignore:Closed the table")
@pytest.mark.parametrize("reader", [read, read_counts])
def test_a_last_label_that_is_closed_tells_of_a_cut(tmp_path, reader):
    whole = simulated_counts(2, years=3, people=5e6).fdens.regroup(groups=range(0, 100, 5))
    cut = whole.isel(age=slice(-1)).assign_coords(age=[f"{a}-{a + 4}" for a in range(0, 95, 5)])
    cut.to_dataframe().to_csv(path := tmp_path / "counts.csv")
    found = reader(path)
    if reader is read_counts:
        assert found.age.open_age == 95
    lives = found.fdens.life_expectancy()
    assert abs(lives - whole.fdens.life_expectancy()).max() < 0.1
