"""What the briefing on a forecast shows: one figure for each population and year, and its gaps.

The figure is life expectancy, total fertility, or the mean of any other density.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xfdens._lifetable.gap import life_expectancy_gap
from xfdens._panel.cause_labels import has_causes
from xfdens._panel.counts import all_causes, is_counts
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.kernels import Floats, Positions
from xfdens._panel.populations import names_where
from xfdens._panel.record import recorded, roles_of
from xfdens._panel.roles import CAUSE, RESERVED, Roles
from xfdens._panel.sexes import sex_of
from xfdens._panel.values import is_fertility, require_densities
from xfdens._places.kernels import ranks
from xfdens._places.measure import measure
from xfdens._places.ranking import together, values_and_whole
from xfdens._places.shapes import Shapes
from xfdens._report import _figures, _words
from xfdens._report._assumptions import assumptions
from xfdens._report._evidence import is_thin
from xfdens._report._map import outlines
from xfdens._report._packing import packed
from xfdens._report._story import Story

# What `xfdens forecast --total` calls the aggregate. A forecast that holds it has its whole.
_TOTAL = "Total"
_GAPS = ("gap", "gap_lower", "gap_upper", "chance_below")
_RANKS = ("rank_lower", "rank_upper")


def briefing(
    result: object, levels: Sequence[float], population: object = None, shapes: Shapes = None
) -> dict[str, Any]:
    """The labels, figures and assumptions of the page, ready for JSON."""
    given = _forecast_in(result)
    roles, recipe = roles_of(given), recorded(given).recipe
    if is_fertility(given) and population is not None:
        raise FdensError("A briefing on fertility has no whole. Leave population out.")
    sheet = _Sheet(_with_dims(given, roles), all_causes(population))
    curves, members, (places, groups, sexes) = sheet.curves, sheet.members, sheet.axes
    levels = levels if "draw" in curves.dims else []
    region = _figures.region_of(members, places)
    # Before the long part, since the shapes may not match.
    drawing = outlines(shapes, members, places)

    times = curves[roles.time].to_numpy()
    is_future = times > roles.label(recipe.origin)
    if not is_future.any():
        raise FdensError(
            f"This selection holds only the history, up to {recipe.origin}. Keep a later "
            f"{roles.time} too."
        )
    is_excluded, is_shock = (
        np.isin(times, [roles.label(time) for time in some or []])
        for some in (recipe.exclude_years, recipe.shock_years)
    )
    # Excluded years come as they were given, and may be faulty.
    is_past = ~is_future & ~is_excluded
    base = np.flatnonzero(is_past & ~is_shock)[-1:]
    populations = math.prod(curves.sizes[dim] for dim in roles.populations(curves))
    columns = 1 + sheet.has_whole + bool(levels) * (2 * len(levels) + len(_GAPS + _RANKS) + 2)
    # A cause has its part of the gap in the base year, and in the last with two bounds.
    by_cause = 4 * populations * curves.sizes.get(CAUSE, 0) * sheet.has_whole
    over_time = populations * (is_past.sum() + columns * is_future.sum())
    stride = _figures.stride_for(over_time, by_cause)
    past = np.union1d(_figures.thinned(is_past, stride), base)
    future = _figures.thinned(is_future, stride)

    history = sheet.history(past)
    before = history[..., past.searchsorted(base[0])] if base.size else None
    drawn = sheet.figures(curves.isel({roles.time: future}))
    by_step = [drawn[..., step, :] for step in range(future.size)]
    steps = [_columns(one, levels, before, sheet.has_whole) for one in by_step]
    thin = sheet.thin(steps[-1]["value"])
    story = Story(given, region, levels, times[is_future], bool(past.size), sheet.has_whole, thin)
    return {
        "title": region.titled(f"Forecast of {story.subject}"),
        "setting": _figures.setting(region, curves, _words.span(story.future, roles)),
        "subject": story.subject,
        "unit": "years" if roles.is_mortality else "children a woman" * is_fertility(given),
        "decimals": 1 if roles.is_mortality else 2 if is_fertility(given) else None,
        **_figures.area_names(region, sheet.has_whole),
        "groupNoun": " × ".join(groups),
        "groups": _words.combined_labels(curves, groups),
        "sexNoun": "".join(sexes),
        "sexes": _words.combined_labels(curves, sexes),
        "stepNoun": _words.step_noun(roles),
        "isDated": roles.unit is not None,
        "levels": levels,
        "draws": curves.sizes.get("draw"),
        "times": _words.labels(curves, roles.time),
        **_figures.series(past, history, future, steps),
        "base": int(past.searchsorted(base[0])) if base.size else None,
        "baseNote": story.base_note(times[base]),
        "excluded": np.flatnonzero(is_excluded & ~is_future).tolist(),
        "shocks": np.flatnonzero(is_shock & ~is_future).tolist(),
        "sexGap": _sex_gap(by_step, _words.combined_labels(curves, sexes), levels),
        "thin": None if thin is None else packed(thin, "<u1"),
        "thinNote": story.thin_note,
        "causes": sheet.causes(base, future[-1:], levels[-1:]),
        "map": drawing,
        "notes": story.lacks(stride, sheet.skipped(steps[-1]["value"])),
        "assumptions": assumptions(story),
    }


@dataclass(frozen=True)
class _Sheet:
    """Lays a forecast out by (area, group, joint), with the whole as its last area."""

    curves: xr.DataArray
    population: object

    @cached_property
    def roles(self) -> Roles:
        return roles_of(self.curves)

    @cached_property
    def axes(self) -> tuple[list[str], list[str], list[str]]:
        roles, curves = self.roles, self.curves
        sexes = [roles.joint] if roles.joint in curves.dims else []
        return roles.places(curves), roles.factors(curves), sexes

    @cached_property
    def members(self) -> xr.DataArray:
        """The forecast without the total that it may hold."""
        return self.curves.isel({self.axes[0][0]: slice(-1)}) if self._holds_total else self.curves

    @property
    def has_whole(self) -> bool:
        return self._holds_total or (self.population is not None and len(self._labels) > 1)

    def figures(self, curves: xr.DataArray) -> Floats:
        """Those of some of the curves, ending in (time, draw). Each lazy path is made once."""
        curves = all_causes(curves)
        if self._holds_total or not self.has_whole:
            parts: Sequence[xr.DataArray] = [measure(curves).compute()]
        else:
            parts = values_and_whole(
                _figures.with_draw(curves), self.population, self.axes[0][0], None
            )
        axes = (*self.axes, [self.roles.time], ["draw"])
        return np.concatenate([_figures.arranged(part, *axes) for part in parts])

    def history(self, past: Positions) -> Floats:
        # With no history, a step of the future gives the shape.
        return self.figures(self._observed(past if past.size else [-1]))[..., : past.size, 0]

    def causes(
        self, base: Positions, last: Positions, levels: Sequence[float]
    ) -> dict[str, Any] | None:
        """What each cause adds to each area's gap: in the base year, and forecast for the last."""
        if not (has_causes(self.curves) and self.has_whole):
            return None
        columns = _figures.quantiles(self._gap_by_cause(self.curves.isel(year=last)), levels)
        if base.size:
            columns["before"] = self._gap_by_cause(self._observed(base).compute())[..., 0]
        return {
            "names": _words.labels(self.curves, CAUSE),
            "columns": list(columns),
            "values": packed(np.stack(list(columns.values()), axis=-1)),
        }

    def thin(self, values: Floats) -> Floats | None:
        """Which of those with a value have few known deaths, if the forecast's counts are here."""
        recipe = recorded(self.curves).recipe
        if not (is_counts(self.population) and recipe.options.get("from_counts")):
            return None
        thin = is_thin(self.population, self.members, int(recipe.origin or 0))
        own = _figures.arranged(thin.broadcast_like(self._populations), *self.axes)
        with_whole = np.concatenate([own, np.zeros_like(own[: int(self.has_whole)])])
        return np.where(np.isnan(values), 0, with_whole)

    def skipped(self, values: Floats) -> list[str]:
        """The names of the populations for which these values are missing."""
        template = self._populations
        missing = np.isnan(values).ravel()[: template.size].reshape(template.shape)
        return names_where(template.copy(data=missing), self.roles)

    def _observed(self, steps: Positions | list[int]) -> xr.DataArray:
        # Every draw has the same history.
        return self.curves.isel({self.roles.time: steps, "draw": [0]}, missing_dims="ignore")

    def _gap_by_cause(self, tables: xr.DataArray) -> Floats:
        """The parts of one year's gaps, ending in (cause, draw)."""
        (dim,), tables = self.axes[0], _figures.with_draw(tables)
        whole = (
            tables.isel({dim: -1}) if self._holds_total else together(tables, self.population, dim)
        )
        parts = life_expectancy_gap(tables, whole).sum("age", skipna=False)
        return _figures.arranged(parts, *self.axes, [CAUSE], ["year", "draw"])

    @property
    def _populations(self) -> xr.DataArray:
        labels = {dim: self.members[dim].to_numpy() for dims in self.axes for dim in dims}
        return xr.DataArray(np.zeros([*map(len, labels.values())], bool), labels, list(labels))

    @cached_property
    def _labels(self) -> list[str]:
        return _words.combined_labels(self.curves, self.axes[0])

    @property
    def _holds_total(self) -> bool:
        return self._labels[1:][-1:] == [_TOTAL]


def _columns(
    drawn: Floats, levels: Sequence[float], before: Floats | None, has_whole: bool
) -> dict[str, Floats]:
    """What the page says of one step of time. Ranks and gaps are those of `ranking`."""
    columns = _figures.quantiles(drawn, levels)
    if levels and before is not None:
        columns["chance_higher"] = _figures.chance_higher(drawn, before)
    areas = np.moveaxis(drawn[: len(drawn) - has_whole], 0, -2)
    summary = ranks.summary(areas, drawn[-1], tail=0.5 - max(levels, default=0) / 200)
    found = dict(zip(ranks.COLUMNS, summary, strict=False))
    names = (_GAPS if levels else _GAPS[:1]) * has_whole + _RANKS * bool(levels and drawn[1:].size)
    for name in names:
        columns[name] = np.full(drawn.shape[:-1], np.nan)
        columns[name][: areas.shape[-2]] = np.moveaxis(found[name], -1, 0)
    return columns


def _sex_gap(
    by_step: Sequence[Floats], labels: list[str], levels: Sequence[float]
) -> dict[str, Any] | None:
    """Female less male, or the first of any two levels less the second, in each draw."""
    meanings = [sex_of(label) for label in labels]
    if {"female", "male"} <= set(meanings):
        first, second = meanings.index("female"), meanings.index("male")
    elif len(labels) == 2:
        first, second = 0, 1
    else:
        return None
    gaps = np.stack([drawn[:, :, first] - drawn[:, :, second] for drawn in by_step], axis=-2)
    values = np.stack(list(_figures.quantiles(gaps, levels[-1:]).values()), axis=-1)
    return {"names": [labels[first], labels[second]], "values": packed(values)}


def _forecast_in(result: object) -> xr.DataArray:
    if isinstance(result, xr.Dataset):
        result = next((result[n] for n in ("forecast", "dx", "density") if n in result), None)
    if not isinstance(result, xr.DataArray) or recorded(result).recipe.origin is None:
        raise FdensError(
            "report needs a forecast or a backtest, with its 'fdens' attribute: what "
            ".fdens.simulate(include_history=True), .fdens.forecast(), .fdens.forecast_interval(), "
            ".fdens.project() or .fdens.backtest() returns."
        )
    return result


def _with_dims(forecast: xr.DataArray, roles: Roles) -> xr.DataArray:
    """The checked forecast, in which one selected year, state or sex is a dim again."""
    if roles.time not in forecast.coords:
        raise FdensError(f"This forecast has lost its {roles.time}. Select without drop=True.")
    if empty := [dim for dim, size in forecast.sizes.items() if not size]:
        raise FdensError(f"This forecast has no {listing(empty)}. Check the selection.")
    if extra := set(forecast.dims) & set(RESERVED) - {"draw"}:
        raise FdensError(
            f"A briefing cannot show the dim {listing(extra)}. Give it the whole forecast or "
            "paths, or select one label of that dim."
        )
    lone = [dim for dim in (roles.time, "state", roles.joint) if dim in forecast.coords]
    return require_densities(forecast.expand_dims([d for d in lone if not forecast[d].ndim]))
