"""NetCDF and Zarr, and the tidy CSV that xfdens writes."""

import numpy as np
import pytest
import xarray as xr
from made_up_files import assert_reads_as, counts, long, save

from xfdens import FdensError, FdensWarning, read
from xfdens._functional.clr import clr
from xfdens._panel.check import check
from xfdens._panel.record import recorded
from xfdens._panel.values import stamp_densities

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
