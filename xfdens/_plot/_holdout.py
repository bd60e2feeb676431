"""A backtest's forecasts against what happened."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from xfdens._panel import option
from xfdens._panel.errors import FdensError, listing, shown
from xfdens._panel.record import Record
from xfdens._panel.roles import OBSERVED_OPEN_EX, OPEN_EX
from xfdens._panel.times import chosen_times
from xfdens._plot._backtest import (
    backtest_remarks,
    checked_backtest,
    model_style,
    pooled_areas,
    trained_text,
)
from xfdens._plot._facets import Drawn, Facets, arrange
from xfdens._plot._render import render
from xfdens._plot._style import label_text
from xfdens._plot._support import density_axes
from xfdens._plot._time import left_out

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_USUAL_HORIZONS = (1, 3, 7)


def holdout(
    result: xr.Dataset,
    horizons: Iterable[int] | int | None = None,
    *,
    origin: Any = None,
    yscale: Literal["linear", "log"] = "linear",
    col: str | None = None,
    row: str | None = None,
    col_wrap: int | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    figsize: tuple[float, float] | None = None,
) -> Drawn:
    """Each model's forecast against what happened, by horizon and sex.

    Parameters
    ----------
    result
        What `backtest` returned. Select a state first, or the curves are averaged over every
        population dim but `sex` and the facets.
    horizons
        The default is those of 1, 3 and 7 that were observed; or, from a backtest cut to three
        horizons or fewer with `.sel`, all of them.
    origin
        The year from which the forecasts start. The default is the first from which no horizon is
        excluded. The title names the last year that was trained on, which may be an earlier one.
    yscale, col, row, col_wrap, ax, figsize
        As in `rainbow`.

    Returns
    -------
    xarray.plot.FacetGrid or list
        The grid if one was made, and otherwise the observed points and a line for each model.

    Examples
    --------
    >>> dx.fdens.backtest(h=7, models="naive").fdens.plot.holdout().axs.shape
    (2, 3)
    """
    option.choice("yscale", yscale, ("linear", "log"))
    result, record = checked_backtest(result, "plot.holdout")
    roles, wanted = record.roles, _horizons(result, horizons)
    origin = _origin(result, origin, wanted, record)
    layout = Facets(col, row, col_wrap, ax, figsize, roles)
    areas = pooled_areas(result, layout)
    curves = _averaged(result[["forecast", "observed"]].sel(origin=origin, horizon=wanted), areas)
    # Too many panels are refused now; their final number is known only from the values.
    arrange(curves, ("model", roles.support), replace(layout, ax=None))
    curves = _observed_only(curves.compute(), strict=horizons is not None)
    curves, layout = arrange(curves, ("model", roles.support), layout)
    x, y = density_axes(curves["observed"], roles)

    def draw(ax: Axes, part: xr.Dataset) -> list[Any]:
        size = 3 if x.first_step == 0 else 1.8
        lines = ax.plot(*x.dots(part["observed"]), "ko", ms=size, zorder=3, label="observed")
        for i, values in enumerate(part["forecast"].transpose("model", ...)):
            lines += ax.plot(*x.line(values), **model_style(part, i))
        if yscale == "log":
            ax.set_yscale("log", nonpositive="mask")
        return lines

    def title(part: xr.Dataset, dim: str) -> str:
        if dim != "horizon":
            return label_text(part, dim)
        time = roles.after(origin, part["horizon"].item())[()]
        shock = ", a shock" * (time in left_out(record)["shock"])
        return f"{shown(time)} (horizon {part['horizon'].item()}{shock})"

    remarks = [] if "horizon" in curves.dims else [title(curves, "horizon")]
    is_partial = bool(areas) and bool((curves["share_observed"] < 1).any())
    remarks += [*backtest_remarks(result, areas, record, is_partial), trained_text(result, origin)]
    return render(curves, layout, draw, x, y, remarks=remarks, title=title)


def _averaged(curves: xr.Dataset, areas: list[str]) -> xr.Dataset:
    """The mean over the areas that were observed, with the `open_ex` of the observations."""
    curves = curves.drop_vars(OPEN_EX, errors="ignore")
    if OBSERVED_OPEN_EX in curves.coords:
        curves = curves.rename({OBSERVED_OPEN_EX: OPEN_EX})
    if not areas:
        return curves
    lives = [OPEN_EX] if OPEN_EX in curves.coords else []
    curves["share_observed"] = curves["observed"].notnull().variable
    curves["forecast"] = curves["forecast"].where(curves["share_observed"].variable)
    return curves.reset_coords(lives).mean(areas, keep_attrs=True).set_coords(lives)


def _horizons(result: xr.Dataset, horizons: Iterable[int] | int | None) -> list[int]:
    offered: list[int] = result["horizon"].to_numpy().tolist()
    if horizons is None:
        usual = [horizon for horizon in _USUAL_HORIZONS if horizon in offered]
        was_selected = offered != list(range(1, len(offered) + 1)) and len(offered) <= 3
        return offered[:3] if was_selected or not usual else usual
    wanted = option.years("horizons", horizons)
    if not wanted or set(wanted) - set(offered):
        raise FdensError(
            f"horizons must be among this backtest's ({listing(offered, 12)}), not {wanted}."
        )
    return wanted


def _origin(result: xr.Dataset, origin: Any, horizons: list[int], record: Record) -> Any:
    offered, roles = np.sort(result["origin"].to_numpy()), record.roles
    if origin is None:
        excluded = left_out(record)["excluded"]
        return min(offered, key=lambda one: sum(t in excluded for t in roles.after(one, horizons)))
    first, *others = offered[chosen_times("origin", origin, offered, roles)]
    if others:
        raise FdensError(f"plot.holdout shows one origin, not {origin!r}. Call it for each.")
    return first


def _observed_only(curves: xr.Dataset, *, strict: bool) -> xr.Dataset:
    """Drop the horizons with nothing to compare, unless the user asked for them by name."""
    observed = curves["observed"]
    is_seen = observed.notnull().any([dim for dim in observed.dims if dim != "horizon"]).to_numpy()
    if not (is_seen.all() if strict else is_seen.any()):
        raise FdensError(
            f"Nothing was observed at horizon {listing(curves['horizon'].to_numpy()[~is_seen])} "
            f"from the origin {shown(curves['origin'].to_numpy()[()])}: that time is excluded or "
            "past the end of the data, or the population was skipped or has unknown counts. Choose "
            "other horizons, or another origin."
        )
    return curves.isel(horizon=is_seen)
