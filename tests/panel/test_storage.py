"""Results survive saving, and files of every released format version keep opening."""

import json
from pathlib import Path

import pytest
import xarray as xr
from results import results_of, stored_in, tiny_panel

from xfdens import FdensError
from xfdens._panel.record import FORMAT_VERSION

STORED = Path(__file__).parents[1] / "stored"
RESULTS = results_of(FORMAT_VERSION)


def opened(path, like, **options):
    dataset = xr.open_dataset(path, **options)
    return dataset if isinstance(like, xr.Dataset) else dataset[like.name]


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.parametrize("suffix", ["nc", "zarr"])
@pytest.mark.filterwarnings("ignore:.*Zarr format 3", "ignore:.*Zarr V3")
def test_every_result_survives_saving(name, suffix, tmp_path):
    make, next_step = RESULTS[name]
    result, path = make(tiny_panel().chunk(state=1)), tmp_path / f"result.{suffix}"
    (result.to_netcdf if suffix == "nc" else result.to_zarr)(path)
    with opened(path, result, chunks={}) as loaded:
        xr.testing.assert_identical(loaded.compute(), result.compute())
        xr.testing.assert_allclose(next_step(loaded).compute(), next_step(result).compute())


def test_the_inputs_encoding_is_not_inherited(panel, tmp_path):
    encoding = {"dx": {"dtype": "int16", "_FillValue": -1}, "year": {"dtype": "int16"}}
    panel.round().to_netcdf(tmp_path / "in.nc", encoding=encoding)
    given = xr.load_dataarray(tmp_path / "in.nc")
    for result in (given.fdens.clr(), given.fdens.close(radix=1), given.fdens.forecast(h=2)):
        result.to_netcdf(tmp_path / "out.nc")
        xr.testing.assert_identical(xr.load_dataarray(tmp_path / "out.nc"), result)
    assert given.year.encoding["dtype"] == "int16"


@pytest.mark.parametrize(
    ("version", "name"), [(v, name) for v in range(1, FORMAT_VERSION + 1) for name in stored_in(v)]
)
def test_stored_files_keep_opening(version, name):
    """Each group of a stored file holds a result, and its `next` group what followed from it."""
    path = STORED / f"format_{version}.nc"
    stored = xr.load_dataset(path, group=name)
    # A record has the oldest version that can hold it, and counts need none.
    versions = {
        json.loads(v.attrs["fdens"])["version"] for v in stored.values() if name != "counts"
    }
    oldest = {"other": 2, "causes": 3}.get(name.split("_")[0], 1)
    assert versions == (set() if name == "counts" else {oldest})
    result = stored if len(stored) > 1 else next(iter(stored.values()))
    following = RESULTS[name][1](result)
    expected = xr.load_dataset(path, group=f"{name}_next")
    expected = expected if isinstance(following, xr.Dataset) else expected["values"]
    xr.testing.assert_allclose(following, expected)


@pytest.mark.parametrize(
    ("attribute", "message"), [('{"version": 99, "kind": "clr"}', "Upgrade"), ("[", "damaged")]
)
def test_records_that_cannot_be_read_are_refused(panel, attribute, message):
    with pytest.raises(FdensError, match=message):
        panel.assign_attrs(fdens=attribute).fdens.clr()


@pytest.mark.parametrize(
    ("name", "variable", "field"),
    [
        ("anova", "residual", "method"),
        ("anova", "residual", "last_year"),
        ("backtest", "forecast", "as_published"),
        ("intervals", "forecast", "kind"),
    ],
)
def test_a_record_that_lacks_a_field_names_it(name, variable, field):
    result = xr.load_dataset(STORED / "format_1.nc", group=name)
    record = json.loads(result[variable].attrs["fdens"])
    del record[field]
    result[variable].attrs["fdens"] = json.dumps(record)
    with pytest.raises(FdensError, match=f"lacks the field {field}"):
        RESULTS[name][1](result)
