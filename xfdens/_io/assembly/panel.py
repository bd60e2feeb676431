"""Build a panel of life tables, or of counts, from the chosen curves."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xfdens._io.assembly.arrays import counts_of, life_tables
from xfdens._io.assembly.curves import Curves
from xfdens._io.assembly.lineup import Lineup, common_ages, lined_up
from xfdens._io.assembly.soundness import (
    refuse_suppressed,
    require_plausible,
    require_sound,
    rescaled,
    with_blank_deaths_filled,
)
from xfdens._io.detection.rows import Ints
from xfdens._io.request import Request
from xfdens._lifetable.open_ex import with_open_ex
from xfdens._lifetable.regroup import regroup
from xfdens._panel.errors import FdensError
from xfdens._panel.labels import labelled
from xfdens._panel.notes import Notes
from xfdens._panel.roles import OPEN_EX
from xfdens._panel.values import stamp_densities


def assemble(chosen: list[Curves], request: Request, notes: Notes) -> xr.DataArray | xr.Dataset:
    is_counts = request.wants != "tables" and all(c.measure == "deaths" for c in chosen)
    # Hidden rows also make years differ, and are the cause to name.
    for curves in chosen if request.joining(is_counts) == "exact" and not is_counts else ():
        refuse_suppressed(curves)
    lineup = lined_up(chosen, request, notes, is_counts)
    ages = common_ages(lineup.chosen, request.joining(is_counts), notes)
    if is_counts:
        return _counts(lineup, ages).assign_coords(_codes(lineup))
    deaths, open_ex = np.full((*lineup.shape, ages.size), np.nan), np.full(lineup.shape, np.nan)
    horizons = np.full(lineup.shape[0], np.nan)
    for curves in lineup.chosen:
        places, tables = lineup.places(curves), _life_tables(curves, lineup, notes)
        if curves.ages.size > ages.size:
            tables = regroup(tables, ages[0].item(), open_age=ages[-1].item())
            sums = np.add.reduceat(tables.to_numpy(), np.searchsorted(tables["age"], ages), -1)
            tables = tables.sel(age=ages).copy(data=sums)
        deaths[places], horizons[places[0]] = tables.to_numpy()[places], curves.horizons
        if OPEN_EX in tables.coords:
            open_ex[places] = tables[OPEN_EX].transpose(*lineup.labels).to_numpy()[places]
    panel = lineup.array(deaths, ages).assign_coords(_codes(lineup))
    if not np.isnan(open_ex).all():
        panel = with_open_ex(panel, lineup.array(open_ex))
    if not np.isnan(horizons).all():
        is_whole = not np.isnan(horizons).any()
        panel = panel.assign_coords(
            horizon=("year", horizons.astype(int) if is_whole else horizons)
        )
    is_ragged = request.join == "outer" and np.isnan(deaths[..., 0]).any()
    return stamp_densities(panel, missing="unobserved" if is_ragged else None)


def _codes(lineup: Lineup) -> dict[str, Any]:
    """The coordinate `code`, if every area has one."""
    sources = dict.fromkeys(one for curves in lineup.chosen for one in curves.sources.tolist())
    known = {state: code for source in sources for state, code in source.codes.items()}
    codes = [known.get(state) for state in lineup.labels["state"]]
    return {"code": ("state", codes)} if all(codes) else {}


def _placed(lineup: Lineup, parts: list[Curves], name: str, fill: Any = np.nan) -> NDArray[Any]:
    """One of the curves' arrays along the panel's dims."""
    placed = np.full(lineup.shape + vars(parts[0])[name].shape[1:], fill)
    for curves in parts:
        placed[lineup.places(curves)] = vars(curves)[name]
    return placed


def _life_tables(curves: Curves, lineup: Lineup, notes: Notes) -> xr.DataArray:
    """The curves as life-table deaths. Their faults are looked for here, where lines are known."""
    measure, is_open = curves.measure or "", bool(curves.is_open.all())
    if curves.exposure is not None:
        # Where nobody died the rate is zero, although the row that held the exposure is absent.
        is_quiet = (curves.lines < 0) & (curves.values == 0)
        curves = replace(curves, exposure=np.where(is_quiet, 1e-9, curves.exposure))
    if measure == "dx":
        curves = with_blank_deaths_filled(curves, notes)
    require_sound(curves)
    if measure == "dx":
        curves = replace(curves, values=rescaled(curves, notes))
    arrays = {measure: _labelled(lineup, [curves], "values", curves.ages)}
    if curves.exposure is not None:
        arrays["exposure"] = _labelled(lineup, [curves], "exposure", curves.ages)
    if not np.isnan(curves.open_ex).all():
        arrays[OPEN_EX] = lineup.array(_placed(lineup, [curves], OPEN_EX))
    is_ours = not np.isnan(curves.horizons).all()
    try:
        tables = life_tables(arrays, notes, is_open=is_open, is_ours=is_ours, is_outer=False)
    except FdensError:
        require_plausible(curves)
        raise
    is_closed = measure not in ("qx", "dx") and not is_open and OPEN_EX not in tables.coords
    if is_closed and (tables[..., -1] > 0).any():
        notes.closed_at.add(int(curves.ages[-1]))
    return stamp_densities(tables, missing="unobserved")


def _labelled(lineup: Lineup, parts: list[Curves], name: str, ages: Ints) -> xr.DataArray:
    try:
        return labelled(lineup.array(_placed(lineup, parts, name), ages))
    except FdensError as error:
        raise FdensError(f"{parts[0].where()}: {error}") from None


def _counts(lineup: Lineup, ages: Ints) -> xr.Dataset:
    parts = [curves.folded(ages) for curves in lineup.chosen]
    counts = {"deaths": _labelled(lineup, parts, "values", ages)}
    counts["exposure"] = _labelled(lineup, parts, "exposure", ages)
    # Where a publisher hides rows, a year with none at all had too few deaths at every age.
    is_hidden = _placed(lineup, parts, "suppressed", all(c.source.hides_rows for c in parts))
    if is_hidden.any():
        below = max(source.below for curves in parts for source in set(curves.sources.tolist()))
        counts["suppressed"] = lineup.array(is_hidden, ages).assign_attrs(below=below)
    try:
        return counts_of(counts, all(curves.is_open.all() for curves in lineup.chosen))
    except FdensError as error:
        raise FdensError(f"{parts[0].source.origin.rpartition(', ')[0]}: {error}") from None
