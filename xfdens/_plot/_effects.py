"""Figures of a fit: the effects of an ANOVA, and principal components with their scores."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xfdens._panel import option
from xfdens._panel.errors import FdensError
from xfdens._panel.record import recorded, require_result, result_kind, roles_of
from xfdens._plot._axis import Axis
from xfdens._plot._facets import MOST_PANELS, Drawn, Facets, arrange, check_layout, open_panels
from xfdens._plot._render import add_figure_legend, tidy
from xfdens._plot._style import COLOURS, add_legend, counted, label_text, selection, sentence
from xfdens._plot._support import support_axis
from xfdens._plot._time import time_axis
from xfdens.models._paper.effects import terms_in
from xfdens.models._paper.fpca import fpca

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 200
_MOST_COMPONENTS_UNASKED = 6


def effects(
    fit: xr.Dataset,
    components: int | None = None,
    *,
    col_wrap: int | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    figsize: tuple[float, float] | None = None,
) -> Drawn:
    """The grand, state and sex effects of an ANOVA; or principal components and their scores.

    Up to eight states are named. More are drawn in grey, and more than 200 as their median and
    the band that holds 90% of them; their components are then given matching signs. Select
    states from the fit to look closer.

    Parameters
    ----------
    fit
        What `anova` or `fpca` returned.
    components
        Draw this many components, a row for each, in place of an ANOVA's effects. The default
        for an `fpca` result is the number that it uses, up to six.
    col_wrap, ax, figsize
        As in `rainbow`. The effects, which share a scale, can also share one `ax`.

    Returns
    -------
    xarray.plot.FacetGrid or list
        The grid if one was made, and otherwise the artists.

    Examples
    --------
    >>> dx.fdens.anova().fdens.plot.effects(components=2).axs.shape
    (2, 3)
    """
    if components is not None:
        components = option.whole("components", components)
    layout = Facets(col_wrap=col_wrap, ax=ax, figsize=figsize)
    check_layout(layout, [])
    if isinstance(fit, xr.Dataset):
        fit = fit.assign_coords({d: fit[d].to_numpy() for d in fit.sizes if d not in fit.coords})
    if result_kind(fit) == "fpca":
        return _components(fit, components, layout)
    require_result(fit, "anova", "grand", "plot.effects")
    if components is None:
        return _anova(fit, layout)
    return _components(fpca(fit, components), components, layout)


def _require_room(layout: Facets, panels: int) -> None:
    if panels > MOST_PANELS:
        raise FdensError(f"{panels} panels are too many to read. Ask for fewer components.")
    if layout.axes and len(layout.axes) != panels:
        raise FdensError(f"This figure has {panels} panels, and ax= gives {len(layout.axes)} axes.")


def _anova(fit: xr.Dataset, layout: Facets) -> Drawn:
    names = terms_in(fit)
    is_overlaid = len(layout.axes) == 1
    terms = fit[names].assign_coords(term=names[:1] if is_overlaid else names)
    _require_room(layout, terms.sizes["term"])
    _, layout = arrange(terms[["term"]], (), layout)
    terms, x = terms.compute(), support_axis(fit["grand"], roles_of(fit["grand"]))
    grid, panels = open_panels(terms, layout)
    artists: list[Any] = []
    for position, name in enumerate(names):
        ax, term = panels[0 if is_overlaid else position][0], terms[name]
        title = "Grand effect" if name == "grand" else sentence(name.replace("_effect", " effect"))
        chosen = name.removesuffix("_effect")
        if chosen in term.coords and chosen not in term.dims:
            title += f": {label_text(term, chosen)}"
        colours = sum(line.get_color() in COLOURS for line in ax.lines) if is_overlaid else 0
        artists += _bundle(ax, term, x, first_colour=colours, name_extremes=True)
        if is_overlaid and term.ndim == 1:
            artists[-1].set(label=title, linestyle="-" if name == "grand" else "--")
        ax.set_title("Effects" if is_overlaid else title, fontsize="medium")
        tidy(ax, x, Axis("" if position and not is_overlaid else "Centred log-ratio"))
        add_legend(ax, "below" if grid else "best")
    return grid or artists


def _components(found: xr.Dataset, count: int | None, layout: Facets) -> Drawn:
    for variable in ("basis", "score", "n_components"):
        require_result(found, "fpca", variable, "plot.effects")
    if layout.col_wrap is not None or len(layout.axes) == 1:
        raise FdensError(
            "Components take a row each, with a panel for each sex and one for the scores. "
            "Leave out col_wrap and ax, or give ax a list with an axes for each panel."
        )
    found = found[["basis", "score", "n_components"]]
    if "component" not in found.dims:
        found = found.expand_dims("component")
    available = found.sizes["component"]
    if count is not None and count > available:
        raise FdensError(f"components={count} is too many: this fit has {available}.")
    found = found.isel(component=slice(count or _MOST_COMPONENTS_UNASKED)).compute()
    found = found.isel(component=slice(count or max(1, int(found["n_components"].max()))))

    record = recorded(found["basis"])
    roles, heading = record.roles, selection(found, record.roles)
    times, support = time_axis(found[roles.time], record), support_axis(found["basis"], roles)
    if found["n_components"].size > len(COLOURS):
        found = _with_signs_aligned(found)
        heading.insert(0, "Components with their signs aligned")

    sexes = found.sizes.get(roles.joint, 0)
    found = found.assign_coords(part=np.arange(max(sexes, 1) + 1))
    layout = replace(layout, row="component", col="part")
    _require_room(layout, found.sizes["component"] * found.sizes["part"])
    grid, panels = open_panels(found, layout)
    if grid is not None:
        for first, *others, _ in grid.axs:
            for ax in others:
                ax.sharey(first)
    artists = []
    for ax, part in panels:
        column, number = part["part"].item(), part["component"].item()
        if column == max(sexes, 1):
            artists += _bundle(ax, part["score"], times)
            title, axes = f"Scores of component {number}", (times, Axis("Score"))
        else:
            basis = part["basis"].isel({roles.joint: column}) if sexes else part["basis"]
            artists += _bundle(ax, basis, support)
            title = f"Component {number}" + (f", {label_text(basis, roles.joint)}" if sexes else "")
            axes = (support, Axis("" if column else "Loading"))
        ax.set_title(title, fontsize="medium")
        tidy(ax, *axes)
    if grid is None:
        add_legend(panels[0][0])
        return artists
    add_figure_legend(grid, ", ".join(heading))
    return grid


def _with_signs_aligned(found: xr.Dataset) -> xr.Dataset:
    """A component's sign is arbitrary, and a crowd of mirror images would hide its shape."""
    areas = [str(dim) for dim in found["n_components"].dims]
    basis = found["basis"].fillna(0).transpose("component", *areas, ...)
    vectors = basis.to_numpy().reshape(found.sizes["component"], found["n_components"].size, -1)
    common = np.linalg.svd(vectors, full_matrices=False)[2][:, 0]
    signs = np.where(np.einsum("kpa,ka->kp", vectors, common) < 0, -1, 1)
    # The majority keep the sign that they have.
    signs *= np.where(signs.sum(axis=1, keepdims=True) < 0, -1, 1)
    flip = xr.Variable(["component", *areas], signs.reshape(basis.shape[: 1 + len(areas)]))
    flipped = {name: found[name].copy(data=found[name] * flip) for name in ("basis", "score")}
    return found.assign(flipped)


def _bundle(
    ax: Axes, curves: xr.DataArray, x: Axis, *, first_colour: int = 0, name_extremes: bool = False
) -> list[Any]:
    """A line for each population: named if they are few, and summed up if they are very many."""
    dims = roles_of(curves).populations(curves)
    if not dims:
        return list(ax.plot(*x.line(curves), color="black", linewidth=1.3))
    shape = [curves.sizes[dim] for dim in dims]
    at, values = x.line(curves.transpose(*dims, x.dim))
    table = values.reshape(at.size, -1).T
    known = np.flatnonzero(~np.isnan(table).all(axis=1))

    def named(row: int, colour: int) -> list[Any]:
        one = curves.isel(dict(zip(dims, np.unravel_index(row, shape), strict=True)))
        label = ", ".join(label_text(one, dim) for dim in dims)
        own = COLOURS[(first_colour + colour) % len(COLOURS)]
        return ax.plot(at, table[row], label=label, color=own, linewidth=1.3)

    if len(table) <= len(COLOURS):
        return [line for row in known.tolist() for line in named(row, row)]
    if len(table) > _MOST_LINES:
        low, median, high = np.quantile(table[known], [0.05, 0.5, 0.95], axis=0)
        label = f"90% of {counted(curves, dims)}"
        band = ax.fill_between(at, low, high, color="0.8", linewidth=0, label=label)
        return [band, *ax.plot(at, median, color="0.2", linewidth=1.3, label="median")]

    highlighted = []
    if name_extremes and known.size:
        # A clr sums to zero over age, so the effects differ in size, not in level.
        highlighted = known[np.argsort(-np.square(table[known]).sum(axis=1))[:2]].tolist()
    rest = table[np.setdiff1d(known, highlighted)]
    lines = ax.plot(at, rest.T, color="0.45", alpha=0.4, linewidth=0.6) if rest.size else []
    if lines:
        lines[0].set_label("others" if highlighted else counted(curves, dims))
    return [*lines, *(line for i, row in enumerate(highlighted) for line in named(row, i))]
