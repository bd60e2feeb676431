"""The cells, colours and smoothing of the two heat maps."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from xfdens import FdensError
from xfdens._plot import improvement, residuals

ONE = {"state": "State 02", "sex": "male"}


def cells(mesh):
    """By year and age."""
    return mesh.get_array().filled(np.nan).T


def last_tick(axis):
    return axis.get_ticklabels()[-1].get_text()


def test_residuals_are_drawn_on_one_scale_around_zero(dx):
    found = dx.fdens.diagnose("lee_carter", exclude_years=2000, shock_years=())
    found = found.sel(state="State 02")
    grid = residuals(found.transpose("age", ...))
    for ax, sex in zip(grid.axs.flat, ["female", "male"], strict=True):
        (mesh,), (band,) = ax.collections, ax.patches
        assert_allclose(cells(mesh), found["residual"].sel(sex=sex))
        assert mesh.get_clim() == (-grid.cbar.vmax, grid.cbar.vmax)
        assert band.get_label() == "excluded"
    assert grid.fig.get_suptitle() == "State 02, residuals of lee_carter, excluding 2000"
    assert grid.cbar.ax.get_ylabel() == "Log of observed over fitted"
    assert last_tick(grid.axs[0, 0].yaxis) == "110+"
    (cut,) = residuals(found.sel(sex="male", age=slice(55, 89)))
    assert "+" not in last_tick(cut.axes.yaxis)


def test_ages_without_a_fit_are_cropped_and_wild_cells_do_not_set_the_scale(dx):
    found = dx.sel(ONE).fdens.diagnose("lee_carter")
    sizes = xr.where(found["age"] < 60, 9.0, 0.1).where((found["age"] >= 55) & (found["age"] < 90))
    found["residual"].values[:] = sizes
    (mesh,) = residuals(found)
    assert mesh.axes.get_ylim() == (55, 90)
    assert mesh.get_clim() == (-0.4, 0.4)


def test_improvement_is_in_percent_from_a_panel_or_from_its_result(dx):
    one = dx.sel(ONE)
    for source in (one, one.chunk(), one.fdens.improvement()):
        (mesh,) = improvement(source, window=1)
        assert_allclose(cells(mesh), 100 * one.fdens.improvement())
        assert mesh.axes.get_title() == "State 02, male"


def test_smoothing_cancels_noise_and_keeps_a_cohort_on_its_diagonal(dx):
    still = dx.sel(ONE).mean("year").expand_dims(year=dx["year"])
    year, age = still["year"], still["age"]
    noise = xr.where(year % 2, 1.2, 1 / 1.2)
    rates = 0.98 ** (year - 1991) * xr.where(year - age >= 1950, 0.8, 1)
    (clean,), (noisy,) = (improvement(still.fdens.scale_rates(f)) for f in (rates, rates * noise))
    assert "smoothed over 5 years and 5 ages" in clean.axes.get_title()
    assert_allclose(cells(clean)[:, 85:100], 2)
    assert_array_equal(cells(clean)[2:-2, :100].argmax(axis=1), np.arange(1994, 2019) - 1950)
    # Unsmoothed, the noise is 44% up and 31% down.
    assert np.abs(cells(noisy) - cells(clean))[2:-2, :100].max() < 5


def test_age_groups_are_as_tall_as_they_are_wide_and_are_not_mixed(dx):
    groups = [0, 1, *range(5, 90, 5)]
    (mesh,) = improvement(dx.sel(ONE).fdens.regroup(groups=groups))
    assert_array_equal(mesh.get_coordinates()[:, 0, 1], [*groups, 90])
    assert mesh.axes.get_title().endswith("smoothed over 5 years")
    assert last_tick(mesh.axes.yaxis) == "85+"


def test_a_panel_that_never_changes_is_white(dx):
    (mesh,) = improvement(dx.sel(ONE).mean("year").expand_dims(year=[2000, 2001]))
    assert mesh.norm(cells(mesh)[0, 65]) == 0.5


def test_heat_maps_refuse_what_they_lack(dx):
    for call, message in [
        (lambda: residuals(dx), r"\.fdens\.diagnose\(\)"),
        (lambda: improvement(dx, window=4), "must be odd"),
        (lambda: improvement(xr.Dataset({"deaths": dx, "exposure": dx})), r"\.fdens\.smooth"),
    ]:
        with pytest.raises(FdensError, match=message):
            call()
