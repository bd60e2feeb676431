"""The labels of a panel: which years, populations and ages the chosen curves line up in."""

from collections import Counter
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xfdens._io.assembly.curves import Curves, Source, spans
from xfdens._io.labels import Ints, Mask
from xfdens._io.refusals import unusable
from xfdens._io.request import Request
from xfdens._io.words import SEXES
from xfdens._panel.errors import FdensError, listing
from xfdens._panel.roles import CAUSE

_INNER = "Pass join='inner' to take the common part"
_OUTER = "join='outer' leaves what is lacking as NaN"
_SELECT = "state= selects populations"
# A panel this much larger than its data, and past this many cells, comes from a wrong column.
_MOST_PADDING, _SMALL_PANEL = 20, 5_000_000


class Lineup:
    """Labels for each dim but age, and each curve's place among them."""

    def __init__(self, chosen: list[Curves], states: tuple[str, ...] = ()) -> None:
        self.chosen = chosen
        dims = sorted(chosen[0].labels, key=lambda d: (d != "state", d == CAUSE, d == "sex", d))
        found = {d: pd.unique(np.concatenate([c.labels[d] for c in chosen])).tolist() for d in dims}
        self.labels: dict[str, Any] = {
            "year": np.unique(np.concatenate([curves.years for curves in chosen])),
            **found,
            "state": [state for state in states if state in found["state"]] or found["state"],
            "sex": [sex for sex in SEXES if sex in found["sex"]],
        }
        given = sum(curves.values.size for curves in chosen)
        cells = np.prod(self.shape, dtype=float) * max(curves.ages.size for curves in chosen)
        if cells > max(_MOST_PADDING * given, _SMALL_PANEL):
            sizes = listing(f"{len(own):,} of {dim}" for dim, own in self.labels.items())
            raise FdensError(
                f"{chosen[0].where()}: the populations do not line up. The labels ({sizes}) would "
                "make a panel that is nearly all empty. Name the column of the areas with "
                "columns={'state': ...}, or select some with state=."
            )

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.labels.values()))

    def places(self, curves: Curves) -> tuple[NDArray[np.intp], ...]:
        """Each curve's position along each dim."""
        populations = (
            pd.Index(labels, dtype=object).get_indexer(pd.Index(curves.labels[dim], dtype=object))
            for dim, labels in self.labels.items()
            if dim != "year"
        )
        return np.searchsorted(self.labels["year"], curves.years), *populations

    def presence(self) -> Mask:
        is_present = np.zeros(self.shape, dtype=bool)
        for curves in self.chosen:
            is_present[self.places(curves)] = True
        return is_present

    def array(self, parts: list[Curves], name: str, fill: Any = np.nan) -> xr.DataArray:
        """One of the curves' arrays along the panel's dims."""
        placed = np.full(self.shape + vars(parts[0])[name].shape[1:], fill)
        for curves in parts:
            placed[self.places(curves)] = vars(curves)[name]
        return self.labelled(placed, parts[0].ages)

    def labelled(self, placed: NDArray[Any], ages: Ints) -> xr.DataArray:
        coords = self.labels | ({"age": ages} if placed.ndim > len(self.shape) else {})
        known = {state: code for source in self.sources for state, code in source.codes.items()}
        codes = [known.get(state) for state in self.labels["state"]]
        array = xr.DataArray(placed, coords=coords, dims=list(coords))
        return array.assign_coords(code=("state", codes)) if all(codes) else array

    @cached_property
    def sources(self) -> list[Source]:
        return list(dict.fromkeys(np.concatenate([curves.sources for curves in self.chosen])))

    def name(self, place: Any) -> str:
        """The population at a position along the dims other than year."""
        return " ".join(own[i] for own, i in zip([*self.labels.values()][1:], place, strict=True))

    def where(self, place: Any) -> str:
        owned = ((c, (np.transpose(self.places(c)[1:]) == place).all(axis=1)) for c in self.chosen)
        return next(curves.where(is_own.argmax()) for curves, is_own in owned if is_own.any())


def lined_up(chosen: list[Curves], request: Request, is_counts: bool) -> Lineup:
    join = request.joining(is_counts)
    lineup = Lineup(_without_empty(chosen, request, is_counts), request.states)
    if join != "outer" and sum(map(len, lineup.chosen)) < np.prod(lineup.shape):
        lineup = _common_years(_common_populations(lineup, join, request), join, request)
    years = lineup.labels["year"]
    if (gaps := np.setdiff1d(np.arange(years[0], years[-1]), [*years, *request.blank_years])).size:
        request.remark(f"The years have gaps, which fitting refuses: {spans(gaps)}.")
    if any(source.is_pooled for source in lineup.sources):
        # A window of two or three years stands for one of them only if each year has its own.
        if years.size > 1 and np.diff(years).min() > 1:
            example = f"{years[0] - 1}-{years[0] + 1}"
            raise unusable(chosen[0].where(), "multi-year periods", example)
        request.remark("Labelled each table with its middle year, or the first of two.")
    return lineup


def common_ages(chosen: list[Curves], join: str, request: Request) -> Ints:
    kinds = {curves.ages.tobytes(): curves for curves in chosen}.values()
    common: Ints = reduce(np.intersect1d, [curves.ages for curves in kinds])
    if len(kinds) == 1:
        return common
    if join == "exact" or common.size < 2:
        described = (f"{c.population()} has {_groups(c.ages)} ({c.where()})" for c in kinds)
        remedy = f"{_INNER}, {_groups(common)}" if common.size > 1 else "They have none in common"
        raise FdensError(f"The ages do not line up: {listing(described, 4)}. {remedy}; {_SELECT}.")
    request.remark(f"Merged the ages into those that all have, {_groups(common)}.")
    return common


def _groups(ages: Ints) -> str:
    return f"{ages.size} groups from {ages[0]} to {ages[-1]}+"


def _without_empty(chosen: list[Curves], request: Request, is_counts: bool) -> list[Curves]:
    """Publishers print a year that they have no data for, such as one of war, as all dots."""
    masks = [~(np.isnan(c.values) & ~c.suppressed).all(axis=1) for c in chosen]
    for curves, mask in zip(chosen, masks, strict=True):
        mask &= curves.exposure is None or (curves.exposure > 0).any(axis=1)
    years = np.concatenate([c.years[mask] for c, mask in zip(chosen, masks, strict=True)])
    if not years.size:
        raise FdensError(
            f"{chosen[0].where()}: every value of {chosen[0].measure} is missing. If they are "
            "formulas, open the workbook and save it, so that it stores their results."
        )
    if is_counts and request.joining(is_counts) == "outer":
        # Counts can hold a blank year, and a blank population is for `check` to name.
        masks = [(c.years >= years.min()) & (c.years <= years.max()) for c in chosen]
    emptied = []
    for curves, mask in zip(chosen, masks, strict=True):
        empty = curves[~mask]
        for population in pd.unique(empty.populations)[:100]:
            own = empty[empty.populations == population]
            emptied.append(f"{own.population()} in {spans(np.sort(own.years))}")
    if emptied:
        request.remark(f"Dropped, as every value is missing: {listing(emptied, 3)}.")
    return [curves[mask] for curves, mask in zip(chosen, masks, strict=True) if mask.any()]


def _only(lineup: Lineup, dim: str, is_kept: Any) -> Lineup:
    axis = list(lineup.labels).index(dim)
    parts = (curves[is_kept[lineup.places(curves)[axis]]] for curves in lineup.chosen)
    return Lineup([curves for curves in parts if len(curves)], tuple(lineup.labels["state"]))


def _common_populations(lineup: Lineup, join: str, request: Request) -> Lineup:
    """Every state needs every sex, and every level of a further dim."""
    is_present = np.asarray(lineup.presence().any(axis=0))
    if is_present.all():
        return lineup
    for axis, dim in reversed([*enumerate([*lineup.labels][1:])][1:]):
        is_whole = np.moveaxis(is_present, axis, 0).reshape(is_present.shape[axis], -1).all(axis=1)
        if common := listing(np.array(lineup.labels[dim])[is_whole]):
            break
    if join == "exact" or not common:
        absent = map(lineup.name, np.argwhere(~is_present))
        raise FdensError(
            f"The populations do not line up: there is no table for {listing(absent)}. Add them, "
            "or select with state= or sex=. "
            + (f"{_INNER}, which is {common}; {_OUTER}." if common else f"Or {_OUTER}.")
        )
    request.remark(f"Kept the {dim} that every state has, {common}.")
    return _only(lineup, dim, is_whole)


def _common_years(lineup: Lineup, join: str, request: Request) -> Lineup:
    years, shape = lineup.labels["year"], lineup.shape
    has_year = lineup.presence().reshape(years.size, -1).T | np.isin(years, request.blank_years)
    if has_year.all():
        return lineup
    common = years[has_year.all(axis=0)]
    if join == "exact" or not common.size:
        kinds = [own.tobytes() for own in has_year]
        usual = Counter(kinds).most_common(1)[0][0]
        shown = [kinds.index(usual), *(i for i, kind in enumerate(kinds) if kind != usual)]
        places = np.transpose(np.unravel_index(shown[:4], shape[1:]))
        described = [
            f"{lineup.name(place)} has {spans(years[has_year[i]])} ({lineup.where(place)})"
            for i, place in zip(shown, places, strict=False)
        ]
        remedy = f"{_INNER}, {spans(common)}" if common.size else "They have no year in common"
        raise FdensError(
            f"The years do not line up: {listing([*described, *shown[4:]], 4)}. {remedy}; "
            f"{_OUTER}, and {_SELECT}. A file that ends early may have been cut off."
        )
    request.remark(f"Kept the years that every population has, {spans(common)}.")
    return _only(lineup, "year", has_year.all(axis=0))
