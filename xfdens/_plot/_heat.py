"""Heat maps over time and the support: a model's residuals, and the fall in death rates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xfdens._lifetable import rates
from xfdens._panel import option
from xfdens._panel.errors import FdensError
from xfdens._panel.kernels import Floats
from xfdens._panel.labels import labelled
from xfdens._panel.record import recorded, require_result
from xfdens._panel.roles import MORTALITY
from xfdens._plot._axis import Axis
from xfdens._plot._facets import Drawn, Facets, arrange
from xfdens._plot._render import add_colour_bar, render
from xfdens._plot._style import plain, pyplot, sentence
from xfdens._plot._support import is_open_ended, support_axis
from xfdens._plot._time import left_out_remarks, over_time, time_axis, training_remarks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The colours span this share of the cells, or this many median sizes if that is less. Otherwise
# the noise of a small population's young ages would bleach all the rest.
_SPANNED, _MOST_MEDIANS = 0.97, 4
_ROUNDING = 1e-9


def residuals(
    found: xr.Dataset,
    *,
    col: str | None = None,
    row: str | None = None,
    col_wrap: int | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    figsize: tuple[float, float] | None = None,
) -> Drawn:
    """A model's residuals by year and age: red where more died than it fitted, blue where fewer.

    A good fit leaves noise. Stripes across the map are ages that the model misses, upright ones
    are years, and diagonals are cohorts. Grey cells have no residual.

    Parameters
    ----------
    found
        What `diagnose` returned.
    col, row, col_wrap, ax, figsize
        As in `rainbow`.

    Returns
    -------
    xarray.plot.FacetGrid or list
        The grid if one was made, and otherwise a list that holds the mesh.

    Examples
    --------
    >>> dx.fdens.diagnose("lee_carter").sel(state="State 01").fdens.plot.residuals().axs.shape
    (1, 2)
    """
    recipe = require_result(found, "diagnose", "residual", "plot.residuals")
    record = recorded(found["residual"])
    layout = Facets(col, row, col_wrap, ax, figsize, record.roles)
    found = found[[name for name in ("residual", "fitted") if name in found]]
    found, layout = arrange(found, record.roles.history, layout)
    found = found.compute()
    cells = over_time(labelled(found["residual"]), "residuals")
    label = sentence(cells.attrs.get("long_name", "residual"))
    model = plain(recipe.options.get("model", "the model"))
    remarks = [f"residuals of {model}", *left_out_remarks(record)]
    is_open = "fitted" in found and is_open_ended(found["fitted"], record.roles)
    return _heat_map(cells, layout, "RdBu_r", label, remarks, is_open)


def improvement(
    panel: xr.DataArray,
    *,
    window: int = 5,
    col: str | None = None,
    row: str | None = None,
    col_wrap: int | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    figsize: tuple[float, float] | None = None,
) -> Drawn:
    """The yearly fall in death rates by year and age: blue where they fell, red where they rose.

    A cohort shows as a diagonal, and a good or a bad year as an upright stripe.

    Parameters
    ----------
    panel
        Life-table deaths with consecutive years, or what `improvement` returned.
    window
        The odd number of years, and of single ages, over which the change in the log rate is
        averaged, with weights that fall in a straight line from the middle. Age groups are not
        mixed. 1 shows the values of `improvement` as they are.
    col, row, col_wrap, ax, figsize
        As in `rainbow`.

    Returns
    -------
    xarray.plot.FacetGrid or list
        The grid if one was made, and otherwise a list that holds the mesh.

    Examples
    --------
    >>> dx.sel(state="State 01").fdens.plot.improvement().axs.shape
    (1, 2)
    """
    if option.whole("window", window, most=option.MOST_STEPS) % 2 == 0:
        raise FdensError(f"window must be odd, to have a middle year: {window + 1}, not {window}.")
    falls = labelled(panel)
    # The last age of a life table is open. That of a result may be where `.sel` has cut it.
    is_table = recorded(falls).kind != "improvement"
    falls = over_time(rates.improvement(falls) if is_table else falls, "improvement")
    falls, layout = arrange(falls, MORTALITY.history, Facets(col, row, col_wrap, ax, figsize))
    falls = falls.transpose(..., *MORTALITY.history).compute()
    values, remarks = falls.to_numpy(), training_remarks(recorded(falls))
    if window > 1:
        is_single = support_axis(falls, layout.roles).first_step is None
        values = _smoothed(values, window, (-2, -1) if is_single else (-2,))
        remarks.append(f"smoothed over {window} years" + f" and {window} ages" * is_single)
    label = "Fall in the death rate (% a year)"
    return _heat_map(falls.copy(data=100 * values), layout, "RdBu", label, remarks, is_table)


def _smoothed(falls: Floats, window: int, axes: tuple[int, ...]) -> Floats:
    """Logs are averaged: a noisy rate that doubles and then halves has not changed."""
    from scipy.ndimage import convolve1d

    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log1p(-falls)
        is_known = np.isfinite(logs)
        sums = np.stack([np.where(is_known, logs, 0), is_known, np.ones(logs.shape)])
        for axis in axes:
            sums = convolve1d(sums, np.bartlett(window + 2), axis, mode="constant")
        total, known, possible = sums
        is_shown = (known > possible / 2) & is_known.any(axis=-1, keepdims=True)
        return np.where(is_shown, -np.expm1(total / known), np.nan)


def _heat_map(
    cells: xr.DataArray, layout: Facets, cmap: str, label: str, remarks: list[str], is_open: bool
) -> Drawn:
    """Colours centred on zero, on one scale for all the panels."""
    plt, roles = pyplot(), layout.roles
    sizes = np.abs(cells.to_numpy())
    sizes = sizes[np.isfinite(sizes) & (sizes > _ROUNDING)]
    limit = min(np.quantile(sizes, _SPANNED), _MOST_MEDIANS * np.median(sizes)) if sizes.size else 1
    scale = plt.cm.ScalarMappable(plt.Normalize(-limit, limit), cmap)
    x, y = time_axis(cells[roles.time], recorded(cells)), support_axis(cells, roles)
    y = replace(y, open_age=cells[roles.support].item(-1)) if is_open else y
    assert y.edges is not None
    # The actuaries' models are fitted to some ages only.
    rows = np.flatnonzero(cells.notnull().any([dim for dim in cells.dims if dim != y.dim]))
    ends = y.edges[[rows[0], rows[-1] + 1] if rows.size else [0, -1]]

    def draw(ax: Axes, part: xr.DataArray) -> list[Any]:
        ax.set(facecolor="0.85", ylim=ends)
        colours = {"norm": scale.norm, "cmap": cmap, "rasterized": True}
        table = part.transpose(y.dim, x.dim).to_numpy()
        return [ax.pcolormesh(x.edges, y.edges, table, **colours)]  # type: ignore[arg-type]

    drawn = render(cells, layout, draw, x, y, remarks=remarks)
    add_colour_bar(drawn, scale, Axis(label), extend="both")
    return drawn
