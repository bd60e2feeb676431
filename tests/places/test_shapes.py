"""Shapes, and their match with a panel's areas."""

import sys

import geopandas
import pytest
import shapely
import xarray as xr

from xfdens import FdensError
from xfdens._places.projection import projected
from xfdens._places.shapes import matched_shapes, touching


def strip(**columns):
    """Unit squares in a row, whose west edges are their positions."""
    count = len(next(iter(columns.values())))
    boxes = [shapely.box(i, 0, i + 1, 1) for i in range(count)]
    return geopandas.GeoDataFrame(columns, geometry=boxes)


def areas(names, codes=None):
    labels = {"county": names} | ({"code": ("county", codes)} if codes else {})
    return xr.Dataset(coords=labels)["county"]


def positions(shapes, *labels):
    return matched_shapes(shapes, areas(*labels)).bounds.minx.tolist()


def test_case_accents_and_leading_zeros_do_not_matter():
    assert positions(strip(n=["ÁGUEDA", "other", "evora"]), ["Évora", "Agueda"]) == [2, 0]
    assert positions(strip(fips=[6003.0, 6001.0]), ["a", "b"], ["06001", "06003"]) == [1, 0]
    assert positions(strip(n=["Kern", "Inyo"]), ["Inyo County, CA", "Kern County, CA"]) == [1, 0]
    assert positions(strip(n=["b", "a"]).set_index("n"), ["a", "b"]) == [1, 0]


def test_codes_tell_counties_of_one_name_apart():
    shapes = strip(name=["Orange", "Orange", "Kern"], fips=["12095", "06059", "06029"])
    names = ["Orange County, CA", "Kern County, CA"]
    assert positions(shapes, names, ["06059", "06029"]) == [1, 2]
    with pytest.raises(FdensError, match=r"several rows for Orange County, CA.*coordinate 'code'"):
        positions(shapes, names)
    with pytest.raises(FdensError, match="match the same row"):
        positions(shapes[1:], ["Orange County, CA", "Orange County, FL"])


def test_row_numbers_do_not_pass_for_codes():
    shapes = strip(objectid=[1, 2, 3], name=["c", "b", "x"])
    with pytest.raises(FdensError, match=r"no row for a in the shapes.*'name'"):
        positions(shapes, ["a", "b", "c"], ["01", "02", "03"])
    assert positions(shapes, [3, 1]) == [2, 0]


def test_files_without_polygons_are_refused(tmp_path, monkeypatch):
    shapes = strip(name=["a", "b"])
    shapes.set_geometry(shapes.centroid, crs=4326).to_file(tmp_path / "points.geojson")
    (tmp_path / "table.csv").write_text("name,x\na,1\n")
    (tmp_path / "broken.geojson").write_text("{")
    for name, message in [
        ("points.geojson", "no polygons, but Point"),
        ("table.csv", "no polygons"),
        ("broken.geojson", "cannot be read as shapes"),
        ("absent.shp", "no file of shapes"),
    ]:
        with pytest.raises(FdensError, match=message):
            positions(tmp_path / name, ["a", "b"])
    monkeypatch.setitem(sys.modules, "geopandas", None)
    with pytest.raises(FdensError, match="'geo' extra"):
        positions(tmp_path / "points.geojson", ["a", "b"])


def test_a_sliver_does_not_part_neighbours_and_the_sea_does():
    boxes = [shapely.box(0, 0, 1, 1), shapely.box(1.001, 0, 2, 1), shapely.box(2.5, 0, 3.5, 1)]
    pairs = touching(geopandas.GeoSeries(boxes))
    assert {(a, b) for a, b in pairs.T.tolist() if a < b} == {(0, 1)}


def test_the_us_is_equal_area_with_alaska_and_hawaii_near(shared, us):
    flat = projected(matched_shapes(shared / "shapes" / "us_states.geojson", us.state))
    assert flat.area["Montana"] / flat.area["New Mexico"] == pytest.approx(1.21, abs=0.02)
    west, south, east, north = flat.total_bounds / 1e3
    assert east - west < 5000
    assert north - south < 3300
    for name in ("Alaska", "Hawaii"):
        assert flat.drop(name).disjoint(flat[name]).all()
