"""NetCDF and Zarr, and the tidy CSV that xfdens writes."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_up_files import assert_reads_as, counts, long, save

from xfdens import FdensError, FdensWarning, from_densities, read
from xfdens._panel.check import check
from xfdens._panel.record import recorded
from xfdens._panel.values import stamp_densities
from xfdens.models._paper.clr import clr

pytestmark = pytest.mark.filterwarnings(
    "ignore::xfdens.FdensWarning", "ignore:The specified chunks"
)


def dataset(frame):
    return frame.set_index(["year", "state", "sex", "age"]).to_xarray()


def stored(data, tmp_path, name="a.nc"):
    data.to_netcdf(tmp_path / name)
    return tmp_path / name


@pytest.mark.parametrize("chunks", [None, {"state": 1, "year": 2}])
@pytest.mark.parametrize(
    "frame",
    [long("dx"), long("qx"), long("Lx", "lx"), long("mx"), counts()],
    ids=lambda f: f.columns[-1],
)
def test_every_measure(tmp_path, no_compute, frame, chunks):
    path = stored(dataset(frame).transpose("age", "sex", ...), tmp_path)
    with no_compute():
        panel = read(path, chunks=chunks)
    assert (panel.chunks is None) == (chunks is None)
    assert_reads_as(panel, rtol=2e-3)


def test_zarr(tmp_path, panel, no_compute):
    panel.to_dataset(name="dx").to_zarr(tmp_path / "a.zarr", zarr_format=2)
    with no_compute():
        lazy = read(tmp_path / "a.zarr", chunks={"state": 2})
    assert lazy.chunksizes["state"] == (2, 2, 1)
    xr.testing.assert_equal(lazy, panel)
    xr.testing.assert_equal(read(tmp_path), panel)


def test_any_radix_and_usual_spellings(tmp_path):
    array = dataset(long("dx")).dx.assign_coords(sex=["F", "M"]) / 100_000
    array = array.rename("density").rename(year="Time", sex="gender", age="Age")
    assert_reads_as(read(stored(array, tmp_path)))


def test_other_population_dims_are_kept(tmp_path, panel):
    array = panel.rename(state="county").expand_dims(education=["low", "high"])
    path = stored(array, tmp_path)
    assert read(path).dims == ("year", "county", "education", "sex", "age")
    first = str(panel.state[0].item())
    assert read(path, columns={"state": "county"}, state=first, sex="male").shape == (
        30,
        1,
        2,
        1,
        111,
    )


def test_missing_dims_are_added(tmp_path, panel):
    path = stored(panel.isel(state=0, sex=0, drop=True), tmp_path)
    result = read(path, state="North", sex="female")
    assert result.dims == panel.dims
    assert (result.state.item(), result.sex.item()) == ("North", "female")
    with pytest.raises(FdensError, match="no state 'North', 'South'"):
        read(path, state=["North", "South"])


def test_a_faulty_population_gets_through_unrepaired(tmp_path, panel):
    panel[3, 1] *= 2
    path = stored(panel, tmp_path)
    assert len(check(read(path, chunks={}))) == 2
    with pytest.warns(FdensWarning, match="Faulty values in 2 of the populations"):
        xr.testing.assert_equal(read(path), panel)


def test_a_faulty_rate_leaves_nan_for_fitting_to_skip(tmp_path):
    rates = dataset(long("mx")).copy(deep=True)
    rates.mx[0, 1, 0, 5] = -1
    assert check(read(stored(rates, tmp_path), chunks={})).state.tolist() == ["South"]


def test_what_is_no_panel_is_refused(tmp_path, panel):
    for array, message in (
        (panel * panel.year % 7, "Totals over age"),
        (clr(panel), "holds 'clr'"),
        (-panel.rename("mx").drop_attrs(), "mx is negative"),
        (xr.Dataset({"a": panel, "b": panel}), "found no dx"),
        (dataset(long("Lx")), "found no dx"),
    ):
        with pytest.raises(FdensError, match=rf"a\.nc: .*{message}"):
            read(stored(array, tmp_path))
    (tmp_path / "b.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:5000])
    with pytest.raises(FdensError, match=r"b\.nc: .*cut off"):
        read(tmp_path / "b.nc")


def test_a_forecast_opens_whole(tmp_path, panel):
    forecast = stamp_densities(panel.assign_coords(horizon=panel.year - 1990), model="naive")
    result = read(stored(forecast, tmp_path))
    xr.testing.assert_identical(result, forecast)
    assert recorded(result).recipe.options["model"] == "naive"


def test_tidy_csv_comes_back_to_the_last_digit(tmp_path, panel):
    forecast = panel.isel(year=[0, 1]).assign_coords(horizon=("year", [1, 2]))
    path = save(tmp_path, "a.csv", forecast.to_dataframe("dx").reset_index())
    xr.testing.assert_equal(read(path), forecast)


def test_several_stores_combine(tmp_path, panel):
    paths = [stored(panel.isel(state=i), tmp_path, f"{i}.nc") for i in range(5)]
    xr.testing.assert_equal(read(paths), panel)
    np.testing.assert_array_equal(
        read(tmp_path, chunks={"state": 2}).chunksizes["state"], (2, 2, 1)
    )


@pytest.mark.parametrize("chunks", [None, {}])
def test_a_name_counts_for_more_than_a_record(tmp_path, chunks):
    stale = dataset(long()).qx.assign_attrs(read(stored(dataset(long()), tmp_path)).attrs)
    assert_reads_as(read(stored(stale, tmp_path, "b.nc"), chunks=chunks))


@pytest.mark.parametrize("chunks", [None, {}])
def test_counts_and_rates_at_old_ages_are_not_taken_for_dx(tmp_path, chunks):
    old = dataset(counts()).sel(age=slice(60, None))
    expected = read(stored(old, tmp_path))
    for names in ({"deaths": "Dx", "exposure": "Ex"}, {"deaths": "dx"}):
        xr.testing.assert_equal(read(stored(old.rename(names), tmp_path), chunks=chunks), expected)
    for array, message in (
        (old.deaths, "no exposures"),
        (old.deaths.rename("Dx"), "no exposures"),
        (old.deaths / old.exposure, "measure="),
    ):
        with pytest.raises(FdensError, match=message):
            read(stored(array, tmp_path), chunks=chunks)
    xr.testing.assert_allclose(read(tmp_path / "a.nc", measure="mx"), expected)


@pytest.mark.parametrize("chunks", [None, {"state": 1}])
@pytest.mark.parametrize(
    "spoil, message",
    [
        (lambda mx: mx * 1000, "per=1000"),
        (lambda mx: mx.where(mx.state == "North", mx / 1000), "South.*no population"),
        (lambda mx: mx.where((mx.age != 30) | (mx.state == "North"), 999), "age 30.*South"),
        (np.log, "negative"),
        (lambda mx: mx.where(mx.age > 0), "missing"),
    ],
)
def test_a_lazy_store_gets_the_checks_of_an_eager_one(tmp_path, chunks, spoil, message):
    path = stored(spoil(dataset(long("mx")).mx).rename("mx"), tmp_path)
    lazy = chunks and read(path, chunks=chunks)
    with pytest.raises(FdensError, match=message):
        read(path) if chunks is None else lazy.compute()


def test_units_of_rates(tmp_path):
    rates = 1000 * dataset(long("mx")).mx
    assert_reads_as(read(stored(rates, tmp_path), per=1000), rtol=2e-3)
    assert_reads_as(read(stored(rates.assign_attrs(units="per 1000"), tmp_path)), rtol=2e-3)


@pytest.mark.parametrize("chunks", [None, {}])
def test_the_default_fill_value_is_missing(tmp_path, chunks):
    rates = dataset(long("mx")).mx
    expected = read(stored(rates.where(rates.age < 97), tmp_path))
    filled = rates.where(rates.age < 97, 9.969209968386869e36)
    filled.encoding["_FillValue"] = None
    xr.testing.assert_equal(read(stored(filled, tmp_path), chunks=chunks), expected)


def test_labels_in_arrays_of_characters(tmp_path):
    states = ["Québec", "Ur"]
    data = dataset(long(states=states)).assign_coords(
        state=np.array([state.encode().ljust(8) for state in states]), sex=np.array([b"F", b"M"])
    )
    data.to_netcdf(tmp_path / "a.nc", format="NETCDF3_CLASSIC")
    assert_reads_as(read(tmp_path / "a.nc"), states=states)
    data.assign(name=("state", data.state.values)).drop_vars("state").to_netcdf(tmp_path / "a.nc")
    assert read(tmp_path / "a.nc").state.values.tolist() == states


DAYS = {"units": "days since 2001-01-01"}


@pytest.mark.parametrize(
    "times",
    [
        {"time": ("time", [1, 2, 3], {"units": "years since 2000-01-01"})},
        {"time": ("time", [0, 12, 24], {"units": "months since 2001-7"})},
        {"time": ("time", [180, 540, 900], DAYS | {"calendar": "360_day"})},
        {"time": [0, 1, 2], "year": ("time", [2001, 2002, 2003])},
        {"year": ("time", [2001, 2002, 2003])},
        {
            "time": ("time", [365, 730, 1095], DAYS | {"bounds": "time_bnds"}),
            "time_bnds": (("time", "nv"), [[0, 365], [365, 730], [730, 1095]]),
        },
    ],
)
def test_times(tmp_path, times):
    data = dataset(long()).drop_vars("year").rename_dims(year="time").assign(times)
    assert_reads_as(read(stored(data, tmp_path)))


def test_codes_for_the_sexes(tmp_path):
    path = stored(dataset(long()).assign_coords(sex=[2, 1]), tmp_path)
    assert_reads_as(read(path, sexes={1: "male", 2: "female"}))


@pytest.mark.parametrize("chunks", [None, {}])
@pytest.mark.parametrize("lost", [1, 40, 5000])
def test_a_classic_file_that_was_cut_off(tmp_path, chunks, lost):
    data = xr.Dataset(coords=dataset(long()).coords).assign(dataset(counts()))
    data.to_netcdf(tmp_path / "a.nc", format="NETCDF3_CLASSIC", engine="netcdf4")
    assert_reads_as(read(tmp_path / "a.nc"), rtol=2e-3)
    (tmp_path / "b.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:-lost])
    with pytest.raises(FdensError, match=r"b\.nc: .*cut off"):
        read(tmp_path / "b.nc", chunks=chunks)


def test_a_classic_file_that_is_mostly_header(tmp_path):
    coords = {"year": [2000], "age": [0, 1, 2]}
    data = xr.Dataset({"qx": (list(coords), [[0.1, 0.5, 1.0]])}, coords, {"note": "x" * 2000})
    data.to_netcdf(tmp_path / "a.nc", format="NETCDF3_CLASSIC", engine="netcdf4")
    np.testing.assert_allclose(read(tmp_path / "a.nc").squeeze(), [10_000, 45_000, 45_000])
    (tmp_path / "b.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:-2])
    with pytest.raises(FdensError, match="cut off"):
        read(tmp_path / "b.nc")


@pytest.mark.slow
def test_a_file_that_the_user_left_open(tmp_path):
    path = stored(dataset(counts()), tmp_path)
    script = (
        "import sys, xarray, xfdens\n"
        "kept = xarray.open_dataset(sys.argv[1]); kept.exposure.sum()\n"
        "for chunks in (None, None, {}, {}): xfdens.read(sys.argv[1], chunks=chunks).compute()\n"
        "kept.deaths.sum()"
    )
    assert subprocess.run([sys.executable, "-c", script, path], check=False).returncode == 0


@pytest.mark.parametrize("chunks", [None, {"firm": 1}])
def test_other_densities_come_back_as_they_were(tmp_path, chunks):
    coords = {
        "month": pd.date_range("2020", periods=6, freq="MS"),
        "firm": [*"ab"],
        "x": [-1, 0, 2],
    }
    heights = xr.DataArray(np.arange(1.0, 37).reshape(6, 2, 3), coords)
    panel = from_densities(heights, time="month", support="x")
    xr.testing.assert_identical(read(stored(panel, tmp_path), chunks=chunks), panel)


@pytest.mark.parametrize("chunks", [None, {}])
@pytest.mark.parametrize("radix", [1, 100_000])
def test_older_ages_of_unnamed_densities(tmp_path, radix, chunks):
    old = dataset(long("dx")).dx.sel(age=slice(65, None)).rename(None)
    panel = read(stored(old * radix / 100_000, tmp_path), chunks=chunks)
    np.testing.assert_allclose(panel, 100_000 * old / old.sum("age"))
    with pytest.raises(FdensError, match="measure="):
        read(stored(old.round(), tmp_path, "whole.nc"), chunks=chunks)


@pytest.mark.parametrize("first", [0, 65])
def test_unnamed_densities_with_a_radix_for_each_state(tmp_path, first):
    dx = dataset(long("dx")).dx.sel(age=slice(first, None)).rename(None)
    shares = dx / dx.sum("age")
    panel = read(stored(shares * xr.DataArray([37, 5_300], dims="state"), tmp_path))
    np.testing.assert_allclose(panel, 100_000 * shares)


@pytest.mark.parametrize("name", ["rate", "v"])
def test_a_long_name_settles_a_vague_one(tmp_path, name):
    qx = dataset(long()).qx.rename(name).assign_attrs(long_name="Probability of dying")
    assert_reads_as(read(stored(qx, tmp_path)))


def test_time_bounds_that_no_attribute_names(tmp_path):
    data = dataset(long()).rename(year="time")
    ends = np.arange(1, data.sizes["time"] + 1) * 365.25 + 1
    data = data.assign_coords(time=("time", ends, {"units": "days since 2001-01-01"}))
    data["time_bnds"] = ("time", "nv"), np.stack([ends - 365, ends], axis=1)
    assert_reads_as(read(stored(data, tmp_path)))
